"""Finds when each row happened: a date, a date spread over columns, or a period's number."""

import datetime as dt
import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._numbers import has_digit
from jaxinv.files.infer._columns import combined
from jaxinv.files.infer._dates import is_date_code, looks_like_date
from jaxinv.files.infer._names import is_only, normal_name, time_unit
from jaxinv.files.infer._periods import period_number, unwrapped
from jaxinv.files.infer._raw_table import RawTable, is_summary
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._vocabulary import MONTHS, folded

_HIGHEST = {"month": 12, "week": 53, "day": 31}


class Times(NamedTuple):
    """Day numbers if `dated`. Otherwise the numbers of periods, which may have a known `unit`."""

    numbers: Ints
    dated: bool
    unit: str | None = None


def _is_time(value: Any) -> bool:
    written = re.match(r"\W*\d", str(value)) or period_number(value) is not None
    return not is_summary(value) and bool(written or looks_like_date(value))


def _unit(*texts: Any) -> str | None:
    units = (
        "month" if folded(str(text)).rstrip(".") in MONTHS else time_unit(str(text))
        for text in texts
    )
    return next(filter(None, units), None)


def _day_number(year: int, month: int | None = None, week: int = 0, day: int = 1) -> int:
    if month is not None:
        return dt.date(year, month, day).toordinal()
    return dt.date.fromisocalendar(year, week, day).toordinal()


def _from_parts(table: RawTable, parts: dict[str, int]) -> Ints:
    """Dates from a year with a month or a week, and perhaps a day."""
    columns = list(parts.values())
    numbers = table.converted(columns, period_number, "is not a part of a date").astype(np.int64)
    distinct, places = np.unique(numbers, axis=0, return_inverse=True)
    days = []
    for index, row in enumerate(distinct.tolist()):
        try:
            days.append(_day_number(**dict(zip(parts, row, strict=True))))
        except (ValueError, OverflowError):
            at = int((places == index).argmax())
            fault = table.fault(at, columns[-1], "makes no date with the rest of its row")
            raise InputError(fault) from None
    table.note(f"dates from columns {', '.join(repr(table.names[c]) for c in columns)}")
    return np.array(days, np.int64)[places]


def _coarser_parts(table: RawTable, column: int, excluded: set[int]) -> dict[str, int]:
    """The columns that may complete `column` to a date: the year, and a day's month or week."""
    names = {normal_name(name): at for at, name in enumerate(table.names) if at not in excluded}
    wanted = ["year"]
    if normal_name(table.names[column]) == "day":
        wanted.append("month" if "month" in names else "week")
    return {part: names[part] for part in wanted if part in names}


def _across_years(roles: Roles, numbers: Ints) -> Ints:
    """Counts weeks or months on across years, if the order of each series' rows shows the years."""
    if numbers.max() > _HIGHEST["week"] or numbers.max() < 12 or numbers.min() > 1:
        return numbers
    free = roles.free()
    labels = [
        c.codes
        for c in free
        if (c.kinds & {"item", "store"} and not c.holds_numbers)
        or c.kinds & {"code"}
        or c.role == "item"
        or (c.holds_text and c.distinct <= len(numbers) / 4)
    ]
    labels += [roles[role].codes for role in ("item", "store") if role in roles]
    series = combined(0 * numbers, *labels)
    order = np.argsort(series, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(series[order])) + 1)
    longest = numbers[max(parts, key=len)]
    steps = np.diff(longest)
    # The rows are in no order.
    if min((steps < 0).sum(), (steps > 0).sum()) > 1 + len(longest) // 12:
        return numbers
    counted = unwrapped(longest)
    if len(parts) == 1 or (counted == longest).all():
        return counted if len(parts) == 1 else numbers
    if len(np.unique(counted)) == len(np.unique(longest)) and np.isin(numbers, longest).all():
        return np.asarray(pd.Series(counted, longest).groupby(level=0).first()[numbers])
    if any(not np.array_equal(numbers[part], longest) for part in parts):
        raise InputError("the numbers of the periods start again: add a column for the year")
    result = np.empty_like(numbers)
    result[order] = np.tile(counted, len(parts))
    return result


def _numbered(roles: Roles) -> Times:
    """Each row's time, where the date column holds numbers.

    With a year's column they make dates.
    """
    table = roles.table
    column = roles["date"]
    numbers = table.converted([column.place], period_number, "is not the number of a period")[:, 0]
    own = normal_name(column.name)
    coarser = _coarser_parts(table, column.place, roles.excluded)
    changing = [place for place in coarser.values() if np.ptp(table.codes[:, place])]
    if not changing or numbers.max() > _HIGHEST.get(own, -1):  # the numbers do not start again
        table.note(f"periods numbered by column {column.name!r}")
        unit = _unit(column.name, table.values[column.codes[0]])
        return Times(_across_years(roles, numbers.astype(np.int64)), False, unit)
    if len(coarser) < (2 if own == "day" else 1):
        other = table.names[changing[0]]
        raise InputError(
            f"columns {other!r} and {column.name!r} are only parts of a date: add a column "
            f"of dates or, if the numbers do not start again, --exclude {other!r}"
        )
    roles.used.update(coarser.values())
    return Times(_from_parts(table, coarser | {own: column.place}), True)


