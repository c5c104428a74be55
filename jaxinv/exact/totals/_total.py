"""`ExpectedTotal`, and that of a given policy."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._results import COST_PARTS, CostParts, Result
from jaxinv.base._types import Columns, Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.base.output._drawing import Picture
from jaxinv.exact.iterate._iteration import Sweep
from jaxinv.exact.spaces._explored import costs_of_choices, explore_policies
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._outcomes import PeriodOutcomes, backlog_floor, check_backlog_is_held
from jaxinv.exact.spaces._widening import RARE, Test
from jaxinv.exact.totals._criterion import Criterion, Totals, backwards, for_ever
from jaxinv.model.policies._simple import ByPeriod, Policy
from jaxinv.report import _figures

if TYPE_CHECKING:
    from pandas import DataFrame

_ROUNDING = 1e-13  # of a total, which its bounds allow for


class FromEmpty:
    """A policy on the states that it reaches from an empty system, which is the first of them.

    Arrays of *choices* have an entry for each state and each policy that a `ByPeriod` follows.
    """

    def __init__(self, lattice: Lattice, policy: Policy, criterion: Criterion) -> None:
        self.lattice, self.criterion = lattice, criterion
        policies, self.periods = [policy], [criterion.horizon or 0]
        if isinstance(policy, ByPeriod):
            if criterion.horizon is None:
                raise InputError(
                    f"this policy ends: give a horizon of at most {sum(policy.periods):,}"
                )
            self.periods = [count for count in policy._within(criterion.horizon) if count]
            policies = list(policy.policies[: len(self.periods)])
        self.period = PeriodOutcomes(lattice, False, backlog_floor(lattice, False))
        self.found = explore_policies(self.period, policies)

    def _sweep(self, by_choice: Floats, place: int) -> Sweep:
        own = slice(place, None, len(self.periods))
        matrix, amount = self.found.matrix[self.found.after[own]], by_choice[own]
        return lambda values: amount + matrix @ values

    def total(self, by_choice: Values, tolerance: float | None = None) -> Totals:
        """The expected total, from each state, of an amount that each choice has."""
        (discount, horizon), states = self.criterion, len(self.found.states)
        by_choice = np.asarray(by_choice, float)
        if horizon is None:
            sweep = self._sweep(by_choice, 0)
            return for_ever(self.lattice.problem, sweep, states, discount, tolerance)
        totals, each = Totals(np.zeros(states), 0.0), tolerance and tolerance / len(self.periods)
        for place, periods in reversed(list(enumerate(self.periods))):
            totals = backwards(self._sweep(by_choice, place), totals, discount, periods, each)
        return totals

    def _share(self, is_so: Values) -> float:
        """The discounted share of the periods in which a choice with `is_so` is made."""
        return float(self.total(is_so).values[0]) / self.criterion.weight if is_so.any() else 0.0

    def meets(self, test: Test) -> bool:
        positions = self.found.states[:, 1:].sum(1).repeat(len(self.periods))
        return self._share(test(positions, self.found.orders)) > RARE

    def check_backlog(self) -> None:
        forgets = self.period.forgets(self.found.states[:, self.period.ages])
        check_backlog_is_held(self._share(forgets.repeat(len(self.periods))))

    def cost_parts(self) -> list[float]:
        found, unit = self.found, self.lattice.unit
        amounts = found.amounts.map(lambda each: unit * each[found.after])
        parts = amounts._replace(orders=1.0 * (found.orders > 0)).costs(self.lattice.problem)
        return [float(self.total(part).values[0]) if part.any() else 0.0 for part in parts]


@dataclass(frozen=True, eq=False)
class ExpectedTotal(CostParts, Result):
    """The expected total cost from an empty system, in which period t, from 0, counts `discount`ᵗ.

    Nothing is paid for goods, or got for what is left at the end.

    Attributes:
        cost: That total.
        lower, upper: Bounds on it.
        discount, horizon: As they were given. With no discount it is 1, and with no end None.
        policy: The policy that was evaluated, or an optimal one.
        states: The number of states.
        grid_step, grid_error, notes: As in `Solution`. For a given policy on a grid no bound on
            the error is known, and `lower` and `upper` are those of the gridded problem.
        holding_cost, lost_sales_cost, ordering_cost, waste_cost: The parts of `cost`.
    """

    cost: float
    lower: float
    upper: float
    discount: float
    horizon: int | None
    policy: Policy = field(repr=False)
    states: int
    grid_step: float | None
    grid_error: float
    notes: tuple[str, ...]
    _course: Callable[[], FromEmpty] = field(repr=False)

    @cached_property
    def _costs(self) -> list[float]:
        return self._course().cost_parts()

    def _parts(self) -> list[float]:
        return self._costs

    def _columns(self) -> Columns:
        parts = {name: [getattr(self, name)] for name in COST_PARTS}
        return dict(self._rows_in_a_batch()) | parts

    def _rows_in_a_batch(self) -> Columns:
        return {name: [getattr(self, name)] for name in ("cost", "lower", "upper", "states")}

    def _figure(self) -> Picture:
        return _figures.cost_parts(dict(zip(COST_PARTS, self._parts(), strict=True)))

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.costs_by_problem(table, "expected total cost")


def concluded(
    lattice: Lattice, policy: Policy, criterion: Criterion, totals: Totals, states: int
) -> ExpectedTotal:
    """The result for these `totals`, whose first state is the empty one."""
    cost = max(float(totals.values[0]), 0.0)
    error = totals.error + _ROUNDING * cost
    return ExpectedTotal(
        cost,
        lower=max(cost - error, 0.0),
        upper=cost + error,
        discount=criterion.discount,
        horizon=criterion.horizon,
        policy=policy,
        states=states,
        grid_step=lattice.unit if lattice.gridded else None,
        grid_error=np.inf if lattice.gridded else 0.0,
        notes=(),
        _course=partial(FromEmpty, lattice, policy, criterion),
    )


def total_of(
    lattice: Lattice, policy: Policy, criterion: Criterion, tolerance: float | None
) -> ExpectedTotal:
    course = FromEmpty(lattice, policy, criterion)
    course.check_backlog()
    totals = course.total(costs_of_choices(lattice, course.found), tolerance)
    return concluded(lattice, policy, criterion, totals, len(course.found.states))
