"""Where sweeps run: in NumPy, or compiled for JAX's first device. Both are in float64."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.exact.iterate._iteration import ROUNDS, Sweep, Target, settle

_WORTH_COMPILING = 3e6  # nanoseconds a sweep in NumPy; a hundred of them pay for a compilation


def on_accelerator() -> bool:
    return bool(jax.default_backend() != "cpu")


def compiles(device: str, work: float) -> bool:
    """Whether to use JAX for sweeps that take NumPy about `work` nanoseconds each."""
    return device == "jax" or (device == "auto" and work > _WORTH_COMPILING and on_accelerator())


@pytree("shape")
class _Triplets:
    """A sparse matrix for JAX, as the row, column and value of each entry."""

    rows: Values
    columns: Values
    entries: Values
    shape: tuple[int, int]

    def __matmul__(self, values: Values) -> Numeric:
        terms = self.entries.reshape(-1, *[1] * (values.ndim - 1)) * values[self.columns]
        return jax.ops.segment_sum(terms, self.rows, self.shape[0], indices_are_sorted=True)


class Sparse:
    """A SciPy matrix, as a leaf of a sweep."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self.shape = matrix.shape

    def __matmul__(self, values: Floats) -> Floats:
        return np.asarray(self.matrix @ values)

    def for_jax(self) -> _Triplets:
        entries = self.matrix.tocoo()
        return _Triplets(entries.row, entries.col, entries.data, self.shape)


def for_jax(sweep: PyTree) -> PyTree:
    """The same sweep, with the leaves that only NumPy can use replaced by JAX's."""
    return jax.tree.map(lambda leaf: leaf.for_jax() if hasattr(leaf, "for_jax") else leaf, sweep)


@functools.cache
def _program(function: Callable[..., Any], **static: Any) -> Callable[..., Any]:
    return jax.jit(functools.partial(function, **static))


def _apply(sweep: Sweep, values: Values) -> Values:
    return sweep(values)


class Placed:
    """A sweep in its place. Arguments and results are on the host."""

    def __init__(self, sweep: Sweep, compiled: bool) -> None:
        self.sweep = sweep
        self.compiled = compiled
        if compiled:
            with runner_scope(precise=True):
                self.sweep = jax.device_put(for_jax(sweep))

    def watched(self, tell: Callable[[int], None]) -> "Placed":
        """The same sweep, which calls `tell` with each sweep's number unless it is compiled."""
        counter = itertools.count()

        def sweep(values: Values) -> Floats:
            tell(next(counter))
            return self(values)

        return self if self.compiled else Placed(sweep, compiled=False)

    def run(self, function: Callable[..., Any], *arguments: Any, **static: Any) -> Any:
        """`function(sweep, *arguments)`."""
        if not self.compiled:
            return function(self.sweep, *arguments, **static)
        with runner_scope(precise=True):
            result = _program(function, **static)(self.sweep, *jax.device_put(arguments))
            return jax.tree.map(np.array, jax.device_get(result))

    def __call__(self, values: Values) -> Floats:
        result: Floats = self.run(_apply, values)
        return result

    def settle(
        self, values: Values, target: Target, rounds: int = ROUNDS, *, anchor: bool = True
    ) -> tuple[Floats, Floats]:
        result: tuple[Floats, Floats] = self.run(settle, values, target, rounds, anchor=anchor)
        return result
