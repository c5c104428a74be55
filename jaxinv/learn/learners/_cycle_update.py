"""The simulated cycle-update learner of Zhang, Chao and Shi (2020), from memory of the paper."""

from typing import NamedTuple

import jax.numpy as jnp

from jaxinv.base._inputs import number
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.learn._protocol import Observation, Setting, StartsAtShare
from jaxinv.learn.learners._gradient import follow_marginal_unit
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import advance
from jaxinv.model.system._system import System
from jaxinv.model.system._views import State


class CycleUpdateMemory(NamedTuple):
    """The level, and where the current cycle stands.

    Attributes:
        withheld: Stock that a fall of the level left over. It is sold last, and is not counted.
        shadow: A system at the lowest level, simulated from the real one's sales.
        calm: The periods since the shadow last sold out.
        measuring: Whether this is the cycle's last phase, over which `slope` is summed.
        away: The periods until the marginal unit is back on hand.
    """

    level: Values
    withheld: Values
    shadow: Inventory
    calm: Values
    cycle: Values
    measuring: Values
    away: Values
    slope: Values


@pytree("start", "lowest", "step")
class SimulatedCycleUpdate(StartsAtShare):
    """Gradient steps on the level, each after a run of periods with low demand.

    From its own sales it simulates a system at the lowest level. Once that has not sold out for L
    periods, the state at any higher level is known, and the gradient is unbiased. Such runs grow
    exponentially rare in L. It is after Zhang, Chao and Shi (2020). That paper could not be read:
    this follows a recollection of it, and may differ in its details.

    Attributes:
        start, lowest: The first level, and one that is known to be below the best, as shares of U.
        step: The size of the first step for a gradient of max(h, p), as a share of the range.
    """

    start: float = 0.5
    lowest: float = 0.25
    step: float = 0.05

    def __post_init__(self) -> None:
        super().__post_init__()
        number("lowest", self.lowest, positive=True, most=1)
        number("step", self.step, positive=True)

    def init(self, setting: Setting) -> CycleUpdateMemory:
        level = jnp.maximum(self._first_level(setting), self.lowest * setting.max_level)
        zero = jnp.zeros_like(level)
        shadow = Inventory.empty(System(setting.lead_time, 0.0, 0.0), zero)
        count = jnp.zeros((), jnp.int32)
        away = count + setting.lead_time
        return CycleUpdateMemory(level, zero, shadow, count, count + 1, jnp.array(True), away, zero)

    def order(self, setting: Setting, memory: CycleUpdateMemory, state: State) -> Values:
        return order_up_to(jnp.minimum(memory.level + memory.withheld, setting.max_level), state)

    def update(
        self, setting: Setting, memory: CycleUpdateMemory, observation: Observation
    ) -> CycleUpdateMemory:
        """Advances the shadow system, and takes a gradient step if a measured phase has ended."""
        lowest = self.lowest * setting.max_level
        wish = order_up_to(lowest, memory.shadow)
        shadow, seen = advance(
            System(setting.lead_time, 0.0, 0.0), memory.shadow, wish, observation.sales
        )
        calm = jnp.where(seen.sales < seen.on_hand, memory.calm + 1, 0)
        if setting.review > 1:  # the shadow orders more often, so it may be calm alone
            calm = jnp.where(observation.sold_out, 0, calm)
        # A unit that was sold before those calm periods is back with the next delivery.
        delivery_is_next = (observation.period + 1 - setting.lead_time) % setting.review == 0
        triggered = (calm >= setting.lead_time) & delivery_is_next

        regular = observation.on_hand - memory.withheld
        withheld = jnp.clip(observation.on_hand - observation.sales, 0, memory.withheld)
        derivative, away = follow_marginal_unit(
            setting, memory.away, observation._replace(on_hand=regular)
        )
        slope = memory.slope + derivative * memory.measuring

        # Only one of a later cycle's two phases is measured, so that counts twice.
        ends = triggered & memory.measuring
        rate = (
            self.step
            * (setting.max_level - lowest)
            * jnp.minimum(memory.cycle, 2)
            / jnp.sqrt(memory.cycle.astype(float))
        )
        level = jnp.clip(memory.level - ends * rate * slope, lowest, setting.max_level)
        return CycleUpdateMemory(
            level,
            jnp.maximum(withheld + memory.level - level, 0),
            shadow,
            jnp.where(triggered, 0, calm),
            memory.cycle + ends,
            memory.measuring ^ triggered,
            jnp.where(triggered, 0, away),
            jnp.where(triggered, 0, slope),
        )

    def report(self, setting: Setting, memory: CycleUpdateMemory) -> dict[str, Values]:
        return {"level": memory.level, "cycle": memory.cycle}
