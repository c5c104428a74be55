"""Simulated shops that are planned afresh each week: is what they spend inside the 80% range?

python experiments/spending.py    # twenty minutes
"""

import importlib
import sys

import numpy as np
import pandas as pd
from common import HERE, publish

SHOPS = 96
RANGES = {"all 13 weeks": (), "a supplier's 13 weeks": "supplier", "a week": "week"}
RANGES["a supplier's week"] = ("week", "supplier")


def main() -> None:
    sys.path.append(str(HERE.parent))
    spending = importlib.import_module("tests.ordering.spending")
    rows = []
    for seed in range(SHOPS):
        demand, kind = spending.DEMANDS[seed % 4], seed // 4 % 3
        terms = np.roll(spending.TERMS, seed // 12) if kind == 2 else ["plain"]
        days, items = (7, 1)[seed // 12 % 2], 30 if kind == 1 else 4
        shop = spending.run_shop(seed, demand, terms, days, items=items)
        row = {"demand": demand}
        for name, by in RANGES.items():
            found = shop.inside(by)
            later = found.week > found.week.min() if "week" in found else found.index
            row[name] = found.inside[later].mean()  # the first week's orders are known
        rows.append(row)
        print(row, flush=True)
    frame = pd.DataFrame(rows)
    groups = [*frame.groupby("demand", sort=False), ("**all**", frame)]
    publish(
        "spending",
        ["demand", "shops", *RANGES],
        [[name, len(own), *(f"{own[each].mean():.0%}" for each in RANGES)] for name, own in groups],
        "Each has three suppliers and 12 or 90 items, with daily or weekly sales. A third have "
        "packs, fees and minimums. The standard error is 4 points for all shops' 13 weeks, and 8 "
        "in the rows above.",
    )


if __name__ == "__main__":
    main()
