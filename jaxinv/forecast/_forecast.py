"""Forecasts of many series: the filters' plain one, corrected by censored likelihood."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax, nn

from jaxinv.base._engines import Count, Numeric, Values
from jaxinv.base._pytree import take
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import EXPERTS, SETTLED, Memory, View, period_law, updated, view_of
from jaxinv.forecast._negbin import ForecastLaw

FEATURES = 26
OUTPUTS = EXPERTS + 8
SMALL = 0.1  # units: added to a level, so that a ratio of two is tame when both are near 0
_MOST_FEATURE = 4  # features are of about size 1, and a rare one should not sway a network
_DAMPING = 0.9  # of a trend, each period: it adds up to ten periods' growth at most
_CLOSED = 0.1  # a period whose season is below this says nothing by selling nothing
_ZERO_GAINS = np.array([[0.2], [0.03]], np.float32)  # the share of zeros: lately, and for long
_MOST_ERROR = 3  # standard deviations
_LATELY_PRIOR = -0.85  # the log-odds of the share that the filters give the recent dispersion
_LEAST_EXCESS = 0.03  # of Poisson's variance, so that a correction has something to scale


def as_features(columns: list[Values]) -> Values:
    return jnp.clip(jnp.stack(columns, -1), -_MOST_FEATURE, _MOST_FEATURE)


class Observed(NamedTuple):
    """Periods along the first axis, and series along the last."""

    sales: Values
    sold_out: Values
    known: Values
    season: Values


class Tracker(NamedTuple):
    """The filters' memory, and a few more summaries of each series that only corrections use."""

    memory: Memory
    zeros: Values
    errors: Values
    since_sale: Values
    since_known: Values

    @classmethod
    def empty(cls, series: int) -> "Tracker":
        two, one = jnp.zeros((2, series)), jnp.zeros(series)
        return cls(Memory.empty((series,)), two, two, one, one)

    def after(self, view: View, today: Observed) -> "Tracker":
        sold = today.sales > 0
        told = today.known & (~today.sold_out | sold)
        zero = told & ~sold & (today.season > _CLOSED)
        law = view.law(today.season)
        error = jnp.clip(
            (today.sales - law.mean) * lax.rsqrt(law.variance), -_MOST_ERROR, _MOST_ERROR
        )
        error = jnp.where(today.sold_out, jnp.maximum(error + 0.5, 0), error)
        return Tracker(
            updated(self.memory, view, *today),
            self.zeros + told * _ZERO_GAINS * (zero - self.zeros),
            jnp.where(told, jnp.stack([error, self.errors[0]]), 0),
            jnp.where(sold, 0, self.since_sale + zero),
            jnp.where(told, 0, self.since_known + (self.memory.peak > 0)),
        )

    def features(self, view: View, pools: Values) -> Values:
        """Shape (series, FEATURES). `pools` numbers each series' item, and its store."""
        level = view.level
        fast, slow = view.levels[0], view.levels[SETTLED]
        is_current = (self.memory.peak > 0) / (1 + self.since_known**2)
        weight = is_current / jnp.sqrt(slow + 1) / jnp.sqrt(1 + slow / 100)
        own = jnp.stack([fast * weight, slow * weight], -1)
        # How demand has lately moved for all series, for the same item, and in the same store.
        sums = [own.sum(0), *(jnp.zeros_like(own).at[pool].add(own)[pool] for pool in pools)]
        moves = [3 * jnp.log(((each - own)[:, 0] + 2) / ((each - own)[:, 1] + 2)) for each in sums]
        # The factors bring each to a size of about 1. Saved planners rely on them and the order.
        columns = [
            *(2 * jnp.log((view.levels + SMALL) / (level + SMALL))),
            *(3 * nn.softmax(view.scores, 0)[:3]),
            *(jnp.log(view.dispersions / (1 + level / 4))),
            *(2 * self.zeros),
            *(self.errors / 2),
            *moves,
            jnp.log(level + SMALL) / 2,
            1 / jnp.sqrt(level + 0.25),
            jnp.log1p(self.since_sale),
            jnp.log1p(self.since_known),
            jnp.log1p(self.since_sale * level) / 2,
            3 / jnp.sqrt(1 + self.memory.periods[1]),
        ]
        return as_features(columns)


class Situation(NamedTuple):
    """All that a forecast is made from, with the view's experts and the features on a last axis."""

    view: View
    features: Values
    started: Values

    @classmethod
    def of(cls, tracker: Tracker, view: View, pools: Values) -> "Situation":
        last = View(*(jnp.moveaxis(part, 0, -1) for part in view))
        return cls(last, tracker.features(view, pools), tracker.memory.peak > 0)


