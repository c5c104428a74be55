"""A policy's chain under any rules, as a dense matrix. It shares no code with jaxinv.

A state is the phase, the shelf by age and the orders that are out, both with the oldest first. The
last entry of the shelf is negative while demand waits.
"""

import collections
import math
from dataclasses import dataclass

import numpy as np


def lucky_parts(amount, chance, by_unit):
    """Each part of `amount` that can be lucky, with its probability."""
    if by_unit and chance < 1:
        parts = [
            (n, math.comb(amount, n) * chance**n * (1 - chance) ** (amount - n))
            for n in range(amount + 1)
        ]
    else:
        parts = [(amount, chance), (0, 1 - chance)] if amount else [(0, 1)]
    return [part for part in parts if part[1] > 0]


@dataclass
class Model:
    """`laws` has a dict of chances for each period of a cycle. The rest is as in `Problem`."""

    laws: list
    lead_time: int = 0
    holding: float = 1
    penalty: float = 9
    fixed_cost: float = 0
    pack: int = 1
    min_order: int = 0
    max_order: int = 10**6
    review: int = 1
    shelf_life: int = 0
    waste_cost: float = 0
    issue: str = "fifo"
    lead_time_pmf: list | None = None
    overtaking: str = "none"
    yield_rate: float = 1
    yield_by: str = "unit"
    backorders: bool = False
    most_waiting: int = 150

    def order(self, wish, phase):
        if wish <= 0 or phase % self.review:
            return 0
        packs = math.ceil(max(wish, self.min_order) / self.pack)
        return self.pack * min(packs, self.max_order // self.pack)

    def arrivals(self, orders, ages, any_older=False, blocked=False):
        """Yields what is delivered, what is still out of each order, and the probability."""
        if not orders:
            yield 0, (), 1
            return
        pmf = self.lead_time_pmf or [0] * self.lead_time + [1]
        amount, age = orders[0], ages[0]
        chance = pmf[age] / sum(pmf[age:])
        if self.overtaking == "none" and any_older:  # nothing is known yet of its own draw
            chance = 0 if blocked else sum(pmf[: age + 1])
        for came, first in lucky_parts(amount, chance, self.overtaking == "units"):
            rest = orders[1:], ages[1:], any_older or amount > 0, blocked or came < amount
            for good, second in lucky_parts(came, self.yield_rate, self.yield_by == "unit"):
                for more, out, third in self.arrivals(*rest):
                    yield good + more, (amount - came, *out), first * second * third

    def sell(self, shelf, demand):
        """The next shelf before its delivery, and the costs of holding, shortage and waste."""
        short, left = demand + max(-shelf[-1], 0), [max(units, 0) for units in shelf]
        for age in sorted(range(len(left)), reverse=self.issue == "lifo"):
            sold = min(short, left[age])
            short, left[age] = short - sold, left[age] - sold
        waste = left[0] if self.shelf_life else 0
        costs = self.holding * sum(left), self.penalty * short, self.waste_cost * waste
        left = [*left[1:], 0] if self.shelf_life else left
        left[-1] -= min(short, self.most_waiting) * self.backorders
        return left, costs

    def moves(self, state, wish):
        """Yields each next state, its probability, and the four parts of the cost."""
        phase, shelf, due = state
        order = self.order(wish(sum(shelf) + sum(due)), phase)
        later = (phase + 1) % math.lcm(self.review, len(self.laws))
        for now, out, first in self.arrivals([order], [0], any(due), any(due)):
            for demand, second in self.laws[phase % len(self.laws)].items():
                left, (held, short, wasted) = self.sell([*shelf[:-1], shelf[-1] + now], demand)
                parts = held, short, self.fixed_cost * (order > 0), wasted
                line = [*due, *out] if self.lead_time else []
                for came, rest, third in self.arrivals(line, range(self.lead_time, 0, -1)):
                    after = later, (*left[:-1], left[-1] + came), rest[1:]
                    yield after, first * second * third, parts


class PlainChain:
    """The states that an empty system reaches, which must have one closed class.

    `wish` maps the position to the order before the rules.
    """

    def __init__(self, model, wish):
        states = [(0, (0,) * max(model.shelf_life, 1), (0,) * max(model.lead_time - 1, 0))]
        self.number = {states[0]: 0}
        chances, parts = collections.Counter(), []
        for source, state in enumerate(states):
            weighted = []
            for after, chance, costs in model.moves(state, wish):
                if self.number.setdefault(after, len(states)) == len(states):
                    states.append(after)
                chances[source, self.number[after]] += chance
                weighted.append([chance * cost for cost in costs])
            parts.append(np.sum(weighted, 0))
        self.matrix = np.zeros((len(states), len(states)))
        self.matrix[tuple(zip(*chances, strict=True))] = list(chances.values())
        self.cost = np.sum(parts, 1)
        system = np.eye(len(states)) - self.matrix
        self.stationary = np.linalg.solve(system.T + 1, np.ones(len(states)))
        self.parts = self.stationary @ parts
        self.gain = self.parts.sum()
        self.bias = np.linalg.solve(system + self.stationary, self.cost - self.gain)

    def value(self, horizon):
        total = np.zeros(len(self.cost))
        for _ in range(horizon):
            total = self.cost + self.matrix @ total
        return total


def base_stock(model, level):
    return PlainChain(model, lambda position: level - position)
