"""How large stock and demand are in a problem, for searches to start from."""

import numpy as np

from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.model.demand._dependent import Dependent
from jaxinv.model.demand._law import Law
from jaxinv.model.system._problem import Problem

_FAR = 4


def position_bound(problem: Problem) -> float:
    """A position that neither the optimal policy nor the best base-stock level exceeds.

    Both stay below the p / (p + h) quantile of L + 1 periods' demand (Morton 1969), which is
    bounded here by the smaller of Cantelli's inequality and the union bound. No theorem covers
    other models than the paper's: for them this is a generous guess.
    """
    law = problem.demand
    periods = problem.lead_time + problem.review
    tail = max(critical_tail(problem), 1e-9)
    together = periods if isinstance(law, Dependent) else 1  # at worst, all move as one
    cantelli = periods * law.mean + law.sd * np.sqrt(together * periods * (1 - tail) / tail)
    bound = float(cantelli)
    unit = law._unit()
    if law._tail(bound / periods) <= tail / periods:
        bound = min(bound, float(periods * law._quantile(tail / periods)))
    bound = (bound + batch_size(problem)) / problem.yield_rate
    return bound if unit is None else float(np.ceil(bound / unit - 1e-9) * unit)


def level_floor(problem: Problem) -> float:
    """A level that the default range of a curve reaches, whatever the best level is.

    The best is at least (L + 1)(μ − λ/p), as sales are at most x / (L + 1). And λ is at most the
    cost of the level (L + 1)μ, which loses at most σ / 2√(L + 1) a period.
    """
    mean, sd = bulk_moments(problem)
    window = problem.lead_time + 1
    cost = (problem.penalty + window * problem.holding) * sd / 2 / window**0.5
    return float(max(window * (mean - cost / max(problem.penalty, 1e-300)), 0) + sd * window**0.5)


def keeping_cost(problem: Problem) -> float:
    """What a spare unit costs a period: h, and its waste spread over its life."""
    return float(problem.holding + problem.waste_cost / (problem.shelf_life or 1))


def critical_tail(problem: Problem) -> float:
    """h / (h + p): the newsvendor's probability of running short."""
    keeping = keeping_cost(problem)
    return float(keeping / (keeping + problem.penalty)) if problem.penalty else 1.0


def economic_order(
    fixed_cost: Numeric, mean: Numeric, keeping: Numeric, penalty: Numeric
) -> Values:
    """The quantity that balances the fixed cost against that of `keeping` a unit for a period.

    Keeping counts as at least a thousandth of the penalty, so that the quantity is finite.
    """
    xp = engine_of(fixed_cost, mean, keeping, penalty).xp
    quantity: Values = xp.sqrt(2 * fixed_cost * mean / xp.maximum(keeping, 1e-3 * penalty + 1e-30))
    return quantity


def batch_size(problem: Problem) -> float:
    """The economic order quantity, or what the rules ask for if that is more."""
    mean = float(problem.demand.mean)
    economic = float(
        economic_order(problem.fixed_cost, mean, keeping_cost(problem), problem.penalty)
    )
    if problem.shelf_life:
        economic = min(economic, 2 * problem.shelf_life * mean)
    least = float(problem.min_order or 0)
    pack = float(problem.pack or 0)
    return float(max(economic, pack * max(np.ceil(least / pack), 1) if pack else least))


def typical_demand(law: Law) -> float:
    """The median of the demands that are not zero."""
    return float(law._quantile(law._tail(0.0) / 2))


def bulk_moments(problem: Problem, level: float | None = None) -> tuple[float, float]:
    """The mean and standard deviation of demand, as far as stock near `level` can feel them.

    They are the law's own, unless rare demands far above any such stock make up most of its
    spread. Those are lost whatever their size, and are then cut down.
    """
    law = problem.demand
    top = _FAR * max(position_bound(problem) if level is None else level, typical_demand(law))
    if law.sd <= top:
        return float(law.mean), float(law.sd)
    start, width, mass = law._cells()
    values = np.minimum(start + width / 2, top / _FAR)
    return float(mass @ values), float(np.sqrt(mass @ (values - mass @ values) ** 2))
