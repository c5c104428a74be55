"""The best of each simple policy, to set beside the optimum."""

import functools
from typing import Any, NamedTuple

from jaxinv.base._inputs import TooLargeError
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact._levels import best_steps, whole_cost
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._morton import morton_bounds, myopic
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, Policy
from jaxinv.model.system._problem import Problem, is_plain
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
    problem, rivals = lattice.problem, {}
    for kind in ["base-stock", "capped", "min-max"] + ["by-phase"] * (
        len(laws_of(problem.demand)) > 1
    ):
        policy = search_simple(lattice, starting_simple(kind, problem), seed)[0]
        rivals[kind] = Rival(
            *_score(lattice, policy, step, seed ^ 0x80000000), parameters_of(policy)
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
    (position, orders), unit = morton_bounds(lattice), lattice.unit

    @functools.cache
    def capped(level: int, cap: int) -> tuple[float, float]:
        return _score(lattice, CappedBaseStock(level * unit, cap * unit), step, seed)

    def best_for(cap: int, level: int) -> int:
        for direction in (1, -1):
            while 0 <= level + direction <= 2 * position and (
                capped(level + direction, cap)[0] < capped(level, cap)[0] * (1 - 1e-7)
            ):
                level += direction
        return level

    try:
        level = best_steps(lattice, position)
        base_stock = whole_cost(lattice, level), 0.0
    except TooLargeError:
        level = best_for(2 * position, position)
        base_stock = _score(lattice, BaseStock(level * unit), step, seed)

    best, best_pair = base_stock, (level, level)
    trial, previous = level, float("inf")
    for cap in range(min(orders, level), 0, -1):
        trial = best_for(cap, trial)
        if capped(trial, cap)[0] > previous:
            break
        previous = capped(trial, cap)[0]
        if previous < best[0]:
            best, best_pair = capped(trial, cap), (trial, cap)
    return {
        "base-stock": Rival(*base_stock, {"level": level * unit}),
        "capped": Rival(*best, {"level": best_pair[0] * unit, "cap": best_pair[1] * unit}),
    } | _myopic(lattice, step, seed)
