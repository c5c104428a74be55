"""A learner that needs no range of levels and no half-life.

It keeps the size of demand apart from its shape. The filters follow the size in every period. The
shape is that of demand over its predicted mean: a gamma law at first, and more and more a
Kaplan–Meier estimate. Now and then the best capped policy for that shape is planned, and between
times it is scaled by the mean. Lumpy demand has no mean to follow, and is planned for as it is.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy import special

from jaxinv.base._inputs import number
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import assign, pytree, traced
from jaxinv.estimate._counts import Counts, quantiles_at, record
from jaxinv.forecast._tracking import Track
from jaxinv.learn._protocol import EstimatesDemand, Observation, Setting
from jaxinv.learn.learners._kaplan_meier import optimism_after
from jaxinv.learn.learners._lumps import LumpMemory
from jaxinv.learn.learners._planned import Planned, best_policy, unplanned
from jaxinv.model.system._system import rules_used
from jaxinv.model.system._views import State
from jaxinv.search._planning import POINTS

# Each refit comes after 45% more periods, which keeps their work a small part of any run.
_REFITS = np.unique(np.round(4 * 1.45 ** np.arange(54))).astype(np.int32)
_MOST_RATIO = 2000.0  # of a demand to the mean, for the bins
_SHAPE_PRIOR = 60  # periods: by then the estimated shape counts as much as the gamma law
_RARE = 2 / POINTS  # a tail that the simulated law has too few points for
_MOST_TREND = 0.7  # over a lead time, in logarithms: a doubling
_KEPT_AT_REFIT = 0.85  # of the counts, so that ratios fade over about six refits
_LEAST_STOCK = 0.05  # of a demand: next to no cost, and enough to see that there was one
_HEDGE = 0.4  # the most that the first orders are held back by


class AdaptiveMemory(NamedTuple):
    """What `Adaptive` remembers.

    `counts` and `policy` are in multiples of the mean demand. `whole` says whether all demand so
    far was in whole numbers.
    """

    track: Track
    counts: Counts
    policy: Planned
    whole: Array
    lumps: LumpMemory

    @property
    def level(self) -> Values:
        return self.policy.level

    @property
    def cap(self) -> Values:
        return self.policy.cap


def _critical_tail(setting: Setting) -> Array:
    tail = setting.holding / (setting.penalty + (setting.lead_time + 1) * setting.holding + 1e-30)
    return jnp.clip(tail, 1e-6, 1 - 1e-6)


def _gamma_quantiles(tails: Array, variation: Array) -> Array:
    """The quantiles at these upper `tails` of a gamma law with mean 1 (Wilson and Hilferty)."""
    ninth = jnp.minimum(variation, 4) / 9
    return jnp.maximum(1 - ninth - special.ndtri(tails) * jnp.sqrt(ninth), 0) ** 3


@pytree()
class Adaptive(EstimatesDemand):
    """The learner to use: it finds how large demand is, and follows it as it moves.

    It orders up to a level, but at most a cap, or under a fixed cost only from a reorder point. It
    plans with the order rules and the shelf life, and needs no `max_level`.

    Attributes:
        guess: A rough mean demand a period. Without one it starts from a unit, and grows
            severalfold with each delivery that sells out.
    """

    guess: Numeric | None = None

    def __post_init__(self) -> None:
        if self.guess is not None and not traced(self.guess):
            assign(self, guess=number("guess", self.guess, positive=True))

    def init(self, setting: Setting) -> AdaptiveMemory:
        track = Track.start(self.guess)
        window = setting.lead_time + setting.review
        tail = _critical_tail(setting) * window**0.5
        safety = jnp.clip(-special.ndtri(jnp.minimum(tail, 0.9)), -1, 4) * jnp.sqrt(track.variation)
        level = window + safety * window**0.5
        cap = setting.review * (1 + safety / window**0.5)
        # Too little is lost once, but too much is held until it sells, and all L orders are blind.
        waiting = setting.lead_time * setting.holding
        share = 1 - _HEDGE * waiting / (setting.penalty + waiting + 1e-30)
        policy = unplanned(setting, share * level, share * cap)
        return AdaptiveMemory(
            track, Counts.empty(_MOST_RATIO), policy, jnp.array(True), LumpMemory.start(setting)
        )

    def _policy(self, setting: Setting, memory: AdaptiveMemory) -> Planned:
        """The policy to play now, in units of stock: scaled by the mean, or the one for lumps."""
        track = memory.track
        ahead = jnp.clip(track.slope * setting.lead_time, -_MOST_TREND, _MOST_TREND)
        level, cap, gap = memory.policy
        scaled = Planned(level * jnp.exp(ahead / 2), cap * jnp.exp(ahead), gap).map(
            lambda part: part * track.mean
        )
        lumpy = memory.lumps.is_lumpy
        policy = memory.lumps.playing().where(lumpy, scaled)
        rounded = policy.map(lambda part: jnp.maximum(jnp.round(part), 1))
        policy = rounded.where(memory.whole & track.started, policy)
        return policy.map(lambda part: jnp.minimum(part, setting.max_level))

    def order(self, setting: Setting, memory: AdaptiveMemory, state: State) -> Values:
        return self._policy(setting, memory).order(state)

    def update(
        self, setting: Setting, memory: AdaptiveMemory, observation: Observation
    ) -> AdaptiveMemory:
        """Records the period's sales, and plans a new policy if a refit is due."""
        track = memory.track
        sales = observation.sales
        sold_out = observation.sold_out
        whole = memory.whole & (sold_out | (sales % 1 == 0))
        # Stock above the level is rare, and the few demands seen with it would get the whole tail.
        stock = jnp.minimum(observation.on_hand, self._policy(setting, memory).level)
        # A sell-out of n whole units lies between the demands n − 1 and n, whatever the scale.
        stock = jnp.maximum(jnp.where(whole, jnp.ceil(stock) - 0.5, stock), 0) * track.started
        counts = record(memory.counts, stock / track.mean, jnp.minimum(sales, stock) / track.mean)
        on_hand = observation.on_hand
        after = AdaptiveMemory(
            track.after(on_hand, sales),
            counts,
            memory.policy,
            whole,
            memory.lumps.after(on_hand, sales),
        )
        seen = observation.period - (setting.lead_time - 1)

        def refit(_: Array, memory: AdaptiveMemory) -> AdaptiveMemory:
            lumps = memory.lumps
            planned = self._plan(setting, memory, seen.astype(float))
            in_means = planned.map(lambda part: part / memory.track.mean)
            policy = in_means.where(track.started & ~lumps.is_lumpy, memory.policy)
            own = planned.map(lambda part: part * (lumps.is_lumpy & (lumps.counts.anchor > 0)))
            # Ratios to the early, rough means should not count for ever.
            counts = memory.counts.faded(_KEPT_AT_REFIT)
            return memory._replace(counts=counts, policy=policy, lumps=lumps._replace(policy=own))

        # A loop of no steps or one: a `cond` would copy the counts in every period.
        return AdaptiveMemory._make(lax.fori_loop(0, (seen == _REFITS).sum(), refit, after))

    def _law(self, setting: Setting, memory: AdaptiveMemory, seen: Array) -> Array:
        """The estimated law: `POINTS` equally likely demands, then that at the critical tail."""
        track = memory.track
        tails = jnp.append(1 - (jnp.arange(POINTS) + 0.5) / POINTS, _critical_tail(setting))
        prior = _gamma_quantiles(tails, track.variation)
        prior /= prior[:-1].mean()
        lumpy = memory.lumps.is_lumpy
        counts = jax.tree.map(
            functools.partial(jnp.where, lumpy), memory.lumps.counts, memory.counts
        )
        found = quantiles_at(counts, tails, optimism_after(seen, setting.horizon))
        # Whole levels could not follow a tail that lay less than a unit beyond the sell-outs.
        ratios = found + memory.whole * (found > counts.highest) / track.mean
        evidence = counts.table[:, 0].sum()
        shape = prior + (ratios - prior) * evidence**2 / (evidence**2 + _SHAPE_PRIOR**2)
        law = jnp.where(lumpy, found, shape * track.mean)
        return jnp.where(memory.whole, jnp.round(law), law)

    def _plan(self, setting: Setting, memory: AdaptiveMemory, seen: Array) -> Planned:
        """The best policy for the estimated law after `seen` periods, in units of stock."""
        demands = self._law(setting, memory, seen)
        law, rare = demands[:-1], demands[-1]
        if setting.lead_time == 0 and not rules_used(setting):  # the newsvendor's is optimal
            policy = Planned(rare, rare)
        else:
            blocks = jnp.clip(3 * seen / POINTS, 6, 128).astype(jnp.int32)
            level, cap, gap = best_policy(setting, law, memory.whole, jnp.inf, blocks)
            # The simulation meets no demand rarer than its points, so one such must fit by itself.
            unmet = (_critical_tail(setting) < _RARE) & (not setting.shelf_life)
            level = jnp.maximum(level, unmet * (rare + setting.lead_time * law.mean()))
            policy = Planned(level, jnp.minimum(jnp.maximum(cap, unmet * rare), level), gap)
        # With no stock at all, nothing more could be learnt.
        scale = jnp.where(memory.lumps.is_lumpy, memory.lumps.counts.highest, memory.track.mean)
        return policy.at_least(_LEAST_STOCK * scale)

    def report(self, setting: Setting, memory: AdaptiveMemory) -> dict[str, Values]:
        return self._policy(setting, memory).report() | {"mean": memory.track.mean}
