"""Telling the units sold from money and codes, in a table with a row a record."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Ints
from jaxinv.files.infer._arithmetic import product_of
from jaxinv.files.infer._columns import (
    SAMPLE,
    Column,
    agree,
    combinations,
    determines,
    is_amount,
    is_key,
)
from jaxinv.files.infer._names import normal_name
from jaxinv.files.infer._roles import Roles, names_of

_MOST_COMPARED = 12
_FEW_PRICES = 1.5  # the most distinct prices that an item has, on average


def _is_money(column: Column) -> bool:
    return column.holds_currency or ("money" in column.kinds and "units" not in column.kinds)


class _Candidates(NamedTuple):
    """The columns that could be the units sold.

    Attributes:
        numeric: The columns of numbers.
        named: Those whose heading says units or sales.
        counts: The named columns and those of unknown meaning, unless they hold money.
        amounts: Columns that seemed to be counts, but whose values show them to be money.
    """

    numeric: list[Column]
    named: list[Column]
    counts: list[Column]
    amounts: list[Column]


def _is_named_as_sales(column: Column) -> bool:
    kinds = column.kinds
    if not kinds & {"units", "sales"} or kinds & {"other", "condition"}:
        return False
    return column.role == "sales" or "code" not in kinds or "units" in kinds


def _is_always_zero(column: Column) -> bool:
    return column.has_at_most(2) and not np.nan_to_num(column.sample).any()


def _candidates(roles: Roles, item: Ints) -> _Candidates:
    """Sorts the free columns by whether they could be the units sold. `item` is each row's item."""
    free = roles.free()
    numeric = [c for c in free if c.holds_numbers or c.role == "sales"][: 4 * _MOST_COMPARED]
    numeric = [c for c in numeric if _is_named_as_sales(c) or not _is_always_zero(c)]
    if roles.options.availability:
        numeric += [c for c in free if c.holds_text and c.holds_flags]
    named = list(filter(_is_named_as_sales, numeric))
    unknown = [c for c in numeric if not c.kinds - {"filler", "label"} and not _is_money(c)]
    unknown = [c for c in unknown if not c.holds_long_codes]
    unknown += [c for c in numeric if normal_name(c.name) in ("no", "nr", "num", "number")]
    counts = [c for c in named + unknown if not _is_money(c)][:_MOST_COMPARED]
    has_whole_units = any("units" in c.kinds and c.fractions == 0 for c in named)

    def is_money_by_its_values(column: Column) -> bool:
        if "units" in column.kinds:
            return False
        has_cents = column.fractions > 0.3 and len(item) > 3 and has_whole_units
        others = (units for units in counts if units is not column)
        return has_cents or any(is_amount(column, units, numeric, item) for units in others)

    amounts = list(filter(is_money_by_its_values, counts))
    return _Candidates(numeric, named, [c for c in counts if c not in amounts], amounts)


def _likeliest(roles: Roles, candidates: _Candidates) -> list[Column]:
    """The candidates that are likeliest to be the units sold."""
    named = [column for column in candidates.counts if column in candidates.named]
    plainly = [column for column in named if column.role == "sales"]
    if len(plainly) == 1 and "units" in plainly[0].kinds:
        return plainly
    if not named and "item" in roles:  # a price, a weight or a code is the item's own
        named = [c for c in candidates.counts if not determines(roles["item"], c.codes)]
    found = named or candidates.counts
    if len(found) > 1 and all(np.array_equal(found[0].codes, other.codes) for other in found):
        return found[:1]
    return found


def _multiplied_by_a_price(
    roles: Roles, found: list[Column], numeric: list[Column]
) -> list[Column]:
    """Those of `found` that give another column when multiplied by the item's own price."""
    compared = numeric[: 2 * _MOST_COMPARED]

    def is_price(column: Column) -> bool:
        rows = roles["item"].codes[:SAMPLE], column.codes[:SAMPLE]
        return column.distinct > 1 and combinations(*rows) <= _FEW_PRICES * combinations(rows[0])

    prices = list(filter(is_price, compared))
    return [
        column
        for column in found
        if column not in prices and any(product_of(column, price, compared) for price in prices)
    ]


def _is_a_multiple_of_a_price(column: Column, numeric: list[Column]) -> bool:
    if "units" in column.kinds or column.fractions == 0:
        return False
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = [column.sample / c.sample for c in numeric if _is_money(c) and c.fractions > 0]
    return any(agree(ratio, np.round(ratio), 0.002) for ratio in ratios)


def _is_whole_and_called(column: Column, *names: str) -> bool:
    return normal_name(column.name) in names and column.fractions == 0


def find_quantity(roles: Roles, time: Ints) -> None:
    """Gives the role of sales to a column of a table of records, unless each row is one unit."""
    if "sales" in roles:
        return
    item = roles["item"].codes if "item" in roles else np.zeros_like(time)
    numeric, named, counts, amounts = candidates = _candidates(roles, item)
    found = _likeliest(roles, candidates)
    if len(found) > 1 and "item" in roles:
        sure = _multiplied_by_a_price(roles, found, numeric)
        if len(sure) == 1:
            roles["sales"] = sure[0]
            return
    if len(found) == 1 and _is_a_multiple_of_a_price(found[0], numeric):
        found = []
    if len(found) == 1 and found[0] in named:
        roles["sales"] = found[0]
        return
    # A column with an unknown heading needs more evidence, such as one row for each item and date.
    keyed = is_key(time, item, *([roles["store"].codes] if "store" in roles else []))
    if len(found) == 1 and (keyed or amounts or _times_a_price(found[0], numeric, item)):
        roles["sales"] = found[0]
        return
    is_till_roll = "item" in roles and not keyed
    if is_till_roll and not counts and not named:
        money = (column for column in numeric if "money" in column.kinds)
        if not any(_is_whole_and_called(column, "amount", "value", "total") for column in money):
            return
    rest = found or [c for c in numeric if not c.kinds & {"code", "calendar", "condition"}]
    only = rest[0] if len(rest) == 1 and keyed else None
    if (
        only is not None
        and _is_whole_and_called(only, "value", "amount")
        and not only.holds_currency
    ):
        roles["sales"] = only
        return
    one_unit = [{"exclude": tuple(names_of(rest))}] if is_till_roll else []
    rest.sort(key=lambda c: not any(is_amount(each, c, numeric, item) for each in numeric))
    raise roles.either("sales", rest, *one_unit)


def _times_a_price(column: Column, numeric: list[Column], item: Ints) -> bool:
    return any(is_amount(money, column, numeric, item) for money in numeric if _is_money(money))
