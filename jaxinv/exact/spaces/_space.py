"""The states within a bound on the position, for any model, laid out for `_backup`.

A state is a phase, a shelf (see `_moves`) and a pipeline. Its *head* is the shelf, and its *tail*
the pipeline. Where the stock has no ages and the pipeline is long, the next delivery goes with the
head, so that one gathered value serves every delivery. Heads and tails are sorted by their sums:
the states of a tail are then the first so many heads, and need a corner of the matrix of moves.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.exact.iterate._placement import Placed, Sparse, compiles, on_accelerator
from jaxinv.exact.spaces._backup import Backup, Band, NextDelivery
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._moves import after_selling, delivered, distinct_rows, outcomes
from jaxinv.model.system._period import unsold

MAX_POSITION = 6_000  # in steps: the matrix of moves is its square
_DENSE = 400  # shelves with ages: up to so many, a dense product is the quicker
# Choices in a block: enough to hide each call's overhead, and on a CPU few enough for the cache.
_HOST_BLOCK = 2**20
_CPU_BLOCK = 2**18
_ACCELERATOR_BLOCK = 2**24
_MOST_DENSE = 8_000_000  # multiplications: up to so many, one product beats a loop over deliveries
_COMPILED_BANDS = 4  # each is compiled apart; fewer would need more padding
_MOST_SHELF_MOVES = 60_000_000
_MOST_SOURCES = 1_000_000_000


class Bounds(NamedTuple):
    """In steps: the highest position, and the orders that may be placed, 0 first."""

    position: int
    orders: Ints


def _options(lattice: Lattice, bounds: Bounds, phase: int) -> tuple[list[Ints], list[Ints]]:
    """The values that each entry of a shelf, and of a pipeline, can have."""
    problem = lattice.problem

    def ordered(periods_ago: int) -> Ints:
        return bounds.orders[: None if (phase - periods_ago) % problem.review == 0 else 1]

    ages = range(problem.shelf_life or 0)[::-1]
    shelf = [np.arange(ordered(problem.lead_time + age)[-1] + 1) for age in ages]
    pipeline = [ordered(periods) for periods in range(problem.lead_time - 1, 0, -1)]
    return shelf or [np.arange(bounds.position + 1)], pipeline


def _by_sum(options: list[Ints], bound: int) -> Floats:
    """How many tuples have each sum."""
    counts = np.ones(1)
    for values in options:
        counts = np.convolve(counts, np.bincount(values))[: bound + 1]
    return counts


def count_states(lattice: Lattice, bounds: Bounds) -> int:
    total = 0.0
    for phase in range(len(lattice.phases)):
        shelf, pipeline = _options(lattice, bounds, phase)
        total += float(_by_sum(shelf + pipeline, bounds.position).sum())
    return int(min(np.nan_to_num(total, nan=1e300), 1e300))


def _tuples(options: list[Ints], bound: int) -> tuple[Any, Ints]:
    """All tuples of the `options` whose sum is at most `bound`, and those sums.

    They are sorted by their sum, and then from the last entry back.
    """
    rows, sums = np.zeros((1, 0), np.int16), np.zeros(1, np.int64)
    for values in reversed(options):
        row, value = np.nonzero(sums[:, None] + values <= bound)
        rows = np.column_stack([values[value].astype(np.int16), rows[row]])
        sums = sums[row] + values[value]
    order = np.argsort(sums, kind="stable")
    return rows[order], sums[order]


def _places(rows: Ints, keys: Ints) -> Ints:
    """Where each of `keys` is among `rows`. One that is not there gets any place."""
    if not rows.shape[1]:
        return np.zeros(len(keys), np.intp)
    if rows.shape[1] == 1:  # and so they are sorted
        return np.asarray(np.searchsorted(rows[:, 0], keys[:, 0]) % len(rows))
    first, place = distinct_rows(np.vstack([rows, keys]))
    found = first[place[len(rows) :]]
    return np.asarray(found * (found < len(rows)))


def _appended(rows: Ints, values: Ints) -> Ints:
    """Each row with each value after it, by value."""
    column = values.astype(np.int16).repeat(len(rows))
    return np.column_stack([rows[np.arange(len(column)) % len(rows)], column])


class _Shelves:
    """What demand can do to each shelf of a phase, whatever its law."""

    def __init__(self, lattice: Lattice, options: list[Ints], bound: int) -> None:
        self.rows, self.stock = _tuples(options, bound)
        check_size(int(self.stock.sum()), _MOST_SHELF_MOVES, "moves of the stock")
        survivors, _, self._waste = after_selling(lattice, self.rows, 0 * self.stock)
        first, self._outcome = distinct_rows(np.column_stack([survivors.sum(1), survivors]))
        self.survivors = survivors[first]
        # Selling d units is selling one, d times over. So the period is run only once a shelf.
        one = np.ones(len(self.rows), np.int16)
        less = np.transpose(unsold(list(self.rows.T), one, lattice.problem.issue))
        one_less = _places(self.rows, less)
        left = [np.arange(len(less))]
        for _ in range(bound):
            left.append(one_less[left[-1]])
        self._left = np.array(left)

    def moves(self, lattice: Lattice, phase: int) -> tuple[Any, Floats]:
        """The matrix from shelves to survivors, and each shelf's expected cost."""
        problem = lattice.problem
        shape = (len(self.rows), len(self.survivors))
        shelf, sold, chance = outcomes(lattice, self.stock, np.full(len(self.rows), phase))
        left = self._left[sold, shelf]
        kept = problem.holding * self.stock + problem.waste_cost * self._waste
        lost = lattice.phases[phase].odds(int(self.stock[-1])).lost[self.stock]
        cost = lattice.unit * (np.bincount(shelf, chance * kept[left]) + problem.penalty * lost)
        if problem.shelf_life and len(self.rows) > _DENSE:
            from scipy import sparse

            return sparse.csr_array((chance, (shelf, self._outcome[left])), shape), cost
        cells = shelf * shape[1] + self._outcome[left]
        return np.bincount(cells, chance, math.prod(shape)).reshape(shape), cost


