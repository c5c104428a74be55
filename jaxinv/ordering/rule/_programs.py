"""The programs that fit a planner to a history, and score it there.

They take the whole history and a stretch of it, so that one compiled program serves every stretch.
All but the training also run in NumPy.
"""

import functools
from dataclasses import dataclass
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._engines import HOST, Values, engine_of
from jaxinv.base.arrays._maths import CompiledIfNeeded
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._corrections import Corrections, TrainingRun, trained
from jaxinv.forecast._forecast import Forecast, at_period, forecast, misfit
from jaxinv.forecast._lumps import Lumps
from jaxinv.forecast._situation import Observed, Situation
from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.ordering.rule._rule import (
    FollowRule,
    OrderBasis,
    basis_of,
    rounded,
    usual_inventory,
)
from jaxinv.simulate._run import Memoryless, Run, run

_WILD = 30  # a loss beyond this counts only by its logarithm
CELLS = 512  # forecasts in a batch
WINDOWS = 96  # runs in a batch
_PERIODS_AT_ONCE = 32  # in NumPy, whose calls are slow unless they have much to do
SCORED = 12  # periods of each run, after the lead time


class History(NamedTuple):
    """A history to fit on, with periods along the first axis and series along the second.

    Attributes:
        completed: Regular sales, with a draw of the demand where that was not seen.
        periods: How far each series must be forecast.
    """

    situations: Situation
    observed: Observed
    completed: Values
    periods: Values
    lumps: Lumps


class Draws(NamedTuple):
    """Places to train on, as periods and series, from which batches are taken at random."""

    periods: Values
    series: Values
    until: Values  # no later period may be looked at

    def batch(self, key: Values, size: int) -> tuple[Values, Values]:
        chosen = jax.random.randint(key, (size,), 0, len(self.periods))
        return self.periods[chosen], self.series[chosen]


def _ahead(values: Values, period: Values, series: Values, count: int) -> Values:
    """The `count` values from each `period` on, in its `series`. The last row is repeated."""
    xp = engine_of(values, period).xp
    return xp.asarray(values)[
        xp.minimum(period + xp.arange(count)[:, None], len(values) - 1), series
    ]


def predicted_at(
    corrections: Corrections, history: History, period: Values, series: Values, horizon: int
) -> Forecast:
    situation = take(history.situations, (period, series))
    return forecast(
        corrections, situation, _ahead(history.observed.season, period, series, horizon)
    )


def tamed(losses: Values) -> Values:
    """The losses, with those beyond `_WILD` damped, so that one wild period cannot decide a fit."""
    xp = engine_of(losses).xp
    return xp.minimum(losses, _WILD) + xp.log1p(xp.maximum(losses - _WILD, 0))


def _misfit(
    corrections: Corrections,
    history: History,
    period: Values,
    series: Values,
    until: Values,
    horizon: int,
) -> tuple[Values, Forecast, Observed, Values]:
    """At each place: the loss, the forecast, what was then seen, and the completed demand."""
    predicted = predicted_at(corrections, history, period, series, horizon)
    coming = Observed(*(_ahead(part, period, series, horizon) for part in history.observed))
    coming = coming._replace(known=coming.known & (period + predicted.ahead < until))
    completed = _ahead(history.completed, period, series, horizon)
    losses = misfit(predicted, coming, completed, history.periods[series])
    return losses, predicted, coming, completed


@functools.partial(jax.jit, static_argnames="horizon")
def train_forecast(
    start: Corrections, training: TrainingRun, draws: Draws, history: History, horizon: int
) -> Corrections:
    def loss(corrections: Corrections, key: Values) -> Values:
        losses = _misfit(corrections, history, *draws.batch(key, CELLS), draws.until, horizon)[0]
        return jnp.asarray(tamed(losses)).mean()

    return trained(loss, start, training)


@np.errstate(all="ignore")
def misfit_at(corrections: Corrections, history: History, draws: Draws, horizon: int) -> Values:
    return tamed(_misfit(corrections, history, *draws, horizon)[0])


def _score_forecast(
    corrections: Corrections, history: History, draws: Draws, lead_time: Values, horizon: int
) -> tuple[Values, ...]:
    """At each place: the misfit, P(demand < d) and P(demand ≤ d).

    d is the total demand that came in L + 1 periods.
    """
    losses, predicted, coming, completed = _misfit(corrections, history, *draws, horizon)
    within = predicted.ahead <= lead_time[draws.series]
    total = (completed * within).sum(0)
    law = at_period(predicted.totals(), lead_time[draws.series])
    seen = (coming.known | ~within).all(0)
    return tamed(losses), *(
        law.xp.where(seen, law.at_most(total - less), np.nan) for less in (1, 0)
    )


score_forecast = CompiledIfNeeded(_score_forecast, "horizon")


