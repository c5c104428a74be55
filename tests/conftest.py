import contextlib
import gc
import json
import os
from pathlib import Path

import jax
import pytest
from hypothesis import settings

from jaxinv.cli._app import run
from tests.shapes import check_the_package

# On a GPU, JAX's first process would otherwise take three quarters of the memory at once.
os.environ.setdefault("XLA_PYTHON_CLIENT_PREALLOCATE", "false")
check_the_package()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session", autouse=True)
def _private_cache(tmp_path_factory):
    """Commands that tests start share a compilation cache, but not the user's."""
    os.environ["XDG_CACHE_HOME"] = str(tmp_path_factory.mktemp("cache"))


@pytest.fixture(scope="module", autouse=True)
def _room_for_programs():
    """Each compiled program maps memory. Linux allows 65,530 maps, and XLA crashes beyond that."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 20_000:
        jax.clear_caches()
        gc.collect()


@pytest.fixture
def compilations():
    """The programs compiled during a test, as a growing list."""
    seen, active = [], True

    def listen(event, *_, **__):
        if active and event.endswith("backend_compile_duration"):
            seen.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    active = False


@pytest.fixture
def cli(capsys, tmp_path):
    """Runs a command line in this process, in a scratch folder: status, output, messages."""

    def call(line, *more):
        with contextlib.chdir(tmp_path):
            status = run([*line.split(), *map(str, more)])
        out, err = capsys.readouterr()
        if "--json" in line and status < 2:
            out = json.loads(out, parse_constant=pytest.fail)
        return status, out, err

    return call
