"""The least expected total, and a policy that has it."""

from dataclasses import replace
from typing import Any

import numpy as np

from jaxinv.base.arrays._engines import Values
from jaxinv.exact.spaces._backup import own_threads
from jaxinv.exact.spaces._explored import ExploredSpace
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._morton import greedy_table, plain_space
from jaxinv.exact.spaces._space import Bounds, Space
from jaxinv.exact.spaces._widening import MAX_RULED, Meets, widened
from jaxinv.exact.totals._criterion import Criterion, Totals, backwards, for_ever
from jaxinv.exact.totals._total import ExpectedTotal, FromEmpty, concluded
from jaxinv.model.policies._simple import ByPeriod, Policy
from jaxinv.model.policies._tables import Lookup
from jaxinv.model.system._system import is_plain

_MOST_ORDERS = 1_000_000_000  # in the tables of all periods together: two gigabytes


class _Decisions:
    """The best orders of each period, from the last back. Like periods share a table."""

    def __init__(self, space: Space | ExploredSpace) -> None:
        self.space = space
        self.tables: list[Any] = []
        self.periods: list[int] = []

    def add(self, values: Values) -> None:
        """Adds the best orders of one period earlier, given the discounted `values` after it."""
        space, later = self.space, np.asarray(values)
        table = (
            greedy_table(space, later).orders
            if isinstance(space, Space)
            else space.best_orders(later)
        )
        if self.tables and np.array_equal(table, self.tables[0]):
            self.periods[0] += 1
            return
        check_size(
            table.size * (len(self.tables) + 1), _MOST_ORDERS, "or more orders in its policy"
        )
        self.tables.insert(0, table)
        self.periods.insert(0, 1)

    def policy(self, horizon: int | None) -> Policy:
        """The policy of those orders. The earliest table also serves any periods before it."""
        space, lattice = self.space, self.space.lattice
        policies = tuple(
            Lookup(table, lattice.unit, lattice.problem.lead_time)
            if isinstance(space, Space)
            else space.policy(table)
            for table in self.tables
        )
        if horizon is None:
            return policies[0]
        return ByPeriod(policies, (horizon - sum(self.periods[1:]), *self.periods[1:]))


def _iterate(
    space: Space | ExploredSpace, criterion: Criterion, tolerance: float | None
) -> ExpectedTotal:
    (discount, horizon), decisions = criterion, _Decisions(space)
    with own_threads(space.size):
        if horizon is None:
            totals = for_ever(space.lattice.problem, space.sweep, space.size, discount, tolerance)
            decisions.add(discount * (totals.values - totals.values[0]))
        else:
            last = Totals(np.zeros(space.size), 0.0)
            totals = backwards(space.sweep, last, discount, horizon, tolerance, decisions.add)
    return concluded(space.lattice, decisions.policy(horizon), criterion, totals, space.states)


def _within_mortons_bounds(
    lattice: Lattice, criterion: Criterion, tolerance: float | None, limit: int
) -> ExpectedTotal:
    """The least total in the paper's model.

    Morton's bounds hold for any discount and horizon (Morton 1969; Zipkin 2008).
    """
    found = plain_space(lattice, limit)
    if isinstance(found, Space):
        return _iterate(found, criterion, tolerance)
    # Each period is a newsvendor's, or nothing is worth ordering.
    least = lattice.cost(lattice.odds(len(found.orders) - 1))[-1:]
    policy = found if criterion.horizon is None else ByPeriod((found,), (criterion.horizon,))
    totals = Totals(least * criterion.weight, 0.0)
    return concluded(lattice, policy, criterion, totals, len(found.orders))


def least_total(
    lattice: Lattice, criterion: Criterion, tolerance: float | None, limit: int
) -> ExpectedTotal:
    """The least total of the problem as it is on `lattice`, using at most `limit` states."""
    if is_plain(lattice.problem):
        return _within_mortons_bounds(lattice, criterion, tolerance, limit)

    def optimum_within(bounds: Bounds) -> tuple[tuple[ExpectedTotal, FromEmpty], Meets]:
        space = ExploredSpace(lattice, bounds, min(limit, MAX_RULED), long_run=False)
        found = _iterate(space, criterion, tolerance)
        course = found._course()
        return (found, course), course.meets

    (found, course), note = widened(lattice, optimum_within, pooled=False)
    course.check_backlog()
    return replace(found, notes=(note,))
