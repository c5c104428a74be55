"""`read_stock`: the stock, product and order tables together, matched to a history."""

import contextlib
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from jaxinv.base._inputs import InputError, choice
from jaxinv.base._types import Floats
from jaxinv.files.formats._unclear import Choice
from jaxinv.files.infer._names import DAYS_IN
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._table import NoRowsError
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._levels import Levels, read_levels
from jaxinv.files.stock._matching import Catalogue, NoMatchError
from jaxinv.files.stock._orders import OVERDUE, OpenOrders, read_open_orders
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._tables import read_table
from jaxinv.files.stock._terms import ItemFacts, read_products
from jaxinv.files.stock._warehouse import bought_by_warehouse, with_warehouse

T = TypeVar("T")
NO_STOCK = (
    "no stock was given, so there are no orders: target_position is the stock on hand and on "
    "order to aim for. Give the stock for orders"
)
NOTHING_DUE = (
    "the stock table has no due_1, due_2, … or on_order, so nothing is taken to be on order"
)
_PATIENCE = {"day": 14, "week": 21, "month": 45}  # days overdue, after which goods are given up
_LONGEST_WAIT = 180  # days since an order with no due date was placed, likewise
_FURTHEST = 1000  # periods: what is due later is taken as due then


def _levels_in(sales: Sales, notes: list[str]) -> Levels:
    """Where there is no stock table."""
    none = np.zeros(len(sales.items))
    on_hand = sales.attributes.get("on_hand", none + np.nan)
    on_order = np.nan_to_num(sales.attributes.get("on_order", none))
    latest = "the stock is each series' latest on_hand and on_order in the sales file"
    notes.append(latest if "on_hand" in sales.attributes else NO_STOCK)
    return Levels(on_hand, np.zeros((len(none), 0)), on_order, none > 0, ItemFacts({}, None))


def _scheduled(
    orders: OpenOrders, sales: Sales, warnings: list[list[str]]
) -> tuple[Floats, Floats]:
    """What is due in each coming period, and what at an unknown time. Late goods are the latter."""
    series, quantity, due, ordered = OpenOrders._make(part[orders.quantity > 0] for part in orders)
    dated = due >= 0
    given_up = np.where(
        np.isnan(due), -ordered > _LONGEST_WAIT, -due > _PATIENCE.get(sales.period, 0)
    )
    for at in np.flatnonzero(given_up | (due < 0)):
        late = (
            f"ordered {-ordered[at]:,.0f} days ago"
            if np.isnan(due[at])
            else f"{-due[at]:,.0f} days overdue"
        )
        outcome = "not counted on: chase it or cancel it" if given_up[at] else "still counted on"
        warnings[series[at]].append(f"{OVERDUE} {quantity[at]:,.10g} is {late}, and {outcome}")
    count = int(min(due[dated].max(initial=0) / DAYS_IN.get(sales.period, 1) + 2, _FURTHEST))
    edges = sales._edges(len(sales.dates) + count)[len(sales.dates) :]
    periods = np.searchsorted(edges[:-1] - edges[0], due[dated], "right") - 1
    coming = np.zeros((len(sales.items), count))
    np.add.at(coming, (series[dated], periods), quantity[dated])
    undated = np.bincount(series, quantity * (~dated & ~given_up), len(sales.items))
    return coming, undated.astype(float)


class _Reader(NamedTuple):
    """Reads each table for the series of one history, and gathers the notes on how."""

    catalogue: Catalogue
    shared_flags: Choice
    notes: list[str]

    def _read(
        self,
        table: object,
        what: str,
        concept: str,
        read: Callable[[Roles, Choice], T],
        own: Choice,
    ) -> T:
        def with_notes(roles: Roles, flags: Choice) -> tuple[T, list[str]]:
            return read(roles, flags), roles.table.notes

        flags = self.shared_flags | own
        found, notes = read_table(table, f"the {what}", {concept}, with_notes, flags)
        self.notes.extend(f"{what}: {note}" for note in notes)
        return found

    def products(self, table: object) -> ItemFacts:
        def read(roles: Roles, _: Choice) -> ItemFacts:
            return read_products(roles, self.catalogue)

        return self._read(table, "products", "price", read, {})

    def levels(self, table: object, flags: Choice) -> Levels:
        def read(roles: Roles, given: Choice) -> Levels:
            return read_levels(roles, self.catalogue, given)

        return self._read(table, "stock table", "stock", read, flags)

    def open_orders(self, table: object, due_format: str | None) -> OpenOrders:
        def read(roles: Roles, given: Choice) -> OpenOrders:
            return read_open_orders(roles, self.catalogue, given["due_format"])

        try:
            return self._read(table, "open orders", "order", read, {"due_format": due_format})
        except NoRowsError:
            self.notes.append("open orders: there are none")
            return OpenOrders.none()


