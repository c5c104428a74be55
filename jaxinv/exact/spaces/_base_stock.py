"""The Markov reward process of Definition 4: base-stock on the states that sum to the level.

A state is (s₀, s₁, …, s_L), stock on hand and then the orders. Selling y leads to
(s₀ + s₁ − y, s₂, …, s_L, y). Call (s₂, …, s_L) the *row*: for a fixed row, the expectation over
y ≤ s₀ is a prefix sum in s₀, so a sweep costs O(1) a state.

States are stored by s₀, and within that by row, the rows with most room first. Each s₀ is then
a contiguous slice, whose rows are a prefix of those of s₀ − 1.
"""

import itertools
import math
from typing import Any, cast

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._pytree import pytree
from jaxinv.exact.iterate._runs import Runs
from jaxinv.exact.spaces._chain import Chain
from jaxinv.exact.spaces._lattice import Lattice, Odds, check_size
from jaxinv.exact.spaces._moves import ranges

_MOST_DENSE = 50_000  # multiplications: beyond that, running sums are the quicker
_NANOSECONDS = 6  # a state and a sweep


def count_states(lattice: Lattice, level: float) -> int:
    steps, fraction = lattice.steps(level)
    lead_time = lattice.problem.lead_time
    return math.comb(steps + lead_time, lead_time) * (lead_time + 1 if fraction else 1)


class Layout:
    """The states of a level of whole steps, for a lead time of 1 or more. It holds no law.

    Attributes:
        stock: s₀ of each state.
        row, rows: The row of each state, and their number.
        slices: The states of each s₀.
    """

    def __init__(self, lead_time: int, level: int) -> None:
        # Tuples of k entries are ranked by their sum, then by the rank of their last k − 1.
        # `counts[k][m]` is the number of k-tuples whose sum is at most m.
        counts = [np.ones(level + 1, np.int64)]
        columns: list[Ints] = []
        total = np.zeros(1, np.int64)
        for _ in range(lead_time - 1):
            shorter = ranges(counts[-1])
            new_total = np.repeat(np.arange(level + 1), counts[-1])
            columns = [new_total - total[shorter], *(column[shorter] for column in columns)]
            total = new_total
            counts.append(np.cumsum(counts[-1]))
        lengths = counts[-1][::-1]
        starts = np.cumsum(lengths) - lengths
        ends = zip(starts.tolist(), (starts + lengths).tolist(), strict=True)
        self.slices = [slice(*pair) for pair in ends] if lead_time > 1 else []
        self._columns = columns
        self.row = ranges(lengths)
        self.rows = int(lengths[0])
        self._starts = starts
        self._below = [np.append(0, count) for count in counts[1:]]
        self.stock = np.repeat(np.arange(level + 1), lengths)
        self._arriving = level - self.stock - total[self.row]

    def rotated(self, lower_by: Numeric = 0) -> Values:
        """The state that selling out leads to: (s₁, s₂, …, s_L, s₀), with row (s₃, …, s₀).

        The states with s₀ ≥ `lower_by` are also those of a level that much lower, which may be
        traced. The others then lead to the last state.
        """
        xp = engine_of(lower_by).xp
        sold = self.stock - lower_by
        new_row = [*(column[self.row] for column in self._columns[1:]), sold][: len(self._columns)]
        place = xp.take(self._starts, self._arriving + lower_by, mode="clip")
        tail_sum = 0
        for below, entry in zip(self._below, reversed(new_row), strict=True):
            tail_sum = tail_sum + entry
            place += xp.take(below, tail_sum, mode="clip")
        return xp.where(sold >= 0, place, len(sold) - 1)

    def states(self) -> Floats:
        rows = (column[self.row] for column in self._columns)
        return np.column_stack([self.stock, self._arriving, *rows]).astype(float)


class RunningSums:
    """x ↦ the sums of weights × x over s₀, within each row, in NumPy.

    A sweep is so short that making arrays, or even views, would be most of it.
    """

    def __init__(self, layout: Layout, like: Floats) -> None:
        self._slices = layout.slices
        self._sums = np.empty_like(like)
        views = [self._sums[part] for part in layout.slices]
        self._steps = [(b, a[: len(b)]) for a, b in itertools.pairwise(views)]

    def __call__(self, weights: Floats, values: Floats) -> Floats:
        np.multiply(weights, values, out=self._sums)
        if not self._steps:
            np.cumsum(self._sums, 0, out=self._sums)
        for these, below in self._steps:
            these += below
        return self._sums

    def for_jax(self) -> "SlidingSums":
        return SlidingSums.of(self._slices)


