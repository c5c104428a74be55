"""Accounting for the columns that have no role, but may change which rows count.

Such a column is understood, or known to be neutral, or it is a doubt:

- It is understood if the vocabulary has all of its values, such as "paid" and "cancelled".
- It is neutral if its heading says so ("Customer"), or if it behaves so. A ticket's number and a
  time have many values, and a category follows from the item.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Ints
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._numbers import is_recorded, to_flag
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, combinations
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._vocabulary import (
    concepts_of,
    has_word,
    is_negated,
    mentions,
    only_says,
    says,
    words_of,
)
from jaxinv.files.infer._where import ALL_BUT, MOST_KINDS, note_values

MOST_STATUSES = 12
_MOST_SHOWN = 6
_UNDOING = ("void", "sent_back", "moved", "no_order")
_FIGURES = {"money", "units", "sales", "calendar", "condition", "other", "total", "mean"}


class Statuses(NamedTuple):
    """What the values of a column mean, in one kind of table.

    Attributes:
        left_out: Marks the rows that do not count, by what a column says.
        why: The reason that such rows do not count, for a note.
        counts: Whether a value of a column is known to leave its row as it is.
    """

    left_out: Callable[[Column], Bools]
    why: str
    counts: Callable[[Column, str], bool]


def is_status(column: Column) -> bool:
    """Whether the heading names a status of the row itself, and not of its customer or coupon."""
    is_of_another = column.kinds & {"money", "units"} or mentions(column.name, "aside")
    return mentions(column.name, "status") and not is_of_another


def says_what_rows_are(column: Column) -> bool:
    """Whether the heading says what a row is: "Order type" does, and "Payment type" does not."""
    is_kind = mentions(column.name, "kind") and not mentions(column.name, "neutral")
    return is_status(column) or (is_kind and "item" not in column.kinds)


def has_few_values(column: Column) -> bool:
    return column.has_at_most(MOST_KINDS if says_what_rows_are(column) else MOST_STATUSES)


def rows_saying(column: Column, *meanings: str) -> Bools:
    """The rows whose status is one of `meanings`, or that say yes under such a heading."""
    if says(column.name, *meanings) and not column.kinds & {"money", "units"}:
        if column.holds_flags:
            return column.table.test(column.place, lambda value: to_flag(value) == 1)
        if column.holds_dates:  # a date that every row has is a deadline
            return np.asarray((column.codes > 0) & (not column.codes.all()))
    if not (column.holds_text and has_few_values(column)):
        return np.zeros(len(column.codes), bool)
    # Under "Refund status", it is the refund that was declined.
    is_of_the_undoing = has_word(column.name, "void", "sent_back")
    return rows_where(
        column,
        lambda text: says(text, *meanings) and not (is_of_the_undoing and has_word(text, "denied")),
    )


def rows_where(column: Column, question: Callable[[str], object]) -> Bools:
    return column.rows_with(code for code, text in column.labels.items() if question(text))


def follows_from(column: Column, keys: Sequence[Ints]) -> bool:
    """Whether one of `keys` fixes the column's value, as an item fixes its category."""
    return any(combinations(key, column.codes) == combinations(key) for key in keys)


def with_shares(column: Column) -> dict[str, float]:
    """The column's values and their shares of the rows, the commonest first."""
    counts = np.bincount(column.codes)
    commonest = sorted(column.labels, key=lambda code: -counts[code])
    return {column.labels[code]: counts[code] / len(column.codes) for code in commonest}


def describe(column: Column) -> str:
    """A column's values for a message, such as: column 'Status' has 'OK' (80%), 'Hold' (20%)."""
    shares = list(with_shares(column).items())
    texts = [
        f"{repr(text[:40]) if text else 'blanks'} ({max(share, 0.01):.0%})"
        for text, share in shares[:_MOST_SHOWN]
    ]
    more = f" and {len(shares) - _MOST_SHOWN:,} more" if shares[_MOST_SHOWN:] else ""
    return f"column {column.title!r} has {', '.join(texts)}{more}"


def row_choices(column: Column, known: Sequence[str] = ()) -> list[Answer]:
    """The likely answers to which of the column's values count. The `known` ones surely do."""
    values = list(with_shares(column))
    others = [value for value in values if value not in known]

    def only(kept: Sequence[str]) -> Answer:
        return Answer(f"only {listed(kept, 4)} counts", {"where": {column.title: tuple(kept)}})

    def all_but(value: str) -> Answer:
        return Answer(f"all but {value!r} count", {"where": {column.title: (ALL_BUT + value,)}})

    answers = [only(known)] if known else [only([value]) for value in others[:_MOST_SHOWN]]
    if len(others) > (1 if known else 2):
        answers += map(all_but, others[::-1][:_MOST_SHOWN])
    return answers


def harmless(column: Column, meaning: str = "all rows count") -> Answer:
    return Answer(meaning, {"ignore": (column.title,)})


