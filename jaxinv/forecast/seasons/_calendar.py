"""What recurs in a calendar: weekdays, places in the month and the year, and public holidays."""

import datetime as dt
import functools
import re
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Dates, Ints

PERIODS_A_YEAR = {"day": 365.25, "week": 52.18, "month": 12.0}
NO_SLOT = -1
_ORTHODOX = {"RU", "RUS", "BY", "BLR", "ME", "MNE"}  # whose days off do not show it
_ESTIMATED = re.compile(r" ?[(（].*")  # what is added to the name of a date that is not yet sure
_DAYS_BEFORE = 14  # a holiday, in which people shop for it
_DAYS_AFTER = 7  # in which they live off what they bought
_TO_THE_MIDDLE = {"day": 0, "week": 3, "month": 14}  # days from a period's start
_END_OF_MONTH = 3  # days that are counted from the end, since months differ in length
_DAYS_A_SLOT = 4  # a week's place in the month is known to about so many days


class Calendar(NamedTuple):
    """For each period, of the history and after it: its number, and the slots that it falls in.

    Attributes:
        places: Each period's place in the year: its day, week or month.
        events: Further ways to slot the periods, each with `NO_SLOT` where none applies. With each
            goes how far one past occurrence is believed before any other can confirm it.
    """

    period: str
    numbers: Ints
    weekdays: Ints
    places: Ints
    events: tuple[tuple[Ints, float], ...] = ()


def calendar_of(period: str, numbers: Ints, dates: Dates, country: str | None) -> Calendar:
    """The calendar of the periods that start on `dates`, with any country's holidays."""
    first = dates.astype("datetime64[D]")
    middle = first + np.timedelta64(_TO_THE_MIDDLE[period], "D")
    year = middle.astype("datetime64[Y]")
    month = middle.astype("datetime64[M]")
    is_common = ((year + np.timedelta64(1, "Y")).astype(first.dtype) - year).astype(int) == 365
    month_of_year = (month - year).astype(int)
    day = (middle - year).astype(int) + (is_common & (month_of_year > 1))
    places = {"day": day, "week": np.minimum(day // 7, 51), "month": month_of_year}
    events = []
    if period != "month":
        day_of_month = (middle - month).astype(int)
        days_left = ((month + np.timedelta64(1, "M")).astype(first.dtype) - middle).astype(int)
        slots = np.where(days_left <= _END_OF_MONTH, 31 - days_left, day_of_month)
        events.append((slots if period == "day" else day_of_month // _DAYS_A_SLOT, 0.0))
    if country is not None:
        events.append((_holiday_slots(period, first, country), 1.0))
    weekdays = (first.astype(int) + 3) % 7  # 1 January 1970 was a Thursday
    return Calendar(period, numbers, weekdays, places[period], tuple(events))


def check_country(country: str) -> str:
    """The country's code in capitals. One that the package `holidays` lacks is an error."""
    if not isinstance(country, str):
        raise InputError(f"country must be a code such as 'DE' or 'DE-BY', not {country!r}")
    _holidays(country.upper(), 2000, 2000)
    return country.upper()


@functools.cache
def _holidays(country: str, first: int, last: int) -> dict[str, Dates]:
    """The dates of each holiday in the years `first` to `last`, by its name.

    Easter is there for every country, since many keep it without a day off.
    """
    import holidays

    code, _, region = country.partition("-")
    years = range(first, last + 1)
    try:
        whole = holidays.country_holidays(code)
    except NotImplementedError:
        raise _unknown(country, "use a code like DE or DE-BY") from None
    regions = {name.upper(): name for name in (*whole.subdivisions_aliases, *whole.subdivisions)}
    if region and region not in regions:
        known = ", ".join(whole.subdivisions)
        raise _unknown(country, f"its regions are {known}" if known else "it has no regions")
    # The names tell holidays apart, so they must not follow the machine's language.
    days_off = holidays.country_holidays(
        code, regions.get(region), years, observed=False, language=whole.default_language
    )
    named: dict[str, list[object]] = {"Easter": _easters(years, code, set(days_off))}
    for day in sorted(days_off):
        for name in days_off.get_list(day):
            named.setdefault(_ESTIMATED.sub("", name), []).append(day)
    return {name: np.array(days, "datetime64[D]") for name, days in named.items()}


def _unknown(country: str, hint: str) -> InputError:
    return InputError(f"no holidays are known for the country {country!r}: {hint}")


def _easters(years: range, code: str, days_off: set[dt.date]) -> list[object]:
    """Each year's Easter: the Orthodox one if the country keeps it or has more days off near it."""
    from dateutil.easter import EASTER_ORTHODOX, EASTER_WESTERN, easter

    def kept(method: int) -> int:
        near = (easter(y, method) + dt.timedelta(days) for y in years for days in range(-2, 2))
        return len(days_off.intersection(near))

    method = (
        EASTER_ORTHODOX if code in _ORTHODOX else max((EASTER_WESTERN, EASTER_ORTHODOX), key=kept)
    )
    return [easter(year, method) for year in years]


def _holiday_slots(period: str, first: Dates, country: str) -> Ints:
    """Each period's slot, which stands for a holiday and a distance from it.

    Near several holidays a period goes with one that moves, since the time of year already covers
    the others. But the day of a holiday itself is always its own.
    """
    years = first[[0, -1]].astype("datetime64[Y]").astype(int) + 1970
    slots = np.full(len(first), NO_SLOT)
    nearest = np.full(len(first), np.inf)
    width = _DAYS_BEFORE + _DAYS_AFTER + 1
    for number, days in enumerate(_holidays(country, years[0] - 1, years[1] + 1).values()):
        moves = len(set(np.char.partition(days.astype(str), "-")[:, 2])) > len(days) / 2
        for day in days:
            if period == "month":
                after = (first.astype("datetime64[M]") - day.astype("datetime64[M]")).astype(int)
                near = (after == 0) & moves
            else:
                after = (first - day).astype(int)
                near = (after >= -_DAYS_BEFORE) & (after <= _DAYS_AFTER)
                after = after if period == "day" else -(-after // 7)
            distance = np.abs(after) + width * ((after != 0) & (not moves)) + (not moves) / 2
            chosen = near & (distance < nearest)
            nearest[chosen] = distance[chosen]
            slots[chosen] = number * width + _DAYS_BEFORE + after[chosen]
    return slots
