"""How a system's stock moves: all that the loop over periods needs to know of it."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Values
from jaxinv.model.policies._checks import runs_in_numpy
from jaxinv.model.policies._simple import Policy, is_simple
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts, Flows, advance, guarded
from jaxinv.model.system._system import System
from jaxinv.model.system._views import state_view


class Dynamics(Protocol):
    """How stock moves. The stock is an `Inventory`, or for a network a `Stocks`."""

    def advance(self, stock: Any, wish: Values, demand: Values, /) -> tuple[Any, Flows]:
        """One period."""

    def guarded(self, stock: Any, wish: Values, demand: Values, /) -> tuple[Any, Flows]:
        """`advance`, where an order that cannot be placed spoils the run with NaN."""

    def nothing(self, like: Values) -> Amounts:
        """The totals before the first period."""

    def check_orders(self, wish: Values, lanes: Values) -> None:
        """Refuses orders that do not have the shape of the `lanes`."""

    def orders_of(self, policy: Policy, stock: Any, /) -> Values:
        """What `policy` wishes for in each lane, when it is shown its view of the stock."""


class OneLocation(NamedTuple):
    """The dynamics of an ordinary system, on any number of lanes."""

    system: System

    def advance(self, stock: Inventory, wish: Values, demand: Values) -> tuple[Inventory, Flows]:
        return advance(self.system, stock, wish, demand)

    def guarded(self, stock: Inventory, wish: Values, demand: Values) -> tuple[Inventory, Flows]:
        return guarded(self.system, stock, wish, demand)

    def nothing(self, like: Values) -> Amounts:
        return Amounts.nothing(self.system, like)

    def check_orders(self, wish: Values, lanes: Values) -> None:
        if wish.shape != lanes.shape:
            raise InputError(
                f"an order must be one number, not of shape {wish.shape[lanes.ndim :]}"
            )

    def orders_of(self, policy: Policy, stock: Inventory) -> Values:
        order: Callable[..., Values] = policy.order
        if is_simple(policy):  # a view would copy the whole pipeline into one array
            return order(stock)
        for _ in range(0 if runs_in_numpy(policy) else stock.on_hand.ndim):
            order = jax.vmap(order)
        return order(state_view(self.system, stock))


@functools.singledispatch
def dynamics_of(system: System) -> Dynamics:
    """A kind of system that moves in a way of its own registers that here."""
    return OneLocation(system)
