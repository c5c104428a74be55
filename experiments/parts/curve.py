"""Cost curves against a textbook scan, DynaPlex and a C loop."""

import shutil
import subprocess
import tempfile
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from common import HERE, cores, publish, seconds

import jaxinv as ji
from parts.learners import learner_rate
from parts.processes import LATE, PROBLEM, peer, report_of
from tests import plain


def curve_rate(
    problem: ji.Problem, levels: Sequence[float], seeds: int = 256, periods: int = 200_000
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


def c_rate(lane: str) -> float:
    flags = "-O3 -march=native -mprefer-vector-width=512 -ffinite-math-only -fno-signed-zeros"
    with tempfile.TemporaryDirectory() as folder:
        source, program = HERE / "peers" / "kernel.c", f"{folder}/kernel"
        subprocess.check_call(
            ["cc", *flags.split(), f"-DLANE={lane}", source, "-o", program, "-lm"]
        )
        found = [report_of(program) for _ in range(3)]
    if abs(found[0]["cost"] - 7.271) > 0.05:
        raise SystemExit(f"the C loop found {found[0]['cost']}: it is not doing the same job")
    return 1 / min(each["warm"] for each in found)


def run() -> None:
    long, long_levels = ji.Problem(PROBLEM.demand, 30), range(120, 184)
    ours, single = curve_rate(PROBLEM, range(64)), curve_rate(PROBLEM, range(28, 29), 1024)
    compiling = seconds(lambda: ji.cost_curve(long, long_levels, method="simulate", periods=1))
    others = {"textbook `vmap` of `scan`": (ours, textbook_rate())}
    for task, label, rate in (("curve", "64 levels", ours), ("level", "one level", single)):
        if found := peer("dynaplex", task, 7.271, 0.05):
            others[f"DynaPlex, {label}"] = rate, 1 / found["warm"]
    if "DynaPlex, 64 levels" in others:
        others["a random lead time of 1 to 4, against DynaPlex with a fixed one"] = (
            curve_rate(LATE, range(64), periods=20_000),
            others["DynaPlex, 64 levels"][1],
        )
    others[f"L = 30 (compiled in {compiling:.1f} s) against L = 4"] = (
        curve_rate(long, long_levels),
        ours,
    )
    halves = curve_rate(PROBLEM, np.arange(64) + 0.5)  # such levels need float32
    for label, lane, rate in (("int16", "int16_t", ours), ("float32", "float", halves)):
        if shutil.which("cc"):
            others[f"C loop in {label}, one core's rate × {cores()}"] = rate, cores() * c_rate(lane)

    demand, horizon = np.random.default_rng(0).poisson(5, 200_000).tolist(), 200_000
    loop = horizon / seconds(lambda: plain.algorithm_1(demand, 4, 1, 9, 50, 64800, horizon), 3)
    others["Algorithm 1, 256 seeds, against a Python loop"] = (
        learner_rate("agrawal-jia", horizon, 3),
        loop,
    )
    rows = [
        [name, f"{a / 1e6:,.1f}", f"{b / 1e6:,.1f}", f"**{a / b:.3g}**"]
        for name, (a, b) in others.items()
    ]
    publish("bench-curve", ["comparison", "jaxinv", "the other", "ratio"], rows)
