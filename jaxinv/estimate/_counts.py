"""The online form of the Kaplan–Meier estimate: counts in fixed memory, at any scale.

Counts are kept in bins that are narrow near the *anchor*, the first positive demand that was
seen in full, and widen in proportion to the distance from it and from 0. The anchor is a draw
from the law, so bins are a small part of its spread wherever it has mass. Each bin stands for the
mean of the demands in it, which keeps nearby whole numbers exact.

A learner sees what its tail was worth as soon as it raises its stock. So its tail is a cautious
step upwards, and not a forecast.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array

from jaxinv.base.arrays._engines import Numeric
from jaxinv.estimate._kaplan_meier import Tally, blind_length, estimate, in_tail

BINS = 304  # what the range below needs, rounded up to whole vector registers
_BELOW_ANCHOR = 83  # the bins from the anchor down to 0
_FINEST = 2e-3  # within this share of the anchor, bins have one width
_ANCHOR_BINS = 13  # bins for each factor e of distance from the anchor: they are 8% apart
_ZERO_BINS = 5  # bins for each factor e of distance from 0, which keeps small whole numbers apart
_TAIL_SCALE = 0.3  # the length of the cautious step, as a share of the spread
_RANGE = 1.8e5  # U over the grain: the most that the bins can span


class Counts(NamedTuple):
    """All that is kept of the sales so far.

    Attributes:
        table: Shape (BINS, 3): demands seen in full, their sum less the anchor, and sell-outs.
            Bin 0 is demand 0.
        anchor: 0 until a positive demand has been seen in full.
        grain: The scale below which bins get no narrower, so that they reach U from any anchor.
        early: The number and the sum of the sell-outs before the anchor, which have no bin yet.
        highest: The highest sales.
        whole: Whether every demand seen in full was a whole number.
    """

    table: Array
    anchor: Array
    grain: Array
    early: Array
    highest: Array
    whole: Array

    @classmethod
    def empty(cls, max_level: Numeric) -> "Counts":
        zero = jnp.zeros((), float)
        return cls(
            jnp.zeros((BINS, 3)),
            zero,
            zero + max_level / _RANGE,
            jnp.zeros(2),
            zero,
            jnp.array(True),
        )

    def faded(self, factor: Numeric) -> "Counts":
        return self._replace(table=self.table * factor, early=self.early * factor)


def _bin(counts: Counts, quantity: Array) -> Array:
    distance = (quantity - counts.anchor) / jnp.maximum(_FINEST * counts.anchor, counts.grain)
    from_anchor = jnp.sign(distance) * jnp.log1p(jnp.abs(distance))
    place = _ANCHOR_BINS * from_anchor + _ZERO_BINS * jnp.log1p(quantity / counts.grain)
    index = jnp.clip(jnp.round(place) + _BELOW_ANCHOR, 1, BINS - 1)
    return jnp.where(quantity > 0, index, 0).astype(jnp.int32)


def record(counts: Counts, on_hand: Array, sales: Array) -> Counts:
    """Adds one period to `counts`. A period with no stock says nothing, and adds nothing."""
    in_full = sales < on_hand
    anchor = jnp.where((counts.anchor == 0) & in_full, sales, counts.anchor)
    counts = counts._replace(anchor=anchor)
    index = _bin(counts, sales)
    # A bin's hazard may only use periods whose stock was beyond the bin, or it is biased up.
    seen = in_full & ((_bin(counts, on_hand) > index) | (index == BINS - 1))
    early = ~in_full & (sales > 0) & (anchor == 0)
    sold_out = ~seen & ~early & (sales > 0)
    row = jnp.stack(
        [seen.astype(float), seen * (sales - anchor) * (index > 0), sold_out.astype(float)]
    )
    return Counts(
        counts.table.at[index].add(row, mode="promise_in_bounds"),
        anchor,
        counts.grain,
        counts.early + early.astype(float) * jnp.stack([jnp.ones_like(sales), sales]),
        jnp.maximum(counts.highest, sales),
        counts.whole & (~in_full | (sales == jnp.round(sales))),
    )


def quantiles(counts: Counts, points: int, optimism: Numeric) -> Array:
    """The estimated law as `points` equally likely values, in rising order."""
    return quantiles_at(counts, 1 - (jnp.arange(points) + 0.5) / points, optimism)


def quantiles_at(counts: Counts, tails: Array, optimism: Numeric) -> Array:
    """The demands that are exceeded with the chances `tails`, under the estimated law."""
    demands, sums, sell_outs = counts.table.T
    early_stock = counts.early[1] / jnp.maximum(counts.early[0], 1e-9)
    sell_outs = sell_outs.at[_bin(counts, early_stock)].add(counts.early[0])
    values = (counts.anchor + sums / jnp.maximum(demands, 1e-9)).at[0].set(0)
    found = estimate(Tally(values, demands, sell_outs), optimism)
    above = found.above
    mass = found.mass

    index = jnp.searchsorted(-above, -tails)
    known = jnp.maximum(mass.sum(), 1e-9)
    spread = jnp.sqrt((mass * (values - (mass * values).sum() / known) ** 2).sum() / known)
    # Where little was seen in full, or only far below the sell-outs, the stock grows by shares.
    unseen = blind_length(found, counts.highest)
    gap = counts.highest - jnp.where(demands > 0, values, 0).max()
    scale = _TAIL_SCALE * (spread + jnp.maximum(unseen, (1 + optimism) * gap))
    # Whole levels could not follow a tail that lay less than a unit beyond.
    next_value = counts.highest + (counts.whole & (counts.anchor > 0))
    beyond = in_tail(next_value, scale, found.unseen / tails)
    law = jnp.where(index < BINS, values[jnp.minimum(index, BINS - 1)], beyond)
    return jnp.maximum(law, 0)
