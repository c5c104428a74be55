"""The problem, the inventory state, and the sequence of events in a period (Section 1.2).

In period t an order is placed; the order of period t − L arrives (with L = 0, the one just
placed); demand is met from the stock on hand, and the rest is lost; costs are paid.

Ties: where stock equals demand, an extra unit would be left over. Gradients follow that
branch, so they are derivatives from the right in anything that raises the stock.
"""

from typing import NamedTuple

import chex
import jax.numpy as jnp
from jax import Array

from jaxinv.base._inputs import InputError, check_lead_time, number
from jaxinv.base._types import Numeric
from jaxinv.model._law import Law
from jaxinv.model._mixtures import as_law
from jaxinv.model._pytree import assign, pytree, quantity, traced


@pytree("lead_time")
class Problem:
    """A lost-sales inventory problem. A pytree in which only the lead time is static.

    Attributes:
        demand: The law F of a period's demand, from `jaxinv.demand` or frozen from `scipy.stats`.
        lead_time: L, the whole periods from an order to its arrival.
        holding: h, the cost of a unit left over at the end of a period.
        penalty: p, the cost of a unit of lost demand.
    """

    demand: Law
    lead_time: int = 0
    holding: Numeric = 1.0
    penalty: Numeric = 9.0

    def __post_init__(self) -> None:
        assign(
            self,
            demand=as_law(self.demand),
            lead_time=check_lead_time(self.lead_time),
            holding=quantity("holding", self.holding),
            penalty=quantity("penalty", self.penalty),
        )


@pytree("lead_time")
class Terms:
    """A problem without its demand law: all that `step` needs."""

    lead_time: int
    holding: Numeric
    penalty: Numeric

    def sharp_bias_bound(self, level: Numeric) -> Numeric:
        """(p + (L + 1)h) x: the most that moving x units changes base-stock's total cost."""
        return (self.penalty + (self.lead_time + 1) * self.holding) * level


def terms_of(problem: Problem) -> Terms:
    return Terms(problem.lead_time, float(problem.holding), float(problem.penalty))


def check_problem(problem: object) -> None:
    """Drivers run on the host, and take one problem with concrete values."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jaxinv.Problem, not {problem!r}")
    if traced(problem):
        raise InputError(
            "this function cannot run under jit, vmap or grad; "
            "use rollout, base_stock_cost or average_cost there"
        )
    number("holding", problem.holding)
    number("penalty", problem.penalty)


class State(NamedTuple):
    """The system at the moment of ordering.

    Attributes:
        on_hand: Shape (). Stock, with the delivery that is due in this period counted in.
        pipeline: Shape (max(L − 1, 0),). The other outstanding orders, the oldest first.
    """

    on_hand: Array
    pipeline: Array

    @property
    def position(self) -> Array:
        """Stock on hand and on order."""
        return self.on_hand + self.pipeline.sum(-1)

    @classmethod
    def empty(cls, lead_time: int) -> "State":
        """No stock and no orders."""
        return cls(jnp.zeros((), float), jnp.zeros(max(lead_time - 1, 0), float))


class Period(NamedTuple):
    """What happened in a period. From `rollout`, each field has a value a period.

    Attributes:
        order: The order placed.
        on_hand: I, the stock that could be sold, after the delivery.
        sales: y, the smaller of `on_hand` and demand.
        lost: Demand that was not met.
        cost: The true cost, h × leftover + p × lost.
        modified_cost: h × leftover − p × sales, which can be observed. Profit is its negative.
    """

    order: Array
    on_hand: Array
    sales: Array
    lost: Array
    cost: Array
    modified_cost: Array


def least(preferred: Numeric, other: Numeric) -> Array:
    """The minimum, whose gradient at a tie is that of `preferred` and not half of each."""
    return jnp.where(other < preferred, other, preferred)


def step(
    problem: Problem | Terms, state: State, order: Numeric, demand: Numeric
) -> tuple[State, Period]:
    """One period: the next state, and what happened. `order` and `demand` have shape ()."""
    chex.assert_shape(state.pipeline, (max(problem.lead_time - 1, 0),))
    order, demand = jnp.asarray(order, float), jnp.asarray(demand, float)
    outstanding = jnp.append(state.pipeline, order)
    if problem.lead_time == 0:
        on_hand, next_delivery = state.on_hand + order, jnp.zeros_like(order)
    else:
        on_hand, next_delivery = state.on_hand, outstanding[0]
    sales = least(demand, on_hand)
    leftover, lost = on_hand - sales, demand - sales
    holding_cost = problem.holding * leftover
    cost = holding_cost + problem.penalty * lost
    period = Period(order, on_hand, sales, lost, cost, holding_cost - problem.penalty * sales)
    return State(leftover + next_delivery, outstanding[1:]), period
