"""Following the level of demand through censored sales, with several memories at once.

Each *expert* is a mean of past demand with its own half-life, or a trend through two of those.
They are weighed by how well each has predicted. A sell-out enters as the mean of the demand that
it allows, and counts for as much as it tells; a period with no stock tells nothing.

Arrays have experts along the first axis, and any series after it. Demand is counted in units of
which 1 is small or whole, and `index` is the period's season: the level is per unit of it.
"""

from typing import NamedTuple

import numpy as np

from jaxinv.base.arrays._engines import HOST, Numeric, Values, engine_of
from jaxinv.base.arrays._maths import sigmoid, softmax
from jaxinv.forecast._negbin import ForecastLaw

HALF_LIVES = np.array([1.5, 4, 12, 40, 150, np.inf])  # each about three times the last
SETTLED = 2  # the index of the half-life that stands for "the level lately"
_TRENDS = ((1, 2), (2, 3))  # each trend is drawn through the means at two half-lives
EXPERTS = len(HALF_LIVES) + len(_TRENDS)
# Saved planners were trained on these filters, so the constants here must stay as they are.
_PRIOR = np.array([-1.5, -0.5, 0, 0, 0, 0, -2, -1.0])  # fast experts and trends must earn their say
_SPREAD_HALF_LIVES = np.array([12.0, 120.0])  # a variance needs more periods than a mean
_LATELY = 0.3  # the weight of the shorter half-life, which is the noisier
_LOSS_HALF_LIFE = 40  # so an expert's record is forgotten once demand has changed its ways
_SHARPNESS = 0.7  # under the 1 of Bayes' rule, for no expert is the true model
_STEADY = 0.7  # a dispersion below this is taken as really less than Poisson's
_FIRST_VARIATION = 1 / 9  # before errors are seen, they are Poisson's and a third of the level
_MOST_SURPRISE = 4  # times the highest sales so far: one outlier counts for no more
_MOST_SQUARE = 40  # variances, likewise
_TAME_DEVIANCE = 6  # beyond this, a period counts against an expert only by its logarithm
_LEAST_WEIGHT = 0.2  # keeps a sell-out that tells little from implying a wild demand
_EARLY_ZEROS = 12  # the most periods without sales that count before a first sale of one unit
_PULL = 0.25  # units of demand: how strongly each mean is drawn to the next slower one
_FLOOR = 1e-4  # keeps the logarithm of a level finite


def _column(values: Values, like: Values) -> Values:
    return engine_of(like).xp.asarray(values, like.dtype).reshape(-1, *[1] * like.ndim)


class FadingSums(NamedTuple):
    """The filters' memory: sums in which each older period counts for less.

    Attributes:
        demand, exposure, age: For each half-life: demand, the index, and the index times its age.
        loss: Each expert's recent deviance.
        squares, sizes, periods: Squared errors, what they are measured against, and their number.
        peak: The highest sales.
    """

    demand: Values
    exposure: Values
    age: Values
    loss: Values
    squares: Values
    sizes: Values
    periods: Values
    peak: Values

    @classmethod
    def empty(cls, like: Values) -> "FadingSums":
        """A memory of nothing, in the shape, the precision and the engine of `like`."""
        xp = engine_of(like).xp
        rows = 3 * [len(HALF_LIVES)] + [EXPERTS] + 3 * [len(_SPREAD_HALF_LIVES)]
        return cls._make(
            [*(xp.zeros((count, *like.shape), like.dtype) for count in rows), xp.zeros_like(like)]
        )


class FilterView(NamedTuple):
    """What a memory says of the next period.

    Attributes:
        levels, slopes: Each expert's level, and its growth a period.
        scores: The logarithms of their weights, but for a constant.
        evidence: The number of periods that each expert rests on.
        dispersions: The variance of an error over the level, lately and in the long run.
    """

    levels: Values
    slopes: Values
    scores: Values
    evidence: Values
    dispersions: Values

    @property
    def level(self) -> Values:
        return (softmax(self.scores) * self.levels).sum(0)

    @property
    def dispersion(self) -> Values:
        return _LATELY * self.dispersions[0] + (1 - _LATELY) * self.dispersions[1]

    def law(self, index: Numeric = 1.0) -> ForecastLaw:
        return period_law(self.level, self.dispersion, index)


def period_law(level: Values, dispersion: Values, index: Numeric) -> ForecastLaw:
    """The law of one period's demand, in a season with that `index`.

    Spread beyond Poisson's grows with the season a little more slowly than the mean does.
    """
    xp = engine_of(level).xp
    grain = xp.where((dispersion < _STEADY) & (level > 2), xp.maximum(dispersion, 1e-3), 1.0)
    mean = level * index
    return ForecastLaw(mean, mean * (grain + xp.maximum(dispersion - grain, 0) * index**0.5), grain)


