"""JAX's settings for the command line's own process. A user's own settings are left alone."""

import atexit
import contextlib
import gc
import os
import sys
import warnings
from pathlib import Path

from jaxinv.base._inputs import usable_cores


def cache_folder() -> Path:
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "jaxinv"


def configure_jax() -> None:
    """Gives JAX one CPU device a core, and a cache of compiled programs between commands."""
    if "jax" in sys.modules:  # called from a program that has set JAX up itself
        return
    # Importing and tracing make many lasting objects. Python searches them for garbage every few
    # hundred objects and again at exit, which takes much of a short command's time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if "xla_force_host_platform_device_count" not in os.environ.get("XLA_FLAGS", ""):
        os.environ.setdefault("JAX_NUM_CPU_DEVICES", str(usable_cores()))
    with contextlib.suppress(OSError, RuntimeError):  # no home, or a read-only one
        cache_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
        os.environ.setdefault("JAX_COMPILATION_CACHE_DIR", str(cache_folder()))
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    # A cache that cannot be read or written only costs time.
    warnings.filterwarnings("ignore", "Error (reading|writing) persistent compilation cache")
