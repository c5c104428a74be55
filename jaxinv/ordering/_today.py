"""Today's forecasts and orders, and what may come of them."""

import functools
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._types import Floats
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import view_of
from jaxinv.forecast._forecast import Forecast, Observed, Situation, Tracker, at_period, forecast
from jaxinv.ordering._fitting import Fitted
from jaxinv.ordering._history import implied_deal, padded_length
from jaxinv.ordering._items import ItemTerms
from jaxinv.ordering._panel import Panel
from jaxinv.ordering._programs import tracked
from jaxinv.ordering._rule import Deal, Kind, Stock, aim_of, kinds_of, order_of, play, usual_stock

_SCENARIOS = 1000
_BLOCK = 256  # series
_BORROWED = 1.0  # the periods of evidence that a borrowed level counts for


class Today(NamedTuple):
    """A value a series, in its own units. The last three have a column for each coming period."""

    order: Floats
    position: Floats
    total: Floats
    low: Floats
    high: Floats
    risk: Floats
    early_risk: Floats
    means: Floats
    ranges: Floats
    projected: Floats


@jax.jit
def _situation(tracker: Tracker, groups: Array) -> tuple[Situation, Array, Array]:
    view = view_of(tracker.memory)
    return Situation.of(tracker, view, groups), view.levels[2], view.levels[2] * view.dispersions[1]


@functools.partial(jax.jit, static_argnames="kind")
def _decide(
    learnt: tuple[Corrections, Corrections, Array],
    situation: Situation,
    index: Array,
    deal: Deal,
    stock: Stock,
    kind: Kind,
) -> Any:
    forecasts, orders, shares = learnt
    predicted = forecast(forecasts, situation, index)
    needed = predicted._replace(
        mean=predicted.mean[: kind.horizon], noise=predicted.noise[: kind.horizon]
    )
    aim = aim_of(kind, deal, needed, situation.features)
    outputs, usual = orders(aim.features), usual_stock(kind, deal, aim)
    both = jax.tree.map(lambda *pair: jnp.stack(pair), stock, usual)
    order, usual_order = jax.vmap(lambda each: order_of(kind, deal, aim, outputs, each))(both)
    position = usual.shelf.on_hand + usual.due.sum(0) + usual_order
    total, periods = at_period(predicted.totals(), deal.lead_time), predicted.periods()
    laws = total._replace(
        mean=jnp.vstack([total.mean[None], periods.mean]),
        variance=jnp.vstack([total.variance[None], periods.variance]),
    )
    ranges = jax.vmap(laws.quantile)(shares)
    return predicted, order, position, total.mean, jnp.maximum(ranges, 0)


def _scenarios(predicted: Forecast, random: np.random.Generator) -> Any:
    """Demand of shape (periods, scenarios, series), with the forecast's means and covariances."""
    mean, noise, doubt, drift, grain = (np.asarray(part, float) for part in predicted)
    shape = len(mean), _SCENARIOS, mean.shape[1]

    def factors(variance: Floats, size: Any) -> Any:
        return random.gamma(1 / (variance + 1e-9), variance + 1e-9, size)

    steps = factors(drift, shape)
    steps[0] = factors(doubt, shape[1:])
    rate = (
        mean[:, None]
        * np.cumprod(steps, 0)
        * factors(((noise - grain * mean) / mean**2).clip(0, 50)[:, None], shape)
    )
    return (grain * random.poisson(np.minimum(rate / grain, 1e17))).astype(np.float32)


def _outlook(
    kind: Kind, deal: Deal, predicted: Forecast, stock: Stock, order: Any, random: Any
) -> Any:
    """For each period up to the order's arrival: the chance of a shortage, and the stock left."""
    within = predicted._replace(
        mean=predicted.mean[: kind.queue], noise=predicted.noise[: kind.queue]
    )
    demands = _scenarios(within, random)
    demands = np.where(deal.step > 0, np.round(demands), demands)
    shelf = jax.tree.map(lambda p: np.broadcast_to(p, (_SCENARIOS, *p.shape)), stock.shelf)
    stock, short, left = Stock(shelf, stock.due[:, None] + 0 * demands[0]), [], []
    for ahead, demand in enumerate(demands):
        stock, period = play(kind, deal, stock, order * (ahead == 0), demand)
        short.append(period.lost > 1e-6)
        left.append(stock.shelf.on_hand.mean(0))
    periods = np.arange(kind.queue)[:, None, None]
    risks = [
        (np.array(short) & when).any(0).mean(0)
        for when in (periods == deal.lead_time, periods < deal.lead_time)
    ]
    return *risks, np.where(periods[:, 0] <= deal.lead_time, left, np.nan).T


