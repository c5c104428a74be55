"""The stores' demand together. Correlated normal scores are turned into each store's own law."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Shaped
from scipy import special

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._engines import Count, Numeric, Values
from jaxinv.base.arrays._pytree import pytree, traced
from jaxinv.model.demand._dependent import Dependent
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.demand._stepwise import Stepwise, stepwise
from jaxinv.model.network._network import Network

_REACH, _POINTS = 5.5, 2**14  # scores in a table: a step moves a chance by under 3e-4


def _laws(network: Network) -> list[Law]:
    if any(isinstance(s.demand, Dependent) or s._cycle > 1 for s in network.stores):
        raise InputError(
            "a network draws demand only from laws that are the same in every period. "
            "For a cycle, recorded paths or a process, give the demand to rollout"
        )
    return [store.demand for store in network.stores]


def _scores(key: Array, correlation: Numeric, shape: tuple[int, ...]) -> Array:
    """Standard normal scores with this correlation between stores, which are the second axis."""
    noise = jax.random.normal(key, (shape[0], shape[1] + 1, *shape[2:]))
    return jnp.sqrt(correlation) * noise[:, :1] + jnp.sqrt(1 - correlation) * noise[:, 1:]


def sample_together(network: Network, key: Array, periods: int) -> Float[Array, "periods stores"]:
    """The stores' demand, correlated by putting each one's draws in its scores' order.

    Unlike a table of quantiles, that works for a traced law.
    """
    keys = jax.random.split(key, len(network.stores) + 1)
    own = jnp.stack(
        [law.sample(each, (periods,)) for law, each in zip(_laws(network), keys[1:], strict=True)],
        1,
    )
    scores = jax.lax.stop_gradient(_scores(keys[0], network.correlation, own.shape))
    return jnp.take_along_axis(jnp.sort(own, 0), scores.argsort(0).argsort(0), 0).astype(float)


def _quantiles(law: Law) -> Floats:
    start, width, mass = law._cells()
    shares = special.ndtr(np.linspace(-_REACH, _REACH, _POINTS))
    below = np.cumsum(mass) / mass.sum()
    cell = np.minimum(np.searchsorted(below, shares), len(mass) - 1)
    within = 1 - (below[cell] - shares) / np.maximum(mass[cell], 1e-300)
    values = start[cell] + width[cell] * within.clip(0, 1)
    return np.asarray(np.floor(values) if law._unit() and width.any() else values)


class Copula(NamedTuple):
    """The runners' source of a network's demand: each store's quantile at each score."""

    quantiles: Values
    correlation: Numeric
    centre: Numeric = 0.0

    @classmethod
    def of(cls, network: Network) -> "Copula":
        return cls(np.array(list(map(_quantiles, _laws(network))), np.float32), network.correlation)

    def next(
        self, carry: None, stream: Stream, paths: Shaped[Values, " paths"], block: int, used: Count
    ) -> tuple[None, Float[Values, "periods stores paths"]]:
        """The stores' demand for a block of periods. There is no carry."""
        key = jax.random.wrap_key_data(jnp.stack([stream.seed, stream.period]), impl="threefry2x32")
        stores = len(self.quantiles)
        scores = _scores(key, self.correlation, (block, stores, len(paths)))
        places = (
            jnp.round((scores / _REACH + 1) / 2 * (_POINTS - 1)).clip(0, _POINTS - 1).astype(int)
        )
        return None, jnp.asarray(self.quantiles)[np.arange(stores)[:, None], places]


@pytree()
class _Correlated:
    """The stores' demand, a period at a time."""

    copula: Copula

    def first(self, key: Array, periods: int) -> None:
        return None

    def next(self, carry: None, key: Array, period: Array) -> tuple[None, Array]:
        seed, time = jax.random.bits(key, (2,), np.uint32)
        return None, jnp.ravel(
            self.copula.next(None, Stream(seed, seed, time), jnp.zeros(1), 1, 1)[1]
        )


@pytree()
class _Independent:
    """The stores' demand, a period at a time, where they are not correlated."""

    stores: tuple[Stepwise, ...]

    def first(self, key: Array, periods: int) -> PyTree:
        keys = jax.random.split(key, len(self.stores))
        return [store.first(own, periods) for store, own in zip(self.stores, keys, strict=True)]

    def next(self, carry: PyTree, key: Array, period: Array) -> tuple[PyTree, Array]:
        each = zip(self.stores, carry, jax.random.split(key, len(self.stores)), strict=True)
        found = [store.next(kept, own, period) for store, kept, own in each]
        return [kept for kept, _ in found], jnp.stack([demand for _, demand in found])


def stepwise_together(network: Network) -> Stepwise:
    """Stores with no correlation may have demand of any kind."""
    laws = [store.demand for store in network.stores]
    if not traced(network.correlation) and network.correlation == 0:
        return _Independent(tuple(map(stepwise, laws)))
    if traced(laws):
        raise InputError(
            "an environment needs known laws, not traced ones, to correlate its stores"
        )
    return _Correlated(Copula.of(network))
