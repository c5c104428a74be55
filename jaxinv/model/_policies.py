"""Ordering policies: functions of the state, as pytrees of their parameters."""

from typing import Any, Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._inputs import InputError, check_seed, whole
from jaxinv.base._types import Numeric
from jaxinv.model._dynamics import Problem, State, least
from jaxinv.model._pytree import assign, pytree, quantity


class Policy(Protocol):
    """Any object with this method is a policy. To be tuned it must be a pytree too."""

    def order(self, state: State) -> Array:
        """The order to place in `state`: shape (), not negative."""


def order_up_to(level: Numeric, state: State) -> Array:
    gap = level - state.position
    return jnp.where(gap < 0, 0.0, gap)


@pytree()
class BaseStock:
    """Orders up to the inventory position `level`, the paper's x."""

    level: Numeric

    def __post_init__(self) -> None:
        assign(self, level=quantity("level", self.level))

    def order(self, state: State) -> Array:
        return order_up_to(self.level, state)


@pytree()
class CappedBaseStock:
    """Orders up to `level`, but at most `cap` in a period."""

    level: Numeric
    cap: Numeric

    def __post_init__(self) -> None:
        assign(self, level=quantity("level", self.level), cap=quantity("cap", self.cap))

    def order(self, state: State) -> Array:
        return least(self.cap, order_up_to(self.level, state))


@pytree()
class ConstantOrder:
    """Orders `quantity` in every period."""

    quantity: Numeric

    def __post_init__(self) -> None:
        assign(self, quantity=quantity("quantity", self.quantity))

    def order(self, state: State) -> Array:
        return jnp.asarray(self.quantity, float)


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

    def order(self, state: State) -> Array:
        table = jnp.asarray(self.orders)
        steps = jnp.round(jnp.append(state.on_hand, state.pipeline) / self.unit).astype(int)
        edge = jnp.array(table.shape) - 1
        # An outstanding order too large for the table is treated as partly on hand.
        steps = steps.at[0].add(jnp.maximum(steps - edge, 0)[1:].sum())
        return jnp.asarray(table[tuple(jnp.minimum(steps, edge))].astype(float) * self.unit)


@pytree("lead_time", "mean", "sd", "max_position")
class Neural:
    """A small network from the state to the order. Make one with `Neural.init`, then `tune` it.

    Attributes:
        layers: The weights and biases.
        lead_time: The lead time that the network is for.
        mean, sd: Those of demand, which put inputs and output on a scale of about 1.
        max_position: The network never orders the position above this.
    """

    layers: tuple[tuple[Numeric, Numeric], ...]
    lead_time: int
    mean: float
    sd: float
    max_position: float

    @classmethod
    def init(cls, problem: Problem, *, width: int = 32, depth: int = 2, seed: int = 0) -> "Neural":
        """An untrained network with `depth` hidden layers, which orders about the mean demand."""
        hidden = [whole("width", width, least=1, most=1024)] * whole("depth", depth, most=16)
        sizes = [max(problem.lead_time, 1), *hidden, 1]
        random = np.random.default_rng(check_seed(seed))
        gains = [1.0] * len(hidden) + [0.1]
        layers = tuple(
            (gain * random.normal(size=(rows, columns)) / rows**0.5, np.zeros(columns))
            for gain, rows, columns in zip(gains, sizes[:-1], sizes[1:], strict=True)
        )
        mean, sd = float(problem.demand.mean), float(problem.demand.sd)
        return cls(layers, problem.lead_time, mean, sd or mean or 1.0, position_bound(problem))

    def order(self, state: State) -> Array:
        # The inputs are the stock that will have arrived by each period, less the mean demand.
        periods = np.arange(1, state.pipeline.size + 2)
        supply = jnp.append(state.on_hand, state.pipeline) @ np.tri(periods.size).T
        signal = (supply - self.mean * periods) / (self.sd * np.sqrt(periods))
        for weights, bias in self.layers[:-1]:
            signal = jax.nn.relu(signal @ weights + bias)
        weights, bias = self.layers[-1]
        wanted = self.mean / self.sd + (signal @ weights + bias)[0]
        # A sharp softplus reaches 0 in effect, yet keeps a gradient there.
        order = self.sd * jax.nn.softplus(8 * wanted) / 8
        return least(order, order_up_to(self.max_position, state))


@pytree("unit")
class Rounded:
    """`policy`, with its orders rounded to the nearest multiple of `unit`."""

    policy: Policy
    unit: float = 1.0

    def order(self, state: State) -> Array:
        return jnp.round(self.policy.order(state) / self.unit) * self.unit


def position_bound(problem: Problem) -> float:
    """A position that neither the optimal policy nor the best base-stock level exceeds.

    Both stay below the p / (p + h) quantile of L + 1 periods' demand (Morton 1969), which is
    bounded here by the smaller of Cantelli's inequality and the union bound.
    """
    law, periods = problem.demand, problem.lead_time + 1
    tail = max(critical_tail(problem), 1e-9)
    cantelli = periods * law.mean + law.sd * np.sqrt(periods * (1 - tail) / tail)
    bound, unit = float(min(cantelli, periods * law._quantile(tail / periods))), law._unit()
    return bound if unit is None else float(np.ceil(bound / unit - 1e-9) * unit)


def critical_tail(problem: Problem) -> float:
    """h / (h + p): the newsvendor's probability of running short."""
    return float(problem.holding / (problem.holding + problem.penalty)) if problem.penalty else 1.0


def check_policy(policy: Any, lead_time: int) -> None:
    if not callable(getattr(policy, "order", None)) or isinstance(policy, type):
        raise InputError(f"policy must be an object with a method order(state), not {policy!r}")
    inner = policy.policy if isinstance(policy, Rounded) else policy
    if isinstance(inner, Lookup | Neural) and inner.lead_time != lead_time:
        raise InputError(f"this policy was made for lead time {inner.lead_time}, not {lead_time}")
