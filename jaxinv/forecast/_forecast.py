"""Forecasts of many series: the filters' plain one, corrected by censored likelihood."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Count, Numeric, Values, engine_of
from jaxinv.base.arrays._maths import running_sum, sigmoid, softmax
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._filters import EXPERTS, period_law
from jaxinv.forecast._negbin import ForecastLaw
from jaxinv.forecast._situation import CLOSED, Observed, Situation

OUTPUTS = EXPERTS + 8
# Ways to move the outputs together: towards longer memories, then the weights' sharpness, the
# spread, and the doubt about the level with its drift.
MAIN_DIRECTIONS = np.array(
    [
        [-0.5, -0.5, 0, 0.25, 0.25, 0.25, -0.5, 0, *[0] * 8],
        *np.eye(OUTPUTS)[EXPERTS + np.array([0, 5])],
        np.eye(OUTPUTS)[-2:].sum(0),
    ]
)
BIAS_DIRECTIONS = np.eye(OUTPUTS)[EXPERTS + 1 : EXPERTS + 3]  # the level, and its growth
_DAMPING = 0.9  # of a trend, each period: it adds up to ten periods' growth at most
_LATELY_PRIOR = -0.85  # the log-odds of the share that the filters give the recent dispersion
_USUAL_SWING = 1.4  # of a logarithm of the index: corrections have not met a sharper season
_LEAST_MEAN = 1e-6  # keeps ratios to a mean finite
_MOST_EXCESS = 50  # relative variance: the wildest negative binomial that a forecast can be
_MOST_RATE = 1e17  # the most that NumPy draws a Poisson count for
_LEAST_EXCESS = 0.03  # of Poisson's variance, so that a correction has something to scale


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
        return _periods_ahead(self.mean)

    def first(self, periods: int) -> "Forecast":
        return self._replace(mean=self.mean[:periods], noise=self.noise[:periods])

    def with_means(self, given: Values) -> "Forecast":
        """This forecast with the `given` means, where not NaN, and the same noise for each unit."""
        xp = engine_of(self.mean).xp
        mean = xp.maximum(xp.where(xp.isnan(given), self.mean, given), _LEAST_MEAN)
        return self._replace(mean=mean, noise=self.noise * mean / self.mean)

    def scenarios(
        self, count: int, random: np.random.Generator, shared: Floats | None = None
    ) -> Float[np.ndarray, "periods count series"]:
        """Draws `count` paths of demand with these means and covariances.

        Args:
            shared: Further factors on the level of all series, of shape (periods, count).
        """
        mean, noise, doubt, drift, grain = (np.asarray(part, float) for part in self)

        def factors(variance: Floats) -> Floats:
            return random.gamma(1 / (variance + 1e-9), variance + 1e-9, (count, len(doubt)))

        level = factors(doubt)
        demand = []
        for at, excess in enumerate(((noise - grain * mean) / mean**2).clip(0, _MOST_EXCESS)):
            level = level * factors(drift) if at and drift.any() else level
            now = level if shared is None else level * shared[at, :, None]
            rate = np.minimum(mean[at] * now * factors(excess) / grain, _MOST_RATE)
            demand.append(grain * random.poisson(rate))
        return np.array(demand, np.float32)

    def periods(self) -> ForecastLaw:
        """The law of each period's own demand."""
        relative = self.doubt + self.drift * self.ahead
        return ForecastLaw(self.mean, self.noise + relative * self.mean**2, self.grain)

    def totals(self, first: Numeric = 0) -> ForecastLaw:
        """The law of the total demand from period `first` up to and including each period."""
        counts = self.ahead >= first
        means = self.mean * counts
        relative = self.doubt + self.drift * self.ahead
        # The errors of periods j ≤ k share the level's error at j.
        shared = running_sum(means * relative) - means * relative
        variance = running_sum(counts * self.periods().variance + 2 * means * shared)
        return ForecastLaw(running_sum(means) + 1e-9, variance + 1e-9, self.grain)


def _periods_ahead(like: Values) -> Values:
    """0, 1, 2, … along the first axis of `like`."""
    steps = engine_of(like).xp.arange(len(like), dtype=like.dtype)
    return steps.reshape(-1, *[1] * (like.ndim - 1))


def at_period(law: ForecastLaw, period: Count) -> ForecastLaw:
    """Picks each series' own `period` from a law that has periods along the first axis."""
    chosen = _periods_ahead(law.mean) == period
    return ForecastLaw((law.mean * chosen).sum(0), (law.variance * chosen).sum(0), law.grain)


def forecast(corrections: Corrections, situation: Situation, index: Values) -> Forecast:
    """The corrected forecast. `index` has the coming periods' seasons along its first axis."""
    engine = engine_of(situation.features)
    xp = engine.xp
    view = situation.experts_first
    outputs = corrections(situation.features)
    sharpness, shift, growth, season, lately, spread, doubt, drift = outputs[EXPERTS:]
    prior = view.scores - view.scores.max(0)
    weights = softmax(prior * xp.exp(sharpness) + 2 * outputs[:EXPERTS])
    level = (weights * view.levels).sum(0) * xp.exp(shift / 2)
    slope = (weights * view.slopes).sum(0) + growth / 20
    ahead = _periods_ahead(xp.asarray(index))
    swing = xp.log(index)
    swing = swing * (index > CLOSED) / (1 + (swing / _USUAL_SWING) ** 6)
    index = index * xp.exp(xp.tanh(season) / 2 * swing)
    index *= xp.exp(slope * (1 - _DAMPING**ahead) / (1 - _DAMPING))

    share = sigmoid(2 * lately + _LATELY_PRIOR)
    dispersion = share * view.dispersions[0] + (1 - share) * view.dispersions[1]
    # A few quiet periods come by chance, so only the long run can show less spread than Poisson's.
    grain = period_law(level, xp.maximum(dispersion, view.dispersions[1]), 1.0).grain
    excess = (xp.maximum(dispersion - grain, 0) + _LEAST_EXCESS * grain) * xp.exp(1.5 * spread)
    # A filter with the gain g is right for a level that drifts by g² of the noise each period.
    noise = (grain + excess) / (level + 0.5)
    gain = (weights / (1 + view.evidence)).sum(0)
    mean = xp.maximum(level * index, _LEAST_MEAN)
    return Forecast(
        mean,
        mean * (grain + excess * xp.sqrt(index) * (1 - gain / 2)),
        noise * gain / 2 * xp.exp(1.5 * doubt),
        noise * gain**2 / 2 * xp.exp(1.5 * drift),
        engine.detached(xp.asarray(grain)),
    )


def misfit(predicted: Forecast, coming: Observed, completed: Values, periods: Values) -> Values:
    """Minus the log-likelihood of each series' next `periods` periods, as a mean over them.

    How their errors go together is fitted on their total, in which what sold out is `completed`.
    """
    engine = engine_of(predicted.mean)
    xp = engine.xp
    counts = (predicted.ahead < periods) & coming.known
    each = predicted.periods().log_likelihood(coming.sales, coming.sold_out)
    fixed = predicted._replace(mean=engine.detached(predicted.mean))
    total = at_period(fixed.totals(), periods - 1).log_likelihood(
        (completed * counts).sum(0), False
    )
    hidden = (counts & coming.sold_out).sum(0)
    usable = (counts.sum(0) == periods) & (periods > 1) & (2 * hidden <= periods)
    return -(xp.where(counts, each, 0).sum(0) / periods + xp.where(usable, total, 0) / 2)
