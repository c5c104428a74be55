"""The paper's model on a dense box of states: the quick case of `_space`, and the myopic policy.

An optimal policy never takes the position above the p / (p + h) quantile of L + 1 periods'
demand, nor orders more than that quantile of one period's (Morton 1969; Zipkin 2008). Values are
held on that box, with axes (on hand, newest order, …, oldest order), and the expectation over
demand is one matrix product for each size of the next delivery.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.exact._lattice import Lattice, check_size
from jaxinv.model._policies import Lookup
from jaxinv.model._problem import Problem, check_problem, need_plain
from jaxinv.model._scale import critical_tail, position_bound

MAX_BOX = 100_000_000
MAX_POSITION = 6_000  # in steps: the transition matrix of the stock is its square
_FORBIDDEN = 1e200  # finite, so that probability 0 times it is 0


def check_bounded(problem: Problem) -> None:
    if critical_tail(problem) < 1e-12 and problem.demand._tail(problem.demand._quantile(1e-12)) > 0:
        raise InputError(
            "with holding cost 0 and unbounded demand there is no optimal policy: "
            "more stock always costs less"
        )


def morton_bounds(lattice: Lattice) -> tuple[int, int]:
    """The highest position, and the number of orders from 0, in steps."""
    problem, tail = lattice.problem, critical_tail(lattice.problem)
    check_bounded(problem)
    # Rounding to the grid adds less than a step to each period's demand.
    top = lattice.steps(position_bound(problem))[0] + 1 + (problem.lead_time + 1) * lattice.gridded
    check_size(top, MAX_POSITION, "steps of stock")
    single = total = lattice.odds(top).equal
    for _ in range(problem.lead_time):
        total = np.convolve(total, single)[: top + 1]
    position, order = (
        int(np.searchsorted(np.cumsum(p), 1 - tail - 1e-13)) for p in (total, single)
    )
    return min(position, top), min(order, top) + 1


class Box:
    """The states that an optimal policy can visit."""

    def __init__(self, lattice: Lattice, limit: int = MAX_BOX) -> None:
        self.lattice, self.lead_time = lattice, lattice.problem.lead_time
        self.position, self.orders = morton_bounds(lattice)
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
        self.periods, self.dearest = 1, float(self.cost.max())
        self.size = self.states = int(self.allowed.sum())

    @cached_property
    def _work(self) -> tuple[Ints, Floats, Floats, Floats]:
        """The allowed cells and their costs, and two boxes to work in."""
        cells = np.flatnonzero(self.allowed)
        cost = np.broadcast_to(self.cost, self.shape).ravel()[cells]
        return cells, cost, np.full(self.shape, _FORBIDDEN), np.empty(self.shape)

    def _table(self, values: Floats) -> Floats:
        cells, _, table, _ = self._work
        table.reshape(-1)[cells] = values
        return table

    def sweep(self, values: Floats) -> Floats:
        """The least cost of one period and then `values`, for each allowed state."""
        cells, cost, _, best = self._work
        for states, choices in self._choices(self._table(values)):
            best[states] = choices.min(0)
        result: Floats = best.take(cells, mode="wrap")
        result += cost
        return result

    def policy(self, values: Floats) -> Lookup:
        return self._greedy(self._table(values))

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

    def _greedy(self, values: Floats) -> Lookup:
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
        return self._greedy(costs.reshape(self.shape))


def _first_best(choices: Floats) -> Any:
    """The smallest order whose cost is the least, up to rounding."""
    least = choices.min(0)
    enough, orders = least + 1e-12 * np.abs(least), np.zeros(least.shape, np.int16)
    for order in reversed(range(len(choices))):
        np.putmask(orders, choices[order] <= enough, order)
    return orders


def myopic(problem: Problem, *, step: float | None = None) -> Lookup:
    """The policy whose order minimises the expected cost of the period in which it arrives."""
    check_problem(problem)
    need_plain(problem, "the myopic policy")
    return Box(Lattice.of(problem, step)).myopic()
