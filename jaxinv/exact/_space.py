"""A sweep of value iteration for any model, over the states within a bound on the position.

A state is a phase, a pipeline and a shelf (see `_moves`). Demand changes the shelf alone, so for a
pipeline and an order the expectation is one product with the shelf's matrix of moves. Shelves are
sorted by their stock, and pipelines grouped by their sum: the states within the bound are then the
first so many shelves of each group, and need the top left corner of that matrix.

A sweep goes backwards through the whole cycle, so only one phase's values are kept. With no lead
time the order follows the demand of the period before, and the minimum comes before the product.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from jaxinv.base._types import Floats, Ints
from jaxinv.exact._lattice import Lattice, check_size
from jaxinv.exact._moves import after_selling, delivered, distinct_rows, outcomes
from jaxinv.model._dynamics import unsold
from jaxinv.model._trie import build_trie, look_up

_DENSE = 400  # shelves: up to so many, a dense product is the quicker
_PIECE = 2**15  # values in a piece of work, which should stay in cache
_MOST_SHELF_MOVES = 60_000_000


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
        total += _by_sum(shelf + pipeline, bounds.position).sum()
    return int(min(np.nan_to_num(total, nan=1e300), 1e300))


def _tuples(options: list[Ints], bound: int) -> tuple[Any, Ints]:
    """All whose sum is at most `bound`, sorted by it; and how many have a sum up to each."""
    rows, sums = np.zeros((1, 0), np.int16), np.zeros(1, np.int64)
    for values in options:
        row, value = np.nonzero(sums[:, None] + values <= bound)
        rows, sums = (
            np.column_stack([rows[row], values[value].astype(np.int16)]),
            sums[row] + values[value],
        )
    return rows[np.argsort(sums, kind="stable")], np.cumsum(np.bincount(sums, minlength=bound + 1))


def _ranks(rows: Any) -> Any:
    """A function from rows like these to their places among them."""
    if not rows.shape[1]:
        return lambda keys: np.zeros(len(keys), np.int64)
    return functools.partial(look_up, build_trie(rows.astype(np.int32), np.arange(len(rows))))


class _Phase:
    """The states of one phase, laid out by group, then pipeline, then shelf."""

    def __init__(self, lattice: Lattice, bounds: Bounds, phase: int) -> None:
        shelf, pipeline = _options(lattice, bounds, phase)
        self.shelves, self.within = _tuples(shelf, bounds.position)
        self.pipelines, self.group_ends = _tuples(pipeline, bounds.position)
        widths = self.within[bounds.position - self.pipelines.sum(1)]
        self.starts, self.size = np.cumsum(widths) - widths, int(widths.sum())
        check_size(int(self.shelves.sum()), _MOST_SHELF_MOVES, "moves of the stock")

    def after_sales(self, issue: str) -> Ints:
        """Which shelf is left, by the units sold and the shelf that they are sold from."""
        less = unsold(self.shelves, np.ones(len(self.shelves), np.int16), issue)
        one_less, rows = _ranks(self.shelves)(less.astype(np.int32)), [np.arange(len(less))]
        for _ in range(len(self.within) - 1):
            rows.append(one_less[rows[-1]])
        return np.array(rows)


class _Piece(NamedTuple):
    """Some pipelines of one sum, and for each order: where the next states' pipelines start."""

    pipelines: slice
    room: int
    orders: list[tuple[int, Ints, Ints]]  # the order, those starts, and the deliveries


