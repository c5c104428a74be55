"""`evaluate` and `solve` against mdpax and DynaPlex."""

from typing import Any

import numpy as np
from common import publish, seconds

import jaxinv as ji
from parts.processes import PROBLEM, in_new_process, peer


def time_exact(task: str, device: str) -> dict[str, float]:
    driver = getattr(ji, task)
    arguments = [PROBLEM] if task == "solve" else [PROBLEM, ji.policies.BaseStock(28)]

    def work() -> Any:
        return driver(*arguments, tolerance=1e-6, device=device)

    return {"cold": seconds(work), "warm": seconds(work, 20), "cost": work().cost}


def run() -> None:
    rows = []
    for task in ("evaluate", "solve"):
        ours = {device: in_new_process(time_exact, task, device) for device in ("host", "jax")}
        peers = [peer(name, task, ours["host"]["cost"], 1e-4) for name in ("mdpax", "dynaplex")]
        for state, label in (("cold", "first call"), ("warm", "again")):
            own = [found[state] for found in ours.values()]
            times = [found[state] if found else np.nan for found in peers]
            cells = (f"{time:.4f}" for time in (*own, *times))
            rows.append([f"`{task}`, {label}", *cells, f"**{np.fmin(*times) / min(own):.3g}**"])
    publish(
        "bench-exact",
        [
            "seconds",
            "jaxinv, `host`",
            "jaxinv, `jax`",
            "mdpax",
            "DynaPlex",
            "ratio of the faster ones",
        ],
        rows,
    )
