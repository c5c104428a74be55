"""`solve` against mdpax, on a perishable problem of about a million states."""

import re
import time

from common import publish

import jaxinv as ji
from parts.processes import peer

MEAN = 7


def run() -> None:
    """mdpax is told the bounds that `solve` had to search for."""
    problem = ji.Problem(ji.demand.poisson(MEAN), 2, 1, 9, shelf_life=5, waste_cost=5)
    solve, start = ji.solve, time.perf_counter()
    best = solve(problem, tolerance=1e-4, progress=False)
    ours = time.perf_counter() - start
    bounds = re.findall(r"to (\d+)", best.notes[0])
    if found := peer("mdpax", "perishable", best.cost, 1e-3, MEAN, *bounds):
        times = f"{ours:.1f}", f"{found['cold']:.1f}", f"**{found['cold'] / ours:.3g}**"
        publish(
            "bench-perishable",
            ["states", "jaxinv", "mdpax", "ratio"],
            [[f"{best.states:,}", *times]],
        )
