"""A sweep towards the optimum, for any model, in NumPy or JAX.

A state is a *head*, which demand changes, and a *tail*, which only moves along (see `_space`). For
a block of tails the sweep gathers the values that each order can lead to, takes the expectation
as one product with the heads' matrix of moves, and keeps the least. It goes backwards through the
whole cycle, so only one phase's values are kept.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, cast

import numpy as np
from jax import lax
from jaxtyping import Float

from jaxinv.base._inputs import usable_cores
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import HOST, Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree

_FORBIDDEN = 1e200  # finite, so that probability 0 times it is 0
_WORTH_THREADS = 50_000  # states


class NextDelivery(NamedTuple):
    """The expectation for heads that hold the next delivery q, beside a shelf s with no ages.

    With z = s + q the next stock is max(z − d, q). So raising q by one at the same z adds
    P(d ≥ z − q) (v(q + 1) − v(q)) to the expectation, and one product serves every delivery.

    Attributes:
        sold_out: Shape (deliveries, stocks). Row q + 1 is P(d ≥ z − q), and row 0 is 0.
        heads: Where each head is in an array of that shape.
    """

    sold_out: Values
    heads: Values

    def as_matrix(self, moves: Floats) -> Floats:
        """The matrix from heads to outcomes, given the `moves` with no delivery."""
        count, stocks = self.sold_out.shape
        rises = np.eye(count, stocks) - np.eye(count, stocks, -1)
        matrix = moves + np.cumsum(self.sold_out[:, :, None] * rises[:, None], 0)
        # What cancels leaves rounding errors, which would pick up the cost of a forbidden state.
        return np.where(matrix > 1e-15, matrix, 0).reshape(-1, stocks)[self.heads]

    def each(self, choose: Callable[..., Values], expected: Values, after: Values) -> Values:
        """What `choose` makes of each head's choices, given those with no delivery."""
        engine = engine_of(after)
        lowest = after.swapaxes(0, 1)[: len(self.sold_out)]
        rises = lowest - lowest[np.maximum(np.arange(len(lowest)) - 1, 0)]

        def one_more(choices: Values, row: tuple[Values, Values]) -> tuple[Numeric, Numeric]:
            choices += row[0][:, None] * row[1][:, None]
            return choices, choose(choices)

        chosen = engine.scan(one_more, expected, (self.sold_out, rises))[1]
        return cast(Values, chosen.reshape(-1, chosen.shape[2]).take(self.heads, 0, mode="clip"))


class Band(NamedTuple):
    """Blocks of one shape. The values of a block have shape (heads, tails).

    Attributes:
        moves: From shelves to outcomes.
        cost: Shape (heads, 1). Of the period, but for the order's.
        fees: Shape (orders, 1, 1), or None if ordering is free.
        sources: Shape (blocks, orders, outcomes, tails). Where the next state's value is, or −1 if
            that is out of bounds.
        within: Shape (blocks, tails). How many heads are within bounds. The others are padding,
            and repeat the first.
    """

    moves: Any
    deliveries: NextDelivery | None
    cost: Values
    fees: Values | None
    sources: Values
    within: Values


def _expected(
    moves: Any, values: Float[Values, "orders outcomes tails"]
) -> Float[Values, "orders heads tails"]:
    """Multiplies the middle axis of `values` by the matrix of `moves`."""
    flat = values.swapaxes(0, 1).reshape(values.shape[1], -1)
    product = engine_of(values).dot(moves, flat) if hasattr(moves, "ndim") else moves @ flat
    return product.reshape(len(product), len(values), -1).swapaxes(0, 1)


def _least(choices: Values) -> Values:
    # XLA vectorises a chain of minimums but not a reduction, and NumPy no reduction of short rows.
    engine = engine_of(choices)
    is_quick = engine is HOST and (choices.shape[2] > 16 or choices.shape[1] < 1000)
    if is_quick or len(choices) > 32:
        return choices.min(0)
    return cast(Values, functools.reduce(engine.xp.minimum, choices))


