"""Demand whose law repeats in a cycle, such as the days of a week."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._engines import Numeric
from jaxinv.base._pytree import pytree
from jaxinv.base._types import Floats
from jaxinv.model.demand._law import Law, Shape
from jaxinv.model.demand._mixtures import common_step


@pytree()
class Cycle(Law):
    """Period t has `laws[t % n]`. The mean, spread and tails are those of a period at random."""

    laws: tuple[Law, ...]

    @property
    def mean(self) -> Numeric:
        return sum(law.mean for law in self.laws) / len(self.laws)

    @property
    def sd(self) -> Numeric:
        squares = sum(law.sd**2 + (law.mean - self.mean) ** 2 for law in self.laws)
        return (squares / len(self.laws)) ** 0.5

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        """The last axis is that of periods, from period 0."""
        return self._scored_sample(key, shape)[0]

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        *batch, periods = shape or (1,)
        rounds = -(-periods // len(self.laws))
        keys = jax.random.split(key, len(self.laws))
        draws = [
            law._scored_sample(k, (*batch, rounds)) for law, k in zip(self.laws, keys, strict=True)
        ]
        demand, scores = (
            jnp.stack(parts, -1).reshape(*batch, -1)[..., :periods].reshape(shape)
            for parts in zip(*draws, strict=True)
        )
        return demand, scores

    def _tail(self, x: Any) -> Floats:
        return np.asarray(np.mean([law._tail(x) for law in self.laws], 0))

    def _excess(self, x: Any) -> Floats:
        return np.asarray(np.mean([law._excess(x) for law in self.laws], 0))

    def _unit(self) -> float | None:
        units = [law._unit() for law in self.laws if law.mean > 0] or [1.0]
        return None if None in units else common_step(np.array(units, float))


def laws_of(law: Law) -> tuple[Law, ...]:
    return law.laws if isinstance(law, Cycle) else (law,)
