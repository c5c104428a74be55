"""From a policy's trained numbers to the best whole ones near them."""

import numpy as np

from jaxinv.base._engines import Numeric, Values
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Bools, Floats
from jaxinv.model.policies._simple import ConstantOrder, MinMax, Policy
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._scale import bulk_moments
from jaxinv.search._direct import walk
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._pricers import ExactPricer, Pricer, SimulatedPricer, numbers_of, with_numbers
from jaxinv.simulate._estimate import Simulation, simulate

_COARSE = 30  # steps to a standard deviation, beyond which plain rounding costs nothing
_SEEDS, _PERIODS = 512, 4_000
_CLEARLY = 6  # standard errors, which chance passes once in a billion times


def _may_be_best(problem: Problem, form: Policy, points: Values, seed: int) -> Bools:
    """Whether each policy is not clearly dearer than another one, on the same demand."""
    policies = with_numbers(form, points[..., 0].T)
    costs = simulate(Simulation(problem, policies, _SEEDS, _PERIODS), seed).amounts.cost(problem)
    excess, stderr = mean_and_stderr(costs - costs[costs.mean(1).argmin()])
    return excess <= _CLEARLY * stderr


def best_whole(exact: ExactCosts, policy: Policy, seed: int) -> Policy:
    """The best policy of whole steps near `policy`."""
    lattice = exact.lattice
    problem = lattice.problem
    unit = np.array([lattice.unit])
    best = np.round(numbers_of(policy)[:, None] / unit) * unit
    if bulk_moments(problem)[1] > _COARSE * lattice.unit:
        return with_numbers(policy, best[:, 0].tolist())
    pricer: Pricer = SimulatedPricer(problem, policy, seed, _SEEDS, _PERIODS, stack=8)
    if exact.if_quick(with_numbers(policy, (best + unit)[:, 0].tolist())) is not None:
        pricer = ExactPricer(policy, exact.of)

    def price(points: Values, stage: Numeric = 0) -> Floats:
        allowed = np.ones(len(points), bool)
        if isinstance(policy, ConstantOrder) and problem.demand.sd > 0:  # or stock has no bound
            allowed = np.less(points[:, 0, 0], problem.demand.mean)
        if isinstance(policy, MinMax):
            allowed = np.less_equal(points[:, 0, 0], points[:, 1, 0])
        if exact.is_dear and allowed.sum() > 1:
            allowed[allowed] = _may_be_best(problem, policy, points[allowed], seed)
        costs = np.full((len(points), 1), np.inf)
        if allowed.any():
            costs[allowed] = pricer(points[allowed])
        return costs

    return with_numbers(policy, walk(price, best, unit)[:, 0].tolist())
