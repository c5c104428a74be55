"""The compiled programs that fit a planner to a history, and score it there.

They take the whole history and a stretch of it, so that one program serves every stretch.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxinv.base._types import Numeric
from jaxinv.forecast._corrections import Corrections, Course, trained
from jaxinv.forecast._forecast import (
    Forecast,
    Observed,
    Situation,
    at_period,
    forecast,
    misfit,
    track,
)
from jaxinv.ordering._rule import Aim, Deal, Kind, aim_of, follow_aims, follow_levels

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
    completed: Numeric
    periods: Numeric


class Draws(NamedTuple):
    """Places to train on, as periods and series, from which batches are taken at random."""

    periods: Numeric
    series: Numeric
    until: Numeric  # no later period may be looked at

    def batch(self, key: Array, size: int) -> tuple[Array, Array]:
        chosen = jax.random.randint(key, (size,), 0, len(self.periods))
        return self.periods[chosen], self.series[chosen]


def _ahead(values: Array, period: Array, series: Array, count: int) -> Array:
    return values.at[period + jnp.arange(count)[:, None], series].get(mode="clip")


def _predicted(
    corrections: Corrections, history: History, period: Array, series: Array, horizon: int
) -> Forecast:
    situation = jax.tree.map(lambda part: part[period, series], history.situations)
    return forecast(corrections, situation, _ahead(history.observed.index, period, series, horizon))


def tamed(losses: Array) -> Array:
    """One wild period should not decide a fit."""
    return jnp.minimum(losses, 30) + jnp.log1p(jnp.maximum(losses - 30, 0))


def _misfit(
    corrections: Corrections,
    history: History,
    period: Array,
    series: Array,
    until: Array,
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
    start: Corrections, course: Course, history: History, draws: Draws, horizon: int
) -> Corrections:
    def loss(corrections: Corrections, key: Array) -> Array:
        losses = _misfit(corrections, history, *draws.batch(key, CELLS), draws.until, horizon)[0]
        return jnp.asarray(tamed(losses).mean())

    return trained(loss, start, course)


@functools.partial(jax.jit, static_argnames="horizon")
def score_forecast(
    corrections: Corrections, history: History, draws: Draws, lead_time: Array, horizon: int
) -> Any:
    """At each place, the misfit; and P(demand < d) and P(demand ≤ d) for that of L + 1 periods."""
    losses, predicted, coming, completed = _misfit(corrections, history, *draws, horizon)
    within = predicted.ahead <= lead_time[draws.series]
    total, law = (completed * within).sum(0), at_period(predicted.totals(), lead_time[draws.series])
    seen = (coming.known | ~within).all(0)
    return tamed(losses), *(jnp.where(seen, law.at_most(total - less), jnp.nan) for less in (1, 0))


@jax.jit
def complete(situations: Situation, observed: Observed, seed: Array) -> Array:
    """Unseen demand is drawn from the plain forecast, given that it was at least sales."""
    view = type(situations.view)(*(jnp.moveaxis(part, -1, 0) for part in situations.view))
    law, least = view.law(observed.index), jnp.round(observed.sales) * observed.known
    beyond = jnp.exp(law.log_at_least(least)) * jax.random.uniform(
        jax.random.key(seed), least.shape
    )
    drawn = jnp.maximum(jnp.round(law.quantile(1 - jnp.maximum(beyond, 1e-4))), observed.sales)
    return jnp.where(observed.known & ~observed.sold_out, observed.sales, drawn)


@functools.partial(jax.jit, static_argnames="kind")
def aims_along(
    corrections: Corrections, history: History, series: Array, deal: Deal, kind: Kind
) -> Aim:
    """For every period, with the periods of the lead time on the last axis."""

    def at(period: Array) -> Aim:
        predicted = _predicted(corrections, history, period, series, kind.horizon)
        aim = aim_of(kind, deal, predicted, history.situations.features[period, series])
        return aim._replace(means=aim.means.T, variances=aim.variances.T)

    aims: Aim = lax.map(at, jnp.arange(len(history.completed)))
    return aims


def _lead_time_first(aims: Aim) -> Aim:
    return aims._replace(means=aims.means.swapaxes(1, 2), variances=aims.variances.swapaxes(1, 2))


class Trial(NamedTuple):
    """The series of one kind: the aims along their history, its demand, and what is scored."""

    aims: Aim
    demand: Numeric
    scored: Numeric
    deal: Deal


@functools.partial(jax.jit, static_argnames="kind")
def train_orders(
    start: Corrections, course: Course, trial: Trial, draws: Draws, kind: Kind
) -> Corrections:
    length = kind.queue - 1 + max(SCORED, 3 * kind.cover)

    def loss(corrections: Corrections, key: Array) -> Array:
        period, series = draws.batch(key, WINDOWS)
        aims, demand, scored = jax.tree.map(lambda x: _ahead(x, period, series, length), trial[:3])
        deal, ahead = (
            jax.tree.map(lambda part: part[series], trial.deal),
            jnp.arange(length)[:, None],
        )
        cost = follow_aims(kind, deal, corrections, _lead_time_first(aims), demand)[0]
        scored &= (ahead >= deal.lead_time) & (period + ahead < draws.until)
        usual = jnp.sqrt(aims.cover.variance[0] + 0.25) * jnp.sqrt(
            deal.holding * deal.penalty + 1e-3
        )
        return jnp.asarray((cost * scored / usual).sum() / (scored.sum() + 1))

    return trained(loss, start, course)


def _stretch(tree: Any, first: Array, length: int) -> Any:
    return jax.tree.map(lambda part: part.at[first + jnp.arange(length)].get(mode="clip"), tree)


@functools.partial(jax.jit, static_argnames=("kind", "length"))
def score_orders(
    corrections: Corrections, trial: Trial, first: Array, kind: Kind, length: int
) -> Any:
    """The cost and the lost demand of `length` periods from `first`."""
    aims, demand = _stretch(trial[:2], first, length)
    return follow_aims(kind, trial.deal, corrections, _lead_time_first(aims), demand)


@functools.partial(jax.jit, static_argnames=("kind", "length"))
def score_levels(levels: Array, trial: Trial, first: Array, kind: Kind, length: int) -> Any:
    aims, demand, levels = _stretch((*trial[:2], levels), first, length)
    start = jax.tree.map(lambda part: part[0], _lead_time_first(aims))
    return follow_levels(kind, trial.deal, levels, start, demand)
