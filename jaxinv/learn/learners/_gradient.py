"""Learners that follow the marginal unit, the last one that the level adds to the system.

On hand, that unit costs h in each period that leaves stock over. In a period that sells out it
earns p. It is ordered again at the next review, and is back on hand L periods after that.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.learn._protocol import Observation, Setting, StartsAtShare, TakesAnyLeadTime
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._system import counted
from jaxinv.model.system._views import State
from jaxinv.optimise._trainer import Optimizer


def follow_marginal_unit(
    setting: Setting, away: Values, observation: Observation
) -> tuple[Array, Array]:
    """The derivative in the level, over max(h, p), and the periods until the unit is back."""
    derivative = jnp.where(observation.sold_out, -setting.penalty, setting.holding)
    derivative /= jnp.maximum(jnp.maximum(setting.holding, setting.penalty), 1e-30)
    review, lead_time = counted(setting, "review"), counted(setting, "lead_time")
    until_review = review - 1 - observation.period % review
    sold = jnp.where(observation.sold_out, until_review + lead_time, 0)
    return jnp.where(away == 0, derivative, 0).astype(float), jnp.where(away == 0, sold, away - 1)


class GradientMemory(NamedTuple):
    """The level, the periods until the marginal unit is back, and the optimiser's state."""

    level: Array
    away: Array
    optimizer: PyTree


@pytree("optimizer", "start")
class Gradient(StartsAtShare, TakesAnyLeadTime):
    """Online gradient descent on the base-stock level, a step a period.

    Attributes:
        optimizer: Any optax optimiser; AdaGrad by default. It works on the level divided by the
            first level, and on gradients divided by max(h, p). Lost sales hide the true cost,
            so one that needs values gets those of a parabola with the observed slope, whose
            minimum comes nearer as 1 / √t.
        start: The first level, as a share of U.
    """

    optimizer: Optimizer | None = None
    start: float = 0.5

    def _optimizer(self) -> Any:
        import optax

        return optax.with_extra_args_support(self.optimizer or optax.adagrad(0.25))

    def init(self, setting: Setting) -> GradientMemory:
        level = self._first_level(setting)
        away = jnp.array(setting.lead_time, jnp.int32)
        return GradientMemory(level, away, self._optimizer().init(jnp.ones_like(level)))

    def order(self, setting: Setting, memory: GradientMemory, state: State) -> Values:
        return order_up_to(memory.level, state)

    def update(
        self, setting: Setting, memory: GradientMemory, observation: Observation
    ) -> GradientMemory:
        """Takes one step of the optimiser on the level, with the marginal unit's derivative."""
        derivative, away = follow_marginal_unit(setting, memory.away, observation)
        scale = self._first_level(setting)
        here = memory.level / scale
        reach = 0.25 / jnp.sqrt(1 + observation.period.astype(float))

        def model(x: Array) -> Array:
            return (x - here + reach * derivative) ** 2 / (2 * reach)

        extras = {"value": model(here), "grad": derivative, "value_fn": model}
        change, optimizer = self._optimizer().update(derivative, memory.optimizer, here, **extras)
        change = jnp.where(jnp.isfinite(change), change, 0)
        optimizer = jax.tree.map(
            lambda new, old: jnp.asarray(new, jnp.result_type(old)), optimizer, memory.optimizer
        )
        level = jnp.clip(memory.level + scale * change, 0, setting.max_level)
        return GradientMemory(level, away, optimizer)

    def report(self, setting: Setting, memory: GradientMemory) -> dict[str, Array]:
        return {"level": memory.level}


class HuhMemory(NamedTuple):
    """The level, the periods until the marginal unit is back, and the cycle's number and age."""

    level: Array
    away: Array
    cycle: Array
    elapsed: Array


@pytree("start")
class Huh2009(StartsAtShare, TakesAnyLeadTime):
    """After Huh, Janakiraman, Muckstadt and Rusmevichientong (2009), from a second-hand account.

    Cycle k lasts ⌈√k⌉ periods at one level, which then moves by U / √k times the derivative in
    the cycle's last period. That derivative follows one extra unit, which is on hand as the
    cycle starts.

    Attributes:
        start: The first level, as a share of U.
    """

    start: float = 0.5

    def init(self, setting: Setting) -> HuhMemory:
        zero = jnp.zeros((), jnp.int32)
        return HuhMemory(self._first_level(setting), zero, zero + 1, zero)

    def order(self, setting: Setting, memory: HuhMemory, state: State) -> Values:
        return order_up_to(memory.level, state)

    def update(self, setting: Setting, memory: HuhMemory, observation: Observation) -> HuhMemory:
        derivative, away = follow_marginal_unit(setting, memory.away, observation)
        move = derivative * setting.max_level / jnp.sqrt(memory.cycle.astype(float))
        level = jnp.clip(memory.level - move, 0, setting.max_level)
        zero = jnp.zeros_like(away)
        next_cycle = HuhMemory(level, zero, memory.cycle + 1, zero)
        same_cycle = memory._replace(away=away, elapsed=memory.elapsed + 1)
        over = same_cycle.elapsed**2 >= memory.cycle
        return HuhMemory(*jax.tree.map(lambda a, b: jnp.where(over, a, b), next_cycle, same_cycle))

    def report(self, setting: Setting, memory: HuhMemory) -> dict[str, Array]:
        return {"level": memory.level}
