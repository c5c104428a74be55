"""Uncertain supply. See docs/published.md.

python experiments/supply.py base-stock   # published costs, with a draw for each unit: five minutes
python experiments/supply.py networks     # tuned networks on the same rows: half an hour
python experiments/supply.py receipts     # the planner on measured lead times: 5 minutes
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd
from common import publish, published

import jaxinv as ji
from jaxinv.simulate._estimate import estimate_cost

KNOWN, ITEMS = 300, 12
STEPS = 500  # a sixth of the default, to save time
# The mean of Poisson demand, the penalty, and the chances of a lead time of 0 to 8 periods.
CASES = [
    (5, 9, [0, 0, *[1 / 7] * 7], "orders"),
    (10, 19, [0, 0, 0.35, 0.25, 0.15, 0.1, 0.07, 0.05, 0.03], "orders"),
    (3, 39, [0, 0, 0.1, 0.2, 0.3, 0.2, 0.1, 0.05, 0.05], "none"),
]


def problem_of(row) -> ji.Problem:
    moments = zip(*(map(float, str(part).split()) for part in (row.means, row.sds)), strict=True)
    laws = [ji.demand.parse(f"moments:{mean},{sd}") for mean, sd in moments]
    law = ji.demand.cycle(laws) if laws[1:] else laws[0]
    return ji.Problem(law, 0, row.h, row.p, lead_time_pmf=row.lead_time_pmf, overtaking="units")


def base_stock() -> None:
    rows = []
    for row in published("random-lead-time"):
        options = {"method": "simulate", "seeds": 64, "periods": 5000, "progress": False}
        curve = ji.cost_curve(problem_of(row), [row.base_stock_level], **options)
        rows.append(
            [row.id, row.base_stock_cost, round(curve.cost[0], 4), round(curve.stderr[0], 4)]
        )
    _, theirs, ours, stderr = map(np.array, zip(*rows, strict=True))
    gaps = ours / theirs - 1
    note = (
        f"Over the {len(rows)} rows, jaxinv's cost differs from the published one by "
        f"{gaps.mean():+.3%} on average, and by {np.abs(gaps).max():.2%} at most. "
        f"Its standard errors are {np.mean(stderr / ours):.2%} on average."
    )
    publish("random-lead-time", ["id", "published", "jaxinv", "stderr"], rows, note, long=True)


def networks() -> None:
    rows = []
    highest = max(row.p for row in published("random-lead-time"))
    for row in published("random-lead-time"):
        problem = problem_of(row)
        # With one start, the rows that differ only in their penalty share a compiled program.
        start = ji.policies.Neural.init(replace(problem, penalty=highest))
        tuned = ji.tune(problem, start, steps=STEPS, progress=False)
        rows.append([row.id, row.gc_lsn_cost, round(tuned.cost, 3), round(tuned.stderr, 3)])
        print(rows[-1], flush=True)
    _, theirs, ours, _ = map(np.array, zip(*rows, strict=True))
    note = (
        f"Over the {len(rows)} rows, tuned networks cost {ours.mean():.3f} on average, and "
        f"GC-LSN {theirs.mean():.3f}. They are cheaper on {(ours < theirs).sum()} of the rows."
    )
    publish("random-lead-time-tuned", ["id", "GC-LSN", "tuned", "stderr"], rows, note, long=True)


def planned_levels(mean: float, penalty: float, pmf: list[float], overtaking: str, measured: bool):
    """Each item's policy after a history of sales and orders: its orders for every position."""
    random = np.random.default_rng(1)
    days = pd.date_range("2025-01-01", periods=KNOWN)
    names = [f"item {number}" for number in range(ITEMS)]
    sales = ji.read_sales(pd.DataFrame(random.poisson(mean, (KNOWN, ITEMS)), days, names))
    placed = np.arange(KNOWN - 60, KNOWN)[:, None].repeat(ITEMS, 1)
    came = placed + random.choice(len(pmf), placed.shape, p=pmf)
    came = np.maximum.accumulate(came) if overtaking == "none" else came
    receipts = pd.DataFrame(
        {"item": np.tile(names, len(placed)), "ordered_on": days[placed.ravel()]}
    )
    receipts["received_on"] = days[0] + pd.to_timedelta(
        np.where(came < KNOWN, came, np.nan).ravel(), "D"
    )
    quoted = int(np.argmax(pmf))  # the likeliest, as a supplier might quote it
    options = {"lead_time": quoted, "penalty": penalty, "progress": False}
    options |= {"receipts": receipts} if measured else {}
    empty = ji.plan(sales, stock=pd.DataFrame({"item": names, "on_hand": 0}), **options)
    caps = empty.order if measured else np.full(ITEMS, np.inf)
    return empty.target_position, np.minimum(caps, empty.target_position)


def receipts() -> None:
    rows = []
    for mean, penalty, pmf, overtaking in CASES:
        problem = ji.Problem(
            ji.demand.poisson(mean), 0, 1, penalty, lead_time_pmf=pmf, overtaking=overtaking
        )
        network = ji.tune(problem, ji.policies.Neural.init(problem), progress=False).cost
        costs = [
            np.mean(
                list(
                    map(cost_of(problem), *planned_levels(mean, penalty, pmf, overtaking, measured))
                )
            )
            for measured in (True, False)
        ]
        label = f"poisson:{mean}, p = {penalty}, overtaking {overtaking}"
        rows.append(
            [
                label,
                f"{network:.2f}",
                *(f"{cost:.2f} ({cost / network - 1:+.1%})" for cost in costs),
            ]
        )
    publish(
        "receipts",
        ["case", "network on the true laws", "`plan --receipts`", "on the quoted lead time"],
        rows,
    )


def cost_of(problem: ji.Problem):
    def cost(level: float, cap: float) -> float:
        policy = ji.policies.CappedBaseStock(level, cap)
        return estimate_cost(problem, policy, seed=1, seeds=64, periods=5000)[0]

    return cost


if __name__ == "__main__":
    parts = {"base-stock": base_stock, "networks": networks, "receipts": receipts}
    parts[sys.argv[1]]()
