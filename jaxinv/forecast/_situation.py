"""What is known of each series before a period: the filters' view, and features for corrections."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._engines import HOST, Values, engine_of
from jaxinv.base.arrays._maths import CompiledIfNeeded, softmax
from jaxinv.base.arrays._strides import by_platform
from jaxinv.forecast._filters import HALF_LIVES, SETTLED, FadingSums, FilterView, updated, view_of

FEATURES = 35
SMALL = 0.1  # units: added to a level, so that a ratio of two is tame when both are near 0
CLOSED = 0.1  # a period whose season is below this says nothing by selling nothing
_MOST_FEATURE = 4  # features are of about size 1, and a rare one should not sway a network
_ZERO_GAINS = np.array([[0.2], [0.03]], np.float32)  # the share of zeros: lately, and for long
_ROOT_GAINS = np.array([[0.25], [0.05]], np.float32)  # the mean root of sales: lately, and for long
_MOST_ERROR = 3  # standard deviations
_LASTING = 3  # the half-life that spans a short season
_RESTING = np.array([[0.15]] * _LASTING + [[0]] * (len(HALF_LIVES) - _LASTING), np.float32)
_LONG = 4  # the half-life that stands for "the level in the long run"
_MOST_UNITS = 2**30  # in a sum over all series, so that int32 holds it


def as_features(columns: list[Values]) -> Values:
    xp = engine_of(*columns).xp
    return xp.clip(xp.stack(columns, -1), -_MOST_FEATURE, _MOST_FEATURE)


class Observed(NamedTuple):
    """What was seen of demand, with periods along the first axis and series along the last."""

    sales: Values
    sold_out: Values
    known: Values
    season: Values


def _pool_sums(own: Values, pool: Values) -> Values:
    """For each series, the sum of `own` over its pool, in JAX."""
    return jnp.zeros_like(own).at[pool].add(own)[pool]


def _pool_sums_in_any_order(own: Values, pool: Values) -> Values:
    """`_pool_sums` in whole numbers of a small unit, which come to the same in any order.

    A GPU's threads add in an order that changes from run to run. Training magnifies the rounding
    of floats, so that the same history would not give the same orders twice.
    """
    largest = jnp.abs(own).max(0)
    unit = jnp.where(largest == 0, 1, largest) * (len(own) / _MOST_UNITS)
    return _pool_sums(jnp.round(own / unit).astype(np.int32), pool).astype(own.dtype) * unit


def _sums_of_others(own: Values, pools: Values) -> list[Values]:
    """Sums of `own` over the other series: all, those of the same item, and of the same store.

    Series lie along the first axis.
    """

    def pooled(pool: Values) -> Values:
        if engine_of(own) is HOST:
            total = np.zeros_like(own)
            np.add.at(total, pool, own)
            return total[pool]
        return by_platform(
            lambda: _pool_sums(own, pool), lambda: _pool_sums_in_any_order(own, pool)
        )

    return [total - own for total in (own.sum(0), *map(pooled, pools))]


class Tracker(NamedTuple):
    """The filters' memory, and a few more summaries of each series that only corrections use.

    Attributes:
        zeros, roots: The share of periods with no sale, and the mean root of sales, which one
            large sale hardly moves. Both lately, and for long.
        errors: The last two errors of the forecast, in standard deviations.
        since_sale, since_known: The periods since the last sale, and since demand was last seen.
    """

    memory: FadingSums
    zeros: Values
    roots: Values
    errors: Values
    since_sale: Values
    since_known: Values

    @classmethod
    def empty(cls, like: Values) -> "Tracker":
        xp = engine_of(like).xp
        one = xp.zeros_like(like)
        two = xp.stack([one, one])
        return cls(FadingSums.empty(like), two, two, two, one, one)

    def after(self, view: FilterView, today: Observed) -> "Tracker":
        """The tracker after one more period. `view` must be that of its memory."""
        xp = engine_of(self.zeros).xp
        sold = today.sales > 0
        told = today.known & (~today.sold_out | sold)
        is_open = today.season > CLOSED
        zero = told & ~sold & is_open
        law = view.law(today.season)
        error = (today.sales - law.mean) / xp.sqrt(law.variance)
        error = xp.minimum(xp.maximum(error, -_MOST_ERROR), _MOST_ERROR)
        error = xp.where(today.sold_out, xp.maximum(error + 0.5, 0), error)
        memory = updated(self.memory, view, *today)
        # How a season ended says little of the next one, so short memories give way to a long one.
        gap = view.levels[_LASTING] * memory.exposure - memory.demand
        memory = memory._replace(demand=memory.demand + _RESTING * (~today.known & ~is_open) * gap)
        root_gains = xp.maximum(_ROOT_GAINS, 1 / (1 + memory.periods[1])) * (told & is_open)
        return Tracker(
            memory,
            self.zeros + told * _ZERO_GAINS * (zero - self.zeros),
            self.roots + root_gains * (xp.sqrt(today.sales / today.season) - self.roots),
            xp.where(told, xp.stack([error, self.errors[0]]), 0),
            xp.where(sold, 0, self.since_sale + zero),
            xp.where(told, 0, self.since_known + ((self.memory.peak > 0) & is_open)),
        )

    def features(self, view: FilterView, pools: Values) -> Values:
        """The inputs of the corrections, of shape (series, ..., FEATURES).

        `pools` numbers each series' item, and its store.
        """
        xp = engine_of(self.zeros).xp
        level = view.level
        fast, slow, long = view.levels[0], view.levels[SETTLED], view.levels[_LONG]
        is_current = (self.memory.peak > 0) / (1 + self.since_known**2)
        weight = is_current / xp.sqrt(slow + 1) / xp.sqrt(1 + slow / 100)
        own = [fast * weight, slow * weight, long * weight, self.errors[0] * is_current, is_current]
        others = [xp.moveaxis(sums, -1, 0) for sums in _sums_of_others(xp.stack(own, -1), pools)]
        # The factors bring each to a size of about 1. Saved planners rely on them and the order.
        columns = [
            *(2 * xp.log((view.levels + SMALL) / (level + SMALL))),
            *(3 * softmax(view.scores)[:3]),
            *(xp.log(view.dispersions / (1 + level / 4))),
            *(2 * self.zeros),
            *(self.errors / 2),
            *(3 * xp.log((sums[0] + 2) / (sums[1] + 2)) for sums in others),
            xp.log(level + SMALL) / 2,
            1 / xp.sqrt(level + 0.25),
            xp.log1p(self.since_sale),
            xp.log1p(self.since_known),
            xp.log1p(self.since_sale * level) / 2,
            3 / xp.sqrt(1 + self.memory.periods[1]),
            *(xp.log((self.roots**2 + SMALL) / (level + SMALL))),
            *(3 * xp.log((sums[1] + 2) / (sums[2] + 2)) for sums in others[:2]),
            *(sums[3] / (sums[4] + 2) for sums in others),
            xp.log((self.memory.peak + 1) / (level + 1)) / 2,
            xp.log1p(others[1][4]) / 2,
        ]
        return as_features(columns)


class Situation(NamedTuple):
    """All that a forecast is made from, with the view's experts and the features on a last axis."""

    view: FilterView
    features: Values
    started: Values

    @classmethod
    def of(cls, tracker: Tracker, view: FilterView, pools: Values) -> "Situation":
        xp = engine_of(tracker.zeros).xp
        last = FilterView._make(xp.moveaxis(part, 0, -1) for part in view)
        return cls(last, tracker.features(view, pools), tracker.memory.peak > 0)

    @property
    def experts_first(self) -> FilterView:
        xp = engine_of(self.features).xp
        return FilterView._make(xp.moveaxis(part, -1, 0) for part in self.view)


@CompiledIfNeeded
def track(observed: Observed) -> Tracker:
    """The tracker after the last period."""

    def run_period(tracker: Tracker, today: Observed) -> tuple[Tracker, None]:
        return tracker.after(view_of(tracker.memory), today), None

    start = Tracker.empty(observed.sales[0])
    end: Tracker = engine_of(observed.sales).scan(run_period, start, observed)[0]
    return end


@CompiledIfNeeded
def situations_along(observed: Observed, pools: Values) -> Situation:
    """The `Situation` before each period, with periods along the first axis."""
    engine = engine_of(observed.sales)

    def run_period(tracker: Tracker, today: Observed) -> tuple[Tracker, object]:
        view = view_of(tracker.memory)
        kept = (tracker, view) if engine is HOST else Situation.of(tracker, view, pools)
        return tracker.after(view, today), kept

    kept = engine.scan(run_period, Tracker.empty(observed.sales[0]), observed)[1]
    if engine is HOST:  # NumPy is quicker with all periods at once
        tracker, view = jax.tree.map(lambda part: np.moveaxis(part, 0, -1), kept)
        kept = jax.tree.map(lambda part: part.swapaxes(0, 1), Situation.of(tracker, view, pools))
    return Situation._make(kept)
