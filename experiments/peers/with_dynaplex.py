"""Times DynaPlex on poisson:5, L = 4, p = 9. Run by benchmark.py in DynaPlex's own environment."""

import json
import sys
import time

import dynaplex
from dynaplex.models.lost_sales import BaseStockPolicy, LostSalesMDP


def model(uncapped: bool) -> LostSalesMDP:
    law = dynaplex.DiscreteDist.poisson(5.0)
    return LostSalesMDP(9.0, 1.0, 4, law, bound_order_size_to_max_system_inv=uncapped)


def simulator(levels: list[int], periods: int):
    mdp = model(uncapped=True)
    comparer = dynaplex.PolicyComparer(
        mdp,
        number_of_trajectories=256,
        warmup_time=0,
        horizon=periods,
        workers=int(sys.argv[2]),
        checks=False,
    )
    policies = [BaseStockPolicy(mdp, level) for level in levels]
    return lambda: min(comparer.assess(policy).mean for policy in policies)


def exact(task: str):
    mdp = model(uncapped=task == "evaluate")
    solver = dynaplex.ExactSolver(mdp, epsilon=1e-6)
    return lambda: (
        (solver.solve() if task == "solve" else solver.evaluate(BaseStockPolicy(mdp, 28))).cost
    )


task, start = sys.argv[1], time.perf_counter()
if task in ("solve", "evaluate"):
    work, size = exact(task), 1
else:
    levels, periods = (list(range(64)), 5_000) if task == "curve" else ([28], 100_000)
    work, size = simulator(levels, periods), 256 * len(levels) * periods
times = []
for _ in range(2):
    cost = work()
    times.append(time.perf_counter() - start)
    start = time.perf_counter()
print(json.dumps({"cold": times[0] / size, "warm": min(times[1:]) / size, "cost": cost}))
