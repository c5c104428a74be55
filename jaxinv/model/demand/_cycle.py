"""Demand whose law repeats in a cycle, such as the days of a week."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._engines import Numeric
from jaxinv.base._inputs import MAX_CYCLE, InputError, number, whole
from jaxinv.base._pytree import pytree, traced
from jaxinv.base._types import Floats
from jaxinv.model.demand._law import Law, Shape
from jaxinv.model.demand._mixtures import ZeroInflated, as_law, common_step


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
        *batch, periods = shape or (1,)
        rounds = -(-periods // len(self.laws))
        keys = jax.random.split(key, len(self.laws))
        draws = [law.sample(k, (*batch, rounds)) for law, k in zip(self.laws, keys, strict=True)]
        return jnp.stack(draws, -1).reshape(*batch, -1)[..., :periods].reshape(shape)

    def _tail(self, x: Any) -> Floats:
        return np.asarray(np.mean([law._tail(x) for law in self.laws], 0))

    def _excess(self, x: Any) -> Floats:
        return np.asarray(np.mean([law._excess(x) for law in self.laws], 0))

    def _unit(self) -> float | None:
        units = [law._unit() for law in self.laws if law.mean > 0] or [1.0]
        return None if None in units else common_step(np.array(units, float))


def laws_of(law: Law) -> tuple[Law, ...]:
    return law.laws if isinstance(law, Cycle) else (law,)


def cycle(laws: Sequence[Any]) -> Law:
    """Demand for which period t has the law `laws[t % len(laws)]`.

    >>> from jaxinv.demand import poisson
    >>> cycle([poisson(3), poisson(8)]).mean
    5.5
    """
    if isinstance(laws, str) or not hasattr(laws, "__iter__"):
        raise InputError(f"a cycle needs a list of laws, not {laws!r}")
    each = tuple(map(as_law, laws))
    whole("the number of laws in a cycle", len(each), least=1, most=MAX_CYCLE)
    if any(isinstance(law, Cycle) for law in each):
        raise InputError("a cycle cannot hold another cycle: list every period's law")
    return Cycle(each) if len(each) > 1 else each[0]


def zero_inflated(law: Any, share: Numeric) -> Law:
    """Demand that is zero with probability `share`, and otherwise follows `law`."""
    share = share if traced(share) else number("zero_share", share, most=1)
    return cycle([ZeroInflated(each, share) for each in laws_of(as_law(law))])
