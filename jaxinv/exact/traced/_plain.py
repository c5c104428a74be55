"""Base-stock in the paper's model, where the level, the costs and the law may be traced."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array
from numpy.typing import DTypeLike

from jaxinv.base.arrays._pytree import pytree
from jaxinv.exact.iterate._remedies import Step
from jaxinv.exact.iterate._runs import Runs
from jaxinv.exact.spaces._base_stock import Expectation, Layout, SlidingSums
from jaxinv.exact.traced._odds import traced_odds
from jaxinv.model.system._problem import Problem


class PlainPeriod(NamedTuple):
    """A period's cost and chances, by the stock on hand. Gradients flow only through these."""

    cost: Array
    equal: Array
    above: Array


@pytree("lead_time", "top")
class PlainLevels:
    """The whole levels up to `top`, all on the states of the highest."""

    lead_time: int
    top: int

    start = -1  # the full shelf

    def period(self, problem: Problem) -> PlainPeriod:
        odds = traced_odds([problem.demand], self.top)
        cost = problem.holding * odds.leftover + problem.penalty * odds.lost
        return PlainPeriod(*jnp.concatenate([cost, odds.equal, odds.above]).astype(float))

    def step(self, period: PlainPeriod, level: Array) -> Step:
        """States that `level` lacks lead to its full shelf, and are never returned to."""
        layout = _layout(self.lead_time, self.top, period.cost.dtype)
        lower_by = self.top - level
        stock = layout.stock - lower_by
        cost, equal, above = (jnp.take(part, stock, mode="clip") for part in period)
        moves = jnp.where(stock < 0, 0, equal), jnp.where(stock < 0, 1, above)
        sums = SlidingSums.of(layout.slices)
        return Step(cost, Expectation(*moves, layout.rotated(lower_by), sums))

    def runs(self, expect: Any) -> Runs:
        """The runs of sell-outs."""
        return Runs(expect.equal + expect.above, expect.rotated)


@functools.lru_cache(4)
def _layout(lead_time: int, top: int, precision: DTypeLike) -> Layout:
    """JAX remembers the type that it gave an array, so each precision needs arrays of its own."""
    return Layout(lead_time, top)
