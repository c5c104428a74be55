"""Ordering policies: functions of the state, as pytrees of their parameters.

The built-in ones also take a batch of states, in NumPy or JAX.
"""

from typing import Any, Protocol

import numpy as np

from jaxinv.base._inputs import InputError, whole
from jaxinv.base.arrays._engines import Numeric, Values, engine_of, least
from jaxinv.base.arrays._pytree import assign, pytree, quantity, traced
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._views import FullState, State

MAX_HORIZON = 10**12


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


@pytree("periods")
class ByPeriod:
    """Follows each of `policies` in turn, for so many `periods`: the form of a finite optimum.

    A state does not tell the period, so only `rollout` and `evaluate(horizon=)` can run it. In a
    loop of your own, use `at`.
    """

    policies: tuple[Policy, ...]
    periods: tuple[int, ...]

    def __post_init__(self) -> None:
        policies = tuple(self.policies) if isinstance(self.policies, list | tuple) else ()
        if not policies or not all(map(is_policy, policies)):
            raise InputError(f"ByPeriod needs a list of policies, not {self.policies!r}")
        if np.shape(self.periods) != (len(policies),):
            raise InputError(f"ByPeriod needs the periods of each of its {len(policies)} policies")
        periods = tuple(whole("periods", each, least=1, most=MAX_HORIZON) for each in self.periods)
        assign(self, policies=policies, periods=periods)

    def _within(self, horizon: int) -> list[int]:
        """How many of the first `horizon` periods each policy has."""
        if horizon > sum(self.periods):
            raise InputError(f"this policy is for {sum(self.periods):,} periods, not {horizon:,}")
        ends = np.minimum(np.cumsum(self.periods), horizon)
        counts: list[int] = np.diff(ends, prepend=0).tolist()
        return counts

    def _places(self, horizon: int) -> Values:
        """For each period, the place of its policy in `policies`."""
        return np.repeat(np.arange(len(self.policies)), self._within(horizon))

    def at(self, period: int) -> Policy:
        """The policy of that period, counted from 0."""
        counts = self._within(whole("period", period, most=MAX_HORIZON) + 1)
        return self.policies[np.count_nonzero(counts) - 1]

    def order(self, state: Any) -> Values:
        raise InputError(
            "this policy changes with the period, and ends: use rollout, evaluate with a horizon, "
            "or policy.at(period)"
        )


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
    """The policies within any `Rounded`, `ByPhase` and `ByPeriod`, and those themselves."""
    inner = [policy.policy] if isinstance(policy, Rounded) else []
    inner = list(policy.policies) if isinstance(policy, ByPhase | ByPeriod) else inner
    return [policy, *(part for each in inner for part in parts_of(each))]


def is_simple(policy: object) -> bool:
    """Whether it is made of a few numbers, and reads only the position and the phase."""
    forms = (BaseStock, CappedBaseStock, ConstantOrder, MinMax, ByPhase)
    return all(type(part) in forms for part in parts_of(policy))
