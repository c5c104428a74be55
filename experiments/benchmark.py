"""Speed, as ratios to peers measured in the same run, on whatever device JAX has.

    python experiments/benchmark.py [curve] [exact] [learners] [files] [sweep]

With no part named it runs them all, in about ten minutes. Peers live in environments of their
own, which `make peers` builds; a peer that is missing is left out.
"""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from common import HERE, cores, publish, seconds, use_all_cores

import jaxinv as ji
from jaxinv.base._inputs import LEARNERS

sys.path.append(str(HERE.parent))
from tests import plain

PROBLEM = ji.Problem(ji.demand.poisson(5), lead_time=4)


def report_of(*command: object) -> dict[str, float]:
    done = subprocess.run(list(map(str, command)), stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(done.stdout.splitlines()[-1])


def peer(name: str, task: str, expected: float, tolerance: float) -> dict[str, float] | None:
    python = HERE.parent / f".venv-{name}" / "bin" / "python"
    if not python.exists():
        print(f"{name} is left out: see `make peers`", file=sys.stderr)
        return None
    found = report_of(python, HERE / "peers" / f"with_{name}.py", task, cores())
    if abs(found["cost"] - expected) > tolerance:
        raise SystemExit(
            f"{name} found {found['cost']}, not {expected}: it is not doing the same job"
        )
    return found


def in_new_process(function: str, *arguments: object, one_core: bool = False) -> dict[str, float]:
    pin = ["taskset", "-c", min(os.sched_getaffinity(0))] if one_core else []
    return report_of(*pin, sys.executable, __file__, "--call", function, *arguments)


def curve_rate(
    problem: ji.Problem, levels: range, seeds: int = 256, periods: int = 200_000
) -> float:
    def work() -> ji.Curve:
        return ji.cost_curve(
            problem, levels, method="simulate", seeds=seeds, periods=periods, progress=False
        )

    return len(levels) * seeds * periods / seconds(work, 5)


def textbook_rate(periods: int = 4000) -> float:
    """`vmap` over seeds and levels of a `scan` that draws its demand in the loop."""

    def run(level: jax.Array, key: jax.Array) -> jax.Array:
        def period(carry: tuple, key: jax.Array) -> tuple:
            stock, pipeline, total = carry
            order = jnp.maximum(level - stock - pipeline.sum(), 0)
            surplus = stock + pipeline[0] - jax.random.poisson(key, 5.0)
            return (
                jnp.maximum(surplus, 0),
                jnp.append(pipeline[1:], order),
                total + jnp.maximum(surplus, -9 * surplus),
            ), None

        return jax.lax.scan(period, (0.0, jnp.zeros(4), 0.0), jax.random.split(key, periods))[0][2]

    program = jax.jit(jax.vmap(jax.vmap(run, (0, None)), (None, 0)))
    keys = jax.random.split(jax.random.key(0), 256)
    return 64 * 256 * periods / seconds(lambda: program(jnp.arange(64.0), keys), 3)


def curve() -> None:
    long, long_levels = ji.Problem(PROBLEM.demand, 30), range(120, 184)
    ours, single = curve_rate(PROBLEM, range(64)), curve_rate(PROBLEM, range(28, 29), 1024)
    compiling = seconds(lambda: ji.cost_curve(long, long_levels, method="simulate", periods=1))
    others = {"textbook `vmap` of `scan`": (ours, textbook_rate(), 60)}
    for task, label, rate, target in (
        ("curve", "64 levels", ours, 80),
        ("level", "one level", single, 2.5),
    ):
        if found := peer("dynaplex", task, 7.271, 0.05):
            others[f"DynaPlex, {label}"] = rate, 1 / found["warm"], target
    others[f"L = 30 (compiled in {compiling:.1f} s) against L = 4"] = (
        curve_rate(long, long_levels),
        ours,
        0.33,
    )
    if shutil.which("cc"):
        with tempfile.TemporaryDirectory() as folder:
            flags = [
                "-O3",
                "-march=native",
                "-mprefer-vector-width=512",
                "-ffinite-math-only",
                "-fno-signed-zeros",
            ]
            if not subprocess.call(
                ["cc", *flags, HERE / "peers" / "kernel.c", "-o", f"{folder}/kernel", "-lm"]
            ):
                others[f"C loop, one core's rate × {cores()}"] = (
                    ours,
                    cores() / report_of(f"{folder}/kernel")["warm"],
                    "",
                )

    demand, horizon = np.random.default_rng(0).poisson(5, 200_000).tolist(), 200_000
    loop = horizon / seconds(lambda: plain.algorithm_1(demand, 4, 1, 9, 50, 64800, horizon), 3)
    others["Algorithm 1, 256 seeds, against a Python loop"] = (
        learner_rate("agrawal-jia", horizon, 3),
        loop,
        30,
    )
    rows = [
        [name, f"{a / 1e6:,.1f}", f"{b / 1e6:,.1f}", f"**{a / b:.3g}**", target]
        for name, (a, b, target) in others.items()
    ]
    publish("bench-curve", ["comparison", "jaxinv", "the other", "ratio", "target"], rows)


def time_exact(task: str) -> dict[str, float]:
    evaluate, solve, policy = ji.evaluate, ji.solve, ji.policies.BaseStock(28)

    def work() -> object:
        return (
            solve(PROBLEM, tolerance=1e-6)
            if task == "solve"
            else evaluate(PROBLEM, policy, tolerance=1e-6)
        )

    return {"cold": seconds(work), "warm": seconds(work, 5), "cost": work().cost}


def exact() -> None:
    rows = []
    for task in ("evaluate", "solve"):
        ours = in_new_process("time_exact", task)
        peers = [peer(name, task, ours["cost"], 1e-4) for name in ("mdpax", "dynaplex")]
        for state, label, target in (("cold", "with compilation", 5), ("warm", "without", 20)):
            times = [found[state] if found else np.nan for found in peers]
            ratio = np.fmin(*times) / ours[state]
            rows.append(
                [
                    f"`{task}`, {label}",
                    *(f"{t:.3f}" for t in (ours[state], *times)),
                    f"**{ratio:.3g}**",
                    target,
                ]
            )
    publish(
        "bench-exact",
        ["seconds", "jaxinv", "mdpax", "DynaPlex", "ratio to the faster", "target"],
        rows,
    )


def learner_rate(name: str, horizon: int, repeats: int) -> float:
    options = {"max_level": 50, "seeds": 256, "progress": False}
    ji.regret(PROBLEM, name, horizon=10, **options)
    return (
        256
        * horizon
        / seconds(lambda: ji.regret(PROBLEM, name, horizon=horizon, **options), repeats)
    )


def learners() -> None:
    rows = []
    for name in LEARNERS:
        short, long = (256 * horizon / learner_rate(name, horizon, 1) for horizon in (10**4, 10**5))
        rows.append([f"`{name}`", f"{short:.1f}", f"{long:.1f}", f"{25.6 / long:.2f}"])
    header = ["256 seeds", "seconds, T = 1e4", "T = 1e5", "million seed-periods a second, T = 1e5"]
    publish("bench-learners", header, rows)


def time_file(path: str) -> dict[str, float]:
    start = time.perf_counter()
    sales = ji.read_sales(path)
    reading = time.perf_counter() - start
    working = seconds(lambda: ji.recommend(sales, lead_time=2, progress=False))
    peak = next(
        line for line in Path("/proc/self/status").read_text().splitlines() if "VmHWM" in line
    )
    return {"read": reading, "recommend": working, "peak": int(peak.split()[1]) / 1e6}


def files() -> None:
    rows, random = [], np.random.default_rng(0)
    days = pd.date_range("2022-01-01", periods=730).strftime("%Y-%m-%d")
    for items in (1_000, 10_000):
        sales = random.poisson(random.lognormal(2, 1, items), (730, items))
        index = pd.MultiIndex.from_product(
            [days, [f"{n:06}" for n in range(items)]], names=["date", "sku"]
        )
        with tempfile.TemporaryDirectory() as folder:
            pd.Series(sales.ravel(), index, name="sales").to_csv(path := Path(folder) / "sales.csv")
            found = in_new_process("time_file", path)
            rows.append(
                [
                    f"{items:,}",
                    f"{path.stat().st_size / 1e6:.0f}",
                    *(f"{x:.1f}" for x in found.values()),
                ]
            )
    publish(
        "bench-files",
        ["items × 730 days", "MB", "seconds to read", "to recommend", "peak GB"],
        rows,
    )


def time_sweep(laws: str) -> dict[str, float]:
    """Instances differ in their law, for those that differ only in costs share a simulation."""
    compiled = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, *_, **__: compiled.append(event.endswith("backend_compile_duration"))
    )
    grid = {
        "demand": [f"poisson:{3 + n / 50}" for n in range(int(laws))],
        "lead_time": [1, 2, 3, 4],
        "levels": "0:63",
        "method": "simulate",
        "seeds": 128,
        "periods": 20_000,
    }
    with tempfile.TemporaryDirectory() as folder:
        took = seconds(lambda: ji.sweep(grid, folder, progress=False))
    work = 4 * int(laws) * 64 * 128 * 20_000
    return {"programs": sum(compiled), "rate": work / took}


