"""Exact costs against published ones.

python experiments/exact_tables.py zipkin    # all 96 figures: two minutes
python experiments/exact_tables.py long      # poisson:5 at L = 5 to 8: ten minutes and 12 GB
"""

import itertools
import math
import resource
import sys
import time

from common import problem_of, publish, published

import jaxinv as ji


def zipkin() -> None:
    rows, differences = [], []
    for row in published("zipkin-2008"):
        problem = problem_of(row)
        ours = (
            ji.solve(problem).cost,
            ji.cost_curve(problem, range(50), method="exact").best_cost,
            ji.evaluate(problem, ji.policies.myopic(problem)).cost,
        )
        pairs = list(zip(ours, (row.optimal, row.best_base_stock, row.myopic), strict=True))
        differences += [abs(a - b) for a, b in pairs]
        cells = [cell for a, b in pairs for cell in (f"{a:.4f}", f"{b:.2f}")]
        rows.append([row.demand, row.p, row.L, *cells])
    close = sum(difference <= 0.01 for difference in differences)
    note = (
        f"{close} of {len(differences)} figures agree within 0.01; the largest difference is "
        f"{max(differences):.4f}."
    )
    names = [name + by for name in ("optimal", "base_stock", "myopic") for by in ("", "_zipkin")]
    publish("zipkin", ["demand", "p", "L", *names], rows, note)


def long() -> None:
    rows = []
    theirs = {
        (r.p, r.L): r.best_neural for r in published("temizoz-simulated") if r.demand == "poisson"
    }
    for lead_time, penalty in [
        *itertools.product((5, 6), (4, 9, 19, 39)),
        *itertools.product((7, 8), (4, 9)),
    ]:
        start = time.perf_counter()
        found = ji.solve(ji.Problem(ji.demand.poisson(5), lead_time, 1, penalty))
        took = time.perf_counter() - start
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        bounds = (
            f"[{math.floor(1e7 * found.lower) / 1e7:.7f}, {math.ceil(1e7 * found.upper) / 1e7:.7f}]"
        )
        rows.append(
            [
                lead_time,
                penalty,
                bounds,
                theirs.get((penalty, lead_time), ""),
                f"{found.states:,}",
                f"{took:.1f}",
                f"{peak:.1f}",
            ]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    header = [
        "L",
        "p",
        "optimal cost",
        "Temizöz et al., best network",
        "states",
        "seconds",
        "peak GB",
    ]
    publish("long-lead-times", header, rows)


if __name__ == "__main__":
    {"zipkin": zipkin, "long": long}[sys.argv[1]]()
