"""Learners that estimate the demand law from sales, and play the best policy for the estimate."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._inputs import number
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.estimate._counts import Counts, quantiles, record
from jaxinv.learn._protocol import EstimatesDemand, Observation, Setting, StartsAtShare, Yardstick
from jaxinv.learn.learners._planned import Planned, best_policy, unplanned
from jaxinv.model.system._system import rules_used
from jaxinv.model.system._views import State
from jaxinv.search._planning import POINTS, best_level

# Chosen on instances that are reported nowhere else: see experiments/learner_defaults.py.
OPTIMISM = 2.0
_FULL_OPTIMISM = 6400  # periods
_GROWTH = 1.2  # of the periods seen, from one refit to the next: the estimate then moves little
_FIRST_REFIT = 4  # periods: fewer say nothing of the spread
_MIN_BLOCKS = 8
_MAX_BLOCKS = 256


def _refit_times(longest_gap: float) -> np.ndarray:
    """Counts of informative periods at which to refit, until the gap would pass `longest_gap`."""
    times = [_FIRST_REFIT]
    while (gap := max(int(times[-1] * (_GROWTH - 1)), 1)) < longest_gap and times[-1] < 1.7e9:
        times.append(times[-1] + gap)
    return np.array(times, np.int32)


def optimism_after(periods: Array, horizon: Numeric) -> Array:
    """How optimistic the estimate is after so many `periods`.

    It is slight at first, as a short run cannot repay a trial, and again near the horizon.
    """
    grown = OPTIMISM * jnp.sqrt(jnp.minimum(periods / _FULL_OPTIMISM, 1))
    return jnp.asarray(grown * jnp.minimum(jnp.log(horizon / periods) ** 2, 1))


class KaplanMeierMemory(NamedTuple):
    """The counts of the sales, and the fields of the `Planned` policy that is played."""

    counts: Counts
    level: Values
    cap: Values
    gap: Values | None = None


def _least_level(setting: Setting, counts: Counts, level: Values, seen: Array) -> Array:
    """A floor under the level, for with no stock at all nothing more could be learnt."""
    # Until something has been sold there is no scale, and the level only comes down by steps.
    unknown = level * 0.9 * (counts.highest == 0)
    return jnp.minimum(jnp.maximum(unknown, counts.highest / (seen + 1)), setting.max_level)


@pytree("start", "half_life")
class KaplanMeier(StartsAtShare, EstimatesDemand):
    """Base-stock at the best level for an optimistic Kaplan–Meier estimate of demand.

    It refits at times that grow geometrically, so its work grows no faster than the horizon.

    Attributes:
        start: The first level, as a share of U.
        half_life: If given, the periods over which an observation loses half of its weight. For
            demand that drifts.
    """

    start: float = 0.5
    half_life: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.half_life is not None:
            number("half_life", self.half_life, positive=True)

    def init(self, setting: Setting) -> KaplanMeierMemory:
        most = jnp.asarray(setting.max_level, float)
        return KaplanMeierMemory(Counts.empty(most), self._first_level(setting), most)

    def order(self, setting: Setting, memory: KaplanMeierMemory, state: State) -> Array:
        return jnp.asarray(Planned(*memory[1:]).order(state))

    def update(
        self, setting: Setting, memory: KaplanMeierMemory, observation: Observation
    ) -> KaplanMeierMemory:
        """Records the period's sales, and plans a new policy if a refit is due."""
        # Nothing can be sold in the first L periods, so the schedule starts after them.
        seen = observation.period - (setting.lead_time - 1)
        gap = np.inf if self.half_life is None else max(round(self.half_life / 8), 1)
        times = _refit_times(gap)
        due = (seen == times).any()
        counts = memory.counts
        if self.half_life is not None:
            due |= (seen > times[-1]) & (seen % int(gap) == 0)
            counts = counts.faded(0.5 ** (1 / self.half_life))
        counts = record(counts, observation.on_hand, observation.sales)

        def refit() -> Planned:
            weight = jnp.minimum(seen.astype(float), 3 * (self.half_life or np.inf))
            # Simulating four periods for each one seen keeps its noise below the estimate's.
            blocks = jnp.clip(4 * weight / POINTS, _MIN_BLOCKS, _MAX_BLOCKS).astype(jnp.int32)
            horizon = setting.horizon if self.half_life is None else np.inf
            law = quantiles(counts, POINTS, optimism_after(weight, horizon))
            planned = self._plan(setting, law, counts.whole & (counts.anchor > 0), blocks)
            return planned.at_least(_least_level(setting, counts, memory.level, seen))

        return KaplanMeierMemory(counts, *lax.cond(due, refit, lambda: Planned(*memory[1:])))

    def _plan(self, setting: Setting, law: Array, whole: Array, blocks: Array) -> Planned:
        level = best_level(setting, law, whole, setting.max_level, blocks)
        return Planned(level, jnp.asarray(setting.max_level, float))

    def report(self, setting: Setting, memory: KaplanMeierMemory) -> dict[str, Values]:
        return Planned(*memory[1:]).report()


@pytree("start", "half_life")
class Capped(KaplanMeier):
    """`KaplanMeier` over capped base-stock policies, which can beat the best base-stock level.

    Under a fixed cost it plans a reorder point in place of a cap.
    """

    def init(self, setting: Setting) -> KaplanMeierMemory:
        # Spreading the first orders over the lead time avoids one large, idle delivery.
        memory = super().init(setting)
        cap = memory.level * setting.review / (setting.lead_time + setting.review)
        return KaplanMeierMemory(memory.counts, *unplanned(setting, memory.level, cap))

    def _plan(self, setting: Setting, law: Array, whole: Array, blocks: Array) -> Planned:
        if setting.lead_time == 0 and not rules_used(setting):  # base-stock is optimal
            return super()._plan(setting, law, whole, blocks)
        return best_policy(setting, law, whole, setting.max_level, blocks)


@pytree("start", "half_life")
class Uncensored(KaplanMeier, Yardstick):
    """A yardstick that cannot be attained: `KaplanMeier`, shown the true demand."""
