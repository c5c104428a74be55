"""`run`: the one loop over periods, for NumPy and JAX.

Policies, learners and the planner's rule are all controllers in it. A controller is told what was
sold, and never what was lost. The locations of a network are the lanes of one system.
"""

import functools
import operator
from dataclasses import dataclass
from typing import Any, Generic, NamedTuple, Protocol, TypeVar, overload

import chex
import jax

from jaxinv.base.arrays import _strides
from jaxinv.base.arrays._compat import varying_as
from jaxinv.base.arrays._engines import Count, Values, engine_of
from jaxinv.model.policies._simple import ByPeriod, Policy
from jaxinv.model.system._dynamics import dynamics_of
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, Flows
from jaxinv.model.system._system import System

Memory = TypeVar("Memory")
Signal_contra = TypeVar("Signal_contra", contravariant=True)


class Seen(NamedTuple):
    """What can be observed of a period: the inventory that `order` was placed in, and so on."""

    inventory: Inventory
    order: Values
    on_hand: Values
    sales: Values


class Controller(Protocol[Memory, Signal_contra]):
    """Places the orders. A signal is what it knows of a period beforehand, such as a forecast."""

    @property
    def trusted(self) -> bool:
        """Whether its orders are sure to be finite and not negative, and so need no check."""

    def order(self, memory: Memory, inventory: Inventory, signal: Signal_contra) -> Values: ...

    def observe(self, memory: Memory, seen: Seen, signal: Signal_contra) -> Memory: ...


class Memoryless:
    """The part of a controller that learns nothing."""

    def observe(self, memory: None, seen: Seen, signal: object) -> None:
        return None


@dataclass(frozen=True)
class FollowPolicy(Memoryless):
    """The controller that orders whatever a policy says."""

    system: System
    policy: Policy
    trusted: bool = False

    def order(self, memory: None, inventory: Inventory, signal: None) -> Values:
        return dynamics_of(self.system).orders_of(self.policy, inventory)


@dataclass(frozen=True)
class _FollowByPeriod(Memoryless):
    """The controller for a `ByPeriod`. Its signal is the place of the period's policy."""

    system: System
    policy: ByPeriod
    trusted: bool = False

    def order(self, memory: None, inventory: Inventory, signal: Values) -> Values:
        def order_of(policy: Policy) -> Values:
            order = dynamics_of(self.system).orders_of(policy, inventory)
            return jax.numpy.asarray(order, inventory.on_hand.dtype)

        branches = [functools.partial(order_of, each) for each in self.policy.policies]
        order: Values = jax.lax.switch(signal, branches)
        return order


def follow_over(
    system: System, policy: Policy, periods: int
) -> tuple[Controller[None, Any], Values | None]:
    """A controller and its signals, for so many periods from the first."""
    if isinstance(policy, ByPeriod):
        return _FollowByPeriod(system, policy), policy._places(periods)
    return FollowPolicy(system, policy), None


class Run(NamedTuple, Generic[Memory]):
    """A system and its controller, between two periods."""

    inventory: Inventory
    memory: Memory


@overload
def run(
    system: System,
    controller: Controller[Memory, Any],
    start: Run[Memory],
    demand: Values,
    signals: object = None,
    *,
    deliveries: Values | None = None,
    regimes: Values | None = None,
) -> tuple[Run[Memory], Flows]: ...


@overload
def run(
    system: System,
    controller: Controller[Memory, Any],
    start: Run[Memory],
    demand: Values,
    signals: object = None,
    *,
    total_of: Count,
    deliveries: Values | None = None,
    regimes: Values | None = None,
) -> tuple[Run[Memory], Amounts]: ...


def run(
    system: System,
    controller: Controller[Memory, Any],
    start: Run[Memory],
    demand: Values,
    signals: object = None,
    *,
    total_of: Count | None = None,
    deliveries: Values | None = None,
    regimes: Values | None = None,
) -> tuple[Run[Memory], Flows | Amounts]:
    """Runs on from `start`. Returns where that ends, and the flows of every period.

    Args:
        demand: Periods along the first axis. A period broadcasts to the inventory's lanes.
        signals: For the controller: a pytree whose arrays have the same first axis.
        total_of: Runs only so many periods, and keeps only their totals. It may be traced, at the
            price of reverse-mode gradients.
        deliveries: Goods that come before each period's order, beside those in the inventory's
            queue. They are shaped as `demand` is.
        regimes: Those of Markov demand, shaped as it is. The controller sees them in the phase.
    """
    lanes = start.inventory.shelf[0]
    engine = engine_of(lanes)
    dynamics = dynamics_of(system)
    play = dynamics.advance if controller.trusted else dynamics.guarded
    chex.assert_equal_shape_prefix([demand, *jax.tree.leaves(signals)], 1)

    rows = demand, signals, deliveries, regimes

    def run_period(now: Run[Memory], today: tuple[Any, ...]) -> tuple[Run[Memory], Flows]:
        wanted, signal, delivery, regime = today
        if delivery is not None:
            now = Run(now.inventory.with_delivery(delivery), now.memory)
        shown = now.inventory if regime is None else now.inventory.in_regime(regime)
        wish = engine.xp.asarray(controller.order(now.memory, shown, signal), lanes.dtype)
        dynamics.check_orders(wish, lanes)
        after, flows = play(now.inventory, wish, engine.xp.asarray(wanted, lanes.dtype))
        seen = Seen(shown, flows.order, flows.on_hand, flows.sales)
        return Run(after, controller.observe(now.memory, seen, signal)), flows

    def add_period(
        index: Values, carry: tuple[Run[Memory], Amounts]
    ) -> tuple[Run[Memory], Amounts]:
        today = jax.tree.map(lambda part: engine.row(part, index), rows)
        now, flows = run_period(carry[0], today)
        return now, carry[1].map(operator.add, flows.amounts(system))

    sources = system, vars(controller), demand
    result: tuple[Run[Memory], Flows | Amounts]
    if total_of is None:
        result = _strides.scan(engine, run_period, varying_as(start, *sources), rows)
    else:
        first = varying_as((start, dynamics.nothing(lanes)), *sources)
        # Two periods a step halve the copying of the queue. That is worth the longer compiling
        # where the controller is simple, as a trusted one is.
        result = _strides.repeat(
            engine, add_period, first, total_of, len(demand), in_pairs=controller.trusted
        )
    return result
