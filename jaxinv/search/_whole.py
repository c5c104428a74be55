"""From a policy's trained numbers to the best whole ones near them."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from jaxinv.base._inputs import FAILURES
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Bools, Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.model.policies._simple import MinMax, Policy
from jaxinv.model.system._scale import bulk_moments
from jaxinv.search._direct import walk
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._pricers import ExactPricer, Pricer, SimulatedPricer, numbers_of, with_numbers
from jaxinv.simulate._estimate import Simulation, simulate

_COARSE = 30  # steps to a standard deviation, beyond which plain rounding costs nothing
_SEEDS, _PERIODS = 512, 4_000
_SWEEP_A_PERIOD = 250  # nanoseconds of an exact sweep, for each period that is simulated instead
_FEWEST_PERIODS, _MOST_PERIODS = 1_000, 20_000
_CLEARLY = 6  # standard errors, which chance passes once in a billion times


def _may_be_best(exact: ExactCosts, form: Policy, points: Values, seed: int) -> Bools:
    """Whether each policy is not clearly dearer than another one, on the same demand.

    It is simulated for a small share of the time that its exact cost would take.
    """
    periods = min(int(exact.dearest_sweep / _SWEEP_A_PERIOD), _MOST_PERIODS)
    if periods < _FEWEST_PERIODS or len(points) < 2:
        return np.ones(len(points), bool)
    problem = exact.lattice.problem
    policies = with_numbers(form, points[..., 0].T)
    costs = simulate(Simulation(problem, policies, _SEEDS, periods), seed).amounts.cost(problem)
    excess, stderr = mean_and_stderr(costs - costs[costs.mean(1).argmin()])
    return excess <= _CLEARLY * stderr


def _is_allowed(form: Policy, points: Values) -> Bools:
    if isinstance(form, MinMax):
        return np.less_equal(points[:, 0, 0], points[:, 1, 0])
    return np.ones(len(points), bool)


def _only_where(is_wanted: Callable[[Values], Bools], pricer: Pricer) -> Pricer:
    """A pricer that asks `pricer` only about wanted policies. Any other costs infinity."""

    def price(points: Values, stage: Numeric = 0) -> Floats:
        costs = np.full((len(points), 1), np.inf)
        if (wanted := is_wanted(points)).any():
            costs[wanted] = pricer(points[wanted])
        return costs

    return price


def best_whole(exact: ExactCosts, policy: Policy, seed: int) -> Policy:
    """The best policy of whole steps near `policy`: by exact costs, where those are quick."""
    problem = exact.lattice.problem
    unit = np.array([exact.lattice.unit])
    nearest = np.round(numbers_of(policy)[:, None] / unit) * unit

    def at(point: Floats) -> Policy:
        return with_numbers(policy, point[:, 0].tolist())

    def cheapest(pricer: Pricer) -> Policy:
        is_allowed = functools.partial(_is_allowed, policy)
        return at(walk(_only_where(is_allowed, pricer), nearest, unit))

    if bulk_moments(problem)[1] > _COARSE * exact.lattice.unit:
        return at(nearest)
    if exact.is_quick(at(nearest + unit)):
        may_be_best = functools.partial(_may_be_best, exact, policy, seed=seed)
        with contextlib.suppress(*FAILURES):  # there were too many states after all
            return cheapest(_only_where(may_be_best, ExactPricer(policy, exact.of)))
    return cheapest(SimulatedPricer(problem, policy, seed, _SEEDS, _PERIODS, stack=8))
