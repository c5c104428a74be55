"""Tuned policies against the optimum and published figures.

python experiments/tuned_policies.py simple    # base-stock and capped: five minutes
python experiments/tuned_policies.py neural    # 56 networks: about half an hour
"""

import sys
import time

import numpy as np
from common import problem_of, publish, published

import jaxinv as ji


def simple() -> None:
    gaps = []
    for row in published("zipkin-2008"):
        problem = problem_of(row)
        tuned = ji.tune(problem, ji.policies.BaseStock(10.0))
        best = ji.cost_curve(problem, range(50), method="exact").best_cost
        gaps.append(ji.evaluate(problem, tuned.policy).cost / best - 1)
    rows = []
    for row in published("temizoz-simulated"):
        if not np.isnan(row.capped_base_stock):
            tuned = ji.tune(problem_of(row), ji.policies.CappedBaseStock(10.0, 10.0))
            found = "{level:g}, {cap:g}".format(**tuned.parameters)
            cost, gap = (
                f"{tuned.cost:.3f} ± {tuned.stderr:.3f}",
                tuned.cost / row.capped_base_stock - 1,
            )
            rows.append(
                [row.demand, row.p, row.L, found, cost, row.capped_base_stock, f"{gap:+.2%}"]
            )
    note = (
        f"Tuned base-stock is at most {max(gaps):.3%} above the best level's exact cost on "
        f"Zipkin's {len(gaps)} instances. Tuned capped base-stock:"
    )
    header = ["demand", "p", "L", "level, cap", "cost", "Temizöz et al.", "difference"]
    publish("tuned-simple", header, rows, note)


def neural() -> None:
    small, large, gaps, times = [], [], [], []
    long_rows = [row for row in published("temizoz-simulated") if row.L >= 6]
    for row in [*published("zipkin-2008"), *long_rows]:
        problem, start = problem_of(row), time.perf_counter()
        tuned = ji.tune(problem, ji.policies.Neural.init(problem))
        times.append(time.perf_counter() - start)
        if row.L < 6:
            cost, best = ji.evaluate(problem, tuned.policy).cost, ji.solve(problem).cost
            gaps.append(max(cost / best - 1, 0))
            small.append(
                [row.demand, row.p, row.L, f"{cost:.4f}", f"{best:.4f}", f"{gaps[-1]:.3%}"]
            )
        else:
            cost, gap = f"{tuned.cost:.3f} ± {tuned.stderr:.3f}", tuned.cost / row.best_neural - 1
            large.append([row.demand, row.p, row.L, cost, row.best_neural, f"{gap:+.2%}"])
        print((large or small)[-1], f"{times[-1]:.0f} s", file=sys.stderr, flush=True)
    note = (
        f"Evaluated exactly, the network is {np.mean(gaps):.3%} above the optimum on average, and "
        f"{max(gaps):.3%} at worst. A call of `tune` took {np.median(times[: len(gaps)]):.0f} "
        "s at the median."
    )
    publish("neural-exact", ["demand", "p", "L", "network", "optimal", "gap"], small, note)
    publish("neural-long", ["demand", "p", "L", "network", "Temizöz et al.", "difference"], large)


if __name__ == "__main__":
    {"simple": simple, "neural": neural}[sys.argv[1]]()