class _Phase:
    """The states of one phase, in blocks of `width` tails, with `rooms` units to spare."""

    def __init__(self, lattice: Lattice, bounds: Bounds, phase: int, compiled: bool) -> None:
        problem = lattice.problem
        self.compiled = compiled
        self.bound = bounds.position
        shelf, pipeline = _options(lattice, bounds, phase)
        placing = (phase + (problem.lead_time == 0)) % problem.review == 0
        self.orders = bounds.orders[: None if placing else 1]
        self.with_delivery = int(len(pipeline) > 1 and not problem.shelf_life)
        self.shelves = _Shelves(lattice, shelf, self.bound)
        self.heads, self.sums = _tuples(shelf + pipeline[: self.with_delivery], self.bound)
        self.outcomes = self.shelves.survivors
        self.tails, sums = _tuples(pipeline[self.with_delivery :], self.bound)

        budget = (
            (_ACCELERATOR_BLOCK if on_accelerator() else _CPU_BLOCK) if compiled else _HOST_BLOCK
        )
        choices = len(bounds.orders) * self.fitting(self.bound - sums).sum()
        budget //= 1 if self.with_delivery else 8  # all of them are then held at once
        self.width = math.ceil(len(sums) / math.ceil(choices / budget))
        places = np.arange(math.ceil(len(sums) / self.width) * self.width)
        self.blocks = np.minimum(places, len(sums) - 1).reshape(-1, self.width)
        self.own_rooms = self.bound - sums[self.blocks]
        self.rooms = self.own_rooms[:, 0]
        if compiled:
            share = math.ceil(len(self.rooms) / _COMPILED_BANDS)
            self.rooms = self.rooms[np.arange(len(self.rooms)) // share * share]
        sizes = self.fitting(self.rooms) * self.width
        self.size = int(sizes.sum())
        self.starts = ((np.cumsum(sizes) - sizes)[:, None] + np.arange(self.width)).ravel()

    def fitting(self, room: Any) -> Any:
        """How many heads have at most that sum."""
        return np.searchsorted(self.sums, room, "right")

    def bands(self) -> Iterator[slice]:
        """The runs of blocks with the same room."""
        rooms = self.rooms.tolist()
        edges = [0, *(at for at in range(1, len(rooms)) if rooms[at] != rooms[at - 1]), len(rooms)]
        return map(slice, edges, edges[1:])

    def sources(self, then: "_Phase") -> Iterator[Ints]:
        """For each band, where each choice's next states are among the next phase's values."""
        lines = _appended(self.tails, self.orders)
        shape = (len(self.orders), -1)
        starts = then.starts[_places(then.tails, lines[:, 1:])].reshape(shape)
        dues, due = np.unique(lines[:, 0], return_inverse=True)
        joined = _appended(self.outcomes, dues)
        heads = joined if self.with_delivery else delivered(joined[:, :-1], joined[:, -1])
        offsets = _places(then.heads, heads).reshape(len(dues), -1) * then.width
        stock = self.outcomes.sum(1)
        check_size(
            len(lines) * int((stock <= self.rooms[-1]).sum()), _MOST_SOURCES, "or more moves"
        )
        kind = np.intp if then.size <= _HOST_BLOCK or then.size >= 2**31 else np.int32
        for band in self.bands():
            tails = self.blocks[band]
            room = self.rooms[band.start]
            count = (stock <= room).sum()
            orders = self.orders[self.orders <= room]
            own = slice(len(orders)), tails
            places = offsets[:, :count].astype(kind)[due.reshape(shape)[own]]
            places += starts[own][..., None]
            spare = self.own_rooms[band] - orders[:, None, None]
            places[stock[:count] > spare[..., None]] = -1
            yield np.ascontiguousarray(places.transpose(1, 0, 3, 2))

    def banded(self, lattice: Lattice, phase: int, sources: list[Ints]) -> Iterator[Band]:
        """The bands of this phase, each with its moves, costs and `sources`."""
        matrix, cost = self.shelves.moves(lattice, phase)
        fee = float(lattice.problem.fixed_cost)
        deliveries = None
        if self.with_delivery:
            cost = cost[self.heads[:, 0]]
            delivery = self.heads[:, 1].astype(np.intp)
            shelf = np.arange(self.bound + 1) - np.arange(-1, delivery.max())[:, None]
            sold_out = lattice.phases[phase].odds(self.bound + 1).sold_out[shelf] * (shelf > 0)
            sold_out[0] = 0
        for band, places in zip(self.bands(), sources, strict=True):
            _, orders, outcomes, _ = places.shape
            heads = self.fitting(self.rooms[band.start])
            if self.with_delivery:
                cells = delivery[:heads] * outcomes + self.sums[:heads]
                deliveries = NextDelivery(sold_out[:outcomes, :outcomes], cells)
            corner = matrix[: outcomes if self.with_delivery else heads, :outcomes]
            if (
                deliveries is not None
                and not self.compiled
                and heads * places[0].size <= _MOST_DENSE
            ):
                corner = deliveries.as_matrix(corner)
                deliveries = None
            moves = corner if isinstance(corner, np.ndarray) else Sparse(corner)
            fees = fee * (self.orders[:orders, None, None] > 0) if fee else None
            within = self.fitting(self.own_rooms[band])
            yield Band(moves, deliveries, cost[:heads, None], fees, places, within)


class Decisions(NamedTuple):
    """The orders for some states, of shape (heads, tails), and which of those are within bounds."""

    phase: int
    heads: Ints
    tails: Ints
    orders: Ints
    valid: Bools


class Space:
    """All states within `bounds`, with the `sweep` that takes their values back one cycle."""

    def __init__(self, lattice: Lattice, bounds: Bounds, limit: int) -> None:
        self.lattice = lattice
        self.bounds = bounds
        self.states = count_states(lattice, bounds)
        check_size(self.states, limit)
        problem = lattice.problem
        self.periods = len(lattice.phases)
        compiled = compiles(lattice.device, 2.0 * self.states * len(bounds.orders))
        own = [_Phase(lattice, bounds, phase, compiled) for phase in range(problem.review)]
        following = zip(own, own[1:] + own[:1], strict=True)
        sources = [list(now.sources(then)) for now, then in following]
        self._phases = own * (self.periods // len(own))
        self.size = own[0].size
        bands = [
            list(now.banded(lattice, phase, sources[phase % len(own)]))
            for phase, now in enumerate(self._phases)
        ]
        self.dearest = max(float(each[0].cost.max()) for each in bands)
        self.sweep = Placed(Backup(bands, self.dearest, problem.lead_time == 0), compiled)

    def decisions(self, values: Floats) -> Iterator[Decisions]:
        """The best orders given `values`."""
        instant = self.lattice.problem.lead_time == 0
        for phase, found in enumerate(self.sweep.run(Backup.decisions, values)):
            now = self._phases[phase]
            for band, chosen in zip(now.bands(), found, strict=True):
                heads = (now.outcomes if instant else now.heads)[: chosen.shape[1]]
                tails = now.blocks[band].ravel()
                tails = tails[: len(now.tails) - tails[0]]
                chosen = chosen.swapaxes(0, 1).reshape(len(heads), -1)[:, : len(tails)]
                valid = heads.sum(1)[:, None] <= now.own_rooms[band].ravel()[: len(tails)]
                orders = now.orders.astype(np.int16).take(chosen, mode="clip") * valid
                placed = (phase + instant) % self.periods
                yield Decisions(placed, heads, now.tails[tails], orders, valid)
