"""The stock table itself: what is on hand, and what is due."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._numbers import is_number
from jaxinv.files.formats._unclear import Choice, UnclearError, listed
from jaxinv.files.infer._columns import Column, combinations, is_amount, is_key
from jaxinv.files.infer._names import DAYS_IN, locate, normal_name, time_unit
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._vocabulary import concepts_of, words_of
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._meanings import UNNAMED, rank_as
from jaxinv.files.stock._tables import (
    amounts,
    best_for,
    holds_amounts,
    not_negative,
    settle_decimal,
)
from jaxinv.files.stock._terms import ItemFacts, find_terms, read_terms

_DUE = re.compile(
    r"(?:due|arriving|intransit|onorder)(?:in)?(w|week|d|day|month|t|period)?(\d{1,4})"
)
_MONEY = {"value", "cost", "price", "retail"}
_NOT_FOR_SALE = {"supplier", "incoming", "past", "committed"}  # as in "Damaged" or "In transit"
_FULL_GRID = 0.6  # of all items × dates: a table with so many rows counts all stock on each date


class Levels(NamedTuple):
    """A row a series.

    Attributes:
        due: Shape (series, periods): what becomes sellable in each coming period.
        on_order: What is due at an unknown time. None if the table says nothing of orders.
        absent: Whether the table has no row for the series.
        owed: How far the table's stock is below 0.
    """

    on_hand: Floats
    due: Floats
    on_order: Floats | None
    absent: Bools
    facts: ItemFacts
    owed: Floats | float = 0.0


def _which(roles: Roles, role: str, columns: list[Column]) -> UnclearError:
    what = role.replace("_", " ")
    question = f"no column says what is {what}"
    if columns:
        verb = "could each be" if columns[1:] else "may or may not be"
        question = f"{listed(names_of(columns))} {verb} what is {what}"
    flag = f"{role}_column"
    question += f": name it with --{flag.replace('_', '-')}, or call it {role}"
    return roles.unclear(question, [{flag: name} for name in names_of(columns) if name])


def _find_on_hand(roles: Roles) -> None:
    numeric = [c for c in roles.free() if holds_amounts(c) and not c.holds_currency]
    found = best_for("on_hand", numeric)
    found = [column for column in found if "quantity" in concepts_of(column.name)] or found
    unknown = [
        c
        for c in numeric
        if c.codes.any()
        and not is_number(c.name)
        and concepts_of(c.name) <= {"unknown", "filler"}
        and not c.kinds
    ]
    counts = [column for column in unknown if column.fractions == 0]
    if len(found) == 1 and rank_as(found[0].name, "on_hand") == UNNAMED:
        # A bare quantity that gives an order's value is what to order.
        sums = [c for c in numeric if concepts_of(c.name) & {"order", "wanted", "sold"}]
        if any(is_amount(c, found[0], roles.columns, roles["item"].codes) for c in sums):
            raise _which(roles, "on_hand", found + counts)
    if (
        not found
        and len(counts) == 1
        and not any(concepts_of(c.name) & {"order", "sold"} for c in numeric)
    ):
        found = counts
        roles.table.notes.append(f"{found[0].name!r} is its only count, and is taken for the stock")
    if len(found) != 1:
        others = [c for c in numeric if c.codes.any() and not concepts_of(c.name) & _MONEY]
        raise _which(roles, "on_hand", found or counts or others)
    roles["on_hand"] = found[0]


def _find_on_order(roles: Roles) -> None:
    numeric = [column for column in roles.free() if holds_amounts(column)]
    found = [
        c for c in numeric if rank_as(c.name, "on_order") is not None and not c.holds_date_codes
    ]
    found = [column for column in found if np.nansum(column.sample) > 0] or found[:1]
    if len({column.codes.tobytes() for column in found}) > 1:
        raise _which(roles, "on_order", found)
    if found:
        roles["on_order"] = found[0]


def _due_columns(roles: Roles, period: str) -> dict[int, int]:
    """By place, the period by which its goods have surely come."""
    found = {}
    for column in roles.free():
        if numbered := _DUE.fullmatch(normal_name(column.name)):
            unit, number = time_unit(numbered[1] or ""), int(numbered[2])
            if number == 0:
                raise InputError(
                    "what is due is counted from due_1, the first period after the history"
                )
            ratio = DAYS_IN[unit] / DAYS_IN[period] if unit and period in DAYS_IN else 1
            found[column.place] = int(np.ceil(number * ratio))
            if ratio != 1:
                when = f"{period} {found[column.place]}"
                roles.table.notes.append(f"{column.name!r} is taken to come by {when}")
    roles.used.update(found)
    return found


def _column_a_store(roles: Roles, catalogue: Catalogue) -> list[Column]:
    """For each store the column of its stock, if the headings name them all."""
    found = []
    numeric = [column for column in roles.free() if holds_amounts(column)]
    for store in catalogue.stores.names:
        own = [c for c in numeric if set(words_of(store)) <= set(words_of(c.name))]
        best = [c for c in own if words_of(c.name) == words_of(store)] or best_for("on_hand", own)
        if len(best) != 1:
            return []
        found += best
    roles.used.update(column.place for column in found)
    return found


def _one_count(roles: Roles, rows: Rows, date_format: str | None) -> Rows:
    """An item's rows must be parts of its stock: not copies, nor counts on different dates."""
    table = roles.table
    if is_key(rows.keys):
        return rows
    parts = [
        c for c in roles.free() if concepts_of(c.name) & {"bin", "place", "expiry", "received"}
    ]
    dated = [c for c in roles.free() if c.holds_dates and c not in parts and c.distinct > 1]
    dated = [c for c in dated if combinations(rows.keys, c.codes) > combinations(rows.keys)]
    counted = [
        c
        for c in dated
        if combinations(rows.keys, c.codes) >= _FULL_GRID * combinations(rows.keys) * c.distinct
    ]
    if counted:
        days = pd.Series(table.days(counted[0].place, date_format))
        latest = (days == days.groupby(rows.keys).transform("max")).to_numpy()
        roles.used.add(counted[0].place)
        table.drop(~latest, "a count of an earlier date")
        return _one_count(roles, rows.kept(latest), date_format)
    if dated and not any("bin" in concepts_of(c.name) for c in parts):
        raise InputError(
            f"an item has rows with different dates in {dated[0].name!r}, which may be batches, "
            "counts or movements: keep one row an item, or add a column lot"
        )
    if (copies := pd.DataFrame(table.codes).duplicated().to_numpy()).any():
        raise InputError(
            f"it has several rows for {rows.labels[copies.argmax()]!r} that are the same"
        )
    for column in (c for c in parts if c.holds_text and "place" in concepts_of(c.name)):
        if (
            apart := table.test(column.place, lambda cell: concepts_of(str(cell)) & _NOT_FOR_SALE)
        ).any():
            names = listed(list(dict.fromkeys(table.each(column.codes[apart], str, object))), 5)
            table.drop(apart, f"stock in {names} cannot be sold here")
            return _one_count(roles, rows.kept(~apart), date_format)
    over = f", over {listed(names_of(parts))}" if parts else ""
    table.notes.append(f"the stock in an item's several rows is added up{over}")
    return rows


