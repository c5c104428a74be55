"""Telling units sold from money, codes and the weather."""

import re

import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._unclear import UnclearError, listed
from jaxinv.files.infer._columns import (
    SAMPLE,
    Column,
    agree,
    determines,
    is_amount,
    is_key,
    rough_number,
)
from jaxinv.files.infer._names import is_only, normal_name
from jaxinv.files.infer._periods import first_days
from jaxinv.files.infer._roles import Roles, names_of

_CONTEXT = ("calendar", "condition", "money", "total")
_MOST_COMPARED = 12
_MEASURED = re.compile(
    r"(?i)[^\W\d][ _(\[]+(mm|cm|inch|inches|km_?h|mph|hpa|deg_?[cf]|°[cf])[)\]]?$"
)


def _is_money(column: Column) -> bool:
    return column.holds_currency or ("money" in column.kinds and "units" not in column.kinds)


def find_quantity(roles: Roles, time: Ints) -> None:
    """Gives out the role of sales in a table of records, unless each row is one unit."""
    if "sales" in roles:
        return
    item = roles["item"].codes if "item" in roles else np.zeros_like(time)
    free = roles.free()
    numeric = [c for c in free if c.holds_numbers or c.role == "sales"][: 4 * _MOST_COMPARED]
    if roles.options.availability:
        numeric += [c for c in free if c.holds_text and c.holds_flags]
    named = [
        c for c in numeric if c.kinds & {"units", "sales"} and not c.kinds & {"other", "condition"}
    ]
    named = [c for c in named if c.role == "sales" or "code" not in c.kinds or "units" in c.kinds]
    unknown = [c for c in numeric if not c.kinds - {"filler", "label"} and not _is_money(c)]
    unknown += [c for c in numeric if normal_name(c.name) in ("no", "nr", "num", "number")]
    counts = [c for c in named + unknown if not _is_money(c)][:_MOST_COMPARED]

    def has_cents(column: Column) -> bool:
        rivals = (c for c in named if "units" in c.kinds and c.fractions == 0 and c is not column)
        return (
            "units" not in column.kinds and column.fractions > 0.3 and len(item) > 3 and any(rivals)
        )

    amounts = [
        c
        for c in counts
        if has_cents(c)
        or (
            "units" not in c.kinds
            and any(is_amount(c, units, numeric, item) for units in counts if units is not c)
        )
    ]
    counts = [column for column in counts if column not in amounts]
    found = [column for column in counts if column in named]
    found = [
        c
        for c in found
        if c.role == "sales"
        and "units" in c.kinds
        and len(found) > 1
        and all(o.role != "sales" for o in found if o is not c)
    ] or found
    if not found and "item" in roles:  # a price, a weight or a code is the item's own
        found = [c for c in counts if not determines(roles["item"], c.codes)] or counts
    found = found or counts
    prices = [c for c in numeric if _is_money(c) and c.fractions > 0]
    if len(found) == 1 and "units" not in found[0].kinds and found[0].fractions > 0:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = [found[0].sample / price.sample for price in prices]
        if any(agree(ratio, np.round(ratio), 0.002) for ratio in ratios):
            found, amounts = [], found  # whole multiples of a price
    if len(found) == 1 and found[0] in named:
        roles["sales"] = found[0]
        return
    keyed = is_key(time, item, *([roles["store"].codes] if "store" in roles else []))
    if len(found) == 1 and (keyed or amounts or _times_a_price(found[0], numeric, item)):
        roles["sales"] = found[0]
        return
    if "item" in roles and not keyed and not counts and not named:
        rest = [
            c
            for c in numeric
            if "money" in c.kinds
            and normal_name(c.name) in ("amount", "value", "total")
            and c.fractions == 0
        ]
        if not rest:
            return
    rest = found or [c for c in numeric if not c.kinds & {"code", "calendar", "condition"}]
    if (
        len(rest) == 1
        and keyed
        and normal_name(rest[0].name) in ("value", "amount")
        and rest[0].fractions == 0
        and not rest[0].holds_currency
    ):
        roles["sales"] = rest[0]
        return
    one_unit = [{"exclude": tuple(names_of(rest))}] if "item" in roles and not keyed else []
    rest.sort(key=lambda c: not any(is_amount(each, c, numeric, item) for each in numeric))
    raise roles.either("sales", rest, *one_unit)


def _times_a_price(column: Column, numeric: list[Column], item: Ints) -> bool:
    return any(is_amount(money, column, numeric, item) for money in numeric if _is_money(money))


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


def item_columns(roles: Roles, time: Ints, dated: bool) -> list[Column]:
    """The columns that are items, in a table with a row a period."""
    flags = roles.options.availability
    table = roles.table
    free = [c for c in roles.free() if c.name and (not c.holds_text or (flags and c.holds_flags))]
    found = [c for c in free if not is_only(c.name, *_CONTEXT) and not c.holds_currency]
    found = [
        c
        for c in found
        if not (c.kinds & {"money", "total"} and is_only(c.name, *_CONTEXT, "sales", "units"))
        or len(found) == 1
    ]
    if flags or len(found) < 2:
        return found
    rows = min(SAMPLE, max(2**20 // len(found), 8))
    values = table.each(table.codes[:rows, [c.place for c in found]], rough_number).T
    # Sales are seldom negative, and do not follow the calendar to the letter.
    other = ((values < 0).sum(1) >= np.maximum(0.2 * np.isfinite(values).sum(1), 3)) | np.any(
        [(values == part).all(1) for part in _calendar(time[:rows], dated)], axis=0
    )
    means = np.array([is_only(column.name, "mean") for column in found])
    total = np.nansum(values[~other & ~means], 0)
    count = (~other & ~means).sum()
    for at in np.flatnonzero(means):
        other[at] = agree(values[at], total / max(count, 1), 0.51, least=1) and count > 1
    for at in np.flatnonzero(~means)[[0, -1]] if count > 2 else ():
        rest = np.delete(values, at, 0)[np.delete(~other & ~means, at)]
        other[at] |= (
            (np.nansum(rest, 1) > 0).sum() > 1
            and agree(2 * values[at], total, least=6)
            and np.ptp(total) > 0
        )

    measured = [
        c for c, out in zip(found, other, strict=True) if not out and _MEASURED.search(c.name)
    ]
    if 0 < len(measured) < len(found) / 2 and not roles.options.exclude:
        raise _no_items(roles, measured)
    fractional = np.nansum(values % 1 > 0, 1) > 0.5 * np.isfinite(values).sum(1)
    if not fractional[~other].all():
        weather = other.any() or any(is_only(c.name, "condition") for c in free)
        doubtful = [
            found[at]
            for at in np.flatnonzero(fractional & ~other)[:_MOST_COMPARED]
            if weather
            or _drifts(values[at])
            or any(
                is_amount(found[at], c, [], 0 * time)
                for c in found[:_MOST_COMPARED]
                if c is not found[at]
            )
        ]
        if doubtful and not roles.options.exclude:
            raise _no_items(roles, doubtful)
    return [column for column, left_out in zip(found, other, strict=True) if not left_out]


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
