"""One piece of code for NumPy and for JAX.

Compiling takes longer than NumPy needs for a small job. So loops that drivers run are written
against an `Engine`, which the arrays that they are given choose.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import NDArray

from jaxinv.base._compat import varying_as

Values: TypeAlias = NDArray[Any] | Array
"""An array of NumPy or of JAX."""
Numeric: TypeAlias = float | Values
"""That, or a plain number."""


class Engine(NamedTuple):
    """Array functions and loops, with the meaning that they have in `jax.numpy` and `jax.lax`.

    Attributes:
        row: `array[index]`, for an index that may be traced.
        with_row: `array` with that row replaced. NumPy does it in place.
        least: The minimum, whose gradient at a tie is that of the first and not half of each.
        dot: A matrix product in full precision, where a GPU would by default use TF32.
        detached: Its argument, with no gradient.
    """

    xp: Any
    fori_loop: Callable[..., Any]
    while_loop: Callable[..., Any]
    scan: Callable[..., Any]
    row: Callable[..., Any]
    with_row: Callable[..., Any]
    least: Callable[..., Any]
    dot: Callable[..., Any]
    cond: Callable[..., Any]
    detached: Callable[..., Any]


def _fori_loop(first: int, last: int, body: Callable[..., Any], carry: Any) -> Any:
    for index in range(first, last):
        carry = body(index, carry)
    return carry


def _while_loop(goes_on: Callable[..., Any], body: Callable[..., Any], carry: Any) -> Any:
    while goes_on(carry):
        carry = body(carry)
    return carry


def _scan(body: Callable[..., Any], carry: Any, rows: Any) -> Any:
    leaves, structure = jax.tree.flatten(rows)
    outputs = []
    for row in zip(*leaves, strict=True):
        carry, output = body(carry, structure.unflatten(row))
        outputs.append(output)
    return carry, jax.tree.map(lambda *each: np.array(each), *outputs)


def _with_row(array: Any, row: Any, index: int) -> Any:
    array[index] = row
    return array


HOST = Engine(
    np,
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
    jnp,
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


def engine_of(*arrays: Any) -> Engine:
    for array in arrays:  # the first test saves the second, which is slow
        if not isinstance(array, _ON_HOST) and isinstance(array, jax.Array):
            return DEVICE
    return HOST


def least(preferred: Any, other: Any) -> Any:
    return engine_of(preferred, other).least(preferred, other)