@pytree("instant")
class Backup:
    """Values to the least cost of one cycle and then those values.

    Attributes:
        phases: The bands of each period.
        scale: Costs this much apart, times 1e-12, are a tie.
        instant: With no lead time the order follows the demand of the period before.
    """

    phases: list[list[Band]]
    scale: Numeric
    instant: bool

    def _chosen(self, choose: Callable[..., Values], values: Values, band: Band) -> Values:
        """For one block, what `choose` makes of the costs to come after each order."""
        xp = engine_of(values).xp
        after = values.take(band.sources, mode="clip")
        after = after if band.fees is None else after + band.fees
        if band.deliveries is not None:
            expected = xp.where(band.sources < 0, _FORBIDDEN, _expected(band.moves, after))
            return band.deliveries.each(choose, expected, after)
        after = xp.where(band.sources < 0, _FORBIDDEN, after)
        return choose(after if self.instant else _expected(band.moves, after))

    def _block_values(self, values: Values, band: Band) -> Values:
        best = self._chosen(_least, values, band)
        best = _expected(band.moves, best[None])[0] if self.instant else best
        best += band.cost
        if best.shape[1] == 1 and engine_of(values) is HOST:  # which pads no single tail
            return best
        within = np.arange(len(best))[:, None] < band.within
        return engine_of(values).xp.where(within, best, best[0])

    def _first_best(self, choices: Values) -> Values:
        least = _least(choices)
        count = np.int16(len(choices))
        worse = choices > least + 1e-12 * (engine_of(least).xp.abs(least) + self.scale)
        return _least(worse * count + np.arange(count, dtype=np.int16)[:, None, None])

    def _back(self, values: Values, bands: list[Band]) -> Values:
        block = functools.partial(self._block_values, values)
        if engine_of(values) is HOST:
            return _values_on_host(block, bands)
        return engine_of(values).xp.concatenate([_each(block, band).ravel() for band in bands])

    def __call__(self, values: Values) -> Values:
        for bands in reversed(self.phases):
            values = self._back(values, bands)
        return values

    def decisions(self, values: Values) -> list[list[Numeric]]:
        """For each phase and band, the place among the orders of the smallest best one."""
        found: list[list[Numeric]] = []
        for bands in reversed(self.phases):
            block = functools.partial(self._chosen, self._first_best, values)
            found.insert(0, [_each(block, band, engine_of(values) is HOST) for band in bands])
            values = self._back(values, bands) if len(found) < len(self.phases) else values
        return found


def _blocks(band: Band) -> Iterator[Band]:
    return (Band(*band[:-2], *own) for own in zip(*band[-2:], strict=True))


def _each(function: Callable[[Band], Numeric], band: Band, host: bool = False) -> Values:
    if host:
        return np.array([function(block) for block in _blocks(band)])
    return cast(Values, lax.map(lambda own: function(Band(*band[:-2], *own)), band[-2:]))


def _values_on_host(function: Callable[[Band], Values], bands: list[Band]) -> Values:
    if len(bands) == len((first := bands[0]).sources) == 1:
        return function(Band(*first[:-2], first.sources[0], first.within[0])).ravel()
    blocks = [block for band in bands for block in _blocks(band)]
    ends = np.cumsum([0, *(len(block.cost) * len(block.within) for block in blocks)]).tolist()
    result = np.empty(ends[-1])
    hands = _cores() if ends[-1] > _WORTH_THREADS else 1

    def fill(hand: int) -> None:
        for at in range(hand, len(blocks), hands):
            result[ends[at] : ends[at + 1]] = function(blocks[at]).ravel()

    if hands == 1:
        fill(0)
    else:
        with ThreadPoolExecutor(hands) as pool:
            list(pool.map(fill, range(hands)))
    return result


def _cores() -> int:
    """The cores to use. NumPy's short calls hold the interpreter's lock too long for more."""
    return min(usable_cores(), 4)


@functools.cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def own_threads(states: int) -> contextlib.AbstractContextManager[Any]:
    """A scope for sweeps. The products are too small for BLAS to gain by its own threads."""
    scope: contextlib.AbstractContextManager[Any] = contextlib.nullcontext()
    return _thread_pools().limit(limits=1, user_api="blas") if states > _WORTH_THREADS else scope
