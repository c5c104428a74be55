"""One piece of code for NumPy and for JAX.

Compiling takes longer than NumPy needs for a small job. So loops that runners run are written
against an `Engine`, which the arrays that they are given choose.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeAlias, TypeVar, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._compat import varying_as

T = TypeVar("T")
Values: TypeAlias = np.ndarray | Array
"""An array of NumPy or of JAX."""
Numeric: TypeAlias = float | np.number[Any] | Values
"""That, or a plain number."""
Count: TypeAlias = int | Values
"""A whole number, which may be traced."""


class Engine(NamedTuple):
    """Array functions and loops, with the meaning that they have in `jax.numpy` and `jax.lax`.

    Attributes:
        row: `array[index]`, for an index that may be traced.
        with_row: `array` with that row replaced. NumPy does it in place.
        least: The minimum, whose gradient at a tie is that of the first and not half of each.
        dot: A matrix product in full precision, where a GPU would by default use TF32.
        detached: Its argument, with no gradient.
    """

    xp: "ArrayFunctions"
    fori_loop: "ForLoop"
    while_loop: "WhileLoop"
    scan: Callable[..., tuple[Any, Any]]
    row: Callable[..., Values]
    with_row: Callable[..., Values]
    least: Callable[..., Values]
    dot: Callable[..., Values]
    cond: Callable[..., Values]
    detached: Callable[..., Values]


class ArrayFunctions(Protocol):
    def __getattr__(self, name: str) -> Callable[..., Values]: ...


class ForLoop(Protocol):
    def __call__(self, first: Numeric, last: Numeric, body: Callable[..., T], carry: T, /) -> T: ...


class WhileLoop(Protocol):
    def __call__(
        self, goes_on: Callable[[T], object], body: Callable[[T], T], carry: T, /
    ) -> T: ...


def _fori_loop(first: Numeric, last: Numeric, body: Callable[..., T], carry: T) -> T:
    for index in range(int(first), int(last)):
        carry = body(index, carry)
    return carry


def _while_loop(goes_on: Callable[[T], object], body: Callable[[T], T], carry: T) -> T:
    while goes_on(carry):
        carry = body(carry)
    return carry


def _scan(body: Callable[..., tuple[T, object]], carry: T, rows: object) -> tuple[T, PyTree]:
    leaves, structure = jax.tree.flatten(rows)
    outputs = []
    for row in zip(*leaves, strict=True):
        carry, output = body(carry, jax.tree.unflatten(structure, row))
        outputs.append(output)
    return carry, jax.tree.map(lambda *each: np.array(each), *outputs)


def _with_row(array: Floats, row: Floats, index: int) -> Floats:
    array[index] = row
    return array


HOST = Engine(
    cast(ArrayFunctions, np),
    _fori_loop,
    _while_loop,
    _scan,
    np.ndarray.__getitem__,
    _with_row,
    np.minimum,
    np.matmul,
    lambda holds, then, otherwise: then() if holds else otherwise(),
    lambda value: value,
)
DEVICE = Engine(
    cast(ArrayFunctions, jnp),
    lax.fori_loop,
    lambda goes_on, body, carry: lax.while_loop(goes_on, body, varying_as(carry, carry)),
    lax.scan,
    functools.partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False),
    functools.partial(lax.dynamic_update_index_in_dim, axis=0),
    lambda preferred, other: jnp.where(other < preferred, other, preferred),
    functools.partial(jnp.matmul, precision=lax.Precision.HIGHEST),
    lax.cond,
    lax.stop_gradient,
)


_ON_HOST = (np.ndarray, np.generic, float, int)


def engine_of(*arrays: object) -> Engine:
    for array in arrays:  # the first test saves the second, which is slow
        if not isinstance(array, _ON_HOST) and isinstance(array, jax.Array):
            return DEVICE
    return HOST


def either(condition: bool | Values, then: Callable[[], T], otherwise: Callable[[], T]) -> T:
    """One of two pytrees. Both are worked out only if `condition` is an array."""
    if isinstance(condition, bool | np.bool_):
        return then() if condition else otherwise()
    both = then(), otherwise()
    where = engine_of(condition, *jax.tree.leaves(both)).xp.where
    chosen: T = jax.tree.map(functools.partial(where, condition), *both)
    return chosen


def least(preferred: Numeric, other: Numeric) -> Values:
    return engine_of(preferred, other).least(preferred, other)
