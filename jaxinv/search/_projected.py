"""The projected inventory level that is best for a problem."""

import functools
import math

import numpy as np

from jaxinv.base._inputs import CHOICE_STREAM, check_seed, number
from jaxinv.exact._classic import plain_lattice, projected_at
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact.spaces._morton import morton_bounds
from jaxinv.model.policies._classic import DualBalancing, ProjectedLevel
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._problem import Problem
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.simulate._estimate import estimate_cost

_PARTS = 4  # of a step: orders are rounded, so finer levels give much the same policy
_FINEST = 1 / 16  # of a standard deviation, below which the level hardly matters
_SEARCH_WORK = 3e9  # multiplications, for each level that is simulated
_SIZES = (16, 500), (32, 1000), (64, 2000), (128, 5000), (512, 10_000)  # seeds and periods


def affordable_sizes(policy: Policy, work: float) -> dict[str, int]:
    """The seeds and periods of a simulation. A policy that follows the law of stock gets fewer."""
    each = 0
    if isinstance(policy, ProjectedLevel | DualBalancing):
        each = (policy.lead_time + 1) * len(policy.chances) ** 2
    seeds, periods = max(
        size for size in _SIZES if size == _SIZES[0] or math.prod(size) * each <= work
    )
    return {"seeds": seeds, "periods": periods}


def projected(
    problem: Problem, level: float | None = None, *, step: float | None = None, seed: int = 0
) -> ProjectedLevel:
    """The projected inventory level policy of van Jaarsveld and Arts (2024).

    It orders so that the stock is expected to be `level` once the order has come.

    Args:
        level: By default the best in quarters of a step: by exact costs where those are quick,
            and otherwise by simulation with this `seed`.

    >>> import jaxinv as ji
    >>> projected(ji.Problem(ji.demand.poisson(5), lead_time=2)).level
    8.75
    """
    lattice = plain_lattice(problem, step, "the projected level")
    if level is not None:
        level = number("level", level)
        return projected_at(lattice, level, level)
    seed, unit = check_seed(seed) ^ CHOICE_STREAM, lattice.unit
    position, orders = morton_bounds(lattice)
    # The best level is about the newsvendor's, and never above the bound on the position.
    highest = unit * min(position + 1, 2 * orders + 2)
    grain = unit / _PARTS * max(1, int(_PARTS * _FINEST * lattice.variance**0.5))
    is_exact = ExactCosts(lattice).has_few_states()

    @functools.cache
    def cost(grains: int) -> float:
        if not 0 <= grains * grain <= highest:
            return np.inf
        policy = projected_at(lattice, grains * grain, highest)
        if is_exact:
            return evaluate(problem, policy, step=step).cost
        sizes = affordable_sizes(policy, _SEARCH_WORK) | {"warmup": 100 + 10 * problem.lead_time}
        return estimate_cost(problem, policy, seed=seed, **sizes)[0]

    # Rounded orders make the cost bumpy, so the last moves try all levels within a step.
    best, stride = (
        round(unit * (orders - 1) / grain),
        max(round(unit * lattice.variance**0.5 / grain / 3), 1),
    )
    while stride:
        nearest = min((best + stride * move for move in (0, -1, 1)), key=cost)
        best, stride = nearest, stride // 2 if nearest == best else stride
    while cost(nearest := min(range(best - _PARTS, best + _PARTS + 1), key=cost)) < cost(best):
        best = nearest
    return projected_at(lattice, best * grain, highest)
