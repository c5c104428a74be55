"""Algorithm 1 of Agrawal and Jia (2022), for any MDP whose loss is convex in one parameter.

An epoch keeps a working interval. Its round i plays the interval's three quartiles for
N = ⌈ln T / γ²⌉ periods each, with γ = 2⁻ⁱ, and puts a radius of 3Hγ around each mean cost. If an
outer quartile is then surely worse than the best by 6Hγ, the quarter beyond it is cut and a new
epoch starts. Periods before a permitted start count towards neither N nor the means.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree


class ExactSum(NamedTuple):
    """A sum that carries its own rounding error, so float32 counts exactly to about 1e14."""

    value: Values
    error: Values

    def plus(self, amount: Values) -> "ExactSum":
        amount = amount + self.error
        value = self.value + amount
        return ExactSum(value, amount - (value - self.value))


class BanditState(NamedTuple):
    """Where Algorithm 1 stands.

    Attributes:
        low, high: The working interval.
        epoch, round: Both counted from 1.
        arm: 0, 1 or 2: the quartile being played.
        played, total: The periods counted for this arm so far, and their cost.
        left_mean, centre_mean: This round's mean costs of the arms that are done.
    """

    low: Values
    high: Values
    epoch: Values
    round: Values
    arm: Values
    played: ExactSum
    total: ExactSum
    left_mean: Values
    centre_mean: Values


@pytree()
class ConvexBandit:
    """Algorithm 1 as a pure state machine, which knows nothing of inventory.

    In each period play `parameter(state)`, or the policy that reaches a permitted start for it
    unless `started(state)`, and then call `update`.

    Attributes:
        low, high: The range of the parameter.
        bias_bound: H, a bound on the span of the bias of every policy in the range.
        horizon: T.
    """

    low: Numeric
    high: Numeric
    bias_bound: Numeric
    horizon: Numeric

    def init(self) -> BanditState:
        return self._first(jnp)

    def _first(self, xp: Any) -> BanditState:
        """The first state, in NumPy or JAX. The other methods use whichever their state is in."""
        zero = xp.zeros((), float)
        one = xp.ones((), np.int32)
        low, high = xp.asarray(self.low, float), xp.asarray(self.high, float)
        empty = ExactSum(zero, zero)
        return BanditState(low, high, one, one, one - 1, empty, empty, zero, zero)

    def parameter(self, state: BanditState) -> Values:
        """The parameter x of the policy to play now."""
        return state.low + (state.high - state.low) * (state.arm + 1).astype(float) / 4

    def started(self, state: BanditState) -> Values:
        """Whether the current arm has reached its permitted start."""
        return state.played.value > 0

    def samples(self, state: BanditState) -> Values:
        """N, the periods that each arm gets in this round."""
        xp = engine_of(*jax.tree.leaves((self, state))).xp
        log_horizon = xp.log(xp.asarray(self.horizon, float))
        count: Values = xp.maximum(xp.ceil(log_horizon * _inverse_gamma(state) ** 2), 1)
        return count

    def update(
        self, state: BanditState, cost: Values, permitted: Numeric = True, periods: Numeric = 1
    ) -> BanditState:
        """The state after a period, given its cost and whether it began in a permitted start.

        With `periods`, `cost` is the total of that many, which must not run past the arm's N.
        """
        xp = engine_of(*jax.tree.leaves((self, state, cost, permitted, periods))).xp
        counted = self.started(state) | permitted
        count = state.played.plus(xp.where(counted, xp.asarray(periods, float), 0))
        total = state.total.plus(xp.where(counted, xp.asarray(cost, float), 0))
        samples = self.samples(state)
        arm_done = (count.value - samples) + count.error >= 0
        round_done = arm_done & (state.arm == 2)

        left = state.left_mean
        centre = state.centre_mean
        right = total.value / samples
        radius = 3 * self.bias_bound / _inverse_gamma(state)
        worst_lower = xp.maximum(left, right) - radius
        best_upper = xp.minimum(xp.minimum(left, centre), right) + radius
        cut = round_done & (worst_lower >= best_upper + 2 * radius)
        quarter = (state.high - state.low) / 4

        def restarted(tally: ExactSum) -> ExactSum:
            return ExactSum._make(xp.where(arm_done, 0, part) for part in tally)

        return BanditState(
            low=xp.where(cut & (left >= right), state.low + quarter, state.low),
            high=xp.where(cut & (left < right), state.high - quarter, state.high),
            epoch=xp.where(cut, state.epoch + 1, state.epoch),
            round=xp.where(cut, 1, xp.where(round_done, state.round + 1, state.round)),
            arm=xp.where(round_done, 0, xp.where(arm_done, state.arm + 1, state.arm)),
            played=restarted(count),
            total=restarted(total),
            left_mean=xp.where(state.arm == 0, right, left),
            centre_mean=xp.where(state.arm == 1, right, centre),
        )


def _inverse_gamma(state: BanditState) -> Values:
    """2ⁱ, exactly and cheaply, for rounds up to 60."""
    half = state.round // 2
    return (1 << half).astype(float) * (1 << (state.round - half)).astype(float)
