"""Elimination by replay: sales under one level determine the sales under every lower one."""

import math
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.learn._protocol import Observation, Setting
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._views import State

_LEVELS = 129  # so the grid is within half a per cent of U of any level


class EliminationMemory(NamedTuple):
    """The surviving levels, and the evidence against them.

    Attributes:
        top: The index of the highest surviving level, which is the one played.
        supply: Shape (L + 1, levels). What the system under each level can sell by each of the
            next L + 1 periods, once it has ordered. The row of period t is t mod (L + 1).
        aligned: Whether those systems follow from the real one as it now is.
        batch: Each level's cost, summed over the current batch.
        batches: The number of finished batches.
        moments: The sum and the sum of squares, over those batches, of each level's mean cost less
            that of the level below.
    """

    top: Array
    supply: Array
    aligned: Array
    batch: Array
    batches: Array
    moments: Array


def _round_trip(setting: Setting) -> int:
    """The fewest periods from one order of a unit to the next: L + 1, up to whole reviews."""
    return math.ceil((setting.lead_time + 1) / setting.review) * setting.review


@pytree()
class ReplayElimination:
    """Plays the highest surviving level of a grid, and drops levels that are surely worse.

    It follows the idea of Zhang, Agrawal, Lobel, Sinclair and Yu (arXiv 2508.03904), not their
    algorithm or its guarantee. Its sales show what each lower level would have cost. Once a level
    surely costs more than the one below it, by an empirical Bernstein bound, it is dropped. So are
    all above it, since the cost is convex.
    """

    def _levels(self, setting: Setting) -> Array:
        return jnp.linspace(0, setting.finite_max_level(), _LEVELS)

    def init(self, setting: Setting) -> EliminationMemory:
        supply = jnp.zeros((setting.lead_time + 1, _LEVELS))
        top = jnp.int32(_LEVELS - 1)
        moments = jnp.zeros((2, _LEVELS - 1))
        return EliminationMemory(top, supply, jnp.array(False), supply[0], jnp.zeros(()), moments)

    def order(self, setting: Setting, memory: EliminationMemory, state: State) -> Values:
        return order_up_to(self._levels(setting)[memory.top], state)

    def update(
        self, setting: Setting, memory: EliminationMemory, observation: Observation
    ) -> EliminationMemory:
        """Replays the period's sales under every level, and drops levels at the end of a batch."""
        levels = self._levels(setting)
        real = observation.state
        window = setting.lead_time + 1
        now = observation.period % window
        # After a cut, each level restarts from the oldest `level` units of the real system.
        # It then holds no more than that system anywhere, as Lemma 8's coupling needs.
        held = jnp.append(real.on_hand, real.pipeline).cumsum()[: window - 1]
        last = jnp.where(observation.period % setting.review == 0, jnp.inf, real.position)
        held = jnp.append(held, last)[(jnp.arange(window) - now) % window]
        on_hand = jnp.where(memory.aligned, memory.supply[now], jnp.minimum(held[now], levels))
        supply = jnp.where(memory.aligned, memory.supply, jnp.minimum(held[:, None], levels))
        sales = jnp.minimum(observation.sales, on_hand)
        # The next period lifts each position to its level only if it is a review.
        reviews = (observation.period + 1) % setting.review == 0
        position = jnp.where(reviews, levels, supply[(now - 1) % window] - sales)
        memory = memory._replace(
            supply=jnp.where(jnp.arange(window)[:, None] == now, position, supply - sales),
            aligned=real.position <= levels[memory.top] * (1 + 1e-6),
            batch=memory.batch + setting.holding * (on_hand - sales) - setting.penalty * sales,
        )
        length = 2 * _round_trip(setting)
        ends = observation.period % length == length - 1
        ended = memory.top, memory.batch, memory.batches, memory.moments
        top, batch, count, moments = lax.cond(
            ends, lambda: self._judged(setting, memory), lambda: ended
        )
        return EliminationMemory(
            top, memory.supply, memory.aligned & (top == memory.top), batch, count, moments
        )

    def _judged(
        self, setting: Setting, memory: EliminationMemory
    ) -> tuple[Array, Array, Array, Array]:
        """Ends a batch, and drops the levels that are surely worse.

        Returns the memory's new `top`, `batch`, `batches` and `moments`.
        """
        trip = _round_trip(setting)
        count = memory.batches + 1
        slope = jnp.diff(memory.batch) / (2 * trip)
        moments = memory.moments + jnp.stack([slope, slope**2])
        mean = moments[0] / count
        variance = jnp.maximum(moments[1] / count - mean**2, 0)
        extent = (setting.holding + setting.penalty / trip) * self._levels(setting)[1]
        confidence = jnp.log(2 + count)
        radius = jnp.sqrt(2 * variance * confidence / count) + extent * confidence / count
        top = jnp.where(mean > radius, jnp.arange(_LEVELS - 1, dtype=jnp.int32), memory.top).min()
        return jnp.minimum(top, memory.top), 0 * memory.batch, count, moments

    def report(self, setting: Setting, memory: EliminationMemory) -> dict[str, Array]:
        return {"level": self._levels(setting)[memory.top]}
