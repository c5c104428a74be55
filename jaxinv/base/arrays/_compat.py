"""Everything that differs between versions of jax, or that jax does not make public."""

import functools
from collections.abc import Mapping
from contextlib import AbstractContextManager
from importlib import import_module
from typing import Any, TypeVar

import jax
import jax.numpy as jnp

T = TypeVar("T")


def float64(enabled: bool) -> AbstractContextManager[Any]:
    """A scope in which JAX's default float is float64, or float32."""
    home = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
    scope: AbstractContextManager[Any] = home.enable_x64(enabled)
    return scope


def outside_any_trace() -> AbstractContextManager[Any]:
    """A scope in which JAX computes at once. In jax 0.7.2 the public one fails on some scans."""
    scope: AbstractContextManager[Any] = getattr(
        jax.core, "eval_context", jax.ensure_compile_time_eval
    )()
    return scope


def varying_as(carry: T, *sources: Any) -> T:
    """A loop's first `carry`, which inside a `shard_map` must vary wherever `sources` do."""
    if not jax.sharding.get_abstract_mesh().manual_axes:
        return carry
    never = jnp.array(False)
    for leaf in jax.tree.leaves(sources):
        if isinstance(leaf, jax.Array):
            is_key = jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)
            never |= (jax.random.key_data(leaf) if is_key else leaf).ravel()[:0].any()
    varied: T = jax.tree.map(lambda leaf: jnp.where(never, leaf, leaf), carry)
    return varied


def cluster_store() -> Any:
    """The key-value store of the `jax.distributed` coordinator."""
    return import_module("jax._src.distributed").global_state.client


def known_options(options: Mapping[str, object]) -> dict[str, object]:
    """The compiler `options` that this version of XLA knows."""
    return {name: value for name, value in options.items() if _is_known(name, value)}


@functools.cache
def _is_known(name: str, value: object) -> bool:
    try:
        jax.jit(lambda: None, compiler_options={name: value}).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True
