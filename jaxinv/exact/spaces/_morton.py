"""The paper's model within Morton's bounds: its states, its tables, and the myopic policy.

An optimal policy never takes the position above the p / (p + h) quantile of L + 1 periods'
demand, nor orders more than that quantile of one period's (Morton 1969; Zipkin 2008).
"""

import numpy as np

from jaxinv.base._inputs import InputError, whole
from jaxinv.base._types import Floats
from jaxinv.exact.spaces._backup import own_threads
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._space import MAX_POSITION, Bounds, Space
from jaxinv.model.policies._tables import Lookup
from jaxinv.model.system._problem import Problem, check_problem
from jaxinv.model.system._scale import critical_tail, position_bound
from jaxinv.model.system._system import need_plain

_MAX_MYOPIC = 100_000_000  # states


def check_bounded(problem: Problem) -> None:
    if critical_tail(problem) < 1e-12 and problem.demand._tail(problem.demand._quantile(1e-12)) > 0:
        raise InputError(
            "with holding cost 0 and unbounded demand there is no optimal policy: "
            "more stock always costs less"
        )


def morton_bounds(lattice: Lattice) -> tuple[int, int]:
    """The highest position, and the number of orders from 0, in steps."""
    problem = lattice.problem
    tail = critical_tail(lattice.problem)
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


def plain_space(lattice: Lattice, limit: int) -> Space | Lookup:
    """The states that an optimal policy can visit; or that policy, if it needs no search."""
    position, orders = morton_bounds(lattice)
    lead_time = lattice.problem.lead_time
    if lead_time == 0 or orders == 1:  # the newsvendor's level, or never to order
        table = np.arange(orders - 1, -1, -1, dtype=np.int16)
        return Lookup(table, lattice.unit, lead_time)
    check_size((position + 1) * orders ** (lead_time - 1), 4 * limit)
    return Space(lattice, Bounds(position, np.arange(orders)), limit)


def greedy_table(space: Space, values: Floats) -> Lookup:
    lead_time = space.lattice.problem.lead_time
    sizes = space.bounds.position + 1, *[len(space.bounds.orders)] * (lead_time - 1)
    table = np.zeros(sizes, np.int16)
    strides = np.array(table.strides) // table.itemsize
    for _, heads, tails, orders, _ in space.decisions(values):
        head, tail = np.split(strides, [heads.shape[1]])
        table.reshape(-1)[(heads @ head)[:, None] + tails @ tail] = orders
    return Lookup(table, space.lattice.unit, lead_time)


def myopic(problem: Problem, *, step: float | None = None, periods: int = 1) -> Lookup:
    """The policy whose order minimises the expected cost of the period in which it arrives.

    Args:
        periods: With more than 1, that of so many periods from then, under the best later orders.
    """
    periods = whole("periods", periods, least=1, most=10**6)
    check_problem(problem)
    need_plain(problem, "the myopic policy")
    space = plain_space(Lattice.of(problem, step), _MAX_MYOPIC)
    if isinstance(space, Lookup):
        return space
    # It is the optimal policy for L + `periods` periods, of which no order can change the first L.
    values: Floats = np.zeros(space.size)
    with own_threads(space.size):
        for _ in range(problem.lead_time + periods - 1):
            values = space.sweep(values)
        return greedy_table(space, values)
