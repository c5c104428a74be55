"""Joins a sweep to the other processes of `jax.distributed`, from a child process.

JAX may abort a process whose peer is lost. The command therefore runs as a child of itself, and
the parent turns such an abort into a message.
"""

import os
import re
import signal
import subprocess
import sys
import threading

from jaxinv.base._inputs import InputError, whole
from jaxinv.report._terminal import warn

RESUME = "Finished instances are saved: run the same command to resume."
LOST = f"the sweep stopped; a peer or the coordinator was lost, or never answered. {RESUME}"
_MEMBER = "JAXINV_SWEEP_MEMBER"
_HEARTBEAT_SECONDS = 20


def check(
    coordinator: str | None, processes: int | None, process_id: int | None, detect: bool
) -> bool:
    """Checks the flags of a cluster, and returns whether they ask for several processes."""
    if coordinator is not None:
        address = re.fullmatch(r".+:(\d+)", coordinator)
        if not address or not 0 < int(address[1]) < 65536:
            raise InputError(f"--coordinator must be HOST:PORT, not {coordinator!r}")
    if processes is not None:
        count = whole("--processes", processes, least=1, most=10**5)
        whole("--process-id", process_id or 0, most=count - 1)
    given = [flag is not None for flag in (coordinator, processes, process_id)]
    if any(given) and not all(given) and not detect:
        raise InputError("--coordinator, --processes and --process-id go together")
    return detect or all(given)


def is_member() -> bool:
    """Whether this process is the child that `supervise` started."""
    return _MEMBER in os.environ


def supervise() -> int:
    """Runs this command line in a child, and returns its exit status."""
    command = [sys.executable, "-m", "jaxinv", *sys.argv[1:]]
    with subprocess.Popen(command, stdin=subprocess.PIPE, env=os.environ | {_MEMBER: "1"}) as child:
        try:
            status = child.wait()
        except KeyboardInterrupt:
            child.kill()
            warn([f"Interrupted. {RESUME}"])
            return 130
    if status in (0, 2):
        return status
    warn([f"Error: {LOST}"])
    return 2


def _end_with_parent() -> None:
    os.read(0, 1)  # returns when the parent's end of the pipe closes, however it died
    os._exit(2)


def join(coordinator: str | None, processes: int | None, process_id: int | None) -> None:
    """Connects this child to the other processes, and makes it end when its parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent handles Ctrl-C
    threading.Thread(target=_end_with_parent, daemon=True).start()
    import jax

    # Only the coordinator's store is used, so open no ports for collective operations.
    jax.config.update("jax_cpu_collectives_implementation", None)
    explicit = None not in (coordinator, processes, process_id)
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            cluster_detection_method="deactivate" if explicit else None,
            coordinator_bind_address=coordinator,
            heartbeat_timeout_seconds=_HEARTBEAT_SECONDS,
        )
    except (ValueError, RuntimeError) as error:
        raise InputError(f"cannot join the other processes: {error}") from None
    # JAX takes SIGTERM as notice of pre-emption and carries on; a sweep can simply stop.
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
