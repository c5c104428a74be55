"""Parses dates as people write them. Exactly one reading must fit a whole column."""

import calendar
import contextlib
import datetime as dt
import functools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._numbers import has_digit
from jaxinv.files.infer._vocabulary import MONTHS, folded

_TIME = re.compile(
    r"(?:T|,?\s+(?:at\s+)?)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*"
    r"(\(?[A-Z]{1,5}\)?)?\s*([+-]\d\d?:?(\d\d)?)?\s*(\[?[A-Z]+/[A-Z_]+\]?|[A-Z]{3,4})?$",
    re.I,
)
_DAY_NAME = "(mon|tue|wed|thu|fri|sat|sun)[a-z]*"
_WEEKDAY = re.compile(rf"^{_DAY_NAME}\.?,?\s+|\s*\({_DAY_NAME}\)$", re.I)
_YEAR_FIRST = ("%Y %m %d", "%Y%m%d", "%Y %m", "%m %Y", "%Y %b %d", "%Y %b", "%Y %B", "%YM%m")
_NAMED = tuple(
    form.replace("%b", month)
    for form in ("%d %b %Y", "%b %d %Y", "%d %b %y", "%b %Y", "%b %y")
    for month in ("%b", "%B")
)
_READINGS = {
    "as written": (),
    "day first": ("%d %m %Y", "%d %m %y"),
    "month first": ("%m %d %Y", "%m %d %y"),
    "with a two-digit year first": ("%y %m %d",),
}
_WEEKS = "as year and week"
_WEEK = re.compile(
    r"(?i)(\d{4})[-/ ]*(?:week|wk|kw|cw|w)[ .]*(\d\d?)"
    r"|(?:week|wk|kw|cw|w)[ .]*(\d\d?)[-/., ]+(\d{4})"
)
_ISO = re.compile(r"(19|20)[0-9]{2}-[0-9]{2}-[0-9]{2}")
_YEAR_AND_NUMBER = re.compile(r"((?:19|20)\d\d)[-/._ ]?(\d\d)")
_BETWEEN = {"de", "del", "of", "er", "年", "月", "日"}  # words between the parts of a date
_YEAR_SUFFIX = re.compile(r"(?<=[ a-z]\d{4}) ?[^\W\d]{1,4}$")  # such as the г. of март 2024 г.
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()


class BadDateError(InputError):
    """The value at `index` is not a date, or is ambiguous between `formats`."""

    def __init__(self, index: int, message: str, formats: Sequence[str] = ()) -> None:
        super().__init__(message)
        self.index = index
        self.formats = formats


def _day_part(value: Any) -> Any:
    """The date as written, without its time of day or zone."""
    if isinstance(value, str) and _ISO.fullmatch(value):
        return value
    if isinstance(value, pd.Period):
        value = value.start_time
    if isinstance(value, dt.date):
        return dt.date(value.year, value.month, value.day)
    return _TIME.sub("", _WEEKDAY.sub("", str(value).removesuffix(".0"))).strip()


def _from_seconds(text: str) -> dt.datetime:
    return dt.datetime(1970, 1, 1) + dt.timedelta(seconds=float(text))


def _by_forms(text: str, forms: Sequence[str]) -> int | None:
    for form in forms:
        try:
            date = _from_seconds(text) if form == "%s" else dt.datetime.strptime(text, form)
        except (ValueError, OverflowError, re.error):
            continue
        if 1800 < date.year < 2200:
            return date.toordinal()
    return None


def _monday(year: str, week: str) -> int | None:
    try:
        return dt.date.fromisocalendar(int(year), int(week), 1).toordinal()
    except ValueError:
        return None


def _in_english(words: str) -> str:
    """Translates a month's name into English, and sets it apart from the digits."""

    def translated(found: re.Match[str]) -> str:
        if found[0] in MONTHS:
            return f" {calendar.month_abbr[MONTHS[found[0]]]} "
        return " " if found[0] in _BETWEEN else found[0]

    return " ".join(re.sub(r"[^\W\d_]+", translated, folded(words)).split())


def _ordinal(day: Any, reading: str) -> int | None:
    """The day number of `day` under one `reading`, or None if it is not a date that way."""
    if isinstance(day, dt.date):
        return day.toordinal()
    if _ISO.fullmatch(day):  # by far the commonest, and strptime is slow
        with contextlib.suppress(ValueError):
            return dt.date.fromisoformat(day).toordinal()
    if serial := re.fullmatch(r"([2-7]\d{4})([.,]\d+)?", day):
        return _SPREADSHEET_EPOCH + int(serial[1])
    if found := _WEEK.fullmatch(day):
        return _monday(found[1] or found[4], found[2] or found[3])
    if found := _YEAR_AND_NUMBER.fullmatch(day):
        return (
            _monday(*found.groups())
            if reading == _WEEKS
            else _by_forms(" ".join(found.groups()), ["%Y %m"])
        )
    if len(day) > 40 or not has_digit(day) or (day.isdigit() and len(day) != 8):
        return None
    if reading == "with a two-digit year first" and not re.fullmatch(r"\d\d-\d\d-\d\d", day):
        return None
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", re.sub(r"[-/.,\s]+", " ", day)).strip()
    words = _YEAR_SUFFIX.sub("", _in_english(words))
    return _by_forms(
        words,
        (
            *_READINGS.get(reading, ()),
            *(_NAMED if re.search("[a-zA-Z]", words) else ()),
            *_YEAR_FIRST,
        ),
    )