@pytree("width")
class SlidingSums:
    """`RunningSums` in JAX. Its slices have one width, and each overwrites the last's overhang."""

    starts: Values
    width: int

    @classmethod
    def of(cls, slices: list[slice]) -> "SlidingSums":
        starts = np.array([part.start for part in slices], np.uint32)
        return cls(starts, slices[0].stop if slices else 0)

    def __call__(self, weights: Values, values: Values) -> Values:
        if not self.width:
            return jnp.cumsum(weights * values)
        terms = jnp.pad(weights * values, (0, self.width))

        def add(carry: tuple[Array, Array], start: Array) -> tuple[tuple[Array, Array], None]:
            total = carry[0] + lax.dynamic_slice_in_dim(terms, start, self.width)
            return (total, lax.dynamic_update_slice_in_dim(carry[1], total, start, 0)), None

        zeros = jnp.zeros_like(terms)
        return lax.scan(add, (zeros[: self.width], zeros), jnp.asarray(self.starts))[0][1][
            : len(values)
        ]


@pytree()
class Expectation:
    """v ↦ Pv on a layout. In NumPy the odds, and so the values, may have a further axis of laws."""

    equal: Values
    above: Values
    rotated: Values
    running_sums: Any

    @classmethod
    def of(cls, layout: Layout, odds: Odds) -> "Expectation":
        equal = odds.equal[layout.stock]
        return cls(equal, odds.above[layout.stock], layout.rotated(), RunningSums(layout, equal))

    def __call__(self, values: Values) -> Values:
        # Selling y from any state of a row leads where selling out with s₀ = y would.
        after = values.take(self.rotated, 0, mode="clip")
        sums = self.running_sums(self.equal, after)
        after *= self.above
        after += sums
        return cast(Values, after)


@pytree()
class _DenseExpectation:
    """`Expectation` as one matrix product, on states padded to a rectangle of stocks by rows.

    That is more arithmetic but far fewer calls, which are what NumPy spends a small sweep on.
    """

    odds: Floats
    rotated: Ints
    cells: Ints

    @classmethod
    def of(cls, layout: Layout, odds: Odds, rotated: Ints) -> "_DenseExpectation":
        stocks = len(odds.equal)
        cells = layout.stock * layout.rows + layout.row
        padded = np.zeros((stocks, layout.rows), np.intp)
        padded.flat[cells] = rotated
        return cls(np.tri(stocks) * odds.equal + np.diag(odds.above), padded, cells)

    def __call__(self, values: Values) -> Values:
        return np.dot(self.odds, values.take(self.rotated)).take(self.cells)  # type: ignore[no-any-return]


@pytree()
class _Staying:
    """v ↦ Pv for a chain with one state, which is all that no lead time has."""

    def __call__(self, values: Values) -> Values:
        return values.copy()


@pytree()
class _WithFraction:
    """v ↦ Pv, with a block of values for each place of the fraction."""

    whole: Any
    sold: Values
    rotated: Values

    def __call__(self, values: Values) -> Values:
        places = values.reshape(-1, len(self.sold))
        moved = [self.whole(place) for place in places[: max(len(places) - 1, 1)]]
        first = moved[0] + self.sold * (places[-1] - places[0])[self.rotated]
        return engine_of(values).xp.concatenate([first, *moved[: len(places) - 1]])


