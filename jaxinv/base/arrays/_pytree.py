"""Frozen dataclasses as pytrees, and users' plain objects as arguments of compiled programs."""

import dataclasses
import operator
from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.base._inputs import number, numbers
from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Numeric, Values

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def pytree(*static: str) -> Callable[[type[T]], type[T]]:
    """Makes a frozen dataclass whose fields, but for `static`, are its leaves.

    JAX rebuilds pytrees around gradients and placeholders, so rebuilding skips validation.
    A node may name its own static fields, in `_static`, and give its leaves, by `_leaf(name)`.
    """

    def decorate(plain: type[T]) -> type[T]:
        cls: Any = dataclasses.dataclass(frozen=True)(plain)
        names = [each.name for each in sorted(dataclasses.fields(cls), key=lambda f: not f.kw_only)]

        def flatten(node: T) -> tuple[list[tuple[object, object]], Hashable]:
            fixed = {name: getattr(node, name) for name in vars(node).get("_static", static)}
            key = jax.tree_util.GetAttrKey
            leaf = getattr(cls, "_leaf", getattr)
            leaves = [(key(name), leaf(node, name)) for name in names if name not in fixed]
            return leaves, tuple(fixed.items())

        def unflatten(items: Any, leaves: Iterable[object]) -> T:
            fixed = dict(items)
            moving = dict(zip((name for name in names if name not in fixed), leaves, strict=True))
            return unchecked(plain, **fixed, **moving, _static=tuple(fixed))

        jax.tree_util.register_pytree_with_keys(cls, flatten, unflatten)
        return plain

    return decorate


def unchecked(cls: type[T], **fields: object) -> T:
    """An instance with these fields as they are: not validated, and not converted."""
    node = object.__new__(cls)
    assign(node, **fields)
    return node


def take(tree: T, index: object) -> T:
    """`tree` with each of its arrays indexed."""
    part: T = jax.tree.map(operator.itemgetter(index), tree)
    return part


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
    if all(is_number(leaf) and not isinstance(leaf, int) for leaf in jax.tree.leaves(thing)):
        return thing
    # JAX remembers the type that it gave a constant array, which another precision then trips on.
    own = jax.tree.map(lambda leaf: leaf.copy() if isinstance(leaf, np.ndarray) else leaf, thing)
    return Opaque(lambda: own)


def is_number(leaf: object) -> bool:
    """Whether a leaf is a number or an array of them, and not a function, a word or a key."""
    if isinstance(leaf, jax.Array | np.ndarray | np.generic):
        return not jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key) and leaf.dtype.kind not in "OSU"
    return isinstance(leaf, int | float)


def numbers_in(tree: object) -> list[Values]:
    return [leaf for leaf in jax.tree.leaves(tree) if is_number(leaf)]
