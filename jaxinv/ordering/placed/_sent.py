"""The orders that a buyer sent: a plan's workbook, the page's download, or a plain table."""

import math
import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._text import printable
from jaxinv.files.formats._cells import Cells, from_frame
from jaxinv.files.formats._formats import from_bytes, sheets_in
from jaxinv.files.formats._unclear import listed
from jaxinv.files.stock._matching import UNKNOWN, Names
from jaxinv.files.stock._orders import ORDER_NUMBER, PLAN_DATA
from jaxinv.files.tables._loading import reading
from jaxinv.files.tables._rows import Row, rows_of
from jaxinv.ordering.placed._lines import Line, keyed_names, line_of, names_in, quantity_in

PLANNED = "jaxinv_plan"
"""The key of a table's `attrs` under which `purchase_orders()` keeps the plan's lines, as CSV."""
FIRST_SHEET = "Sheet"
TOTALS = ("Total", "Delivery charge", "To pay")  # the labels below an order's lines
NUMBER = "Number: "  # before an order's, in the rows above its lines
_TITLE_ROWS = 3

SeriesCheck = Callable[[str, str], bool]
"""Whether a shop has that store and item."""


class Sent(NamedTuple):
    """`lines` may order 0. `notes` say what was not plain."""

    lines: list[Line]
    notes: list[str]


def _never_planned(row: Row) -> InputError:
    store = f" for the store {row.text('store')!r}" * bool(row.text("store"))
    return row.fault("item", f"was never planned{store}: check its spelling, or delete the row")


class _Planned:
    """A plan's line for every series, ordered or not, by its names as a spreadsheet shows them."""

    def __init__(self, cells: Cells) -> None:
        rows = rows_of(cells, ("key",), PLAN_DATA)
        self.lines = [line_of(row, row.number("order")) for row in rows]
        self._stores = Names([printable(line.store) or "-" for line in self.lines])
        self._items = Names([printable(line.item) for line in self.lines])
        pairs = zip(self._stores.numbers.tolist(), self._items.numbers.tolist(), strict=True)
        self._places = dict(zip(pairs, self.lines, strict=True))

    def line_for(self, row: Row, store: str = "") -> Line:
        """`store` stands for a column that the row lacks."""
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
    rows = rows_of(cells, ("item",), sheet)
    if rows and not {"order", "quantity"} & rows[0].cells.keys():
        raise InputError(f"it needs a column order, and has {listed(list(rows[0].cells), 12)}")
    is_total = [row.text(next(iter(row.cells))) in TOTALS and not row.text("due") for row in rows]
    return [row for row, total in zip(rows, is_total, strict=True) if not total]


def _number_of(cells: Cells) -> str:
    """The order number above a sheet's table, if it has one."""
    above = cells.codes[cells.rows <= _TITLE_ROWS].ravel()
    pattern = re.compile(rf"(?m)^{NUMBER}({ORDER_NUMBER.pattern})")
    return next((found[1] for code in above if (found := pattern.search(cells.text(code)))), "")


def _once_each(pairs: Iterable[tuple[Row, Line]]) -> list[Line]:
    seen: dict[tuple[str, str, int], Row] = {}
    lines = []
    for row, line in pairs:
        if (first := seen.setdefault((line.store, line.item, line.due), row)) is not row:
            raise row.fault("item", f"stands in {first.place} too: give it one row")
        lines.append(line)
    return lines


def _on_order_sheets(sheets: dict[str, Cells], planned: _Planned) -> list[Line]:
    """A planned line whose row was deleted orders 0. One whose sheet was is left out."""
    pairs, deleted = [], []
    for sheet, cells in sheets.items():
        if not (number := _number_of(cells)):
            continue
        own = [line for line in planned.lines if line.number == number]
        if not own:
            raise InputError(f"sheet {sheet!r} is order {number}, which is not of this plan")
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
    """A quantity may be changed on its order's sheet, or on the first."""
    planned = _Planned(sheets[PLAN_DATA])
    lines, notes = _on_order_sheets(sheets, planned), []
    places = {(line.store, line.item): at for at, line in reversed(list(enumerate(lines)))}
    table = sheets.get(FIRST_SHEET)
    for row in [] if table is None else _rows_of_lines(table, FIRST_SHEET):
        line = planned.line_for(row)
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
    return Sent(lines, notes)


def _from_table(
    cells: Cells, planned: _Planned | None, is_known: Callable[[], SeriesCheck] | None
) -> Sent:
    rows, number = _rows_of_lines(cells), _number_of(cells)
    has_keys = bool(rows) and "key" in rows[0].cells
    check = is_known() if is_known and rows and not (has_keys or planned) else None
    pairs = []
    for row in rows:
        if (has_keys and not keyed_names(row)) or (check and not check(*names_in(row))):
            raise _never_planned(row)
        if planned is None:
            line = line_of(row, quantity_in(row))
            pairs.append((row, line._replace(number=line.number or number, others={})))
        else:
            pairs.append((row, _as_changed(planned.line_for(row), row)))
    return Sent(_once_each(pairs), [])


def read_sent(orders: object, is_known: Callable[[], SeriesCheck] | None = None) -> Sent:
    """`is_known` is asked only for a table that does not itself say what was planned."""
    with reading(orders, "the orders"):
        if isinstance(orders, pd.DataFrame):
            text = orders.attrs.get(PLANNED)
            planned = _Planned(from_bytes(text.encode(), "utf-8", None)) if text else None
            return _from_table(from_frame(orders), planned, is_known)
        if not isinstance(orders, str | Path):
            raise InputError(f"it must be a file or a DataFrame, not a {type(orders).__name__}")
        sheets = sheets_in(Path(orders).read_bytes())
        if PLAN_DATA in sheets:
            return _from_workbook(sheets)
        if len(sheets) != 1:
            raise InputError(
                f"it is not one table, and lacks the hidden sheet {PLAN_DATA!r} of a plan"
            )
        return _from_table(next(iter(sheets.values())), None, is_known)
