"""Names a table's series, by item and store."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import combinations, combined, is_key
from jaxinv.files.infer._names import series_key
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._units import as_written, stated
from jaxinv.files.infer._where import ALL_BUT

_FEW = 0.2  # the share of a till's rows that may have no item without raising a doubt
_FIRST_NAMES = 200
_ROUNDED = re.compile(r"(?i)\d{5,}0{6}|\d[.,]?\d*e\+\d\d")


class Series(NamedTuple):
    """The names of each series, and the series of each row."""

    items: list[str]
    stores: list[str] | None
    of_row: Ints


def _labels(roles: Roles, role: str, time: Ints | None) -> tuple[list[str], Ints]:
    """Returns the names in the column of `role`, and each row's place among them.

    Spellings that differ only in case or spaces are taken as one name.
    """
    table = roles.table
    column = roles[role]
    if not column.codes.all():
        raise InputError(
            table.first_fault(
                [column.place],
                0,
                f"is empty, but each row needs {'an item' if role == 'item' else 'a store'}",
            )
        )
    places, codes = pd.factorize(column.codes, size_hint=2**12)
    exact, names = pd.factorize(np.array([text_of(table.values[code]) for code in codes], object))
    alike, keys = pd.factorize(np.array([series_key(name) for name in names], object))
    of_row = exact[places] if len(names) < len(codes) else places
    roles.note_role(role, f"{role}s from column {{}}")
    if role == "item":
        _doubt_rounded_codes(roles, list(names))
    others = [roles[other].codes for other in ("item", "store") if other in roles and other != role]
    if len(keys) == len(names) or time is None:
        return list(names), of_row
    # Two names that each have their own row for the same period are two items.
    shared_periods = len(time) - combinations(time, alike[of_row], *others)
    if is_key(time, of_row, *others) and shared_periods >= 3 and not is_timed(roles):
        return list(names), of_row
    usual: dict[int, str] = {}
    for at in np.argsort(-np.bincount(of_row), kind="stable"):
        usual.setdefault(alike[at], names[at])
    variants = [name for name, key in zip(names, alike, strict=True) if name != usual[key]]
    table.notes.append(f"other spellings of the same {role} are merged: {listed(variants, 5)}")
    return [usual[key] for key in range(len(keys))], alike[of_row]


def _doubt_rounded_codes(roles: Roles, names: list[str]) -> None:
    """Doubts long codes that a spreadsheet seems to have rounded, which would merge items."""
    rounded = [name for name in names[:_FIRST_NAMES] if _ROUNDED.fullmatch(name)]
    if len(rounded) > len(names[:_FIRST_NAMES]) / 2 and not stated(roles, "item"):
        others = [c for c in roles.free() if c.holds_text and c.kinds & {"item", "label"}]
        roles.doubt(
            f"codes such as {rounded[0]} in column {roles['item'].title!r} seem to be rounded, so "
            "that several items may have one",
            *(Answer(f"{c.title!r} names them", {"columns": {"item": c.title}}) for c in others),
            as_written("item", "they are right"),
        )


def is_timed(roles: Roles) -> bool:
    return "date" in roles and roles["date"].share(_has_time_of_day) > 0


def _has_time_of_day(value: str) -> bool:
    return re.search(r"\d:\d\d", str(value)) is not None and "00:00:00" not in str(value)


def series_of(roles: Roles, time: Ints | None, only_item: str) -> Series:
    """The table's series. Stores are always told apart here, and added up later if that is wanted.

    `only_item` is the name of the item if no column has one.
    """
    rows = len(roles.table.codes)
    items, item = (
        _labels(roles, "item", time) if "item" in roles else ([only_item], np.zeros(rows, int))
    )
    if "store" not in roles or (not roles.options.by_store and not roles["store"].codes.all()):
        return Series(items, None, item)
    stores, store = _labels(roles, "store", time)
    of_row, pairs = pd.factorize(combined(store, item))
    return Series(
        [items[p % len(items)] for p in pairs], [stores[p // len(items)] for p in pairs], of_row
    )


def drop_unnamed_rows(roles: Roles, quantity: Sequence[int], time: Ints) -> Any:
    """Drops the rows that name no item, and returns an index of those that stay.

    If any of them sold something, that raises a doubt, unless they are a few rows of a till's log.
    """
    table, column = roles.table, roles["item"]
    blank = column.codes == 0
    if not blank.any() or blank.all():
        return slice(None)
    sold = table.test(list(quantity), lambda v: str(v) not in ("", "0", "0.0")).any(1)
    is_log = (
        is_timed(roles)
        or not is_key(time[~blank], column.codes[~blank])
        or any("money" in c.kinds for c in roles.free())
    )
    if (blank & (sold | (not quantity))).any() and not (is_log and blank.mean() <= _FEW):
        labels = [c for c in roles.free() if c.holds_text and c.codes.all() and c.distinct > 1]
        roles.doubt(
            f"column {column.title!r} is empty in {blank.mean():.0%} of the rows, such as "
            f"{table.place(int(blank.argmax()))}. They were left out",
            *(
                Answer(f"{other.title!r} names the items", {"columns": {"item": other.title}})
                for other in labels
                if combinations(column.codes[~blank], other.codes[~blank]) == column.distinct - 1
            ),
            Answer("they are no products", {"where": {column.title: (ALL_BUT,)}}),
        )
    table.drop(blank, "it names no item")
    return ~blank
