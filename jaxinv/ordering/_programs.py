"""The compiled programs that fit a planner to a history, and score it there.

They take the whole history and a stretch of it, so that one program serves every stretch.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import lax

from jaxinv.base._engines import Values
from jaxinv.base._pytree import take
from jaxinv.forecast._corrections import Corrections, TrainingRun, trained
from jaxinv.forecast._forecast import (
    Forecast,
    Observed,
    Situation,
    at_period,
    forecast,
    misfit,
    track,
)
from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering._groups import SeriesGroup
from jaxinv.ordering._rule import OrderBasis, basis_of, order_of, rounded, usual_inventory
from jaxinv.simulate._run import Memoryless, Run, run

_WILD = 30  # a loss beyond this counts only by its logarithm
CELLS = 512  # forecasts in a batch
WINDOWS = 96  # runs in a batch
SCORED = 12  # periods of each, after the lead time

tracked = jax.jit(track)


class History(NamedTuple):
    """Periods along the first axis, and series along the second.

    Attributes:
        completed: Sales, with a draw of the demand where that was not seen.
        periods: How far each series must be forecast.
    """

    situations: Situation
    observed: Observed
    completed: Values
    periods: Values


class Draws(NamedTuple):
    """Places to train on, as periods and series, from which batches are taken at random."""

    periods: Values
    series: Values
    until: Values  # no later period may be looked at

    def batch(self, key: Values, size: int) -> tuple[Values, Values]:
        chosen = jax.random.randint(key, (size,), 0, len(self.periods))
        return self.periods[chosen], self.series[chosen]


def _ahead(values: Values, period: Values, series: Values, count: int) -> Values:
    return jnp.asarray(values).at[period + jnp.arange(count)[:, None], series].get(mode="clip")


def _predicted(
    corrections: Corrections, history: History, period: Values, series: Values, horizon: int
) -> Forecast:
    situation = take(history.situations, (period, series))
    return forecast(
        corrections, situation, _ahead(history.observed.season, period, series, horizon)
    )


def tamed(losses: Values) -> Values:
    """One wild period should not decide a fit."""
    return jnp.minimum(losses, _WILD) + jnp.log1p(jnp.maximum(losses - _WILD, 0))


def _misfit(
    corrections: Corrections,
    history: History,
    period: Values,
    series: Values,
    until: Values,
    horizon: int,
) -> Any:
    predicted = _predicted(corrections, history, period, series, horizon)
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
        return jnp.asarray(tamed(losses).mean())

    return trained(loss, start, training)


@functools.partial(jax.jit, static_argnames="horizon")
def score_forecast(
    corrections: Corrections, history: History, draws: Draws, lead_time: Values, horizon: int
) -> Any:
    """At each place, the misfit; and P(demand < d) and P(demand ≤ d) for that of L + 1 periods."""
    losses, predicted, coming, completed = _misfit(corrections, history, *draws, horizon)
    within = predicted.ahead <= lead_time[draws.series]
    total = (completed * within).sum(0)
    law = at_period(predicted.totals(), lead_time[draws.series])
    seen = (coming.known | ~within).all(0)
    return tamed(losses), *(jnp.where(seen, law.at_most(total - less), jnp.nan) for less in (1, 0))


@jax.jit
def complete(situations: Situation, observed: Observed, seed: Values) -> Values:
    """Unseen demand is drawn from the plain forecast, given that it was at least sales."""
    view = type(situations.view)(*(jnp.moveaxis(part, -1, 0) for part in situations.view))
    law = view.law(observed.season)
    least = jnp.round(observed.sales) * observed.known
    beyond = jnp.exp(law.log_at_least(least)) * jax.random.uniform(
        jax.random.key(seed), least.shape
    )
    drawn = jnp.maximum(jnp.round(law.quantile(1 - jnp.maximum(beyond, 1e-4))), observed.sales)
    return jnp.where(observed.known & ~observed.sold_out, observed.sales, drawn)


@jax.jit
def bases_along(
    corrections: Corrections, history: History, series: Values, group: SeriesGroup
) -> OrderBasis:
    """For every period, with the periods of the lead time on the last axis."""

    def at(period: Values) -> OrderBasis:
        predicted = _predicted(corrections, history, period, series, group.horizon)
        basis = basis_of(group, predicted, history.situations.features[period, series])
        return basis._replace(means=basis.means.T, variances=basis.variances.T)

    bases: OrderBasis = lax.map(at, jnp.arange(len(history.completed)))
    return bases


class Replay(NamedTuple):
    """The series of one group: what orders rest on in each period, demand, and what is scored."""

    bases: OrderBasis
    demand: Values
    scored: Values
    group: SeriesGroup


@dataclass(frozen=True)
class FollowRule(Memoryless):
    """The planner's rule, told each period's basis and the outputs of the corrections for it."""

    group: SeriesGroup
    trusted = True

    def order(
        self, memory: None, inventory: Inventory, signal: tuple[OrderBasis, Values]
    ) -> Values:
        return order_of(self.group, *signal, inventory)


@dataclass(frozen=True)
class FollowLevels(Memoryless):
    """Orders up to the level that it is told, in lots that are rounded up."""

    group: SeriesGroup
    trusted = True

    def order(self, memory: None, inventory: Inventory, signal: Values) -> Values:
        gap = rounded(self.group, signal - inventory.position)
        return self.group.in_lots(jnp.maximum(gap, 0), inventory.on_hand)


def _follow(replay: Replay, rule: Corrections | Values) -> tuple[Values, Values]:
    """The cost and the lost demand of each period, under corrections or else under levels."""
    bases, demand, _, group = replay
    system = group.system
    bases = bases._replace(
        means=bases.means.swapaxes(1, 2), variances=bases.variances.swapaxes(1, 2)
    )
    start = Run(usual_inventory(group, take(bases, 0)), None)
    if isinstance(rule, Corrections):
        signals = bases._replace(features=bases.level), jnp.moveaxis(rule(bases.features), 0, 1)
        flows = run(system, FollowRule(group), start, demand, signals)[1]
    else:
        flows = run(system, FollowLevels(group), start, demand, rule)[1]
    # An order's fixed cost is scored when it arrives, together with the other costs that it causes.
    placed = jnp.arange(len(demand))[:, None] - system.lead_time
    arrived = jnp.take_along_axis(flows.order, jnp.maximum(placed, 0), 0) * (placed >= 0)
    return flows._replace(order=arrived).amounts(system).cost(system), flows.lost


@jax.jit
def train_orders(
    start: Corrections, training: TrainingRun, draws: Draws, replay: Replay
) -> Corrections:
    length = replay.group.queue - 1 + max(SCORED, 3 * replay.group.cover)
    ahead = jnp.arange(length)[:, None]

    def loss(corrections: Corrections, key: Values) -> Values:
        period, series = draws.batch(key, WINDOWS)
        parts = jax.tree.map(lambda part: _ahead(part, period, series, length), replay[:3])
        window = Replay._make((*parts, take(replay.group, series)))
        system = window.group.system
        scored = window.scored & (ahead >= system.lead_time) & (period + ahead < draws.until)
        # A newsvendor's cost grows as σ √(hp). Over that, every series counts about the same.
        sd = jnp.sqrt(take(window.bases, 0).cover.variance + 0.25)
        usual = sd * jnp.sqrt(system.holding * system.penalty + 1e-3)
        return jnp.sum(_follow(window, corrections)[0] * scored / usual) / (scored.sum() + 1)

    return trained(loss, start, training)


@functools.partial(jax.jit, static_argnames="length")
def score_orders(
    rule: Corrections | Values, replay: Replay, first: Values, length: int
) -> tuple[Values, Values]:
    """Those of `length` periods from `first`. Levels have a row for each period of the history."""

    def stretch(part: Values) -> Values:
        return jnp.asarray(part).at[first + jnp.arange(length)].get(mode="clip")

    window = Replay._make((*jax.tree.map(stretch, replay[:3]), replay.group))
    return _follow(window, rule if isinstance(rule, Corrections) else stretch(rule))
