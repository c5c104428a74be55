"""Dates as people write them. One reading must fit a whole column, and only one."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints

_TIME = re.compile(
    r"(?:T|,?\s+)\d{1,2}:\d\d(:\d\d([.,]\d+)?)?\s*([ap]\.?m\.?)?\s*(Z|UTC|GMT|[+-]\d\d:?(\d\d)?)?$",
    re.I,
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,?\s+", re.I)
_YEAR_FIRST = ("%Y %m %d", "%Y%m%d", "%Y %m", "%m %Y", "%Y %b %d")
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
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()


class BadDateError(InputError):
    """`index` is the place of the value that could not be read."""

    def __init__(self, index: int, message: str) -> None:
        super().__init__(message)
        self.index = index


def _day_part(value: Any) -> Any:
    """The date as written, without its time of day or zone."""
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


def _ordinal(day: Any, reading: str) -> int | None:
    if isinstance(day, dt.date):
        return day.toordinal()
    if serial := re.fullmatch(r"([2-7]\d{4})([.,]\d+)?", day):
        return _SPREADSHEET_EPOCH + int(serial[1])
    if re.fullmatch(r"\d{4}-?W\d\d", day):
        return _by_forms(day.replace("-", "") + "1", ["%GW%V%u"])
    if not re.search(r"\d", day) or (day.isdigit() and len(day) != 8):
        return None
    if reading == "with a two-digit year first" and not re.fullmatch(r"\d\d-\d\d-\d\d", day):
        return None
    words = re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", re.sub(r"[-/.,\s]+", " ", day)).strip()
    return _by_forms(
        words,
        (*_READINGS[reading], *(_NAMED if re.search("[a-zA-Z]", words) else ()), *_YEAR_FIRST),
    )


def looks_like_date(value: Any) -> bool:
    """Bare numbers do not count: they may be codes or quantities."""
    day = _day_part(value)
    bare = isinstance(day, str) and re.fullmatch(r"\d+([.,]\d+)?", day)
    return not bare and any(_ordinal(day, reading) for reading in _READINGS)


def to_days(values: Sequence[Any], date_format: str | None) -> tuple[Ints, str]:
    """The values as day numbers, and how they were read."""
    places, days = pd.factorize(np.array([_day_part(value) for value in values], object))
    if date_format:
        forms = [date_format, re.split(r"[T\s,]*%[HI]", date_format)[0]]
        attempts = {
            f"as {date_format}": [
                day.toordinal() if isinstance(day, dt.date) else _by_forms(day, forms)
                for day in days
            ]
        }
    else:
        attempts = {reading: [_ordinal(day, reading) for day in days] for reading in _READINGS}
    fitting = {reading: found for reading, found in attempts.items() if None not in found}
    if not fitting:
        nearest = min(attempts, key=lambda reading: attempts[reading].count(None))
        index = int((places == attempts[nearest].index(None)).argmax())
        raise BadDateError(
            index, f"is not a date, read {nearest}: correct it, or set --date-format"
        )
    (reading, chosen), *others = fitting.items()
    for other, found in others:
        if found != chosen:
            differing = int(np.argmax(np.array(found) != np.array(chosen)))
            example = re.sub(r"\d{4}", "%Y", re.sub(r"^\d+(\D+)\d+", r"%d\1%m", days[differing]))
            example = re.sub(r"\d+$", "%y", example)
            swapped = example.replace("%d", "\0").replace("%m", "%d").replace("\0", "%m")
            raise BadDateError(
                int((places == differing).argmax()),
                f"is ambiguous, for every date can be read {reading} or {other}: "
                f"set --date-format, such as {example} or {swapped}",
            )
    return np.array(chosen, np.int64)[places], reading