@CompiledIfNeeded
def complete(situations: Situation, observed: Observed, uniforms: Values) -> Values:
    """The sales, with unseen demand drawn from the plain forecast, given that it was no less."""
    law = situations.experts_first.law(observed.season)
    xp = law.xp
    beyond = xp.exp(law.log_at_least(xp.round(observed.sales) * observed.known)) * uniforms
    drawn = xp.maximum(xp.round(law.quantile(1 - xp.maximum(beyond, 1e-4))), observed.sales)
    return xp.where(observed.known & ~observed.sold_out, observed.sales, drawn)


@CompiledIfNeeded
def forecast_at(
    corrections: Corrections, history: History, period: Values, index: Values
) -> Forecast:
    """The forecast at `period` of every series' regular demand, under the seasonal `index`."""
    return forecast(corrections, take(history.situations, period), index)


@CompiledIfNeeded
def bases_along(
    corrections: Corrections, history: History, series: Values, group: SeriesGroup
) -> OrderBasis:
    """The `OrderBasis` of every period, with the periods of the lead time on the last axis."""
    engine = engine_of(history.completed)
    rows = _PERIODS_AT_ONCE if engine is HOST else 1
    lanes = np.tile(np.arange(len(series)), rows)
    wide, lumps = take((group, take(history.lumps, series)), lanes)

    def at(_: None, periods: Values) -> tuple[None, OrderBasis]:
        period = periods.repeat(len(series))
        regular = predicted_at(corrections, history, period, series[lanes], group.horizon)
        features = history.situations.features[period, series[lanes]]
        basis = basis_of(wide, lumps.added_to(regular), features)
        return None, basis._replace(means=basis.means.T, variances=basis.variances.T)

    bases = engine.scan(at, None, engine.xp.arange(len(history.completed)).reshape(-1, rows))[1]
    found: OrderBasis = jax.tree.map(
        lambda part: part.reshape(-1, len(series), *part.shape[2:]), bases
    )
    return found


class GroupHistory(NamedTuple):
    """The series of one group: what orders rest on in each period, demand, and what is scored."""

    bases: OrderBasis
    demand: Values
    scored: Values
    group: SeriesGroup


@dataclass(frozen=True)
class FollowLevels(Memoryless):
    """Orders up to the level that is its signal. `whole` is 1 where orders are whole."""

    whole: Values
    trusted = True

    def order(self, memory: None, inventory: Inventory, signal: Values) -> Values:
        gap = rounded(self.whole, signal - inventory.position)
        return engine_of(gap).xp.maximum(gap, 0)


def _follow(replay: GroupHistory, rule: Corrections | Values) -> tuple[Values, Values]:
    """The cost and the lost demand of each period, under corrections or else under levels."""
    bases, demand, _, group = replay
    system = group.system
    xp = engine_of(demand).xp
    bases = bases._replace(
        means=bases.means.swapaxes(1, 2), variances=bases.variances.swapaxes(1, 2)
    )
    start = Run(usual_inventory(group, take(bases, 0)), None)
    if isinstance(rule, Corrections):
        signals = (
            bases._replace(features=bases.level),
            xp.moveaxis(rule(bases.features), 0, 1),
        )
        flows = run(system, FollowRule(group), start, demand, signals)[1]
    else:
        flows = run(system, FollowLevels(group.whole), start, demand, rule)[1]
    return flows.amounts(system).cost(system), flows.lost


@jax.jit
def train_orders(
    start: Corrections, training: TrainingRun, draws: Draws, replay: GroupHistory
) -> Corrections:
    """Trains the corrections to the orders, on the cost of short runs from the `draws`."""
    xp = engine_of(replay.demand).xp
    length = replay.group.queue - 1 + max(SCORED, 3 * replay.group.cover)
    ahead = xp.arange(length)[:, None]

    def loss(corrections: Corrections, key: Values) -> Values:
        period, series = draws.batch(key, WINDOWS)
        parts = jax.tree.map(lambda part: _ahead(part, period, series, length), replay[:3])
        window = GroupHistory._make((*parts, take(replay.group, series)))
        system = window.group.system
        scored = window.scored & (ahead >= system.lead_time) & (period + ahead < draws.until)
        # A newsvendor's cost grows as σ √(hp). Over that, every series counts about the same.
        sd = xp.sqrt(take(window.bases, 0).cover.variance + 0.25)
        usual = sd * xp.sqrt(system.holding * system.penalty + 1e-3)
        return xp.sum(_follow(window, corrections)[0] * scored / usual) / (scored.sum() + 1)

    return trained(loss, start, training)


def _score_orders(
    rule: Corrections | Values, replay: GroupHistory, first: Values, length: int
) -> tuple[Values, Values]:
    """The cost and the lost demand of `length` periods from `first`.

    `rule` is corrections, or levels with a row for each period of the history.
    """

    def stretch(part: Values) -> Values:
        xp = engine_of(part).xp
        return part[xp.minimum(first + xp.arange(length), len(part) - 1)]

    window = GroupHistory._make((*jax.tree.map(stretch, replay[:3]), replay.group))
    return _follow(window, rule if isinstance(rule, Corrections) else stretch(rule))


score_orders = CompiledIfNeeded(_score_orders, "length")
