"""Base-stock under any rules, where the level, the costs, the law and the lots may be traced.

The states and moves of all levels are listed beforehand (see `_listing`). Here a level picks its
own from that list, and the law gives them their chances.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._inputs import InputError, TooLargeError, number
from jaxinv.base.arrays._engines import DEVICE, Values
from jaxinv.base.arrays._pytree import pytree, traced
from jaxinv.exact._evaluate import count_states_within
from jaxinv.exact.iterate._remedies import Step
from jaxinv.exact.iterate._runs import Runs
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._outcomes import backlog_floor, by_position, demand_chances
from jaxinv.exact.spaces._reachable import MAX_REACHABLE
from jaxinv.exact.traced._listing import ListedMoves, Listing, Outline, listing_of
from jaxinv.exact.traced._odds import traced_odds
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.policies._simple import BaseStock, order_up_to
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import allowed_order
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import QUANTITIES
from jaxinv.model.system._system import System, rules_used

_COSTS = "fixed_cost", "waste_cost"


class RuledPeriod(NamedTuple):
    """A period's costs and chances. Gradients flow only through these.

    Attributes:
        chance: Shape (laws, 2, demands). P(d = i), and P(d ≥ i).
        cost: Shape (laws, stocks). Of holding and shortage, by the stock that demand meets.
        penalty, fixed_cost, waste_cost: Shape ().
    """

    chance: Array
    cost: Array
    penalty: Array
    fixed_cost: Array
    waste_cost: Array

    def fees_alone(self, wanted: Array) -> "RuledPeriod":
        """The same period but, if `wanted`, with no cost except that of ordering."""
        others = {name: getattr(self, name) for name in ("cost", "penalty", "waste_cost")}
        return self._replace(**{name: jnp.where(wanted, 0, cost) for name, cost in others.items()})


@pytree()
class RowExpectation:
    """v ↦ Pv. States with the same stock after ordering share a row of moves.

    Attributes:
        sources, targets, chance: Shape (moves,). From a row to a state.
        row: Shape (states,).
        cut: Shape (rows,). The chance that demand or the backlog is cut off.
        is_listed: Shape (states,). Whether the state's order is among its choices.
    """

    sources: Array
    targets: Array
    chance: Array
    row: Array
    cut: Array
    is_listed: Array

    def __call__(self, values: Values) -> Values:
        terms = self.chance * jnp.asarray(values)[self.targets]
        return _by_row(terms, self.sources, len(self.cut))[self.row]

    def reached(self) -> Array:
        """Whether an empty system can get to each state."""

        def spread(carry: tuple[Array, Array]) -> tuple[Array, Array]:
            known = carry[0]
            rows = jnp.zeros(len(self.cut), bool).at[self.row].max(known)
            more = known.at[self.targets].max(rows[self.sources] & (self.chance > 0))
            return more, (more != known).any()

        empty = (jnp.arange(len(self.row)) == 0) | (self.chance.sum() + self.row[0] < 0)
        return DEVICE.while_loop(lambda carry: carry[1], spread, (empty, empty[0]))[0]


def _by_row(terms: Array, sources: Array, rows: int) -> Array:
    return jax.ops.segment_sum(terms, sources, rows, indices_are_sorted=True)


@pytree("outline", "most_stock", "most_moves")
class RuledLevels:
    """The whole levels up to the top of `outline`, all on the same states.

    Attributes:
        system: Gives the rules on orders. No gradient flows through it.
        most_stock: The highest stock that demand meets.
        most_moves: No level has more.
    """

    listing: Listing
    system: System
    outline: Outline
    most_stock: int
    most_moves: int

    start = 0  # the empty system

    @classmethod
    def of(cls, problem: Problem, top: int) -> "RuledLevels":
        outline = _outline(problem, top)
        try:
            highest = BaseStock(outline.top + (outline.room or 0))
            if count_states_within(outline.stand_in(), highest) > MAX_REACHABLE:
                raise TooLargeError
            listing = listing_of(outline, jnp.result_type(float))
        except TooLargeError:
            raise TooLargeError(_too_large(problem, outline)) from None
        longest = np.maximum.reduceat(listing.move_count[listing.after], listing.first_choice)
        most_moves = min(int(longest.sum()), len(listing.moves.target))
        return cls(listing, problem, outline, int(listing.moves.stock.max()), most_moves)

    @property
    def lead_time(self) -> int:
        """For how many periods an order shapes the state."""
        return self.outline.lead_time + (self.system.shelf_life or 1) - 1

    def period(self, problem: Problem) -> RuledPeriod:
        laws = laws_of(problem.demand)
        odds = traced_odds(laws, max(self.most_stock, self.outline.most_demand))
        chance = jnp.stack([odds.equal, odds.sold_out], 1)
        if by_position(problem):  # a period bears the costs of that in which its order comes
            odds = traced_odds(laws, self.most_stock, problem.lead_time + 1)
        cost = problem.holding * odds.leftover + problem.penalty * odds.lost
        parts = chance, cost, problem.penalty, problem.fixed_cost, problem.waste_cost
        return RuledPeriod(*(jnp.asarray(part, float) for part in parts))

    def _choices(self, listing: Listing, level: Array) -> tuple[Array, Array, Array]:
        """For each state: its order, the stock after that, and whether that order is listed."""
        inventory = Inventory((listing.position.astype(float),), (), listing.phase)
        order = allowed_order(self.system, inventory, order_up_to(level, inventory))
        size = jnp.take(listing.size_of, order.astype(int), mode="clip")
        place = jnp.clip(size - listing.first_size, 0, listing.choices - 1)
        is_listed = listing.sizes[listing.first_size + place] == order
        return (
            jnp.asarray(order),
            jnp.asarray(listing.after[listing.first_choice + place]),
            is_listed,
        )

    def _rows(self, listing: Listing, after: Array) -> tuple[Array, Array, Array, ListedMoves]:
        """Numbers the stocks `after` ordering as rows, and picks out their moves.

        Returns:
            The row of each state; the phase of each row; the row of each move; and the moves.
            Those are padded to `most_moves` with moves of chance 0.
        """
        afters = len(listing.move_count)
        rows = min(afters, len(after))
        is_used = jnp.zeros(afters, bool).at[after].set(True)
        used = jnp.flatnonzero(is_used, size=rows)
        counts = jnp.where(jnp.arange(rows) < is_used.sum(), listing.move_count[used], 0)
        sources = jnp.repeat(jnp.arange(rows), counts, total_repeat_length=self.most_moves)
        within = jnp.arange(self.most_moves) - (counts.cumsum() - counts)[sources]
        places = listing.first_move[used][sources] + within
        moves = ListedMoves(*(jnp.take(part, places, mode="clip") for part in listing.moves))
        moves = moves._replace(supply=jnp.where(within < counts[sources], moves.supply, 0))
        return (is_used.cumsum() - 1)[after], jnp.asarray(listing.after_phase[used]), sources, moves

    def step(self, period: RuledPeriod, level: Array) -> Step:
        # Under a caller's jit these are constants, which XLA would spend minutes on folding.
        listing = lax.optimization_barrier(jax.tree.map(jnp.asarray, self.listing))
        order, after, is_listed = self._choices(listing, level)
        row, phase, sources, moves = self._rows(listing, after)
        law = (phase % self.outline.laws)[sources]
        chance = period.chance[law, moves.or_more.astype(int), moves.demand] * moves.supply
        paid = period.cost[law, jnp.maximum(moves.stock, 0)] + period.waste_cost * moves.waste
        paid += period.penalty * jnp.maximum(-moves.stock, 0)
        cost, cut = (_by_row(chance * each, sources, len(phase)) for each in (paid, moves.is_cut))
        expect = RowExpectation(sources, jnp.asarray(moves.target), chance, row, cut, is_listed)
        return Step(cost[row] + period.fixed_cost * (order > 0), expect)

    def runs(self, expect: Any) -> Runs:
        by_row = Runs.likeliest(expect.sources, expect.targets, expect.chance, len(expect.cut))
        return Runs(*(part[expect.row] for part in by_row))


def _outline(problem: Problem, top: int) -> Outline:
    rules = {name: rule for name, rule in rules_used(problem).items() if name not in _COSTS}
    sizes = {name: rules.pop(name) for name in QUANTITIES if name in rules}
    for name, size in sizes.items():
        if np.ndim(size):
            raise InputError(f"{name} must be one number: use jax.vmap for many")
        if not traced(size) and number(name, size) % 1:
            raise InputError(
                f"exact_cost counts in whole units, and {name} is {float(size):g}: use evaluate"
            )
    room = None
    if traced(sizes):
        lots = [size for name, size in sizes.items() if name != "max_order"]
        room = top * traced(lots) + sum(int(size) for size in lots if not traced(size))
    else:
        rules |= {name: float(size) for name, size in sizes.items() if size}
    cuts = _cuts(problem, top) if problem.backorders else (0, 0)
    return Outline(problem.lead_time, problem._cycle, tuple(rules.items()), top, room, *cuts)


def _cuts(problem: Problem, top: int) -> tuple[int, int]:
    """The most demand in a period, and the most that waits."""
    pooled = by_position(problem)
    if not traced(problem.demand):
        lattice = Lattice(problem, 1.0, gridded=False)
        return max(map(len, demand_chances(lattice))), backlog_floor(lattice, pooled)
    # All that is known of a traced law is that the top level suits it.
    usual = top / (problem.lead_time + problem.review)
    if pooled:  # a chain of positions can afford to be ample
        demand = math.ceil(8 * usual) + 96
        return demand, (demand + top) * (1 if problem.max_order is None else 3)
    demand = math.ceil(4 * usual) + 24
    return demand, math.ceil((demand + top / 2) / problem.yield_rate)


def _too_large(problem: Problem, outline: Outline) -> str:
    message = "exact_cost needs too many states and moves here. Lower max_level, or use evaluate"
    if outline.room is not None:
        message += ". A traced pack, min_order or max_order needs far more than a fixed one"
    if problem.backorders and traced(problem.demand):
        message += ". With backorders, a traced law needs far more than a fixed one"
    return message
