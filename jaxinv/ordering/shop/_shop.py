"""`Shop`: the terms of all series, from which the simulator's systems are made."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import take
from jaxinv.files.stock._offers import PriceBreaks
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.model.system._padding import common_shape, padded
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.model.system._supply import lead_time_law
from jaxinv.model.system._system import Shape, System
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._items import Items

LONGEST_LIFE = 30  # periods: the ages of stock that lasts longer are not followed
FOR_EVER = 1e6  # the life of stock that does not spoil
_NUMBERS = ("fixed_cost", "pack", "min_order", "max_order", "waste_cost")


class Holdings(NamedTuple):
    """The stock today.

    Attributes:
        on_hand: 0 where it is not `known`, and below 0 where customers are waiting.
        due: What arrives in each coming period, today's first. Shape (periods, series).
        owed: Where demand is lost: what is promised to customers beyond all of that.
        firm: Firm orders that an order can still be in time for. Shape (periods, series).
    """

    on_hand: Floats
    due: Floats
    known: Bools
    owed: Floats | None = None
    firm: Floats | None = None

    def with_customers_served(self) -> "Holdings":
        """These holdings with no stock below 0. Waiting customers get the first goods that come."""
        if not (waiting := (-self.on_hand).clip(0)).any():
            return self
        left = np.maximum(np.cumsum(self.due, 0) - waiting, 0)
        owed = np.maximum(waiting - self.due.sum(0), 0)
        due = np.diff(left, axis=0, prepend=0)
        return self._replace(on_hand=self.on_hand.clip(0), due=due, owed=owed)

    def with_firm_orders(self, firm: Floats, first_arrival: Ints) -> "Holdings":
        """These holdings with `firm` orders. Goods are set aside for those that no order can reach.

        Each takes the last goods that come in time for it, and then the stock on hand.
        """
        is_early = np.arange(len(firm))[:, None] < first_arrival
        due, lacking = self.due.copy(), np.zeros(len(self.on_hand))
        for period in reversed(range(min(len(firm), len(due)))):
            lacking += firm[period] * is_early[period]
            taken = np.minimum(lacking, due[period])
            due[period] -= taken
            lacking -= taken
        lacking += (firm * is_early)[len(due) :].sum(0)
        return self._replace(on_hand=self.on_hand - lacking, due=due, firm=firm * ~is_early)

    def before_ordering(self, placed: Floats, source: Ints) -> "Holdings":
        """These holdings without the units that were `placed` today, which are the last due."""
        later = np.cumsum(self.due[::-1], 0)[::-1] - self.due
        due = self.due - np.minimum((placed - later).clip(0), self.due)
        sent = np.bincount(source[source >= 0], placed[source >= 0], len(placed))
        return self._replace(on_hand=self.on_hand + sent, due=due)

    def firm_before(self, periods: Ints) -> Floats:
        """The firm orders of each series' first so many `periods`."""
        if self.firm is None:
            return np.zeros(len(self.on_hand))
        return np.asarray((self.firm * (np.arange(len(self.firm))[:, None] < periods)).sum(0))


