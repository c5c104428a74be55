"""The pretrained policy, on problems that were not in its training."""

import numpy as np
from common import problem_of, publish, published, use_all_cores
from general_family import random_problems

import jaxinv as ji
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.search._exact_costs import ExactCosts

SEED = 2  # training has 0, and 1 served to choose the method


def row_of(name, against, shares):
    figures = np.mean(shares), np.median(shares), np.max(shares)
    return [name, len(shares), against, *(f"{each:+.2%}" for each in figures)]


def exact_gaps(problems):
    return ji.compare(problems, ["pretrained"]).to_frame()["gap"]


def over_capped(problems):
    return np.array(
        [each.cost[0] / each.cost[1] - 1 for each in ji.compare(problems, ["pretrained", "capped"])]
    )


if __name__ == "__main__":
    use_all_cores()
    rows = [
        row_of(
            "Zipkin's", "the optimum", exact_gaps(list(map(problem_of, published("zipkin-2008"))))
        )
    ]
    drawn = random_problems(900, SEED, lead_times=[1, 2, 3, 4, 5, 6])
    small = [
        (kind, each) for kind, each in drawn if ExactCosts(Lattice.of(each)).has_few_states(30_000)
    ]
    kinds = {"usual laws": lambda kind: kind not in ("few values", "empirical")}
    kinds["tables of few values, or empirical"] = lambda kind: kind in ("few values", "empirical")
    for name, is_wanted in kinds.items():
        gaps = exact_gaps([each for kind, each in small if is_wanted(kind)])
        rows.append(row_of(f"random, L of 1 to 6: {name}", "the optimum", gaps))

    theirs = [row for row in published("temizoz-simulated") if row.L >= 6]
    costs = np.array(
        [each.cost for each in ji.compare(list(map(problem_of, theirs)), ["pretrained", "capped"])]
    )
    name = "Temizöz et al.'s, L of 6 to 10"
    rows.append(row_of(name, "the best capped policy", costs[:, 0] / costs[:, 1] - 1))
    rows.append(
        row_of(
            name,
            "the better of their networks",
            costs[:, 0] / [row.best_neural for row in theirs] - 1,
        )
    )
    long = [each for _, each in random_problems(40, SEED, lead_times=[6, 7, 8, 9, 10])]
    rows.append(row_of("random, L of 6 to 10", "the best capped policy", over_capped(long)))
    publish(
        "pretrained-policy",
        ["problems", "number", "against", "mean", "median", "worst"],
        rows,
        measured=False,
    )