def row_times(roles: Roles) -> Times:
    """Each row's time. Rows of totals are dropped first."""
    table = roles.table
    date_format = roles.options.date_format
    if "date" not in roles:
        table.drop_totals(0, lambda value: not is_summary(value) and value != "")
        labels = [
            c for c in roles.free()[:20] if c.holds_text and c.codes.all() and not c.holds_clock
        ]
        if unread := [
            c for c in labels if 1 < c.distinct < len(c.codes) and c.share(has_digit) == 1
        ]:
            raise roles.either("date", unread, {"exclude": tuple(c.name for c in unread)})
        names = [c for c in labels if c.distinct == len(c.codes) and c.share(period_number) < 1]
        names += [c for c in roles.free() if c.role == "item" and c.distinct == len(c.codes)]
        names += [
            c for c in roles.free() if is_only(c.name, "code") and 1 < c.distinct < len(c.codes)
        ]
        if names and len(table.codes) > 1:
            raise roles.unclear(
                f"it has no dates, and {names[0].name!r} names its rows: a list of "
                "totals or of stock is no history. Export the sales by date",
                [{"exclude": tuple(dict.fromkeys(c.name for c in names))}],
            )
        table.notes.append("no dates were found, so the rows are taken as periods in order")
        return Times(np.arange(len(table.codes)) + 1, False)
    place = roles.places["date"]
    table.drop_totals(place, _is_time)
    if not table.codes[:, place].all():
        _ungroup(roles, place)
    if not date_format and roles["date"].share(lambda v: period_number(v) is not None) > 0.5:
        return _numbered(roles)
    return Times(table.days(place, date_format), True)


def _ungroup(roles: Roles, place: int) -> None:
    """Fills in a grouped report, which writes a label only on its group's first row or above it."""
    table = roles.table
    blank = roles.table.codes[:, place] == 0
    alone = np.count_nonzero(table.codes, axis=1) == 1
    labels = [c.place for c in roles.columns[:4] if c.holds_text and c.place != place]
    if (alone & blank).sum() == blank.sum():  # the groups are not of dates
        for other in labels:
            table.fill_down(other)
    elif labels or "item" in roles or any(c.kinds & {"item", "store"} for c in roles.columns):
        for other in range(place, -1, -1):
            table.fill_down(other)
    if table.codes[:, place].all() or not (blank & ~alone).any():
        table.drop(alone, "the heading of a group", is_routine=True)


def period_columns(roles: Roles) -> list[int]:
    """The columns that are headed by a date or by the number of a period, if the table has such."""
    table = roles.table
    free = roles.free()
    first = roles.columns[0]
    if "date" in roles or "sales" in roles or first.holds_dates:
        return []
    periods = [c.place for c in free if looks_like_date(table.headings[c.place])]
    if len(periods) < 2 and not any(c.role == "date" for c in free):
        periods = [c.place for c in free if len(c.name) == 8 and is_date_code(c.name)]
    if len(periods) < 2:
        if any(c.role == "date" or (len(free) < 40 and c.holds_dates) for c in free):
            return []
        if not (
            "item" in roles or first.holds_text or any(c.kinds & {"item", "store"} for c in free)
        ):
            return []
        custom = roles.options.date_format
        periods = [
            c.place
            for c in free
            if period_number(c.name) is not None
            or is_date_code(c.name)
            or (custom and has_digit(c.name))
        ]
    if len(periods) < 2:
        return []
    # A heading among the periods that is not one is an error, not a column to leave out.
    within = (c for c in free if periods[0] <= c.place <= periods[-1] and c.name)
    return [
        c.place
        for c in within
        if not is_summary(c.name) and not re.fullmatch(r"Q[1-4].{0,8}", c.name)
    ]


def header_times(table: RawTable, columns: list[int], date_format: str | None) -> Times:
    """The time of each of `columns`, from its heading."""
    numbers = [period_number(table.names[column]) for column in columns]
    if date_format or None in numbers:
        days = table.header_days(columns, date_format)
        if (twice := pd.Index([table.names[column] for column in columns]).duplicated()).any():
            raise InputError(f"two columns are headed {table.names[columns[twice.argmax()]]!r}")
        return Times(days, True)
    counted = unwrapped(np.array(numbers, np.int64))
    if len(np.unique(counted)) < len(counted):
        raise InputError("the numbers of the periods repeat or start again: add the year")
    return Times(counted, False, _unit(table.names[columns[0]]))