def track(
    observed: Observed, pools: Values, kept: Values | None
) -> tuple[Tracker, Situation | None]:
    """The last tracker and, for the series that are `kept`, the situation before each period."""

    def run_period(tracker: Tracker, today: Observed) -> tuple[Tracker, Situation | None]:
        view = view_of(tracker.memory)
        now = None if kept is None else take(Situation.of(tracker, view, pools), kept)
        return tracker.after(view, today), now

    return lax.scan(run_period, Tracker.empty(observed.sales.shape[1]), observed)


class Forecast(NamedTuple):
    """Demand in the coming periods, which lie along the first axis of `mean` and `noise`.

    Attributes:
        noise: The variance that a period would have if the level were known.
        doubt, drift: The relative variance of the level now, and what each period adds to that.
    """

    mean: Values
    noise: Values
    doubt: Values
    drift: Values
    grain: Values

    @property
    def ahead(self) -> Values:
        return jnp.arange(len(self.mean), dtype=float).reshape(-1, *[1] * self.doubt.ndim)

    def first(self, periods: int) -> "Forecast":
        return self._replace(mean=self.mean[:periods], noise=self.noise[:periods])

    def periods(self) -> ForecastLaw:
        relative = self.doubt + self.drift * self.ahead
        return ForecastLaw(self.mean, self.noise + relative * self.mean**2, self.grain)

    def totals(self, first: Numeric = 0) -> ForecastLaw:
        """Demand from period `first` up to and including each period."""
        counts = self.ahead >= first
        means = self.mean * counts
        relative = self.doubt + self.drift * self.ahead
        # The errors of periods j ≤ k share the level's error at j.
        shared = _running(means * relative) - means * relative
        variance = _running(counts * self.periods().variance + 2 * means * shared)
        return ForecastLaw(_running(means) + 1e-9, variance + 1e-9, self.grain)


def _running(values: Values) -> Values:
    return jnp.asarray(lax.associative_scan(jnp.add, values))


def at_period(law: ForecastLaw, period: Count) -> ForecastLaw:
    """For each series its own `period` of a law that has periods along the first axis."""
    chosen = jnp.arange(len(law.mean)).reshape(-1, *[1] * (law.mean.ndim - 1)) == period
    return ForecastLaw((law.mean * chosen).sum(0), (law.variance * chosen).sum(0), law.grain)


def forecast(corrections: Corrections, situation: Situation, index: Values) -> Forecast:
    """`index` is the season of the coming periods, along its first axis."""
    view = View(*(jnp.moveaxis(part, -1, 0) for part in situation.view))
    outputs = corrections(situation.features)
    sharpness, shift, growth, season, lately, spread, doubt, drift = outputs[EXPERTS:]
    prior = view.scores - view.scores.max(0)
    weights = nn.softmax(prior * jnp.exp(sharpness) + 2 * outputs[:EXPERTS], 0)
    level = (weights * view.levels).sum(0) * jnp.exp(shift / 2)
    slope = (weights * view.slopes).sum(0) + growth / 20
    ahead = jnp.arange(len(index), dtype=float).reshape(-1, *[1] * level.ndim)
    index = index ** (1 + jnp.tanh(season) / 2 * (index > _CLOSED))
    index *= jnp.exp(slope * (1 - _DAMPING**ahead) / (1 - _DAMPING))

    share = nn.sigmoid(2 * lately + _LATELY_PRIOR)
    dispersion = share * view.dispersions[0] + (1 - share) * view.dispersions[1]
    grain = period_law(level, dispersion, 1.0).grain
    excess = (jnp.maximum(dispersion - grain, 0) + _LEAST_EXCESS * grain) * jnp.exp(1.5 * spread)
    # A filter with the gain g is right for a level that drifts by g² of the noise each period.
    noise = (grain + excess) / (level + 0.5)
    gain = (weights / (1 + view.evidence)).sum(0)
    mean = jnp.maximum(level * index, 1e-6)
    return Forecast(
        mean,
        mean * (grain + excess * jnp.sqrt(index) * (1 - gain / 2)),
        noise * gain / 2 * jnp.exp(1.5 * doubt),
        noise * gain**2 / 2 * jnp.exp(1.5 * drift),
        lax.stop_gradient(jnp.asarray(grain)),
    )


def misfit(predicted: Forecast, coming: Observed, completed: Values, periods: Values) -> Values:
    """Minus the log-likelihood of each series' next `periods` periods, as a mean over them.

    How their errors go together is fitted on their total, in which what sold out is `completed`.
    """
    counts = (predicted.ahead < periods) & coming.known
    each = predicted.periods().log_likelihood(coming.sales, coming.sold_out)
    fixed = predicted._replace(mean=lax.stop_gradient(predicted.mean))
    total = at_period(fixed.totals(), periods - 1).log_likelihood(
        (completed * counts).sum(0), False
    )
    hidden = (counts & coming.sold_out).sum(0)
    usable = (counts.sum(0) == periods) & (periods > 1) & (2 * hidden <= periods)
    return -(jnp.where(counts, each, 0).sum(0) / periods + jnp.where(usable, total, 0) / 2)
