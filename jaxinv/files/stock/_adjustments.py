"""Reads the table of adjustments: what only the buyer knows. See docs/adjustments.md."""

import math
from typing import NamedTuple

from jaxinv.base._inputs import InputError, choice
from jaxinv.files.formats._cells import EmptyError
from jaxinv.files.infer._names import series_key
from jaxinv.files.tables._loading import loader, reading
from jaxinv.files.tables._rows import Row, days_meant, is_date, rows_of
from jaxinv.files.tables._table import opened

KINDS = ("scale", "firm", "like", "stop", "ignore", "seen")
EVERY_ITEM = "*"
_HEADINGS = ("item", "supplier", "store", "kind", "value", "from", "to", "note")
_MOST_SCALE = 100


class Adjustment(NamedTuple):
    """One row of the table of adjustments.

    Attributes:
        amount: The factor of a `scale`, or the units of a `firm` order or an `ignore`; or NaN.
        first, last: The day numbers of its dates, both included, or None.
    """

    row: Row
    kind: str
    amount: float
    first: int | None
    last: int | None

    def holds_on(self, day: int) -> bool:
        return (self.first is None or self.first <= day) and (self.last is None or day <= self.last)


def _amount(row: Row, kind: str) -> float:
    if kind not in ("scale", "firm") and not (kind == "ignore" and row.text("value")):
        return math.nan
    if kind == "scale" and not 0 <= row.number("value") <= _MOST_SCALE:
        raise row.fault("value", "is no factor of demand, such as 1.5 for half as much again")
    return row.amount("value")


def _adjustment(row: Row, is_dated: bool) -> Adjustment:
    """Checks one row, and returns it as an `Adjustment`."""
    try:
        kind = choice("kind", series_key(row.text("kind")), KINDS)
    except InputError as error:
        raise InputError(f"{row.place}: {error}") from None
    if bool(row.text("item")) == bool(row.text("supplier")):
        raise InputError(f"{row.place} must name an item or a supplier, and not both")
    if kind in ("firm", "like") and row.text("item") in ("", EVERY_ITEM):
        raise InputError(f"{row.place}: {kind} is for one item")
    if kind == "like" and not row.text("value"):
        raise row.fault("value", "does not name the item that it sells like")
    first, last = row.day("from"), row.day("to")
    for name, day in (("from", first), ("to", last)):
        if day is not None and is_date(day) != is_dated:
            problem = "is not a date" if is_dated else "is a date, and the sales have none"
            raise row.fault(name, problem)
    if first is not None and last is not None and last < first:
        raise row.fault("to", "is before its date from")
    if kind == "firm":
        if first is not None and last not in (None, first):
            raise row.fault("to", "is a second date: a firm order is for one")
        first = last if first is None else first
    if kind in ("firm", "ignore"):
        if first is None:
            raise InputError(f"{row.place}: {kind} needs a date, in the column from")
        last = first if last is None else last
    if (
        kind == "stop"
        and days_meant(row.cells.get("value", ""))
        and not row.text("value").isdigit()
    ):
        raise row.fault("value", "is not used: a stop's dates go in from and to")
    return Adjustment(row, kind, _amount(row, kind), first, last)


def read_adjustments(table: object, is_dated: bool) -> list[Adjustment]:
    """Reads the table. `is_dated` says whether the sales have dates, or only numbered periods."""
    source, options = opened("sales", table, {})
    with reading(source, "the adjustments"):
        try:
            tables = loader(source)(options.encoding, options.sheet)
        except EmptyError:
            return []
        rows = [row for _, cells in tables for row in rows_of(cells, "kind")]
        for heading in rows[0].cells if rows else ():  # a misspelt date must not be passed over
            choice("column", heading, _HEADINGS)
        return [_adjustment(row, is_dated) for row in rows]
