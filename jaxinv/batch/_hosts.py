"""Messages between a sweep's processes, through the key-value store of `jax.distributed`."""

import contextlib
import itertools
import json
from collections.abc import Iterator
from typing import Any

import jax

from jaxinv.base.arrays._compat import cluster_store

_SWEEPS = itertools.count()  # all processes call `sweep` in the same order
_PATIENCE_MS = 30 * 24 * 3600 * 1000  # a lost peer is noticed by the coordinator's heartbeats


class PeerLostError(RuntimeError):
    """The coordinator cannot be reached, or says that another process has gone."""


@contextlib.contextmanager
def _reaching_the_store() -> Iterator[None]:
    try:
        yield
    except jax.errors.JaxRuntimeError as error:
        raise PeerLostError(f"a peer or the coordinator was lost: {error}") from error


class Mailbox:
    """Sends and receives named JSON messages among the processes of one sweep."""

    def __init__(self) -> None:
        self._store = cluster_store()
        self._prefix = f"jaxinv/{next(_SWEEPS)}/"

    @_reaching_the_store()
    def send(self, name: str, message: Any) -> None:
        self._store.key_value_set(self._prefix + name, json.dumps(message))

    @_reaching_the_store()
    def receive(self, name: str, *, keep: bool = False) -> Any:
        """Waits for a message. Without `keep`, no other process can read it afterwards."""
        message = self._store.blocking_key_value_get(self._prefix + name, _PATIENCE_MS)
        if not keep:
            self._store.key_value_delete(self._prefix + name)
        return json.loads(message)
