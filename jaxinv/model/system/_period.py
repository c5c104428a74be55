"""The sequence of events in a period (Section 1.2), for NumPy and JAX.

In period t an order is placed; the order of period t − L arrives (with L = 0, the one just
placed); demand is met from the stock on hand, and the rest is lost; costs are paid. Order rules
change the order before that, and a shelf life takes the oldest units away after it.

Ties: where stock equals demand, an extra unit would be left over. Gradients follow that
branch, so they are derivatives from the right in anything that raises the stock.
"""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jaxinv.base._engines import engine_of
from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import traced
from jaxinv.base._types import Numeric
from jaxinv.model.system._problem import Problem, Rules, Terms, is_plain, phases_of, rules_of
from jaxinv.model.system._state import FullPeriod, FullState, Period, State, first_state

_ROUNDING = 1e-6  # of the position: an order that small, of either sign, is none
BAD_ORDER = "a negative or non-finite order"


def advance(terms: Problem | Terms, state: Any, order: Numeric, demand: Numeric) -> Any:
    """`step` with nothing checked, for one system or a batch."""
    engine, rules = engine_of(state.on_hand, order, demand), rules_of(terms)
    xp, full = engine.xp, isinstance(state, FullState)
    holding, penalty = (xp.asarray(cost, order.dtype) for cost in (terms.holding, terms.penalty))
    order = allowed_order(rules, state, order) if full else order

    outstanding = xp.concatenate([state.pipeline, order[..., None]], -1)
    if terms.lead_time == 0:
        on_hand, next_delivery = state.on_hand + order, xp.zeros_like(order)
    else:
        on_hand, next_delivery = state.on_hand, outstanding[..., 0]
    sales = engine.least(demand, on_hand)
    leftover, lost = on_hand - sales, demand - sales
    holding_cost, lost_sales_cost = holding * leftover, penalty * lost
    cost, modified_cost = holding_cost + lost_sales_cost, holding_cost - penalty * sales
    if not full:
        period = Period(order, on_hand, sales, lost, cost, modified_cost)
        return State(leftover + next_delivery, outstanding[..., 1:]), period

    ages, waste, kept = state.ages, xp.zeros_like(leftover), leftover
    if rules.shelf_life:
        if terms.lead_time == 0:
            ages = xp.concatenate([ages[..., :-1], ages[..., -1:] + order[..., None]], -1)
        ages = unsold(ages, sales, rules.issue)
        waste, kept = ages[..., 0], ages[..., 1:].sum(-1)
        ages = xp.concatenate([ages[..., 1:], next_delivery[..., None]], -1)
    ordering_cost = xp.where(order > 0, xp.asarray(rules.fixed_cost, order.dtype), 0)
    waste_cost = xp.asarray(rules.waste_cost, order.dtype) * waste
    totals = (total + ordering_cost + waste_cost for total in (cost, modified_cost))
    parts = holding_cost, lost_sales_cost, ordering_cost, waste_cost
    phase = (state.phase + 1) % phases_of(terms)
    after = FullState(kept + next_delivery, outstanding[..., 1:], phase, ages)
    return after, FullPeriod._make((order, on_hand, sales, lost, *totals, waste, *parts))


def allowed_order(rules: Rules, state: FullState, wish: Numeric) -> Numeric:
    """The least order that covers `wish` and keeps the rules. Gradients pass through rounding."""
    engine = engine_of(state.on_hand, wish)
    xp, noise, order = engine.xp, _ROUNDING * state.position, wish
    if rules.min_order is not None:
        order = xp.maximum(order, xp.asarray(rules.min_order, wish.dtype))
    if rules.pack is not None:
        pack = xp.asarray(rules.pack, wish.dtype)
        order = pack * xp.maximum(xp.ceil((order * (1 - _ROUNDING) - noise) / pack), 1)
    order = engine.detached(xp.where(wish <= noise, 0, order)) + (wish - engine.detached(wish))
    return xp.where(state.phase % rules.review == 0, order, 0)


def unsold(ages: Numeric, sales: Numeric, issue: str) -> Numeric:
    """What is left of each age. The loop is unrolled: a cumulative sum is slower on so few."""
    engine, count = engine_of(ages, sales), ages.shape[-1]
    left: list[Any] = [None] * count
    for age in range(count) if issue == "fifo" else reversed(range(count)):
        taken = engine.least(sales, ages[..., age])
        left[age], sales = ages[..., age] - taken, sales - taken
    return engine.xp.stack(left, -1)


def step(problem: Problem | Terms, state: Any, order: Numeric, demand: Numeric) -> Any:
    """One period: the next state, and what happened. `order` and `demand` have shape ().

    It works in the precision of `state`. A negative order is refused or, under `jit`, makes the
    period and all that follow NaN. With order rules, a shelf life or a cycle the state and the
    period have further fields; `problem.initial_state()` is such a state.
    """
    dtype = jnp.result_type(*map(jnp.asarray, state[:2]))
    dtype = dtype if jnp.issubdtype(dtype, jnp.floating) else jnp.result_type(float)
    ages = None if is_plain(problem) else rules_of(problem).shelf_life or 0
    state = first_state(problem.lead_time, ages, state, dtype)
    order, demand = jnp.asarray(order, dtype), jnp.asarray(demand, dtype)
    after, period = guarded(problem, state, order, demand)
    refuse_bad_orders(period.order)
    return after, period


def guarded(terms: Problem | Terms, state: Any, order: Numeric, demand: Numeric) -> Any:
    """`advance` in JAX, where an order that cannot be placed spoils the run with NaN."""
    order, demand = (jnp.asarray(part, state.on_hand.dtype) for part in (order, demand))
    valid = (order >= -_ROUNDING * state.position) & (order < jnp.inf)
    fault = jnp.where(valid, 0, jnp.nan).astype(order.dtype)
    order = jnp.where(order < 0, 0, order) + fault
    after, period = advance(
        terms, state._replace(on_hand=state.on_hand + fault), order, demand + fault
    )
    return after._replace(on_hand=after.on_hand + fault), period._replace(
        order=period.order + fault
    )


def refuse_bad_orders(result: Array) -> None:
    """Raises if a `result` that is not traced has been spoilt by `guarded`."""
    if not traced(result) and (spoilt := jnp.isnan(result)).any():
        when = f" in period {int(spoilt.argmax())}" if result.ndim else ""
        raise InputError(f"the policy placed {BAD_ORDER}{when}")