def time_curve() -> dict[str, float]:
    return {"rate": curve_rate(PROBLEM, range(64))}


def sweep() -> None:
    few, many = in_new_process("time_sweep", 1), in_new_process("time_sweep", 250)
    single = curve_rate(PROBLEM, range(64))
    rows = [
        [
            "programs compiled for 1,000 instances, and for 4",
            many["programs"],
            few["programs"],
            "",
            "no more",
        ],
        [
            "1,000 instances, with compiling and saving, and one long curve",
            f"{many['rate'] / 1e6:,.0f}",
            f"{single / 1e6:,.0f}",
            f"**{many['rate'] / single:.2f}**",
            0.7,
        ],
    ]
    if jax.default_backend() == "cpu" and shutil.which("taskset"):
        alone = in_new_process("time_curve", one_core=True)["rate"]
        rates = f"{single / 1e6:,.0f}", f"{alone / 1e6:,.0f}", f"**{single / alone:.2f}**"
        rows.append([f"a long curve on {cores()} devices, and on one core", *rates, 1.5])
    publish("bench-sweep", ["comparison", "first", "second", "ratio", "target"], rows)


if __name__ == "__main__":
    use_all_cores()
    if sys.argv[1:2] == ["--call"]:
        print(json.dumps(globals()[sys.argv[2]](*sys.argv[3:])))
    else:
        parts = {part.__name__: part for part in (curve, exact, learners, files, sweep)}
        for name in sys.argv[1:] or parts:
            parts[name]()
