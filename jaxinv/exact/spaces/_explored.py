"""The states that orders can reach where supply or the regime is random, or demand waits.

With one order a state this is a policy's chain. With every allowed order it is what `solve` sweeps.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from scipy import sparse

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import as_argument
from jaxinv.exact.iterate._placement import Placed, Sparse
from jaxinv.exact.spaces._chain import Chain
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._moves import inventories, ranges
from jaxinv.exact.spaces._outcomes import (
    MOST_OUTCOMES,
    PeriodOutcomes,
    backlog_floor,
    by_position,
    needs_outcomes,
)
from jaxinv.exact.spaces._reachable import (
    MAX_REACHABLE,
    Numbering,
    OffLatticeError,
    PolicyChain,
    Product,
    order_steps,
)
from jaxinv.exact.spaces._space import Bounds
from jaxinv.model.policies._checks import reads_position_alone, runs_in_numpy
from jaxinv.model.policies._simple import Policy
from jaxinv.model.policies._tables import NetTree, Tree
from jaxinv.model.policies._trie import build_trie
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import is_review

T = TypeVar("T")
_PIECE = 2**14  # rows of stock whose outcomes are worked out at once
_MOST_STOCK = 100_000  # in steps
_OVERCOUNT = 20  # a rough count of states may be this many times too high, and is refused beyond
_MOST_ROUNDS = 2000  # of the search: a stock that still grows has no bound


class Explored(NamedTuple):
    """Choices are listed by state, and each leads to a stock after ordering.

    Attributes:
        states: The phase, and then the stock. The first is empty.
        first_choice: Of each state.
        orders, after: Of each choice.
        matrix, amounts: From each stock after ordering: the next states, and what is expected.
    """

    states: Ints
    first_choice: Ints
    orders: Ints
    after: Ints
    matrix: Any
    amounts: Amounts


Choices: TypeAlias = Callable[[Ints], tuple[Ints, Ints]]
"""From some states, to the number of choices of each, and all their orders."""
NextStates: TypeAlias = Callable[[Ints, Ints], Ints]
"""From the next period's phases and stock, to the numbers of the states that they are."""


def search(
    period: PeriodOutcomes,
    choices: Choices,
    play: Callable[[Ints, Ints, NextStates], int],
    limit: int,
) -> tuple[Ints, Ints, Ints, Ints]:
    """Finds the states that an empty system can reach. Returns the first four of `Explored`.

    Args:
        play: Is given each stock after ordering once, in pieces, with its phase. It must pass
            their outcomes to its last argument, and return how many moves it keeps.
    """
    width = 1 + period.ages + max(period.lead_time - 1, 0)
    states, afters = Numbering(width), Numbering(width + 1, zeros_first=False)

    def next_states(phases: Ints, stock: Ints) -> Ints:
        return states(np.column_stack([phases, stock]))

    decided: list[tuple[Ints, Ints, Ints]] = []
    done = played = moves = 0
    while done < len(states.rows):
        frontier, done = states.rows[done:], len(states.rows)
        if frontier.max() > _MOST_STOCK or len(decided) > _MOST_ROUNDS:
            raise TooLargeError("the policy's stock may be unbounded: simulate it instead")
        counts, orders = choices(frontier)
        check_size(len(orders), MOST_OUTCOMES, "or more choices")
        each = frontier.repeat(counts, 0)
        ordered = np.column_stack([each[:, 0], period.ordered(each[:, 1:], orders)])
        decided.append((counts, orders, afters(ordered)))
        for first in range(played, len(afters.rows), _PIECE):
            rows = afters.rows[first : first + _PIECE]
            moves += play(rows[:, 1:], rows[:, 0], next_states)
            check_size(len(states.rows), limit, "or more states")
            check_size(moves, MOST_OUTCOMES, "or more moves")
        played = len(afters.rows)
    counts, orders, after = map(np.concatenate, zip(*decided, strict=True))
    return states.rows, np.cumsum(counts) - counts, orders, after


