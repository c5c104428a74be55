"""How the Kaplan–Meier learners' optimism was chosen, on instances that are reported nowhere else.

python experiments/learner_defaults.py    # eight minutes on one core
"""

import jax
import numpy as np
from common import publish, use_all_cores

import jaxinv as ji
from jaxinv.learn.learners import _kaplan_meier
from jaxinv.search._curve import best_level

# Demand, its share of zeros, L, p, and U over the best level.
USUAL = [
    (spec, 0, lead_time, penalty, room)
    for lead_time in (2, 6)
    for spec, penalty, room in (
        ("negbin:7,4", 6, 2.2),
        ("negbin:15,12", 7, 1.7),
        ("lognormal:40,20", 15, 2.0),
        ("poisson:25", 3, 2.4),
        ("gamma:12,13", 12, 1.4),
    )
]
TRAPS = [
    ("poisson:4", 0.88, 2, 15, 8.0),
    ("pmf:6=1", 0.92, 2, 24, 8.0),
    ("gamma:20,10", 0.85, 2, 9, 8.0),
    ("pmf:1=.85,40=.15", 0, 2, 9, 1.3),
    ("pmf:1=.4,12=.6", 0.9, 2, 19, 1.3),
]


def set_up(spec: str, zeros: float, lead_time: int, penalty: float, room: float) -> tuple:
    """The problem, U, and the best level's cost."""
    problem = ji.Problem(ji.demand.parse(spec, zero_share=zeros), lead_time, 1, penalty)
    level = best_level(problem)
    return problem, room * level, ji.cost_curve(problem, [level]).best_cost


def regret_share(problem: ji.Problem, top: float, best: float, horizon: int) -> float:
    run = ji.regret(problem, "capped", max_level=top, horizon=horizon, seeds=256)
    return run.regret[-1] / horizon / best


def worst_share(problem: ji.Problem, top: float, best: float) -> float:
    run = ji.regret(problem, "kaplan-meier", max_level=top, horizon=10**4, seeds=1024)
    last = run.history["level"][-1]
    return ji.cost_curve(problem, [last.min(), last.max()]).cost.max() / best - 1


if __name__ == "__main__":
    use_all_cores()
    usual, traps = ([set_up(*instance) for instance in each] for each in (USUAL, TRAPS))
    rows, default = [], _kaplan_meier.OPTIMISM
    for value in (0.0, 0.5, 2.0, 6.0):
        _kaplan_meier.OPTIMISM = value
        jax.clear_caches()
        shares = [np.mean([regret_share(*each, T) for each in usual]) for T in (200, 1000)]
        shares.append(max(worst_share(*each) for each in traps))
        rows.append([f"**{value}**" if value == default else value, *(f"{x:+.2%}" for x in shares)])
    header = ["full optimism", "regret, T = 200", "T = 1,000", "worst final level, T = 1e4"]
    publish("learner-defaults", header, rows)
