"""Every outcome of a period, where supply or the regime is random, or demand waits.

A row of *stock* is a shelf (see `_moves`) and then the orders that are out, the oldest first, all
in steps. The stock after ordering has the new order last.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxinv.base._inputs import TooLargeError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._moves import members, outcomes, ranges
from jaxinv.model.system._period import Amounts, Flows, served
from jaxinv.model.system._supply import Chances
from jaxinv.model.system._system import System, draws_units, has_regimes, is_random

MOST_OUTCOMES = 40_000_000
_TAIL = 1e-11  # of demand, which must end somewhere if all of it is to wait
_RARE_BACKLOG = 1e-8  # of the periods: the cost of what is forgotten is then about as small
_NEGLIGIBLE = 1e-15  # of the outcomes of a supplier's draw


def check_backlog_is_held(share: float) -> None:
    """Refuses an answer if the backlog is cut off in more than a tiny `share` of the periods."""
    if share > _RARE_BACKLOG:
        raise TooLargeError("the backlog grows too long for an exact answer, or for ever: simulate")


def needs_outcomes(system: System) -> bool:
    return system.backorders or is_random(system) or has_regimes(system)


def by_position(system: System) -> bool:
    """Whether the position alone settles the stock L periods on, and so is all that matters."""
    return system.backorders and not is_random(system) and not system.shelf_life


def demand_chances(lattice: Lattice) -> list[Floats]:
    """For each phase, the chances of a demand of 0, 1, 2, … steps."""
    found = []
    for each in lattice.phases:
        top = int(each.problem.demand._quantile(_TAIL) / lattice.unit) + 1
        check_size(top, 10**5, "steps of demand")
        odds = each.odds(top)
        found.append(np.append(odds.equal[:-1], odds.sold_out[-1]))
    return found


def _binomial_table(most: int, chance: float) -> Floats:
    """Row n: the chances that 0, 1, … of n units are lucky. (scipy.stats is slow to import.)"""
    lucky = np.arange(most + 1)
    units = lucky[:, None]
    unlucky = np.maximum(units - lucky, 0)
    ways = special.gammaln(units + 1) - special.gammaln(lucky + 1) - special.gammaln(unlucky + 1)
    one_way = special.xlogy(lucky, chance) + special.xlog1py(unlucky, -chance)
    return np.asarray(np.tril(np.exp(ways + one_way)))


class Outcomes(NamedTuple):
    """Rows of stock, each with the row that it came from and its chance, in the order of those."""

    source: Ints
    chance: Floats
    stock: Ints

    def split(self, rows: Ints, chance: Floats) -> "Outcomes":
        return Outcomes(self.source[rows], self.chance[rows] * chance, self.stock[rows])

    def drawn(
        self, amount: Ints, chance: Floats | float, by_unit: bool
    ) -> tuple["Outcomes", Ints, Ints]:
        """Split by how much of `amount` is lucky. Also returns that, and each row's last place."""
        chance = np.broadcast_to(chance, amount.shape)
        counts = np.where(
            (chance > 0) & (chance < 1), amount + 1 if by_unit else 1 + (amount > 0), 1
        )
        check_size(int(counts.sum()), MOST_OUTCOMES, "or more moves")
        rows, number = np.arange(len(amount)).repeat(counts), ranges(counts)
        amount, chance, sure = amount[rows], chance[rows], counts[rows] == 1
        lucky = np.where(sure, amount * (chance == 1), number if by_unit else number * amount)
        if by_unit:
            odds = _binomial_table(int(amount.max()), float(chance.max()))[amount, lucky]
        else:
            odds = np.where(lucky > 0, chance, 1 - chance)
        kept = sure | (odds > _NEGLIGIBLE)
        return self.split(rows[kept], np.where(sure, 1, odds)[kept]), lucky[kept], rows[kept]


