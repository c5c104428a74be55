"""What a history's dates show: a mistyped one, an unfinished last day, and the shop's week."""

import math
import re
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Ints
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._options import AS_WRITTEN
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, rough_number
from jaxinv.files.infer._names import time_unit
from jaxinv.files.infer._periods import day_numbers, first_days, weekdays_of
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._units import as_written, stated
from jaxinv.files.infer._vocabulary import mentions
from jaxinv.files.infer._where import ALL_BUT, as_typed
from jaxinv.files.sales._sales import Sales

# A stray date is more than 60 days from the rest, and 6 times as far as the longest other gap.
_FAR, _TIMES_AS_FAR = 60, 6
_MOST_STRAYS, _FEWEST_OTHERS = 5, 8  # counts of dates
_CLOCK = re.compile(r"(?i)(?<![\d:+])(\d\d?):(\d\d)(?::[\d.]+)?\s*([ap])?")
_MOST_TIMES = 2000
_MISSING = 0.2  # an unfinished last day lacks at least this share of a usual day's lines
_BY_CHANCE = 0.01
_SELDOM = 0.25  # a weekday may be closed if it sells less often than this, beside the busiest
_NEARLY_ALWAYS = 0.9  # the share of open days with a sale, above which an empty weekend is closed
_LATELY = 26 * 7  # the recent days that show on which weekdays the shop is open