def explore(period: PeriodOutcomes, choices: Choices, limit: int) -> Explored:
    """The states of `search`, with the chances and the expected amounts of their moves."""
    matrices, each_amounts = [], []

    def play(stock: Ints, phases: Ints, next_states: NextStates) -> int:
        found, amounts = period.of(stock, phases)
        found, later = period.in_next_phase(found, phases)
        entries = found.chance, (found.source, next_states(later, found.stock))
        matrices.append(sparse.csr_array(entries, (len(stock), 2**31 - 1)))
        each_amounts.append(amounts)
        return int(matrices[-1].nnz)

    states, *decisions = search(period, choices, play, limit)
    matrix = sparse.vstack(matrices, "csr")
    shape = matrix.shape[0], len(states)
    matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape)
    amounts = each_amounts[0].map(lambda *parts: np.concatenate(parts), *each_amounts[1:])
    return Explored._make((states, *decisions, matrix, amounts))


def explore_policies(period: PeriodOutcomes, policies: Sequence[Policy]) -> Explored:
    """The states that any mix of the `policies` reaches. Each has a choice for each policy."""
    lattice, ages = period.lattice, period.ages + 1
    arguments = [each if runs_in_numpy(each) else as_argument(each) for each in policies]

    def choices(states: Ints) -> tuple[Ints, Ints]:
        inventory = inventories(lattice, states[:, 0], states[:, 1:ages], states[:, ages:])
        orders = [order_steps(lattice, policy, inventory) for policy in arguments]
        return np.full(len(states), len(orders)), np.column_stack(orders).ravel()

    return explore(period, choices, MAX_REACHABLE)


def costs_of_choices(lattice: Lattice, found: Explored) -> Floats:
    """The expected cost of a period, for each choice."""
    problem = lattice.problem
    held = np.asarray(lattice.unit * found.amounts.cost(problem))
    return np.asarray(held[found.after] + problem.fixed_cost * (found.orders > 0))


