"""What a plan rests on: the history, the stock and every series' terms, from all of the tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, number
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._notes import routine
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._adjustments import Adjustment
from jaxinv.files.stock._matching import Names
from jaxinv.files.stock._receipts import Receipts
from jaxinv.files.stock._remarks import LATE, remark, tag
from jaxinv.files.stock._shop_tables import Contents, Tables
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.stock._warehouse import item_numbers, with_warehouse
from jaxinv.model.system._rules import DEFAULTS, SUPPLY
from jaxinv.model.system._system import System
from jaxinv.ordering.placed._lines import Line
from jaxinv.ordering.placed._memory import Remembered, remembered
from jaxinv.ordering.shop._adjusted import Adjustments, with_new_items
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._items import Items, check_defaults, items_of, with_certain_supply
from jaxinv.ordering.shop._measured import MeasuredSupply
from jaxinv.ordering.shop._messages import Messages
from jaxinv.ordering.shop._shop import Holdings, Shop
from jaxinv.ordering.shop._terms import (
    costs_from_prices,
    with_order_days,
    with_suppliers_lead_times,
    with_terms,
)
from jaxinv.ordering.shop._today import Today, notes_on_the_count, stock_as_of

_GOALS = {"penalty", "fill_rate"}
_MEASURED = SUPPLY.keys() - {"backorders"}
_LEAD_TIMES = {"lead_time", "lead_time_pmf"}
_MOST_RATE = 5  # a year: more is a percentage


class Saved(NamedTuple):
    """What a planner remembers of the terms that it was fitted with."""

    period: str
    terms: dict[str, Any]


@dataclass(frozen=True)
class Facts:
    """All that the tables say. Arrays have a value a series, and a warehouse's come last.

    Attributes:
        sales: The sales to forecast from. Their `attributes` hold the terms from any of the tables.
        own_sales: The sales as they were read, before any adjustments.
        given: The terms for series that have none of their own.
        supplies: For each series, None if its supply is certain and its lost demand is lost.
        source: The series that feeds each series, as in `Shop`.
        by_margin: Whether a lost sale costs its margin.
    """

    sales: Sales
    stock: Stock
    suppliers: Suppliers
    order_days: OrderDays
    measured: MeasuredSupply | None
    given: dict[str, Any]
    terms: Items
    supplies: list[System | None]
    source: Ints
    by_margin: bool
    today: Today
    messages: Messages
    own_sales: Sales
    adjustments: Adjustments
    memory: Remembered

    @property
    def selling(self) -> Sales:
        """The series that meet customers, which are those that a planner is fitted on."""
        stores = np.flatnonzero(self.source >= 0)
        return self.sales._take(stores) if len(stores) else self.sales

    def check_unit_costs(self, shop: Shop, wished: Floats) -> None:
        """Refuses a budget or a supplier's minimum value if the unit costs for it are lacking."""
        lacking, suppliers = np.isnan(shop.unit_cost) & shop.bought, self.suppliers
        if shop.budget is not None and (lacking & (wished > 0)).any():
            names = listed(
                [self.sales._labels[at] for at in np.flatnonzero(lacking & (wished > 0))], 5
            )
            raise InputError(
                f"a budget needs the unit_cost of all that is ordered, and {names} have none"
            )
        unpriced = (shop.by_supplier(1.0 * ~lacking) == 0) & (shop.by_supplier(1.0 * lacking) > 0)
        for at in np.flatnonzero(unpriced & (suppliers.min_value > 0)):
            raise InputError(
                f"{suppliers.names[at]!r} has a minimum value, and its items have no unit_cost"
            )
        self.messages.warn(
            lacking & (suppliers.min_value[suppliers.of_series] > 0),
            "it has no unit cost, so it adds nothing to its supplier's minimum",
        )

    def shop(self, whole: Bools, budget: float | None, max_cover: float | None) -> Shop:
        unit_cost = self.sales.attributes.get("unit_cost", np.full(len(whole), np.nan))
        terms = self.terms, self.supplies, whole, self.order_days, self.suppliers, unit_cost
        goals = self.given.get("fill_rate"), budget
        return Shop(
            *terms, self.source, *goals, self.stock.discontinued, self.stock._breaks, max_cover
        )

    def holdings(self) -> Holdings:
        """Today's stock for the simulator. It adds messages on what is assumed or not known."""
        stock, lead_time = self.stock, self.terms.lead_time
        periods = np.arange(max(lead_time.max() + 1, stock.due.shape[1]))[:, None]
        due = np.pad(stock.due.T, ((0, len(periods) - stock.due.shape[1]), (0, 0)))
        undated = np.maximum(stock.on_order - stock.due.sum(1), 0).round(9)
        if undated.any():
            self.messages.notes.append(
                routine(
                    "what is on order with no date, or is late, is spread evenly over the lead time"
                )
            )
        spread = np.maximum(lead_time, 1)
        waits, known = self.given.get("backorders", False), ~np.isnan(stock.on_hand)
        owed = 0.0 if stock.owed is None else stock.owed
        on_hand = np.nan_to_num(stock.on_hand - stock._below_zero * waits - owed)
        self.messages.warn(~known & known.any(), "its stock is not known, so it has no order")
        unsure = (self.source >= 0) & ~known[self.source]
        self.messages.warn(
            unsure, "the warehouse's stock of it is not known, so it has no transfer"
        )
        known &= ~unsure
        self.messages.warn(
            known & (stock._below_zero * (not waits) > 0),
            "its stock is below 0, and counts as 0: if that is owed to customers, use --backorders",
        )
        held = Holdings(on_hand, due + undated * (periods < spread) / spread, known)
        if (firm := self.adjustments.firm_orders(self.sales)) is not None:
            held = held.with_firm_orders(firm, self.order_days.wait + lead_time)
        for series in np.flatnonzero(known & (held.on_hand < 0)):
            waiting, comes = -held.on_hand[series], np.cumsum(held.due[:, series])
            later = comes[-1] > comes[lead_time[series]] < waiting
            text = f"customers are owed {waiting:,.10g} more than it has on hand"
            text += ", and wait for an open order that comes later than a new one would" * bool(
                later
            )
            self.messages.warnings[series].append(remark(LATE, text, waiting))
        return held if waits else held.with_customers_served()


