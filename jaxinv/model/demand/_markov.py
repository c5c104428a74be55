"""Demand whose regime follows a Markov chain, which starts in regime 0."""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Integer, Shaped

from jaxinv.base._types import Ints, PyTree
from jaxinv.base.arrays._engines import Count, Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree
from jaxinv.model.demand._cycle import ByRegime, Cycle
from jaxinv.model.demand._dependent import Dependent, Source
from jaxinv.model.demand._law import Law, Shape
from jaxinv.model.demand._sampler import Sampler, Stream, draw_in_regimes, make_sampler, uniforms

_REGIME_STREAM = np.uint32(0x52454749)  # changes the seed, so that regimes have their own numbers


def next_regime(transitions: Values, regime: Values, chance: Values) -> Values:
    """The regime that follows `regime`, given a `chance` that is uniform on [0, 1)."""
    xp = engine_of(transitions, regime, chance).xp
    running = xp.cumsum(xp.asarray(transitions), -1)
    edges = (running / running[:, -1:])[:, :-1].astype(np.float32)
    return (edges[regime] <= chance[..., None]).sum(-1).astype(np.int32)


def regime_path(
    transitions: Float[Values, "regimes regimes"],
    first: Integer[Values, " paths"],
    chances: Float[Values, "periods paths"],
) -> Integer[Values, "periods+1 paths"]:
    """The regimes of each path: `first`, and then one more for each row of `chances`."""
    engine = engine_of(first, chances)

    def run_period(regime: Values, chance: Values) -> tuple[Values, Values]:
        return (next_regime(transitions, regime, chance),) * 2

    return engine.xp.concatenate([first[None], engine.scan(run_period, first, chances)[1]])


class MarkovSource(NamedTuple):
    """The runners' demand. Its carry is each path's regime."""

    sampler: Sampler
    transitions: Values

    @property
    def centre(self) -> Numeric:
        return self.sampler.centre

    def regimes(
        self,
        carry: Integer[Values, " paths"],
        stream: Stream,
        paths: Shaped[Values, " paths"],
        block: int,
    ) -> Integer[Values, "periods paths"]:
        """The regimes of the block's periods, and then of the period after it."""
        own = stream._replace(seed=stream.seed ^ _REGIME_STREAM)
        return regime_path(self.transitions, carry, uniforms(own, paths, block))

    def next(
        self, carry: Values, stream: Stream, paths: Values, block: int, used: Count
    ) -> tuple[Values, Values]:
        regimes = self.regimes(carry, stream, paths, block)
        return regimes[used], draw_in_regimes(self.sampler, stream, paths, regimes[:-1])


def regimes_of(
    source: Source, carry: PyTree, stream: Stream, paths: Values, block: int
) -> Values | None:
    """The regimes of the demand that `source.next` gives, or None unless it is Markov."""
    if not isinstance(source, MarkovSource):
        return None
    return source.regimes(carry, stream, paths, block)[:-1]


@pytree()
class Markov(ByRegime, Dependent):
    """Demand whose regime follows a Markov chain. `markov` makes and checks one."""

    laws: tuple[Law, ...]
    transitions: Values

    def _moves(self) -> Values:
        return self.transitions

    def _weights(self) -> Values:
        """The stationary law π, which solves π (I − P + 1) = 1. Any axis of a stack comes last."""
        linalg = np.linalg if isinstance(self.transitions, np.ndarray) else jnp.linalg
        count = len(self.laws)
        matrix = np.eye(count) - self.transitions + 1
        shares: Values = linalg.inv(matrix).sum(-2).clip(0).T
        return shares

    def source(self) -> MarkovSource:
        return MarkovSource(make_sampler(Cycle(self.laws)), np.asarray(self.transitions))

    def _source(self, seed: int, paths: Ints, periods: int) -> tuple[Source, Ints]:
        return self.source(), np.zeros(len(paths), np.int32)

    def sample_regimes(self, key: Array, shape: Shape = ()) -> Array:
        """The regime of each demand of `sample(key, shape)`. Give it to `rollout` with that."""
        *batch, periods = shape or (1,)
        paths = math.prod(batch)
        chances = jax.random.uniform(jax.random.fold_in(key, 0), (periods, paths), np.float32)
        regimes = regime_path(self.transitions, jnp.zeros(paths, np.int32), chances)[:-1]
        return jnp.asarray(regimes).T.reshape(shape)

    _regimes = sample_regimes

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        """The last axis is that of periods, from period 0."""
        return self._scored_sample(key, shape)[0]

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        regimes = self.sample_regimes(key, shape or (1,))
        each = [
            law._scored_sample(jax.random.fold_in(key, at), regimes.shape)
            for at, law in enumerate(self.laws, 1)
        ]
        chosen = [regimes == at for at in range(len(each))]
        demand, scores = (jnp.select(chosen, parts) for parts in zip(*each, strict=True))
        chances = jnp.asarray(self.transitions)[regimes[..., :-1], regimes[..., 1:]]
        scores = scores.at[..., 1:].add(jnp.log(chances))
        return demand.reshape(shape), scores.reshape(shape)
