"""Today's forecasts and orders, and what may come of them."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._engines import Numeric, Values
from jaxinv.base._pytree import take
from jaxinv.base._types import Floats, Singles
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import SETTLED, view_of
from jaxinv.forecast._forecast import Forecast, Observed, Situation, Tracker, at_period, forecast
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import allowed_order
from jaxinv.ordering._fitting import Fitted
from jaxinv.ordering._groups import SeriesGroup, series_by_group
from jaxinv.ordering._history import padded_length
from jaxinv.ordering._items import Items
from jaxinv.ordering._panel import Panel
from jaxinv.ordering._programs import tracked
from jaxinv.ordering._rule import basis_of, order_of, usual_inventory
from jaxinv.simulate._run import Memoryless, Run, run

_SCENARIOS = 1000  # which gives a risk to within about two points
_BLOCK = 1024  # series × periods of scenarios at once: a few megabytes an array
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


def _scenarios(predicted: Forecast, random: np.random.Generator) -> Singles:
    """Demand of shape (periods, scenarios, series), with the forecast's means and covariances."""
    mean, noise, doubt, drift, grain = (np.asarray(part, float) for part in predicted)
    shape = len(mean), _SCENARIOS, mean.shape[1]

    def factors(variance: Floats, size: tuple[int, ...]) -> Floats:
        return random.gamma(1 / (variance + 1e-9), variance + 1e-9, size)

    steps = factors(drift, shape)
    steps[0] = factors(doubt, shape[1:])
    spread = ((noise - grain * mean) / mean**2).clip(0, 50)
    rate = mean[:, None] * np.cumprod(steps, 0) * factors(spread[:, None], shape)
    return np.asarray((grain * random.poisson(np.minimum(rate / grain, 1e17))).astype(np.float32))


def tracker_after(panel: Panel, index: Singles, length: int) -> Tracker:
    """The history is made up to `length` with earlier periods that are not known."""
    periods = panel.sales.shape[1]
    observed = Observed._make(
        np.roll(p, length - periods, 0) for p in panel.observed(index, length)
    )
    placed = jax.device_put((observed, panel.pools.astype(np.int32)))
    tracker: Tracker = jax.device_get(tracked(*placed, None)[0])
    return tracker


def borrowed_levels(panel: Panel, level: Floats) -> Floats:
    """For a series with nothing recorded: the median of its item elsewhere, or else of all."""
    new = ~panel.known.any(1)
    selling = panel.sales.any(1)
    found = np.full(len(level), np.nan)
    for series in np.flatnonzero(new) if selling.any() else ():
        alike = selling & (panel.pools[0] == panel.pools[0][series])
        found[series] = np.median((level * panel.unit)[alike if alike.any() else selling])
    return found


@jax.jit
def _situation(tracker: Tracker, pools: Array) -> tuple[Situation, Array, Array]:
    view = view_of(tracker.memory)
    level = view.levels[SETTLED]
    return Situation.of(tracker, view, pools), level, level * view.dispersions[-1]


def _situation_today(panel: Panel, index: Singles) -> tuple[Situation, Floats, Floats]:
    """With each series' level and variance."""
    pools = jax.device_put(panel.pools.astype(np.int32))
    tracker = tracker_after(panel, index, padded_length(panel.sales.shape[1]))
    borrowed = borrowed_levels(panel, jax.device_get(_situation(jax.device_put(tracker), pools)[1]))
    level = np.nan_to_num(borrowed).astype(np.float32)
    memory = tracker.memory._replace(
        demand=tracker.memory.demand + _BORROWED * level,
        exposure=tracker.memory.exposure + _BORROWED * np.float32(~np.isnan(borrowed)),
        peak=tracker.memory.peak + level,
    )
    situation, *moments = jax.device_get(
        _situation(jax.device_put(tracker._replace(memory=memory)), pools)
    )
    return situation, *moments


