"""A problem: a system, and the demand that it meets."""

import os
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import MAX_CYCLE, InputError, check_lead_time, number, whole
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._pytree import assign, pytree, quantity, traced
from jaxinv.model.demand._cycle import Cycle
from jaxinv.model.demand._foreign import as_law
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._markov import Markov
from jaxinv.model.system._given import GivenSystem
from jaxinv.model.system._padding import check_fits_its_shape, supply_chances
from jaxinv.model.system._rules import check_rules
from jaxinv.model.system._system import System, phases_of, rules_used
from jaxinv.model.system._views import FullState, GivenState, State, checked_inventory, state_view


@dataclass(frozen=True)
class _WithDemand:
    """As the last base class, this puts `demand` first among the arguments."""

    demand: Law


@pytree()
class Problem(GivenSystem, _WithDemand):
    """A lost-sales inventory problem. A pytree of its costs, quantities and law.

    Attributes:
        demand: The law F of a period's demand, from `jaxinv.demand` or frozen from `scipy.stats`.
        lead_time: L, the whole periods from an order to its arrival.
        holding: h, the cost of a unit left over at the end of a period.
        penalty: p, the cost of a unit of lost demand.
        fixed_cost: Paid for each order above zero.
        pack, min_order: An order is rounded up to a multiple of `pack` that is at least
            `min_order`. Zero stays zero.
        max_order: No order is above it. What is cut off is not owed later.
        review: Orders can be placed only in periods 0, R, 2R, …
        shelf_life: A unit that arrives in period t sells until t + m − 1. If it is unsold then,
            it pays holding and `waste_cost`, and goes.
        issue: "fifo" sells the oldest units first, and "lifo" the youngest.
        lead_time_pmf: The chances of a lead time of 0, 1, 2, … periods; a dict or a Series is read
            by its labels. `lead_time` is then the longest.
        overtaking: With "none", each order draws a lead time, and also waits for the order before
            it. With "orders" it does not wait. With "units", each unit draws its own.
        yield_rate, yield_by: The chance that each "unit", or each whole "order", is delivered. The
            rest never comes, which is known only when it is due.
        backorders: Whether demand that is not met waits. It pays `penalty` in each period, and
            makes the stock on hand negative.
    """

    lead_time: int = 0
    holding: Numeric = 1.0
    penalty: Numeric = 9.0

    def __post_init__(self) -> None:
        if self._shape is not None:  # a stack, in which `dataclasses.replace` has put new arrays
            check_fits_its_shape(self)
            chances = supply_chances(self.lead_time_pmf, self.yield_rate, self._shape)
            assign(self, _chances=chances)
            System.__post_init__(self)
            return
        demand = as_law(self.demand)
        assign(
            self,
            demand=demand,
            lead_time=check_lead_time(self.lead_time),
            holding=quantity("holding", self.holding),
            penalty=quantity("penalty", self.penalty),
            _cycle=len(demand.laws) if isinstance(demand, Cycle) else 1,
            _regimes=len(demand.laws) if isinstance(demand, Markov) else 1,
        )
        self._check_rules()
        whole("the common cycle of review and demand", phases_of(self), most=MAX_CYCLE)

    def initial_state(self, state: GivenState | None = None) -> State | FullState:
        """The state for `step` to start from: an empty system, or `state` with its stock fresh."""
        return state_view(self, checked_inventory(self, state))


def phase_moves(problem: Problem) -> Float[np.ndarray, "phases phases"]:
    """Entry (i, j) is the chance of phase j after i. Phase i has the law of regime i % n."""
    law = problem.demand
    if isinstance(law, Markov):
        clock = np.roll(np.eye(problem.review), 1, axis=1)
        return np.asarray(np.kron(clock, law._moves()), np.float64)
    return np.roll(np.eye(phases_of(problem)), 1, axis=1)


def expected_ahead(
    problem: Problem, by_phase: Float[np.ndarray, " phases"], periods: int
) -> Float[np.ndarray, " phases"]:
    """For each phase, the expected sum of `by_phase` over so many periods from it on."""
    moves, total = phase_moves(problem), np.zeros(len(by_phase))
    for _ in range(periods):
        total = by_phase + moves @ total
    return total


def listed_problems(given: object) -> list[Problem]:
    """One problem or any list of them, as a list."""
    if isinstance(given, Problem):
        return [given]
    if isinstance(given, str | os.PathLike) or hasattr(given, "columns"):
        raise InputError(
            "problem must be a jaxinv.Problem or a list of them. jaxinv.problems reads a table"
        )
    if isinstance(given, Mapping | Set) or not isinstance(given, Iterable):
        raise InputError(f"problem must be a jaxinv.Problem or a list of them, not {given!r}")
    problems = list(given)
    for at, each in enumerate(problems):
        if not isinstance(each, Problem):
            raise InputError(f"problem {at} must be a jaxinv.Problem, not {each!r}")
    return problems


def check_problem(problem: object) -> None:
    """Runners run on the host, and take one problem with concrete values."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jaxinv.Problem, not {problem!r}")
    if problem._shape is not None:
        raise InputError("a stack is for your own jit and vmap: give this function the list itself")
    if traced(problem):
        raise InputError(
            "this function cannot run under jit, vmap or grad; "
            "use rollout, base_stock_cost, average_cost or exact_cost there"
        )
    number("holding", problem.holding)
    number("penalty", problem.penalty)
    check_rules(rules_used(problem))
