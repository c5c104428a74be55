"""What a learner is, and all that it is told. Demand is in none of these types."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import varying_as
from jaxinv.base._inputs import InputError, number
from jaxinv.base._pytree import pytree, traced
from jaxinv.base._types import Numeric, PyTree
from jaxinv.model.system._period import guarded, refuse_bad_orders
from jaxinv.model.system._problem import Terms
from jaxinv.model.system._state import Period, State


@pytree("lead_time")
class Setting(Terms):
    """What a learner knows before it starts.

    Attributes:
        lead_time, holding, penalty: As in `Problem`.
        max_level: U, the highest inventory position that it may order up to. It may be `inf`
            for a learner that needs no range.
        horizon: T, the number of periods.
    """

    max_level: Numeric
    horizon: Numeric

    def finite_max_level(self) -> Numeric:
        """U, for a learner that cannot do without."""
        if not traced(self.max_level) and np.isinf(self.max_level).any():
            raise InputError("this learner needs a finite max_level; Adaptive does without")
        return self.max_level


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
    state: State
    order: Array
    on_hand: Array
    sales: Array

    @property
    def sold_out(self) -> Array:
        """Whether demand is only known to be at least the sales."""
        return self.sales >= self.on_hand


class Learner(Protocol):
    """Any object with these three pure methods is a learner. Its memory is a pytree of arrays.

    An optional `report(setting, memory)` returns a dict of scalars for `regret` to record.
    """

    def init(self, setting: Setting) -> PyTree:
        """The memory before the first period."""

    def order(self, setting: Setting, memory: Any, state: State) -> Array:
        """The order to place in `state`."""

    def update(self, setting: Setting, memory: Any, observation: Observation) -> PyTree:
        """The memory after a period."""


class Run(NamedTuple):
    """A learner and its system, between two periods."""

    memory: PyTree
    state: State


def start(learner: Learner, setting: Setting) -> Run:
    return Run(learner.init(setting), State.empty(setting.lead_time))


def play(
    learner: Learner, setting: Setting, run: Run, period: Array, demand: Array
) -> tuple[Run, Period]:
    """One period. This is where demand is kept from the learner."""
    state, seen = guarded(setting, run.state, learner.order(setting, run.memory, run.state), demand)
    observation = Observation(period, run.state, seen.order, seen.on_hand, seen.sales)
    return Run(learner.update(setting, run.memory, observation), state), seen


def play_uncensored(
    learner: Learner, setting: Setting, run: Run, period: Array, demand: Array
) -> tuple[Run, Period]:
    """As `play`, but the learner is shown demand, as the sales of an endless stock."""
    state, seen = guarded(setting, run.state, learner.order(setting, run.memory, run.state), demand)
    endless = jnp.full_like(seen.on_hand, jnp.inf)
    observation = Observation(period, run.state, seen.order, endless, jnp.asarray(demand, float))
    return Run(learner.update(setting, run.memory, observation), state), seen


class StartsAtShare:
    """A learner whose first level is the share `start` of U."""

    start: float

    def __post_init__(self) -> None:
        number("start", self.start, positive=True, most=1)

    def _first_level(self, setting: Setting) -> Array:
        return jnp.asarray(self.start * setting.finite_max_level(), float)


class Yardstick:
    """Marks the one learner that is run by `play_uncensored`."""


def turn_of(learner: Learner) -> Callable[..., tuple[Run, Period]]:
    return play_uncensored if isinstance(learner, Yardstick) else play


def learner_rollout(learner: Learner, setting: Setting, demand: Numeric) -> tuple[PyTree, Period]:
    """Runs `learner` from an empty system on a path of demand, of shape (T,). Pure.

    Returns:
        Its last memory, and a `Period` whose fields have shape (T,).
    """
    path = jnp.asarray(demand, float)
    periods = jnp.arange(len(path), dtype=jnp.int32)
    end, run = lax.scan(
        lambda run, today: turn_of(learner)(learner, setting, run, *today),
        varying_as(start(learner, setting), learner, setting, path),
        (periods, path),
    )
    refuse_bad_orders(run.order)
    return end.memory, run
