"""Frozen dataclasses as pytrees, and users' plain objects as arguments of compiled programs."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar, dataclass_transform

import jax
import numpy as np

from jaxinv.base._inputs import number, numbers
from jaxinv.base._types import Numeric, PyTree

T = TypeVar("T")


@dataclass_transform(frozen_default=True)
def pytree(*static: str) -> Callable[[type[T]], type[T]]:
    """Makes a frozen dataclass whose fields, but for `static`, are its leaves.

    JAX rebuilds pytrees around gradients and placeholders, so rebuilding skips validation.
    Fields that a node lists in `_unused` are no leaves, and keep their defaults.
    """

    def decorate(plain: type[T]) -> type[T]:
        cls: Any = dataclasses.dataclass(frozen=True)(plain)
        dynamic = [field.name for field in dataclasses.fields(cls) if field.name not in static]

        def flatten(node: T) -> tuple[list[Any], tuple[Any, ...]]:
            unused = vars(node).get("_unused", ())
            names = [name for name in dynamic if name not in unused]
            leaves = [(jax.tree_util.GetAttrKey(name), getattr(node, name)) for name in names]
            return leaves, (unused, *(getattr(node, name) for name in static))

        def unflatten(fixed: tuple[Any, ...], leaves: Any) -> Any:
            node, names = object.__new__(cls), [name for name in dynamic if name not in fixed[0]]
            assign(node, **dict(zip((*names, "_unused", *static), (*leaves, *fixed), strict=True)))
            return node

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
        return plain

    return decorate


def assign(node: object, **fields: Any) -> None:
    """Sets fields of a frozen dataclass while it is being built."""
    vars(node).update(fields)


def traced(*values: Any) -> bool:
    return any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(values))


def quantity(name: str, value: Numeric) -> Numeric:
    """A checked leaf: a float, or an array of them for `vmap`. A tracer cannot be checked."""
    if traced(value):
        return value
    return numbers(name, value) if np.ndim(value) else number(name, value)


@pytree("inner")
class Opaque:
    """Carries an object that is not a pytree of arrays into a compiled program.

    It compares by identity, so an object that was changed between calls is traced afresh.
    """

    inner: Callable[[], Any]

    def __getattr__(self, name: str) -> Any:
        return getattr(vars(self)["inner"](), name)


def as_argument(thing: Any) -> PyTree:
    """`thing` in a form that `jit` accepts: itself if it is a pytree of arrays."""
    arrays = (jax.Array, np.ndarray, np.generic, float)
    if all(isinstance(leaf, arrays) for leaf in jax.tree.leaves(thing)):
        return thing
    return Opaque(lambda: thing)
