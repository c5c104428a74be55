"""Finds the items that a stock or product table says are no longer to be ordered."""

import numpy as np

from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._numbers import to_flag
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import (
    describe,
    follows_from,
    harmless,
    has_few_values,
    is_status,
    rows_saying,
    rows_where,
    says_what_rows_are,
    with_shares,
)
from jaxinv.files.infer._units import read_as, stated
from jaxinv.files.infer._vocabulary import has_word, is_negated, only_mentions, only_says, words_of
from jaxinv.files.stock._lots import has_lots
from jaxinv.files.stock._matching import Rows

_MOST_OFFERED = 4  # the most values that a doubt offers as answers


def _by_flags(column: Column, is_named: bool) -> Bools | None:
    """The rows that a yes-or-no column marks as discontinued, or None if it is about other things.

    The heading must be about the item itself, which "Shipping enabled" is not.
    """
    name = column.name
    plain = " ".join(word for word in words_of(name) if not has_word(word, "negation"))
    if only_mentions(plain, "active"):
        stops = int(is_negated(name))
    elif is_named or only_mentions(name, "discontinued"):
        stops = 1
    else:
        return None
    return column.table.test(column.place, lambda value: to_flag(value) == stops)


def says_discontinued(roles: Roles, column: Column) -> Bools | None:
    """Whether `column` marks each row as discontinued, or None if it is not about that."""
    is_named = "discontinued" in roles
    if column.holds_flags:
        return _by_flags(column, is_named)
    if not has_few_values(column):
        return None
    is_of_the_item = is_named or is_status(column) or only_mentions(column.name, "active")
    is_of_the_item |= only_mentions(column.name, "discontinued")
    meanings = ("discontinued", *["stopped"] * (is_of_the_item or says_what_rows_are(column)))
    marked = rows_where(column, lambda text: only_says(text, *meanings))
    if is_of_the_item:
        marked |= rows_saying(column, *meanings)
    if is_of_the_item or column.holds_text:
        marked |= rows_where(column, lambda text: stated(roles, text) == "discontinued")
    return marked if is_named or marked.any() else None


def discontinued_series(roles: Roles, rows: Rows, largest: Floats | None) -> Floats | None:
    """1 for each series all of whose rows say that it is not to be ordered, and 0 for the others.

    None if no column says. `largest` is each row's largest order, if the table has that.
    """
    is_named = "discontinued" in roles
    columns = [roles["discontinued"]] if is_named else roles.unsettled()
    if has_lots(roles) and not is_named:  # the status of a lot is not that of its item
        columns = [column for column in columns if not is_status(column)]
    marks = {column: says_discontinued(roles, column) for column in columns}
    if roles.options.kind == "stock" and not is_named:  # a part of the stock may be blocked
        marks = {
            c: each for c, each in marks.items() if each is None or follows_from(c, [rows.keys])
        }
    telling = [column for column, marked in marks.items() if marked is not None]
    for column in telling:
        roles.used.add(column.place)
        pin = {"columns": {"discontinued": column.title}} if len(telling) == 1 else {}
        roles.note(f"what is discontinued from column {column.title!r}", pin)
    for column in (c for c in marks if c not in telling):
        if only_mentions(column.name, "discontinued", "active") and has_few_values(column):
            _doubt_values(roles, column)
    found = [marked for marked in marks.values() if marked is not None]
    # If other items are blank, a largest order of 0 is meant. Otherwise it stands for no limit.
    if largest is not None and np.isnan(largest).any() and (largest == 0).any():
        found.append(largest == 0)
    if not found:
        return None
    wanted, every = (rows.totals(each) for each in (~np.any(found, 0), np.ones(len(rows.keys))))
    return np.asarray((wanted == 0) & (every > 0), float)


def _doubt_values(roles: Roles, column: Column) -> None:
    def is_in_use(text: str) -> bool:
        return not text or (has_word(text, "sellable", "fine") and not is_negated(text))

    rarest = [text for text in reversed(with_shares(column)) if not is_in_use(text)]
    if rarest and column.distinct > 1:
        roles.used.add(column.place)
        roles.doubt(
            f"{describe(column)}. All of those items may be ordered",
            *(read_as(t, "discontinued", f"{t!r} stops one") for t in rarest[:_MOST_OFFERED]),
            harmless(column, "that is right"),
        )


def doubt_statuses_of_items(roles: Roles) -> None:
    for column in (c for c in roles.unsettled() if is_status(c) and has_few_values(c)):
        _doubt_values(roles, column)
