"""What a learner is, and all that it is told. Demand is in none of these types."""

import copy
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple, Protocol, cast

import chex
import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpy.typing import ArrayLike

from jaxinv.base._inputs import InputError, number
from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Count, Numeric, Values
from jaxinv.base.arrays._pytree import assign, pytree, traced
from jaxinv.model.system._given import GivenSystem
from jaxinv.model.system._inventory import Inventory, restocked
from jaxinv.model.system._period import Flows, after_sales, refuse_bad_orders
from jaxinv.model.system._system import System, sharp_bias_bound, shelf_ages
from jaxinv.model.system._views import (
    FullPeriod,
    FullState,
    Period,
    State,
    keyed,
    period_view,
    shelf_of,
    state_view,
)
from jaxinv.simulate._run import Run, Seen, run


@pytree()
class Setting(GivenSystem):
    """What a learner knows before it starts.

    Attributes:
        lead_time, holding, penalty: As in `Problem`, whose keywords it takes too.
        max_level: U, the highest inventory position that it may order up to. It may be `inf`
            for a learner that needs no range.
        horizon: T, the number of periods.
        key: For a learner that draws random numbers. `regret` and `backtest` give each run its
            own, apart from demand's. It is the same in every period: keep it in the memory, or
            fold the period in.
    """

    max_level: Numeric
    horizon: Numeric
    _: KW_ONLY
    key: Array | None = None

    def __post_init__(self) -> None:
        if self._shape is None:
            self._check_rules()
        else:
            System.__post_init__(self)

    def sharp_bias_bound(self, level: Numeric) -> Numeric:
        """(p + (L + 1)h) x: the most that moving x units changes base-stock's total cost."""
        return sharp_bias_bound(self, level)

    def finite_max_level(self) -> Numeric:
        """U, for a learner that needs a range. An infinite U is an error."""
        if not traced(self.max_level) and np.isinf(self.max_level).any():
            raise InputError("this learner needs a finite max_level; Adaptive does without")
        return self.max_level


def with_key(setting: Setting, seed: Count, path: Count) -> Setting:
    """The setting with a random key for this seed and path.

    The key's second word is at least 2³¹, so it differs from all of demand's keys.
    """
    words = jnp.array([jnp.uint32(seed), jnp.uint32(path) | np.uint32(2**31)])
    keyed = copy.copy(setting)
    assign(keyed, key=jax.random.wrap_key_data(words, impl="threefry2x32"))
    return keyed


class Observation(NamedTuple):
    """What a learner sees at the end of a period.

    Attributes:
        period: Counted from 0, as an int32 that stops at its limit. Keep it unbatched under
            `vmap`: learners refit on a schedule, and a batched `cond` runs every period.
        state: The stock and pipeline that the order was placed in.
        order: That order.
        on_hand: What could be sold.
        sales: What was sold.
    """

    period: Array
    state: State | FullState
    order: Array
    on_hand: Array
    sales: Array

    @property
    def sold_out(self) -> Array:
        """Whether demand is only known to be at least the sales."""
        return self.sales >= self.on_hand


def observed_cost(setting: Setting, observation: Observation) -> Values:
    """The period's modified cost, with what ordering and waste add to it."""
    _, state, order, on_hand, sales = observation
    waste = None
    if isinstance(state, FullState) and shelf_ages(setting):
        shelf = restocked(shelf_of(setting, state.ages), order * (setting.lead_time == 0))
        waste = after_sales(setting, shelf, sales)[1]
    owed: Numeric = 0
    if setting.backorders:
        owed = jnp.maximum(-state.on_hand - order * (setting.lead_time == 0), 0)
    # Sales count as negative lost sales, so each earns the penalty p.
    return Flows(order, on_hand, sales, owed - sales, waste).amounts(setting).cost(setting)


class Learner(Protocol):
    """Any object with these three pure methods is a learner. Its memory is a pytree of arrays.

    An optional `report(setting, memory)` returns a dict of scalars for `regret` to record.
    """

    def init(self, setting: Setting) -> PyTree:
        """The memory before the first period."""

    def order(self, setting: Setting, memory: Any, state: State) -> Values:
        """The order to place in `state`."""

    def update(self, setting: Setting, memory: Any, observation: Observation) -> PyTree:
        """The memory after a period."""


class StartsAtShare:
    """A learner whose first level is the share `start` of U."""

    start: float

    def __post_init__(self) -> None:
        number("start", self.start, positive=True, most=1)

    def _first_level(self, setting: Setting) -> Array:
        return jnp.asarray(self.start * setting.finite_max_level(), float)


class EstimatesDemand:
    """Marks a learner that is shown all demand under backorders, as if stock were endless."""


class TakesAnyLeadTime:
    """Marks a learner whose shapes follow no rule, so that one program serves unlike problems."""


class Yardstick:
    """Marks the one learner that is always shown all demand, even where sales are lost."""


class LearnerSignal(NamedTuple):
    """The period's number and, for a learner that is shown it, its demand."""

    period: Values
    revealed: Values | None


@dataclass(frozen=True)
class FollowLearner:
    """A learner as the controller of one system."""

    learner: Learner
    setting: Setting
    trusted = False

    def start(self) -> Run[PyTree]:
        return Run(
            Inventory.empty(self.setting, jnp.zeros((), float)), self.learner.init(self.setting)
        )

    def signals(self, first: Numeric, demand: Values) -> LearnerSignal:
        periods = first + jnp.arange(len(demand), dtype=jnp.int32)
        waits = self.setting.backorders and isinstance(self.learner, EstimatesDemand)
        return LearnerSignal(
            periods, demand if waits or isinstance(self.learner, Yardstick) else None
        )

    def _state(self, inventory: Inventory) -> State:
        return cast(State, state_view(self.setting, inventory))

    def order(self, memory: PyTree, inventory: Inventory, signal: LearnerSignal) -> Values:
        return self.learner.order(self.setting, memory, self._state(inventory))

    def observe(self, memory: PyTree, seen: Seen, signal: LearnerSignal) -> PyTree:
        if signal.revealed is not None:
            seen = seen._replace(
                on_hand=jnp.full_like(seen.on_hand, jnp.inf), sales=signal.revealed
            )
        told = signal.period, self._state(seen.inventory), seen.order, seen.on_hand, seen.sales
        return self.learner.update(self.setting, memory, Observation._make(told))


def learner_rollout(
    learner: Learner, setting: Setting, demand: ArrayLike, *, key: Array | None = None
) -> tuple[PyTree, Period | FullPeriod]:
    """Runs `learner` from an empty system on a path of demand, of shape (T,). Pure.

    `key` draws the lead times and yields, and is needed only where those are random.

    Returns:
        Its last memory, and a `Period` whose fields have shape (T,).
    """
    path = jnp.asarray(demand, float)
    chex.assert_rank(path, 1, exception_type=InputError, custom_message="demand is one path")
    controller = FollowLearner(learner, setting)
    start = controller.start()
    start = start._replace(inventory=keyed(start.inventory, key))
    end, flows = run(setting, controller, start, path, controller.signals(0, path))
    refuse_bad_orders(flows.order)
    return end.memory, period_view(setting, flows)