class BaseStockChain(Chain):
    """The chain of a base-stock level of whole steps, in the paper's model."""

    def __init__(self, lattice: Lattice, steps: int) -> None:
        self.lead_time = lattice.problem.lead_time
        self.level = steps
        self.lattice = lattice
        check_size(max(count_states(lattice, steps * lattice.unit), steps))
        self.odds = lattice.odds(steps)
        if self.lead_time == 0:
            self.stock = np.array([steps])
            self.rotated = np.zeros(1, np.int64)
            self.expect = _Staying()
        else:
            self.layout = Layout(self.lead_time, steps)
            self.expect = self._moves = Expectation.of(self.layout, self.odds)
            self.stock = self.layout.stock
            self.rotated = np.asarray(self._moves.rotated)
            if lattice.device != "jax" and (steps + 1) ** 2 * self.layout.rows <= _MOST_DENSE:
                self.expect = _DenseExpectation.of(self.layout, self.odds, self.rotated)
        self.start = len(self.stock) - 1
        self.work = _NANOSECONDS * len(self.stock)
        self.on_hand = self.opening = self.stock.astype(float)
        self.cost = lattice.cost(self.odds)[self.stock]
        self.leftover = self.odds.leftover[self.stock]
        self.leftover_squared = self.odds.leftover_squared[self.stock]

    def push(self, law: Floats) -> Floats:
        if self.lead_time == 0:
            return law.copy()
        at_least = np.cumsum(law[::-1])[::-1] if self.lead_time == 1 else law.copy()
        for more, less in itertools.pairwise(self.layout.slices[::-1]):
            at_least[less.start : less.start + more.stop - more.start] += at_least[more]
        flow = self._moves.equal * at_least + self._moves.above * law
        return np.asarray(np.bincount(self.rotated, flow, len(law)), np.float64)

    def sell_outs(self) -> Runs:
        return Runs(self.odds.sold_out[self.stock], self.rotated)

    def states(self) -> Floats:
        return self.layout.states() if self.lead_time else self.on_hand[:, None]


class FractionalChain(Chain):
    """A level between two steps: the chain of the step below, and the place of the fraction.

    The fraction moves as one piece. It is sold when demand exceeds the whole steps on hand,
    and is back L + 1 periods later.
    """

    def __init__(self, lattice: Lattice, steps: int, fraction: float) -> None:
        self.lead_time = lattice.problem.lead_time
        self.fraction = fraction
        self.lattice = lattice
        check_size(count_states(lattice, (steps + fraction) * lattice.unit))
        self.whole = whole = BaseStockChain(lattice, steps)
        self.start = whole.start
        self._sold = whole.odds.above[whole.stock]
        self.expect = _WithFraction(whole.expect, self._sold, whole.rotated)
        self.work = whole.work * (self.lead_time + 1)
        place = np.repeat(np.arange(self.lead_time + 1), len(whole.cost))
        here = fraction * (place == 0)
        kept = self._tile(1 - self._sold)
        self.on_hand = self.opening = self._tile(whole.on_hand) + here
        self.leftover = self._tile(whole.leftover) + here * kept
        self.leftover_squared = self._tile(whole.leftover_squared) + here * (
            2 * self._tile(whole.leftover) + here * kept
        )
        marginal = lattice.problem.holding * kept - lattice.problem.penalty * (1 - kept)
        self.cost = self._tile(whole.cost) + here * lattice.unit * marginal

    def _tile(self, values: Floats) -> Floats:
        return np.tile(values, self.lead_time + 1)

    def push(self, law: Floats) -> Floats:
        places = law.reshape(self.lead_time + 1, -1)
        sold = np.bincount(self.whole.rotated, self._sold * places[0], len(self._sold))
        result = np.zeros_like(places)
        for index, place in enumerate(places):
            result[max(index - 1, 0)] += self.whole.push(place)
        result[0] -= sold
        result[-1] += sold
        return result.ravel()

    def sell_outs(self) -> Runs:
        chance, after = self.whole.sell_outs()
        places = np.roll(np.arange(self.lead_time + 1), 1)[:, None]
        chances = np.concatenate([self._sold, *[chance] * self.lead_time])
        return Runs(chances, (places * len(after) + after).ravel())

    def states(self) -> Floats:
        fractions = self.fraction * np.eye(self.lead_time + 1)[:, None, :]
        return np.asarray((self.whole.states() + fractions).reshape(-1, self.lead_time + 1))


def base_stock_chain(lattice: Lattice, level: float) -> Chain:
    steps, fraction = lattice.steps(level)
    return FractionalChain(lattice, steps, fraction) if fraction else BaseStockChain(lattice, steps)