@jax.jit
def _decide(
    learnt: tuple[Corrections, Corrections, Array],
    situation: Situation,
    index: Array,
    group: SeriesGroup,
    inventory: Inventory,
) -> tuple[Forecast, Values, Values, Numeric, Array]:
    """The forecast, the order, the usual position, the lead time's demand, and the ranges."""
    forecasts, orders, shares = learnt
    predicted = forecast(forecasts, situation, index)
    basis = basis_of(group, predicted.first(group.horizon), situation.features)
    usual = usual_inventory(group, basis)
    both = jax.tree.map(lambda *pair: jnp.stack(pair), inventory, usual)
    order, usual_order = jax.vmap(
        functools.partial(order_of, group, basis, orders(basis.features))
    )(both)
    order = allowed_order(group.system, inventory, order)
    total = at_period(predicted.totals(), group.system.lead_time)
    periods = predicted.periods()
    laws = total._replace(
        mean=jnp.vstack([total.mean, periods.mean]),
        variance=jnp.vstack([total.variance, periods.variance]),
    )
    ranges = jnp.maximum(jax.vmap(laws.quantile)(shares), 0)
    return predicted, order, usual.position + usual_order, total.mean, ranges


class _GivenOrders(Memoryless):
    trusted = True

    def order(self, memory: None, inventory: Inventory, signal: Values) -> Values:
        return signal + 0 * inventory.shelf[0]


def _outlook(
    group: SeriesGroup,
    predicted: Forecast,
    left: Singles,
    due: Singles,
    order: Singles,
    random: np.random.Generator,
) -> tuple[Values, ...]:
    """The chance of a shortage as the order arrives, and before; and each period's stock left."""
    demand = _scenarios(predicted.first(group.queue), random)
    demand = np.where(group.whole > 0, np.round(demand), demand)
    start = group.inventory(left + 0 * demand[0], due[:, None] + 0 * demand[0])
    periods = np.arange(group.queue)[:, None, None]
    flows = run(group.system, _GivenOrders(), Run(start, None), demand, order * (periods == 0))[1]
    lead_time = group.system.lead_time
    short = flows.lost > 1e-6
    risk, early = (
        (short & when).any(0).mean(0) for when in (periods == lead_time, periods < lead_time)
    )
    kept = np.mean(flows.leftover - (0 if flows.waste is None else flows.waste), 1)
    return risk, early, np.where(periods[:, 0] <= lead_time, kept, np.nan).T


def _today_of(
    fitted: Fitted,
    group: SeriesGroup,
    now: Situation,
    index: Singles,
    left: Singles,
    due: Singles,
    random: np.random.Generator,
) -> Today:
    """For one group, in its own units. `index` and `due` have their periods first."""
    periods = len(due)
    due = due[: group.queue]
    learnt = fitted.forecast, fitted.orders_for(group), np.float32(fitted.shares)
    arguments = jax.device_put((learnt, now, index, group, group.inventory(left, due)))
    predicted, *found = jax.device_get(_decide(*arguments))
    order, position, total, ranges = (part * now.started for part in found)
    ranges = np.where(group.whole > 0, np.round(ranges), ranges)
    blocks = np.array_split(np.arange(len(left)), 1 + due.size // _BLOCK)
    parts = [
        _outlook(*take((group, predicted, left, due, order), (..., block)), random)
        for block in blocks
    ]
    risk, early, projected = map(np.concatenate, zip(*parts, strict=True))
    projected = np.pad(projected, ((0, 0), (0, periods - group.queue)), constant_values=np.nan)
    risks = risk * now.started, early * now.started
    means = (predicted.mean * now.started).T
    return Today._make(
        (order, position, total, *ranges[:, 0], *risks, means, ranges[:, 1:].T, projected)
    )


def decide(
    fitted: Fitted,
    panel: Panel,
    items: Items,
    fill_rate: float | None,
    on_hand: Floats,
    due: Floats,
    seed: int,
) -> Today:
    """`due` has a column for each period up to the longest lead time, and one more."""
    periods = panel.sales.shape[1]
    index = panel.season(periods, fitted.pooled)[0]
    situation, level, variance = _situation_today(panel, index)
    left, coming = ((part.T / panel.unit).astype(np.float32) for part in (on_hand, due))
    random = np.random.default_rng(seed)
    groups = series_by_group(items)
    parts = []
    for series in groups:
        group = SeriesGroup.of(*take((items, panel.unit, panel.whole), series))
        if fill_rate is not None:
            group = group.with_fill_rate(
                fill_rate, level[series], variance[series], fitted.penalty_scale
            )
        own = take(situation, series), index[series, periods:].T, left[series], coming[:, series]
        parts.append(_today_of(fitted, group, *own, random))
    places = np.argsort(np.concatenate(groups))
    found = jax.tree.map(lambda *each: np.concatenate(each, dtype=float)[places], *parts)
    scaled = Today._make((part.T * panel.unit).T for part in found)
    return scaled._replace(risk=found.risk, early_risk=found.early_risk)
