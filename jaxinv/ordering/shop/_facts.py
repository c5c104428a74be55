"""What a plan rests on: the history, the stock and every series' terms, from all of the tables."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, number
from jaxinv.base._types import Floats
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._read import read_stock
from jaxinv.files.stock._receipts import Receipts, read_receipts
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers, read_suppliers
from jaxinv.files.stock._warehouse import with_warehouse
from jaxinv.model.system._rules import DEFAULTS, SUPPLY
from jaxinv.ordering.present._attention import Messages
from jaxinv.ordering.rule._planner import Planner
from jaxinv.ordering.shop._items import Items, check_defaults
from jaxinv.ordering.shop._measured import MeasuredSupply
from jaxinv.ordering.shop._supply import Supply, due_by_the_mean, planning_terms
from jaxinv.ordering.shop._terms import OrderDays, costs_from_prices, supplier_terms, with_terms

UNCERTAIN = (
    "the orders allow for uncertain supply or backorders, but the stockout risk, the charts and "
    "the check take the mean lead time and full deliveries, and the check takes lost sales"
)
_GOALS = {"penalty", "fill_rate"}
_LEAD_TIMES = {"lead_time", "lead_time_pmf"}
_MOST_RATE = 5  # a year: more is a percentage


class Tables(NamedTuple):
    """As they were given to `plan`: files, DataFrames, what a reader has returned, or None."""

    stock: object
    products: object
    open_orders: object
    suppliers: object
    receipts: object


@dataclass(frozen=True)
class Facts:
    """Arrays have a value a series. With a warehouse, its series follow the stores'.

    Attributes:
        sales: Its `attributes` hold the terms that any of the tables gave.
        given: The terms for series that have none of their own.
        supplies: For each series, None if its supply is certain and its lost demand is lost.
        by_margin: Whether a lost sale costs its margin.
    """

    sales: Sales
    stock: Stock
    suppliers: Suppliers
    order_days: OrderDays
    measured: MeasuredSupply | None
    given: dict[str, Any]
    terms: Items
    supplies: list[Supply | None]
    by_margin: bool
    messages: Messages

    @property
    def on_hand(self) -> Floats:
        """0 where it is not known, and below 0 where customers are waiting."""
        owed = self.stock._owed * self.given.get("backorders", False)
        return np.asarray(np.nan_to_num(self.stock.on_hand - owed))

    def deliveries(self) -> Floats:
        """What is due in each coming period, at least up to the longest lead time and one more."""
        stock = self.stock
        periods = np.arange(max(self.terms.lead_time.max() + 1, stock.due.shape[1]))
        due = np.pad(stock.due, ((0, 0), (0, len(periods) - stock.due.shape[1])))
        undated = np.maximum(stock.on_order - stock.due.sum(1), 0).round(9)
        if undated.any():
            self.messages.notes.append(
                "what is on order with no date, or is late, is spread evenly over the lead time"
            )
        spread = np.maximum(self.terms.lead_time[:, None], 1)
        due = due + undated[:, None] * (periods < spread) / spread
        return due_by_the_mean(due, self.terms, self.supplies)


def check_carrying_rate(rate: float | None, holding: float | None) -> float | None:
    if rate is None:
        return None
    rate = number("carrying_rate", rate, positive=True, most=_MOST_RATE)
    if holding is not None:
        raise InputError("a carrying rate sets the holding cost: give only one of them")
    return rate


def _stock_of(tables: Tables, sales: Sales, warehouse: str | None) -> Stock:
    if not isinstance(tables.stock, Stock):
        return read_stock(
            tables.stock,
            sales,
            products=tables.products,
            open_orders=tables.open_orders,
            warehouse=warehouse,
        )
    if tables.products is not None or tables.open_orders is not None:
        raise InputError("give the products and the open orders to read_stock, with the stock")
    return tables.stock


def _suppliers_of(table: object, stock: Stock, period: str, notes: list[str]) -> Suppliers:
    if isinstance(table, Suppliers):
        return table
    suppliers, more = read_suppliers(table, stock.supplier or [""] * len(stock.item), period, {})
    notes += more
    return suppliers


def _with_saved_terms(
    planner: Planner, sales: Sales, given: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """Those `given` replace the planner's."""
    if planner.period != sales.period:
        raise InputError(
            f"the planner is for {planner.period}s, and these sales are by {sales.period}"
        )
    saved = check_defaults(planner.terms)
    if changed := [name for name in given if given[name] != (DEFAULTS | saved).get(name)]:
        notes.append(f"the planner was fitted and checked with another {', '.join(changed)}")
    replaced = _GOALS if _GOALS & given.keys() else set()
    if given.keys() & _LEAD_TIMES:
        replaced = replaced | _LEAD_TIMES | {"overtaking"}
    return {name: value for name, value in saved.items() if name not in replaced} | given


def _measured(
    receipts: object, sales: Sales, suppliers: Suppliers, given: dict[str, Any], notes: list[str]
) -> MeasuredSupply:
    if given.keys() & SUPPLY.keys() - {"backorders"}:
        raise InputError("receipts measure the lead time and the yield: do not give those as well")
    if not isinstance(receipts, Receipts):
        receipts, more = read_receipts(receipts, sales, suppliers, {})
        notes += more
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


def gather_facts(
    store_sales: Sales,
    tables: Tables,
    given: dict[str, Any],
    planner: Planner | None,
    warehouse: str | None,
    carrying_rate: float | None,
) -> Facts:
    """Receipts outrank the stock's and the products' terms, those the sales' own, and those the
    supplier's and what prices imply. Last come the terms that are `given`, and the planner's."""
    stock = _stock_of(tables, store_sales, warehouse)
    sales = with_warehouse(store_sales, warehouse)
    if (stock.item, stock.store) != (sales.items, sales.stores):
        raise InputError(
            "the stock was read for other sales or warehouse: read it again with these"
        )
    notes = [*sales.notes, *stock.notes]
    suppliers = _suppliers_of(tables.suppliers, stock, sales.period, notes)
    if planner is not None:
        given = _with_saved_terms(planner, sales, given, notes)
    order_days = OrderDays.of(suppliers, sales, notes)
    sales = with_terms(sales, stock.terms)
    sales = with_terms(sales, supplier_terms(suppliers, order_days), first=False)

    measured = None
    if tables.receipts is not None:
        measured = _measured(tables.receipts, sales, suppliers, given, notes)
        sales = with_terms(sales, {"lead_time": measured.mean_lead_times()})
        stock = measured.with_open_orders(stock, sales.period)

    messages = Messages(notes, [list(texts) for texts in stock.warnings])
    if carrying_rate is not None:
        costs = costs_from_prices(sales, carrying_rate, given, messages)
        sales = with_terms(sales, costs, first=False)
    elif suppliers.fixed_cost.any() and "holding" not in given.keys() | sales.attributes.keys():
        raise InputError(
            "a supplier's fixed cost is weighed against that of holding: give a carrying rate, "
            "or a holding cost"
        )

    terms, supplies = planning_terms(sales, given)
    if measured is not None:
        each = zip(measured.supplies(given.get("backorders", False)), supplies, strict=True)
        supplies = [from_receipts or other for from_receipts, other in each]
    if any(supplies):
        notes.append(UNCERTAIN)
    by_margin = carrying_rate is not None and not _GOALS & given.keys()
    return Facts(
        sales, stock, suppliers, order_days, measured, given, terms, supplies, by_margin, messages
    )
