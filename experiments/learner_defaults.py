"""How the Kaplan–Meier learners' optimism was chosen, on instances that are reported nowhere else.

python experiments/learner_defaults.py    # three minutes
"""

import jax
import numpy as np
from common import publish, use_all_cores

import jaxinv as ji
from jaxinv.exact._curve import best_level
from jaxinv.learn import _kaplan_meier

# Demand, its share of zeros, L, p, and U over the best level.
USUAL = [
    ("negbin:7,4", 0, 2, 6, 2.0),
    ("negbin:15,12", 0, 4, 7, 1.5),
    ("lognormal:40,20", 0, 4, 15, 3.0),
    ("uniform:0,30", 0, 0, 3, 2.0),
    ("poisson:3", 0.6, 0, 12, 5.0),
    ("normal:200,30", 0, 2, 3, 2.5),
]
TRAPS = [
    ("poisson:4", 0.88, 4, 15, 8.0),
    ("pmf:6=1", 0.92, 4, 24, 8.0),
    ("gamma:20,10", 0.85, 4, 9, 8.0),
    ("pmf:1=.85,40=.15", 0, 4, 9, 1.3),
    ("pmf:1=.4,12=.6", 0.9, 4, 19, 1.3),
]


def run(instance: tuple, horizon: int, seeds: int) -> tuple[float, float]:
    """Regret, and the excess cost of the worst final level, as shares of the best level's cost."""
    spec, zeros, lead_time, penalty, room = instance
    problem = ji.Problem(ji.demand.parse(spec, zero_share=zeros), lead_time, 1, penalty)
    level = best_level(problem)
    found = ji.regret(problem, "kaplan-meier", max_level=room * level, horizon=horizon, seeds=seeds)
    last = found.history["level"][-1]
    best, *ends = ji.cost_curve(problem, [level, last.min(), last.max()], method="simulate").cost
    return found.regret[-1] / horizon / best, max(ends) / best - 1


if __name__ == "__main__":
    use_all_cores()
    rows, default = [], _kaplan_meier.OPTIMISM
    for value in (0.0, 0.5, 1.0, 2.0):
        _kaplan_meier.OPTIMISM = value
        jax.clear_caches()
        shares = [np.mean([run(each, T, 256)[0] for each in USUAL]) for T in (200, 2000)]
        shares.append(max(run(each, 10**4, 512)[1] for each in TRAPS))
        rows.append([f"**{value}**" if value == default else value, *(f"{x:+.2%}" for x in shares)])
    header = ["optimism", "regret, T = 200", "T = 2,000", "worst final level, T = 1e4"]
    publish("learner-defaults", header, rows)
