"""The state at the moment of ordering, and the record of a period.

The paper's model has `State` and `Period`. Any other has their full forms, with the same fields
first. Inside the package, all may have leading axes of a batch.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._inputs import InputError, numbers
from jaxinv.base._pytree import traced
from jaxinv.base._types import Numeric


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


class FullState(NamedTuple):
    """A `State`, and what order rules, cycles and a shelf life add.

    Attributes:
        phase: The period, modulo the common cycle of reviews and demand.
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


class Amounts(NamedTuple):
    """The quantities that a cost is made of, as totals or as means a period."""

    leftover: Numeric
    lost: Numeric
    orders: Numeric  # how many were placed
    waste: Numeric

    def costs(self, terms: Any) -> list[Numeric]:
        """Holding, lost sales, ordering and waste."""
        names = ("holding", "penalty", "fixed_cost", "waste_cost")
        return [getattr(terms, name, 0.0) * units for name, units in zip(names, self, strict=True)]


def first_state(lead_time: int, ages: int | None, state: Any, dtype: Any = float) -> Any:
    """`state` checked, or an empty system: in the full form, unless `ages` is None."""
    waiting = max(lead_time - 1, 0)
    given = (0.0, [0.0] * waiting) if state is None else tuple(state)
    on_hand, pipeline = (jnp.asarray(part, dtype) for part in given[:2])
    if on_hand.shape or pipeline.shape != (waiting,):
        raise InputError(
            f"with lead time {lead_time}, state needs one number on hand and a pipeline "
            f"of {waiting}: the delivery due now counts as on hand"
        )
    if state is not None and not traced(given):
        for part in given:
            numbers("the stock and orders of state", np.append(0, part))
    if ages is None:
        return State(on_hand, pipeline)
    # With no lead time the last age is left for the order. A life of one period then holds none.
    fresh = (jnp.arange(ages) == ages - 1 - (lead_time == 0 and ages > 1)).astype(dtype)
    phase, by_age = given[2:] or (0, on_hand * fresh)
    if jnp.shape(jnp.asarray(by_age)) != (ages,):
        raise InputError(f"state needs the stock of {ages} ages, one for each period of shelf life")
    return FullState(on_hand, pipeline, jnp.asarray(phase, jnp.int32), jnp.asarray(by_age, dtype))
