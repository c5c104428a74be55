"""Measuring in other processes: the peers', and fresh ones of our own."""

import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

from common import HERE, cores

import jaxinv as ji

PROBLEM = ji.Problem(ji.demand.poisson(5), lead_time=4)
LATE = ji.Problem(PROBLEM.demand, lead_time_pmf=[0, 0.25, 0.25, 0.25, 0.25], overtaking="orders")


def report_of(*command: object, **environment: str) -> dict[str, float]:
    options = {"stdout": subprocess.PIPE, "text": True, "env": os.environ | environment}
    done = subprocess.run(list(map(str, command)), check=True, **options)
    return json.loads(done.stdout.splitlines()[-1])


def peer(
    name: str, task: str, expected: float, tolerance: float, *more: object
) -> dict[str, float] | None:
    python = HERE.parent / f".venv-{name}" / "bin" / "python"
    if not python.exists():
        print(f"{name} is left out: see `make peers`", file=sys.stderr)
        return None
    found = report_of(python, HERE / "peers" / f"with_{name}.py", task, cores(), *more)
    if abs(found["cost"] - expected) > tolerance:
        raise SystemExit(
            f"{name} found {found['cost']}, not {expected}: it is not doing the same job"
        )
    return found


def in_new_process(
    function: Callable[..., object], *arguments: object, one_core: bool = False, **environment: str
) -> dict[str, float]:
    pin = ["taskset", "-c", min(os.sched_getaffinity(0))] if one_core else []
    call = "--call", function.__module__, function.__name__, *arguments
    return report_of(*pin, sys.executable, HERE / "benchmark.py", *call, **environment)


def peak_gigabytes() -> float:
    lines = Path("/proc/self/status").read_text().splitlines()
    return int(next(line for line in lines if "VmHWM" in line).split()[1]) / 1e6
