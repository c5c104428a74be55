"""Recognises lumpy demand, which is mostly nothing and now and then a lot, for `Adaptive`.

Its mean jumps after each lump and fades between them, while the stock that it needs stays the same.
So it is counted in its own units, and not in multiples of a forecast of the mean.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxinv.estimate._counts import Counts, record
from jaxinv.learn._protocol import Setting
from jaxinv.learn.learners._planned import Planned, unplanned

_MOST_OFTEN = 0.25  # of the periods; demand that comes more often has a mean that can be followed
_FEWEST_PERIODS = 20  # before that, a few zeros in a row may be chance
_LEAST_SIZE = 3  # whole units: smaller demands are those of a slow item, and not lumps
_GAIN = 0.15  # how fast the recent share of periods with demand moves
_BUSY = 0.6  # that share passes this within a week once demand has become regular
_LONGEST_QUIET = 7  # lumps that should have come: then the item may have died
_GROWTH = 2.5  # of the stock with each sell-out, until a lump has been seen in full
_FINEST = 1 / 50  # of the first sale: the grain of the counts


class LumpMemory(NamedTuple):
    """What is kept of the sales to tell whether they are lumpy, and the policy if they are.

    Attributes:
        totals: The periods with stock, those with sales, and the sales.
        recent, quiet: The share of periods with sales lately, and the periods since the last.
        policy: The policy for lumpy demand. Its level is 0 until one has been planned.
    """

    counts: Counts
    totals: Array
    recent: Array
    quiet: Array
    policy: Planned

    @classmethod
    def start(cls, setting: Setting) -> "LumpMemory":
        zero = jnp.zeros((), float)
        return cls(Counts.empty(1.0), jnp.zeros(3), zero, zero, unplanned(setting, zero, zero))

    def after(self, on_hand: Array, sales: Array) -> "LumpMemory":
        known = on_hand > 0
        sold = sales > 0
        grain = jnp.where(sold & (self.counts.highest == 0), sales * _FINEST, self.counts.grain)
        return LumpMemory(
            record(self.counts._replace(grain=grain), on_hand, sales),
            self.totals + jnp.array([known, sold, sales], float),
            self.recent + known * _GAIN * (sold - self.recent),
            jnp.where(sold, 0, self.quiet + known),
            self.policy,
        )

    @property
    def is_lumpy(self) -> Array:
        periods, lumps, sales = self.totals
        share = lumps / jnp.maximum(periods, 1)
        # Sales may be small only because the stock was, so the highest counts too.
        size = jnp.maximum(sales / jnp.maximum(lumps, 1), self.counts.highest / 3)
        large = (size >= _LEAST_SIZE) | ~self.counts.whole
        seldom = (periods >= _FEWEST_PERIODS) & (lumps > 0) & (share < _MOST_OFTEN)
        seldom &= self.recent < _BUSY
        return jnp.logical_and(large & seldom, self.quiet * share < _LONGEST_QUIET)

    def playing(self) -> Planned:
        """The planned policy.

        Until there is one, it stocks the largest lump, or more if unknown.
        """
        highest = self.counts.highest
        level = jnp.where(self.counts.anchor > 0, highest + self.counts.whole, _GROWTH * highest)
        first = Planned(level, level, None if self.policy.gap is None else 0 * level)
        return self.policy.where(self.policy.level > 0, first)
