"""The chains of all low base-stock levels, for every law on the same few points of demand.

Which states there are, and which moves, depends only on those points. So they are found once, and
a batch of laws is then solved by one batched inverse a level.
"""

import itertools
import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Integer
from scipy import sparse
from scipy.sparse import csgraph

from jaxinv.base._types import Floats, Ints
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._moves import distinct_rows, inventories
from jaxinv.exact.spaces._outcomes import Outcomes, PeriodOutcomes
from jaxinv.exact.spaces._reachable import Numbering
from jaxinv.model.system._period import allowed_order
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain, phases_of

_NO_FLOOR = 10**6  # with backorders: none is forgotten, and a level that needs many is left out


class Steps(NamedTuple):
    """What a period does to some states: `orders` has an entry a state, and the rest one a move.

    Attributes:
        point: The place of the move's demand among all the points, phase after phase.
        chance: Of what the supplier did.
        short, other_costs: The units that pay the penalty, and all other costs.
        after: The states that follow.
    """

    orders: Ints
    source: Ints
    point: Ints
    chance: Floats
    short: Floats
    other_costs: Floats
    after: Ints


class BaseStockPeriod(PeriodOutcomes):
    """A period with each of some `points` of demand, of shape (laws in the cycle, points).

    A state is a row: its level, its phase, and then its stock.
    """

    def __init__(self, problem: Problem, points: Ints) -> None:
        super().__init__(Lattice(problem, 1.0, False), False, _NO_FLOOR)
        self.points = points

    def _demand(self, found: Outcomes, phases: Ints) -> tuple[Outcomes, Ints]:
        rows = np.arange(len(phases)).repeat(self.points.shape[1])
        return found.split(rows, np.ones(len(rows))), self.points[phases % len(self.points)].ravel()

    def empty(self, levels: Ints) -> Ints:
        stock = np.zeros((len(levels), 1 + self.ages + max(self.lead_time - 1, 0)), int)
        return np.column_stack([levels, stock])

    def steps(self, states: Ints) -> Steps:
        """Every move that a period can make from these states, under base-stock."""
        problem, level, phase, stock = self.problem, states[:, 0], states[:, 1], states[:, 2:]
        inventory = inventories(self.lattice, phase, stock[:, : self.ages], stock[:, self.ages :])
        wish = np.maximum(level - stock.sum(1), 0.0)
        orders = np.rint(allowed_order(problem, inventory, wish)).astype(int)
        found, demand, shelf, flows = self.sales(self.ordered(stock, orders), phase)
        source, count = found.source, self.points.shape[1]
        point = phase[source] % len(self.points) * count + np.arange(len(demand)) % count
        short = flows.lost if flows.waiting is None else flows.waiting
        costs = problem.holding * flows.leftover + problem.fixed_cost * (orders[source] > 0)
        costs = costs + (0 if flows.waste is None else problem.waste_cost * flows.waste)

        later = self.overnight(found._replace(source=np.arange(len(source))), shelf)
        source, point, short, costs = (
            np.asarray(each)[later.source] for each in (source, point, short, costs)
        )
        after = np.column_stack(
            [level[source], (phase[source] + 1) % phases_of(problem), later.stock]
        )
        return Steps(orders, source, point, later.chance, short, np.asarray(costs, float), after)


def costs_along(
    problem: Problem, levels: Integer[np.ndarray, " levels"], path: Integer[np.ndarray, " periods"]
) -> Float[np.ndarray, "periods levels"]:
    """From empty, the total cost up to each period.

    It is a mean over what the supplier may do.
    """
    period = BaseStockPeriod(problem, np.zeros((1, 1), int))
    states, chances = period.empty(levels), np.ones(len(levels))
    costs = []
    for demand in path:
        period.points = np.array([[demand]])
        steps = period.steps(states)
        weights = chances[steps.source] * steps.chance
        paid = weights * (steps.other_costs + problem.penalty * steps.short)
        costs.append(np.bincount(np.searchsorted(levels, steps.after[:, 0]), paid))
        first, place = distinct_rows(steps.after)
        states, chances = steps.after[first], np.bincount(place, weights).astype(float)
    return np.cumsum(costs, 0)


class Solved(NamedTuple):
    """One level for a batch of problems, which is the first axis. The others are of states."""

    matrix: Floats
    period_costs: Floats
    gains: Floats
    stationary: Floats
    bias: Floats


