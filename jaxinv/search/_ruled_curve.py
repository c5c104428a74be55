"""Base-stock curves in other models than the paper's, through the general period and chain."""

from typing import Any

import jax
import numpy as np

from jaxinv.base._inputs import CURVE_PERIODS, CURVE_SEEDS, InputError
from jaxinv.base._progress import Advance
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.exact._evaluate import count_states_within, evaluate
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.policies._simple import BaseStock
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._state import Amounts
from jaxinv.simulate._curve import Curve, fill_rate
from jaxinv.simulate._devices import block_size
from jaxinv.simulate._estimate import simulate_policy

_QUICK = 600_000  # states over all levels
_STACK = 32


def refuse_slope(slope: bool) -> None:
    if slope:
        raise InputError("a slope needs the paper's model, whose cost is convex and has no jumps")


def is_quick(lattice: Lattice, levels: Floats) -> bool:
    whole = all(not lattice.steps(level)[1] for level in levels) or bool(lattice.problem.pack)
    sizes = (count_states_within(lattice, BaseStock(level)) + 2000 for level in levels[:300])
    return whole and bool(levels.max() < 300 * lattice.unit) and sum(sizes) <= _QUICK


def _curve(
    problem: Problem, levels: Floats, means: Amounts, demand: Any, method: str, **more: Any
) -> Curve:
    """`means` have shape (levels, runs)."""
    parts = [np.mean(part, 1) for part in means.costs(problem)]
    cost, stderr = mean_and_stderr(sum(means.costs(problem)))
    return Curve(
        levels,
        more.pop("cost", cost),
        stderr if method == "simulate" else 0 * cost,
        parts[0],
        parts[1],
        fill_rate(means.lost.mean(1), demand),
        method,
        ordering_cost=parts[2],
        waste_cost=parts[3],
        **more,
    )


def exact_curve(lattice: Lattice, levels: Floats, advance: Advance) -> Curve:
    problem, rows = lattice.problem, {}
    for level in np.unique(levels)[::-1]:  # the largest first, in case it is too large
        step = lattice.unit if lattice.gridded else None
        found = evaluate(problem, BaseStock(level), step=step, device=lattice.device)
        rows[level] = found.cost, *found._amounts
        advance(1 / len(levels))
    cost, *amounts = np.array([rows[level] for level in levels]).T
    grid = {"grid_step": found.grid_step, "grid_error": found.grid_error}
    means = Amounts(*(part[:, None] for part in amounts))
    return _curve(problem, levels, means, float(problem.demand.mean), "exact", cost=cost, **grid)


def simulate_curve(
    problem: Problem,
    levels: Floats,
    *,
    seeds: int = CURVE_SEEDS,
    periods: int = CURVE_PERIODS,
    seed: int = 0,
    warmup: int | None = None,
    advance_bar: Advance = lambda _: None,
) -> Curve:
    size, parts = block_size(len(levels), _STACK), []
    options: dict[str, Any] = {"seeds": seeds, "periods": periods, "seed": seed, "warmup": warmup}
    for first in range(0, len(levels), size):
        policy = BaseStock(levels[np.minimum(first + np.arange(size), len(levels) - 1)])
        parts.append(simulate_policy(problem, policy, stack=size, **options))
        advance_bar(size / len(levels))
    means = jax.tree.map(lambda *each: np.concatenate(each)[: len(levels)], *parts)
    return _curve(problem, levels, means, float(problem.demand.mean), "simulate")
