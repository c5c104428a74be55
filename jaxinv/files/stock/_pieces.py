"""Converts the quantities of a stock or order table into the pieces that the sales count."""

import numpy as np

from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._notes import Answer
from jaxinv.files.infer._columns import Column, combinations
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import describe, harmless, has_few_values, rows_where
from jaxinv.files.infer._units import (
    PACKED,
    NoSizeError,
    find_unit,
    is_packed,
    packed_rows,
    pieces_by_row,
    read_as,
    stated,
)
from jaxinv.files.infer._vocabulary import has_word, mentions, words_of
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._tables import amounts

_SAME = "the sales are in the same units"


def pack_of_rows(roles: Roles, rows: Rows, catalogue: Catalogue) -> Floats:
    """Each row's size of a pack: from this table, or else from an earlier one; or NaN."""
    known = rows.of_rows(catalogue.pack)
    own = amounts(roles["pack"], rows.labels, np.nan) if "pack" in roles else known
    return np.where(own > 0, own, known)


def _doubt_word_of_a_heading(roles: Roles) -> None:
    """Doubts a column that may hold units, because one of its cells ends a heading.

    That works in any language: a cell says "kolli", and a column of numbers is "Stück per kolli".
    """
    sizes = [c for c in roles.free() if c.holds_numbers] + (
        [roles["pack"]] if "pack" in roles else []
    )
    last_words = {words[-1]: c for c in sizes if len(words := words_of(c.name)) > 1}
    for column in (c for c in roles.unsettled() if c.holds_text and has_few_values(c)):
        for text in column.labels.values():
            size = last_words.get(" ".join(words_of(text)))
            if size is not None and not size.fractions and np.nanmin(size.sample) >= 1:
                columns = {"unit": column.title, "pack": size.title}
                roles.doubt(
                    f"{describe(column)}, which may be units of measure. It was not used",
                    Answer(
                        f"one {text!r} is {size.title!r} pieces",
                        {"columns": columns, "read_as": {text: "cases"}},
                    ),
                    harmless(column, _SAME),
                )
                return


def _rows_of_cases(unit: Column) -> Bools:
    return unit.rows_with(code for code, text in unit.labels.items() if has_word(text, "case"))


def _is_strange(unit: str) -> bool:
    return bool(unit) and not has_word(unit, "piece", "measure", *PACKED)


def _heading_names_the_unit(roles: Roles) -> bool:
    """Whether a heading such as "Qty (pieces)" names the unit, whatever a column says."""
    headings = [
        roles[role].name for role in ("on_hand", "quantity", "outstanding") if role in roles
    ]
    return any(is_packed(name) or has_word(name.partition("(")[2], "piece") for name in headings)


def pieces_of_rows(roles: Roles, rows: Rows, catalogue: Catalogue) -> Floats:
    """The pieces that a quantity of 1 stands for in each row, by the table's column of units.

    A box or a bag is often the very thing that is sold, so only cases are converted unasked.
    """
    find_unit(roles)
    ones = np.ones(len(rows.keys))
    if "unit" not in roles:
        _doubt_word_of_a_heading(roles)
        return ones
    unit, pack = roles["unit"], pack_of_rows(roles, rows, catalogue)
    is_named = "unit" in roles.options.columns
    if _heading_names_the_unit(roles) and not is_named:
        return ones
    pieces, unsized = pieces_by_row(roles, pack)
    if is_named and unsized.any():
        row = int(unsized.argmax())
        fault = roles.table.fault(row, unit.place, "is a pack, and the item has no size of one")
        raise NoSizeError(fault, roles.options.kind, unit.labels[unit.codes[row]])
    cases = _rows_of_cases(unit)
    told = unit.rows_with(
        code for code, text in unit.labels.items() if text and stated(roles, text)
    )
    is_sized_here = "pack" in roles and has_word(roles["pack"].name, "case")
    is_sized_here &= mentions(unit.name, "unit")
    sure = told | is_named | (cases & ~unsized & is_sized_here & (not catalogue.sales._in_packs))
    if (sure & (pieces != 1)).any():
        roles.table.note(f"packs are turned into pieces, from column {unit.title!r}")
    is_mixed = combinations(rows.keys, unit.codes) > combinations(rows.keys)
    is_bought = roles.options.kind == "open-orders" and not catalogue.sales._in_packs
    may_differ = (pieces != 1) | ((cases | is_bought) & packed_rows(roles)) | is_mixed
    in_bulk = rows_where(unit, lambda text: has_word(text, "bulk"))
    strange = (rows_where(unit, _is_strange) & (pack > 1)) | in_bulk
    is_mix_settled = is_mixed and sure.any() and not unsized.any()
    if ((may_differ | strange) & ~sure).any() and not is_mix_settled:
        may_be_packs = np.unique(unit.codes[strange & ~sure & (pack > 1)])
        can_convert = (pieces != 1).any() and not unsized.any()
        convert = Answer("the sales count pieces", {"columns": {"unit": unit.title}})
        how = "" if can_convert else f" (--read-as {roles.options.kind}.UNIT=NUMBER gives a size)"
        roles.doubt(
            f"{describe(unit)}. The quantities were taken as they stand{how}",
            *[convert] * bool(can_convert),
            *(
                read_as(word, "cases", f"one {word!r} is the item's pack")
                for word in map(unit.labels.get, may_be_packs)
                if word
            ),
            harmless(unit, _SAME),
        )
    return np.where(sure, pieces, ones)
