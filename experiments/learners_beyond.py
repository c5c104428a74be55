"""Learners under order rules and on lumpy demand; and their regret as the lead time grows.

python experiments/learners_beyond.py [rules] [lead-time]
"""

import sys

import numpy as np
from common import DOCS, publish, use_all_cores

import jaxinv as ji
from jaxinv.base.output._drawing import panels

POISSON = ji.demand.poisson(5)
INSTANCES = {
    "poisson:5, L = 2, a fixed cost of 25": ji.Problem(POISSON, 2, fixed_cost=25),
    "poisson:5, L = 2, packs of 4, review every 2": ji.Problem(POISSON, 2, pack=4, review=2),
    "poisson:5, L = 1, a shelf life of 2, waste at 5": ji.Problem(
        POISSON, 1, shelf_life=2, waste_cost=5
    ),
    "60 units one period in 30, L = 2, p = 49": ji.Problem(
        ji.demand.pmf({0: 29 / 30, 60: 1 / 30}), 2, 1, 49
    ),
}


def rules() -> None:
    rows = []
    for name, problem in INSTANCES.items():
        lumpy = problem.penalty == 49
        best = ji.cost_curve(problem).best_cost if lumpy else ji.solve(problem).cost
        demand = ji.demand_paths(problem.demand, seeds=32, periods=5000).mean()
        runs = [(ji.learners.Adaptive(problem.demand.mean), None), ("capped", 150 if lumpy else 60)]
        profits = [
            ji.regret(problem, learner, max_level=top, horizon=5000, seeds=32).average_profit
            for learner, top in runs
        ]
        gaps = [f"{(problem.penalty * demand - profit) / best - 1:+.1%}" for profit in profits]
        rows.append([name, f"{best:.2f}" + ", the best level" * lumpy, *gaps])
    publish(
        "learners-rules", ["instance", "optimum", "`adaptive`", "`capped`, U = 60 or 150"], rows
    )


def lead_time() -> None:
    lead_times = [1, 2, 4, 6, 8, 12, 16]
    learners = {
        "`scu`": ji.learners.SimulatedCycleUpdate(),
        "`huh-2009`": ji.learners.Huh2009(),
        "`agrawal-jia`": ji.learners.AgrawalJia(),
    }
    results = [
        ji.regret(
            ji.Problem(POISSON, each), learners, max_level=15 * (each + 1), horizon=10**5, seeds=32
        )
        for each in lead_times
    ]
    regrets = {name: [result.learners[name].regret[-1] for result in results] for name in learners}
    cycles = [result.learners["`scu`"].history["cycle"][-1].mean() - 1 for result in results]
    figure, (left, right) = panels(2, 5)
    for name, values in regrets.items():
        left.semilogy(lead_times, values, "o-", label=name.strip("`"))
    left.set(xlabel="lead time", ylabel="regret after 100,000 periods")
    left.legend(frameon=False)
    right.semilogy(lead_times, np.maximum(cycles, 0.1), "o-")
    right.set(xlabel="lead time", ylabel="cycles that scu completes")
    figure.savefig(DOCS / "img" / "lead-time.png", dpi=100)
    rows = [[name, *(f"{value:,.0f}" for value in values)] for name, values in regrets.items()]
    rows.append(["cycles of `scu`", *(f"{count:,.0f}" for count in cycles)])
    note = "Regret on poisson:5 with p = 9 and U = 15(L + 1), after 1e5 periods, over 32 seeds."
    publish("learners-lead-time", ["L", *map(str, lead_times)], rows, note)


if __name__ == "__main__":
    use_all_cores()
    for part in sys.argv[1:] or ["rules", "lead-time"]:
        {"rules": rules, "lead-time": lead_time}[part]()
