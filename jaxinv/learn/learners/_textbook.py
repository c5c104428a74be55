"""The safety-stock formula that is in common use, as a yardstick for the other learners."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.learn._protocol import (
    EstimatesDemand,
    Observation,
    Setting,
    StartsAtShare,
    TakesAnyLeadTime,
)
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._views import State

_MIN_PERIODS = 7  # before that, a few equal sales would leave no safety stock


class TextbookMemory(NamedTuple):
    """The level, and the count, mean and sum of squared deviations of the sales so far."""

    level: Array
    periods: Array
    mean: Array
    squares: Array


@pytree("start")
class Textbook(StartsAtShare, EstimatesDemand, TakesAnyLeadTime):
    """Mean plus safety stock, (L + R)μ + z σ √(L + R), taking sales as if they were demand.

    R is the review period, and z is the normal quantile of p / (p + h). Periods before the first
    delivery are left out.

    Attributes:
        start: The level for the first week's worth of periods, as a share of U.
    """

    start: float = 0.5

    def init(self, setting: Setting) -> TextbookMemory:
        zero = jnp.zeros((), float)
        return TextbookMemory(self._first_level(setting), zero, zero, zero)

    def order(self, setting: Setting, memory: TextbookMemory, state: State) -> Values:
        return order_up_to(memory.level, state)

    def update(
        self, setting: Setting, memory: TextbookMemory, observation: Observation
    ) -> TextbookMemory:
        counts = (observation.period >= setting.lead_time).astype(float)
        count = memory.periods + counts
        surprise = counts * (observation.sales - memory.mean)
        mean = memory.mean + surprise / jnp.maximum(count, 1)
        squares = memory.squares + surprise * (observation.sales - mean)
        service = setting.penalty / jnp.maximum(setting.holding + setting.penalty, 1e-30)
        z = ndtri(jnp.clip(service, 1e-6, 1 - 1e-6))
        window = setting.lead_time + setting.review
        level = window * mean + z * jnp.sqrt(window * squares / jnp.maximum(count - 1, 1))
        ready = (count >= _MIN_PERIODS) & (mean > 0)
        level = jnp.where(ready, jnp.clip(level, 0, setting.max_level), memory.level)
        return TextbookMemory(level, count, mean, squares)

    def report(self, setting: Setting, memory: TextbookMemory) -> dict[str, Array]:
        return {"level": memory.level}