class ExploredChain(PolicyChain):
    """A policy's chain. If `period` is pooled, the stock is the position, with no lead time."""

    def __init__(self, period: PeriodOutcomes, policy: Policy) -> None:
        lattice = period.lattice
        problem = lattice.problem
        self._period = period
        self._policy = policy
        ages = period.ages + 1
        found = explore_policies(period, [policy])
        self.lattice = lattice
        self.lead_time = period.lead_time
        self.start = 0
        self.phase = found.states[:, 0]
        self.shelves = found.states[:, 1:ages]
        self.pipelines = found.states[:, ages:]
        self.orders = found.orders
        self.ordered = found.orders > 0
        self._cyclic = len(lattice.phases) > 1
        self._matrix = found.matrix[found.after]
        self.expect = Product(Sparse(self._matrix))
        self.work = 1.5 * self._matrix.nnz
        self.opening = self.shelves.sum(1).astype(float)
        self.on_hand = self.opening + self.orders * (self.lead_time == 0)
        self._expected = found.amounts.map(lambda amount: amount[found.after])
        self.leftover = np.asarray(self._expected.leftover)
        self.waste = np.asarray(self._expected.waste)
        self.cost = costs_of_choices(lattice, found)
        if problem.backorders:
            self.waiting = np.asarray(self._expected.waiting)
            self.forgets = period.forgets(self.opening)

    @property
    def lost(self) -> Floats:
        return np.asarray(self._expected.lost)

    @property
    def _hides_orders(self) -> bool:
        return self.lead_time < self.lattice.problem.lead_time

    def count_in_full(self) -> int:
        if not self._hides_orders:
            return len(self.cost)
        problem = self.lattice.problem
        sizes = len(np.unique(self.orders))
        return int(len(self.cost) * sizes ** ((problem.lead_time - 1) // problem.review))

    def in_full(self) -> Chain:
        if not self._hides_orders:
            return self
        demands = max(map(len, self._period.demand))
        # The stock lies below the position by what is on order, so it needs more room.
        floor = self._period.floor + self.lattice.problem.lead_time * int(self.orders.max())
        try:
            check_size(self.count_in_full() * demands // _OVERCOUNT, MOST_OUTCOMES)
            return ExploredChain(PeriodOutcomes(self.lattice, False, floor), self._policy)
        except TooLargeError:
            raise TooLargeError(
                "with backorders the cost needs only the position, but states, stationary, bias "
                "and value need every order that is out, and those states are too many to list. "
                "Use the cost and its parts, a coarser grid step, or rollout"
            ) from None

    def keeping(self, holding: Numeric, bias: Floats) -> tuple[Values, ...]:
        raise InputError(
            "the variance is not worked out for random supply or regimes, or backorders: simulate"
        )


class ExploredSpace:
    """The states within `bounds` that any orders can reach. It stands in for a `Space`."""

    periods = 1

    def __init__(self, lattice: Lattice, bounds: Bounds, limit: int, long_run: bool = True) -> None:
        """For the `long_run` it takes short cuts that keep the cost a period, but not a total."""
        problem = lattice.problem
        pooled = long_run and by_position(problem)
        self.lattice = lattice
        self.period = PeriodOutcomes(lattice, pooled, backlog_floor(lattice, pooled))

        def choices(states: Ints) -> tuple[Ints, Ints]:
            room = np.maximum(bounds.position - states[:, 1:].sum(1), 0)
            counts = np.searchsorted(
                bounds.orders, room * is_review(problem, states[:, 0]), "right"
            )
            check_size(int(counts.sum()), MOST_OUTCOMES, "or more choices")
            return counts, bounds.orders[ranges(counts)]

        waiting = max(self.period.lead_time - 1, 0) + self.period.ages
        units = min(bounds.position, int(bounds.orders[-1]) * waiting) // problem.review
        check_size(math.comb(units + waiting, waiting) // _OVERCOUNT, limit)
        self.found = explore(self.period, choices, limit)
        self.cost = costs_of_choices(lattice, self.found)
        self.states = self.size = len(self.found.states)
        self.dearest = float(self.cost.max())
        # A cycle of phases would never settle. Staying put half of the time keeps the gain.
        self.moving = 0.5 if long_run and len(lattice.phases) > 1 else 1.0
        self.sweep = Placed(self._backup, compiled=False)

    def _values_of_choices(self, values: Values) -> Floats:
        return np.asarray(self.cost + self.moving * (self.found.matrix @ values)[self.found.after])

    def _backup(self, values: Values) -> Values:
        best = np.minimum.reduceat(self._values_of_choices(values), self.found.first_choice)
        return best + (1 - self.moving) * values

    def best_orders(self, values: Floats) -> Ints:
        """For each state, the least of the best orders given `values`."""
        found = self.found
        each = self._values_of_choices(values)
        counts = np.diff(found.first_choice, append=len(each))
        best = np.minimum.reduceat(each, found.first_choice).repeat(counts)
        good = np.where(each <= best + 1e-12 * self.dearest, found.orders, found.orders.max())
        return np.minimum.reduceat(good, found.first_choice)

    def policy(self, orders: Ints) -> Tree | NetTree:
        period, problem = self.period, self.lattice.problem
        keys = self.found.states.copy()
        keys[:, period.ages] += period.floor
        nodes = build_trie(keys, orders)
        unit = self.lattice.unit
        tree = Tree(
            nodes, unit, problem.lead_time, problem.shelf_life or 0, len(self.lattice.phases)
        )
        return NetTree(tree, period.floor * unit, period.pooled) if problem.backorders else tree


def chain_of(lattice: Lattice, policy: Policy) -> PolicyChain:
    if not needs_outcomes(lattice.problem):
        return PolicyChain(lattice, policy)
    pooled = by_position(lattice.problem) and reads_position_alone(policy)
    return ExploredChain(PeriodOutcomes(lattice, pooled, backlog_floor(lattice, pooled)), policy)


def on_fitting_steps(build: Callable[[Lattice], T], lattice: Lattice, *, refine: bool) -> T:
    """Returns `build(lattice)`. With `refine`, orders off its steps get single units."""
    try:
        return build(lattice)
    except OffLatticeError:
        if not refine or lattice.unit <= 1 or lattice.unit % 1:
            raise
    return build(replace(lattice, unit=1.0, gridded=False))
