"""A line of an order, as a row of the record, of the page's download and of a workbook's data.

A spreadsheet that saves such a file may drop the zeros before a code, round a barcode, or turn a
date round. So each row has a key: its store, item and dates as plain text, which it leaves alone.
"""

import math
import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple
from urllib.parse import quote, unquote

import pandas as pd

from jaxinv.base.output._text import printable
from jaxinv.files.formats._numbers import to_number
from jaxinv.files.infer._vocabulary import folded
from jaxinv.files.stock._matching import loosely
from jaxinv.files.tables._rows import Row, day_text, days_meant

_KEY = re.compile(r"key:([^/]*)/([^/]+)/([-0-9]*)/([-0-9]+)")
_ASCII = re.compile("[!->@-~]+")
_GARBLED = re.compile("[?\ufffd]|[\xc2-\xef][^\x00-\x7f]")  # as text in the wrong encoding is
_LIKE_A_DATE = re.compile(r"(?i)\d{1,4}[-/.]\d{1,4}([-/.]\d{1,4})?|[a-z]{3,5}[- ]?\d{1,4}")
_A_DATE = re.compile(r"(?i)\d+[-/.]\d+[-/.]\d+( [0:]+)?|\d+[-/. ]+[^\W\d]{3,4}|[^\W\d]{3}[- ]\d\d")
_DATED_NUMBER = re.compile(r"(?:PO|TR)-(\d\d)(\d\d)(\d\d)-\d")
_TEXTS = ("number", "supplier", "name", "code", "open_before")
_FIGURES = (
    "unit_cost",
    "forecast",
    "forecast_low",
    "forecast_high",
    "on_hand",
    "on_order",
    "in_warehouse",
)
_NOT_KEPT = {"key", "version", "value", "packs", "quantity"}


class Line(NamedTuple):
    """One line of an order.

    Days are day numbers. What a plain table of orders does not say is "", None or NaN.

    Attributes:
        number: The number of its purchase order or transfer.
        code: The shop's own code, where the sales call the item by its name.
        forecast, forecast_low, forecast_high: The plan's forecast for the week from `ordered_on`.
        on_hand, on_order: What the plan counted, before this order.
        in_warehouse: For a transfer, the warehouse's stock by the stock table.
        open_before: The open orders that the shop's own tables then had: "24@2026-03-16 6@?", or
            "none". This tells them apart from this line, once the tables show it too.
        others: Any further columns, such as the user's notes.
    """

    number: str
    ordered_on: int | None
    supplier: str
    store: str
    item: str
    name: str
    order: float
    unit_cost: float
    due: int
    code: str
    forecast: float
    forecast_low: float
    forecast_high: float
    on_hand: float
    on_order: float
    in_warehouse: float
    open_before: str
    others: Mapping[str, str] = {}

    @property
    def key(self) -> str:
        names = (quote(name, safe="", errors="surrogatepass") for name in (self.store, self.item))
        return "key:" + "/".join([*names, day_text(self.ordered_on), day_text(self.due)])

    @property
    def names(self) -> set[tuple[str, str]]:
        """The store paired with each name for the item, in the form that all spellings share."""
        return {(loosely(self.store), loosely(name)) for name in (self.item, self.code) if name}


COLUMNS = (*Line._fields[:-1], "key")


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", folded(text)).lstrip("0")


def _is_spelling_of(cell: str, name: str) -> bool:
    """Whether a spreadsheet may have made this `cell` of that name."""
    if cell == name or _letters(cell) in (_letters(name), _letters(printable(name))):
        return True
    if not name.isascii() and _GARBLED.search(cell):
        return _ASCII.findall(cell) == _ASCII.findall(name)
    if (number := to_number(name, ".")) is not None:
        shown = [each for mark in ".," if (each := to_number(cell, mark)) is not None]
        lost = 0.01 if "E" in cell.upper() else 1e-14  # as in 5.01E+12, or beyond 15 digits
        if any(math.isclose(each, number, rel_tol=lost) for each in shown):
            return True
    return bool(_LIKE_A_DATE.fullmatch(name) and _A_DATE.fullmatch(cell))


