"""Ordering policies: functions of the state, as pytrees of their parameters.

The built-in ones also take a batch of states, in NumPy or JAX.
"""

from dataclasses import KW_ONLY
from typing import Any, Protocol

import jax
import numpy as np
from jax import Array

from jaxinv.base._engines import engine_of, least
from jaxinv.base._inputs import InputError, check_seed, whole
from jaxinv.base._pytree import assign, pytree, quantity, traced
from jaxinv.base._types import Numeric
from jaxinv.model.policies._trie import look_up
from jaxinv.model.system._problem import Problem, is_plain, phases_of, rules_of
from jaxinv.model.system._scale import bulk_moments, position_bound
from jaxinv.model.system._state import State


class Policy(Protocol):
    """Any object with this method is a policy. To be tuned it must be a pytree too."""

    def order(self, state: State) -> Array:
        """The order to place in `state`: shape (), not negative."""


def order_up_to(level: Numeric, state: Any) -> Array:
    gap = level - state.position
    order: Array = engine_of(gap).xp.where(gap < 0, 0.0, gap)
    return order


def _line(state: Any) -> Numeric:
    """The stock on hand, and then the pipeline."""
    xp = engine_of(state.on_hand, state.pipeline).xp
    return xp.concatenate([xp.asarray(state.on_hand)[..., None], xp.asarray(state.pipeline)], -1)


@pytree()
class BaseStock:
    """Orders up to the inventory position `level`, the paper's x."""

    level: Numeric

    def __post_init__(self) -> None:
        assign(self, level=quantity("level", self.level))

    def order(self, state: State) -> Numeric:
        return order_up_to(self.level, state)


@pytree()
class CappedBaseStock:
    """Orders up to `level`, but at most `cap` in a period."""

    level: Numeric
    cap: Numeric

    def __post_init__(self) -> None:
        assign(self, level=quantity("level", self.level), cap=quantity("cap", self.cap))

    def order(self, state: State) -> Numeric:
        return least(self.cap, order_up_to(self.level, state))


@pytree()
class ConstantOrder:
    """Orders `quantity` in every period."""

    quantity: Numeric

    def __post_init__(self) -> None:
        assign(self, quantity=quantity("quantity", self.quantity))

    def order(self, state: State) -> Numeric:
        return (
            engine_of(state.on_hand, self.quantity).xp.zeros_like(state.on_hand, float)
            + self.quantity
        )


@pytree()
class MinMax:
    """Orders up to `level` when the position is at or below `reorder_point`: an (s, S) policy."""

    reorder_point: Numeric
    level: Numeric

    def __post_init__(self) -> None:
        point, level = quantity("reorder_point", self.reorder_point), quantity("level", self.level)
        if not traced(point, level) and np.any(point > level):
            raise InputError(f"reorder_point must be at most the level, {level}, not {point}")
        assign(self, reorder_point=point, level=level)

    def order(self, state: State) -> Numeric:
        order = order_up_to(self.level, state)
        return engine_of(order).xp.where(state.position <= self.reorder_point, order, 0.0)


@pytree()
class ByPhase:
    """Follows `policies[t % n]` in period t, for a problem with a cycle of demand or of reviews."""

    policies: tuple[Policy, ...]

    def __post_init__(self) -> None:
        policies = tuple(self.policies) if isinstance(self.policies, list | tuple) else ()
        if not policies or not all(map(_is_policy, policies)):
            raise InputError(f"ByPhase needs a list of policies, not {self.policies!r}")
        assign(self, policies=policies)

    def order(self, state: Any) -> Numeric:
        order = self.policies[0].order(state)
        for index, policy in enumerate(self.policies[1:], 1):
            other = policy.order(state)
            xp = engine_of(state.phase, order, other).xp
            order = xp.where(state.phase % len(self.policies) == index, other, order)
        return order


@pytree("lead_time")
class Lookup:
    """A table of orders, as `solve` and `myopic` return.

    Attributes:
        orders: The order for [on hand, *pipeline], all in multiples of `unit`.
        unit: The quantity that one step along an axis stands for.
        lead_time: The lead time that the table is for.
    """

    orders: Numeric
    unit: Numeric
    lead_time: int

    def order(self, state: State) -> Numeric:
        xp = engine_of(state.on_hand, self.orders, self.unit).xp
        table, steps = xp.asarray(self.orders), xp.round(_line(state) / self.unit).astype(int)
        edge = np.pad(np.array(table.shape) - 1, (0, steps.shape[-1] - table.ndim))
        # An outstanding order too large for the table is treated as partly on hand.
        stock = steps[..., 0] + xp.maximum(steps - edge, 0)[..., 1:].sum(-1)
        index = [stock, *(steps[..., axis] for axis in range(1, table.ndim))]
        index = [xp.minimum(at, last) for at, last in zip(index, edge, strict=False)]
        return table[tuple(index)].astype(float) * self.unit


@pytree("lead_time", "shelf_life", "phases")
class Tree:
    """The orders that `solve` finds for a problem with order rules, a shelf life or a cycle.

    Attributes:
        nodes: A trie from `coordinates` in multiples of `unit`, to the order in such multiples.
    """

    nodes: Numeric
    unit: Numeric
    lead_time: int
    shelf_life: int
    phases: int

    def order(self, state: Any) -> Numeric:
        return look_up(self.nodes, coordinates(state, self.unit)).astype(float) * self.unit


def coordinates(state: Any, unit: Numeric) -> Numeric:
    """A full state as whole numbers: its phase, the stock by age or in all, and the pipeline."""
    xp = engine_of(state.on_hand, unit).xp
    stock = state.ages if state.ages.shape[-1] else state.on_hand[..., None]
    steps = xp.round(xp.concatenate([stock, state.pipeline], -1) / unit).astype(np.int32)
    return xp.concatenate([state.phase[..., None].astype(np.int32), steps], -1)


