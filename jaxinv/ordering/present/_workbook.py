"""A plan as a workbook: its table, a summary, and a sheet for each supplier to send as it is."""

import numpy as np
import pandas as pd

from jaxinv.base._sheets import MONEY, PRICE, Workbook
from jaxinv.ordering.present._purchases import NO_SUPPLIER, PurchaseOrder, Purchases

_TABLE_ROW = 3  # below a sheet's title
_PLAN_NUMBERS = {"forecast": "#,##0.0", "stockout_risk": "0%"}


def _titled(book: Workbook, name: str, title: str, line: str) -> object:
    sheet = book.sheet(name)
    book.write(sheet, 0, 0, title, bold=True, font_size=14)
    book.write(sheet, 1, 0, line)
    return sheet


def _total(book: Workbook, sheet: object, row: int, column: int, label: str, value: float) -> None:
    if not np.isnan(value):
        book.write(sheet, row, 0, label, bold=True)
        book.write(sheet, row, column, value, bold=True, top=1, num_format=MONEY)


def _summary(book: Workbook, orders: list[PurchaseOrder], today: str, limits: str) -> None:
    rows = [
        (o.supplier or NO_SUPPLIER, len(o.lines), o.value, o.fixed_cost or np.nan, o.reason)
        for o in orders
    ]
    frame = pd.DataFrame(rows, columns=["Supplier", "Lines", "Value", "Fixed cost", "Why"])
    sheet = _titled(book, "Summary", f"Orders for {today}", limits)
    book.table(sheet, frame, _TABLE_ROW, {"Value": MONEY, "Fixed cost": MONEY})
    _total(book, sheet, _TABLE_ROW + len(frame) + 1, 2, "Total", frame["Value"].sum(min_count=1))


def _for_print(lines: pd.DataFrame) -> pd.DataFrame:
    lines = lines.dropna(axis=1, how="all").rename(columns={"order": "quantity"})
    return lines.rename(columns=lambda heading: heading.replace("_", " ").capitalize())


def _order(book: Workbook, order: PurchaseOrder, today: str) -> None:
    name = order.supplier or NO_SUPPLIER
    sheet = _titled(book, name, f"Purchase order: {name}", f"Date: {today}")
    lines = _for_print(order.lines)
    book.table(sheet, lines, _TABLE_ROW, {"Unit cost": PRICE, "Value": MONEY})
    if "Value" in lines:
        below = _TABLE_ROW + len(lines) + 1
        _total(book, sheet, below, list(lines).index("Value"), "Total", order.value)


def _picking_list(book: Workbook, store: str, lines: pd.DataFrame, today: str) -> None:
    sheet = _titled(book, f"To {store}", f"Picking list: {store}", f"Date: {today}")
    book.table(sheet, _for_print(lines), _TABLE_ROW, {})


def plan_workbook(table: pd.DataFrame, purchases: Purchases, today: str, limits: str) -> bytes:
    """`limits` is a sentence on the budget, or empty."""
    book = Workbook()
    book.table(book.sheet("Sheet"), table, numbers=_PLAN_NUMBERS)
    if table["order"].notna().any():
        orders = purchases.by_supplier()
        _summary(book, orders, today, limits)
        for order in orders:
            if len(order.lines):
                _order(book, order, today)
        for store, lines in purchases.by_store():
            _picking_list(book, store, lines, today)
    return book.content()