def _text(row: Row, name: str) -> str:
    """A cell's text, without the apostrophes that keep a spreadsheet from running it."""
    return re.sub(r"""(^|[,;\t|\r\n])'(?=[\s"]*[-=+@])""", r"\1", row.text(name))


def keyed_names(row: Row) -> tuple[str, str] | None:
    """The store and the item in the row's key. None if it has no key, or its cells disagree."""
    if not (key := _KEY.fullmatch(row.text("key"))):
        return None
    store, item = (unquote(part, errors="surrogatepass") for part in key.groups()[:2])
    fits = _is_spelling_of(_text(row, "store"), store) and _is_spelling_of(_text(row, "item"), item)
    return (store, item) if fits else None


def names_in(row: Row) -> tuple[str, str]:
    """The row's store and item: from its key if that fits, and else from its cells."""
    return keyed_names(row) or (_text(row, "store"), _text(row, "item"))


def quantity_in(row: Row) -> float:
    return row.amount("order" if "order" in row.cells else "quantity")


def _keyed_days(row: Row) -> tuple[int | None, int | None]:
    """The days of ordering and of delivery in the row's key, or None for each that it lacks."""
    key = _KEY.fullmatch(row.text("key"))
    ordered_on, due = (next(iter(days_meant(key[at])), None) if key else None for at in (3, 4))
    return ordered_on, due


def with_order_of_dates(rows: list[Row]) -> list[Row]:
    """The rows, told whether the day or the month comes first if only a key shows that."""
    for row in rows if rows and rows[0].day_first is None else ():
        days, ordered_on = days_meant(row.cells.get("ordered_on", "")), _keyed_days(row)[0]
        if len(days) == 2 and ordered_on in days:
            return [each._replace(day_first=days[0] == ordered_on) for each in rows]
    return rows


def line_of(row: Row, quantity: float) -> Line:
    """Reads a row as a `Line` that orders `quantity`. The row must have an item and a due date."""
    planned = _keyed_days(row)
    ordered_on, due = row.day("ordered_on", planned[0]), row.day("due", planned[1])
    if ordered_on is None and (date := _DATED_NUMBER.match(row.text("number"))):
        ordered_on = next(iter(days_meant("20" + "-".join(date.groups()))), None)
    store, item = names_in(row)
    if not item:
        raise row.fault("item", "names no item")
    if due is None:
        raise row.fault("due", "does not say when the goods come: was this line planned?")
    texts = {name: _text(row, name) for name in _TEXTS}
    figures = {name: row.number(name) for name in _FIGURES}
    others = {n: _text(row, n) for n in row.cells if n not in Line._fields and n not in _NOT_KEPT}
    known = {"store": store, "item": item, "order": quantity, "ordered_on": ordered_on, "due": due}
    return Line._make(
        {**texts, **figures, **known, "others": others}[name] for name in Line._fields
    )


def plain_number(value: float) -> str:
    """The number as text, with no exponent and no needless decimals. NaN is ""."""
    return "" if math.isnan(value) else f"{value:.9f}".rstrip("0").rstrip(".")


def frame_of(lines: Iterable[Line]) -> pd.DataFrame:
    """The lines as a table with the `COLUMNS`, and then any further ones. Dates are text."""
    lines = list(lines)
    frame = pd.DataFrame([(*line[:-1], line.key) for line in lines], columns=COLUMNS, dtype=object)
    for name in ("ordered_on", "due"):
        frame[name] = frame[name].map(day_text).astype(object)
    for name in dict.fromkeys(name for line in lines for name in line.others):
        frame[name] = pd.Series([line.others.get(name, "") for line in lines], dtype=object)
    return frame.astype(dict.fromkeys(("order", *_FIGURES), float))
