"""Elimination by replay: sales under one level determine the sales under every lower one."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from jaxinv.learn._protocol import Observation, Setting
from jaxinv.model._dynamics import advance
from jaxinv.model._policies import order_up_to
from jaxinv.model._pytree import pytree
from jaxinv.model._state import State

_LEVELS = 129


class Memory(NamedTuple):
    """The surviving levels, and the evidence against them.

    Attributes:
        top: The index of the highest surviving level, which is the one played.
        shadows: The system under each level.
        aligned: Whether the shadows follow from the real system as it now is.
        batch: Each level's cost less that of the level below, summed over the current batch.
        moments: The number of finished batches' means, their sum, and their sum of squares.
    """

    top: Array
    shadows: State
    aligned: Array
    batch: Array
    moments: Array


@pytree()
class ReplayElimination:
    """Plays the highest surviving level of a grid, and drops levels that are surely worse.

    It follows the idea of Zhang, Agrawal, Lobel, Sinclair and Yu (arXiv 2508.03904), not their
    algorithm or its guarantee: the test is an empirical Bernstein bound on batch means of the
    slope between neighbouring levels, which by convexity condemns every level above.
    """

    def _levels(self, setting: Setting) -> Array:
        return jnp.linspace(0, setting.finite_max_level(), _LEVELS)

    def init(self, setting: Setting) -> Memory:
        shadows = jax.vmap(lambda _: State.empty(setting.lead_time))(jnp.arange(_LEVELS))
        top = jnp.array(_LEVELS - 1, jnp.int32)
        return Memory(
            top, shadows, jnp.array(True), jnp.zeros(_LEVELS - 1), jnp.zeros((3, _LEVELS - 1))
        )

    def order(self, setting: Setting, memory: Memory, state: State) -> Array:
        return order_up_to(self._levels(setting)[memory.top], state)

    def update(self, setting: Setting, memory: Memory, observation: Observation) -> Memory:
        levels, real = self._levels(setting), observation.state

        def replay(level: Array, shadow: State) -> tuple[State, Array]:
            # After a cut, a shadow restarts from the oldest `level` units of the real system.
            # It then holds no more than that system anywhere, as Lemma 8's coupling needs.
            supply = jnp.minimum(jnp.cumsum(jnp.append(real.on_hand, real.pipeline)), level)
            restart = State(supply[0], jnp.diff(supply))
            shadow = jax.tree.map(lambda a, b: jnp.where(memory.aligned, a, b), shadow, restart)
            shadow, period = advance(setting, shadow, order_up_to(level, shadow), observation.sales)
            return shadow, period.modified_cost

        shadows, costs = jax.vmap(replay)(levels, memory.shadows)
        length = 2 * (setting.lead_time + 1)
        ends = (observation.period % length == length - 1).astype(float)
        batch = memory.batch + jnp.diff(costs) / length
        moments = memory.moments + ends * jnp.stack([jnp.ones_like(batch), batch, batch**2])

        count = jnp.maximum(moments[0], 1)
        mean = moments[1] / count
        variance = jnp.maximum(moments[2] / count - mean**2, 0)
        extent = (setting.holding + setting.penalty / (setting.lead_time + 1)) * levels[1]
        confidence = jnp.log(2 + count)
        radius = jnp.sqrt(2 * variance * confidence / count) + extent * confidence / count
        surely_rises = jnp.append(mean > radius, True)
        top = jnp.minimum(memory.top, surely_rises.argmax().astype(jnp.int32))
        drained = real.position <= levels[memory.top] * (1 + 1e-6)
        return Memory(top, shadows, drained & (top == memory.top), batch * (1 - ends), moments)

    def report(self, setting: Setting, memory: Memory) -> dict[str, Array]:
        return {"level": self._levels(setting)[memory.top]}
