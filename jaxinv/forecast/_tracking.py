"""Tracks the mean demand of one series, at any scale, from its first period on.

Until a positive demand has been seen in full there is only a rough mean, which grows with each
sell-out. Then the filters take over. Their mix is always a little noisy, so a second contest is
held between it and the longest memory, which is cut short whenever it loses.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, nn

from jaxinv.base.arrays._engines import Numeric
from jaxinv.forecast._filters import HALF_LIVES, FadingSums, updated, view_of

_LONGEST = len(HALF_LIVES) - 1
_UNITS_A_SALE = 20  # where demand is not of whole numbers
_MOST_GROWTH = 4.0  # with one sell-out: any scale is soon found, and overshot by no more
_GROWTH = 0.15  # for each sell-out in a streak
_GUESS_WEIGHT = 3.0  # periods: a guess should steady the first few, and no more
_FIRST_VARIATION = 0.25  # a standard deviation of half the mean
_LONG_STREAK = 10.0  # at which growth is at its fastest
_CALM_RANGE = -3.0, 4.0  # bounded, so that a few periods' evidence can turn it
_CALM_DRIFT = 0.03  # a period: with no evidence either way, demand is steady
_FORGETTING = 0.1  # the most that the longest memory loses in a period
_LEAST_MEMORY = 20  # periods, below which it loses nothing
_MOST_MEMORY = 1e5  # periods: more would be lost to rounding
_SURPRISE = 5.0  # minus the logarithm of a streak's chance: under 1%


class Track(NamedTuple):
    """What is known of one series.

    Attributes:
        mean, variation: The next period's mean demand, and its variance over that mean squared.
        slope: The growth of that mean a period.
        unit: What the filters count in: 0 until they start.
        calm: The log-odds that demand is steady.
        streak: How long, and how unlikely, the current run of sell-outs is.
        zeros: Periods with stock and no sales, before the filters started.
    """

    mean: Array
    variation: Array
    slope: Array
    unit: Array
    calm: Array
    streak: Array
    zeros: Array
    memory: FadingSums

    @classmethod
    def start(cls, guess: Numeric | None) -> "Track":
        """The track before any period.

        With no `guess`, the first sell-out counts as a long streak.
        """
        mean, streak = (1.0, _LONG_STREAK) if guess is None else (guess, 0.0)
        scalars = mean, _FIRST_VARIATION, 0, 0, 0, streak, 0
        return cls._make(
            [*(jnp.asarray(each, float) for each in scalars), FadingSums.empty(jnp.zeros(()))]
        )

    @property
    def started(self) -> Array:
        return self.unit > 0

    def after(self, on_hand: Array, sales: Array) -> "Track":
        sold_out = sales >= on_hand
        known = on_hand > 0
        rough = self._roughly(sales, sold_out & known, known)
        found = jax.tree.map(
            lambda *both: jnp.where(self.started, *both),
            self._filtered(sales, sold_out, known),
            rough,
        )
        return Track._make(found)

    def _roughly(self, sales: Array, sold_out: Array, known: Array) -> "Track":
        """One period of the rough mean.

        The first positive demand seen in full starts the filters.
        """
        streak = jnp.where(known, (self.streak + 1) * sold_out, self.streak)
        growth = jnp.minimum(1 + _GROWTH * streak + 0.03 * streak**2, _MOST_GROWTH)
        zero = known & (sales == 0)
        mean = jnp.maximum(self.mean * (1 - zero / (self.zeros + 6)), sold_out * growth * sales)
        unit = jnp.where(sales % 1 == 0, 1, sales / _UNITS_A_SALE) * (~sold_out & (sales > 0))
        # The rough mean counts as a few periods, or fewer the further the first sale is from it.
        weight = _GUESS_WEIGHT / (
            1 + jnp.log(mean / jnp.maximum(sales, 1e-30)) ** 2 + self.streak / 3
        )
        weight = jnp.minimum(weight, 30 * sales / mean)
        exposure = weight + 1 + self.zeros
        demand = weight * mean + sales
        each = jnp.ones_like(self.memory.demand)
        size = jnp.where(unit > 0, unit, 1)
        memory = self.memory._replace(
            demand=each * demand / size,
            exposure=each * exposure,
            peak=jnp.maximum(mean, sales) / size,
        )
        mean = jnp.where(unit > 0, demand / exposure, mean)
        return self._replace(
            mean=mean, unit=unit, streak=streak, zeros=self.zeros + zero, memory=memory
        )

    def _filtered(self, sales: Array, sold_out: Array, known: Array) -> "Track":
        """One period of the filters.

        Calm demand shifts weight from their mix to the longest memory.
        """
        unit = jnp.where(self.started, self.unit, 1)
        before = self.memory
        view = view_of(before)
        memory = updated(before, view, sales / unit, sold_out, known)
        demand, weight = (
            new[_LONGEST] - old[_LONGEST] for new, old in zip(memory[:2], before[:2], strict=True)
        )
        mixed = view.level
        steady = view.levels[_LONGEST]
        gain = (steady - mixed) * (demand - weight * (steady + mixed) / 2) / view.law().variance
        calm = jnp.clip(self.calm + jnp.clip(gain, -2, 2) + _CALM_DRIFT * weight, *_CALM_RANGE)
        unrest = nn.relu(-calm) / -_CALM_RANGE[0] * (memory.exposure[_LONGEST] > _LEAST_MEMORY)
        kept = 1 - _FORGETTING * unrest - 1 / _MOST_MEMORY
        kept = jnp.where(np.arange(_LONGEST + 1) == _LONGEST, kept, 1)
        memory = memory._replace(demand=kept * memory.demand, exposure=kept * memory.exposure)

        view = view_of(memory)
        moving = nn.sigmoid(-1.5 * calm)
        level = view.levels[_LONGEST] + moving * (view.level - view.levels[_LONGEST])
        slope = moving * (nn.softmax(view.scores) * view.slopes).sum()
        variation = view.law().variance / view.level**2
        # A long run of sell-outs with ample stock means that demand has left the filters behind.
        ample = nn.softplus(1.6 * (sales / self.mean - 1) / jnp.sqrt(self.variation))
        streak = jnp.where(known, (self.streak + jnp.minimum(ample, 3)) * sold_out, self.streak)
        least = sales * jnp.minimum(1 + _GROWTH * (streak - _SURPRISE), 2) * (streak > _SURPRISE)
        mean = jnp.maximum(level * unit, least)
        return Track(mean, jnp.asarray(variation), slope, unit, calm, streak, self.zeros, memory)