class Level:
    """The chain of one level. Its first state is the empty one.

    Attributes:
        states, phases: As in `Evaluation`.
    """

    def __init__(self, period: BaseStockPeriod, rows: Ints, orders: Ints, moves: Steps) -> None:
        """`moves.source` and `moves.after` are places among `rows`."""
        on_hand, pipeline = rows[:, 2 : 2 + period.ages].sum(1), rows[:, 2 + period.ages :]
        parts = [on_hand, pipeline, orders] if period.lead_time else [on_hand + orders]
        self.states = np.column_stack(parts).astype(float)
        self.phases = rows[:, 1]
        self._moves = moves
        self._points = period.points.size

    @cached_property
    def _by_point(self) -> tuple[Floats, Floats, Floats]:
        """For each point of demand: the matrix, and each state's units short and other costs."""
        moves, count = self._moves, len(self.states)
        cells = moves.point * count + moves.source
        matrices = np.bincount(cells * count + moves.after, moves.chance, self._points * count**2)
        short, costs = (
            np.bincount(cells, moves.chance * each, self._points * count).reshape(-1, count)
            for each in (moves.short, moves.other_costs)
        )
        return (
            matrices.reshape(self._points, -1).astype(float),
            short.astype(float),
            costs.astype(float),
        )

    @cached_property
    def _closed_classes(self) -> Floats:
        """A row for each, which is 1 at its states."""
        source, after, count = self._moves.source, self._moves.after, len(self.states)
        graph = sparse.csr_array((np.ones(len(source)), (source, after)), (count, count))
        total, label = csgraph.connected_components(graph, connection="strong")
        is_left = np.bincount(label[source], label[source] != label[after], total) > 0
        return np.asarray(label == np.flatnonzero(~is_left)[:, None], float)

    def solved(self, chances: Floats, penalties: Floats) -> Solved:
        """Solves the level for a batch of problems. `chances` has a row for each, all above 0."""
        count, (matrices, short, costs) = len(self.states), self._by_point
        matrix = (chances @ matrices).reshape(-1, count, count)
        cost = (chances @ costs + penalties[:, None] * (chances @ short))[..., None]
        # With a state of each closed class pinned, I − P has an inverse. Its rows at those states
        # are the classes' stationary laws, and its sums over a class the chances of ending there.
        classes = self._closed_classes
        pinned = classes.argmax(1)
        inverse = np.linalg.inv(np.eye(count) + classes.T @ np.eye(count)[pinned] - matrix)
        laws, ends = inverse[:, pinned], inverse @ classes.T
        gains = ends @ (laws @ cost)
        values = inverse @ (cost - gains)
        bias = values - ends @ (laws @ values)
        stationary = np.maximum(ends[:, :1] @ laws, 0)[:, 0]
        return Solved(matrix, cost[..., 0], gains[..., 0], stationary, bias[..., 0])


def _all_states(lead_time: int, levels: Ints) -> Ints:
    """All ways to share at most each level among the shelf and the pipeline."""
    rows = []
    for level in levels.tolist():
        cuts = np.array(list(itertools.combinations_with_replacement(range(level + 1), lead_time)))
        stock = np.diff(cuts, axis=1, prepend=0)
        rows.append(np.column_stack([np.tile([level, 0], (len(stock), 1)), stock]))
    return np.vstack(rows)


def family_of(problem: Problem, points: Ints, max_level: int, most_states: int) -> list[Level]:
    """The levels from 0, up to the first that has more than `most_states`.

    The law and the penalty of `problem` do not matter. In the paper's model a level has all of its
    states, and otherwise those that an empty system reaches.
    """
    period, levels = BaseStockPeriod(problem, points), np.arange(max_level + 1)
    starts, lead_time = period.empty(levels), problem.lead_time
    if is_plain(problem) and lead_time:
        levels = levels[[math.comb(x + lead_time, lead_time) <= most_states for x in levels]]
        starts = _all_states(lead_time, levels)
    number = Numbering(starts.shape[1], zeros_first=False)
    number(starts)
    done, end, parts, visited = 0, len(levels), [], []
    while len(frontier := done + np.flatnonzero(number.rows[done:, 0] < end)):
        done = len(number.rows)
        steps = period.steps(number.rows[frontier])
        parts.append(steps._replace(source=frontier[steps.source], after=number(steps.after)))
        visited.append(frontier)
        end = min([end, *np.flatnonzero(np.bincount(number.rows[:, 0]) > most_states).tolist()])

    steps = Steps(*map(np.concatenate, zip(*parts, strict=True)))
    orders, place = np.zeros((2, len(number.rows)), int)
    orders[np.concatenate(visited)] = steps.orders
    found = []
    for level in range(end):
        own = np.flatnonzero(number.rows[:, 0] == level)
        place[own] = np.arange(len(own))
        is_own = number.rows[steps.source, 0] == level
        moves = Steps(orders[own], *(part[is_own] for part in steps[1:]))
        moves = moves._replace(source=place[moves.source], after=place[moves.after])
        found.append(Level(period, number.rows[own], orders[own], moves))
    return found
