"""Reads the orders that a buyer sent: a plan's workbook, the page's download, or a plain table."""

import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base.output._text import printable
from jaxinv.files.formats._cells import Cells, from_frame
from jaxinv.files.formats._formats import from_bytes, sheets_in
from jaxinv.files.formats._unclear import listed
from jaxinv.files.stock._matching import UNKNOWN, Names, loosely
from jaxinv.files.stock._orders import ORDER_NUMBER, PLAN_DATA
from jaxinv.files.tables._loading import reading
from jaxinv.files.tables._rows import Row, header_of, rows_of
from jaxinv.ordering.placed._lines import (
    Line,
    keyed_names,
    line_of,
    names_in,
    quantity_in,
    with_order_of_dates,
)

PLANNED = "jaxinv_plan"
"""The key of a table's `attrs` under which `purchase_orders()` keeps the plan's lines, as CSV."""
NO_SUPPLIER = "No supplier"
TOTALS = ("Total", "Delivery charge", "To pay")  # the labels below an order's lines
NUMBER = "Number: "  # before an order's number, in the rows above its lines
PURCHASE, PICKING = "Purchase order: ", "Picking list: "  # before the name in a sheet's title

FindSeries = Callable[[str, str], tuple[str, str] | None]
"""From a store and an item to their names in a shop's sales, or None if it has no such series."""


class Sent(NamedTuple):
    """The lines that were sent, of which some may order 0, and notes on anything unclear."""

    lines: list[Line]
    notes: list[str]


def _never_planned(row: Row) -> InputError:
    store = f" for the store {row.text('store')!r}" * bool(row.text("store"))
    return row.fault("item", f"was never planned{store}: check its spelling, or delete the row")


class _Planned:
    """A plan's line for every series, ordered or not, by its names as a spreadsheet shows them."""

    def __init__(self, cells: Cells) -> None:
        rows = rows_of(cells, "key", PLAN_DATA)
        self.lines = [line_of(row, row.number("order")) for row in rows]
        self._stores = Names([printable(line.store) or "-" for line in self.lines])
        self._items = Names([printable(line.item) for line in self.lines])
        pairs = zip(self._stores.numbers.tolist(), self._items.numbers.tolist(), strict=True)
        self._places = dict(zip(pairs, self.lines, strict=True))

    def title_of(self, line: Line) -> str:
        """The title of the sheet that has the line's order."""
        if line.number.startswith("TR"):
            return PICKING + printable(line.store)
        return PURCHASE + printable(line.supplier or NO_SUPPLIER)

    def from_supplier(self, line: Line, supplier: str) -> Line:
        """The line, moved to `supplier`. It joins that supplier's order, if there is one."""
        if not supplier or loosely(supplier) == loosely(printable(line.supplier)):
            return line
        other = next((o for o in self.lines if loosely(o.supplier) == loosely(supplier)), None)
        return line._replace(supplier=supplier, number=other.number if other else "")

    def line_for(self, row: Row, store: str = "") -> Line:
        """The planned line that the row names. `store` is used if the row names no store."""
        own, item = map(printable, names_in(row))
        names = self._stores.number_of(own or store or "-"), self._items.number_of(item)
        if UNKNOWN in names or names not in self._places:
            raise _never_planned(row)
        return self._places[names]


def _as_changed(line: Line, row: Row) -> Line:
    """The planned `line`, with the quantity of that row, and any date or cost that it has."""
    cost, due = row.number("unit_cost"), row.day("due", line.due)
    return line._replace(
        order=quantity_in(row),
        unit_cost=line.unit_cost if math.isnan(cost) else cost,
        due=line.due if due is None else due,
    )


def _rows_of_lines(cells: Cells, sheet: str = "") -> list[Row]:
    """The rows of a table that are lines of an order, and not its totals."""
    rows = with_order_of_dates(rows_of(cells, "item", sheet))
    if rows and not {"order", "quantity"} & rows[0].cells.keys():
        raise InputError(f"it needs a column order, and has {listed(list(rows[0].cells), 12)}")
    is_total = [row.text(next(iter(row.cells))) in TOTALS and not row.text("due") for row in rows]
    return [row for row, total in zip(rows, is_total, strict=True) if not total]


def _heading_of(cells: Cells) -> list[str]:
    """The lines of text above a sheet's table."""
    above = cells.codes[: header_of(cells, "item")[0]].ravel()
    return [line for code in above for line in cells.text(code).split("\n")]


def _number_of(cells: Cells) -> str:
    """The order number above a sheet's table, if it has one."""
    texts = (text.removeprefix(NUMBER) for text in _heading_of(cells) if text.startswith(NUMBER))
    return next((found[0] for text in texts if (found := ORDER_NUMBER.match(text))), "")


def _once_each(pairs: Iterable[tuple[Row, Line]]) -> list[Line]:
    """The lines of the pairs. Two rows for one store, item and due date are an error."""
    seen: dict[tuple[str, str, int], Row] = {}
    lines = []
    for row, line in pairs:
        if (first := seen.setdefault((line.store, line.item, line.due), row)) is not row:
            raise row.fault("item", f"stands in {first.place} too: give it one row")
        lines.append(line)
    return lines


