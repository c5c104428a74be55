"""The best policy of a simple form for any model, by direct search on simulated costs."""

from typing import Any

import jax
import numpy as np
from numpy.typing import NDArray

from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import is_number
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.policies._simple import (
    BaseStock,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Policy,
)
from jaxinv.model.system._problem import Problem, expected_ahead
from jaxinv.model.system._scale import batch_size, bulk_moments, position_bound
from jaxinv.model.system._system import phases_of
from jaxinv.search._direct import around, descend
from jaxinv.search._pricers import SimulatedPricer, numbers_of, with_numbers

_SEEDS = 64  # with so many periods, enough to rank policies that meet the same demand
_PERIODS = 1000
_LEVELS = 21  # in the first grid, whose spacing is then the first reach
_LOT_SHARES = (0.3, 0.6, 1.0)  # of a usual lot: the caps and gaps that are tried at each level
_QUANTITIES = 31  # in the first grid of a constant order


def _names(policy: Policy) -> NDArray[np.str_]:
    return np.array([path[-1].name for path, _ in jax.tree_util.tree_leaves_with_path(policy)])


def parameters_of(policy: Policy) -> dict[str, Any]:
    """A policy's numbers by name; those of like policies by phase, as lists."""
    if isinstance(policy, ByPhase) and len(set(map(type, policy.policies))) == 1:
        each = list(map(parameters_of, policy.policies))
        return {name: [part[name] for part in each] for name in each[0]}
    leaves = jax.tree_util.tree_leaves_with_path(policy)
    return {
        jax.tree_util.keystr(at).lstrip("."): np.asarray(x).tolist()
        for at, x in leaves
        if is_number(x)
    }


def _starts(problem: Problem, policy: Policy) -> Floats:
    """The policy as it is, and with its levels and its other parameters moved over wide ranges."""
    given = numbers_of(policy)
    names = _names(policy)
    is_level = names == "level"
    mean, sd = bulk_moments(problem)
    lot = max(batch_size(problem), problem.review * mean + sd)
    if not is_level.any():
        return np.vstack([given, np.outer(np.linspace(0, lot, _QUANTITIES), np.ones(len(given)))])
    shape = np.where(is_level, given - given[is_level].mean(), 0)
    starts = [given]
    for level in np.linspace(0, position_bound(problem), _LEVELS):
        for share in (1.0,) if is_level.all() else _LOT_SHARES:
            reorder_points = np.roll(shape, -1) + level - share * lot
            other = np.where(names == "reorder_point", reorder_points, share * lot)
            starts.append(np.where(is_level, shape + level, other))
    return np.array(starts)


def _directions(names: NDArray[np.str_]) -> Floats:
    if len(names) <= 2:
        return around(len(names))
    together = np.array([names == name for name in dict.fromkeys(names)] + [names == names], float)
    return np.vstack([around(len(names)), together, -together])


def search_simple(
    lattice: Lattice, policy: Policy, seed: int, on_progress: OnProgress = unwatched
) -> tuple[Policy, Floats]:
    """The best policy of the form of `policy`, and the least cost after each call."""
    problem = lattice.problem
    simulated = SimulatedPricer(problem, policy, seed, _SEEDS, _PERIODS)
    is_point = (_names(policy) == "reorder_point")[:, None]
    history: list[float] = []

    def valid(points: Values) -> Floats:  # a reorder point stands just before its level
        return np.where(is_point, np.minimum(points, np.roll(points, -1, -2)), points)

    def price(points: Values, stage: Numeric = 0) -> Floats:
        costs = simulated(valid(points))
        history.append(min([float(costs.min()), *history]))
        on_progress(0.1 * 0.9 ** len(history))  # the end is not known: these add up to under 1
        return costs

    reach = np.array([max(position_bound(problem) / (_LEVELS - 1), 1e-9)])
    unit = np.array([0.0 if lattice.gridded or isinstance(policy, ConstantOrder) else lattice.unit])
    starts = _starts(problem, policy)[..., None]
    best = descend(price, starts, _directions(_names(policy)), reach, unit)
    return with_numbers(policy, valid(best)[:, 0].tolist()), np.array(history)


def starting_simple(kind: str, problem: Problem) -> Policy:
    """A reasonable start. "by-phase" is a policy for each phase, capped or else min-max."""
    mean, sd = bulk_moments(problem)
    window = problem.lead_time + problem.review
    level = window * mean + sd * window**0.5
    cap = problem.review * mean + sd / 2
    if kind == "by-phase":
        means = np.array([float(law.mean) for law in laws_of(problem.demand)])
        ahead = expected_ahead(problem, np.resize(means, phases_of(problem)), window)
        levels = (ahead + sd * window**0.5).tolist()
        if problem.fixed_cost:
            return ByPhase(tuple(MinMax(top / 2, top) for top in levels))
        return ByPhase(tuple(CappedBaseStock(top, cap) for top in levels))
    forms: dict[str, Policy] = {
        "base-stock": BaseStock(level),
        "capped": CappedBaseStock(level, cap),
        "constant": ConstantOrder(0.8 * mean),
        "min-max": MinMax(level, level + batch_size(problem)),
    }
    return forms[kind]
