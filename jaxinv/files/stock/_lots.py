"""Finds the lots of a stock table, and when they expire."""

import re
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, is_key
from jaxinv.files.infer._periods import day_numbers, first_days, period_numbers
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import harmless
from jaxinv.files.infer._vocabulary import concepts_of, mentions
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._tables import best_for, days_if_clear, days_of, holds_days, is_that

_AHEAD = 45  # days after the end of the sales, beyond which a date is surely still to come
_MONTH = re.compile(r"(\d\d?|[^\W\d]+)\W+\d{4}|\d{4}\W\d\d?")  # a month and a year, with no day


class Lots(NamedTuple):
    """The parts of the stock that have a date of expiry. `expires` is a day number."""

    series: Ints
    quantity: Floats
    expires: Floats

    @classmethod
    def none(cls) -> "Lots":
        return cls(np.zeros(0, int), np.zeros(0), np.zeros(0))


def has_lots(roles: Roles) -> bool:
    """Whether a column names each row's lot. "Batch size" does not."""
    return any(
        mentions(c.name, "lot") and not concepts_of(c.name) & {"size", "quantity", "min", "pack"}
        for c in roles.columns
    )


def is_partly_to_come(roles: Roles, column: Column, today: int) -> bool:
    """Whether the column has dates too far ahead for a count, or for goods that have come."""
    try:
        return bool((days_of(roles, column) > today + _AHEAD).any())
    except InputError:
        return False


def _ends_of_months(days: Floats) -> Ints:
    return day_numbers(first_days(period_numbers(days.astype(int), "month") + 1, "month")) - 1


def _doubt_other_dates(roles: Roles, today: int) -> None:
    """Doubts a column of dates far ahead under an unknown heading: the lots may expire on them."""
    for column in roles.unsettled() if has_lots(roles) else ():
        is_unknown = concepts_of(column.name) <= {"unknown", "date", "filler"}
        if column.holds_dates and is_unknown and is_partly_to_come(roles, column, today):
            roles.doubt(
                f"column {column.title!r} has dates that are still to come, and was not used",
                is_that("expiry", column, "the lots expire then"),
                harmless(column, "they do not"),
            )


def expiry_of_rows(roles: Roles, rows: Rows, catalogue: Catalogue) -> Floats:
    """The day number of each row's last day of sale, or NaN."""
    found = best_for("expiry", [column for column in roles.free() if holds_days(column)])
    if catalogue.sales.period == "period":
        return np.full(len(rows.keys), np.nan)
    if not (found or "expiry" in roles):
        _doubt_other_dates(roles, catalogue.today)
        return np.full(len(rows.keys), np.nan)
    is_named = "expiry" in roles
    column = roles["expiry"] = roles["expiry"] if is_named else found[0]
    roles.note_role("expiry")
    days = days_if_clear(roles, column)
    # Stock that is dated by a month lasts to the end of that month.
    if column.share(lambda value: _MONTH.fullmatch(str(value))) == 1:
        days = np.where(np.isnan(days), np.nan, _ends_of_months(np.nan_to_num(days, nan=1)))
    if not (expired := days < catalogue.today).any():
        return days
    names = listed(list(dict.fromkeys(np.array(rows.labels, object)[expired])), 5)
    what = f"by column {column.title!r}, stock of {names} has expired, and was left out"
    if is_named or has_lots(roles) or not is_key(rows.keys):
        roles.table.notes.append(what)
    else:  # it may be the date of the oldest unit, or one that nobody keeps up
        roles.doubt(
            what,
            is_that("expiry", column, "the date is that of all of an item's stock"),
            harmless(column, "it is not"),
        )
    return days