class PeriodOutcomes:
    """What a period can do to rows of stock.

    Attributes:
        floor: The most demand that can wait, in steps. More is forgotten, and must be rare.
    """

    def __init__(self, lattice: Lattice, pooled: bool, floor: int) -> None:
        """With `pooled`, stock is the position alone, and a period bears the costs of L later."""
        problem = lattice.problem
        if lattice.unit != 1 and draws_units(problem):
            raise TooLargeError(
                "a draw for each unit needs a grid of single units: set step=1, or simulate"
            )
        self.lattice = lattice
        self.problem = problem
        self.pooled = pooled
        self.floor = floor
        self.ages = problem.shelf_life or 1
        self.lead_time = 0 if pooled else problem.lead_time
        self.demand = demand_chances(lattice) if problem.backorders else []

    def forgets(self, on_hand: Values) -> Bools:
        """Whether nearly as much waits as can be held."""
        return np.asarray((on_hand <= -0.9 * self.floor) & self.problem.backorders)

    def ordered(self, stock: Ints, orders: Ints) -> Ints:
        if self.lead_time or is_random(self.problem):
            return np.column_stack([stock, orders])
        return np.column_stack([stock[:, :-1], stock[:, -1] + orders, 0 * orders])

    def _deliveries(self, found: Outcomes, places: range, ages: range) -> Outcomes:
        """The orders in these places of the stock, which have these ages, may come."""
        problem = self.problem
        chances = Chances.of(problem)
        older = held_up = np.asarray(found.stock[:, self.ages : places[0]].any(1))
        for place, age in zip(places, ages, strict=True):
            chance = np.asarray(chances.now[age])
            if problem.overtaking == "none":
                chance = np.where(older, chances.ready[age] * ~held_up, chance)
            found, came, rows = found.drawn(
                found.stock[:, place], chance, problem.overtaking == "units"
            )
            older = older[rows] | (found.stock[:, place] > 0)
            found.stock[:, place] -= came
            held_up = held_up[rows] | (found.stock[:, place] > 0)
            found, usable, rows = found.drawn(came, problem.yield_rate, problem.yield_by == "unit")
            found.stock[:, self.ages - 1] += usable
            older, held_up = older[rows], held_up[rows]
        return found

    def _demand(self, found: Outcomes, phases: Ints) -> tuple[Outcomes, Ints]:
        """Lost sales need no demand beyond the stock."""
        if not self.problem.backorders:
            on_hand = found.stock[:, : self.ages].sum(1)
            check_size(int(on_hand.sum()), MOST_OUTCOMES, "or more moves")
            rows, demand, chance = outcomes(self.lattice, on_hand, phases)
            return found.split(rows, chance), demand
        counts = np.array(list(map(len, self.demand)))[phases]
        check_size(int(counts.sum()), MOST_OUTCOMES, "or more moves")
        rows, demand = np.arange(len(phases)).repeat(counts), ranges(counts)
        starts = np.cumsum([0, *map(len, self.demand)])
        chance = np.concatenate(self.demand)[starts[phases[rows]] + demand]
        return found.split(rows[chance > 0], chance[chance > 0]), demand[chance > 0]

    def _demand_ahead(self, phase: int) -> tuple[Floats, Floats]:
        """The chances of the total demand of L periods from that phase on, and of L + 1."""
        periods, most = self.problem.lead_time + 1, max(map(len, self.demand))
        joint = np.zeros((len(self.demand), periods * most))  # of the next phase, and of the total
        joint[phase, 0] = 1
        for _ in range(periods):
            before, reached = joint.sum(0), np.flatnonzero(joint.any(1))
            size = joint.shape[1]
            sold = [np.convolve(joint[at], self.demand[at])[:size] for at in reached]
            joint = self.lattice.phase_moves[reached].T @ np.array(sold)
        return before, joint.sum(0)

    def in_next_phase(self, found: Outcomes, phases: Ints) -> tuple[Outcomes, Ints]:
        """`found`, split by the phase that follows, and that phase."""
        now, later = np.nonzero(self.lattice.phase_moves)
        counts, move = members(now, phases[found.source])
        chance = self.lattice.phase_moves[now, later][move]
        return found.split(np.arange(len(counts)).repeat(counts), chance), later[move]

    def _later_amounts(self, position: Ints, phases: Ints) -> Amounts:
        """The expected amounts L periods after an order brings the stock to `position`."""
        found = np.zeros((3, len(position)))
        for phase in np.unique(phases):
            own = position[phases == phase]
            before, total = self._demand_ahead(int(phase))
            waiting = _shortfall(total, own)
            leftover = own - total @ np.arange(len(total)) + waiting
            found[:, phases == phase] = (
                np.maximum(leftover, 0),
                waiting - _shortfall(before, own),
                waiting,
            )
        return Amounts(found[0], found[1], None, 0 * found[0], found[2])

    def sales(self, stock: Ints, phases: Ints) -> tuple[Outcomes, Ints, tuple[Values, ...], Flows]:
        """From the stock after ordering, each stock that demand can meet, once for each demand.

        Returns:
            Those outcomes; and for each its demand, the shelf that is left, and the flows.
        """
        count, last = len(stock), stock.shape[1] - 1
        found = Outcomes(np.arange(count), np.ones(count), stock.copy())
        if is_random(self.problem):
            found = self._deliveries(found, range(last, last + 1), range(1))
        found, demand = self._demand(found, phases[found.source])
        shelf, flows = served(self.problem, tuple(found.stock.T[: self.ages]), demand, demand)
        return found, demand, shelf, flows

    def overnight(self, found: Outcomes, shelf: tuple[Values, ...]) -> Outcomes:
        """The next period's stock, from what `sales` returned. That is overwritten."""
        found.stock[:, : self.ages] = np.maximum(np.transpose(shelf), -self.floor)
        if self.lead_time:
            places = range(self.ages, found.stock.shape[1])
            found = self._deliveries(found, places, range(self.lead_time, 0, -1))
        return found._replace(stock=np.delete(found.stock, self.ages, 1))

    def of(self, stock: Ints, phases: Ints) -> tuple[Outcomes, Amounts]:
        """From the stock after ordering, the next period's; and this period's expected amounts."""
        count = len(stock)
        found, demand, shelf, flows = self.sales(stock, phases)
        means = np.array([each.mean for each in self.lattice.phases])[phases]

        def expected(amount: Values) -> Floats:
            return np.bincount(found.source, found.chance * amount, count).astype(float)

        amounts = Amounts(
            flows.leftover,
            flows.sales,
            None,
            flows.waste if flows.waste is not None else 0 * demand,
            flows.waiting,
        ).map(expected)
        amounts = amounts._replace(lost=np.maximum(means - amounts.lost, 0))
        if self.pooled:
            amounts = self._later_amounts(stock[:, 0], phases)
        return self.overnight(found, shelf), amounts


def _shortfall(chances: Floats, stock: Ints) -> Floats:
    """E[(demand − stock)⁺]."""
    above = np.append(np.cumsum(chances[:0:-1])[::-1], 0)
    beyond = np.cumsum(above[::-1])[::-1]
    return np.asarray(beyond[np.clip(stock, 0, len(beyond) - 1)] + np.maximum(-stock, 0))


def backlog_floor(lattice: Lattice, pooled: bool) -> int:
    """The most demand that may wait, in steps: far more than does under any sound policy.

    A chain of positions alone is small, and so gets more room.
    """
    problem = lattice.problem
    if not problem.backorders:
        return 0
    periods = problem.review + (0 if pooled else problem.lead_time)
    most = max(map(len, demand_chances(lattice)))
    if pooled:
        return (3 if problem.max_order is None else 12) * most * periods
    retries = 1 if problem.yield_rate == 1 else 2 / problem.yield_rate
    return int(retries * (most + 2 * (periods - 1) * lattice.mean))