def _on_order_sheets(sheets: dict[str, Cells], planned: _Planned) -> list[Line]:
    """The lines on a workbook's order sheets. A planned line whose row is gone orders 0.

    A sheet is recognised by its order number or its title.
    """
    pairs, deleted = [], []
    titles = {planned.title_of(line): line.number for line in planned.lines}
    for sheet, cells in sheets.items():
        number = _number_of(cells) or next(filter(None, map(titles.get, _heading_of(cells))), "")
        if not number and "quantity" not in header_of(cells, "item")[1]:
            continue
        own = [line for line in planned.lines if line.number == number]
        if not own:
            raise InputError(f"sheet {sheet!r} has quantities, but no order number of this plan")
        deleted += [line._replace(order=0.0) for line in own if line.order > 0]
        for row in _rows_of_lines(cells, sheet):
            line = planned.line_for(row, own[0].store)
            if line.number != number:  # moved to another supplier
                line = line._replace(number=number, supplier=own[0].supplier, due=own[0].due)
            pairs.append((row, _as_changed(line, row)))
    lines = _once_each(pairs)
    kept = {(line.number, line.store, line.item) for line in lines}
    return lines + [line for line in deleted if (line.number, line.store, line.item) not in kept]


def _from_workbook(sheets: dict[str, Cells]) -> Sent:
    """The lines of a plan's workbook, with the changes on its order sheets and its first sheet."""
    planned = _Planned(sheets[PLAN_DATA])
    lines = _on_order_sheets(sheets, planned)
    ordered = {line.number: line for line in planned.lines if line.order > 0}
    present = {line.number for line in lines}
    notes = [
        f"{number} ({planned.title_of(line)}) has no sheet, and is not placed now. If it was "
        "placed before, it stays in the record"
        for number, line in ordered.items()
        if number not in present
    ]
    for sheet, cells in sheets.items():
        if {"order", "stockout_risk"} <= set(header_of(cells, "item")[1]):
            notes += _take_first_sheet(_rows_of_lines(cells, sheet), planned, lines)
    # An order that the plan did not have may have been typed in, placed, and taken out again.
    others = {line.number: line for line in planned.lines if line.number not in ordered}
    return Sent(lines + [line._replace(order=0.0) for line in others.values()], notes)


def _take_first_sheet(rows: list[Row], planned: _Planned, lines: list[Line]) -> list[str]:
    """Puts quantities that were changed on the sheet of all items into `lines`. Returns notes."""
    places = {(line.store, line.item): at for at, line in reversed(list(enumerate(lines)))}
    notes, unlisted = [], {key for key, at in places.items() if lines[at].order > 0}
    for row in rows:
        line = planned.line_for(row)
        unlisted.discard((line.store, line.item))
        if math.isnan(line.order) and not row.text("order"):
            continue
        if math.isclose(quantity := quantity_in(row), line.order):
            continue
        at = places.get((line.store, line.item))
        sent = 0.0 if at is None else lines[at].order
        if math.isclose(sent, quantity):
            continue
        if at is not None and not math.isclose(sent, line.order):
            raise row.fault("order", f"was changed, and to {sent:g} on its order's own sheet")
        notes.append(
            f"{row.place} orders {quantity:g} of {line.item!r}, and that counts: "
            f"its order's own sheet has {sent:g}"
        )
        if at is None:
            lines.append(line._replace(order=quantity))
        else:
            lines[at] = lines[at]._replace(order=quantity)
    if unlisted:
        items = listed(sorted(item for _, item in unlisted), 3)
        notes.append(f"{items} are not on the first sheet, but their orders' sheets count")
    return notes


def _from_table(
    cells: Cells, planned: _Planned | None, read_shop: Callable[[], FindSeries] | None
) -> Sent:
    """The lines of one table. Its names are matched to the plan if there is one, or to the shop."""
    rows, number = _rows_of_lines(cells), _number_of(cells)
    if rows and planned is None and "due" not in rows[0].cells:
        raise InputError("it has no column due: give the plan's workbook, or its page's download")
    has_keys = bool(rows) and "key" in rows[0].cells
    find = read_shop() if read_shop and rows and not (has_keys or planned) else None
    pairs = []
    for row in rows:
        names = keyed_names(row) if has_keys else find(*names_in(row)) if find else names_in(row)
        if names is None:
            raise _never_planned(row)
        if planned is None:
            line = line_of(row, quantity_in(row))._replace(store=names[0], item=names[1])
            pairs.append((row, line._replace(number=line.number or number, others={})))
        else:
            line = planned.from_supplier(planned.line_for(row), row.text("supplier"))
            pairs.append((row, _as_changed(line, row)))
    return Sent(_once_each(pairs), [])


def read_sent(orders: object, read_shop: Callable[[], FindSeries] | None = None) -> Sent:
    """Reads the orders from a file or a DataFrame.

    `read_shop` is called only for a table that does not itself say what was planned.
    """
    with reading(orders, "the orders"):
        if isinstance(orders, pd.DataFrame):
            text = orders.attrs.get(PLANNED)
            planned = _Planned(from_bytes(text.encode(), "utf-8", None)) if text else None
            return _from_table(from_frame(orders), planned, read_shop)
        if not isinstance(orders, str | Path):
            raise InputError(f"it must be a file or a DataFrame, not a {type(orders).__name__}")
        sheets = sheets_in(Path(orders).read_bytes())
        if PLAN_DATA in sheets:
            return _from_workbook(sheets)
        if len(sheets) != 1:
            raise InputError(
                f"it is not one table, and lacks the hidden sheet {PLAN_DATA!r} of a plan"
            )
        return _from_table(next(iter(sheets.values())), None, read_shop)
