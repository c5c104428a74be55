"""Everything that differs between versions of jax, or that jax does not make public."""

from contextlib import AbstractContextManager
from importlib import import_module
from typing import Any

import jax


def float64(enabled: bool) -> AbstractContextManager[Any]:
    """A scope in which JAX's default float is float64, or float32."""
    home = jax if hasattr(jax, "enable_x64") else import_module("jax.experimental")
    scope: AbstractContextManager[Any] = home.enable_x64(enabled)
    return scope


def cluster_store() -> Any:
    """The key-value store of the `jax.distributed` coordinator."""
    return import_module("jax._src.distributed").global_state.client