def view_of(memory: FadingSums) -> FilterView:
    """Each expert's level, slope and score, and the dispersion, from the memory's sums."""
    xp = engine_of(memory.peak).xp
    levels = [(memory.demand[-1] + _FLOOR) / (memory.exposure[-1] + 1e-3)]
    for demand, exposure in zip(memory.demand[-2::-1], memory.exposure[-2::-1], strict=True):
        levels.insert(0, (demand + _PULL) / (exposure + _PULL / levels[0]))
    ages = memory.age / (memory.exposure + 1e-3)
    slopes = [0 * levels[0]] * len(levels)
    for fast, slow in _TRENDS:
        slope = xp.log(levels[fast] / levels[slow]) / (ages[slow] - ages[fast] + 1)
        steepest = 0.5 / float(HALF_LIVES[fast])
        slopes.append(xp.minimum(xp.maximum(slope, -steepest), steepest))
        levels.append(levels[fast] * xp.exp(slopes[-1] * ages[fast]))
    evidence = xp.concatenate([memory.exposure, memory.exposure[np.array(_TRENDS)[:, 0]] / 3])
    scores = _column(_PRIOR, memory.peak) - _SHARPNESS * memory.loss
    view = FilterView(
        xp.maximum(xp.stack(levels), _FLOOR), xp.stack(slopes), scores, evidence, ages
    )
    level = view.level
    periods = memory.periods
    seen = memory.squares / xp.maximum(memory.sizes, 1e-30) * xp.sqrt(level)
    trust = periods**2 / (periods**2 + periods + 6 + 20 / xp.minimum(level, 1) * (level < 2))
    return view._replace(dispersions=trust * seen + (1 - trust) * (1 + level * _FIRST_VARIATION))


def updated(
    memory: FadingSums,
    view: FilterView,
    sales: Values,
    sold_out: Values,
    known: Values,
    index: Numeric = 1.0,
) -> FadingSums:
    """The memory after one more period, which counts only if it is `known`.

    `view` must be `view_of(memory)`.
    """
    engine = engine_of(memory.peak)
    xp = engine.xp
    first = (memory.peak == 0) & (sales > 0)
    law = view.law(index)
    mean = xp.where(first, sales, law.mean)
    law = ForecastLaw(
        mean, xp.where(first, mean + mean**2 * _FIRST_VARIATION, law.variance), law.grain
    )
    sales = xp.where(
        first, sales, xp.minimum(sales, _MOST_SURPRISE * (xp.maximum(memory.peak, mean) + 2))
    )
    all_seen = engine is HOST and not sold_out.any()
    error = (sales if all_seen else xp.where(sold_out, law.mean_from(sales), sales)) - mean
    # The share of a full observation's information that a sell-out has, as for normal demand.
    told = sigmoid(1.1 * (sales - mean) / xp.sqrt(law.variance) + 0.55)
    weight = xp.where(sold_out, xp.where(sales > 0, told, 0), 1) * known
    error *= weight > 0

    # Zeros before a first sale mostly show that the item was not yet on offer, unless it is slow.
    waited = xp.minimum(
        _EARLY_ZEROS * 0.25 ** xp.minimum(sales - 1, 9) / (memory.exposure + 1e-9), 1
    )
    kept = xp.where(first & (weight > 0), waited, 1) * _fading(HALF_LIVES, weight)
    exposure = kept * memory.exposure + weight * index
    scored = weight * (memory.peak > 0)
    predicted = view.levels * index
    implied = xp.maximum(mean + error / xp.maximum(weight, _LEAST_WEIGHT), 1e-6)
    deviance = implied * xp.log(implied / predicted) - implied + predicted
    deviance = xp.maximum(deviance, 0) * mean / law.variance
    deviance = scored * _TAME_DEVIANCE * xp.log1p(deviance / _TAME_DEVIANCE)
    square = xp.minimum(
        error**2 / xp.maximum(weight, _LEAST_WEIGHT), _MOST_SQUARE * law.variance + 4
    )
    square = xp.where(sold_out, weight * (0.5 * law.variance + 0.7 * square), square)
    lasting = _fading(_SPREAD_HALF_LIVES, scored)
    return FadingSums(
        kept * memory.demand + weight * mean + error,
        exposure,
        kept * memory.age + weight * exposure,
        _fading(np.array([_LOSS_HALF_LIFE]), scored) * memory.loss + deviance - deviance.min(0),
        lasting * memory.squares + (scored > 0) * square,
        lasting * memory.sizes + scored * mean**1.5,
        lasting * memory.periods + scored,
        xp.maximum(memory.peak, sales * (weight > 0)),
    )


def _fading(half_lives: Values, weight: Values) -> Values:
    """The share of a sum that each half-life keeps.

    A period fades it only as far as it was seen.
    """
    return 1 - _column(1 - 0.5 ** (1 / half_lives), weight) * weight
