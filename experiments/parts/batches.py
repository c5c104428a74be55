"""Batches of unlike problems, each in a new process, against JAX's own start and a plain loop."""

import os
import subprocess
import sys
import tempfile

from common import publish, seconds

# A program of its own, so that nothing is imported or compiled beforehand.
PRELUDE = """
import numpy as np
import jaxinv as ji

random = np.random.default_rng(0)


def problem():
    mean, lead_time = random.uniform(2, 10), int(random.integers(0, 9))
    laws = [f"poisson:{mean}", f"geometric:{mean}", f"negbin:{mean},{1.6 * mean**0.5}"]
    law = ji.demand.parse(laws[random.integers(3)])
    rules = [
        {},
        {},
        {"pack": int(random.integers(2, 7))},
        {"fixed_cost": random.uniform(2, 20)},
        {"review": int(random.integers(2, 5))},
        {"shelf_life": int(random.integers(2, 6))},
    ]
    return ji.Problem(law, lead_time, 1, random.uniform(4, 39), **rules[random.integers(6)])


def curves(problems):
    return ji.cost_curve(problems, range(64), method="simulate", seeds=16, periods=2000)


def problems(count):
    return [problem() for _ in range(count)]

"""
START = "import jax.numpy as jnp; print(jnp.arange(3).sum())"
JOBS = {  # the code, and how often it is run
    "100 curves": ("assert not curves(problems(100)).failures", 4),
    "100 curves, in a loop of single calls": ("list(map(curves, problems(100)))", 4),
    "2,000 curves": ("assert not curves(problems(2000)).failures", 3),
    '`tune(…, "capped")` on 200': ("assert not ji.tune(problems(200), 'capped').failures", 1),
}


def run() -> None:
    with tempfile.TemporaryDirectory() as bytecode:
        # Python's own bytecode is kept, as it is after an install.
        kept = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": bytecode}
        kept.pop("JAX_COMPILATION_CACHE_DIR", None)

        def least(code: str, repeats: int) -> float:
            options = {"env": kept, "check": True, "capture_output": True}
            return seconds(lambda: subprocess.run([sys.executable, "-c", code], **options), repeats)

        start = least(START, 5)
        times = {name: least(PRELUDE + code, repeats) for name, (code, repeats) in JOBS.items()}
    rows = [[name, f"{time:.1f}", f"**{time / start:.1f}**"] for name, time in times.items()]
    header = ["in a new process", "seconds", f"over JAX's own start, of {start:.2f} s"]
    publish("bench-batches", header, rows)
