"""The law of a forecast: negative binomial, given by its mean and variance.

Demand is `grain` times such a count, which allows less spread than Poisson's. Everything here can
be differentiated in both moments, and holds in float32 for any size of count.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jax import lax, nn
from jax.scipy import special

from jaxinv.base._engines import Numeric, Values

_EXACT = 4  # the tails of counts up to this are summed term by term
_MOST_SIZE = 1e5  # the law is then Poisson's, as far as float32 can tell
_LEAST_SIZE = 0.02  # a wilder law would have nearly all of its mean in a tail that is never seen
_HALVINGS = 12  # of a dozen standard deviations: what is left is interpolated


def _stirling_error(x: Values) -> Values:
    small = jnp.minimum(x, 6)
    exact = special.gammaln(small + 1) - (small + 0.5) * jnp.log(small) + small
    exact -= math.log(2 * math.pi) / 2
    return jnp.where(x < 6, exact, 1 / (12 * x))


def _log_at_least(count: Numeric, mean: Values, size: Values) -> Values:
    """log P(N ≥ count). Beyond small counts, by Camp and Paulson's cube-root approximation."""
    shape = jnp.maximum(count, 1)
    root = jnp.exp(jnp.log(mean / shape) / 3)
    score = (1 - 1 / (9 * size)) * root - (1 - 1 / (9 * shape))
    score *= lax.rsqrt(1 / (9 * shape) + root**2 / (9 * size))
    log_zero = -size * jnp.log1p(mean / size)
    odds = mean / (mean + size)
    term, tail = jnp.exp(log_zero), -jnp.expm1(log_zero)
    for below in range(1, _EXACT):
        term *= odds * (size + below - 1) / below
        tail -= jnp.where(count > below + 0.5, term, 0)
    # A logistic curve in this cubic is within 2e-4 of the normal one, and far cheaper.
    approximate = nn.log_sigmoid(score * (1.5976 + 0.070566 * jnp.minimum(score**2, 30)))
    summed = (count < _EXACT + 0.5) & (tail > 1e-5)
    return jnp.where(count > 0, jnp.where(summed, jnp.log(jnp.maximum(tail, 1e-5)), approximate), 0)


class ForecastLaw(NamedTuple):
    mean: Values
    variance: Values
    grain: Numeric = 1.0

    def _count(self) -> tuple[Values, Values]:
        """The mean and the size of the count."""
        excess = jnp.maximum(self.variance - self.grain * self.mean, self.mean**2 / _MOST_SIZE)
        return self.mean / self.grain, jnp.maximum(
            self.mean**2 / jnp.maximum(excess, 1e-30), _LEAST_SIZE
        )

    def log_at_least(self, demand: Numeric) -> Values:
        return _log_at_least((demand - 0.5) / self.grain + 0.5, *self._count())

    def at_most(self, demand: Values) -> Values:
        return -jnp.expm1(self.log_at_least(demand + 1))

    def log_likelihood(self, sales: Numeric, sold_out: Numeric) -> Values:
        """Of demand that was `sales` or, where `sold_out`, at least that."""
        mean, size = self._count()
        count = jnp.maximum(sales / self.grain, 1e-3)
        gap = count - mean
        deviance = count * jnp.log1p(jnp.maximum(size / mean * gap / (count + size), 1e-6 - 1))
        deviance -= size * jnp.log1p(jnp.maximum(gap / (mean + size), 1e-6 - 1))
        error = _stirling_error(count + size) - _stirling_error(size) - _stirling_error(count)
        positive = error - deviance - jnp.log(2 * jnp.pi * count * (1 + count / size)) / 2
        seen = jnp.where(sales > 0, positive, -size * jnp.log1p(mean / size)) - jnp.log(self.grain)
        return jnp.where(sold_out, self.log_at_least(sales), seen)

    def mean_from(self, least: Values) -> Values:
        """E[d | d ≥ least]."""
        mean, size = self._count()
        count = (least - 0.5) / self.grain + 0.5
        tilted = _log_at_least(count - 1, mean * (1 + 1 / size), size + 1)
        found = self.mean * jnp.exp(jnp.minimum(tilted - _log_at_least(count, mean, size), 30))
        most = jnp.maximum(least, self.mean) + jnp.sqrt(self.variance) + self.variance / self.mean
        return jnp.clip(found, least, most)

    def quantile(self, share: Values) -> Values:
        return crossing(lambda demand: self.at_most(demand) - share, self)


def crossing(rising: Callable[[Values], Values], law: ForecastLaw) -> Values:
    """Where a `rising` function of whole demands passes 0, for demands of the size of `law`.

    The result is interpolated, so that it rounds to the least whole demand that is not below 0.
    """

    def halve(_: Values, ends: tuple[Values, Values]) -> tuple[Values, Values]:
        low, high = ends
        middle = jnp.ceil((low + high) / 2)
        enough = rising(middle) >= 0
        return jnp.where(enough, low, middle), jnp.where(enough, middle, high)

    reach = 6 * jnp.sqrt(law.variance)
    low = jnp.maximum(jnp.floor(law.mean - reach), 0) - 1
    high = jnp.ceil(law.mean + reach + 8 * law.variance / law.mean)
    low, high = lax.fori_loop(0, _HALVINGS, halve, (low, high))
    below = rising(low)
    above = rising(high)
    share = jnp.clip(-below / jnp.maximum(above - below, 1e-30), 0.001, 0.999)
    return jnp.asarray(low + 0.5 + (high - low) * share)
