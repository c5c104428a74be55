"""The exact curve of the paper's model, the best base-stock level, and a range around it."""

import bisect
import functools
import math
from dataclasses import replace

import numpy as np

from jaxinv.base._inputs import (
    OWN_SEED,
)
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.exact._levels import is_quick, whole_cost
from jaxinv.exact.spaces._base_stock import count_states
from jaxinv.exact.spaces._lattice import Lattice, check_size, round_step
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._scale import bulk_moments, position_bound, typical_demand
from jaxinv.model.system._system import is_plain, sharp_bias_bound
from jaxinv.search._pricers import numbers_of
from jaxinv.search._simple import search_simple, starting_simple
from jaxinv.search._zoom import Grids, cheapest_level
from jaxinv.simulate._curve import Curve, fill_rate, simulate_curve

_PERIODS_BY_STAGE = (2_000, 10_000, 40_000)  # finer grids have smaller differences to tell apart


def exact_curve(
    lattice: Lattice, levels: Floats, slope: bool = False, on_progress: OnProgress = unwatched
) -> Curve:
    """Between two steps the cost is linear, so only whole steps are evaluated."""
    problem = lattice.problem
    places = [lattice.steps(level) for level in levels]
    needed = {steps + up for steps, part in places for up in range(1 + (slope or part > 0))}
    check_size(count_states(lattice, max(needed) * lattice.unit))
    # With no costs at all, any others reveal the fill rate.
    priced = problem if problem.holding + problem.penalty else replace(problem, penalty=1.0)
    priced_lattice = replace(lattice, problem=priced)
    costs = {}
    for steps in sorted(needed):
        costs[steps] = whole_cost(priced_lattice, steps)
        on_progress(1 / len(needed))
    rises = np.array([costs.get(steps + 1, costs[steps]) - costs[steps] for steps, _ in places])
    cost = np.array([costs[steps] for steps, _ in places]) + rises * [part for _, part in places]
    # x is what is left plus L + 1 periods' sales, so λ = h(x − (L + 1)μ) + (p + (L + 1)h) lost.
    mean = float(problem.demand.mean)
    safety_stock = levels - (problem.lead_time + 1) * mean
    lost = np.clip((cost - priced.holding * safety_stock) / sharp_bias_bound(priced, 1), 0, mean)
    cost, rises = cost * (priced is problem), rises * (priced is problem)
    lost_sales_cost = np.minimum(problem.penalty * lost, cost)
    zeros = np.zeros_like(cost)
    return Curve(
        levels,
        cost,
        zeros,
        cost - lost_sales_cost,
        lost_sales_cost,
        fill_rate(lost, mean),
        "exact",
        slope=rises / lattice.unit if slope else None,
        slope_stderr=zeros if slope else None,
        grid_step=lattice.unit if lattice.gridded else None,
        grid_error=lattice.base_stock_error,
    )


def best_steps(lattice: Lattice, top: int) -> int:
    """The cheapest level of at most `top` steps: the first from which the convex cost rises."""
    cost = functools.cache(functools.partial(whole_cost, lattice))
    return bisect.bisect(range(top), False, key=lambda at: cost(at + 1) >= cost(at) * (1 - 1e-10))


def _best_under_rules(problem: Problem, max_level: float) -> float:
    lattice = Lattice.of(problem)
    start = starting_simple("base-stock", problem)
    best = float(numbers_of(search_simple(lattice, start, OWN_SEED)[0])[0])
    if best <= max_level:
        return best
    levels = np.linspace(0, max_level, 64)
    levels = levels if lattice.gridded else np.unique(levels // lattice.unit * lattice.unit)
    return simulate_curve(problem, levels, seeds=64, periods=2_000, seed=OWN_SEED).best_level


def best_level(problem: Problem, max_level: float = np.inf) -> float:
    """The base-stock level in [0, max_level] with the least long-run cost."""
    if not is_plain(problem):
        return _best_under_rules(problem, max_level)
    if problem.holding == 0 < problem.penalty and np.isfinite(max_level):
        return max_level
    lattice = Lattice.of(problem)
    top = min(position_bound(problem), max_level)
    if not lattice.gridded and is_quick(lattice, [top], effort=0.1):
        return min(best_steps(lattice, math.ceil(top / lattice.unit)) * lattice.unit, top)

    def price(points: Values, stage: Numeric = 0) -> Floats:
        periods = _PERIODS_BY_STAGE[min(int(stage), len(_PERIODS_BY_STAGE) - 1)]
        return simulate_curve(
            problem, np.ravel(points), seeds=128, periods=periods, seed=OWN_SEED
        ).cost

    unit = 0.0 if lattice.gridded else lattice.unit
    grids = Grids(points=32, fewest=3, overlap=2.0, flatness=None)
    options = {"unit": unit, "typical": typical_demand(problem.demand), "most": top}
    best = float(cheapest_level(price, np.float64(0), np.float64(top), grids, **options))
    near = min(1.25 * best + 2 * unit, top)  # the bound may have been far too high
    if unit and is_quick(lattice, [near], effort=0.1):
        return min(best_steps(lattice, math.ceil(near / unit)) * unit, top)
    return best


def default_max_level(problem: Problem) -> float:
    """Twice the best level, or twice the mean demand if that is more, rounded up."""
    best = best_level(problem)
    return float(math.ceil(2 * max(best, bulk_moments(problem, best)[0])) or 1)


def default_levels(lattice: Lattice) -> Floats:
    """A few dozen round levels around the best."""
    problem = lattice.problem
    best = best_level(problem)
    reach = (
        1.5 * bulk_moments(problem, best)[1] * math.sqrt(problem.lead_time + 1) or best / 2 or 5.0
    )
    step = round_step(reach / 7)
    if not lattice.gridded:
        step = lattice.unit * max(round_step(reach / 7 / lattice.unit), 1)
    count = max(math.ceil(reach / step), 3)
    centre = round(best / step) * step if lattice.gridded else best
    levels = np.round(centre + step * np.arange(-count, count + 1), 9)
    return np.asarray(levels[levels >= 0])
