"""Fixed costs, shelf life and cycles against published figures.

python experiments/order_rules.py exact         # the exact rows: a minute
python experiments/order_rules.py perishable    # 18 networks: ten minutes
python experiments/order_rules.py cyclic [N]    # a sample of 100 rows, or N: 20 s each
"""

import sys
from typing import Any

import numpy as np
from common import publish, published

import jaxinv as ji
from jaxinv.exact._optimal import optimum
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.search._tune import starting_policy


def perishable_problem(row: Any) -> ji.Problem:
    rules = {"shelf_life": row.lifetime, "waste_cost": row.waste_cost}
    law, issue = ji.demand.moments(row.mean, row.sd), "fifo" if row.fifo_share else "lifo"
    return ji.Problem(law, row.lead_time, row.h, row.p, issue=issue, **rules)


def cyclic_problem(row: Any) -> ji.Problem:
    pairs = zip(row.means.split(), row.sds.split(), strict=True)
    law = ji.demand.cycle([ji.demand.moments(float(mean), float(sd)) for mean, sd in pairs])
    return ji.Problem(law, row.lead_time, row.h, row.p)


def one_stream(evaluation: str) -> list[Any]:
    return [
        r for r in published("perishable") if r.fifo_share != 0.5 and r.evaluation == evaluation
    ]


def exact() -> None:
    rows, errors = [], []
    for row in one_stream("exact"):
        problem, level = perishable_problem(row), ji.policies.BaseStock(row.base_stock_level)
        ours = ji.solve(problem).cost, ji.evaluate(problem, level).cost
        errors.append(np.abs(np.divide(ours, (row.optimal_cost, row.base_stock_cost)) - 1))
        rows.append(
            [row.id, f"{ours[0]:.6g}", row.optimal_cost, f"{ours[1]:.6g}", row.base_stock_cost]
        )
    note = "The optima agree to {:.0e}, relatively, and the base-stock costs to {:.0e}.".format(
        *np.max(errors, 0)
    )
    header = ["id", "optimal", "optimal_published", "base_stock", "base_stock_published"]
    publish("perishable-exact", header, rows, note)


def perishable() -> None:
    rows = []
    for row in one_stream("simulated"):
        problem = perishable_problem(row)
        cost = ji.tune(problem, ji.policies.Neural.init(problem)).cost
        rows.append(
            [row.id, f"{cost:.4f}", row.dcl_cost, round(100 * (cost / row.dcl_cost - 1), 2)]
        )
        print(rows[-1], file=sys.stderr, flush=True)
    gaps, worst = [row[-1] for row in rows], max(rows, key=lambda row: row[-1])
    note = (
        f"A tuned network costs {np.mean(gaps):+.2f}% against theirs on average, "
        f"and {worst[-1]:+.2f}% at worst ({worst[0]})."
    )
    publish("perishable-tuned", ["id", "tuned", "dcl", "percent_above"], rows, note, long=True)


def cyclic(size: str = "100") -> None:
    table, rows = published("cyclic"), []
    sample = [table[at] for at in np.random.default_rng(0).permutation(len(table))[: int(size)]]
    for row in sorted(sample, key=lambda row: (row.cycle_length, row.lead_time)):
        problem = cyclic_problem(row)
        cost = ji.tune(problem, starting_policy("neural", problem), steps=2000).cost
        try:
            best = round(optimum(Lattice.of(problem), limit=1_000_000).cost, 5)
        except ji.TooLargeError:
            best = np.nan
        rows.append([row.id, round(cost, 4), row.gc_lsn_cost, best])
        print(rows[-1], file=sys.stderr, flush=True)
    ours, theirs, best = np.array([row[1:] for row in rows]).T
    solved = ~np.isnan(best)
    note = (
        f"On a seeded {size} of the {len(table)} rows, a network tuned for 2,000 steps costs "
        f"{ours.mean():.3f} on average, and GC-LSN {theirs.mean():.3f}. It loses in "
        f"{(ours > theirs).sum()} rows, by {(ours / theirs).max() - 1:.1%} at most. The optimum is "
        f"certified for the {solved.sum()} rows with up to a million states; there the network is "
        f"{np.mean((ours / best)[solved]) - 1:.1%} above it on average, and GC-LSN "
        f"{np.mean((theirs / best)[solved]) - 1:.1%}."
    )
    publish("cyclic", ["id", "tuned", "gc_lsn", "optimal"], rows, note, long=True)


if __name__ == "__main__":
    {"exact": exact, "perishable": perishable, "cyclic": cyclic}[sys.argv[1]](*sys.argv[2:])
