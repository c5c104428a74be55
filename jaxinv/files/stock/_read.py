"""`read_stock`: the stock, product and order tables together, matched to a history."""

import contextlib
import os
import zipfile
from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._notes import refuse_doubts
from jaxinv.files.formats._options import Choice
from jaxinv.files.infer._raw_table import NoRowsError
from jaxinv.files.infer._roles import Roles
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._levels import Levels, read_levels
from jaxinv.files.stock._matching import Catalogue, NoMatchError
from jaxinv.files.stock._orders import FROM_A_PLAN, PLAN_DATA, OpenOrders, read_open_orders
from jaxinv.files.stock._schedule import scheduled
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._tables import read_table
from jaxinv.files.stock._terms import ItemFacts, read_products
from jaxinv.files.stock._warehouse import bought_by_warehouse, with_warehouse
from jaxinv.files.tables._table import GivenTable, Table

T = TypeVar("T")
NO_STOCK = (
    "no stock was given, so there are no orders: target_position is the stock on hand and on "
    "order to aim for. Give the stock for orders"
)
NOTHING_DUE = (
    "the stock table has no due_1, due_2, … or on_order, so nothing is taken to be on order"
)


def _levels_in(sales: Sales, notes: list[str]) -> Levels:
    """The stock as the sales file gives it, for when there is no stock table."""
    none = np.zeros(len(sales.items))
    on_hand = sales.attributes.get("on_hand", none + np.nan)
    on_order = np.nan_to_num(sales.attributes.get("on_order", none))
    latest = "the stock is each series' latest on_hand and on_order in the sales file"
    notes.append(latest if "on_hand" in sales.attributes else NO_STOCK)
    return Levels(on_hand, np.zeros((len(none), 0)), on_order, none > 0, ItemFacts({}, {}))


def _is_a_plans_workbook(table: object) -> bool:
    source = table.source if isinstance(table, Table) else table
    if isinstance(source, str | os.PathLike):
        # If the file is damaged, its reader will say so.
        with contextlib.suppress(Exception), zipfile.ZipFile(source) as book:
            return f'name="{PLAN_DATA}"'.encode() in book.read("xl/workbook.xml")
    return False


class _Reader(NamedTuple):
    """Reads each table for the series of one history, and gathers the notes on how."""

    catalogue: Catalogue
    shared: Choice
    notes: list[str]

    def _read(self, kind: str, table: object, read: Callable[[Roles], T], own: Choice) -> T:
        found, notes = read_table(kind, table, self.shared | own, read)
        self.notes.extend(notes)
        return found

    def _with_packs(self, facts: ItemFacts) -> ItemFacts:
        pack = facts.terms.get("pack", self.catalogue.pack)
        self.catalogue.pack = np.where(pack > 0, pack, self.catalogue.pack)
        return facts

    def products(self, table: object) -> ItemFacts:
        read = partial(read_products, catalogue=self.catalogue)
        return self._with_packs(self._read("products", table, read, {}))

    def levels(self, table: object, own: Choice, has_orders: bool) -> Levels:
        read = partial(read_levels, catalogue=self.catalogue, has_orders=has_orders)
        levels = self._read("stock", table, read, own)
        self._with_packs(levels.facts)
        return levels

    def open_orders(self, table: object, due_format: str | None) -> OpenOrders:
        read = partial(read_open_orders, catalogue=self.catalogue)
        if _is_a_plans_workbook(table):
            raise InputError(f"cannot read the open orders: {FROM_A_PLAN}")
        try:
            return self._read("open-orders", table, read, {"date_format": due_format})
        except NoRowsError:
            self.notes.append("open orders: there are none")
            return OpenOrders.none()


def read_stock(
    source: GivenTable | None,
    sales: Sales,
    *,
    products: GivenTable | None = None,
    open_orders: GivenTable | None = None,
    warehouse: str | None = None,
    item_column: str | None = None,
    on_hand_column: str | None = None,
    on_order_column: str | None = None,
    sheet: str | None = None,
    due_format: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    strict: bool = False,
) -> Stock:
    """Reads a shop's stock, and matches it to the series of `sales`.

    Each table is a file of any format that `read_sales` takes, a DataFrame or a `Table`. The usual
    other names of its columns are known. The options are needed only where a table is ambiguous.

    Args:
        source: `item`, `store` if any, `on_hand`, and perhaps `on_order` or `due_1`, `due_2`, …
        sales: What `read_sales` returns.
        products: `item`, and any of `supplier`, `unit_cost`, `price` and the item's terms. Where
            `source` has these too, it wins.
        open_orders: `item`, `store` if any, `quantity`, `due` (a date), and perhaps `received`.
            They replace what `source` says is on order.
        warehouse: The location of `source` that feeds the stores. It gets a row for each item,
            after theirs, and the products' suppliers and lead times are then its own.
        item_column, on_hand_column, on_order_column, sheet: Headings and a sheet of `source`.
        due_format: The format of the open orders' dates, such as "%d/%m/%Y".
        strict: Whether a doubt is an error.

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
    columns = {"item": item_column, "on_hand": on_hand_column, "on_order": on_order_column}
    own = {"columns": columns, "sheet": sheet}
    reader = _Reader(Catalogue(sales), {"decimal": decimal or None, "encoding": encoding}, [])
    notes = reader.notes

    # Either table may be the one that ties the other's codes to the sales' names.
    facts = None
    if products is not None:
        with contextlib.suppress(NoMatchError):
            facts = reader.products(products)
    levels = (
        _levels_in(sales, notes)
        if source is None
        else reader.levels(source, own, open_orders is not None)
    )
    facts = ItemFacts({}, {}) if products is None else facts or reader.products(products)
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
    for series in () if levels.blank is None else np.flatnonzero(levels.blank):
        warnings[series].append("its stock is an empty cell, and is taken to be none")
    due, unplaced = levels.due, levels.on_order
    orders = None
    if open_orders is not None:
        orders = reader.open_orders(open_orders, due_format)
        if unplaced is not None and (unplaced.any() or due.any()):
            notes.append("the open orders replace what the stock table says is on order")
        due, unplaced = scheduled(orders, sales, warnings)
    elif unplaced is None:
        notes.append(NOTHING_DUE)
    if strict:
        refuse_doubts(notes)
    texts = {name: tuple(values) for name, values in facts.texts.items()}
    terms = dict(facts.terms)
    discontinued = terms.pop("discontinued", None)
    return Stock(
        sales.items,
        sales.stores,
        levels.on_hand,
        due.sum(1) + (0 if unplaced is None else unplaced),
        due,
        terms,
        texts.get("supplier"),
        tuple(map(tuple, warnings)),
        tuple(notes),
        name=texts.get("name"),
        supplier_code=texts.get("supplier_code"),
        owed=levels.owed,
        discontinued=None if discontinued is None else discontinued > 0,
        _open_orders=orders,
        _below_zero=levels.below_zero,
        _today=reader.catalogue.today,
        _count=levels.counted,
        _lots=levels.lots,
        _breaks=facts.breaks,
        _code=texts.get("code"),
        _names=reader.catalogue.items,
        _order_numbers=frozenset(reader.catalogue.order_numbers),
    )
