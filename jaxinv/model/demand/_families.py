"""The parametric demand laws."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy import special

from jaxinv.base._inputs import whole
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._normal import normal_density
from jaxinv.base.arrays._pytree import pytree, traced
from jaxinv.model.demand._law import Law, Shape
from jaxinv.model.demand._mixtures import pmf
from jaxinv.model.demand._spec import MAX_VALUES, check_parameters


def _poisson_draws(key: Array, mean: Numeric, shape: Shape) -> Array:
    """Poisson draws as floats, which are right at any mean."""
    # jax.random.poisson works in float32 and has the wrong variance for large means; there the
    # Cornish–Fisher expansion is closer than any sample could show.
    small_key, large_key = jax.random.split(key)
    small = jax.random.poisson(small_key, jnp.minimum(mean, 1e4), shape)
    z = jax.random.normal(large_key, shape)
    large = jnp.round(mean + jnp.sqrt(jnp.maximum(mean, 1e4)) * z + (z**2 - 1) / 6)
    return jnp.where(mean < 1e4, small.astype(float), large)


def _by_ratios(log_first: Numeric, ratios: Values) -> Array:
    """P(d > i), from log P(d = 0) and each P(d = i) / P(d = i − 1)."""
    logs = jnp.log(ratios + np.finfo(ratios.dtype).tiny ** 0.5)  # a mean of 0 keeps its gradient
    equal = jnp.exp(jnp.append(log_first, logs).cumsum())
    # 1 − P(d ≤ i) is all rounding far out in the tail. So where the tail ends, it is summed.
    at_least = lax.cumsum(equal, reverse=True)
    ends = (at_least[0] > 0.5) & (equal[-1] * len(equal) < np.finfo(equal.dtype).eps)
    summed = jnp.append(at_least[1:], 0) / jnp.where(ends, at_least[0], 1)
    return jnp.where(ends, summed, 1 - equal.cumsum())


@pytree()
class Poisson(Law):
    mean: Numeric

    @property
    def sd(self) -> Numeric:
        return self.mean**0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        return _poisson_draws(key, self.mean, shape)

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        demand = lax.stop_gradient(self.sample(key, shape))
        return demand, demand * jnp.log(self.mean + 1e-30) - self.mean

    def _tail(self, x: Any) -> Floats:
        return np.where(np.less(x, 0), 1.0, special.gammainc(np.floor(x) + 1, float(self.mean)))

    def _excess(self, x: Any) -> Floats:
        return np.asarray(float(self.mean) * self._tail(x - 1) - x * self._tail(x))

    def _unit(self) -> float:
        return 1.0

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        return _by_ratios(-self.mean, self.mean / jnp.arange(1.0, top + 1)), self.mean


@pytree()
class NegativeBinomial(Law):
    """A Poisson law whose mean is gamma with shape `size`. Size 1 is the geometric law."""

    mean: Numeric
    size: Numeric

    @property
    def sd(self) -> Numeric:
        return (self.mean + self.mean**2 / self.size) ** 0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        rate_key, count_key = jax.random.split(key)
        rate = jax.random.gamma(rate_key, self.size, shape) * self.mean / self.size
        return _poisson_draws(count_key, rate, shape)

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        demand = lax.stop_gradient(self.sample(key, shape))
        ways = lax.lgamma(demand + self.size) - lax.lgamma(0 * demand + self.size)
        odds = self.mean / self.size
        return demand, ways + demand * jnp.log(odds + 1e-30) - (demand + self.size) * jnp.log1p(
            odds
        )

    def _tail(self, x: Any, extra_size: float = 0.0) -> Floats:
        mean, size = float(self.mean), float(self.size)
        tail = special.betainc(np.floor(x) + 1, size + extra_size, mean / (mean + size))
        return np.where(np.less(x, 0), 1.0, tail)

    def _excess(self, x: Any) -> Floats:
        return np.asarray(float(self.mean) * self._tail(x - 1, 1.0) - x * self._tail(x))

    def _unit(self) -> float:
        return 1.0

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        mean = self.mean
        size = self.size
        counts = jnp.arange(1.0, top + 1)
        ratios = (size + counts - 1) / counts * mean / (mean + size)
        return _by_ratios(-size * jnp.log1p(mean / size), ratios), mean


@pytree()
class Uniform(Law):
    low: Numeric
    high: Numeric

    @property
    def mean(self) -> Numeric:
        return (self.low + self.high) / 2

    @property
    def sd(self) -> Numeric:
        return (self.high - self.low) / 12**0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        return jnp.asarray(self.low + (self.high - self.low) * jax.random.uniform(key, shape))

    def _tail(self, x: Any) -> Floats:
        return np.asarray(np.interp(x, [float(self.low), float(self.high)], [1.0, 0.0]))

    def _excess(self, x: Any) -> Floats:
        inside = self._tail(x) ** 2 * float(self.high - self.low) / 2
        return np.asarray(inside + np.maximum(float(self.low) - x, 0))


@pytree()
class Gamma(Law):
    mean: Numeric
    sd: Numeric

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        size = (self.mean / self.sd) ** 2
        return jnp.asarray(jax.random.gamma(key, size, shape) * self.mean / size)

    def _tail(self, x: Any, extra_size: float = 0.0) -> Floats:
        size = float(self.mean / self.sd) ** 2
        return np.asarray(special.gammaincc(size + extra_size, x * size / float(self.mean)))

    def _excess(self, x: Any) -> Floats:
        return np.asarray(float(self.mean) * self._tail(x, 1.0) - x * self._tail(x))


@pytree()
class LogNormal(Law):
    mean: Numeric
    sd: Numeric

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        variance = jnp.log1p((self.sd / self.mean) ** 2)
        exponent = jnp.sqrt(variance) * jax.random.normal(key, shape) - variance / 2
        return jnp.asarray(self.mean * jnp.exp(exponent))

    def _tail(self, x: Any, tilt: float = 0.0) -> Floats:
        sigma = np.sqrt(np.log1p(float(self.sd / self.mean) ** 2))
        with np.errstate(divide="ignore"):
            score = (np.log(float(self.mean)) - np.log(x)) / sigma
        return np.asarray(special.ndtr(score + (tilt - 0.5) * sigma))

    def _excess(self, x: Any) -> Floats:
        return np.asarray(float(self.mean) * self._tail(x, 1.0) - x * self._tail(x))


@pytree()
class ClippedNormal(Law):
    """A normal law with this location and scale, whose negative draws count as 0."""

    location: Numeric
    scale: Numeric

    @property
    def mean(self) -> Numeric:
        return self._moments()[0]

    @property
    def sd(self) -> Numeric:
        return self._moments()[1]

    def _moments(self) -> tuple[Numeric, Numeric]:
        xp, functions = (jnp, jax.scipy.special) if traced(self) else (np, special)
        z = self.location / self.scale
        clipped = functions.ndtr(-z)
        density = xp.exp(-(z**2) / 2) / (2 * np.pi) ** 0.5
        lift = density - z * clipped
        variance = 1 - clipped - z * lift - lift**2
        return self.location + self.scale * lift, self.scale * variance**0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        return jnp.maximum(self.location + self.scale * jax.random.normal(key, shape), 0.0)

    def _tail(self, x: Floats) -> Floats:
        return np.asarray(special.ndtr((float(self.location) - x) / float(self.scale)))

    def _excess(self, x: Any) -> Floats:
        z = (float(self.location) - x) / float(self.scale)
        density = normal_density(z)
        return np.asarray(float(self.scale) * (density + z * special.ndtr(z)))


def _checked(family: str, *parameters: Numeric) -> tuple[Numeric, ...]:
    return parameters if traced(parameters) else check_parameters(family, *parameters)


def poisson(mean: Numeric) -> Law:
    """Poisson demand.

    >>> poisson(4).sd
    2.0
    """
    return Poisson(*_checked("poisson", mean))


def geometric(mean: Numeric) -> Law:
    """Geometric demand on 0, 1, 2, …"""
    return NegativeBinomial(_checked("geometric", mean)[0], 1.0)


def negbin(mean: Numeric, sd: Numeric) -> Law:
    """Negative binomial demand. `sd` must be above √mean."""
    mean, sd = _checked("negbin", mean, sd)
    return NegativeBinomial(mean, mean**2 / (sd**2 - mean))


def uniform(low: Numeric, high: Numeric) -> Law:
    """Continuous demand, uniform on [low, high]."""
    low, high = _checked("uniform", low, high)
    return Uniform(low, high) if traced(low, high) or low < high else pmf([1.0], np.array([low]))


def gamma(mean: Numeric, sd: Numeric) -> Law:
    """Gamma demand."""
    return Gamma(*_checked("gamma", mean, sd))


def lognormal(mean: Numeric, sd: Numeric) -> Law:
    """Lognormal demand. `mean` and `sd` are those of demand, not of its logarithm."""
    return LogNormal(*_checked("lognormal", mean, sd))


def normal(mean: Numeric, sd: Numeric) -> Law:
    """Normal demand, where a negative draw is 0. `mean` and `sd` are those before clipping."""
    mean, sd = _checked("normal", mean, sd)
    return ClippedNormal(mean, sd) if traced(mean, sd) or sd > 0 else pmf([1.0], np.array([mean]))


def moments(mean: float, sd: float) -> Law:
    """The whole-number law with this mean and standard deviation.

    It is the fit of Adan, van Eenige and Resing (1995): a mixture of two binomial, negative
    binomial or geometric laws as the spread grows, or a Poisson law.

    >>> law = moments(4, 3)
    >>> round(float(law.mean), 9), round(float(law.sd), 9)
    (4.0, 3.0)
    """
    from scipy import stats

    mean, sd = check_parameters("moments", mean, sd)
    spread = (sd**2 - mean) / mean**2 if mean else 0.0
    if abs(spread) < 1e-6 and abs(sd**2 - mean) <= 1e-3 * mean:
        return poisson(mean)
    if spread >= 1:
        factors = [1 + spread + sign * (spread**2 - 1) ** 0.5 for sign in (1, -1)]
        weight = 1 / factors[0]
        parts = [stats.nbinom(1, 2 / (2 + mean * b)) for b in factors]
    else:
        size = float(np.floor(1 / abs(spread) + 1e-12))
        if spread > 0:
            root = max((size + 1) * (1 - spread * size), 0) ** 0.5
            weight = float(np.clip((spread * (size + 1) - root) / (1 + spread), 0, 1))
            chance = (size + 1 - weight) / (size + 1 - weight + mean)
            parts = [stats.nbinom(size + more, chance) for more in (0, 1)]
        else:
            root = max(-spread * size * (size + 1) - size, 0) ** 0.5
            weight = (1 + spread * (size + 1) + root) / (1 + spread) if spread > 1e-9 - 1 else 1.0
            weight = float(np.clip(weight, 0, 1))
            chance = min(mean / (size + 1 - weight), 1.0)
            parts = [stats.binom(size + more, chance) for more in (0, 1)]
    low, high = max(min(p.ppf(1e-15) for p in parts), 0), max(p.isf(1e-15) for p in parts)
    whole("the number of values of this moments law", high - low + 1, most=MAX_VALUES)
    values = np.arange(low, high + 1)
    return pmf(weight * parts[0].pmf(values) + (1 - weight) * parts[1].pmf(values), values)
