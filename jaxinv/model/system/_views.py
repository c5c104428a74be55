"""What users see of an inventory and of a period, and `step`, which works on those views.

The paper's model has `State` and `Period`. Any other has their full forms, with the same fields
first. Inside the package, all may have leading axes of a batch.
"""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxinv.base._inputs import InputError, numbers
from jaxinv.base.arrays._engines import Count, Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import traced
from jaxinv.model.demand._markov import Markov
from jaxinv.model.demand._stepwise import regime_after
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._luck import Luck
from jaxinv.model.system._period import Flows, guarded, refuse_bad_orders
from jaxinv.model.system._system import (
    System,
    counted,
    has_regimes,
    is_plain,
    need_shared,
    queue_length,
    shelf_ages,
    uses,
)


class State(NamedTuple):
    """The system at the moment of ordering.

    Attributes:
        on_hand: Shape (). Stock, with the delivery that is due in this period counted in. With
            backorders it is negative while demand waits.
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
        lost: Demand that was not met. With backorders it waits, and is no sale later.
        cost: The true cost, h × leftover + p × lost.
        modified_cost: h × leftover − p × sales, which can be observed. Profit is its negative.
    """

    order: Array
    on_hand: Array
    sales: Array
    lost: Array
    cost: Array
    modified_cost: Array


class FullState(NamedTuple):
    """A `State`, and what order rules, cycles and a shelf life add.

    Attributes:
        phase: The period, modulo the common cycle of reviews and demand. With Markov demand of
            n regimes it is the regime, plus n times the periods since the last review.
        ages: Shape (shelf life,), or (0,) with none. `on_hand` by age, the oldest first. The first
            entry goes at the end of this period, and the last arrived in it.
    """

    on_hand: Array
    pipeline: Array
    phase: Array
    ages: Array

    @property
    def position(self) -> Array:
        """Stock on hand and on order."""
        return self.on_hand + self.pipeline.sum(-1)


class FullPeriod(NamedTuple):
    """A `Period`, whose `order` has been fitted to the rules, and the parts of its cost.

    Attributes:
        waste: The units that expired.
    """

    order: Array
    on_hand: Array
    sales: Array
    lost: Array
    cost: Array
    modified_cost: Array
    waste: Array
    holding_cost: Array
    lost_sales_cost: Array
    ordering_cost: Array
    waste_cost: Array


GivenState: TypeAlias = Sequence[ArrayLike]
"""A `State`, its full form, or the same as a plain tuple."""


def _padding(system: System) -> tuple[Count, Count]:
    """The empty places at the old end of a padded system's queue, and of its shelf."""
    if system._shape is None:
        return 0, 0
    lead_time, life = counted(system, "lead_time"), counted(system, "shelf_life")
    return queue_length(system) - lead_time, shelf_ages(system) - life


def _rolled(line: Values, places: Count) -> Values:
    """Rolls `line` along its last axis. Users see the padding last, and the oldest first."""
    if not line.shape[-1] or (isinstance(places, int) and not places):
        return line
    return engine_of(line, places).xp.roll(line, places, -1)


def state_view(system: System, inventory: Inventory) -> State | FullState:
    on_hand = inventory.on_hand
    xp = engine_of(on_hand).xp
    before_queue, before_shelf = _padding(system)
    pipeline = _rolled(xp.moveaxis(inventory.schedule, 0, -1), -before_queue)
    if is_plain(system):
        return State._make((on_hand, pipeline))
    phase = xp.zeros(on_hand.shape, np.int32) + (0 if inventory.phase is None else inventory.phase)
    ages = _rolled(xp.stack(inventory.shelf, -1)[..., : shelf_ages(system)], -before_shelf)
    return FullState._make((on_hand, pipeline, phase, ages))


def shelf_of(system: System, ages: Values) -> tuple[Values, ...]:
    """An inventory's shelf, from the `ages` of a state."""
    return tuple(_rolled(ages, _padding(system)[1]))


