"""Leaning on the latest sales, in a file whose levels outrun the filters.

The quickest filter has a half-life of a period and a half. By the week that is too slow for goods
such as fashion, which can double or halve within a month. So the latest periods are forecast again,
each from the periods before it, beside a much shorter average. The errors of all series together
are regressed on the gap between the two. The slope is the share of that gap that the forecast
should have closed: above a half, the short average was the better of the two. Only if the share is
clearly large does the forecast close it now.

A rise that all series share is more often a sale or a holiday than a new level. So that part of the
gap is kept apart, and must earn a share of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Bools, Floats
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._situation import Observed

REVIEWED = 12  # periods that are forecast again
AHEAD = 3  # periods that each of those forecasts covers
_KEPT = 0.25  # of the average from one period to the next: a half-life of half a period
_OWN_SAY = 0.02  # periods that the forecast counts for in the average, for want of recent ones
_SLOW = 1.0  # units a period: so few are mostly chance, and only half of their gap counts
_MOST_SURPRISE = 3  # times what was expected: an outlier counts for no more
_LARGE = 0.8  # the quantile of the series' sizes above which none counts for more in a shared rise
_FEWEST_PERIODS, _FEWEST_ERRORS = 4, 30  # fewer do not show their own standard error
_CLEAR = 0.3, 0.45  # a share starts to count if surely above the first, and fully from the second
_SURE, _SURELY_LESS = 1.5, 2.0  # standard errors


def _shared_rise(seen: Floats, expected: Floats) -> float:
    """The ratio of all that was `seen` to all that was `expected`, and at least 1.

    No one series can decide it.
    """
    if not (selling := expected > _SLOW).any():
        return 1.0
    seen, expected = seen[selling], expected[selling]
    weights = np.minimum(expected, np.quantile(expected, _LARGE, method="lower"))
    return max(float(np.average(np.minimum(seen / expected, _MOST_SURPRISE), weights=weights)), 1)


class ShortAverage(NamedTuple):
    """Each series' demand and season, in sums that fade whether or not a period was seen."""

    demand: Floats
    exposure: Floats

    def after(self, demand: Floats, season: Floats, told: Bools) -> "ShortAverage":
        return ShortAverage(
            _KEPT * self.demand + told * demand, _KEPT * self.exposure + told * season
        )

    def gaps(
        self, mean: Float[np.ndarray, "periods series"], season: Float[np.ndarray, "periods series"]
    ) -> Float[np.ndarray, "2 periods series"]:
        """What a forecast lacks of this average: each series' own part, and the shared rise."""
        seen, expected = self.demand * season, self.exposure * mean
        rise = _shared_rise(seen[0], expected[0])
        parts = np.array([seen / rise - expected, seen - seen / rise])
        return np.asarray(parts / (self.exposure + _OWN_SAY) * mean / (mean + _SLOW))


class Slope(NamedTuple):
    """The share of the gaps that the errors show should have been closed."""

    share: float
    standard_error: float

    @classmethod
    def of(cls, gaps: Floats, errors: Floats, weights: Floats) -> "Slope":
        """Regresses the errors on the gaps, by weighted least squares.

        The arrays have the shape (periods, ahead, series).

        The errors of one period go together, and so do those of one series. The standard error is
        the jackknife's, over whichever matter more.
        """
        products, squares = ((weights * gaps * other).sum(1, float) for other in (errors, gaps))
        share = products.sum() / (squares.sum() + 1e-9)

        def variance(axis: int) -> float:
            product, square = products.sum(axis), squares.sum(axis)
            without = (product.sum() - product) / (square.sum() - square + 1e-9)
            return float(((without - share) ** 2).sum()) if len(square) > 1 else 0.0

        return cls(float(share), max(variance(0), variance(1)) ** 0.5)


class Review(NamedTuple):
    """Past forecasts, in arrays of shape (periods, AHEAD, series), and today's short average.

    Attributes:
        gaps: The short average less the forecast, with its two parts along one more, first axis.
        errors: The demand less the forecast.
        weights: About the inverse of an error's variance, or 0 where demand is not known.
    """

    gaps: Floats
    errors: Floats
    weights: Floats
    average: ShortAverage

    @classmethod
    def of(cls, forecasts: Sequence[Forecast], started: Bools, observed: Observed) -> "Review":
        """Sets each of the past `forecasts` beside the short average and the demand that came.

        `started` says which series had sold by each forecast's period: (periods, series).
        `observed` has those periods, and then `AHEAD` that are not known.
        """
        told = observed.known & (~observed.sold_out | (observed.sales > 0))
        demand, season = np.array(observed.sales), np.asarray(observed.season)
        for period, predicted in enumerate(forecasts):
            if (sold_out := observed.sold_out[period]).any():
                allowed = predicted.first(1).periods().mean_from(demand[period])[0]
                demand[period] = np.where(sold_out, allowed, demand[period])

        average = ShortAverage(*np.zeros((2, demand.shape[1]), np.float32))
        rows = []
        for period, predicted in enumerate(forecasts):
            coming = slice(period, period + AHEAD)
            mean = np.asarray(predicted.mean)
            parts = average.gaps(mean, season[coming])
            gap = parts.sum(0)
            most = _MOST_SURPRISE * (mean + np.maximum(gap, 0) + 2)
            counts = told[coming] & started[period] & (average.exposure > 0)
            rows.append(
                (parts, np.minimum(demand[coming], most) - mean, counts / (2 * mean + gap + 2))
            )
            on_offer = told[period] & (started[period] | (demand[period] > 0))
            highest = np.maximum(demand[:period].max(0, initial=0), mean[0])
            limit = np.where(started[period], _MOST_SURPRISE * (highest + 2), np.inf)
            believed = np.minimum(demand[period], limit)
            average = average.after(believed, season[period], on_offer)
        gaps, errors, weights = map(np.array, zip(*rows, strict=True))
        return cls(gaps.swapaxes(0, 1), errors, weights, average)

    def _share(self, gaps: Floats) -> float:
        """The share of these `gaps` that a forecast should close: 0 unless it is clearly large."""
        scored = self.weights[:, 0] > 0
        if scored.any(1).sum() < _FEWEST_PERIODS or scored.sum() < _FEWEST_ERRORS:
            return 0.0
        first, later = (
            Slope.of(gaps[:, ahead], self.errors[:, ahead], self.weights[:, ahead])
            for ahead in (slice(1), slice(1, None))
        )
        clear = np.interp(first.share - _SURE * first.standard_error, _CLEAR, (0, 1))
        # A swing that is over in a period or two is no new level, and later periods show that.
        lasting = min(first.share, later.share + _SURELY_LESS * later.standard_error)
        return float(clear * np.clip(lasting, 0, 1))

    @property
    def weight(self) -> float:
        """The weight that the short average has earned in the forecast. It is mostly 0."""
        return self._share(self.gaps[0])

    def applied_to(self, predicted: Forecast, season: Floats) -> tuple[Forecast, float]:
        """Today's forecast, and the short average's `weight` in it.

        A shared rise counts for no more than the series' own movements do.
        """
        if not (own := self.weight):
            return predicted, 0.0
        shared = min(self._share(self.gaps[1]), own)
        mean = np.asarray(predicted.mean)
        own_gap, shared_rise = self.average.gaps(mean, season)
        return predicted.with_means(mean + own * own_gap + shared * shared_rise), own
