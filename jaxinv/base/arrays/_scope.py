"""The settings under which a runner traces and runs its own programs."""

from collections.abc import Iterator
from contextlib import contextmanager

import jax
import numpy as np

from jaxinv.base.arrays._compat import float64
from jaxinv.base.arrays._strides import stride_length


@contextmanager
def runner_scope(*, precise: bool = False) -> Iterator[None]:
    """A scope with the runner's own precision and short strides, outside any user's mesh."""
    with float64(precise), stride_length(is_long=False):
        if jax.sharding.get_abstract_mesh().empty:
            yield
        else:
            with jax.set_mesh(jax.sharding.Mesh(np.empty((), object), ())):
                yield
