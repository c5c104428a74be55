"""Messages between a sweep's processes, through the key-value store of `jax.distributed`."""

import itertools
import json
from typing import Any

from jaxinv.base.arrays._compat import cluster_store

_SWEEPS = itertools.count()  # all processes call `sweep` in the same order
_PATIENCE_MS = 30 * 24 * 3600 * 1000  # a lost peer is noticed by the coordinator's heartbeats


class Mailbox:
    """Sends and receives named JSON messages among the processes of one sweep."""

    def __init__(self) -> None:
        self._store = cluster_store()
        self._prefix = f"jaxinv/{next(_SWEEPS)}/"

    def send(self, name: str, message: Any) -> None:
        self._store.key_value_set(self._prefix + name, json.dumps(message))

    def receive(self, name: str, *, keep: bool = False) -> Any:
        """Waits for a message. Without `keep`, no other process can read it afterwards."""
        message = self._store.blocking_key_value_get(self._prefix + name, _PATIENCE_MS)
        if not keep:
            self._store.key_value_delete(self._prefix + name)
        return json.loads(message)
