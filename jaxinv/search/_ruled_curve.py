"""Exact base-stock curves in other models than the paper's, through the general chain."""

from dataclasses import replace

import numpy as np

from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats
from jaxinv.exact._evaluate import count_states_within, evaluate
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.demand._dependent import is_known
from jaxinv.model.policies._simple import BaseStock
from jaxinv.simulate._curve import Curve, fill_rate

_QUICK = 600_000  # states over all levels


def is_quick(lattice: Lattice, levels: Floats) -> bool:
    if not is_known(lattice.problem.demand):
        return False
    whole = all(not lattice.steps(level)[1] for level in levels) or bool(lattice.problem.pack)
    sizes = (count_states_within(lattice, BaseStock(level)) + 2000 for level in levels[:300])
    return whole and bool(levels.max() < 300 * lattice.unit) and sum(sizes) <= _QUICK


def exact_curve(lattice: Lattice, levels: Floats, on_progress: OnProgress) -> Curve:
    problem = lattice.problem
    step = lattice.unit if lattice.gridded else None
    rows = {}
    for level in np.unique(levels)[::-1]:  # the largest first, in case it is too large
        found = evaluate(problem, BaseStock(level), step=step, device=lattice.device)
        rows[level] = found.cost, found._amounts.lost, *found._parts()
        on_progress(1 / len(levels))
    cost, lost, holding, lost_sales, ordering, waste = np.array([rows[at] for at in levels]).T
    parts = holding, lost_sales, fill_rate(lost, problem.demand.mean)
    curve = Curve(levels, cost, 0 * cost, *parts, "exact", ordering_cost=ordering, waste_cost=waste)
    return replace(curve, grid_step=step, grid_error=found.grid_error)