def read_stock(
    source: Any,
    sales: Sales,
    *,
    products: Any = None,
    open_orders: Any = None,
    warehouse: str | None = None,
    item_column: str | None = None,
    on_hand_column: str | None = None,
    on_order_column: str | None = None,
    sheet: str | None = None,
    due_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> Stock:
    """Reads a shop's stock, and matches it to the series of `sales`.

    Each table is a file of any format that `read_sales` takes, or a DataFrame. The usual other
    names of its columns are known. The options are needed only where a table is ambiguous.

    Args:
        source: `item`, `store` if any, `on_hand`, and perhaps `on_order` or `due_1`, `due_2`, …
        sales: What `read_sales` returns.
        products: `item`, and any of `supplier`, `unit_cost`, `price` and the item's terms. Where
            `source` has these too, it wins.
        open_orders: `item`, `store` if any, `quantity`, `due` (a date), and perhaps `received`.
            They replace what `source` says is on order.
        warehouse: The location of `source` that feeds the stores. It gets a row for each item,
            after theirs, and the products' suppliers and lead times are then its own.
        item_column, on_hand_column, on_order_column, sheet: Of `source`.
        due_format: Of the open orders' dates, such as "%d/%m/%Y".

    >>> import jaxinv as ji, pandas as pd
    >>> sales = ji.read_sales("example:yaz")
    >>> table = pd.DataFrame({"Product": sales.items, "Qty in stock": range(7), "Incoming": 5})
    >>> read_stock(table, sales).to_frame()[:2]
           item  on_hand  on_order
    0  calamari      0.0       5.0
    1      fish      1.0       5.0
    """
    if not isinstance(sales, Sales):
        raise InputError(f"sales must be what read_sales returns, not a {type(sales).__name__}")
    if warehouse is not None and source is None:
        raise InputError("a warehouse is a location of the stock table: give the stock")
    sales = with_warehouse(sales, warehouse)
    shared = {
        "decimal": decimal and choice("decimal mark", decimal, (".", ",")),
        "encoding": encoding,
    }
    own = {"stock_item_column": item_column, "stock_sheet": sheet}
    own |= {"on_hand_column": on_hand_column, "on_order_column": on_order_column}
    reader = _Reader(Catalogue(sales), shared, [])
    notes = reader.notes

    # Either table may be the one that ties the other's codes to the sales' names.
    facts = None
    if products is not None:
        with contextlib.suppress(NoMatchError):
            facts = reader.products(products)
    levels = _levels_in(sales, notes) if source is None else reader.levels(source, own)
    facts = ItemFacts({}, None) if products is None else facts or reader.products(products)
    if warehouse is None:
        facts = levels.facts.over(facts)
    else:
        above = np.array(sales.stores) == warehouse
        if levels.absent[above].all():
            raise InputError(f"the stock table has no rows for the warehouse {warehouse!r}")
        facts = bought_by_warehouse(levels.facts, facts, above)

    warnings = [
        ["it is not in the stock table, and is taken to have none"] if absent else []
        for absent in levels.absent
    ]
    due, unplaced = levels.due, levels.on_order
    orders = None
    if open_orders is not None:
        orders = reader.open_orders(open_orders, due_format)
        if unplaced is not None and (unplaced.any() or due.any()):
            notes.append("the open orders replace what the stock table says is on order")
        due, unplaced = _scheduled(orders, sales, warnings)
    elif unplaced is None:
        notes.append(NOTHING_DUE)
    return Stock(
        sales.items,
        sales.stores,
        levels.on_hand,
        due.sum(1) + (0 if unplaced is None else unplaced),
        due,
        facts.terms,
        None if facts.suppliers is None else tuple(facts.suppliers),
        tuple(map(tuple, warnings)),
        tuple(notes),
        orders,
        levels.owed,
    )
