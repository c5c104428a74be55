"""How the Kaplan–Meier learners' optimism was chosen, on instances that are reported nowhere else.

python experiments/learner_defaults.py
"""

import jax
import numpy as np
from common import publish, use_all_cores

import jaxinv as ji
from jaxinv.exact._curve import best_level
from jaxinv.learn import _kaplan_meier

INSTANCES = [
    ("negbin:7,4", 0, 2, 6, 2.0),
    ("negbin:15,12", 0, 4, 7, 1.5),
    ("lognormal:40,20", 0, 4, 15, 3.0),
    ("uniform:0,30", 0, 0, 3, 2.0),
    ("poisson:3", 0.6, 0, 12, 5.0),
    ("normal:200,30", 0, 2, 3, 2.5),
]


def excess(learner: str) -> list[str]:
    """Regret as a share of the best level's cost, averaged over instances."""
    shares = []
    for spec, zeros, lead_time, penalty, room in INSTANCES:
        problem = ji.Problem(ji.demand.parse(spec, zero_share=zeros), lead_time, 1, penalty)
        level = best_level(problem)
        run = ji.regret(problem, learner, max_level=room * level, horizon=2000, seeds=64)
        cost = ji.cost_curve(problem, [level]).best_cost
        shares.append((run.regret / run.times / cost)[np.isin(run.times, (200, 2000))])
    return [f"{share:+.2%}" for share in np.mean(shares, axis=0)]


if __name__ == "__main__":
    use_all_cores()
    rows = []
    default = _kaplan_meier.OPTIMISM
    for value in (0.0, 0.5, 1.5):
        _kaplan_meier.OPTIMISM = value
        jax.clear_caches()
        rows.append([f"**{value}**" if value == default else value, *excess("kaplan-meier")])
    publish("learner-defaults", ["optimism", "T = 200", "T = 2,000"], rows)