def _is_neutral(column: Column, keys: Sequence[Ints]) -> bool:
    """Whether the column's heading or values show that it does not change which rows count."""
    if says_what_rows_are(column) and has_few_values(column):
        return not is_status(column) and follows_from(column, keys)
    if mentions(column.name, "neutral") or column.holds_clock or column.holds_dates:
        return True
    is_figure = column.kinds & _FIGURES or concepts_of(column.name) - {"unknown", "code", "filler"}
    if not column.holds_text and (is_figure or column.fractions > 0 or column.holds_currency):
        return True
    is_number_of_a_row = has_few_values(column) and column.distinct > max(len(column.codes) / 2, 2)
    has_many = not (has_few_values(column) or _has_one_usual_kind(column))
    return has_many or is_number_of_a_row or follows_from(column, keys)


def _has_one_usual_kind(column: Column) -> bool:
    """Whether one text fills most rows, as in a ledger of sales and many rarer kinds of entry."""
    if not (column.holds_text and column.has_at_most(MOST_KINDS)):
        return False
    return bool(np.bincount(column.codes)[1:].max() > len(column.codes) / 2)


def _has_a_telling_value(column: Column, statuses: Statuses, keys: Sequence[Ints]) -> bool:
    """Whether the column has a value such as "Return", which no heading makes harmless.

    "Transfer" does not count beside other ways to pay.
    """
    if not column.holds_text or mentions(column.name, "aside", "pay") or not has_few_values(column):
        return False
    texts = column.labels.values()
    meanings = _UNDOING[:2] if any(has_word(text, "plain") for text in texts) else _UNDOING
    found = any(only_says(t, *meanings) and not statuses.counts(column, t) for t in texts)
    return found and not follows_from(column, keys)


def _may_mark_rows(column: Column) -> bool:
    """Whether a few rows have text under "Voided by", or a date under an unknown heading."""
    if column.holds_dates:
        unknown = not column.kinds and concepts_of(column.name) <= {"unknown", "date", "filler"}
        fits = unknown and not mentions(column.name, "neutral")
    else:
        fits = says(column.name, "void") and column.holds_text and not is_status(column)
    return fits and 0 < np.mean(column.codes > 0) < 0.5


def _doubt_values(roles: Roles, column: Column, statuses: Statuses, keys: Sequence[Ints]) -> None:
    """Raises a doubt about a column whose values may change which rows count."""
    if _may_mark_rows(column):
        roles.doubt(
            f"column {column.title!r} is filled in on {np.mean(column.codes > 0):.0%} of the rows, "
            "which may mark them as cancelled. All rows were counted",
            Answer("only the rows where it is empty count", {"where": {column.title: ("",)}}),
            harmless(column),
        )
        return
    if _is_neutral(column, keys) and not _has_a_telling_value(column, statuses, keys):
        return
    if column.distinct < 2:
        return
    known = [text for text in with_shares(column) if text and statuses.counts(column, text)]
    unknown = {text for text in column.labels.values() if is_recorded(text)} - set(known)
    blanks = [text for text in column.labels.values() if not is_recorded(text)]
    if len(unknown) == 1 and known and all(says(text, "void", "sent_back") for text in known):
        return  # beside "Refund", the one other value is the ordinary one
    if unknown or (known and column.holds_flags):
        known = [] if column.holds_flags else known + blanks * bool(known)
        roles.doubt(
            f"{describe(column)}, which may change what a row means. All of them were counted",
            *row_choices(column, known),
            harmless(column),
        )


def rows_that_count(roles: Roles, statuses: Statuses, columns: Sequence[Column]) -> Bools:
    """Whether each row counts, by what `columns` say. Notes the rows that do not."""
    counted = np.ones(len(roles.table.codes), bool)
    for column in columns:
        out = statuses.left_out(column)
        if column.holds_text and not column.holds_dates and (out.any() or is_status(column)):
            note_values(column, roles.options.kind)
        if (newly_out := out & counted).any():
            first, count = roles.table.place(int(newly_out.argmax())), int(newly_out.sum())
            more = f" and {count - 1:,} more" if count > 1 else ""
            roles.table.notes.append(f"left out {first}{more}: {statuses.why}, by {column.title!r}")
        counted &= ~out
    return counted


def doubt_the_rest(
    roles: Roles, statuses: Statuses, columns: Sequence[Column], keys: Sequence[Ints]
) -> None:
    """Doubts each of `columns` that may change which of the remaining rows count.

    A column that follows from one of `keys` is neutral.
    """
    for column in columns:
        _doubt_values(roles, column, statuses, keys)


def is_usual(text: str) -> bool:
    """Whether a value is an ordinary step of an order, or a way to pay or to be served.

    One good word is not enough, as "Not completed", "Purchase invoice" and "Draft order" show.
    """
    usual = ("fine", "plain", "sale", "done")
    if only_says(text, *usual):
        return True
    words = [word for word in words_of(text) if not has_word(word, "filler")]
    undoing = _UNDOING[:2] if has_word(text, "plain") else _UNDOING
    if is_negated(text) or any(has_word(w, *undoing) and not has_word(w, *usual) for w in words):
        return False
    return has_word(" ".join(words), *usual)
