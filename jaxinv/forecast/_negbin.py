"""The law of a forecast: negative binomial, given by its mean and variance.

Demand is `grain` times such a count, which allows less spread than Poisson's. Everything here can
be differentiated in both moments, and holds in float32 for any size of count.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

from jaxinv.base.arrays._engines import ArrayFunctions, Numeric, Values, engine_of
from jaxinv.base.arrays._maths import log_gamma, softplus

_EXACT = 4  # the tails of counts up to this are summed term by term
_MOST_SIZE = 1e5  # the law is then Poisson's, as far as float32 can tell
_LEAST_SIZE = 0.02  # a wilder law would have nearly all of its mean in a tail that is never seen
_HALVINGS = 12  # of a dozen standard deviations: what is left is interpolated


def _stirling_error(x: Values) -> Values:
    xp = engine_of(x).xp
    small = xp.minimum(x, 6)
    exact = log_gamma(small + 1) - (small + 0.5) * xp.log(small) + small
    exact -= math.log(2 * math.pi) / 2
    return xp.where(x < 6, exact, 1 / (12 * x))


def _log_at_least(count: Numeric, mean: Values, size: Values) -> Values:
    """log P(N ≥ count). Beyond small counts, by Camp and Paulson's cube-root approximation.

    That understates the tail where `size` is below about 0.2. Saved planners were trained on it.
    """
    xp = engine_of(count, mean).xp
    shape = xp.maximum(count, 1)
    root = xp.exp(xp.log(mean / shape) / 3)
    score = (1 - 1 / (9 * size)) * root - (1 - 1 / (9 * shape))
    score /= xp.sqrt(1 / (9 * shape) + root**2 / (9 * size))
    log_zero = -size * xp.log1p(mean / size)
    odds = mean / (mean + size)
    term, tail = xp.exp(log_zero), -xp.expm1(log_zero)
    for below in range(1, _EXACT):
        term *= odds * (size + below - 1) / below
        tail = tail - xp.where(count > below + 0.5, term, 0)
    # A logistic curve in this cubic is within 2e-4 of the normal one, and far cheaper.
    approximate = -softplus(-score * (1.5976 + 0.070566 * xp.minimum(score**2, 30)))
    summed = (count < _EXACT + 0.5) & (tail > 1e-5)
    return xp.where(count > 0, xp.where(summed, xp.log(xp.maximum(tail, 1e-5)), approximate), 0)


class ForecastLaw(NamedTuple):
    """The law of `grain` times a negative binomial count, with this mean and variance."""

    mean: Values
    variance: Values
    grain: Numeric = 1.0

    @property
    def xp(self) -> ArrayFunctions:
        return engine_of(*self).xp

    def _count(self) -> tuple[Values, Values]:
        """The mean and the size of the count."""
        xp = self.xp
        excess = xp.maximum(self.variance - self.grain * self.mean, self.mean**2 / _MOST_SIZE)
        size = xp.maximum(self.mean**2 / xp.maximum(excess, 1e-30), _LEAST_SIZE)
        return self.mean / self.grain, size

    def log_at_least(self, demand: Numeric) -> Values:
        return _log_at_least((demand - 0.5) / self.grain + 0.5, *self._count())

    def at_most(self, demand: Values) -> Values:
        return -self.xp.expm1(self.log_at_least(demand + 1))

    def log_likelihood(self, sales: Numeric, sold_out: Numeric) -> Values:
        """The log-likelihood that demand was `sales` or, where `sold_out`, at least that."""
        xp = self.xp
        mean, size = self._count()
        count = xp.maximum(sales / self.grain, 1e-3)
        gap = count - mean
        deviance = count * xp.log1p(xp.maximum(size / mean * gap / (count + size), 1e-6 - 1))
        deviance -= size * xp.log1p(xp.maximum(gap / (mean + size), 1e-6 - 1))
        error = _stirling_error(count + size) - _stirling_error(size) - _stirling_error(count)
        positive = error - deviance - xp.log(2 * math.pi * count * (1 + count / size)) / 2
        seen = xp.where(sales > 0, positive, -size * xp.log1p(mean / size)) - xp.log(self.grain)
        return xp.where(sold_out, self.log_at_least(sales), seen)

    def mean_from(self, least: Values) -> Values:
        """E[d | d ≥ least]."""
        xp = self.xp
        mean, size = self._count()
        count = (least - 0.5) / self.grain + 0.5
        tilted = _log_at_least(count - 1, mean * (1 + 1 / size), size + 1)
        found = self.mean * xp.exp(xp.minimum(tilted - _log_at_least(count, mean, size), 30))
        most = xp.maximum(least, self.mean) + xp.sqrt(self.variance) + self.variance / self.mean
        return xp.clip(found, least, most)

    def quantile(self, share: Values) -> Values:
        return crossing(lambda demand: self.at_most(demand) - share, self)


def crossing(rising: Callable[[Values], Values], law: ForecastLaw) -> Values:
    """Where a `rising` function of whole demands passes 0, for demands of the size of `law`.

    The result is interpolated, so that it rounds to the least whole demand that is not below 0.
    """
    engine = engine_of(*law)
    xp = engine.xp

    def halve(_: Values, ends: tuple[Values, Values]) -> tuple[Values, Values]:
        low, high = ends
        middle = xp.ceil((low + high) / 2)
        enough = rising(middle) >= 0
        return xp.where(enough, low, middle), xp.where(enough, middle, high)

    reach = 6 * xp.sqrt(law.variance)
    low = xp.maximum(xp.floor(law.mean - reach), 0) - 1
    high = xp.ceil(law.mean + reach + 8 * law.variance / law.mean)
    low, high = engine.fori_loop(0, _HALVINGS, halve, (low, high))
    below = rising(low)
    above = rising(high)
    share = xp.clip(-below / xp.maximum(above - below, 1e-30), 0.001, 0.999)
    return low + 0.5 + (high - low) * share
