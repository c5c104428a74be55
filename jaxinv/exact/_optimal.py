"""The optimal policy by relative value iteration, and the myopic policy.

An optimal policy never takes the position above the p / (p + h) quantile of L + 1 periods'
demand, nor orders more than that quantile of one period's (Morton 1969; Zipkin 2008). Values are
held on that box, with axes (on hand, newest order, …, oldest order), and the expectation over
demand is one matrix product for each size of the next delivery.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Floats
from jaxinv.exact._chain import MAX_SWEEPS, closed, damping, not_converged
from jaxinv.exact._evaluate import check_tolerance
from jaxinv.exact._lattice import Lattice, check_size
from jaxinv.model._policies import Lookup
from jaxinv.model._problem import Problem, check_problem
from jaxinv.model._scale import critical_tail, position_bound

MAX_BOX = 100_000_000
_MAX_POSITION = 6_000  # in steps: the transition matrix of the stock is its square
_FORBIDDEN = 1e200  # finite, so that probability 0 times it is 0


@dataclass(frozen=True, eq=False)
class Solution(Result):
    """The optimal policy.

    Attributes:
        cost: The least long-run cost a period.
        lower, upper: Bounds on it, which allow for the grid.
        policy: An optimal policy, for `rollout` and `evaluate`.
        states: The number of states.
        grid_step: The step of the grid that demand was put on, or None if it needed none.
        grid_error: How far the true optimum can lie below `cost` because of the grid.
    """

    cost: float
    lower: float
    upper: float
    policy: Lookup
    states: int
    grid_step: float | None = None
    grid_error: float = 0.0

    def _columns(self) -> dict[str, Any]:
        return {name: [getattr(self, name)] for name in ("cost", "lower", "upper", "states")}


class Box:
    """The states that an optimal policy can visit."""

    def __init__(self, lattice: Lattice, limit: int = MAX_BOX) -> None:
        self.lattice, self.lead_time = lattice, lattice.problem.lead_time
        self.position, self.orders = self._bounds()
        if self.orders == 1:  # never ordering is best, and then there is no pipeline to hold
            self.position = self.lead_time = 0
        self.shape = (self.position + 1, *[self.orders] * max(self.lead_time - 1, 0))
        check_size(self.shape[0] * self.orders ** (len(self.shape) - 1), limit)
        odds = lattice.odds(self.position)
        self.cost = lattice.cost(odds).reshape(-1, *[1] * (len(self.shape) - 1))
        self._scratch = np.empty(
            (self.orders, len(self.cost), self.orders ** max(self.lead_time - 2, 0))
        )
        stock = np.arange(self.position + 1)
        self._to_leftover = np.tril(odds.equal[np.abs(stock[:, None] - stock)])
        self._to_leftover[:, 0] = odds.sold_out
        self.allowed = np.less_equal(
            sum(np.indices(self.shape, np.int16, sparse=True)), self.position
        )

    def _bounds(self) -> tuple[int, int]:
        problem, periods = self.lattice.problem, self.lead_time + 1
        tail = critical_tail(problem)
        if tail < 1e-12 and problem.demand._tail(problem.demand._quantile(1e-12)) > 0:
            raise InputError(
                "with holding cost 0 and unbounded demand there is no optimal policy: "
                "more stock always costs less"
            )
        # Rounding to the grid adds less than a step to each period's demand.
        top = self.lattice.steps(position_bound(problem))[0] + 1 + periods * self.lattice.gridded
        check_size(top, _MAX_POSITION, "steps of stock")
        single = total = self.lattice.odds(top).equal
        for _ in range(self.lead_time):
            total = np.convolve(total, single)[: top + 1]
        position, order = (
            int(np.searchsorted(np.cumsum(p), 1 - tail - 1e-13)) for p in (total, single)
        )
        return min(position, top), min(order, top) + 1

    def _choices(self, values: Floats) -> Iterator[tuple[Any, Floats]]:
        """Blocks of states, each with the expected next value of each order along axis 0."""
        if self.lead_time == 1:
            padded = np.append(values, np.full(self.orders - 1, _FORBIDDEN))
            windows = np.lib.stride_tricks.sliding_window_view(padded, self.orders)
            yield slice(None), (self._to_leftover @ np.ascontiguousarray(windows)).T
            return
        # A product for each order: one large product is slower, as BLAS splits it over threads.
        by_order = values.reshape(len(values), self.orders, -1).swapaxes(0, 1)
        for delivery in range(min(self.orders, len(values))):
            room = len(values) - delivery
            expected = self._scratch[:, :room]
            np.matmul(self._to_leftover[:room, :room], by_order[:, delivery:], out=expected)
            yield (slice(room), ..., delivery), expected.reshape(self.orders, room, *self.shape[2:])

    def best_values(self, values: Floats, out: Floats) -> Floats:
        """The least expected next value. Entries of `out` that are not allowed may be left."""
        for states, choices in self._choices(values):
            out[states] = choices.min(0)
        return out

    def greedy(self, values: Floats) -> Lookup:
        orders = np.zeros(self.shape, np.int16)
        if self.lead_time == 0:  # the newsvendor's level
            orders[:] = np.arange(self.position, -1, -1)
        else:
            for states, choices in self._choices(values):
                orders[states] = _first_best(choices)
        oldest_first = (orders * self.allowed).transpose(0, *range(orders.ndim - 1, 0, -1))
        return Lookup(
            np.ascontiguousarray(oldest_first), self.lattice.unit, self.lattice.problem.lead_time
        )

    def myopic(self) -> Lookup:
        # Axis 0 stays the stock; each step back in time adds the delivery of that period.
        costs = self.cost.reshape(-1, 1)
        for _ in range(self.lead_time - 1):
            earlier = np.full((*costs.shape, self.orders), _FORBIDDEN)
            for delivery in range(min(self.orders, len(costs))):
                room = len(costs) - delivery
                earlier[:room, :, delivery] = self._to_leftover[:room, :room] @ costs[delivery:]
            costs = earlier.reshape(len(costs), -1)
        return self.greedy(costs.reshape(self.shape))


def _first_best(choices: Floats) -> Any:
    """The smallest order whose cost is the least, up to rounding."""
    least = choices.min(0)
    enough, orders = least + 1e-12 * np.abs(least), np.zeros(least.shape, np.int16)
    for order in reversed(range(len(choices))):
        np.putmask(orders, choices[order] <= enough, order)
    return orders


def iterate(box: Box, tolerance: float | None, progress: bool = False) -> Solution:
    states = int(box.allowed.sum())
    if box.lead_time == 0:
        least = float(box.cost[-1])
        return Solution(least, least, least, box.myopic(), states)
    allowed = np.flatnonzero(box.allowed)
    cost = np.broadcast_to(box.cost, box.shape).ravel()[allowed]
    floor = 1e-13 * float(cost.max()) * (box.lead_time + 1)
    table, values = np.full(box.shape, _FORBIDDEN), np.zeros(states)
    best, lower, upper = np.empty(box.shape), np.nan, np.nan
    with progress_bar("Solving", 1, progress) as advance:
        for sweep in range(MAX_SWEEPS):
            table.reshape(-1)[allowed] = values
            residual = box.best_values(table, best).take(allowed, mode="wrap")
            residual += cost
            residual -= values
            lower, upper = max(float(residual.min()), 0.0), max(float(residual.max()), 0.0)
            if closed(lower, upper, tolerance, floor):
                return Solution((lower + upper) / 2, lower, upper, box.greedy(table), states)
            values += damping(sweep) * (residual - residual[0])
            advance(0.02 * 0.98**sweep)
    raise not_converged(lower, upper)


def solve(
    problem: Problem,
    *,
    step: float | None = None,
    tolerance: float | None = None,
    progress: bool = True,
) -> Solution:
    """The optimal policy and its long-run cost, with bounds. Options and errors as in `evaluate`.

    >>> import jaxinv as ji
    >>> round(solve(ji.Problem(ji.demand.poisson(5), lead_time=4)).cost, 6)
    6.835942
    """
    check_problem(problem)
    lattice, tolerance = Lattice.of(problem, step), check_tolerance(tolerance)
    solution = iterate(Box(lattice), tolerance, progress)
    if not lattice.gridded:
        return solution
    # With demand rounded up, the true optimum's orders leave at most a step more on hand, and
    # lose only the demand that was added (docs/exact.md).
    raised = iterate(Box(replace(lattice, round_up=True)), tolerance, progress)
    lower = max(raised.lower - float(problem.holding + problem.penalty) * lattice.unit, 0.0)
    return replace(solution, lower=lower, grid_step=lattice.unit, grid_error=solution.cost - lower)


def myopic(problem: Problem, *, step: float | None = None) -> Lookup:
    """The policy whose order minimises the expected cost of the period in which it arrives."""
    check_problem(problem)
    return Box(Lattice.of(problem, step)).myopic()
