"""Finds the unit of a column's numbers: by its heading, a column of units, or the user's word.

Quantities are turned into the pieces that the sales count. A unit that is not understood, or whose
size is not known, leaves the numbers as they stand, with a doubt.
"""

import re

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._numbers import has_digit, to_number
from jaxinv.files.formats._options import AS_WRITTEN, flags_for
from jaxinv.files.formats._unclear import RefusalError
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._names import DAYS_IN, is_only, kinds_of, series_key, time_unit
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import harmless, has_few_values
from jaxinv.files.infer._vocabulary import concepts_of, has_word, mentions, only_says, words_of

DAYS_OF = DAYS_IN | {"hour": 1 / 24, "working day": 7 / 5}
PACKED = ("pack", "case", "dozen")
_BRACKETS = re.compile(r"[(\[]([^)\]]*)[)\]]")
_SCALES = {"thousand": 1000, "hundred": 100, "million": 10**6, "pence": 0.01, "cent": 0.01}
_SCALED = re.compile(
    rf"(?i)\b(?:per \d+0\b|(?<!per )(?:{'|'.join(_SCALES)})s?\b)|['(\[ ]000|1,?000|\(k\)"
)
_DOZEN = 12
_LIMITS = ("min_order", "max_order")


class NoSizeError(RefusalError):
    """Only the user can say how many pieces a `word` such as "Box" stands for."""

    def __init__(self, problem: str, kind: str = "sales", word: str = "") -> None:
        flag = flags_for(kind, {"read_as": {word: "12"}})
        super().__init__(f"{problem}. Say how many pieces {word!r} is, as in {flag}", kind)
        self.word = word


def read_as(role: str, how: str, meaning: str = "") -> Answer:
    return Answer(meaning or f"it is in {how}", {"read_as": {role: how}})


def as_written(role: str, meaning: str = "that is right") -> Answer:
    return read_as(role, AS_WRITTEN, meaning)


def stated(roles: Roles, name: str) -> str | None:
    """What the user says that one of our columns is in, or that a word stands for."""
    given = {series_key(key): how for key, how in roles.options.read_as.items()}
    key = series_key(name)
    return given.get(key, given.get(key.replace("_", "-")))


def stated_number(roles: Roles, name: str) -> float | None:
    if (how := stated(roles, name)) is None:
        return None
    number = to_number(how, ".")
    if number is None or not number > 0:
        raise InputError(f"{name!r} must be read as a number above 0, and not as {how!r}")
    return number


def unknown_qualifier(name: str) -> str:
    """What stands in a heading's brackets, if that is not understood."""

    def is_known(word: str) -> bool:
        of_cells = has_word(word, "piece", "measure", "currency", *PACKED)
        of_headings = kinds_of(word) or "unknown" not in concepts_of(word) or duration_unit(word)
        return bool(of_cells or of_headings or mentions(word, "working") or word.isdigit())

    if scaled := _SCALED.search(name):
        return scaled[0].strip(" ([)")
    for text in _BRACKETS.findall(name):
        is_understood = "unknown" not in concepts_of(text) or all(map(is_known, words_of(text)))
        if has_word(text, "bulk") or not is_understood:
            return str(text)
    return ""


def _scale_of(heading: str) -> float | None:
    """What a heading such as "Sales in thousands" or "Cost per 100" says to multiply by."""
    if (scaled := _SCALED.search(heading)) is None:
        return None
    text = scaled[0].lower()
    if text.startswith("per "):
        return 1 / int(text[4:])
    return _SCALES.get(text.removesuffix("s"), 1000)


# Time


def duration_unit(text: str) -> str | None:
    """A key of `DAYS_OF`, for such text as "Lead time (hours)" or "10 working days"."""
    if mentions(text, "working") and time_unit(text) in (None, "day"):
        return "working day"
    return "hour" if mentions(text, "hour") else time_unit(text)


def unit_of_duration(roles: Roles, role: str) -> str | None:
    """The unit of time of the column with `role`, or None for the history's own periods."""
    if (how := stated(roles, role)) is None:
        return duration_unit(roles[role].name)
    if how not in (AS_WRITTEN, "periods") and duration_unit(how) is None:
        known = ", ".join(f"{unit}s" for unit in DAYS_OF)
        raise InputError(f"the {role} cannot be read as {how!r}. Known: {known}")
    return duration_unit(how)


# Pieces


def is_packed(text: str) -> bool:
    return has_word(text, *PACKED)


def _size_in(text: str) -> float:
    """The pieces that "Case of 24" or "dozen" stands for, or NaN."""
    if only_says(text, "dozen") and not has_digit(text):
        return _DOZEN
    counts = re.findall(r"\d+", text)
    is_count = has_word(text, "pack", "case", "piece") and not has_word(text, "measure")
    return float(counts[0]) if is_count and len(counts) == 1 else np.nan


def _is_a_place(roles: Roles, qualifier: str) -> bool:
    """Whether a qualifier such as the "Soho" of "Price [Soho]" names a place, and not a unit.

    It does if it stands both in a heading of money and in another, as no unit could.
    """
    others = [name for name in roles.table.names if qualifier in _BRACKETS.findall(name)]
    is_money = {"money" in kinds_of(name) for name in others}
    return len(is_money) == 2 and not _SCALED.search(f"({qualifier})")


