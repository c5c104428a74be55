"""Sweeps of many instances, and several devices."""

import shutil
import tempfile

import jax
from common import cores, publish, seconds

import jaxinv as ji
from parts.curve import curve_rate
from parts.processes import PROBLEM, in_new_process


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


def run() -> None:
    few, many = in_new_process(time_sweep, 1), in_new_process(time_sweep, 250)
    single = curve_rate(PROBLEM, range(64))
    rows = [
        [
            "programs compiled for 1,000 instances, and for 4",
            many["programs"],
            few["programs"],
            "",
        ],
        [
            "1,000 instances, with compiling and saving, and one long curve",
            f"{many['rate'] / 1e6:,.0f}",
            f"{single / 1e6:,.0f}",
            f"**{many['rate'] / single:.2f}**",
        ],
    ]
    if jax.default_backend() == "cpu" and shutil.which("taskset"):
        alone = in_new_process(time_curve, one_core=True)["rate"]
        rates = f"{single / 1e6:,.0f}", f"{alone / 1e6:,.0f}", f"**{single / alone:.2f}**"
        rows.append([f"a long curve on {cores()} devices, and on one core", *rates])
    publish("bench-sweep", ["comparison", "first", "second", "ratio"], rows)
