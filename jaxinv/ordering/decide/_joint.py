"""Orders under limits that series share: suppliers' minimums and fixed costs, and a budget."""

import itertools
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.ordering.decide._allocation import SLACK, cheapest, chosen, least_price

_FEW_SUPPLIERS, _FEW_SERIES = 5, 300  # up to which every set of suppliers is tried
_THRIFT = 0, 3, 1000  # times the price of money: a tight budget has no room to overshoot a minimum


class Choices(NamedTuple):
    """The orders that each series can choose from, and their costs.

    Attributes:
        sizes, costs: Shape (series, options). The first option is to order nothing.
        waiting: For each series, the cost if its supplier is not ordered from.
        overhead: For each supplier, the cost of ordering from it at all.
    """

    sizes: Floats
    costs: Floats
    waiting: Floats
    overhead: Floats


class _Attempt(NamedTuple):
    """One feasible set of orders: its total cost, and each series' option."""

    cost: float
    choice: Ints


class JointOrders:
    """Which suppliers to order from today, and which option each series takes."""

    def __init__(
        self, options: Choices, unit_cost: Floats, supplier: Ints, minimum: Floats
    ) -> None:
        self.options = options
        self.values = options.sizes * unit_cost[:, None]
        self.supplier = supplier
        self.minimum = minimum * (1 - SLACK)
        self.waiting = self._totals(options.waiting)
        self._floors: dict[int, Ints | None] = {}

    def _totals(self, values: Floats) -> Floats:
        return np.bincount(self.supplier, values, len(self.minimum)).astype(float)

    def _floor(self, supplier: int, price: float) -> Ints | None:
        """The supplier's cheapest options that reach its minimum, or None if none do.

        The answer is cached, so only the first `price` of money for a supplier counts.
        """
        if supplier not in self._floors:
            own = self.supplier == supplier
            priced = self.options.costs[own] + price * self.values[own]
            found = cheapest(priced, -self.values[own], -self.minimum[supplier])
            self._floors[supplier] = None if found is None else found.choice
        return self._floors[supplier]

    def _at_price(self, price: float) -> tuple[Bools, Ints]:
        """Which suppliers are ordered from, and each series' option, when money has that `price`.

        Each supplier decides for itself between its best order and waiting.
        """
        priced = self.options.costs + price * self.values
        choice = priced.argmin(1)
        short = self._totals(chosen(self.values, choice)) < self.minimum
        possible = self._totals(chosen(priced, choice)) + self.options.overhead <= self.waiting
        for supplier in np.flatnonzero(short & possible).tolist():
            if (floor := self._floor(supplier, price)) is None:
                possible[supplier] = False
            else:
                choice[self.supplier == supplier] = floor
        worth = self._totals(chosen(priced, choice)) + self.options.overhead < self.waiting
        ordered = (possible & worth) | ((self.minimum == 0) & (self.options.overhead == 0))
        return ordered, choice * ordered[self.supplier]

    def _attempt(self, ordered: Bools, budget: float, thrift: float = 0) -> _Attempt | None:
        """The best orders from just the `ordered` suppliers, or None if they cannot fit.

        In reaching a minimum, the price of money is raised by `thrift`.
        """
        sizes = self.options.sizes
        costs = np.where(
            ordered[self.supplier, None], self.options.costs, np.where(sizes > 0, np.inf, 0)
        )
        while (found := cheapest(costs, self.values, budget)) is not None:
            short = ordered & (self._totals(chosen(self.values, found.choice)) < self.minimum)
            if not short.any():
                fixed = np.where(ordered, self.options.overhead, self.waiting).sum()
                return _Attempt(chosen(costs, found.choice).sum() + fixed, found.choice)
            for supplier in np.flatnonzero(short).tolist():
                if (floor := self._floor(supplier, found.price + thrift)) is None:
                    return None
                own = self.supplier == supplier
                costs[own] = np.where(
                    sizes[own] < chosen(sizes[own], floor)[:, None], np.inf, costs[own]
                )
        return None

    def best(self, budget: float = np.inf) -> Floats:
        """Each series' order, in the cheapest combination found that keeps to the `budget`."""
        self._floors = {}
        price = least_price(
            lambda each: chosen(self.values, self._at_price(each)[1]).sum() <= budget
        )
        ordered, choice = self._at_price(price)
        attempts = [self._attempt(ordered, budget)] if price else []
        limited = np.flatnonzero((self.minimum > 0) | (self.options.overhead > 0))
        if price and len(limited) <= _FEW_SUPPLIERS and len(choice) <= _FEW_SERIES:
            for each in itertools.product([False, True], repeat=len(limited)):
                ordered[limited] = each
                for thrift in _THRIFT:
                    self._floors = {}
                    attempts.append(self._attempt(ordered, budget, thrift * price))
        if feasible := [attempt for attempt in attempts if attempt]:
            choice = min(feasible, key=lambda attempt: attempt.cost).choice
        return chosen(self.options.sizes, choice)
