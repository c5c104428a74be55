"""The rows of a stock table as parts of an item's stock: counts, locations and lots."""

import datetime as dt
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._numbers import to_flag
from jaxinv.files.formats._options import AS_WRITTEN
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._arithmetic import rows_of_totals
from jaxinv.files.infer._columns import Column, combinations, is_key, rough_number
from jaxinv.files.infer._raw_table import is_summary
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._statuses import (
    Statuses,
    describe,
    doubt_the_rest,
    follows_from,
    harmless,
    is_status,
    row_choices,
    rows_saying,
    rows_that_count,
    with_shares,
)
from jaxinv.files.infer._units import as_written, read_as, stated
from jaxinv.files.infer._vocabulary import concepts_of, has_word, mentions, says, words_of
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._tables import best_for, days_if_clear, days_of, holds_days, is_that

_NOT_FOR_SALE = {"supplier", "incoming", "past", "committed"}  # as in "Damaged" or "In transit"
_FULL_GRID = 0.6  # of all items × dates: a table with so many rows counts all stock on each date
_ONCE = "item total"


class Lots(NamedTuple):
    """A value for each part of the stock that has a date of expiry, which is a day number."""

    series: Ints
    quantity: Floats
    expires: Floats

    @classmethod
    def none(cls) -> "Lots":
        return cls(np.zeros(0, int), np.zeros(0), np.zeros(0))


def _has(column: Column, *concepts: str) -> bool:
    return bool(concepts_of(column.name) & set(concepts))


def _differ(rows: Rows, columns: list[Column]) -> list[Column]:
    """Those in which an item's rows do."""
    return [] if is_key(rows.keys) else [c for c in columns if not follows_from(c, [rows.keys])]


def latest_count(roles: Roles, rows: Rows) -> Rows:
    """An item's rows must be parts of its stock: not copies, nor counts on different dates."""
    table = roles.table
    if is_key(rows.keys):
        return rows
    parts = [c for c in roles.columns if _has(c, "bin", "place", "expiry", "received")]
    dated = _differ(rows, [c for c in roles.free() if c.holds_dates and c not in parts])
    counted = [
        c
        for c in dated
        if combinations(rows.keys, c.codes) >= _FULL_GRID * combinations(rows.keys) * c.distinct
    ]
    if counted := [roles["counted_on"]] if "counted_on" in roles else counted:
        days = pd.Series(days_of(roles, counted[0]))
        latest = (days == days.groupby(rows.keys).transform("max")).to_numpy()
        table.drop(~latest, "a count of an earlier date", is_routine=True)
        rows = rows.kept(latest)
    elif dated and not any(_has(c, "bin", "place") for c in parts):
        raise roles.unclear(
            f"an item has rows with different dates in {dated[0].name!r}, which may be batches, "
            "counts or movements",
            [{"columns": {"counted_on": dated[0].title}}, {"ignore": (dated[0].title,)}],
        )
    copies = pd.DataFrame(table.codes).duplicated().to_numpy()
    if copies.any() and stated(roles, "rows") is None:
        raise roles.unclear(
            f"it has several rows for {rows.labels[copies.argmax()]!r} that are the same. They "
            "may be parts of its stock as they are written, or each its total",
            [{"read_as": {"rows": how}} for how in (AS_WRITTEN, _ONCE)],
        )
    return rows


def without_parents(roles: Roles, rows: Rows, held: Column) -> Rows:
    """Leaves out a location whose stock is the sum of others', such as "All warehouses"."""
    table = roles.table
    values = table.each(held.codes, rough_number)
    for column in _differ(rows, [c for c in roles.unsettled() if not c.holds_numbers]):
        totals = rows_of_totals(column.codes, rows.keys, values)
        totals |= table.test(column.place, is_summary)
        if totals.any() and not totals.all():
            names = [column.labels[code] for code in np.unique(column.codes[totals])]
            table.drop(totals, f"{listed(names, 5)} in {column.title!r} is the sum of other rows")
            return rows.kept(~totals)
    return rows


def counted_once(roles: Roles, rows: Rows) -> Bools:
    """The rows to add up. Each of an item's rows may repeat its total beside its own part."""
    every, held = np.ones(len(rows.keys), bool), roles["on_hand"]
    first = ~pd.Series(rows.keys).duplicated().to_numpy()
    if (how := stated(roles, "rows")) is not None:
        return first if how == _ONCE else every
    total = np.nan_to_num(roles.table.each(held.codes, rough_number))
    if np.count_nonzero(total[~first]) < 2 or not follows_from(held, [rows.keys]):
        return every
    for column in (c for c in roles.free() if c.holds_numbers):
        part = np.nan_to_num(roles.table.each(column.codes, rough_number))
        if np.allclose(np.bincount(rows.keys, part)[rows.keys], total):
            roles.table.note(f"{held.title!r} is the item's total of {column.title!r}")
            roles["on_hand"] = column
            roles.used.add(held.place)
            return every
    roles.doubt(
        f"column {held.title!r} is the same in all of an item's rows. They were added up",
        read_as("rows", _ONCE, "it is the item's total"),
        as_written("rows"),
    )
    return every


# What cannot be sold


def _is_place(column: Column) -> bool:
    return _has(column, "place", "shop") or "store" in column.kinds


def _is_apart(text: str) -> bool:
    return has_word(text, "unsellable") or bool(concepts_of(text) & _NOT_FOR_SALE)