def _stray_days(days: Ints) -> Ints:
    """The few of the distinct, rising `days` at either end that are far from all the others."""
    gaps = np.diff(days)
    if len(days) < _FEWEST_OTHERS + 1:
        return days[:0]
    most = int(np.clip(len(days) // 10, 2, _MOST_STRAYS))
    far = np.flatnonzero(gaps > max(_FAR, _TIMES_AS_FAR * gaps[most:-most].max()))
    first = far[far < most].max(initial=-1) + 1
    last = far[far >= most].min(initial=len(gaps))
    return np.concatenate([days[:first], days[last + 1 :]])


def drop_stray_dates(roles: Roles, time: Ints) -> Ints:
    """Drops the rows whose date seems mistyped, with a doubt. Returns the time of the others."""
    if "date" not in roles or stated(roles, "date") == AS_WRITTEN:
        return time
    seen = np.zeros(int(time.max()) + 1, bool)
    seen[time] = True
    if not len(days := _stray_days(np.flatnonzero(seen))):
        return time
    table, stray = roles.table, np.isin(time, days)
    years = (c for c in roles.columns if time_unit(c.name) == "year")
    telling = (
        c for c in (roles["date"], *years) if not np.isin(c.codes[~stray], c.codes[stray]).any()
    )
    if stray.mean() > 0.1 or (column := next(telling, None)) is None:
        return time
    cells = [as_typed(table.values[code]) for code in np.unique(column.codes[stray])]
    roles.doubt(
        f"column {column.title!r} has {listed(list(map(str, first_days(days, 'day'))))} in "
        f"{table.place(int(stray.argmax()))}, far from all other dates. "
        f"{'That row was' if stray.sum() == 1 else f'Those {stray.sum():,} rows were'} left out",
        Answer("it is mistyped", {"where": {column.title: tuple(ALL_BUT + c for c in cells)}}),
        as_written("date", "it is right"),
    )
    table.keep(~stray)
    return time[~stray]


def without_stray_headings(roles: Roles, places: list[int], days: Ints) -> tuple[list[int], Ints]:
    """Leaves out columns whose date seems mistyped. Returns the places and days of the others."""
    stray = np.isin(days, _stray_days(np.unique(days)))
    if not stray.any() or stated(roles, "date") == AS_WRITTEN:
        return places, days
    names = tuple(names_of(roles.columns[place] for place in np.array(places)[stray]))
    roles.doubt(
        f"the heading {listed(names)} is far from all other dates, and its column was left out",
        Answer("it is mistyped", {"ignore": names}),
        as_written("date", "it is right"),
    )
    return np.array(places)[~stray].tolist(), days[~stray]


def _holds_hours(column: Column) -> bool:
    """Whether the column holds hours of the day, as whole numbers."""
    is_named = mentions(column.name, "hour") and "calendar" in column.kinds
    return is_named and column.holds_numbers and bool(np.isin(column.sample, range(24)).all())


def _minutes(value: object) -> float | None:
    if (found := _CLOCK.search(str(value))) is None:
        return None
    hour = int(found[1]) % 12 + 12 * (found[3] in "pP") if found[3] else int(found[1])
    return 60 * hour + int(found[2])


def _minutes_of_hour(value: object) -> float:
    return 60 * (rough_number(value) or 0)


def ends_early(roles: Roles, time: Ints) -> bool:
    """Whether the last day's lines stop at an hour after which the shop usually goes on selling."""
    clocks = [roles["date"], *(c for c in roles.free()[:30] if c.holds_text and c.holds_clock)]
    column: Column | None = next((c for c in clocks if c.share(_minutes) > 0.5), None)
    minutes: Callable[[object], float | None] = _minutes
    if column is None:
        column = next(filter(_holds_hours, roles.free()[:30]), None)
        minutes = _minutes_of_hour
    if column is None:
        return False
    ago = time.max() - time
    recent = np.flatnonzero(ago <= 28)
    ago = ago[recent]
    alike = (ago > 0) & (ago % 7 == 0)  # a Saturday may always be short
    today, others = (
        column.codes[recent[rows]] for rows in (ago == 0, alike if alike.any() else ago > 0)
    )
    if not len(others):
        return False
    last = np.nanmax(roles.table.each(today, minutes), initial=0)
    later = np.mean(roles.table.each(others[:: len(others) // _MOST_TIMES + 1], minutes) > last)
    if later < _MISSING or (1 - later) ** len(today) > _BY_CHANCE:
        return False
    roles.table.notes.append(
        f"the last day is unfinished: it stops at {last // 60:02.0f}:{last % 60:02.0f}, and "
        f"{later:.0%} of a day's lines usually come later. A plan leaves it out"
    )
    return True


def week_marks(roles: Roles) -> str | None:
    """Whether weekly dates are each week's "start" or its "end", if the user or a heading says."""
    how = stated(roles, "date")
    text = how or (roles["date"].name if "date" in roles else "")
    found = next((mark for mark in ("end", "start") if mentions(text, mark)), None)
    if how not in (None, AS_WRITTEN) and found is None:
        raise InputError(
            f"the date cannot be read as {how!r}. Known: week starting, week ending, {AS_WRITTEN}"
        )
    return found


def open_weekdays(sales: Sales) -> Bools:
    """Whether the shop sells on each weekday, from Monday.

    A weekday is closed only if its lack of sales is unlikely to be chance.
    """
    if sales.period != "day":
        return np.ones(7, bool)
    weekdays = weekdays_of(sales.dates[-_LATELY:])
    sells = (sales.sales[:, -_LATELY:] > 0).any(0)
    count, selling = (np.bincount(weekdays, each, 7) for each in (None, sells))
    rates = selling / np.maximum(count, 1)
    is_open = rates > _SELDOM * rates.max()
    usual = selling[is_open].sum() / (count[is_open].sum() + 1)
    if is_open.tolist() == [True] * 5 + [False] * 2 and usual > _NEARLY_ALWAYS:
        return np.asarray(is_open | (count == 0))  # a weekend needs less evidence
    ways = np.array([math.comb(int(n), int(k)) for n, k in zip(count, selling, strict=True)])
    by_chance = ways * (1 - usual) ** (count - selling) > _BY_CHANCE
    return np.asarray(is_open | (count < 2) | by_chance)


def with_closed_days(sales: Sales, is_open: Bools) -> Sales:
    """Sets sales to 0 on each closed day that has no figures, so that it is not missing."""
    if is_open.all():
        return sales
    closed = ~is_open[weekdays_of(sales.dates)] & np.isnan(sales.sales).all(0)
    return replace(sales, sales=np.where(closed, 0, sales.sales)) if closed.any() else sales


def continued(sales: Sales, periods: int, is_open: Bools) -> Sales:
    """`sales` with `periods` more periods, whose sales are missing, or 0 on closed weekdays."""
    if not periods:
        return sales
    length = len(sales.dates) + periods

    def padded(values: np.ndarray, fill: float) -> np.ndarray:
        more = max(length - values.shape[1], 0)
        return np.pad(values, ((0, 0), (0, more)), constant_values=fill)

    longer = replace(
        sales,
        dates=sales._dates(length),
        sales=padded(sales.sales.astype(float), np.nan),
        sold_out=None if sales.sold_out is None else padded(sales.sold_out, False),
        drivers={name: padded(values, np.nan) for name, values in sales.drivers.items()},
    )
    return with_closed_days(longer, is_open)


def closed_days_after(sales: Sales, is_open: Bools) -> int:
    """The closed days between the end of a daily history and the next day that is open."""
    return int(np.roll(is_open, -int(day_numbers(sales.dates[-1:])[0] % 7)).argmax())