def tracker_after(panel: Panel, index: Any, length: int) -> Tracker:
    """The history is made up to `length` with earlier periods that are not known."""
    periods = panel.sales.shape[1]
    observed = Observed._make(
        np.roll(p, length - periods, 0) for p in panel.observed(index, length)
    )
    placed = jax.device_put((observed, panel.groups.astype(np.int32)))
    tracker: Tracker = jax.device_get(tracked(*placed, None)[0])
    return tracker


def borrowed_levels(panel: Panel, level: Floats) -> Floats:
    """For a series with nothing recorded: the median of its item elsewhere, or else of all."""
    new, selling = ~panel.known.any(1), panel.sales.any(1)
    found = np.full(len(new), np.nan)
    for series in np.flatnonzero(new) if selling.any() else ():
        alike = selling & (panel.groups[0] == panel.groups[0][series])
        found[series] = np.median((level * panel.unit)[alike if alike.any() else selling])
    return found


def decide(
    fitted: Fitted,
    panel: Panel,
    terms: ItemTerms,
    fill_rate: float | None,
    on_hand: Floats,
    due: Floats,
    seed: int,
) -> Today:
    """`due` has a column for each period up to the longest lead time, and one more."""
    periods, groups = panel.sales.shape[1], jax.device_put(panel.groups.astype(np.int32))
    index = panel.season(periods, fitted.pooled)[0]
    tracker = tracker_after(panel, index, padded_length(periods, 0))
    level = jax.device_get(_situation(jax.device_put(tracker), groups)[1])
    lent, memory = borrowed_levels(panel, level), tracker.memory
    new, lent = ~np.isnan(lent), np.nan_to_num(lent).astype(np.float32)
    memory = memory._replace(
        demand=memory.demand + _BORROWED * lent,
        exposure=memory.exposure + _BORROWED * new.astype(np.float32),
        peak=memory.peak + lent,
    )
    tracker = tracker._replace(memory=memory)
    situation, level, variance = jax.device_get(_situation(jax.device_put(tracker), groups))

    random = np.random.default_rng(seed)
    found: dict[Any, Any] = {}
    for kind, series in kinds_of(terms).items():
        deal = Deal.of(terms.take(series), panel.unit[series], panel.whole[series])
        if fill_rate is not None:
            deal = implied_deal(
                deal, level[series], variance[series], fill_rate, fitted.penalty_scale
            )
        held, coming = (
            (part[series].T / panel.unit[series]).astype(np.float32) for part in (on_hand, due)
        )
        stock = Stock.of(kind, held, coming[: kind.queue])
        now = jax.tree.map(itemgetter(series), situation)
        learnt = fitted.forecast, fitted.orders_for(kind), np.float32(fitted.shares)
        arguments = jax.device_put((learnt, now, index[series, periods:].T, deal, stock))
        predicted, order, position, total, ranges = jax.device_get(_decide(*arguments, kind))
        live, parts = now.started, []
        order, position = order * live, position * live
        for block in np.array_split(
            np.arange(len(series)), 1 + len(series) * kind.queue // (4 * _BLOCK)
        ):
            own = jax.tree.map(itemgetter((..., block)), (deal, predicted, stock.due, order))
            shelf = jax.tree.map(itemgetter(block), stock.shelf)
            parts.append(_outlook(kind, own[0], own[1], Stock(shelf, own[2]), own[3], random))
        risk, early, projected = map(np.concatenate, zip(*parts, strict=True))
        projected = np.pad(
            projected, ((0, 0), (0, due.shape[1] - kind.queue)), constant_values=np.nan
        )
        ranges = np.where(deal.step > 0, np.round(ranges), ranges) * live
        columns = (
            order,
            position,
            total * live,
            *ranges[:, 0],
            risk * live,
            early * live,
            (predicted.mean * live).T,
            ranges[:, 1:].T,
            projected,
        )
        for name, values in zip(Today._fields, columns, strict=True):
            found.setdefault(name, np.zeros((len(level), *values.shape[1:])))[series] = values
    scaled = {n: v if "risk" in n else (v.T * panel.unit).T for n, v in found.items()}
    return Today(**scaled)