def period_view(system: System, flows: Flows) -> Period | FullPeriod:
    xp = engine_of(flows.sales).xp
    holding, lost_sales, ordering, wasting = parts = flows.amounts(system).costs(system)
    cost = holding + lost_sales
    modified_cost = holding - xp.asarray(system.penalty, holding.dtype) * flows.sales
    if flows.waiting is not None:
        modified_cost += xp.asarray(system.penalty, holding.dtype) * (flows.waiting - flows.lost)
    moved = flows.order, flows.on_hand, flows.sales, flows.lost
    if is_plain(system):
        return Period._make((*moved, cost, modified_cost))
    totals = (total + ordering + wasting for total in (cost, modified_cost))
    waste = xp.zeros_like(cost) if flows.waste is None else flows.waste
    return FullPeriod._make((*moved, *totals, waste, *parts))


def checked_inventory(
    system: System, state: GivenState | None, dtype: jax.typing.DTypeLike = float
) -> Inventory:
    """The inventory for a user's `state`, or an empty one. Stock with no ages is fresh."""
    need_shared(system, "a run")
    if state is None:
        return Inventory.empty(system, jnp.zeros((), dtype))
    waiting = max(queue_length(system) - 1, 0)
    life = shelf_ages(system)
    on_hand, pipeline = (jnp.asarray(part, dtype) for part in state[:2])
    if on_hand.shape or pipeline.shape != (waiting,):
        raise InputError(
            f"with lead time {queue_length(system)}, state needs one number on hand and a "
            f"pipeline of {waiting}: the delivery due now counts as on hand"
        )
    for part in () if traced(state) else [pipeline] if uses(system, "backorders") else state:
        numbers("the stock and orders of state", np.append(0, part))
    if is_plain(system) or len(state) == 2:
        phase, shelf = jnp.zeros((), jnp.int32), tuple(_fresh(system, on_hand))
    else:
        phase, ages = jnp.asarray(state[2], jnp.int32), jnp.asarray(state[3], dtype)
        if ages.shape != (life,):
            raise InputError(
                f"state needs the stock of {life} ages, one for each period of shelf life"
            )
        shelf = shelf_of(system, ages)
    return Inventory.of(system, shelf or [on_hand], _rolled(pipeline, _padding(system)[0]), phase)


def _fresh(system: System, on_hand: Array) -> Values:
    """The stock by age, if all of it is as young as it can be."""
    ages = shelf_ages(system)
    # With no lead time the last age is left for the order. A life of one period then holds none,
    # and what is owed has no age.
    is_older = (system.lead_time == 0) & (counted(system, "shelf_life") > 1) & (on_hand >= 0)
    return jnp.where(jnp.arange(ages) == ages - 1 - is_older, on_hand, 0)


def keyed(inventory: Inventory, key: Array | None) -> Inventory:
    """Gives the inventory the luck of a user's `key`. Random supply needs one."""
    if inventory.luck is None:
        return inventory
    if key is None:
        raise InputError("this problem's supply is random, so it needs key=jax.random.key(…)")
    return inventory._replace(luck=Luck.from_key(key))


def _in_the_next_regime(problem: System, inventory: Inventory, key: Array | None) -> Inventory:
    law = getattr(problem, "demand", None)
    if not isinstance(law, Markov) or inventory.phase is None:
        raise InputError("step needs a problem whose demand is Markov alone: use Environment")
    if key is None:
        raise InputError("this problem's regimes are random, so it needs key=jax.random.key(…)")
    regime = inventory.phase % len(law.laws)
    return inventory.in_regime(regime_after(law.transitions, regime, key) - regime)


def step(
    problem: System, state: GivenState, order: Numeric, demand: Numeric, *, key: Array | None = None
) -> tuple[State | FullState, Period | FullPeriod]:
    """One period: the next state, and what happened. `order` and `demand` have shape ().

    It works in the precision of `state`. A negative order is refused or, under `jit`, makes the
    period and all that follow NaN. With order rules, a shelf life or a cycle the state and the
    period have further fields; `problem.initial_state()` is such a state. Random supply needs a
    fresh `key` in each period, and so does Markov demand, whose next regime it draws.
    """
    dtype = jnp.result_type(*map(jnp.asarray, state[:2]))
    dtype = dtype if jnp.issubdtype(dtype, jnp.floating) else jnp.result_type(float)
    inventory = keyed(checked_inventory(problem, tuple(state), dtype), key)
    after, flows = guarded(
        problem, inventory, jnp.asarray(order, dtype), jnp.asarray(demand, dtype)
    )
    refuse_bad_orders(flows.order)
    if has_regimes(problem):
        after = _in_the_next_regime(problem, after, key)
    return state_view(problem, after), period_view(problem, flows)
