"""What each series expects to pay with any order today, if that must last for some reviews.

Demand until the next arrival is negative binomial, with the moments that the rule has. It is
shifted so that its best stock is the rule's, which carries the corrections over.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxinv.base._normal import normal_density
from jaxinv.base._types import Floats
from jaxinv.forecast._negbin import ForecastLaw

_TINY = 1e-9
_LEAST_EXCESS = 1e-6  # of the variance over Poisson's, which keeps the law's size finite


def expected_loss(law: ForecastLaw, stock: Floats) -> Floats:
    """E[(demand − stock)⁺], exactly."""
    mean, held = np.asarray(law.mean) / law.grain, np.maximum(stock, 0) / law.grain
    dispersion = np.maximum(law.variance / law.mean / law.grain, 1 + _LEAST_EXCESS)
    size, odds = mean / (dispersion - 1), 1 - 1 / dispersion
    count = np.floor(held)
    above = special.betainc(count + 1, size, odds)
    tilted = np.where(count > 0, special.betainc(np.maximum(count, 1), size + 1, odds), 1)
    return np.asarray(
        np.maximum(mean * tilted - held * above, 0) * law.grain + np.maximum(-stock, 0)
    )


class Needs(NamedTuple):
    """A value a series, in the units of the sales and in money.

    Attributes:
        left, mean, sd, level: As in `Arrival`.
        pace: The mean demand of each later review.
        doubt: The relative variance of the level of demand.
        keeping: The cost of a spare unit for one review.
        life: The number of reviews for which a unit sells.
        unit: The size of one count of demand.
    """

    left: Floats
    mean: Floats
    sd: Floats
    level: Floats
    pace: Floats
    doubt: Floats
    keeping: Floats
    penalty: Floats
    life: Floats
    unit: Floats

    def demand(self, reviews: Floats | float) -> ForecastLaw:
        mean = self.mean + (reviews - 1) * self.pace
        variance = self.sd**2 * mean / self.mean + self.doubt * mean * (mean - self.mean)
        return ForecastLaw(mean, variance, np.minimum(self.unit, variance / mean))

    def _share(self, reviews: Floats | float) -> Floats:
        """Of cycles in which the best stock lasts."""
        share = (self.penalty - (reviews - 1) * self.keeping) / (
            self.penalty + self.keeping + _TINY
        )
        return np.asarray(share.clip(1e-3, 1 - 1e-4))

    def _quantile(self, reviews: Floats | float) -> Floats:
        mean, variance, grain = self.demand(reviews)
        counts = ForecastLaw(mean / self.unit, variance / self.unit**2, grain / self.unit)
        with np.errstate(all="ignore"):
            return np.asarray(counts.quantile(self._share(reviews)) * self.unit)

    def sellable(self) -> Floats:
        """The most stock that is worth having before it spoils."""
        return np.asarray(np.maximum(self.level, self.mean + (self.life - 1) * self.pace))

    def best_stock(self, reviews: Floats | float) -> Floats:
        more = np.maximum(self._quantile(reviews) - self._quantile(1.0), 0)
        return np.asarray(np.minimum(self.level + more * (self.penalty > 0), self.sellable()))

    def lost(self, stock: Floats, reviews: Floats | float = 1.0) -> Floats:
        return expected_loss(self.demand(reviews), stock)

    def excess_cost(self, stock: Floats, reviews: Floats | float) -> Floats:
        """Of starting so many reviews with `stock`, over that with the best. Series come last."""
        best = self.best_stock(reviews)
        held = np.vstack([best, stock]) - (self.level - self._quantile(1.0))
        on_the_way = np.maximum(held - self.mean - np.maximum(reviews - 2, 0) / 2 * self.pace, 0)
        cost = self.keeping * (held + (reviews - 1) * on_the_way)
        cost += (self.penalty + self.keeping) * self.lost(held, reviews)
        # What is above the best stock is carried on, until later demand has used it.
        carried = np.maximum(stock - best - self.pace / 2, 0)
        return np.asarray(cost[1:] - cost[0] + self.keeping * carried**2 / (2 * self.pace + _TINY))

    def usual_cost(self, reviews: Floats | float) -> Floats:
        """A review's mean cost if orders come every so many, for normal demand."""
        used = np.minimum(reviews, self.life)
        density = normal_density(special.ndtri(self._share(used)))
        cost = (self.penalty + self.keeping) * np.sqrt(self.demand(used).variance) * density
        cost += self.pace * (self.keeping * used * (used - 1) / 2 + self.penalty * (reviews - used))
        return np.asarray(cost / reviews)
