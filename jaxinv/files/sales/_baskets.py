"""Splits tables with a row a ticket, whose item lists all that was bought: "Fig roll, 2 x Loaf"."""

import re

import numpy as np

from jaxinv.base._types import Ints
from jaxinv.files.formats._options import AS_WRITTEN
from jaxinv.files.infer._columns import SAMPLE, Column, agree
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._units import as_written, read_as, stated

_MOST_COLUMNS = 40
_SEPARATORS = (";", ",", "|", "\n", "+", " / ")
_COUNTED = re.compile(r"(?i)(\d{1,3}) ?[x×*] +(.+)|(.+?) +(?:[x×*] ?(\d{1,3})|\(x?(\d{1,3})\))")
_FIRST = 500  # the distinct cells that are looked at to tell whether they are lists


def _parts(text: str, separator: str) -> list[tuple[str, int]]:
    """Each name in the list, and how many of it."""

    def counted(part: str) -> tuple[str, int]:
        if found := _COUNTED.fullmatch(part):
            return found[2] or found[3], int(found[1] or found[4] or found[5])
        return part, 1

    return [counted(part.strip()) for part in text.split(separator) if part.strip()]


def _separator_of_lists(texts: list[str]) -> str | None:
    """The mark that separates the items in `texts`, or None if they are not lists.

    In lists, a name that comes first in one comes later in another. In "Apron, S" it does not.
    """
    for separator in _SEPARATORS:
        if sum(separator in text for text in texts) < max(len(texts) / 4, 2):
            continue
        lists = [[name for name, _ in _parts(text, separator)] for text in texts if text]
        first = {names[0] for names in lists if names}
        later = {name for names in lists for name in names[1:]}
        if len(first & later) >= max(len(later) / 3, 2) and len(first | later) < len(lists):
            return separator
    return None


def _has_counts(column: Column) -> bool:
    return column.share(lambda value: re.match(r"\d{1,3} ?[x×] [^\W\d]", str(value))) > 0.8


def _is_followed_by_count(mark: str, text: str) -> bool:
    return any(_COUNTED.fullmatch(part.strip()) for part in text.split(mark)[1:])


def find_baskets(roles: Roles) -> None:
    """Takes a column whose cells start like "2x Fig roll" for the items, under any heading."""
    for column in roles.free()[:_MOST_COLUMNS]:
        if "item" not in roles and column.holds_text and _has_counts(column):
            roles["item"] = column


def _is_split_unasked(
    roles: Roles, parts: dict[int, list[tuple[str, int]]], is_clear: bool
) -> bool:
    """Whether to split the lists, where the user has not said. Raises a doubt if that is unsure.

    `is_clear` is false for names such as "Black / White" and "2x AA battery", which only look like
    lists.
    """
    column = roles["item"]
    sold = roles.places.get("sales")
    counts = [c for c in roles.columns if "units" in c.kinds or c.place == sold]
    if is_clear and not counts:
        return True
    in_list = [sum(count for _, count in parts[code]) for code in column.codes[:SAMPLE].tolist()]
    if any(agree(each.sample, np.array(in_list, float)) for each in counts):
        return True
    roles.doubt(
        f"column {column.title!r} may list what was sold, with its quantities, or just name it. "
        + (f"It was split, and {counts[0].title!r} not used" if is_clear else "It was not split"),
        read_as("item", "lists", "the cells are lists"),
        as_written("item", "each cell is one item"),
    )
    return is_clear


def split_baskets(roles: Roles) -> Ints | None:
    """Gives each name in a list a row of its own, with its quantity.

    Returns the old row of each new one, or None if nothing was split.
    """
    table, column = roles.table, roles["item"]
    if not column.holds_text or stated(roles, "item") == AS_WRITTEN:
        return None
    first = np.unique(column.codes[: 4 * _FIRST])[:_FIRST]
    texts = [str(table.values[code]) for code in first]
    separator = _separator_of_lists(texts)
    if separator is None and _has_counts(column):
        separator = max(
            _SEPARATORS, key=lambda mark: sum(_is_followed_by_count(mark, t) for t in texts)
        )
    if separator is None:
        return None
    parts = {code: _parts(text, separator) for code, text in column.labels.items()}
    is_clear = separator != " / " and any(len(names) > 1 for names in parts.values())
    if stated(roles, "item") is None and not _is_split_unasked(roles, parts, is_clear):
        return None
    lines = [(row, *part) for row, code in enumerate(column.codes.tolist()) for part in parts[code]]
    rows, names, quantities = zip(*lines, strict=True)
    table.take(np.array(rows))
    table.set_column(column.place, table.codes_for(names))
    roles.places["sales"] = table.add_column("number in the list", table.codes_for(quantities))
    table.notes.append(f"the lists in column {column.title!r} are split into their items")
    return np.array(rows)
