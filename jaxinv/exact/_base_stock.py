"""The Markov reward process of Definition 4: base-stock on the states that sum to the level.

A state is (s₀, s₁, …, s_L), stock on hand and then the orders. Selling y leads to
(s₀ + s₁ − y, s₂, …, s_L, y). Call (s₂, …, s_L) the *row*: for a fixed row, the expectation over
y ≤ s₀ is a prefix sum in s₀, so a sweep costs O(1) a state.

States are stored by s₀, and within that by row, the rows with most room first. Each s₀ is then
a contiguous slice, whose rows are a prefix of those of s₀ − 1.
"""

import itertools
import math

import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.exact._chain import Chain
from jaxinv.exact._lattice import Lattice, Odds, check_size
from jaxinv.exact._moves import ranges


def count_states(lattice: Lattice, level: float) -> int:
    steps, fraction = lattice.steps(level)
    lead_time = lattice.problem.lead_time
    return math.comb(steps + lead_time, lead_time) * (lead_time + 1 if fraction else 1)


class Layout:
    """The states of a level of whole steps, for a lead time of 1 or more. It holds no law.

    Attributes:
        stock: s₀ of each state.
        rotated: The state that selling out leads to.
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
        self._columns, self._row = columns, ranges(lengths)
        self.stock = np.repeat(np.arange(level + 1), lengths)
        self._arriving = level - self.stock - total[self._row]
        # Selling out rotates a state. It leads to (s₁, s₂, …, s_L, s₀), with row (s₃, …, s₀).
        new_row = [*(column[self._row] for column in columns[1:]), self.stock][: len(columns)]
        rank, tail_sum = np.zeros_like(self.stock), np.zeros_like(self.stock)
        for count, entry in zip(counts[1:], reversed(new_row), strict=True):
            tail_sum += entry
            rank += np.append(0, count)[tail_sum]
        self.rotated = starts[self._arriving] + rank

    def states(self) -> Floats:
        rows = (column[self._row] for column in self._columns)
        return np.column_stack([self.stock, self._arriving, *rows]).astype(float)


class Expectation:
    """v ↦ Pv on a layout. The odds, and so the values, may have a further axis of laws."""

    def __init__(self, layout: Layout, odds: Odds) -> None:
        # A sweep is so short that making arrays, or even views, would be most of it.
        self.equal, self.above = odds.equal[layout.stock], odds.above[layout.stock]
        self._rotated, self._sums = layout.rotated, np.empty_like(self.equal)
        views = [self._sums[part] for part in layout.slices]
        self._prefix_steps = [(b, a[: len(b)]) for a, b in itertools.pairwise(views)]

    def __call__(self, values: Floats) -> Floats:
        # Selling y from any state of a row leads where selling out with s₀ = y would.
        after: Floats = values.take(self._rotated, 0, mode="wrap")
        np.multiply(self.equal, after, out=self._sums)
        if not self._prefix_steps:
            np.cumsum(self._sums, 0, out=self._sums)
        for these, below in self._prefix_steps:
            these += below
        after *= self.above
        after += self._sums
        return after


class BaseStockChain(Chain):
    """A level of whole steps."""

    def __init__(self, lattice: Lattice, steps: int) -> None:
        self.lead_time, self.level, self.lattice = lattice.problem.lead_time, steps, lattice
        check_size(max(count_states(lattice, steps * lattice.unit), steps))
        self.odds = lattice.odds(steps)
        if self.lead_time == 0:
            self.stock, self.rotated = np.array([steps]), np.zeros(1, np.int64)
        else:
            self.layout = Layout(self.lead_time, steps)
            self.stock, self.rotated = self.layout.stock, self.layout.rotated
            self._expect = Expectation(self.layout, self.odds)
        self.start = len(self.stock) - 1
        self.on_hand = self.opening = self.stock.astype(float)
        self.cost = lattice.cost(self.odds)[self.stock]
        self.leftover = self.odds.leftover[self.stock]
        self.leftover_squared = self.odds.leftover_squared[self.stock]

    def expect(self, values: Floats) -> Floats:
        return self._expect(values) if self.lead_time else values.copy()

    def push(self, law: Floats) -> Floats:
        if self.lead_time == 0:
            return law.copy()
        if self.lead_time == 1:
            equal, above = self._expect.equal, self._expect.above
            return np.asarray(equal * np.cumsum(law[::-1])[::-1] + above * law)[::-1]
        flow, at_least = np.empty_like(law), np.zeros(self.layout.slices[0].stop)
        for stock, part in reversed(list(enumerate(self.layout.slices))):
            rows = at_least[: part.stop - part.start]
            rows += law[part]
            flow[part] = self.odds.equal[stock] * rows + self.odds.above[stock] * law[part]
        return np.asarray(np.bincount(self.rotated, flow, len(law)), np.float64)

    def sell_out(self) -> tuple[Floats, Ints]:
        return self.odds.sold_out[self.stock], self.rotated

    def states(self) -> Floats:
        return self.layout.states() if self.lead_time else self.on_hand[:, None]


class FractionalChain(Chain):
    """A level between two steps: the chain of the step below, and the place of the fraction.

    The fraction moves as one piece. It is sold when demand exceeds the whole steps on hand,
    and is back L + 1 periods later.
    """

    def __init__(self, lattice: Lattice, steps: int, fraction: float) -> None:
        self.lead_time, self.fraction, self.lattice = lattice.problem.lead_time, fraction, lattice
        check_size(count_states(lattice, (steps + fraction) * lattice.unit))
        self.whole = whole = BaseStockChain(lattice, steps)
        self.start, self._sold = whole.start, whole.odds.above[whole.stock]
        place = np.repeat(np.arange(self.lead_time + 1), len(whole.cost))
        here, kept = fraction * (place == 0), self._tile(1 - self._sold)
        self.on_hand = self.opening = self._tile(whole.on_hand) + here
        self.leftover = self._tile(whole.leftover) + here * kept
        self.leftover_squared = self._tile(whole.leftover_squared) + here * (
            2 * self._tile(whole.leftover) + here * kept
        )
        marginal = lattice.problem.holding * kept - lattice.problem.penalty * (1 - kept)
        self.cost = self._tile(whole.cost) + here * lattice.unit * marginal

    def _tile(self, values: Floats) -> Floats:
        return np.tile(values, self.lead_time + 1)

    def expect(self, values: Floats) -> Floats:
        places = values.reshape(self.lead_time + 1, -1)
        moved = [self.whole.expect(place) for place in places[: max(self.lead_time, 1)]]
        first = moved[0] + self._sold * (places[-1] - places[0])[self.whole.rotated]
        return np.concatenate([first, *moved[: self.lead_time]])

    def push(self, law: Floats) -> Floats:
        places = law.reshape(self.lead_time + 1, -1)
        sold = np.bincount(self.whole.rotated, self._sold * places[0], len(self._sold))
        result = np.zeros_like(places)
        for index, place in enumerate(places):
            result[max(index - 1, 0)] += self.whole.push(place)
        result[0] -= sold
        result[-1] += sold
        return result.ravel()

    def sell_out(self) -> tuple[Floats, Ints]:
        chance, after = self.whole.sell_out()
        places = np.roll(np.arange(self.lead_time + 1), 1)[:, None]
        chances = np.concatenate([self._sold, *[chance] * self.lead_time])
        return chances, (places * len(after) + after).ravel()

    def states(self) -> Floats:
        fractions = self.fraction * np.eye(self.lead_time + 1)[:, None, :]
        return np.asarray((self.whole.states() + fractions).reshape(-1, self.lead_time + 1))


def base_stock_chain(lattice: Lattice, level: float) -> Chain:
    steps, fraction = lattice.steps(level)
    return FractionalChain(lattice, steps, fraction) if fraction else BaseStockChain(lattice, steps)
