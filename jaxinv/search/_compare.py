"""The best of each simple policy, to set beside the optimum."""

import functools
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import REPORT_STREAM, TooLargeError
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact._levels import whole_cost
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._morton import morton_bounds, myopic
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, Policy
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain
from jaxinv.search._curve import best_steps
from jaxinv.search._direct import walk
from jaxinv.search._pricers import ExactPricer, numbers_of
from jaxinv.search._simple import parameters_of, search_simple, starting_simple
from jaxinv.simulate._estimate import estimate_cost


class Rival(NamedTuple):
    """`stderr` is 0 unless the policy had too many states and was simulated."""

    cost: float
    stderr: float
    parameters: dict[str, Any]


def _score(lattice: Lattice, policy: Policy, step: float | None, seed: int) -> tuple[float, float]:
    try:
        return evaluate(lattice.problem, policy, step=step, device=lattice.device).cost, 0.0
    except TooLargeError:
        return estimate_cost(lattice.problem, policy, seed=seed)


def _myopic(lattice: Lattice, step: float | None, seed: int) -> dict[str, Rival]:
    try:
        return {
            "myopic": Rival(*_score(lattice, myopic(lattice.problem, step=step), step, seed), {})
        }
    except TooLargeError:
        return {}


def _searched(lattice: Lattice, step: float | None, seed: int) -> dict[str, Rival]:
    problem = lattice.problem
    rivals = {}
    for kind in ["base-stock", "capped", "min-max", *["by-phase"] * (problem._cycle > 1)]:
        policy = search_simple(lattice, starting_simple(kind, problem), seed)[0]
        rivals[kind] = Rival(
            *_score(lattice, policy, step, seed ^ REPORT_STREAM), parameters_of(policy)
        )
    return rivals


def simple_policies(
    problem: Problem, step: float | None = None, seed: int = 0, device: str = "auto"
) -> dict[str, Rival]:
    """The best base-stock level, the best capped one that a local search finds, and myopic.

    In other models than the paper's, min-max and by-phase take the place of myopic.
    """
    lattice = Lattice.of(problem, step, device)
    if not is_plain(problem):
        return _searched(lattice, step, seed)
    position, orders = morton_bounds(lattice)
    unit = lattice.unit
    top = 2 * position

    @functools.cache
    def capped(level: float, cap: float) -> tuple[float, float]:
        if level > top:
            return np.inf, 0.0
        return _score(lattice, CappedBaseStock(level * unit, cap * unit), step, seed)

    def best_for(cap: float, level: float) -> float:
        price = ExactPricer(BaseStock(level), lambda policy: capped(*numbers_of(policy), cap)[0])
        return float(walk(price, np.array([[level]]), np.ones(1))[0, 0])

    try:
        level: float = best_steps(lattice, position)
        base_stock = whole_cost(lattice, int(level)), 0.0
    except TooLargeError:
        level = best_for(top, position)
        base_stock = _score(lattice, BaseStock(level * unit), step, seed)

    # Caps come down, each with its own best level, for as long as the cost does.
    best = Rival(*base_stock, {"level": level * unit, "cap": level * unit})
    its_level = level
    previous = np.inf
    for cap in range(min(orders, int(level)), 0, -1):
        its_level = best_for(cap, its_level)
        cost, stderr = capped(its_level, cap)
        if cost > previous:
            break
        previous = cost
        if cost < best.cost:
            best = Rival(cost, stderr, {"level": its_level * unit, "cap": cap * unit})
    rivals = {"base-stock": Rival(*base_stock, {"level": level * unit}), "capped": best}
    return rivals | _myopic(lattice, step, seed)
