"""The states and moves of every base-stock level up to a top one, listed without a law or costs.

A move records the demand that it needs, in place of that demand's chance. So one list serves
whatever `exact_cost` is later given, traced or not.
"""

import functools
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from jaxinv.base._inputs import TooLargeError
from jaxinv.base._types import Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.exact.spaces._explored import NextStates, search
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._moves import ranges
from jaxinv.exact.spaces._outcomes import MOST_OUTCOMES, Outcomes, PeriodOutcomes, by_position
from jaxinv.exact.spaces._reachable import MAX_REACHABLE
from jaxinv.model.demand._combined import cycle
from jaxinv.model.demand._families import poisson
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.model.system._problem import Problem


class Outline(NamedTuple):
    """All that decides which states and moves there are. Quantities are in units.

    Attributes:
        laws: How many a cycle of demand has.
        rules: The names and values of those that are not traced, but for the costs.
        top: The highest level.
        room: How far an order may pass its level, if the sizes of orders are traced. Else None.
        most_demand, most_waiting: With backorders, where demand and the backlog are cut off.
    """

    lead_time: int
    laws: int
    rules: tuple[tuple[str, Any], ...]
    top: int
    room: int | None
    most_demand: int
    most_waiting: int

    def stand_in(self) -> Lattice:
        """A problem with these states and moves. Its law and its costs mean nothing."""
        problem = Problem(cycle([poisson(1)] * self.laws), self.lead_time, **dict(self.rules))
        return Lattice(problem, 1.0, gridded=False)


class ListedMoves(NamedTuple):
    """The moves, with an entry each, in the order of the stocks that they start from.

    Attributes:
        target: The next state.
        supply: The chance of the supplier's draws.
        demand, or_more: The demand that is needed, and whether any higher one does too.
        stock: What demand meets, or minus the backlog. Where only the position matters, that.
        is_cut: Whether demand or the backlog is cut off.
    """

    target: Values
    supply: Values
    demand: Values
    or_more: Values
    stock: Values
    waste: Values
    is_cut: Values


class Listing(NamedTuple):
    """A state has a choice for each of a stretch of `sizes`. State 0 is empty.

    Attributes:
        sizes: Shape (sizes,). All orders, in rising order.
        size_of: Shape (largest order + 1,). Where each order is in `sizes`.
        phase, position: Shape (states,).
        first_choice, first_size, choices: Shape (states,). Where its choices start, where in
            `sizes` their orders start, and how many it has.
        after: Shape (choices,). The stock after ordering.
        after_phase, first_move, move_count: Shape (stocks after ordering,).
    """

    sizes: Values
    size_of: Values
    phase: Values
    position: Values
    first_choice: Values
    first_size: Values
    choices: Values
    after: Values
    after_phase: Values
    first_move: Values
    move_count: Values
    moves: ListedMoves


class _AnyDemand(PeriodOutcomes):
    """Every demand is an outcome, and the chances are those of supply alone."""

    def __init__(self, outline: Outline) -> None:
        lattice = outline.stand_in()
        super().__init__(lattice, by_position(lattice.problem), outline.most_waiting)
        self.most_demand = outline.most_demand

    def _highest_demand(self, found: Outcomes) -> Ints:
        """The highest demand that is listed. It stands for all higher ones too."""
        on_hand: Ints = found.stock[:, : self.ages].sum(1)
        return np.full_like(on_hand, self.most_demand) if self.problem.backorders else on_hand

    def _demand(self, found: Outcomes, phases: Ints) -> tuple[Outcomes, Ints]:
        counts = self._highest_demand(found) + 1
        _check_count(int(counts.sum()))
        rows = np.arange(len(counts)).repeat(counts)
        return found.split(rows, np.ones(len(rows))), ranges(counts)

    def moves(self, stock: Ints, phases: Ints, next_states: NextStates) -> tuple[Ints, ListedMoves]:
        """From rows of stock after ordering: how many moves each has, and the moves."""
        met, demand, shelf, flows = self.sales(stock, phases)
        or_more = demand == self._highest_demand(met)
        is_cut = (or_more & self.problem.backorders) | (shelf[-1] < -self.floor)
        waste = 0 * demand if flows.waste is None else flows.waste
        amounts = demand, or_more, met.stock[:, : self.ages].sum(1), waste, is_cut
        found = self.overnight(met._replace(source=np.arange(len(demand))), shelf)
        source = met.source[found.source]
        target = next_states((phases[source] + 1) % len(self.lattice.phases), found.stock)
        own = (_compact(amount)[found.source] for amount in amounts)
        return np.bincount(source, None, len(stock)), ListedMoves(
            _compact(target), found.chance, *own
        )


def _compact(whole: Values) -> Values:
    return whole if whole.dtype == bool else whole.astype(np.int32)


def _check_count(moves: int) -> None:
    if moves > MOST_OUTCOMES:
        raise TooLargeError(f"there are over {MOST_OUTCOMES:,} moves")


def _order_range(outline: Outline, problem: Problem, states: Ints) -> tuple[Ints, Ints]:
    """The least and the greatest order that any level can place in each state."""
    position = states[:, 1:].sum(1)
    wishes = np.maximum([-position, outline.top - position], 0) * (
        states[:, 0] % problem.review == 0
    )
    if outline.room is None:
        least, most = np.rint(fitted_order(problem, wishes * 1.0, 0.0, EXACT_ROUNDING)).astype(int)
        return least, most
    return 0 * position, wishes[1] + outline.room * (wishes[1] > 0)


def _sizes(outline: Outline, problem: Problem) -> Ints:
    wishes = np.arange(outline.top + outline.most_waiting + (outline.room or 0) + 1.0)
    return np.unique(np.rint(fitted_order(problem, wishes, 0.0, EXACT_ROUNDING))).astype(int)


@functools.lru_cache(4)
def listing_of(outline: Outline, precision: DTypeLike) -> Listing:
    """What an empty system can reach, if each period may order up to another level.

    JAX remembers the type that it gave an array, so each `precision` has a listing of its own.
    """
    period = _AnyDemand(outline)
    sizes = _sizes(outline, period.problem)
    pieces: list[tuple[Ints, Ints, ListedMoves]] = []

    def stretches(states: Ints) -> tuple[Ints, Ints]:
        first, last = np.searchsorted(sizes, _order_range(outline, period.problem, states))
        return first, last - first + 1

    def choices(states: Ints) -> tuple[Ints, Ints]:
        first, counts = stretches(states)
        _check_count(int(counts.sum()))
        return counts, sizes[first.repeat(counts) + ranges(counts)]

    def play(stock: Ints, phases: Ints, next_states: NextStates) -> int:
        counts, moves = period.moves(stock, phases, next_states)
        pieces.append(
            (phases.copy(), counts, moves._replace(supply=np.asarray(moves.supply, precision)))
        )
        return len(moves.target)

    states, first_choice, _, after = search(period, choices, play, MAX_REACHABLE)
    phases, counts, moves = zip(*pieces, strict=True)
    move_count = np.concatenate(counts)
    of_states = states[:, 0], states[:, 1:].sum(1), first_choice, *stretches(states)
    of_afters = np.concatenate(phases), np.cumsum(move_count) - move_count, move_count
    size_of = np.searchsorted(sizes, np.arange(sizes[-1] + 1))
    whole = map(_compact, (sizes, size_of, *of_states, after, *of_afters))
    return Listing._make((*whole, ListedMoves._make(map(np.concatenate, zip(*moves, strict=True)))))
