"""Small shops with random terms, run by `plan` for eight weeks beside a tuned min-max rule.

python experiments/closed_loop.py    # fifteen minutes
"""

import importlib
import sys

import numpy as np
from common import HERE, publish

SHOPS = 24


def main() -> None:
    sys.path.append(str(HERE.parent))
    shops = importlib.import_module("tests.ordering.closed_loop")
    found = {"prices": [], "a fill rate": []}
    for seed in range(SHOPS):
        terms = shops.random_terms(np.random.default_rng([seed, 1]))
        (cost, met), (rules_cost, rules_met) = shops.contest(terms, seed)
        goal = terms.fill_rate or np.nan
        row = cost / rules_cost - 1, met - goal, rules_met - goal
        found["a fill rate" if terms.fill_rate else "prices"].append(row)
        print(f"{row[0]:+.0%}, {met:.1%} and {rules_met:.1%}: {terms}", flush=True)
    rows = []
    for goal, results in found.items():
        more, *margins = np.array(results).T
        points = (
            f"{100 * m.mean():+.1f} ({100 * m.min():+.1f})" * (goal != "prices") for m in margins
        )
        rows.append([goal, len(results), f"{more.mean():+.1%} ({more.max():+.0%})", *points])
    columns = ["goal", "shops", "cost over the rule's: mean (worst)"]
    publish("closed-loop", [*columns, "points of fill rate above the goal", "the rule's"], rows)


if __name__ == "__main__":
    main()
