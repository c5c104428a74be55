"""The states that orders can reach where supply is random or demand waits, and the moves between.

With one order a state this is a policy's chain. With every allowed order it is what `solve` sweeps.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from jaxinv.base._engines import Numeric, Values
from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._pytree import as_argument
from jaxinv.base._types import Floats, Ints
from jaxinv.exact.iterate._placement import Placed, Sparse
from jaxinv.exact.iterate._sell_outs import SellOuts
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


def explore(
    period: PeriodOutcomes, choices: Callable[[Ints], tuple[Ints, Ints]], limit: int
) -> Explored:
    """`choices` gives the number of choices of each of some states, and all their orders."""
    width = 1 + period.ages + max(period.lead_time - 1, 0)
    states, afters = Numbering(width), Numbering(width + 1)
    decided: list[tuple[Ints, Ints, Ints]] = []
    moved = []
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
            found, amounts = period.of(rows[:, 1:], rows[:, 0])
            phases = (rows[found.source, 0] + 1) % len(period.lattice.phases)
            targets = states(np.column_stack([phases, found.stock]))
            matrix = sparse.csr_array(
                (found.chance, (found.source, targets)), (len(rows), 2**31 - 1)
            )
            moved.append((matrix, amounts))
            moves += matrix.nnz
            check_size(len(states.rows), limit, "or more states")
            check_size(moves, MOST_OUTCOMES, "or more moves")
        played = len(afters.rows)
    counts, orders, after = map(np.concatenate, zip(*decided, strict=True))
    matrices, each_amounts = zip(*moved, strict=True)
    matrix = sparse.vstack(matrices, "csr")
    matrix = sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (played, done))
    amounts = each_amounts[0].map(lambda *parts: np.concatenate(parts), *each_amounts[1:])
    return Explored(states.rows, np.cumsum(counts) - counts, orders, after, matrix, amounts)


def _costs(lattice: Lattice, found: Explored) -> Floats:
    """Of each choice."""
    problem = lattice.problem
    held = np.asarray(lattice.unit * found.amounts.cost(problem))
    return np.asarray(held[found.after] + problem.fixed_cost * (found.orders > 0))


class ExploredChain(PolicyChain):
    """Where only the position matters, that is the stock, and the lead time is in effect 0."""

    def __init__(self, lattice: Lattice, policy: Policy) -> None:
        problem = lattice.problem
        pooled = by_position(problem) and reads_position_alone(policy)
        period = PeriodOutcomes(lattice, pooled, backlog_floor(lattice, pooled))
        ages = period.ages + 1
        policy = policy if runs_in_numpy(policy) else as_argument(policy)

        def choices(states: Ints) -> tuple[Ints, Ints]:
            inventory = inventories(lattice, states[:, 0], states[:, 1:ages], states[:, ages:])
            return np.ones(len(states), int), order_steps(lattice, policy, inventory)

        found = explore(period, choices, MAX_REACHABLE)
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
        self.cost = _costs(lattice, found)
        if problem.backorders:
            self.waiting = np.asarray(self._expected.waiting)
            self.forgets = self.opening <= -0.9 * period.floor

    @property
    def lost(self) -> Floats:
        return np.asarray(self._expected.lost)

    def sell_outs(self) -> SellOuts:
        """None leads to one state for sure."""
        return SellOuts(np.zeros(len(self.cost)), np.arange(len(self.cost)))

    def keeping(self, holding: Numeric, bias: Floats) -> tuple[Values, ...]:
        raise InputError("the variance is not worked out for random supply or backorders: simulate")


class ExploredSpace:
    """All states within `bounds`, with the attributes of `Space`."""

    periods = 1

    def __init__(self, lattice: Lattice, bounds: Bounds, limit: int) -> None:
        problem = lattice.problem
        pooled = by_position(problem)
        self.lattice = lattice
        self.period = PeriodOutcomes(lattice, pooled, backlog_floor(lattice, pooled))

        def choices(states: Ints) -> tuple[Ints, Ints]:
            room = np.maximum(bounds.position - states[:, 1:].sum(1), 0)
            counts = np.searchsorted(
                bounds.orders, room * (states[:, 0] % problem.review == 0), "right"
            )
            check_size(int(counts.sum()), MOST_OUTCOMES, "or more choices")
            return counts, bounds.orders[ranges(counts)]

        waiting = max(self.period.lead_time - 1, 0) + self.period.ages
        units = min(bounds.position, int(bounds.orders[-1]) * waiting) // problem.review
        check_size(math.comb(units + waiting, waiting) // _OVERCOUNT, limit)
        self.found = explore(self.period, choices, limit)
        self.cost = _costs(lattice, self.found)
        self.states = self.size = len(self.found.states)
        self.dearest = float(self.cost.max())
        # A cycle of phases would never settle. Staying put half of the time keeps the gain.
        self.moving = 0.5 if len(lattice.phases) > 1 else 1.0
        self.sweep = Placed(self._backup, compiled=False)

    def _values_of_choices(self, values: Values) -> Floats:
        return np.asarray(self.cost + self.moving * (self.found.matrix @ values)[self.found.after])

    def _backup(self, values: Values) -> Values:
        best = np.minimum.reduceat(self._values_of_choices(values), self.found.first_choice)
        return best + (1 - self.moving) * values

    def policy(self, values: Floats) -> Tree | NetTree:
        """The least of the best orders, given `values`."""
        found, period, problem = self.found, self.period, self.lattice.problem
        each = self._values_of_choices(values)
        counts = np.diff(found.first_choice, append=len(each))
        best = np.minimum.reduceat(each, found.first_choice).repeat(counts)
        good = np.where(each <= best + 1e-12 * self.dearest, found.orders, found.orders.max())
        keys = found.states.copy()
        keys[:, period.ages] += period.floor
        nodes = build_trie(keys, np.minimum.reduceat(good, found.first_choice))
        unit = self.lattice.unit
        tree = Tree(
            nodes, unit, problem.lead_time, problem.shelf_life or 0, len(self.lattice.phases)
        )
        return NetTree(tree, period.floor * unit, period.pooled) if problem.backorders else tree


def chain_of(lattice: Lattice, policy: Policy) -> PolicyChain:
    return (ExploredChain if needs_outcomes(lattice.problem) else PolicyChain)(lattice, policy)


def policy_chain(lattice: Lattice, policy: Policy, *, refine: bool) -> PolicyChain:
    """With `refine`, orders that miss the demand's common step are tried in single units."""
    try:
        return chain_of(lattice, policy)
    except OffLatticeError:
        if not refine or lattice.unit <= 1 or lattice.unit % 1:
            raise
    return chain_of(replace(lattice, unit=1.0, gridded=False), policy)