def check_carrying_rate(rate: float | None, holding: float | None) -> float | None:
    if rate is None:
        return None
    rate = number("carrying_rate", rate, positive=True, most=_MOST_RATE)
    if holding is not None:
        raise InputError("a carrying rate sets the holding cost: give only one of them")
    return rate


def _with_saved_terms(
    saved: Saved, tables: Tables, sales: Sales, given: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """The planner's saved terms, where neither those `given` nor receipts replace them."""
    if saved.period != sales.period:
        raise InputError(
            f"the planner is for {saved.period}s, and these sales are by {sales.period}"
        )
    terms = check_defaults(saved.terms)
    if changed := [name for name in given if given[name] != (DEFAULTS | terms).get(name)]:
        notes.append(f"the planner was fitted and checked with another {', '.join(changed)}")
    replaced = set(_GOALS) if _GOALS & given.keys() else set()
    if given.keys() & _LEAD_TIMES:
        replaced |= _LEAD_TIMES | {"overtaking"}
    if tables.receipts is not None and (measured := terms.keys() & _MEASURED - replaced):
        notes.append(f"the receipts replace the planner's {', '.join(sorted(measured))}")
        replaced |= measured
        if chances := terms.get("lead_time_pmf"):  # for suppliers that have no receipts
            terms["lead_time"] = round(float(np.arange(len(chances)) @ np.array(chances)))
    return {name: value for name, value in terms.items() if name not in replaced} | given


def _measured(
    receipts: Receipts, sales: Sales, suppliers: Suppliers, given: dict[str, Any], notes: list[str]
) -> MeasuredSupply:
    if given.keys() & _MEASURED:
        raise InputError("receipts measure the lead time and the yield: do not give those as well")
    own = sales.attributes.get("lead_time", np.full(len(sales.items), np.nan))
    found = MeasuredSupply.of(
        receipts, sales, suppliers, np.nan_to_num(own, nan=given.get("lead_time", np.nan))
    )
    if lacking := [label for label, law in zip(sales._labels, found.laws, strict=True) if not law]:
        notes.append(
            f"with no receipts from their suppliers, {listed(lacking, 5)} keep "
            "their quoted lead times"
        )
    return found


def _notes_on_costs(
    sales: Sales, given: dict[str, Any], carrying_rate: float | None, is_saved: bool
) -> list[str]:
    own = {name for name, values in sales.attributes.items() if np.isfinite(values).any()}
    has_costs = carrying_rate is not None or "holding" in own | given.keys()
    notes = {
        "the prices set no costs without a carrying rate, and a saved planner keeps none: "
        "if it had one, give it again": is_saved and "unit_cost" in own and not has_costs,
        "the fill rate is the goal for every item, and replaces the penalties in the tables": (
            "fill_rate" in given and "penalty" in own
        ),
    }
    return [text for text, applies in notes.items() if applies]


def _sources(sales: Sales, warehouse: str | None) -> Ints:
    """Each series' `source`, as in `Shop`."""
    if warehouse is None:
        return np.full(len(sales.items), -1)
    above = np.array(sales.stores) == warehouse
    return np.where(above, -1, np.flatnonzero(above)[item_numbers(sales)])


def read_tables(
    today: Today, tables: Tables, warehouse: str | None, adjustments: Sequence[Adjustment]
) -> tuple[Today, Contents]:
    """Reads the tables. If the adjustments bring new items, it adds those and reads them again."""
    contents = tables.read(today.recorded, warehouse, today.sales)
    items = contents.stock._names or Names(contents.stock.item)
    sales = with_new_items(today.sales, adjustments, items)
    if sales is today.sales:
        return today, contents
    if isinstance(tables.stock, Stock):
        raise InputError(
            "for a new item, give plan the stock table itself, and not read_stock's result"
        )
    today = today._replace(recorded=with_new_items(today.recorded, adjustments, items), sales=sales)
    return today, tables.read(today.recorded, warehouse, today.sales)


def gather_facts(
    today: Today,
    tables: Tables,
    given: dict[str, Any],
    saved: Saved | None,
    warehouse: str | None,
    carrying_rate: float | None,
    adjustments: Sequence[Adjustment] = (),
    record: Sequence[Line] = (),
) -> Facts:
    """Reads all the tables, and merges them into the facts that a plan rests on.

    Where a term has several sources, the first of these holds: the receipts; the stock and the
    products; the sales' own columns; the supplier and what prices imply; the terms that are
    `given`; the planner's.
    """
    today, contents = read_tables(today, tables, warehouse, adjustments)
    stock, suppliers, receipts, of_tables = contents
    own_sales = with_warehouse(today.sales, warehouse)
    source, items = _sources(own_sales, warehouse), stock._names or Names(stock.item)
    adjusted = Adjustments.of(adjustments, own_sales, items, suppliers, source, today.day)
    sales = with_warehouse(adjusted.history(today.sales), warehouse) if adjustments else own_sales
    notes = [*sales.notes, *of_tables, *today.notes, *notes_on_the_count(stock, today)]
    stock = stock_as_of(stock, today, sales)
    if saved is not None:
        given = _with_saved_terms(saved, tables, sales, given, notes)
    sales = with_terms(sales, stock.terms)
    sales = with_suppliers_lead_times(sales, suppliers)

    measured, is_measured = None, np.zeros(len(sales.items), bool)
    # The days between a past order and its delivery depend on the weekday of that order.
    has_days = ~suppliers.delivery_days[suppliers.of_series].all(1) & (sales.period == "day")
    if receipts is not None:
        measured = _measured(receipts, sales, suppliers, given, notes)
        lead_time = np.where(has_days & (measured.quoted >= 0), np.nan, measured.mean_lead_times())
        sales, is_measured = with_terms(sales, {"lead_time": lead_time}), ~np.isnan(lead_time)
        stock = measured.with_open_orders(stock, sales.period)
    sales, order_days = with_order_days(sales, suppliers, today, given, is_measured, notes)
    if measured is not None and has_days.any():
        notes.append(
            "where a supplier has delivery days, they set its lead time, and not the receipts"
        )
        measured = measured.with_lead_times(
            np.where(has_days, sales.attributes["lead_time"], np.nan)
        )

    messages = Messages(notes, [list(texts) for texts in stock.warnings])
    if stock.discontinued is not None:
        text = "it is discontinued or blocked, so none is bought"
        messages.warn(stock.discontinued, tag("discontinued", text))
    if (stopped := adjusted.stopped(len(source))).any():
        stopped |= False if stock.discontinued is None else stock.discontinued
        stock = replace(stock, discontinued=stopped)
    adjusted.tell(own_sales, messages)
    notes += _notes_on_costs(sales, given, carrying_rate, saved is not None)
    if carrying_rate is not None:
        costs = costs_from_prices(sales, carrying_rate, given, messages)
        sales = with_terms(sales, costs, first=False)
    elif suppliers.fixed_cost.any() and "holding" not in given.keys() | sales.attributes.keys():
        raise InputError(
            "a supplier's fixed cost is weighed against that of holding: give a carrying rate, "
            "or a holding cost"
        )

    terms, supplies = with_certain_supply(items_of(sales, given))
    if measured is not None:
        each = zip(measured.supplies(given.get("backorders", False)), supplies, strict=True)
        supplies = [from_receipts or other for from_receipts, other in each]
    by_margin = carrying_rate is not None and not _GOALS & given.keys()
    no_waste = terms.shelf_life == 0
    stock, memory = remembered(record, stock, own_sales, today.day, source, no_waste, messages)
    facts = sales, stock, suppliers, order_days, measured, given, terms, supplies, source
    return Facts(*facts, by_margin, today, messages, own_sales, adjusted, memory)
