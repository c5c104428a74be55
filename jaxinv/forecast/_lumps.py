"""Lumps: rare sales that dwarf a series' regular ones, such as a wholesale customer's.

No negative binomial describes both. So lumps are taken out of the history before its level is
followed, and come back as a chance in each period of a sale of their own size.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped

from jaxinv.base._types import Bools, Floats
from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast.seasons._index import ratio

_REGULAR = 0.7  # the quantile of a series' sales that is surely no lump
_TIMES_REGULAR = 3  # a lump is above so many times that, and two units more
_FEWEST = 4  # fewer may be mistakes, or a heavy tail
_LEAST_SIZE = 2.5  # times the threshold: the mean lump must stand well clear of it
_LEAST_SHARE = 0.25  # of all demand: smaller lumps hardly change an order
_MOST_ADJACENT = 0.6  # large sales that follow each other are a season or a new level
_REMEMBERED = 25  # lumps: the half-life of their rate, which is then known to about 12%
_MOST_SILENCE = 7  # lumps expected in vain: the chance of that is below one in a thousand


class Lumps(NamedTuple):
    """Each series' lumps. A series with none has a `chance` of 0, and no sale reaches `least`.

    Attributes:
        least: The smallest lump, where the season is 1 or less.
        chance: The chance of a lump in a period.
        size, variance: The mean and the variance of one lump.
    """

    least: Values
    chance: Values
    size: Values
    variance: Values

    def among(self, sales: Values, index: Values) -> Values:
        """Which of `sales` are lumps. Series lie along the last axis."""
        return sales > self.least * engine_of(index).xp.maximum(index, 1)

    def added_to(self, regular: Forecast) -> Forecast:
        """The forecast of all demand: the `regular` one with these lumps."""
        mean = regular.mean + self.chance * self.size
        spread = self.chance * (self.variance + (1 - self.chance) * self.size**2)
        share = (regular.mean[0] / mean[0]) ** 2  # only the regular part has a level that drifts
        return Forecast(
            mean,
            regular.noise + spread,
            share * regular.doubt,
            share * regular.drift,
            regular.grain,
        )

    def scenarios(self, shape: tuple[int, ...], random: np.random.Generator) -> Floats:
        """Draws the lumps alone, with series along the last axis of `shape`."""
        found = np.zeros(shape, np.float32)
        if self.chance.any():
            places = np.nonzero(random.random(shape) < self.chance)
            size, variance = self.size[places[-1]], self.variance[places[-1]] + 1e-6
            found[places] = random.gamma(size**2 / variance, variance / size)
        return found


def _regular_high(values: Floats, known: Bools) -> Floats:
    ranked = np.sort(np.where(known, values, np.inf), 1)
    place = (_REGULAR * known.sum(1)).astype(int)
    return np.asarray(ranked[np.arange(len(values)), place])


def lumps_of(
    sales: Shaped[np.ndarray, "series periods"],
    known: Bool[np.ndarray, "series periods"],
    index: Shaped[np.ndarray, "series periods"],
) -> Lumps:
    """Finds each series' lumps: sales that are rare, apart, and far above its regular ones."""
    known = known & np.logical_or.accumulate(sales > 0, axis=1)
    values = sales * known / np.maximum(index, 1)
    least = _TIMES_REGULAR * _regular_high(values, known) + 2
    large = values > least[:, None]
    count = large.sum(1)
    total = (sales * large).sum(1)
    nearly = (values > least[:, None] / 2).sum(1) - count
    lumpy = (
        (count >= _FEWEST)
        & (nearly <= count)
        & (ratio(total, count.astype(float)) >= _LEAST_SIZE * least)
        & (total >= _LEAST_SHARE * (sales * known).sum(1))
        & ((large[:, 1:] & large[:, :-1]).sum(1) <= _MOST_ADJACENT * count)
    )
    found = np.zeros((4, len(sales)), np.float32)
    found[0] = np.where(lumpy, least, np.inf)
    found[1:, lumpy] = _measured(sales[lumpy], known[lumpy], large[lumpy])
    return Lumps._make(found)


def _measured(
    sales: Shaped[np.ndarray, "series periods"],
    known: Bool[np.ndarray, "series periods"],
    large: Bool[np.ndarray, "series periods"],
) -> Float[np.ndarray, "3 series"]:
    """The chance, the mean size and the variance of each series' lumps. Later ones count more."""
    later_lumps = np.cumsum(large[:, ::-1], 1)[:, ::-1]
    weights = known * 0.5 ** (later_lumps / _REMEMBERED)
    counted = weights * large
    count = counted.sum(1)
    chance = count / weights.sum(1)
    silence = (known & (later_lumps == 0)).sum(1)
    expected_in_vain = silence * count / (weights.sum(1) - silence)
    chance = np.where(expected_in_vain > _MOST_SILENCE, 0.5 / np.maximum(silence, 1), chance)
    size = (counted * sales).sum(1) / count
    return np.array([chance, size, (counted * (sales - size[:, None]) ** 2).sum(1) / count])
