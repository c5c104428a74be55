"""Policies that look their orders up, as the exact methods return them."""

import numpy as np

from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree
from jaxinv.model.policies._trie import look_up
from jaxinv.model.system._views import FullState, State


def stock_line(state: State | FullState) -> Values:
    """The stock on hand, and then the pipeline."""
    xp = engine_of(state.on_hand, state.pipeline).xp
    return xp.concatenate([xp.asarray(state.on_hand)[..., None], xp.asarray(state.pipeline)], -1)


@pytree("lead_time")
class Lookup:
    """A table of orders, as `solve` and `myopic` return.

    Attributes:
        orders: The order for [on hand, *pipeline], all in multiples of `unit`.
        unit: The quantity that one step along an axis stands for.
        lead_time: The lead time that the table is for.
    """

    orders: Values
    unit: Numeric
    lead_time: int

    def order(self, state: State) -> Values:
        xp = engine_of(state.on_hand, self.orders, self.unit).xp
        table = xp.asarray(self.orders)
        steps = xp.round(stock_line(state) / self.unit).astype(int)
        edge = np.pad(np.array(table.shape) - 1, (0, steps.shape[-1] - table.ndim))
        # An outstanding order too large for the table is treated as partly on hand.
        stock = steps[..., 0] + xp.maximum(steps - edge, 0)[..., 1:].sum(-1)
        index = [stock, *(steps[..., axis] for axis in range(1, table.ndim))]
        index = [xp.minimum(at, last) for at, last in zip(index, edge, strict=False)]
        return table[tuple(index)].astype(float) * self.unit


@pytree("lead_time", "shelf_life", "phases")
class Tree:
    """The orders that `solve` finds for a problem with order rules, a shelf life or a cycle.

    Attributes:
        nodes: A trie from `coordinates` in multiples of `unit`, to the order in such multiples.
    """

    nodes: Values
    unit: Numeric
    lead_time: int
    shelf_life: int
    phases: int

    def order(self, state: FullState) -> Values:
        return look_up(self.nodes, coordinates(state, self.unit)).astype(float) * self.unit


def coordinates(state: FullState, unit: Numeric) -> Values:
    """A full state as whole numbers: its phase, the stock by age or in all, and the pipeline."""
    xp = engine_of(state.on_hand, unit).xp
    stock = state.ages if state.ages.shape[-1] else state.on_hand[..., None]
    steps = xp.round(xp.concatenate([stock, state.pipeline], -1) / unit).astype(np.int32)
    return xp.concatenate([state.phase[..., None].astype(np.int32), steps], -1)


@pytree("by_position")
class NetTree:
    """The orders that `solve` finds with backorders, where the stock can be negative.

    Attributes:
        tree: It is given the stock plus `lift`, which is not.
        by_position: Whether it is given the position, in place of the stock and the pipeline.
    """

    tree: Tree
    lift: Numeric
    by_position: bool

    def order(self, state: FullState) -> Values:
        if self.by_position:
            state = state._replace(on_hand=state.position, pipeline=state.pipeline[..., :0])
        youngest = np.arange(state.ages.shape[-1]) == state.ages.shape[-1] - 1
        lifted = state._replace(
            on_hand=state.on_hand + self.lift, ages=state.ages + self.lift * youngest
        )
        return self.tree.order(lifted)
