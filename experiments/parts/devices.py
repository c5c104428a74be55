"""The same jobs on a GPU and on all the cores of the machine that holds it."""

import sys
import time
from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np
import pandas as pd
from common import publish

import jaxinv as ji
from parts.plans import catalogue
from parts.processes import LATE, PROBLEM, in_new_process
from parts.rules import SPOILING

WIDE = 16_384  # seeds: with 64 levels they fill a GPU
RULES = [{}, {"pack": 4}, {"fixed_cost": 5}, {"review": 3}, {"shelf_life": 4}]
LIFO = replace(PROBLEM, **SPOILING, issue="lifo")


def curve(problems: object, **sizes: int) -> float:
    found = ji.cost_curve(problems, range(64), method="simulate", progress=False, **sizes)
    return found.to_frame().cost.mean()


def unlike() -> float:
    laws = [ji.demand.poisson(2 + n / 250) for n in range(2000)]
    problems = [ji.Problem(law, n % 9, **RULES[n % 5]) for n, law in enumerate(laws)]
    return curve(problems, seeds=16, periods=2000)


def regret(learner: str, seeds: int, horizon: int) -> float:
    found = ji.regret(PROBLEM, learner, max_level=50, horizon=horizon, seeds=seeds, progress=False)
    return found.to_frame().regret.iloc[-1]


def plan() -> float:
    sales = catalogue(1000)
    stock = pd.DataFrame({"item": sales.items, "on_hand": 5})
    return np.sum(ji.plan(sales, stock=stock, lead_time=2, progress=False).order)


JOBS: dict[str, Callable[[], float]] = {  # each gives a figure, to compare the two answers by
    "a curve: 512 seeds, 1e4 periods": lambda: curve(PROBLEM),
    "a curve: 16,384 seeds, 1e6 periods": lambda: curve(PROBLEM, seeds=WIDE, periods=10**6),
    "under `lifo`: 16,384 seeds, 1e4 periods": lambda: curve(LIFO, seeds=WIDE),
    "a random lead time: 16,384 seeds, 1e4 periods": lambda: curve(LATE, seeds=WIDE),
    "2,000 unlike curves: 16 seeds, 2,000 periods": unlike,
    "Algorithm 1: 16,384 seeds, T = 1e5": lambda: regret("agrawal-jia", WIDE, 10**5),
    "`adaptive`: 256 seeds, T = 2,000": lambda: regret("adaptive", 256, 2000),
    '`tune(…, "capped")`': lambda: ji.tune(PROBLEM, "capped", progress=False).cost,
    '`tune(…, "neural")`': lambda: ji.tune(PROBLEM, "neural", progress=False).cost,
    "`solve` at L = 6": lambda: ji.solve(replace(PROBLEM, lead_time=6), progress=False).cost,
    "`recommend`: 1,000 items": lambda: np.sum(
        ji.recommend(catalogue(1000), lead_time=2, progress=False).level
    ),
    "`plan`, with fitting: 1,000 items": plan,
}


def time_jobs() -> dict[str, list[float]]:
    """Each job's seconds on a first call and on a second, and its figure."""
    jax.block_until_ready(jax.numpy.zeros(1))  # starting the device is not a job's time
    found = {}
    for name, job in JOBS.items():
        start = time.perf_counter()
        job()
        between = time.perf_counter()
        figure = float(job())
        found[name] = [between - start, time.perf_counter() - between, figure]
        print(name, *found[name], file=sys.stderr)
    return found


def run() -> None:
    if jax.default_backend() == "cpu":
        print("devices is left out: there is no GPU", file=sys.stderr)
        return
    on_gpu, on_cpu = in_new_process(time_jobs), in_new_process(time_jobs, JAX_PLATFORMS="cpu")
    rows = []
    for name in JOBS:
        (*gpu, figure), (*cpu, expected) = on_gpu[name], on_cpu[name]
        times = (f"{first:.1f}; {again:.2f}" for first, again in (gpu, cpu))
        rows.append(
            [name, *times, f"**{cpu[1] / gpu[1]:.2g}**", f"{abs(figure / expected - 1):.0e}"]
        )
    header = ["job", "GPU: first call; again", "CPU", "CPU over GPU, again", "answers differ by"]
    publish("bench-devices", header, rows)