class _Step:
    """From the values of the next phase to those of `now`."""

    def __init__(
        self, lattice: Lattice, bounds: Bounds, phase: int, now: _Phase, then: _Phase
    ) -> None:
        from scipy import sparse

        problem, self.now, self.bound = lattice.problem, now, bounds.position
        self.instant, self.ageing = problem.lead_time == 0, bool(problem.shelf_life)
        self.phase = (phase + self.instant) % len(lattice.phases)  # in which the order is placed
        self.fixed_cost, stock = float(problem.fixed_cost), now.shelves.sum(1)

        # Selling d units is selling one, d times over. So the period is run only once a shelf.
        survivors, _, waste = after_selling(lattice, now.shelves, 0 * stock)
        shelf, sold, chance = outcomes(lattice, stock, np.full(len(stock), phase))
        left = now.after_sales(problem.issue)[sold, shelf]
        first, place = distinct_rows(np.column_stack([survivors.sum(1), survivors]))
        self.survivors = survivors[first]
        self.surviving = np.searchsorted(self.survivors.sum(1), np.arange(self.bound + 1), "right")
        shape = len(stock), len(self.survivors)
        matrix = sparse.csr_array((chance, (shelf, place[left])), shape)
        self._matrix = matrix.toarray() if len(stock) <= _DENSE else matrix
        self._corners: dict[int, Any] = {}
        kept = problem.holding * stock + problem.waste_cost * waste
        lost = lattice.phases[phase].odds(self.bound).lost[stock]
        self.cost = lattice.unit * (
            np.bincount(shelf, chance * kept[left]) + problem.penalty * lost
        )

        orders = bounds.orders[: None if self.phase % problem.review == 0 else 1].tolist()
        self.pieces = list(self._plan(then, orders))
        if self.ageing:
            rank, most = _ranks(then.shelves), range(bounds.orders[-1] + 1)
            self._shelf_after = np.array([rank(delivered(self.survivors, each)) for each in most])

    def _plan(self, then: _Phase, orders: list[int]) -> Iterator[_Piece]:
        rank, first = _ranks(then.pipelines), 0
        for total, end in enumerate(self.now.group_ends.tolist()):
            room, lines = self.bound - total, []
            for order in (order for order in orders if order <= room and end > first):
                line = np.column_stack(
                    [self.now.pipelines[first:end], np.full(end - first, order, np.int16)]
                )
                lines.append((order, then.starts[rank(line[:, 1:].astype(np.int32))], line[:, 0]))
            size = max(_PIECE // int(self.now.within[room]), 4)
            for at in range(0, end - first, size):
                parts = [
                    (order, starts[at : at + size], due[at : at + size])
                    for order, starts, due in lines
                ]
                yield _Piece(slice(first + at, min(first + at + size, end)), room, parts)
            first = end

    def _expected(self, after: Floats, room: int) -> Floats:
        if room not in self._corners:
            corner = self._matrix[: self.now.within[room], : self.surviving[room]]
            self._corners[room] = corner.T.copy() if isinstance(corner, np.ndarray) else corner
        corner = self._corners[room]
        return np.asarray(
            after @ corner if isinstance(corner, np.ndarray) else (corner @ after.T).T
        )

    def _choices(self, values: Floats, piece: _Piece, windows: Any) -> Iterator[tuple[int, Floats]]:
        """Each order, and the cost to come for the piece's states that allow it."""
        for order, starts, due in piece.orders:
            room = piece.room - order
            if self.ageing:
                after = values.take(
                    starts[:, None] + self._shelf_after[due, : self.surviving[room]]
                )
            else:
                after = windows(room + 1)[starts + due]
            choice = after if self.instant else self._expected(after, room)
            yield order, choice + self.fixed_cost if order and self.fixed_cost else choice

    def back(self, values: Floats, chosen: list[Any] | None = None) -> Floats:
        """Also appends to `chosen` the smallest best order of each piece's states."""
        result, windows = (
            np.empty(self.now.size),
            functools.cache(functools.partial(sliding_window_view, values)),
        )
        for piece in self.pieces:
            choices = self._choices(values, piece, windows)
            best = next(choices)[1]
            orders = None if chosen is None else np.zeros(best.shape, np.int16)
            for order, choice in choices:
                rivals = best[:, : choice.shape[1]]
                if orders is not None:
                    orders[:, : choice.shape[1]][choice < rivals - 1e-11 * (1 + np.abs(rivals))] = (
                        order
                    )
                np.minimum(rivals, choice, out=rivals)
            if chosen is not None:
                chosen.append(orders)
            best = self._expected(best, piece.room) if self.instant else best
            start = self.now.starts[piece.pipelines.start]
            np.add(
                best,
                self.cost[: best.shape[1]],
                out=result[start : start + best.size].reshape(best.shape),
            )
        return result

    def decisions(self, chosen: list[Any]) -> Iterator[tuple[Any, Any, Any]]:
        """Shelves, pipelines, and the order for each pipeline and shelf."""
        for piece, orders in zip(self.pieces, chosen, strict=True):
            shelves = self.survivors if self.instant else self.now.shelves
            yield shelves[: orders.shape[1]], self.now.pipelines[piece.pipelines], orders


class Space:
    def __init__(self, lattice: Lattice, bounds: Bounds, limit: int) -> None:
        self.lattice, self.bounds, self.states = lattice, bounds, count_states(lattice, bounds)
        check_size(self.states, limit)
        self.periods, review = len(lattice.phases), lattice.problem.review
        phases = [_Phase(lattice, bounds, phase) for phase in range(review)]
        self._steps = [
            _Step(lattice, bounds, phase, phases[phase % review], phases[(phase + 1) % review])
            for phase in range(self.periods)
        ]
        self.size, self.dearest = phases[0].size, max(step.cost.max() for step in self._steps)

    def sweep(self, values: Floats) -> Floats:
        """The least cost of one cycle and then `values`."""
        for step in reversed(self._steps):
            values = step.back(values)
        return values

    def decisions(self, values: Floats) -> Iterator[tuple[int, Any, Any, Any]]:
        """The best orders given `values`, in blocks: a phase, shelves, pipelines and orders."""
        for step in reversed(self._steps):
            chosen: list[Any] = []
            values = step.back(values, chosen)
            yield from ((step.phase, *block) for block in step.decisions(chosen))