@pytree("lead_time", "mean", "sd", "max_position", "shelf_life", "phases")
class Neural:
    """A small network from the state to the order. Make one with `Neural.init`, then `tune` it.

    Attributes:
        layers: The weights and biases.
        lead_time: The lead time that the network is for.
        mean, sd: Those of demand, which put inputs and output on a scale of about 1.
        max_position: The network never orders the position above this.
        shelf_life, phases: With these it also sees the stock's ages, and the phase.
    """

    layers: tuple[tuple[Numeric, Numeric], ...]
    lead_time: int
    mean: float
    sd: float
    max_position: float
    _: KW_ONLY
    shelf_life: int = 0
    phases: int = 1

    @classmethod
    def init(cls, problem: Problem, *, width: int = 32, depth: int = 2, seed: int = 0) -> "Neural":
        """An untrained network with `depth` hidden layers, which orders about the mean demand."""
        hidden = [whole("width", width, least=1, most=1024)] * whole("depth", depth, most=16)
        life, phases = problem.shelf_life or 0, phases_of(problem)
        sizes = [max(problem.lead_time, 1) + max(life - 1, 0) + phases * (phases > 1), *hidden, 1]
        random = np.random.default_rng(check_seed(seed))
        gains = [1.0] * len(hidden) + [0.1]
        layers = tuple(
            (gain * random.normal(size=(rows, columns)) / rows**0.5, np.zeros(columns))
            for gain, rows, columns in zip(gains, sizes[:-1], sizes[1:], strict=True)
        )
        mean, sd = bulk_moments(problem)
        scales = mean * problem.review, sd * problem.review**0.5 or mean or 1.0
        most = position_bound(problem) * (1 if is_plain(problem) else 1.5)
        return cls(layers, problem.lead_time, *scales, most, shelf_life=life, phases=phases)

    def order(self, state: State) -> Numeric:
        engine = engine_of(state.on_hand, *jax.tree.leaves(self.layers))
        xp, signal = engine.xp, self._inputs(state)
        for weights, bias in self.layers[:-1]:
            signal = engine.dot(signal, weights) + bias
            signal = xp.where(signal > 0, signal, 0)
        weights, bias = self.layers[-1]
        wanted = self.mean / self.sd + (engine.dot(signal, weights) + bias)[..., 0]
        # A sharp softplus reaches 0 in effect, yet keeps a gradient there.
        order = self.sd * xp.logaddexp(8 * wanted, 0) / 8
        return least(order, order_up_to(self.max_position, state))

    def _inputs(self, state: Any) -> Numeric:
        """The stock that will have arrived by each period, less the mean demand; ages; phase."""
        engine, line = engine_of(state.on_hand), _line(state)
        periods = np.arange(1, line.shape[-1] + 1)
        supply = engine.dot(line, np.tri(periods.size).T)
        inputs = [(supply - self.mean * periods) / (self.sd * np.sqrt(periods))]
        if self.shelf_life:
            inputs.append(engine.dot(state.ages, np.tri(self.shelf_life).T[:, :-1]) / self.sd)
        if self.phases > 1:
            inputs.append((state.phase[..., None] == np.arange(self.phases)).astype(line.dtype))
        return engine.xp.concatenate(inputs, -1)


@pytree("unit")
class Rounded:
    """`policy`, with its orders rounded to the nearest multiple of `unit`."""

    policy: Policy
    unit: float = 1.0

    def order(self, state: State) -> Numeric:
        order = self.policy.order(state)
        return engine_of(order).xp.round(order / self.unit) * self.unit


def _is_policy(policy: Any) -> bool:
    return callable(getattr(policy, "order", None)) and not isinstance(policy, type)


def parts_of(policy: Any) -> list[Any]:
    """The policies within any `Rounded` and `ByPhase`, and those themselves."""
    inner = [policy.policy] if isinstance(policy, Rounded) else []
    inner = list(policy.policies) if isinstance(policy, ByPhase) else inner
    return [policy, *(part for each in inner for part in parts_of(each))]


def runs_in_numpy(policy: Any) -> bool:
    known = (BaseStock, CappedBaseStock, ConstantOrder, MinMax, ByPhase, Lookup, Tree, Neural)
    return all(type(part) in (*known, Rounded) for part in parts_of(policy))


def check_lead_time_of(policy: Any, lead_time: int) -> None:
    if not _is_policy(policy):
        raise InputError(f"policy must be an object with a method order(state), not {policy!r}")
    for part in parts_of(policy):
        if isinstance(part, Lookup | Tree | Neural) and part.lead_time != lead_time:
            raise InputError(
                f"this policy was made for lead time {part.lead_time}, not {lead_time}"
            )


def check_policy(policy: Any, problem: Problem) -> None:
    check_lead_time_of(policy, problem.lead_time)
    life, phases = rules_of(problem).shelf_life or 0, phases_of(problem)
    for part in parts_of(policy):
        if isinstance(part, ByPhase) and phases % len(part.policies):
            raise InputError(
                f"ByPhase has {len(part.policies)} policies, but this problem's reviews and demand "
                f"repeat every {phases} period(s)"
            )
        if isinstance(part, Tree | Neural):
            blind = isinstance(part, Neural) and (part.shelf_life, part.phases) == (0, 1)
            if not blind and (
                (part.shelf_life, part.phases) != (life, phases) or is_plain(problem)
            ):
                raise InputError(
                    "this policy was made for a problem with other order rules, with a shelf life "
                    f"of {part.shelf_life or 'none'} and {part.phases} phase(s)"
                )
