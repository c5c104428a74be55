"""Ordering policies: functions of the state, as pytrees of their parameters.

The built-in ones also take a batch of states, in NumPy or JAX.
"""

from typing import Any, Protocol

import numpy as np

from jaxinv.base._engines import Numeric, Values, engine_of, least
from jaxinv.base._inputs import InputError
from jaxinv.base._pytree import assign, pytree, quantity, traced
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._views import FullState, State


class Policy(Protocol):
    """Any object with this method is a policy. To be tuned it must be a pytree too."""

    def order(self, state: Any) -> Values:
        """The order to place in `state`: shape (), not negative."""


def order_up_to(level: Numeric, state: State | FullState | Inventory) -> Values:
    gap = level - state.position
    return engine_of(gap).xp.where(gap < 0, 0.0, gap)


@pytree()
class BaseStock:
    """Orders up to the inventory position `level`, the paper's x."""

    level: Numeric

    def __post_init__(self) -> None:
        assign(self, level=quantity("level", self.level))

    def order(self, state: State) -> Values:
        return order_up_to(self.level, state)


@pytree()
class CappedBaseStock:
    """Orders up to `level`, but at most `cap` in a period."""

    level: Numeric
    cap: Numeric

    def __post_init__(self) -> None:
        assign(self, level=quantity("level", self.level), cap=quantity("cap", self.cap))

    def order(self, state: State) -> Values:
        return least(self.cap, order_up_to(self.level, state))


@pytree()
class ConstantOrder:
    """Orders `quantity` in every period."""

    quantity: Numeric

    def __post_init__(self) -> None:
        assign(self, quantity=quantity("quantity", self.quantity))

    def order(self, state: State) -> Values:
        xp = engine_of(state.on_hand, self.quantity).xp
        return xp.zeros_like(state.on_hand, float) + self.quantity


@pytree()
class MinMax:
    """Orders up to `level` when the position is at or below `reorder_point`: an (s, S) policy."""

    reorder_point: Numeric
    level: Numeric

    def __post_init__(self) -> None:
        point = quantity("reorder_point", self.reorder_point)
        level = quantity("level", self.level)
        if not traced(point, level) and np.any(point > level):
            raise InputError(f"reorder_point must be at most the level, {level}, not {point}")
        assign(self, reorder_point=point, level=level)

    def order(self, state: State) -> Values:
        order = order_up_to(self.level, state)
        return engine_of(order).xp.where(state.position <= self.reorder_point, order, 0.0)


@pytree()
class ByPhase:
    """Follows `policies[t % n]` in period t, for a problem with a cycle of demand or of reviews."""

    policies: tuple[Policy, ...]

    def __post_init__(self) -> None:
        policies = tuple(self.policies) if isinstance(self.policies, list | tuple) else ()
        if not policies or not all(map(is_policy, policies)):
            raise InputError(f"ByPhase needs a list of policies, not {self.policies!r}")
        assign(self, policies=policies)

    def order(self, state: Any) -> Values:
        order = self.policies[0].order(state)
        for index, policy in enumerate(self.policies[1:], 1):
            other = policy.order(state)
            xp = engine_of(state.phase, order, other).xp
            order = xp.where(state.phase % len(self.policies) == index, other, order)
        return order


@pytree("unit")
class Rounded:
    """`policy`, with its orders rounded to the nearest multiple of `unit`."""

    policy: Policy
    unit: float = 1.0

    def order(self, state: State) -> Values:
        order = self.policy.order(state)
        return engine_of(order).xp.round(order / self.unit) * self.unit


def is_policy(policy: object) -> bool:
    return callable(getattr(policy, "order", None)) and not isinstance(policy, type)


def parts_of(policy: object) -> list[object]:
    """The policies within any `Rounded` and `ByPhase`, and those themselves."""
    inner = [policy.policy] if isinstance(policy, Rounded) else []
    inner = list(policy.policies) if isinstance(policy, ByPhase) else inner
    return [policy, *(part for each in inner for part in parts_of(each))]


def is_simple(policy: object) -> bool:
    """Whether it is made of a few numbers, and reads only the position and the phase."""
    forms = (BaseStock, CappedBaseStock, ConstantOrder, MinMax, ByPhase)
    return all(type(part) in forms for part in parts_of(policy))
