"""A learner that needs no range of levels and no half-life.

It keeps the size of demand apart from its shape. The filters follow the size in every period. The
shape is that of demand over its predicted mean: a gamma law at first, and more and more a
Kaplan–Meier estimate. Now and then the best capped policy for that shape is planned, and between
times it is scaled by the mean.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy import special

from jaxinv.base._engines import Numeric
from jaxinv.base._inputs import number
from jaxinv.base._pytree import assign, pytree, traced
from jaxinv.estimate._counts import Counts, quantiles_at, record
from jaxinv.forecast._tracking import Track
from jaxinv.learn._protocol import Observation, Setting
from jaxinv.learn.learners._kaplan_meier import optimism_after
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.system._views import State
from jaxinv.search._planning import POINTS, best_capped, best_level

# Each refit comes after 45% more periods, which keeps their work a small part of any run.
_REFITS = np.unique(np.round(4 * 1.45 ** np.arange(54))).astype(np.int32)
_MOST_RATIO = 2000.0  # of a demand to the mean, for the bins
_SHAPE_PRIOR = 60  # periods: by then the estimated shape counts as much as the gamma law
_RARE = 2 / POINTS  # a tail that the simulated law has too few points for
_HEDGE = 0.4  # the most that the first orders are held back by


class Memory(NamedTuple):
    """`level` and `cap` are in means of demand; `whole` is whether all demand was whole."""

    track: Track
    counts: Counts
    level: Array
    cap: Array
    whole: Array


def _critical_tail(setting: Setting) -> Array:
    tail = setting.holding / (setting.penalty + (setting.lead_time + 1) * setting.holding + 1e-30)
    return jnp.clip(tail, 1e-6, 1 - 1e-6)


def _gamma_quantiles(tails: Array, variation: Array) -> Array:
    """Of a law with mean 1, by Wilson and Hilferty's cube."""
    ninth = jnp.minimum(variation, 4) / 9
    return jnp.maximum(1 - ninth - special.ndtri(tails) * jnp.sqrt(ninth), 0) ** 3


@pytree()
class Adaptive:
    """Capped base-stock that finds the scale of demand, and follows it as it moves.

    Attributes:
        guess: A rough mean demand a period. Without one it starts from a unit, and grows
            severalfold with each delivery that sells out.
    """

    guess: Numeric | None = None

    def __post_init__(self) -> None:
        if self.guess is not None and not traced(self.guess):
            assign(self, guess=number("guess", self.guess, positive=True))

    def init(self, setting: Setting) -> Memory:
        track = Track.start(self.guess)
        window = setting.lead_time + 1
        tail = _critical_tail(setting) * window**0.5
        safety = jnp.clip(-special.ndtri(jnp.minimum(tail, 0.9)), -1, 4) * jnp.sqrt(track.variation)
        level, cap = window + safety * window**0.5, 1 + safety / window**0.5
        # Too little is lost once, but too much is held until it sells, and all L orders are blind.
        waiting = setting.lead_time * setting.holding
        share = 1 - _HEDGE * waiting / (setting.penalty + waiting + 1e-30)
        return Memory(track, Counts.empty(_MOST_RATIO), share * level, share * cap, jnp.array(True))

    def _policy(self, setting: Setting, memory: Memory) -> tuple[Array, Array]:
        track = memory.track
        ahead = jnp.clip(track.slope * setting.lead_time, -0.7, 0.7)
        level, cap = memory.level * jnp.exp(ahead / 2), memory.cap * jnp.exp(ahead)
        policy = jnp.stack([level, cap]) * track.mean
        policy = jnp.where(memory.whole & track.started, jnp.maximum(jnp.round(policy), 1), policy)
        level, cap = jnp.minimum(policy, setting.max_level)
        return level, cap

    def order(self, setting: Setting, memory: Memory, state: State) -> Array:
        level, cap = self._policy(setting, memory)
        return jnp.minimum(cap, order_up_to(level, state))

    def update(self, setting: Setting, memory: Memory, observation: Observation) -> Memory:
        track = memory.track
        sales = observation.sales
        sold_out = observation.sold_out
        whole = memory.whole & (sold_out | (sales % 1 == 0))
        # Stock above the level is rare, and the few demands seen with it would get the whole tail.
        stock = jnp.minimum(observation.on_hand, self._policy(setting, memory)[0])
        # A sell-out of n whole units lies between the demands n − 1 and n, whatever the scale.
        stock = jnp.maximum(jnp.where(whole, jnp.ceil(stock) - 0.5, stock), 0) * track.started
        counts = record(memory.counts, stock / track.mean, jnp.minimum(sales, stock) / track.mean)
        after = memory._replace(
            track=track.after(observation.on_hand, sales), counts=counts, whole=whole
        )
        seen = observation.period - (setting.lead_time - 1)

        def refit(_: Array, memory: Memory) -> Memory:
            planned = self._plan(setting, memory, seen.astype(float))
            level, cap = (
                jnp.where(track.started, *pair)
                for pair in zip(planned, (memory.level, memory.cap), strict=True)
            )
            # Ratios to the early, rough means should not count for ever.
            return memory._replace(counts=memory.counts.faded(0.85), level=level, cap=cap)

        # A loop of no steps or one: a `cond` would copy the counts in every period.
        return Memory._make(lax.fori_loop(0, (seen == _REFITS).sum(), refit, after))

    def _plan(self, setting: Setting, memory: Memory, seen: Array) -> tuple[Array, Array]:
        """The best level and cap, in means."""
        track = memory.track
        tail = _critical_tail(setting)
        tails = jnp.append(1 - (jnp.arange(POINTS) + 0.5) / POINTS, tail)
        prior = _gamma_quantiles(tails, track.variation)
        prior /= prior[:-1].mean()
        found = quantiles_at(memory.counts, tails, optimism_after(seen, setting.horizon))
        # Whole levels could not follow a tail that lay less than a unit beyond the sell-outs.
        found += memory.whole * (found > memory.counts.highest) / track.mean
        evidence = memory.counts.table[:, 0].sum()
        shape = prior + (found - prior) * evidence**2 / (evidence**2 + _SHAPE_PRIOR**2)
        mean = track.mean
        whole = memory.whole
        law = jnp.where(whole, jnp.round(shape * mean), shape * mean)
        law, rare = law[:-1], law[-1]
        blocks = jnp.clip(3 * seen / POINTS, 6, 128).astype(jnp.int32)
        if setting.lead_time == 0:  # the newsvendor's quantile is optimal
            level = cap = rare
        else:
            level = best_level(setting, law, whole, jnp.inf, 1 + blocks // 4)
            level, cap = best_capped(setting, law, whole, level, jnp.inf, blocks)
            # The simulation meets no demand rarer than its points, so one such must fit by itself.
            level = jnp.maximum(level, (tail < _RARE) * (rare + setting.lead_time * law.mean()))
            cap = jnp.minimum(jnp.maximum(cap, (tail < _RARE) * rare), level)
        least = 0.05 * mean  # with no stock at all, nothing more could be learnt
        return jnp.maximum(level, least) / mean, jnp.maximum(cap, least) / mean

    def report(self, setting: Setting, memory: Memory) -> dict[str, Array]:
        level, cap = self._policy(setting, memory)
        return {"level": level, "cap": cap, "mean": memory.track.mean}