def pieces_by_heading(roles: Roles, role: str, pack: Floats) -> Floats:
    """For each row, the pieces that 1 in that column stands for. `pack` may have NaN."""
    column, how = roles[role], stated(roles, role)
    ones = np.ones(len(column.codes))
    if how is not None and not is_packed(how):
        is_plain = how == AS_WRITTEN or has_word(how, "piece")
        return ones if is_plain else ones * (stated_number(roles, role) or 1)
    text = column.name if how is None else how
    if has_word(text, "dozen"):
        return ones * _DOZEN
    in_packs = is_packed(text) and (how is not None or not has_word(text, "piece") or "(" in text)
    if in_packs and np.isfinite(pack).any():
        roles.table.note(f"from column {column.title!r}, a case is taken as the item's pack")
        return np.nan_to_num(pack, nan=1)
    if in_packs and how is not None:
        raise InputError(f"{column.title!r} is to be read as {how}, and no table has their sizes")
    if in_packs:
        question = "is in packs of no known size (add a column pack), and was taken as pieces"
        roles.doubt(f"column {column.title!r} {question}", as_written(role))
    elif (qualifier := unknown_qualifier(column.name)) and not _is_a_place(roles, qualifier):
        scale = _scale_of(column.name)
        roles.doubt(
            f"{qualifier!r} in the heading {column.title!r} is not understood, "
            "and the numbers were taken as they stand",
            *([read_as(role, f"{scale:.10g}", "it is to be multiplied by that")] if scale else []),
            *[read_as(role, "cases")] * bool(np.isfinite(pack).any()),
            as_written(role),
        )
    elif (
        role in _LIMITS
        and re.search(r"\((?:[$€£¥₹]|[A-Z]{3})\)", text)
        and not has_word(text, "piece")
    ):
        roles.doubt(
            f"column {column.title!r} seems to be money, and was taken as pieces",
            harmless(column, "it is money, which the suppliers' min_value is for"),
            as_written(role),
        )
    return ones


def _holds_units(column: Column) -> bool:
    """Whether the column says what unit each row's quantity is in."""
    if not column.holds_text or column.holds_dates or column.holds_flags:
        return False
    if not column.has_at_most(60):
        return False
    words = [text for text in column.labels.values() if text]
    known = [t for t in words if has_word(t, "piece", "measure", *PACKED) and len(words_of(t)) < 5]
    is_named = mentions(column.name, "unit") and not column.kinds & {"money", "store", "order"}
    is_named |= mentions(column.name, "unit") and bool(known)
    return is_named or (
        all(map(is_only_a_unit, words)) and has_few_values(column) and column.kinds <= {"variant"}
    )


def is_only_a_unit(text: str) -> bool:
    """Whether the text names a unit and no more: "Case of 24" does, and "Price, each" does not."""
    words = [word for word in words_of(text) if not word.isdigit() and word not in ("of", "x")]
    return bool(words) and all(has_word(word, "piece", "measure", *PACKED) for word in words)


def find_unit(roles: Roles) -> None:
    """Gives the role of unit to the first column that says what each row's quantity is in."""
    found = [column for column in roles.unsettled() if _holds_units(column)]
    if roles.options.kind == "stock":  # goods are not counted in the unit that they are bought in
        found = [column for column in found if "order" not in concepts_of(column.name)]
    found.sort(key=lambda column: not mentions(column.name, "unit"))
    if found and "unit" not in roles:
        roles["unit"] = found[0]
        roles.used.update(column.place for column in found[1:] if column.distinct == 1)


def column_of_sizes(roles: Roles) -> Column | None:
    """The column of conversion factors, which apply to every row whatever its unit; or None."""
    factors = (c for c in roles.free() if c.holds_numbers and mentions(c.name, "factor"))
    return next((c for c in factors if is_only(c.name, "units") or "money" not in c.kinds), None)


def packed_rows(roles: Roles) -> Bools:
    """Marks the rows whose unit is a pack of some kind."""
    labels = roles["unit"].labels
    packs = (code for code, text in labels.items() if is_packed(stated(roles, text) or text))
    return roles["unit"].rows_with(packs)


def pieces_by_row(roles: Roles, pack: Floats | None) -> tuple[Floats, Bools]:
    """Returns the pieces in each row's unit, and whether that unit is a pack of no known size.

    Args:
        pack: Each row's size of a pack, if that is sure to be the pack that the units name.
    """
    column = roles["unit"]
    sizes = np.full(len(roles.table.values), np.nan)
    for code, text in column.labels.items():
        how = text and stated(roles, text)
        is_number = how and not is_packed(how)
        sizes[code] = stated_number(roles, text) if is_number else _size_in(how or text)
    pieces = sizes[column.codes]
    if (factor := column_of_sizes(roles)) is not None:
        roles.used.add(factor.place)
        factors = roles.table.numbers([factor.place])[:, 0]
        pieces = np.where(np.isnan(pieces) & (factors > 0), factors, pieces)
    packed = packed_rows(roles)
    if pack is not None:
        pieces = np.where(np.isnan(pieces) & packed & (pack > 0), pack, pieces)
    return np.nan_to_num(pieces, nan=1), packed & np.isnan(pieces)
