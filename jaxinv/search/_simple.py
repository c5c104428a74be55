"""The best policy of a simple form for any model, by direct search on simulated costs."""

from typing import Any

import jax
import numpy as np

from jaxinv.base._progress import Advance
from jaxinv.base._types import Floats
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.policies._simple import (
    BaseStock,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    parts_of,
)
from jaxinv.model.system._problem import Problem, phases_of
from jaxinv.model.system._scale import batch_size, bulk_moments, position_bound
from jaxinv.search._direct import around, descend
from jaxinv.simulate._estimate import simulate_policy

_STACK = 32  # policies in a call
_SEEDS, _PERIODS = 64, 1000
_FORMS = (BaseStock, CappedBaseStock, ConstantOrder, MinMax)


def is_simple(policy: Any) -> bool:
    return all(type(part) in (*_FORMS, ByPhase) for part in parts_of(policy))


def _names(policy: Any) -> Any:
    return np.array([path[-1].name for path, _ in jax.tree_util.tree_leaves_with_path(policy)])


def parameters_of(policy: Any) -> dict[str, Any]:
    """A policy's numbers by name; those of like policies by phase, as lists."""
    if isinstance(policy, ByPhase) and len(set(map(type, policy.policies))) == 1:
        each = list(map(parameters_of, policy.policies))
        return {name: [part[name] for part in each] for name in each[0]}
    leaves = jax.tree_util.tree_leaves_with_path(policy)
    return {jax.tree_util.keystr(at).lstrip("."): np.asarray(x).tolist() for at, x in leaves}


def _starts(problem: Problem, policy: Any) -> Floats:
    """The policy as it is, and with its levels and its other parameters moved over wide ranges."""
    given, names = np.array(jax.tree.leaves(policy), float), _names(policy)
    top, (mean, sd) = position_bound(problem), bulk_moments(problem)
    is_level, lot = names == "level", max(batch_size(problem), problem.review * mean + sd)
    shape = np.where(is_level, given - given[is_level].mean() if is_level.any() else 0, 0)
    starts = [given]
    for level in np.linspace(0, top, 21 if is_level.any() else 1):
        for share in (
            (1.0,)
            if is_level.all()
            else (0.3, 0.6, 1.0)
            if is_level.any()
            else np.linspace(0, 1, 31)
        ):
            other = np.where(
                names == "reorder_point", np.roll(shape, -1) + level - share * lot, share * lot
            )
            starts.append(np.where(is_level, shape + level, other))
    return np.array(starts)


def _directions(names: Any) -> Floats:
    if len(names) <= 2:
        return around(len(names))
    together = np.array([names == name for name in dict.fromkeys(names)] + [names == names], float)
    return np.vstack([around(len(names)), together, -together])


def search_simple(
    lattice: Lattice, policy: Any, seed: int, advance: Advance = lambda _: None
) -> tuple[Any, Floats]:
    """The best policy of the form of `policy`, and the least cost after each call."""
    problem, structure, names = lattice.problem, jax.tree.structure(policy), _names(policy)
    history: list[float] = []

    def valid(points: Floats) -> Floats:  # a reorder point stands just before its level
        return np.where(
            names == "reorder_point", np.minimum(points, np.roll(points, -1, -1)), points
        )

    def price(points: Floats) -> Floats:
        rows, costs = valid(points[..., 0]), []
        for first in range(0, len(rows), _STACK):
            block = rows[np.minimum(first + np.arange(_STACK), len(rows) - 1)]
            stacked = jax.tree.unflatten(structure, list(block.T))
            means = simulate_policy(
                problem, stacked, seed=seed, seeds=_SEEDS, periods=_PERIODS, stack=_STACK
            )
            costs.append(np.mean(sum(means.costs(problem)), -1))
        found = np.concatenate(costs)[: len(rows), None]
        history.append(min([found.min(), *history]))
        advance(0.1 * 0.9 ** len(history))
        return found

    reach = np.array([max(position_bound(problem) / 20, 1e-9)])
    unit = np.float64(0 if lattice.gridded else lattice.unit)
    best = descend(price, _starts(problem, policy)[..., None], _directions(names), reach, unit)
    return jax.tree.unflatten(structure, valid(best[:, 0]).tolist()), np.array(history)


def starting_simple(kind: str, problem: Problem) -> Any:
    """A reasonable start. "by-phase" is a policy for each phase, capped or else min-max."""
    (mean, sd), window = bulk_moments(problem), problem.lead_time + problem.review
    level, cap = window * mean + sd * window**0.5, problem.review * mean + sd / 2
    if kind == "by-phase":
        means = np.array([float(law.mean) for law in laws_of(problem.demand)])
        ahead = np.arange(phases_of(problem))[:, None] + np.arange(window)
        levels = (means[ahead % len(means)].sum(1) + sd * window**0.5).tolist()
        form = (
            (lambda top: MinMax(top / 2, top))
            if problem.fixed_cost
            else (lambda top: CappedBaseStock(top, cap))
        )
        return ByPhase(tuple(map(form, levels)))
    forms = {
        "base-stock": BaseStock(level),
        "capped": CappedBaseStock(level, cap),
        "constant": ConstantOrder(0.8 * mean),
        "min-max": MinMax(level, level + batch_size(problem)),
    }
    return forms[kind]
