"""When each row of a table happened: a date, a date spread over columns, or a period's number."""

import calendar
import datetime as dt
import re
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files._columns import normal_name
from jaxinv.files._dates import looks_like_date
from jaxinv.files._table import TOTAL, Table

_NUMBERED = re.compile(r"(?:week|wk|w|day|d|month|m|period|p|t)?[\s_]*(\d{1,5})", re.IGNORECASE)
_FIRST_SERIAL = 20_000  # from here on a bare number is a spreadsheet's date
_HIGHEST = {"month": 12, "week": 53, "day": 31}
_MONTHS = {
    name.lower(): float(number)
    for names in (calendar.month_name, calendar.month_abbr)
    for number, name in enumerate(names)
    if name
}


def period_number(value: Any) -> float | None:
    """The number in a cell such as 12 or "week 12"."""
    found = _NUMBERED.fullmatch(str(value).removesuffix(".0"))
    return float(found[1]) if found and int(found[1]) < _FIRST_SERIAL else None


def _part_number(value: Any) -> float | None:
    return _MONTHS.get(str(value).lower()) or period_number(value)


def has_time_of_day(value: Any) -> bool:
    return re.search(r"\d:\d\d", str(value)) is not None and "00:00:00" not in str(value)


def _is_time(value: Any) -> bool:
    written = re.match(r"\W*\d", str(value)) or _part_number(value) is not None
    return bool(written or (not TOTAL.match(str(value)) and looks_like_date(value)))


def _day_number(year: int, month: int | None = None, week: int = 0, day: int = 1) -> int:
    if month is not None:
        return dt.date(year, month, day).toordinal()
    return dt.date.fromisocalendar(year, week, day).toordinal()


def _from_parts(table: Table, parts: dict[str, int]) -> Ints:
    """Dates from a year with a month or a week, and perhaps a day."""
    columns = list(parts.values())
    numbers = table.converted(columns, _part_number, "is not a part of a date").astype(np.int64)
    distinct, places = np.unique(numbers, axis=0, return_inverse=True)
    days = []
    for index, row in enumerate(distinct.tolist()):
        try:
            days.append(_day_number(**dict(zip(parts, row, strict=True))))
        except ValueError:
            at = int((places == index).argmax())
            raise table.fault(at, columns[-1], "makes no date with the rest of its row") from None
    table.notes.append(f"dates from columns {', '.join(repr(table.names[c]) for c in columns)}")
    return np.array(days, np.int64)[places]


def _coarser_parts(table: Table, column: int, excluded: set[int]) -> dict[str, int]:
    """The columns that may complete `column` to a date: the year, and a day's month or week."""
    names = {normal_name(name): at for at, name in enumerate(table.names) if at not in excluded}
    wanted = ["year"]
    if normal_name(table.names[column]) == "day":
        wanted.append("month" if "month" in names else "week")
    return {part: names[part] for part in wanted if part in names}


def _numbered(table: Table, column: int, excluded: set[int]) -> tuple[Ints, bool, list[int]]:
    numbers = table.converted([column], _part_number, "is not the number of a period")[:, 0]
    own, coarser = normal_name(table.names[column]), _coarser_parts(table, column, excluded)
    changing = [place for place in coarser.values() if np.ptp(table.codes[:, place])]
    if not changing or numbers.max() > _HIGHEST.get(own, -1):  # the numbers do not start again
        table.notes.append(f"periods numbered by column {table.names[column]!r}")
        return numbers.astype(np.int64), False, [column]
    if len(coarser) < (2 if own == "day" else 1):
        other = table.names[changing[0]]
        raise InputError(
            f"columns {other!r} and {table.names[column]!r} are only parts of a date: add a column "
            f"of dates or, if the numbers do not start again, --exclude {other!r}"
        )
    parts = coarser | {own: column}
    return _from_parts(table, parts), True, list(parts.values())


def row_times(
    table: Table, column: int | None, date_format: str | None, excluded: set[int]
) -> tuple[Ints, bool, list[int]]:
    """Each row's time, whether that is a date, and its columns. Drops rows of totals first."""
    if column is None:
        table.drop_totals(0, lambda value: not TOTAL.match(str(value)) and value != "")
        table.notes.append("no dates were found, so the rows are taken as periods in order")
        return np.arange(len(table.codes)) + 1, False, []
    table.drop_totals(column, _is_time)
    if not date_format and table.share(column, lambda v: _part_number(v) is not None) > 0.5:
        return _numbered(table, column, excluded)
    return table.days(column, date_format), True, [column]
