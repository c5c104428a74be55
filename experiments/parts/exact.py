"""`evaluate` and `solve` against mdpax and DynaPlex."""

import numpy as np
from common import publish, seconds

import jaxinv as ji
from parts.processes import PROBLEM, in_new_process, peer


def time_exact(task: str) -> dict[str, float]:
    evaluate, solve, policy = ji.evaluate, ji.solve, ji.policies.BaseStock(28)

    def work() -> object:
        return (
            solve(PROBLEM, tolerance=1e-6)
            if task == "solve"
            else evaluate(PROBLEM, policy, tolerance=1e-6)
        )

    return {"cold": seconds(work), "warm": seconds(work, 5), "cost": work().cost}


def run() -> None:
    rows = []
    for task in ("evaluate", "solve"):
        ours = in_new_process(time_exact, task)
        peers = [peer(name, task, ours["cost"], 1e-4) for name in ("mdpax", "dynaplex")]
        for state, label in (("cold", "with compilation"), ("warm", "without")):
            times = [found[state] if found else np.nan for found in peers]
            ratio = np.fmin(*times) / ours[state]
            rows.append(
                [
                    f"`{task}`, {label}",
                    *(f"{t:.3f}" for t in (ours[state], *times)),
                    f"**{ratio:.3g}**",
                ]
            )
    publish(
        "bench-exact",
        ["seconds", "jaxinv", "mdpax", "DynaPlex", "ratio to the faster"],
        rows,
    )