def _not_for_sale(column: Column) -> Bools:
    if _is_place(column) or (_has(column, "bin") and column.has_at_most(100)):
        return column.rows_with(code for code, text in column.labels.items() if _is_apart(text))
    if (
        column.holds_flags
        and says(column.name, "sellable")
        and "unknown" not in concepts_of(column.name)
    ):
        return column.table.test(column.place, lambda value: to_flag(value) == 0)
    if mentions(column.name, "neutral") and not is_status(column):
        return np.zeros(len(column.codes), bool)
    return rows_saying(column, "unsellable")


def _is_for_sale(text: str) -> bool:
    """A status of an item, such as "Discontinued", says nothing against its stock."""
    return has_word(text, "sellable", "discontinued") or _is_apart(text)


_STATUSES = Statuses(_not_for_sale, "it cannot be sold", _is_for_sale)


def _are_numbered(names: list[str]) -> bool:
    """Whether they differ only in numbers and single letters, as bins do."""
    return len({tuple(w for w in words_of(re.sub(r"\d", " ", n)) if w[1:]) for n in names}) == 1


def _doubt_locations(roles: Roles, column: Column, sellable: Bools) -> None:
    names = [column.labels[code] for code in np.unique(column.codes[sellable]) if code]
    known = [name for name in with_shares(column) if name in names and has_word(name, "sellable")]
    if len(known) < len(names) > 1 and not _are_numbered(names) and len(names) < 100:
        roles.doubt(
            f"{describe(column)}. The stock of {listed(names, 6)} was added up",
            *row_choices(column, known),
            harmless(column, "all of it can be sold"),
        )


def sellable_rows(roles: Roles, rows: Rows) -> Bools:
    """By their statuses and locations. What else tells an item's rows apart is a doubt."""
    free = roles.unsettled()
    differing = _differ(rows, [c for c in free if c.codes.any() and not c.holds_dates])
    by_lot = any(mentions(c.name, "lot") for c in roles.columns)
    # With one row an item, "Blocked" is of the item, and "Returns" a place to keep it.
    statuses = [c for c in free if is_status(c) and c not in differing and c.holds_text]
    of_rows = [c for c in statuses if by_lot or not rows_saying(c, "discontinued").any()]
    telling = [c for c in differing if c.holds_text or c.holds_flags]
    sellable = rows_that_count(roles, _STATUSES, telling + of_rows)
    places = [column for column in differing if _is_place(column) and column.holds_text]
    for column in places:
        _doubt_locations(roles, column, sellable)
    others = [c for c in differing if c not in places and not _has(c, "bin")]
    doubt_the_rest(roles, _STATUSES, others + statuses, [])
    if not is_key(rows.keys):
        over = listed(names_of([column for column in differing if not column.holds_numbers]))
        roles.table.note(f"the stock in an item's several rows is added up, over {over or 'all'}")
    return sellable


def expiry_of_rows(roles: Roles, rows: Rows, catalogue: Catalogue) -> Floats:
    """The day number of each row's last day of sale, or NaN."""
    found = best_for("expiry", [column for column in roles.free() if holds_days(column)])
    if catalogue.sales.period == "period" or not (found or "expiry" in roles):
        return np.full(len(rows.keys), np.nan)
    column = roles["expiry"] if "expiry" in roles else found[0]
    roles.used.add(column.place)
    days = days_if_clear(roles, column)
    if not (expired := days < catalogue.today).any():
        return days
    names = listed(list(dict.fromkeys(np.array(rows.labels, object)[expired])), 5)
    what = f"by column {column.title!r}, stock of {names} has expired, and was left out"
    by_lot = not is_key(rows.keys) or any(mentions(c.name, "lot") for c in roles.columns)
    if by_lot or "expiry" in roles:
        roles.table.notes.append(what)
    else:  # it may be the date of the oldest unit, or one that nobody keeps up
        roles.doubt(
            what,
            is_that("expiry", column, "the date is that of all of an item's stock"),
            harmless(column, "it is not"),
        )
    return days


# The age of the count


def _column_of_the_count(roles: Roles) -> Column | None:
    others = {"expiry", "received", "placed", "order", "incoming", "eta", "sold", "delivery"}
    dated = [c for c in roles.free() if c.holds_dates and not concepts_of(c.name) & others]
    named = [c for c in dated if mentions(c.name, "counted") and "past" not in concepts_of(c.name)]
    return next(iter(named + [c for c in dated if c.distinct == 1 < len(c.codes)]), None)


def sold_since_the_count(roles: Roles, rows: Rows, catalogue: Catalogue) -> Floats:
    """For each series, what to take off its stock. That is done only if the user says so."""
    sales = catalogue.sales
    nothing = np.zeros(len(sales.items))
    column = roles["counted_on"] if "counted_on" in roles else _column_of_the_count(roles)
    if column is None or sales.period == "period":
        return nothing
    roles.used.add(column.place)
    days = days_if_clear(roles, column)
    counted = rows.latest(days, ~np.isnan(days), np.nan)
    edges = sales._edges(len(sales.dates))
    share = ((edges[1:] - 1 - counted[:, None]) / np.diff(edges)).clip(0, 1)
    since = np.asarray(np.nansum(sales.sales * share, 1))
    if "counted_on" in roles:
        roles.note_role("counted_on", "what was sold after the date in column {} is taken off")
        return since
    if since.any() and (age := catalogue.today - np.nanmedian(counted)) > 2:
        roles.doubt(
            f"by column {column.title!r} the stock is of "
            f"{dt.date.fromordinal(int(catalogue.today - age))}, {age:,.0f} days before the sales "
            f"end, and {since.sum():,.0f} units were sold since. It was taken as it stands",
            is_that("counted_on", column, "those are to be taken off"),
            harmless(column, "it is up to date"),
        )
    return nothing
