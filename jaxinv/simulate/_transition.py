"""What an agent sees, does and earns in a period. The JAX and Gymnasium environments share it."""

import numpy as np
from jaxtyping import Float

from jaxinv.base._results import COST_PARTS
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Flows
from jaxinv.model.system._system import System
from jaxinv.model.system._views import FullPeriod, FullState, period_view, state_view


def observation_of(system: System, inventory: Inventory) -> Float[Values, "*lanes entries"]:
    """The stock on hand, the pipeline, and any ages and phase, along a new last axis."""
    state = state_view(system, inventory)
    parts = [state.on_hand[..., None], state.pipeline]
    if isinstance(state, FullState):
        parts.append(state.ages)
        if inventory.phase is not None:
            parts.append(state.phase[..., None].astype(state.on_hand.dtype))
    return engine_of(state.on_hand).xp.concatenate(parts, axis=-1)


def within_limits(order: Values, max_order: Numeric | None) -> Values:
    """Clipped to [0, `max_order`]. An order that is just at a limit keeps its whole gradient."""
    xp = engine_of(order).xp
    most = xp.asarray(np.inf if max_order is None else max_order, order.dtype)
    return xp.where(order < 0, 0, xp.where(order > most, most, order))


def reward_and_info(
    system: System, flows: Flows, censored: bool
) -> tuple[Values, dict[str, Values]]:
    """A period's reward and its `info`. If `censored`, neither tells of lost demand."""
    seen = period_view(system, flows)
    names = ["sales", "on_hand"]
    if isinstance(seen, FullPeriod):
        hidden = "lost_sales_cost" if censored else None
        names += ["order", "waste", *(name for name in COST_PARTS if name != hidden)]
    cost = seen.modified_cost if censored else seen.cost
    return -cost, {name: getattr(seen, name) for name in names}