def _held(column: Column, labels: list[str]) -> Floats:
    values = amounts(column, labels, 0)
    if not column.codes.any():
        raise InputError(f"column {column.name!r} is empty: write 0 where there is no stock")
    for odd, what in ((column.codes == 0, "an empty cell"), (values < 0, "a negative figure")):
        if odd.any():
            names = listed(list(dict.fromkeys(np.array(labels, object)[odd])), 5)
            column.table.notes.append(f"{what} in {column.name!r} is taken as 0, for {names}")
    column.table.notes.append(f"on hand from column {column.name!r}")
    return values


def _coming(roles: Roles, column: Column, rows: Rows) -> Floats:
    """A figure that is repeated in each of an item's rows is the item's, and counts once."""
    values = np.nan_to_num(not_negative(column, rows.labels, 0))
    if not is_key(rows.keys) and combinations(rows.keys, column.codes) == combinations(rows.keys):
        roles.table.notes.append(f"{column.name!r} is the same in an item's rows, and counts once")
        return rows.latest(values, values >= 0, 0)
    return rows.totals(values)


def _note_doubts(roles: Roles) -> None:
    """Columns that may hold orders or change what can be sold, and that were not used."""
    for column in roles.free():
        concepts = concepts_of(column.name)
        if not column.holds_numbers or concepts & (_MONEY | {"code", "limit", "wanted"}):
            continue
        if "committed" in concepts:
            roles.table.notes.append(f"{column.name!r} is not taken off what is on hand")
        elif "on_order" not in roles and (
            concepts & {"order", "open", "incoming"}
            or (concepts == {"unknown"} and not column.kinds and column.fractions == 0)
        ):
            roles.table.notes.append(
                f"if {column.name!r} is what is on order, say so with --on-order-column"
            )


def read_levels(roles: Roles, catalogue: Catalogue, given: Choice) -> Levels:
    table = roles.table
    sales = catalogue.sales
    for role in ("on_hand", "on_order"):
        if name := given.get(f"{role}_column"):
            roles.places[role] = locate(table.names, name)
    items = catalogue.find_item(roles, given.get("stock_item_column"))
    catalogue.check_covers(roles, items)
    catalogue.learn(roles, items)
    due = _due_columns(roles, sales.period)
    by_store = _column_a_store(roles, catalogue) if "on_hand" not in roles else []
    if not by_store:
        catalogue.find_store(roles)
        if "store" not in roles:
            catalogue.check_one_store(roles)
    find_terms(roles)
    if "on_order" not in roles and not by_store:
        _find_on_order(roles)
    if "on_hand" not in roles and not by_store:
        _find_on_hand(roles)
    rows = _one_count(roles, catalogue.rows(roles, items), given.get("date_format"))
    settle_decimal(roles)

    held = [_held(column, rows.labels) for column in by_store or [roles["on_hand"]]]
    each = [[rows.totals(np.maximum(sign * values, 0)) for values in held] for sign in (1, -1)]
    on_hand, owed = np.array(each)[
        :, catalogue.stores.numbers if by_store else 0, np.arange(len(sales.items))
    ]
    coming = np.zeros((len(on_hand), max(due.values(), default=0)))
    if by_store[1:] and (due or "on_order" in roles):
        raise InputError("with a column a store, what is on order needs a file of open orders")
    for place, period in due.items():
        coming[:, period - 1] += _coming(roles, roles.columns[place], rows)
    unplaced = 0 * coming.sum(1) if due else None
    if "on_order" in roles:  # beside due_1, due_2, … it is the total, which they may not reach
        unplaced = np.maximum(_coming(roles, roles["on_order"], rows) - coming.sum(1), 0)
        table.notes.append(f"on order from column {roles['on_order'].name!r}")
    absent = rows.totals(np.ones(len(rows.keys))) == 0
    if absent.any():
        names = listed(np.array(sales._labels, object)[absent].tolist(), 5)
        table.notes.append(f"what it does not list is taken to have no stock: {names}")
    facts = read_terms(roles, rows, sales.period)
    _note_doubts(roles)
    roles.note_unused()
    return Levels(on_hand, coming, unplaced, absent, facts, owed)
