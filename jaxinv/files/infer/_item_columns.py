"""Telling items from money, totals and the weather, in a table with a column an item."""

import re

import numpy as np
from jaxtyping import Bool, Float

from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._unclear import UnclearError, listed
from jaxinv.files.infer._columns import (
    SAMPLE,
    Column,
    agree,
    is_amount,
    rough_number,
)
from jaxinv.files.infer._names import is_only
from jaxinv.files.infer._periods import first_days
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._vocabulary import words_of

_MOST_COMPARED = 12
_CONTEXT = ("calendar", "condition", "money", "total")
_MEASURED = re.compile(
    r"(?i)[^\W\d][ _(\[]+(mm|cm|inch|inches|km_?h|mph|hpa|deg_?[cf]|°[cf])[)\]]?$"
)


def _calendar(time: Ints, dated: bool) -> list[Floats]:
    """What a column would hold if it only repeated the date, or numbered the rows."""
    parts = [np.arange(len(time)) + first for first in (0, 1)]
    if dated:
        days = first_days(time, "day")
        months, years = days.astype("datetime64[M]"), days.astype("datetime64[Y]")
        parts += [
            years.astype(int) + 1970,
            months.astype(int) % 12 + 1,
            (days - months).astype(int) + 1,
        ]
        parts += [(time + shift) % 7 + first for shift in (0, 6) for first in (0, 1)]
    return [part.astype(float) for part in parts if len(np.unique(part)) >= 7 and len(part) >= 14]


def _by_heading(roles: Roles) -> tuple[list[Column], bool]:
    """Returns the columns whose headings may name an item, and whether any is about the weather."""
    flags = roles.options.availability
    free = [c for c in roles.free() if c.name and (not c.holds_text or (flags and c.holds_flags))]
    found = [c for c in free if not is_only(c.name, *_CONTEXT) and not c.holds_currency]

    def is_sum_of_sales(column: Column) -> bool:
        general = is_only(column.name, *_CONTEXT, "sales", "units", "other")
        return bool(column.kinds & {"money", "total"}) and general

    def is_context_of_another_time(column: Column) -> bool:
        """Whether it extends a heading that is no item, as "Revenue LY" does "Revenue"."""
        if not is_only(column.name, *_CONTEXT, "other"):
            return False
        words = words_of(column.name)
        return any(
            len(words) > len(start) > 0 and words[: len(start)] == start for start in context
        )

    context = [words_of(column.name) for column in set(free) - set(found)]
    if len(found) > 1:
        found = [column for column in found if not is_sum_of_sales(column)]
    found = [column for column in found if not is_context_of_another_time(column)]
    return found, any(is_only(column.name, "condition") for column in free)


def _no_sales(
    columns: list[Column], values: Float[np.ndarray, "columns rows"], calendar: list[Floats]
) -> Bool[np.ndarray, " columns"]:
    """Marks columns that are often negative, follow the calendar, or sum or average the rest."""
    negative = (values < 0).sum(1) >= np.maximum(0.2 * np.isfinite(values).sum(1), 3)
    not_sales = negative | np.any([(values == part).all(1) for part in calendar], axis=0)
    means = np.array([is_only(column.name, "mean") for column in columns])
    total = np.nansum(values[~not_sales & ~means], 0)
    count = (~not_sales & ~means).sum()
    for at in np.flatnonzero(means):
        not_sales[at] = agree(values[at], total / max(count, 1), 0.51, least=1) and count > 1
    for at in np.flatnonzero(~means)[[0, -1]] if count > 2 else ():  # a total is first or last
        rest = np.delete(values, at, 0)[np.delete(~not_sales & ~means, at)]
        several_sell = (np.nansum(rest, 1) > 0).sum() > 1
        not_sales[at] |= (
            several_sell and agree(2 * values[at], total, least=6) and np.ptp(total) > 0
        )
    return np.asarray(not_sales)


def item_columns(roles: Roles, time: Ints, dated: bool) -> list[Column]:
    """The columns that are items, in a table with a row a period."""
    found, has_weather = _by_heading(roles)
    if roles.options.availability or len(found) < 2:
        return found
    table = roles.table
    rows = min(SAMPLE, max(2**20 // len(found), 8))
    values = table.each(table.codes[:rows, [c.place for c in found]], rough_number).T
    not_sales = _no_sales(found, values, _calendar(time[:rows], dated))
    items = [column for column, left_out in zip(found, not_sales, strict=True) if not left_out]
    if roles.options.exclude:  # the user has said what is no item
        return items
    _doubt_money(roles, items)

    measured = [column for column in items if _MEASURED.search(column.name)]
    if 0 < len(measured) < len(found) / 2:
        raise _no_items(roles, measured)

    def is_doubtful(at: int) -> bool:
        others = (column for column in found[:_MOST_COMPARED] if column is not found[at])
        if has_weather or not_sales.any() or _drifts(values[at]):
            return True
        return any(is_amount(found[at], column, [], 0 * time) for column in others)

    # Among columns of whole numbers, one of fractions may be money or a measurement.
    fractional = np.nansum(values % 1 > 0, 1) > 0.5 * np.isfinite(values).sum(1)
    if not fractional[~not_sales].all():
        places = np.flatnonzero(fractional & ~not_sales)[:_MOST_COMPARED].tolist()
        if doubtful := [found[at] for at in places if is_doubtful(at)]:
            raise _no_items(roles, doubtful)
    return items


def _doubt_money(roles: Roles, items: list[Column]) -> None:
    """Doubts each item whose heading is that of money or of visitors, with one word added."""
    others = {
        tuple(words_of(c.name)) for c in roles.free() if is_only(c.name, "money", "condition")
    }
    if doubtful := [c for c in items if others and tuple(words_of(c.name)[:-1]) in others]:
        names = tuple(names_of(doubtful))
        roles.doubt(
            f"{listed(names)} may be no item, but money or a measurement",
            Answer("that is so", {"exclude": names}),
            Answer("all are items", {"exclude": ("",)}),
        )


def _no_items(roles: Roles, doubtful: list[Column]) -> UnclearError:
    return roles.unclear(
        f"{listed(names_of(doubtful))} may be no item, but money or a measurement: leave "
        "out what is not. With any --exclude, the other columns are taken as they are",
        [{"exclude": tuple(names_of(doubtful))}, {"exclude": ("",)}],
    )


def _drifts(values: Floats) -> bool:
    """Whether each value is far nearer to the last than to the mean, as a temperature is."""
    known = values[np.isfinite(values)]
    return len(known) >= 8 and bool(np.mean(np.diff(known) ** 2) < 0.4 * known.var())
