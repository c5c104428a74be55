"""Demand whose law changes by regime; and a cycle, in which the regimes come in turn."""

from abc import abstractmethod
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import pytree, traced
from jaxinv.model.demand._law import Law, LawCells, Shape
from jaxinv.model.demand._mixtures import common_step


class ByRegime(Law):
    """Demand that has `laws[i]` in regime i.

    Its mean, spread and tails are those of a period that is taken at random from the long run.
    """

    laws: tuple[Law, ...]

    @abstractmethod
    def _moves(self) -> Values:
        """Entry (i, j) is the chance of regime j after i."""

    @abstractmethod
    def _weights(self) -> Values:
        """Numbers in proportion to the regimes' long-run shares of the periods."""

    def _mixed(self, each: list[Any]) -> Any:
        found = self._weights()
        weights = found if traced(found) else np.asarray(found).tolist()  # which keep any precision
        return sum(weight * own for weight, own in zip(weights, each, strict=True)) / sum(weights)

    @property
    def mean(self) -> Numeric:
        mean: Numeric = self._mixed([law.mean for law in self.laws])
        return mean

    @property
    def sd(self) -> Numeric:
        mean = self.mean
        sd: Numeric = self._mixed([law.sd**2 + (law.mean - mean) ** 2 for law in self.laws]) ** 0.5
        return sd

    def _tail(self, x: Any) -> Floats:
        return np.asarray(self._mixed([law._tail(x) for law in self.laws]))

    def _excess(self, x: Any) -> Floats:
        return np.asarray(self._mixed([law._excess(x) for law in self.laws]))

    def _unit(self) -> float | None:
        units = [law._unit() for law in self.laws if law.mean > 0] or [1.0]
        return None if None in units else common_step(np.array(units, float))

    def _cells(self) -> LawCells:
        return Law._cells(self)


@pytree()
class Cycle(ByRegime):
    """Period t has `laws[t % n]`."""

    laws: tuple[Law, ...]

    def _moves(self) -> Values:
        return np.roll(np.eye(len(self.laws)), 1, axis=1)

    def _weights(self) -> Values:
        return np.ones(len(self.laws))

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


def laws_of(law: Law) -> tuple[Law, ...]:
    """The law of each regime. Demand without regimes has one."""
    return law.laws if isinstance(law, ByRegime) else (law,)
