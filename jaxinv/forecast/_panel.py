"""A sales history as the arrays that forecasts and orders are worked out on."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Shaped

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._pytree import take
from jaxinv.forecast._lumps import Lumps, lumps_of
from jaxinv.forecast._situation import Observed
from jaxinv.forecast.seasons._calendar import Calendar
from jaxinv.forecast.seasons._index import IndexFit, ratio
from jaxinv.forecast.seasons._seasons import Pooled, seasons

_OFF_SEASON = 0.2  # of the index at which a series makes its sales
_OFF_SEASON_SALES = 0.03  # the most of all its sales that a seasonal series makes out of season
_LEAST_OFF_SEASON = 0.3  # of all periods: less than that is a weekly day off, and no season


class Pattern(NamedTuple):
    """What a panel's demand does apart from its level. `season` runs on beyond the history.

    Attributes:
        off_season: The periods in which a series that sells only for part of the year rests. They
            say nothing of the level that it will have when it wakes.
    """

    season: Floats
    lumps: Lumps
    pooled: Pooled
    off_season: Bools


def index_when_selling(
    sales: Shaped[np.ndarray, "series periods"], index: Float[np.ndarray, "series calendar"]
) -> Float[np.ndarray, "series 1"]:
    """The mean of the seasonal index over each series' units sold."""
    past = index[:, : sales.shape[1]]
    return ratio((sales * past).sum(1, keepdims=True), sales.sum(1, keepdims=True))


def _off_season(sales: Floats, index: Floats) -> Bools:
    total = sales.sum(1, keepdims=True)
    low = index < _OFF_SEASON * index_when_selling(sales, index)
    before = low[:, : sales.shape[1]]
    sold = (sales * before).sum(1, keepdims=True)
    long = before.mean(1, keepdims=True) > _LEAST_OFF_SEASON
    return np.asarray(low & long & (sold < _OFF_SEASON_SALES * total))


class Panel(NamedTuple):
    """A history ready for forecasting, mostly as arrays of shape (series, periods).

    Attributes:
        sales: The sales in multiples of `unit`, which is 1 if `whole`. 0 where not `recorded`.
        closed: Periods in which a whole store sold nothing, and that say nothing of the level.
        pools: The number of each series' item, and of its store.
        calendar, drivers: These run on beyond the history.
    """

    sales: Floats
    sold_out: Bools
    recorded: Bools
    closed: Bools
    unit: Floats
    whole: Bools
    pools: Ints
    calendar: Calendar
    drivers: list[Floats]

    @property
    def known(self) -> Bools:
        """The periods that say something of demand."""
        return np.asarray(self.recorded & ~(self.sold_out & (self.sales == 0)))

    def take(self, series: Ints) -> "Panel":
        pools = np.array([np.unique(pool[series], return_inverse=True)[1] for pool in self.pools])
        drivers = [values[series] for values in self.drivers]
        return Panel._make((*(part[series] for part in self[:6]), pools, self.calendar, drivers))

    def until(self, periods: int) -> "Panel":
        """This panel with the sales of only the first `periods`."""
        return Panel._make((*(part[:, :periods] for part in self[:4]), *self[4:]))

    def pattern(self, until: int, pooled: Pooled | None = None) -> Pattern:
        """Fits the seasons and the lumps to the sales of only the first `until` periods."""
        known = self.known & np.logical_or.accumulate(self.sales > 0, axis=1)
        sales, sold_out, known = take((self.sales, self.sold_out, known), np.s_[:, :until])

        def index_without(left_out: Bools | np.bool_) -> tuple[Floats, Pooled]:
            fit = IndexFit(sales, sold_out, known & ~left_out, self.calendar, self.pools[0])
            return seasons(fit, self.drivers, pooled)

        index, found = index_without(np.False_)
        lumps = lumps_of(sales, known, index[:, :until])
        if lumps.chance.any():  # they are no part of any season
            index, found = index_without(np.asarray(lumps.among(sales.T, index.T[:until]).T))
        off_season = _off_season(sales, index)
        # A series that rests has the level of its season, since only that is ever followed.
        rests = off_season.any(1) & (lumps.chance == 0)
        index[rests] /= index_when_selling(sales[rests], index[rests])
        return Pattern(index, lumps, found, off_season)

    def observed(self, pattern: Pattern, length: int) -> Observed:
        """Regular sales, periods first, made up to `length` with periods that are not known."""
        index = pattern.season.T
        sales = self.sales.T
        lumps = pattern.lumps.among(sales, index[: len(sales)])
        known = self.known & ~self.closed & ~pattern.off_season[:, : len(sales)]
        parts = sales * ~lumps, self.sold_out.T, known.T & ~lumps, index
        fills = 0, False, False, 1
        return Observed._make(
            np.pad(part[:length], ((0, max(length - len(part), 0)), (0, 0)), constant_values=fill)
            for part, fill in zip(parts, fills, strict=True)
        )
