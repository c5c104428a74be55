"""The learners against each other, against published ones, and on hard instances.

python experiments/learners.py compare      # five minutes
python experiments/learners.py published    # half an hour on one core
python experiments/learners.py stuck        # ten minutes
"""

import itertools
import sys
from typing import Any

import numpy as np
from common import DOCS, problem_of, publish, published, use_all_cores

import jaxinv as ji
from jaxinv.base._inputs import LEARNERS
from jaxinv.search._curve import best_level
from jaxinv.simulate._estimate import estimate_cost

HARD = {
    "90% zeros, p = 19": ji.Problem(ji.demand.parse("poisson:5", zero_share=0.9), 2, 1, 19),
    "two humps": ji.Problem(ji.demand.parse("pmf:1=.2,2=.3,3=.2,18=.1,20=.1,22=.1"), 2),
    "gamma, mean 1,000": ji.Problem(ji.demand.gamma(1000, 400), 2),
    "L = 0": ji.Problem(ji.demand.poisson(5), 0),
    "L = 12": ji.Problem(ji.demand.poisson(5), 12),
}


def compare() -> None:
    problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    result = ji.regret(problem, LEARNERS, max_level=50, horizon=10**5, seeds=256)
    shown = np.isin(result.times, (10**3, 10**4, 10**5))
    rows = [
        [
            f"`{name}`",
            *(
                f"{r:,.0f} ± {e:,.0f}"
                for r, e in zip(run.regret[shown], run.stderr[shown], strict=True)
            ),
        ]
        for name, run in result.learners.items()
    ]
    publish("learners-compare", ["learner", "T = 1e3", "1e4", "1e5"], rows)
    result.plot(DOCS / "img" / "learners.png")


def profit(row: Any, room: int) -> float:
    top = room * (row.L + 1)
    return ji.regret(
        problem_of(row), "capped", max_level=top, horizon=row.T, seeds=1000
    ).average_profit


def against_published() -> None:
    rows, wins, losses = [], np.zeros((2, 2), int), []
    for row in published("online-learning"):
        ours = np.array([profit(row, room) for room in (25, 100)])
        theirs = row.best_of_six, row.pretrained_neural
        won = ours[:, None] >= np.array(theirs) - 0.05
        wins += won
        rows.append([row.demand, row.p, row.L, row.T, *theirs, *(f"{x:.2f}" for x in ours)])
        if not won[0, 0]:
            losses.append("{0}, p = {1}, L = {2}, T = {3} ({6} against {4})".format(*rows[-1]))
        print(rows[-1], file=sys.stderr, flush=True)
    note = (
        f"With U = 25(L + 1), `capped` matches or beats `best_of_six` in {wins[0, 0]} of "
        f"{len(rows)} rows and `pretrained_neural` in {wins[0, 1]}. With U four times as large, "
        f"in {wins[1, 0]} and {wins[1, 1]}. A match is within their rounding of 0.05. With the "
        f"first U it loses to `best_of_six` on: {'; '.join(losses) or 'none'}."
    )
    header = ["demand", "p", "L", "T", "best_of_six", "pretrained_neural", "capped", "capped_wide"]
    publish("learners-published", header, rows, note)


def worst_cost(problem: ji.Problem, levels: np.ndarray, caps: np.ndarray) -> float:
    """The highest long-run cost among the final policies: screened briefly, then measured."""

    def cost(pair: np.ndarray, seeds: int, periods: int) -> float:
        policy = ji.policies.CappedBaseStock(*pair)
        return estimate_cost(problem, policy, seed=1, seeds=seeds, periods=periods)[0]

    pairs = np.unique(np.column_stack([levels, caps]), axis=0)
    screened = sorted(pairs, key=lambda pair: cost(pair, 128, 1000))
    return max(cost(pair, 512, 10_000) for pair in screened[-5:])


def stuck() -> None:
    rows = []
    for (name, problem), room in itertools.product(HARD.items(), (1.2, 10)):
        level = best_level(problem)
        best = estimate_cost(problem, ji.policies.BaseStock(level), seed=1)[0]
        options = {"max_level": room * level, "horizon": 10**4, "seeds": 1000}
        runs = ji.regret(problem, ["kaplan-meier", "capped"], **options).learners.values()
        costs = [
            worst_cost(problem, run.history["level"][-1], run.history["cap"][-1]) for run in runs
        ]
        rows.append([name, room, *(f"{cost / best - 1:+.2%}" for cost in costs)])
        print(rows[-1], file=sys.stderr, flush=True)
    publish("learners-stuck", ["instance", "U / best level", "`kaplan-meier`", "`capped`"], rows)


if __name__ == "__main__":
    use_all_cores()
    {"compare": compare, "published": against_published, "stuck": stuck}[sys.argv[1]]()
