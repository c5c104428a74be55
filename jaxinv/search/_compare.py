"""The best of each simple policy, to set beside the optimum."""

import functools
from typing import NamedTuple

from jaxinv.base._inputs import TooLargeError
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact._lattice import Lattice
from jaxinv.exact._levels import best_steps, whole_cost
from jaxinv.exact._optimal import Box
from jaxinv.model._policies import BaseStock, CappedBaseStock, Policy
from jaxinv.model._problem import Problem
from jaxinv.simulate._estimate import estimate_cost


class Rival(NamedTuple):
    """`stderr` is 0 unless the policy had too many states and was simulated."""

    cost: float
    stderr: float
    parameters: dict[str, float]


def _score(problem: Problem, policy: Policy, step: float | None, seed: int) -> tuple[float, float]:
    try:
        return evaluate(problem, policy, step=step).cost, 0.0
    except TooLargeError:
        return estimate_cost(problem, policy, seed=seed)


def simple_policies(problem: Problem, step: float | None = None, seed: int = 0) -> dict[str, Rival]:
    """The best base-stock level, the best capped one that a local search finds, and myopic."""
    lattice = Lattice.of(problem, step)
    box, unit = Box(lattice), lattice.unit

    @functools.cache
    def capped(level: int, cap: int) -> tuple[float, float]:
        return _score(problem, CappedBaseStock(level * unit, cap * unit), step, seed)

    def best_for(cap: int, level: int) -> int:
        for direction in (1, -1):
            while 0 <= level + direction <= 2 * box.position and (
                capped(level + direction, cap)[0] < capped(level, cap)[0] * (1 - 1e-7)
            ):
                level += direction
        return level

    try:
        level = best_steps(lattice, box.position)
        base_stock = whole_cost(lattice, level), 0.0
    except TooLargeError:
        level = best_for(2 * box.position, box.position)
        base_stock = _score(problem, BaseStock(level * unit), step, seed)

    best, best_pair = base_stock, (level, level)
    trial, previous = level, float("inf")
    for cap in range(min(box.orders, level), 0, -1):
        trial = best_for(cap, trial)
        if capped(trial, cap)[0] > previous:
            break
        previous = capped(trial, cap)[0]
        if previous < best[0]:
            best, best_pair = capped(trial, cap), (trial, cap)
    return {
        "base-stock": Rival(*base_stock, {"level": level * unit}),
        "capped": Rival(*best, {"level": best_pair[0] * unit, "cap": best_pair[1] * unit}),
        "myopic": Rival(*_score(problem, box.myopic(), step, seed), {}),
    }
