"""The first answer: whole commands, against starting JAX and adding up three numbers."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from common import publish, seconds

import jaxinv as ji

PROBLEM = "--demand poisson:5 --lead-time 2"
COMMANDS = (
    "recommend example:yaz --lead-time 2",
    "plan example:yaz --lead-time 2",
    "plan --config example:shop",
    "plan example:yaz --planner planner.json",
    f"verify {PROBLEM}",
    f"learn {PROBLEM} --horizon 1e3",
)


def run() -> None:
    with tempfile.TemporaryDirectory() as bytecode:
        # Python's own bytecode is kept, as it is after an install.
        kept = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}

        def cold_and_warm(*command: object) -> list[float]:
            with tempfile.TemporaryDirectory() as cache:
                options = {
                    "env": kept | {"XDG_CACHE_HOME": cache},
                    "capture_output": True,
                    "cwd": bytecode,
                }
                return [
                    seconds(lambda: subprocess.run(command, check=True, **options)) for _ in "cw"
                ]

        def least(*command: object) -> list[float]:
            return list(map(min, *(cold_and_warm(*command) for _ in range(4))))

        start = min(
            least(sys.executable, "-c", "import jax.numpy as jnp; print(jnp.arange(3).sum())")
        )
        rows = []
        ji.fit_planner("example:yaz", lead_time=2).save(Path(bytecode, "planner.json"))
        for command in COMMANDS:
            times = least(Path(sys.executable).with_name("jaxinv"), *command.split())
            rows.append(
                [f"`{command}`", *(f"{time:.2f} s (**{time / start:.1f}**)" for time in times)]
            )
    note = f"In brackets, the ratio to JAX's own start, which took {start:.2f} s."
    publish("bench-start", ["command", "empty cache", "warm cache"], rows, note)
