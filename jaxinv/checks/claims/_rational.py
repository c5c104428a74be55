"""A second model of the same system, in exact fractions and on the standard library alone.

A certificate is this text, followed by one problem and one inequality.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

ONE = Fraction(1)
Stock = tuple[int, ...]
State = tuple[int, Stock, Stock]
"""The phase; the stock on hand by age, oldest first; and the orders that are out, oldest first."""
Moves = dict[State, Fraction]
Values = dict[State, Fraction]


class TooManyStatesError(Exception):
    """A chain has too many states to solve in fractions."""


class Terms(NamedTuple):
    """A problem in whole numbers and fractions.

    `demand` has the law of each period of a cycle. A size or a shelf life of 0 means no such rule.
    """

    demand: list[dict[int, Fraction]]
    lead_time: int
    holding: Fraction
    penalty: Fraction
    fixed_cost: Fraction = Fraction(0)
    pack: int = 0
    min_order: int = 0
    max_order: int = 0
    review: int = 1
    shelf_life: int = 0
    waste_cost: Fraction = Fraction(0)
    issue: str = "fifo"
    lead_time_pmf: tuple[Fraction, ...] = ()
    overtaking: str = "none"
    yield_rate: Fraction = ONE
    yield_by: str = "unit"
    backorders: bool = False

    @property
    def empty(self) -> State:
        return 0, (0,) * max(self.shelf_life, 1), (0,) * max(self.lead_time - 1, 0)


# One period: order, receive, sell, pay.


def allowed_order(terms: Terms, state: State, wish: int) -> int:
    if wish <= 0 or state[0] % terms.review:
        return 0
    pack = terms.pack or 1
    order = -(-max(wish, terms.min_order) // pack) * pack
    return min(order, terms.max_order // pack * pack) if terms.max_order else order


def position(state: State) -> int:
    return sum(state[1]) + sum(state[2])


def lucky_units(count: int, chance: Fraction, by_unit: bool) -> list[tuple[int, Fraction]]:
    """How many of `count` units are lucky, one by one or all together, and how likely that is."""
    if not count or chance in (0, 1):
        return [(count * int(chance), ONE)]
    if not by_unit:
        return [(0, 1 - chance), (count, chance)]
    return [
        (k, math.comb(count, k) * chance**k * (1 - chance) ** (count - k)) for k in range(count + 1)
    ]


def deliveries(
    terms: Terms, line: Stock, ages: Sequence[int], older: bool, held_up: bool
) -> Iterator[tuple[int, Stock, Fraction]]:
    """Yields each outcome of the orders in `line`: the usable units, those still out, its chance.

    `older` says whether an order before them was out, and `held_up` whether one still is.
    """
    if not line:
        yield 0, (), ONE
        return
    law = terms.lead_time_pmf or (*[0 * ONE] * terms.lead_time, ONE)
    age, amount = ages[0], line[0]
    chance = law[age] / sum(law[age:])
    if terms.overtaking == "none" and older:  # its time may be over, and it only waits its turn
        chance = sum(law[: age + 1]) * ONE * (not held_up)
    for came, first in lucky_units(amount, chance, terms.overtaking == "units"):
        later = line[1:], ages[1:], older or amount > 0, held_up or came < amount
        for usable, second in lucky_units(came, terms.yield_rate, terms.yield_by == "unit"):
            for more, left, third in deliveries(terms, *later):
                yield usable + more, (amount - came, *left), first * second * third


def sell(terms: Terms, shelf: Stock, demand: int) -> tuple[Stock, Fraction]:
    """The next period's shelf before its delivery, and this period's cost."""
    short = demand - min(shelf[-1], 0)  # a negative entry is what customers wait for
    left = [max(units, 0) for units in shelf]
    for age in range(len(left))[:: 1 if terms.issue == "fifo" else -1]:
        sold = min(short, left[age])
        left[age], short = left[age] - sold, short - sold
    cost = terms.holding * sum(left) + terms.penalty * short
    if terms.shelf_life:
        cost += terms.waste_cost * left[0]
        left = [*left[1:], 0]
    return (*left[:-1], left[-1] - short * terms.backorders), cost


def period(
    terms: Terms, state: State, order: int, law: dict[int, Fraction] | None = None
) -> tuple[Fraction, Moves]:
    """The expected cost, and the chance of each next state."""
    phase, shelf, out = state
    law = law or terms.demand[phase % len(terms.demand)]
    next_phase = (phase + 1) % math.lcm(terms.review, len(terms.demand))
    cost, moves = terms.fixed_cost * (order > 0), defaultdict[State, Fraction](Fraction)
    for at_once, rest, first in deliveries(terms, (order,), [0], any(out), any(out)):
        line = (*out, *rest) if terms.lead_time else ()
        overnight = list(deliveries(terms, line, range(len(line), 0, -1), False, False))
        for demand, second in law.items():
            left, paid = sell(terms, (*shelf[:-1], shelf[-1] + at_once), demand)
            cost += first * second * paid
            for came, still_out, third in overnight:
                after = next_phase, (*left[:-1], left[-1] + came), still_out[1:]
                moves[after] += first * second * third
    return cost, dict(moves)


# The long run of a policy


def reached(
    starts: Sequence[State], following: Callable[[State], Sequence[State]], most: int
) -> list[State]:
    """The states that can be reached from `starts`. More than `most` is an error."""
    found, seen = list(starts), set(starts)
    for state in found:
        new = [each for each in dict.fromkeys(following(state)) if each not in seen]
        found += new
        seen.update(new)
        if len(found) > most:
            raise TooManyStatesError
    return found


class RationalChain:
    """The Markov chain of a policy, over the states that it reaches from `starts`."""

    def __init__(
        self, terms: Terms, policy: Callable[[State], int], starts: Sequence[State], most: int = 500
    ) -> None:
        self.order = policy
        self.cost: Values = {}
        self.moves: dict[State, Moves] = {}

        def following(state: State) -> list[State]:
            self.cost[state], self.moves[state] = period(terms, state, policy(state))
            return list(self.moves[state])

        self.states = reached(starts, following, most)

    def expected_next(self, values: Values) -> Values:
        return {
            state: sum((chance * values[to] for to, chance in moves.items()), 0 * ONE)
            for state, moves in self.moves.items()
        }

    @cached_property
    def anchors(self) -> set[State]:
        """One state of each class that is never left."""
        count = len(self.states)
        ahead = {s: set(reached([s], lambda t: list(self.moves[t]), count)) for s in self.states}
        return {min(ahead[s]) for s in self.states if all(s in ahead[t] for t in ahead[s])}

    @cached_property
    def _eliminated(self) -> list[tuple[State, Fraction, Moves, Moves]]:
        """The steps of Gaussian elimination over the states that are not anchors.

        Each step holds a state, its expected visits in a row, its moves out, and the moves into it.
        """
        rows = {
            state: {to: chance for to, chance in moves.items() if to not in self.anchors}
            for state, moves in self.moves.items()
            if state not in self.anchors
        }
        steps = []
        while rows:
            state = min(rows, key=lambda each: len(rows[each]))
            row = rows.pop(state)
            visits = 1 / (ONE - row.pop(state, 0))
            sources = {other: each.pop(state) for other, each in rows.items() if state in each}
            for (other, first), (to, second) in itertools.product(sources.items(), row.items()):
                rows[other][to] = rows[other].get(to, 0) + first * visits * second
            steps.append((state, visits, row, sources))
        return steps

    def until_an_anchor(self, values: Values) -> Values:
        """From each state, the expected total of `values` until the chain reaches an anchor."""
        own, totals = dict(values), dict.fromkeys(self.anchors, 0 * ONE)
        for state, visits, _, sources in self._eliminated:
            for other, chance in sources.items():
                own[other] += chance * visits * own[state]
        for state, visits, row, _ in reversed(self._eliminated):
            totals[state] = visits * (own[state] + sum(p * totals[to] for to, p in row.items()))
        return totals

    def long_run(self, values: Values) -> Values:
        """From each state, the mean of `values` over all time."""
        total, time = (
            self.expected_next(self.until_an_anchor(each))
            for each in (values, dict.fromkeys(self.states, ONE))
        )
        means = {s: (values[s] + total[s]) / (1 + time[s]) for s in self.anchors}
        on_entry = self.expected_next({s: means.get(s, 0 * ONE) for s in self.states})
        return self.until_an_anchor(on_entry) | means

    @cached_property
    def gain(self) -> Values:
        """The long-run cost a period, from each state."""
        return self.long_run(self.cost)

    @cached_property
    def bias(self) -> Values:
        values = self.until_an_anchor({s: self.cost[s] - self.gain[s] for s in self.states})
        means = self.long_run(values)
        return {state: values[state] - means[state] for state in self.states}

    def stationary(self, state: State) -> Fraction:
        """The long-run share of periods spent in `state`, from the first of the starts."""
        return self.long_run({s: ONE * (s == state) for s in self.states})[self.states[0]]

    def chance(self, state: State, to: State) -> Fraction:
        return self.moves[state].get(to, 0 * ONE)


class Exact:
    """The figures of one problem."""

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._chains: dict[int | tuple[int, int], RationalChain] = {}

    def _order(self, level: int, state: State) -> int:
        return allowed_order(self.terms, state, level - position(state))

    def at(self, level: int) -> RationalChain:
        """The chain of base-stock at `level`, from an empty system.

        In the paper's model it starts from every state of that level too.
        """
        if level not in self._chains:
            terms, starts = self.terms, [self.terms.empty]
            if terms == Terms(terms.demand[:1], *terms[1:4]) and terms.lead_time:
                cuts = itertools.combinations_with_replacement(range(level + 1), terms.lead_time)
                parts = ([b - a for a, b in itertools.pairwise((0, *each))] for each in cuts)
                starts = [(0, (part[0],), tuple(part[1:])) for part in itertools.islice(parts, 501)]
            self._chains[level] = RationalChain(
                terms, lambda state: self._order(level, state), starts
            )
        return self._chains[level]

    def cost(self, level: int) -> Fraction:
        return self.at(level).gain[self.terms.empty]

    def path_cost(self, level: int, path: Sequence[int]) -> Fraction:
        """The total cost of `path` from empty, as a mean over what the supplier may do."""
        total, law = 0 * ONE, {self.terms.empty: ONE}
        for demand in path:
            later = defaultdict[State, Fraction](Fraction)
            for state, first in law.items():
                cost, moves = period(self.terms, state, self._order(level, state), {demand: ONE})
                total += first * cost
                for to, second in moves.items():
                    later[to] += first * second
            law = later
        return total

    def periods_to_sell(self, quantity: Fraction) -> Fraction:
        law, times = self.terms.demand[0], [0 * ONE]
        for left in range(1, math.ceil(quantity) + 1):
            later = sum(chance * times[left - d] for d, chance in law.items() if 0 < d < left)
            times.append((ONE + later) / (1 - law.get(0, 0)))
        return times[-1]

    def optimum(self, highest: int, largest: int) -> RationalChain:
        """The best policy that keeps the position to `highest` and each order to `largest`.

        It is found by Howard's policy iteration. Of equally good orders, the least is taken.
        """
        if (highest, largest) in self._chains:
            return self._chains[highest, largest]
        terms = self.terms
        options: dict[State, dict[int, tuple[Fraction, Moves]]] = {}

        def following(state: State) -> list[State]:
            room = min(max(highest - position(state), 0), largest)
            orders = {allowed_order(terms, state, wish) for wish in range(room + 1)}
            options[state] = {q: period(terms, state, q) for q in sorted(orders) if q <= room}
            return [to for _, moves in options[state].values() for to in moves]

        def worth(
            chain: RationalChain, state: State, order: int
        ) -> tuple[Fraction | int, Fraction]:
            cost, moves = options[state][order]
            gain = sum(chance * chain.gain[to] for to, chance in moves.items())
            return gain, cost + sum(chance * chain.bias[to] for to, chance in moves.items())

        states = reached([terms.empty], following, 500)
        policy = {state: max(options[state]) for state in states}
        while True:
            chain = RationalChain(terms, policy.__getitem__, states)
            best = {s: min((worth(chain, s, q), q) for q in options[s]) for s in states}
            better = {s: q for s, (v, q) in best.items() if v < worth(chain, s, policy[s])}
            if not better:
                break
            policy = policy | better
        least = RationalChain(terms, lambda state: best[state][1], [terms.empty])
        self._chains[highest, largest] = least
        return least