@functools.lru_cache(maxsize=2**16, typed=True)
def looks_like_date(value: Any) -> bool:
    """Bare numbers do not count: they may be codes or quantities."""
    day = _day_part(value)
    bare = isinstance(day, str) and re.fullmatch(r"\d+([.,]\d+)?", day)
    return not bare and any(_ordinal(day, reading) for reading in _READINGS)


@functools.lru_cache(maxsize=2**16, typed=True)
def is_date_code(value: Any) -> bool:
    """Whether a bare number could be a date: 20240131, 202401, or a spreadsheet's 45322."""
    text = str(value).removesuffix(".0")
    return text.isdigit() and any(_ordinal(text, reading) for reading in ("as written", _WEEKS))


def _with_format(days: Sequence[Any], date_format: str) -> list[int | None]:
    forms = [date_format, re.split(r"[T\s,]*%[HI]", date_format)[0]]
    suffix = ""
    if re.search("%[UWV]", date_format) and not re.search("%[aAwud]", date_format):
        # Without a weekday, strptime ignores the week.
        year = "%G" if "%V" in date_format else "%Y"
        forms = [date_format.replace("%Y", year) + "|%u"]
        suffix = "|1"
    return [d.toordinal() if isinstance(d, dt.date) else _by_forms(d + suffix, forms) for d in days]


def _are_months(days: Sequence[Any], ordinals: Sequence[Any], unit: str | None) -> bool:
    """Whether a reading gives only firsts of months, and so is surely the one that is meant."""
    dates = [dt.date.fromordinal(ordinal) for ordinal in ordinals]
    if len(dates) < 3 or any(date.day != 1 for date in dates):
        return False
    dotted = all(re.match(r"0?1\.", str(day)) for day in days)
    return unit == "month" or dotted or len(dates) >= 12 or len({d.year for d in dates}) > 1


def _format_of(day: str, reading: str) -> str:
    if reading == "with a two-digit year first":
        return "%y-%m-%d"
    order = r"%d\1%m" if reading == "day first" else r"%m\1%d"
    return re.sub(r"\d+$", "%y", re.sub(r"\d{4}", "%Y", re.sub(r"^\d+(\D+)\d+", order, day)))


def format_that_fits(value: Any, reading: str) -> str | None:
    """The format of a date such as 17/03/2026, or None if it is not day, month and year in digits.

    It can be given for another export, in which all such dates may be ambiguous.
    """
    day = str(_day_part(value))
    is_plain = reading.endswith(("day first", "month first")) and re.fullmatch(
        r"(\d+\W){2}\d+", day
    )
    return _format_of(day, reading) if is_plain else None


def to_days(values: Sequence[Any], date_format: str | None, unit: str | None) -> tuple[Ints, str]:
    """Returns the values as day numbers, and how they were read.

    `unit` is the unit of time in their heading, if any. Raises `BadDateError` if no reading fits
    all of the values, or if several do and they differ.
    """
    places, days = pd.factorize(np.array([_day_part(value) for value in values], object))
    numbered = [isinstance(day, str) and _YEAR_AND_NUMBER.fullmatch(day) for day in days]
    if date_format:
        attempts = {f"as {date_format}": _with_format(days, date_format)}
    elif all(numbered):
        beyond = sum(int(found[2]) > 12 for found in numbered if found)
        weeks = unit == "week" or (unit != "month" and beyond > 0)
        reading = _WEEKS if weeks else "as year and month"
        attempts = {reading: [_ordinal(day, reading) for day in days]}
    else:
        plain = [_ordinal(day, "as written") for day in days]
        attempts = {"as written": plain}
        for reading in list(_READINGS)[1:] if None in plain else ():
            attempts[reading] = [_ordinal(day, reading) for day in days]
    fitting = {reading: found for reading, found in attempts.items() if None not in found}
    if not fitting:
        nearest = min(attempts, key=lambda reading: attempts[reading].count(None))
        index = int((places == attempts[nearest].index(None)).argmax())
        raise BadDateError(
            index, f"is not a date, read {nearest}: correct it, or set --date-format"
        )
    monthly = {name: found for name, found in fitting.items() if _are_months(days, found, unit)}
    (reading, chosen), *others = (monthly or fitting).items()
    if rivals := [(other, found) for other, found in others if found != chosen]:
        differing = int(np.argmax(np.array(rivals[0][1]) != np.array(chosen)))
        names = [reading, *(other for other, _ in rivals)]
        formats = [_format_of(days[differing], name) for name in names]
        raise BadDateError(
            int((places == differing).argmax()),
            f"is ambiguous, for every date can be read {' or '.join(names)}: "
            f"set --date-format, such as {' or '.join(formats)}",
            formats,
        )
    return np.array(chosen, np.int64)[places], reading
