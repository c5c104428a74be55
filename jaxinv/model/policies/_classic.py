"""Classic policies for the paper's model, which look at the pipeline and not only at its sum.

Two of them rest on the law of the stock that will be left just before an order arrives. They hold
one period's demand as chances of 0, 1, 2, … steps of `unit`, and order whole steps. All take a
batch of states, in NumPy or JAX.
"""

import numpy as np

from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree
from jaxinv.model.policies._tables import stock_line
from jaxinv.model.system._views import State


@pytree("lead_time")
class VectorBaseStock:
    """Morton's policy: a limit on the position, and one on each newest part of the pipeline.

    Attributes:
        levels: Entry k limits all that arrives k periods from now or later, with this order. The
            first limits the position, and the last the order alone. Shape (L + 1,).
    """

    levels: Values
    lead_time: int

    def order(self, state: State) -> Values:
        line = stock_line(state)
        xp = engine_of(line, self.levels).xp
        later = xp.cumsum(line[..., ::-1], -1)[..., ::-1]
        room = xp.asarray(self.levels)[: later.shape[-1]] - later
        return xp.maximum(xp.minimum(room.min(-1), self.levels[-1]), 0)


def stock_before_arrival(chances: Values, unit: Numeric, state: State, lead_time: int) -> Values:
    """The law of the stock that is left just before today's order comes.

    It has the chances of 0, 1, 2, … steps along a new last axis, as long as `chances`. The last
    entry stands for any more too.
    """
    xp = engine_of(state.on_hand, chances).xp
    steps = np.arange(len(chances))
    line = xp.round(stock_line(state) / unit).astype(int)
    sold = steps[:, None] - steps  # from a stock before a period's demand to one after it
    stays = xp.where((sold >= 0) & (steps > 0), xp.asarray(chances)[sold.clip(0)], 0)
    stays = stays + (1 - stays.sum(1, keepdims=True)) * (steps == 0)

    law = (xp.minimum(line[..., :1], steps[-1]) == steps).astype(stays.dtype)
    for period in range(lead_time):
        if period:
            before = steps - line[..., period, None]
            law = xp.where(before >= 0, xp.take_along_axis(law, xp.maximum(before, 0), -1), 0)
            law = law + (1 - law.sum(-1, keepdims=True)) * (steps == steps[-1])
        law = engine_of(law).dot(law, stays)
    return law


@pytree("lead_time")
class ProjectedLevel:
    """Orders so that the stock is expected to be `level` once the order has come.

    It is the policy of van Jaarsveld and Arts (2024).
    """

    level: Numeric
    chances: Values
    unit: Numeric
    lead_time: int

    def order(self, state: State) -> Values:
        law = stock_before_arrival(self.chances, self.unit, state, self.lead_time)
        xp = engine_of(law, self.level).xp
        expected = engine_of(law).dot(law, xp.arange(len(self.chances), dtype=law.dtype))
        return xp.maximum(xp.round(self.level / self.unit - expected), 0) * self.unit


@pytree("lead_time", "marginal")
class DualBalancing:
    """Places the order for which the greater of two expected costs is least.

    One is that of holding stock until it sells, and the other that of the sales which are lost in
    the period when the order comes.

    Attributes:
        keeping: The expected cost of holding the first 0, 1, 2, … steps of stock until they sell.
        losing: That of the sales that a period loses with so much stock. Both are twice as long
            as `chances`.
        marginal: Whether only the order's own units count as held, and not the stock before them.
    """

    keeping: Values
    losing: Values
    chances: Values
    unit: Numeric
    lead_time: int
    marginal: bool

    def order(self, state: State) -> Values:
        law = stock_before_arrival(self.chances, self.unit, state, self.lead_time)
        xp, dot = engine_of(law).xp, engine_of(law).dot
        steps = np.arange(len(self.chances))
        keeping, with_order = xp.asarray(self.keeping), steps[:, None] + steps
        held = dot(law, keeping[with_order] - self.marginal * keeping[steps, None])
        lost = dot(law, xp.asarray(self.losing)[with_order])
        return xp.maximum(held, lost).argmin(-1).astype(law.dtype) * self.unit


CLASSIC = (VectorBaseStock, ProjectedLevel, DualBalancing)