@dataclass(frozen=True, eq=False)
class Shop:
    """The terms of all series. Arrays have a value a series, in sales' units and in money.

    Attributes:
        terms: Costs and rules. The lead time is the mean, and the review is how long the first
            order must last.
        supplies: Where supply is uncertain or demand waits, a system with those terms; else None.
        whole: Whether a series is sold and ordered in whole units.
        unit_cost: NaN where it is not known.
        source: For a store that a warehouse feeds, the warehouse's series of its item; else -1.
        fill_rate: If it is given, it is the goal in place of the penalty.
        discontinued: Whether a series is no longer bought.
        max_cover: The periods of demand beyond which no order takes a series.
    """

    terms: Items
    supplies: Sequence[System | None]
    whole: Bools
    order_days: OrderDays
    suppliers: Suppliers
    unit_cost: Floats
    source: Ints
    fill_rate: float | None = None
    budget: float | None = None
    discontinued: Bools | None = None
    breaks: PriceBreaks | None = None
    max_cover: float | None = None

    @classmethod
    def of_items(
        cls, terms: Items, supplies: Sequence[System | None], whole: Bools, fill_rate: float | None
    ) -> "Shop":
        """A shop whose series share nothing."""
        count = len(whole)
        suppliers = Suppliers.without_terms([""] * count)
        days, no_cost = OrderDays.every(terms.review), np.full(count, np.nan)
        return cls(terms, supplies, whole, days, suppliers, no_cost, np.full(count, -1), fill_rate)

    @property
    def bought(self) -> Bools:
        """Whether each series orders from a supplier, and not from the warehouse."""
        return self.source < 0

    @property
    def may_order(self) -> Bools:
        """Whether each series may order. A warehouse still sends what is no longer bought."""
        return ~(self.bought & (False if self.discontinued is None else self.discontinued))

    @cached_property
    def in_warehouse(self) -> Bools:
        return np.isin(np.arange(len(self.source)), self.source)

    @property
    def step(self) -> Floats:
        """Every order is a multiple of this, or any amount where it is 0."""
        return np.where(self.terms.pack > 0, self.terms.pack, self.whole)

    @property
    def until_next_delivery(self) -> Ints:
        """The periods for which today's order is the last that can help."""
        wait = self.order_days.wait
        return np.asarray(self.terms.lead_time + np.where(wait > 0, wait, self.terms.review))

    @property
    def life(self) -> Floats:
        return np.where(self.terms.shelf_life > 0, self.terms.shelf_life, FOR_EVER)

    @property
    def keeping(self) -> Floats:
        """What a spare unit costs a period, with its waste spread over its life."""
        return self.terms.holding + self.terms.waste_cost / self.life

    @property
    def ages(self) -> Ints:
        """The shelf life where the ages of stock are followed, and else 0."""
        return np.where(self.terms.shelf_life > LONGEST_LIFE, 0, self.terms.shelf_life)

    @property
    def has_supplier_terms(self) -> Bools:
        """Whether each series is bought from a supplier with a fixed cost or a minimum value."""
        suppliers = self.suppliers
        return (suppliers.fixed_cost + suppliers.min_value > 0)[suppliers.of_series] & self.bought

    @property
    def is_plain(self) -> Bools:
        """Whether the learned rule knows all of a series' terms."""
        terms = self.terms
        lots = terms.pack + terms.min_order + terms.max_order + terms.fixed_cost > 0
        ageing = (self.ages > 1) | (self.ages == 1) & (terms.review > 1)
        uncertain = np.array([supply is not None for supply in self.supplies])
        networked = ~self.bought | self.in_warehouse
        return np.asarray(~(lots | ageing | uncertain | networked | self.has_supplier_terms))

    def with_terms(self, **terms: Any) -> "Shop":
        return replace(self, terms=replace(self.terms, **terms))

    def in_lots(self, wish: Floats) -> Floats:
        """The orders that the rules allow. A wish that float32 has blurred counts as its lot."""
        step = np.maximum(self.step, 1e-300)
        nearest = np.round(wish / step) * step
        wish = np.where((self.step > 0) & np.isclose(wish, nearest, 1e-5, 0), nearest, wish)
        terms = replace(self.terms, pack=self.step)
        return np.asarray(fitted_order(terms, wish, 0.0, rounding=EXACT_ROUNDING))

    @cached_property
    def least_order(self) -> Floats:
        """Each series' smallest order above 0. It is next to 0 where any amount can be ordered."""
        return self.in_lots(np.full(len(self.whole), 1e-30))

    @property
    def is_uncertain(self) -> Bools:
        """Whether each series has a random lead time or yield."""
        return np.asarray((self.each("yield_rate") < 1) | (self.lead_time_variance > 0))

    def by_supplier(self, values: np.ndarray) -> Floats:
        """For each supplier, the total of `values` over the series that are bought from it."""
        suppliers = self.suppliers
        counted = np.where(self.bought, values, 0)
        return np.bincount(suppliers.of_series, counted, len(suppliers.names)).astype(float)

    @cached_property
    def known_cost(self) -> Floats:
        """The unit cost, or 0 where it is not known."""
        return np.nan_to_num(self.unit_cost)

    def cost_in(self, orders: np.ndarray, series: Ints | slice = slice(None)) -> Floats:
        """The unit cost in each of `orders`, with any price breaks.

        `orders` has the shape (series) or (series, sizes).
        """
        if self.breaks is None:
            return np.transpose(self.unit_cost[series] + np.zeros(np.shape(orders)[::-1]))
        return self.breaks.cost_of(orders, self.unit_cost, series)

    def value_of(self, units: np.ndarray) -> Floats:
        """What each supplier charges for the goods."""
        return self.by_supplier(units * np.nan_to_num(self.cost_in(units)))

    def over_stores(self, values: Values) -> Floats:
        """`values`, with each of the warehouse's replaced by the sum of its stores'."""
        totals = np.array(values, float) * ~self.in_warehouse
        fed = ~self.bought
        np.add.at(totals.T, self.source[fed], totals.T[fed])
        return np.asarray(totals)

    @cached_property
    def _structures(self) -> tuple[list[System], Ints]:
        """A system for each lead time, shelf life and supply that occurs, and each series' own."""
        columns = self.terms.lead_time, self.ages, self.terms.issue, self.in_warehouse
        numbers: dict[tuple[Any, ...], int] = {}
        rows = zip(self.supplies, *(column.tolist() for column in columns), strict=True)
        number = np.array([numbers.setdefault(row, len(numbers)) for row in rows])
        systems = []
        for supply, lead_time, ages, issue, in_warehouse in numbers:
            system = supply or System(lead_time, 0.0, 0.0)
            ageing = {"shelf_life": ages or None, "issue": issue if ages > 1 else "fifo"}
            waits = system.backorders and not in_warehouse
            systems.append(replace(system, **ageing, backorders=waits))
        return systems, number

    @property
    def structure(self) -> Ints:
        """Series with the same number have the same lead time, shelf life and supply."""
        return self._structures[1]

    def each(self, name: str) -> np.ndarray:
        """A field of the simulated system, such as `yield_rate`, for each series."""
        systems, number = self._structures
        return np.asarray(np.take([getattr(system, name) for system in systems], number))

    @cached_property
    def lead_time_variance(self) -> Floats:
        systems, number = self._structures
        laws = [(lead_time_law(each), np.arange(each.lead_time + 1)) for each in systems]
        return np.array([pmf @ (periods - pmf @ periods) ** 2 for pmf, periods in laws])[number]

    def _number(self, name: str) -> Floats:
        return self.step if name == "pack" else np.asarray(getattr(self.terms, name))

    def shape_of(self, series: Ints) -> Shape:
        """The smallest `Shape` that holds the systems of these series."""
        systems, number = self._structures
        shape = common_shape([systems[each] for each in np.unique(number[series])])
        used = {name for name in _NUMBERS if self._number(name)[series].any()}
        return shape._replace(leaves=shape.leaves | used)

    def system_of(self, series: Ints, shape: Shape | None = None) -> System:
        """One padded system in float32, whose leaves have the shape of `series`.

        It has no review period: the order days say when an order is placed.
        """
        shape = shape or self.shape_of(series)
        systems, number = self._structures
        used, place = np.unique(number[series], return_inverse=True)
        stack = jax.tree.map(
            lambda *each: np.stack(each), *(padded(systems[n], shape) for n in used)
        )
        names = {"holding", "penalty", *shape.leaves.intersection(_NUMBERS)}
        numbers: dict[str, Any] = {name: self._number(name)[series] for name in names}
        system = replace(take(stack, place.reshape(series.shape)), **numbers)
        single: System = jax.tree.map(lambda leaf: leaf.astype(np.float32), system)
        return single
