"""An index of seasons while it is being fitted, and the sums over periods that its effects need."""

import numpy as np
from jaxtyping import Float
from scipy import ndimage, sparse

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.forecast.seasons._calendar import PERIODS_A_YEAR, Calendar

NEARBY = {"day": 57, "week": 17, "month": 9, "period": 25}  # periods that share a level
LEAST_INDEX = 1e-3  # a closed day, whose logarithm is still finite
LARGEST_SERIES = 30  # times the median one: a larger series counts for no more in what is pooled


def mean_around(values: Floats, width: float) -> Floats:
    return np.asarray(ndimage.uniform_filter1d(values, int(width) | 1, mode="constant"))


def smoothed(values: Floats, spread: float) -> Floats:
    return mean_around(mean_around(values, 2 * spread), 2 * spread)


def ratio(over: Floats, under: Floats, default: float = 0.0) -> Floats:
    return np.where(under > 1e-9, over / np.maximum(under, 1e-9), default)


def padded(values: Floats, length: int) -> Floats:
    return np.pad(values, [(0, 0)] * (values.ndim - 1) + [(0, length - values.shape[-1])])


def by_slot(values: Floats, slots: Ints, count: int) -> Floats:
    """Each row's sums over the periods of each slot."""
    members = slots[: values.shape[-1], None] == np.arange(count)
    return np.asarray(values @ members.astype(np.float32))


def by_pool(values: Floats, pool: Ints) -> Floats:
    """The sums over the rows of each pool."""
    members = sparse.csr_array((np.ones(len(pool), values.dtype), (pool, np.arange(len(pool)))))
    return np.asarray(members @ values.reshape(len(pool), -1)).reshape(-1, *values.shape[1:])


class IndexFit:
    """Sales, and an index that is built up one effect after another."""

    def __init__(
        self, sales: Floats, sold_out: Bools, known: Bools, calendar: Calendar, items: Ints
    ) -> None:
        self.items = items
        self.calendar = calendar
        self.length = sales.shape[1]
        self._sales = sales * known
        self._sold_out = sold_out & known
        self.is_censored = bool(self._sold_out.any())
        self.known = known.astype(np.float32)
        self.demand = self._sales
        self.index = np.ones((len(sales), len(calendar.numbers)), np.float32)

    def expected(self, width: float | None = None, index: Floats | None = None) -> Floats:
        """The index times the level of the periods around."""
        exposure = (self.index if index is None else index)[:, : self.length] * self.known
        width = width or NEARBY[self.calendar.period]
        return np.asarray(
            exposure
            * np.maximum(ratio(mean_around(self.demand, width), mean_around(exposure, width)), 0)
        )

    def dispersion(
        self, expected: Float[np.ndarray, "series periods"]
    ) -> Float[np.ndarray, "series 1"]:
        """Each series' variance over its mean."""
        squares = ((self.demand - expected) ** 2).sum(1, keepdims=True)
        return np.maximum(ratio(squares, expected.sum(1, keepdims=True), 1), 0.05)

    def complete(self) -> None:
        """Raises sell-outs to about the mean of the demand that they allow."""
        if self.is_censored:
            expected = self.expected()
            sd = np.sqrt(self.dispersion(expected) * expected) + 1e-6
            beyond = sd * np.logaddexp(0, 1.1 * (expected - self._sales) / sd) / 1.1
            self.demand = self._sales + beyond * self._sold_out

    def weights(self) -> Float[np.ndarray, "series 1"]:
        """Each series' weight in what is pooled.

        Large ones count for more, but not in proportion.
        """
        size = ratio(self.demand.sum(1), self.known.sum(1))[:, None] + 1
        usual = LARGEST_SERIES * np.median(size)
        return np.asarray(np.minimum(size, usual) ** 0.5 / size)

    def yearly_expected(self) -> Floats:
        """The index times the mean level of the year around each period.

        Near either end of a series, its first or last whole year is used.
        """
        width = int(PERIODS_A_YEAR[self.calendar.period]) | 1
        exposure = self.index[:, : self.length] * self.known
        parts = self.demand, exposure, self.known
        demand, around, share = (mean_around(part, width) for part in parts)
        first = self.known.argmax(1)[:, None] + width // 2
        at = np.clip(np.arange(self.length), first, self.length - 1 - width // 2)
        level = np.where(share > 0.5, np.maximum(ratio(demand, around), 0), 0)
        return np.asarray(exposure * np.take_along_axis(level, at, 1))

    def pools(self) -> list[Ints]:
        """The ways to pool the series: by item, if some item has several, and then each alone."""
        alone = np.arange(len(self.items))
        return [self.items, alone] if self.items.max() < alone[-1] else [alone]
