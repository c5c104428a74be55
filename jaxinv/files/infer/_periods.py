"""Periods: their numbers, and the days, weeks or months that dates stand for."""

import datetime as dt
import re
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Dates, Ints
from jaxinv.files.formats._unclear import UnclearError
from jaxinv.files.infer._vocabulary import MONTHS, folded

_EPOCH = dt.date(1970, 1, 1).toordinal()
_NUMBERED = re.compile(
    r"(?i)(?:(?:sales|units|qty)[\s_]*(?=week|wk|day|month))?"
    r"(?:week|wk|kw|cw|w|day|d|month|m|period|p|t)?[\s_.]*(\d{1,5})(?:_(?:sales|units|qty))?"
)
_FIRST_SERIAL = 20_000  # from here on a bare number is a spreadsheet's date
_LAST_OF_A_YEAR = (12, 13, 52, 53)


def period_number(value: Any) -> float | None:
    """The number in a cell such as 12, "week 12" or "Dec"."""
    found = _NUMBERED.fullmatch(str(value).removesuffix(".0"))
    if found and int(found[1]) < _FIRST_SERIAL:
        return float(found[1])
    return MONTHS.get(folded(str(value)).rstrip("."))


def unwrapped(numbers: Ints) -> Ints:
    """Counts period numbers on where they start again in a new year: 51, 52, 1 gives 51, 52, 53."""
    steps = np.diff(numbers)
    if (steps < 0).sum() > max(int((steps > 0).sum()), 1):  # the latest comes first
        return unwrapped(numbers[::-1])[::-1]
    again = (steps < 0) & np.isin(numbers[:-1], _LAST_OF_A_YEAR) & (numbers[1:] <= 1)
    if (again == (steps < 0)).all():
        years = np.where(again, numbers[:-1] + 1 - numbers[1:], 0)
        return np.asarray(numbers + np.append(0, np.cumsum(years)))
    if len(np.unique(numbers)) <= np.count_nonzero(steps) or (steps <= -30).any():
        raise InputError("the numbers of the periods start again, but not in order: add the year")
    return numbers


def period_numbers(days: Ints, period: str) -> Ints:
    if period == "month":
        return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return (days - 1) // 7 if period == "week" else days  # day 1 was a Monday


def first_days(numbers: Ints, period: str) -> Any:
    if period == "month":
        return numbers.astype("datetime64[M]").astype("datetime64[D]")
    return ((numbers * 7 + 1 if period == "week" else numbers) - _EPOCH).astype("datetime64[D]")


def day_numbers(dates: Dates) -> Ints:
    return np.asarray(dates.astype("datetime64[D]").astype(np.int64) + _EPOCH)


def weekdays_of(dates: Dates) -> Ints:
    """The weekday of each date, with Monday as 0."""
    return (day_numbers(dates) - 1) % 7


def _usual(values: Ints) -> int:
    return int(np.bincount(values - values.min()).argmax() + values.min())


def _weeks(days: Ints) -> Ints:
    """The week number of each day, after moving it to the nearest day on the usual weekday."""
    weekday = _usual(days % 7)
    return period_numbers((days - weekday + 3) // 7 * 7 + weekday, "week")


def _months(days: Ints) -> Ints:
    counted = np.append(0, np.cumsum(np.round(np.diff(days) / 30.44))).astype(np.int64)
    return np.asarray(counted + _usual(period_numbers(days, "month") - counted))


def spacing(days: Ints, wanted: str | None, complete: bool) -> tuple[str, Ints]:
    """The period that distinct, rising `days` stand for, and the number of each one's period.

    Args:
        wanted: The period that the user asked for.
        complete: Whether every series has every date, as in a report and unlike a till's log.
    """
    gaps = np.diff(days)
    if len(days) < 3 or wanted == "day":
        return "day", days
    months = period_numbers(days, "month")
    day_of_month = days - day_numbers(first_days(months, "month"))
    enough = len(days) >= 4
    off_week = np.abs((gaps + 3) % 7 - 3)
    off_month = np.abs((gaps + 15.22) % 30.44 - 15.22)
    mostly_weekly = np.mean(off_week == 0) >= 0.7 or (complete and np.mean(off_week <= 2) >= 0.9)
    if np.ptp(day_of_month) == 0 or (period_numbers(days + 1, "month") > months).all():
        own, numbers = "month", months
    elif (complete or enough) and gaps.min() >= 24 and off_month.max() <= 6 and (gaps != 28).any():
        own = "month"
        numbers = _months(days)
    elif not off_week.any() or (enough and np.median(gaps) >= 6 and mostly_weekly):
        own = "week"
        numbers = _weeks(days)
    else:
        own = "day"
        numbers = days
    apart = np.diff(numbers)
    if enough and complete and apart.min() > (3 if own == "day" else 1):
        if wanted:
            return wanted, period_numbers(days, wanted)
        raise UnclearError(
            f"the dates are {gaps.min()} to {gaps.max()} days apart, so it is unclear what a "
            "period is. Say so with --period; periods without a date are then taken as empty",
            [{"period": period} for period in ("day", "week", "month")],
        )
    return own, numbers
