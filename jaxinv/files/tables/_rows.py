"""Small tables with jaxinv's own headings, read row by row: orders, their record, adjustments.

Nothing is guessed about their columns. But a spreadsheet may have saved them, so numbers and dates
are taken in any local form.
"""

import datetime as dt
import functools
import math
import re
from typing import Any, NamedTuple

from jaxinv.base._inputs import MAX_QUANTITY, InputError
from jaxinv.files.formats._cells import Cells, Formula, text_of
from jaxinv.files.formats._numbers import is_number, to_number
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._dates import BadDateError, to_days

_HEADER_ROWS = 20
_FIRST_DATE = dt.date(1900, 1, 1).toordinal()  # a lower day number is the number of a period
_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.])(\d\d?)[-/.]\d\d(\d\d)?\b")
_FIRST_SERIAL = 20_000  # a spreadsheet's number for a date in 1954


def is_date(day: float) -> bool:
    return day >= _FIRST_DATE


def day_text(day: int | None) -> str:
    """Such as 2026-03-16; or the period's number, where the sales have no dates."""
    return "" if day is None else str(dt.date.fromordinal(day) if is_date(day) else day)


@functools.lru_cache(maxsize=2**12, typed=True)
def days_meant(value: Any) -> tuple[int, ...]:
    """The day numbers that a cell may stand for: none for no date, and two for 03/04/2026.

    Where there are two, the reading with the day before the month comes first.
    """
    text = text_of(value)
    if text.isascii() and text.isdigit() and len(text) < 6 and int(text) < _FIRST_SERIAL:
        return (int(text),)
    if len(re.findall(r"\d+|[^\W\d]+", text)) == 2 and not is_number(text):  # a month, with no day
        return ()
    try:
        return (int(to_days([value], None, None)[0][0]),)
    except BadDateError as error:
        return tuple(int(to_days([value], each, None)[0][0]) for each in error.formats)


class Row(NamedTuple):
    """One row of a table. `cells` are keyed by heading, in lower case and with underscores.

    Attributes:
        place: Such as "row 5", for messages.
        decimal: The table's decimal mark.
        day_first: Whether its dates have the day before the month, or None if they do not show.
    """

    place: str
    cells: dict[str, Any]
    decimal: str
    day_first: bool | None

    def text(self, name: str) -> str:
        return text_of(self.cells.get(name, ""))

    def fault(self, name: str, problem: str) -> InputError:
        if isinstance(self.cells.get(name), Formula):
            problem = "is a formula with no stored value: open the workbook and save it"
        cell = repr(self.text(name)[:80]) if self.text(name) else "an empty cell"
        return InputError(f"{self.place}, column {name!r}: {cell} {problem}")

    def number(self, name: str) -> float:
        """The number in the cell, or NaN if it has none."""
        found = to_number(self.cells.get(name, ""), self.decimal)
        return math.nan if found is None else found

    def amount(self, name: str) -> float:
        """A number that must be there, and not below 0."""
        found = self.number(name)
        if math.isnan(found):
            raise self.fault(name, "is not a number")
        if not 0 <= found <= MAX_QUANTITY:
            raise self.fault(name, "is negative" if found < 0 else "is too large")
        return found

    def day(self, name: str, planned: int | None = None) -> int | None:
        """The day number in the cell, or None if it is empty.

        A date with two readings is taken as the `planned` day if that is one of them, and otherwise
        in the order that the table's other dates show.
        """
        if not self.text(name):
            return None
        days = days_meant(self.cells[name])
        if len(days) == 1 or planned in days:
            return planned if planned in days else days[0]
        if days and self.day_first is not None:
            return days[not self.day_first]
        problem = "may be day first or month first" if days else "is not a date"
        raise self.fault(name, f"{problem}: write it as in 2026-03-16")


def _decimal_mark(cells: Cells) -> str:
    """The mark with which more cells are numbers.

    A tie goes to the comma if semicolons separate.
    """
    texts = [v for v in cells.values if isinstance(v, str) and v[:1].isdigit() and not v.isdigit()]
    point, comma = (sum(to_number(text, mark) is not None for text in texts) for mark in ".,")
    return "," if comma > point or (comma == point and cells.separator == ";") else "."


def _day_first(cells: Cells) -> bool | None:
    """Whether the table's dates have the day before the month, or None if they do not show.

    A day above 12 shows it, and so do full stops, which nobody writes with the month first.
    """
    texts = (value for value in cells.values if isinstance(value, str))
    dates = [found for text in texts if (found := _DAY_AND_MONTH.match(text))]
    day_first = any(int(date[1]) > 12 or date[2] == "." for date in dates)
    month_first = any(int(date[3]) > 12 for date in dates)
    return None if day_first == month_first else day_first


def _heading(value: Any) -> str:
    return "_".join(text_of(value).lower().split())


def header_of(cells: Cells, needed: str) -> tuple[int, list[str]]:
    """The place and the headings of the first row that has the `needed` heading, or (0, [])."""
    top = ([_heading(cells.values[code]) for code in row] for row in cells.codes[:_HEADER_ROWS])
    return next(((at, names) for at, names in enumerate(top) if needed in names), (0, []))


def rows_of(cells: Cells, needed: str, sheet: str = "") -> list[Row]:
    """The rows below the header, which must have the `needed` heading."""
    at, names = header_of(cells, needed)
    if not names:
        found = [cells.text(code) for code in cells.codes[0] if code]
        raise InputError(f"it needs a column {needed}, and has {listed(found, 12)}")
    if twice := [name for name in names if name and names.count(name) > 1]:
        raise InputError(f"it has two columns {twice[0]!r}")
    decimal, start = _decimal_mark(cells), f"sheet {sheet!r}, " * bool(sheet)
    day_first, rows = _day_first(cells), []
    for number, codes in zip(cells.rows[at + 1 :], cells.codes[at + 1 :].tolist(), strict=True):
        pairs = [(name, cells.values[code]) for name, code in zip(names, codes, strict=True)]
        if cells.separator and any(value != "" and not name for name, value in pairs):
            raise InputError(
                f"row {number} has more cells than the header has names: is a separator inside a "
                "name or a number not quoted?"
            )
        named = {name: value for name, value in pairs if name}
        rows.append(Row(f"{start}row {number}", named, decimal, day_first))
    return rows
