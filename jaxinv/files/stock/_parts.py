"""Decides which rows of a stock table add up to an item's stock: counts, locations and lots."""

import re

import numpy as np
import pandas as pd

from jaxinv.base._types import Bools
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
    has_few_values,
    is_status,
    row_choices,
    rows_saying,
    rows_that_count,
    rows_where,
    with_shares,
)
from jaxinv.files.infer._sums import sums_to_leave_out
from jaxinv.files.infer._units import as_written, read_as, stated
from jaxinv.files.infer._vocabulary import (
    concepts_of,
    has_word,
    is_negated,
    mentions,
    only_says,
    says,
    words_of,
)
from jaxinv.files.stock._lots import has_lots, is_partly_to_come
from jaxinv.files.stock._matching import Rows
from jaxinv.files.stock._tables import days_of

_NOT_FOR_SALE = {"supplier", "incoming", "past", "committed"}  # as in "Damaged" or "In transit"
# A table with rows for this share of all items × dates counts all stock on each date.
_FULL_GRID = 0.6
_ONCE = "item total"


def _has(column: Column, *concepts: str) -> bool:
    return bool(concepts_of(column.name) & set(concepts))


def _differ(rows: Rows, columns: list[Column]) -> list[Column]:
    """Those of `columns` in which the rows of one item differ."""
    return [] if is_key(rows.keys) else [c for c in columns if not follows_from(c, [rows.keys])]


def latest_count(roles: Roles, rows: Rows, today: int) -> Rows:
    """Keeps each item's latest count, so that its rows are parts of one stock.

    Rows that are copies, or whose different dates have no clear meaning, are refused as unclear.
    """
    table = roles.table
    if is_key(rows.keys):
        return rows
    parts = [c for c in roles.columns if _has(c, "bin", "place", "expiry", "received")]
    dated = _differ(rows, [c for c in roles.free() if c.holds_dates and c not in parts])
    counted = [
        c
        for c in dated
        if not is_partly_to_come(roles, c, today)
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
            [
                *({"columns": {role: dated[0].title}} for role in ("counted_on", "expiry")),
                {"ignore": (dated[0].title,)},
            ],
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
        totals = sums_to_leave_out(roles, column, rows_of_totals(column.codes, rows.keys, values))
        totals |= table.test(column.place, is_summary)
        if totals.any() and not totals.all():
            names = [column.labels[code] for code in np.unique(column.codes[totals])]
            table.drop(totals, f"{listed(names, 5)} in {column.title!r} is the sum of other rows")
            return rows.kept(~totals)
    return rows


def counted_once(roles: Roles, rows: Rows) -> Bools:
    """Marks the rows to add up, since each of an item's rows may repeat the item's total.

    If another column has each row's own part of that total, it becomes the stock.
    """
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
    """Whether a status says that stock cannot be sold, is promised, or is still to come."""
    if is_negated(text):
        return has_word(text, "sellable") and not has_word(text, "unsellable")
    concepts = concepts_of(text)
    is_promised = bool(concepts & {"committed", "incoming"}) and "unknown" not in concepts
    return is_promised or says(text, "unsellable")


def _is_a_place_apart(text: str) -> bool:
    """Whether a location's stock is not for sale: "Returns" or "Old stock", but not "Old Town"."""
    concepts = concepts_of(text)
    is_plainly_so = concepts & _NOT_FOR_SALE and not concepts & {"unknown", "bin"}
    return bool(is_plainly_so) or has_word(text, "unsellable")


def _not_for_sale(column: Column) -> Bools:
    is_bin = _has(column, "bin") and column.has_at_most(100)
    if (_is_place(column) or is_bin) and not is_status(column):
        return rows_where(column, _is_a_place_apart)
    if column.holds_flags:
        if says(column.name, "sellable") and "unknown" not in concepts_of(column.name):
            return column.table.test(column.place, lambda value: to_flag(value) == 0)
        return rows_saying(column, "unsellable")
    if not (column.holds_text and has_few_values(column)):
        return np.zeros(len(column.codes), bool)
    if mentions(column.name, "neutral") and not is_status(column):
        return rows_where(column, lambda text: only_says(text, "unsellable"))
    return rows_where(column, _is_apart)


def _is_for_sale(_: Column, text: str) -> bool:
    """Whether a status lets stock be sold. An item's status, such as "Discontinued", does."""
    if has_word(text, "discontinued") or only_says(text, "stopped"):
        return True
    return has_word(text, "sellable") and not (is_negated(text) or has_word(text, "unsellable"))


def _is_understood(column: Column, text: str) -> bool:
    return _is_for_sale(column, text) or _is_apart(text)


_OF_ROWS = Statuses(_not_for_sale, "it cannot be sold", _is_understood)
_OF_ITEMS = _OF_ROWS._replace(counts=_is_for_sale)


def _are_numbered(names: list[str]) -> bool:
    """Whether `names` differ only in numbers and single letters, as those of bins do."""
    return len({tuple(w for w in words_of(re.sub(r"\d", " ", n)) if w[1:]) for n in names}) == 1


def _doubt_locations(roles: Roles, column: Column, sellable: Bools) -> None:
    names = [column.labels[code] for code in np.unique(column.codes[sellable]) if code]
    known = [name for name in with_shares(column) if name in names and has_word(name, "sellable")]
    if len(known) < len(names) and 1 < len(names) < 100 and not _are_numbered(names):
        roles.doubt(
            f"{describe(column)}. The stock of {listed(names, 6)} was added up",
            *row_choices(column, known),
            harmless(column, "all of it can be sold"),
        )


def sellable_rows(roles: Roles, rows: Rows) -> Bools:
    """Marks the rows that can be sold, by their statuses and locations.

    Any other column that tells an item's rows apart raises a doubt.
    """
    free = roles.unsettled()
    differing = _differ(rows, [c for c in free if c.codes.any() and not c.holds_dates])
    # With one row an item, "On hold" may be of the item or its next order, and not of its stock.
    statuses = [c for c in free if is_status(c) and c not in differing and c.holds_text]
    of_lots, of_items = (statuses, []) if has_lots(roles) else ([], statuses)
    telling = [c for c in differing if c.holds_text or c.holds_flags]
    sellable = rows_that_count(roles, _OF_ROWS, telling + of_lots)
    places = [c for c in differing if _is_place(c) and c.holds_text and not is_status(c)]
    for column in places:
        _doubt_locations(roles, column, sellable)
    others = [c for c in differing if c not in places and (is_status(c) or not _has(c, "bin"))]
    others = [c for c in others if not (c.holds_flags and _not_for_sale(c).any())]
    doubt_the_rest(roles, _OF_ROWS, others + of_lots, [])
    doubt_the_rest(roles, _OF_ITEMS, of_items, [])
    if not is_key(rows.keys):
        over = listed(names_of([column for column in differing if not column.holds_numbers]))
        roles.table.note(f"the stock in an item's several rows is added up, over {over or 'all'}")
    return sellable
