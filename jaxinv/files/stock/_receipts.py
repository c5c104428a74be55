"""Reads past orders: when each was placed, when it came, and how much of it."""

import datetime as dt
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._pytree import take
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._notes import Answer
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, combined
from jaxinv.files.infer._names import is_only
from jaxinv.files.infer._raw_table import RawTable, is_summary
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._statuses import (
    Statuses,
    is_usual,
    rows_saying,
    rows_that_count,
    says_what_rows_are,
)
from jaxinv.files.infer._units import find_unit, pieces_by_heading
from jaxinv.files.infer._vocabulary import concepts_of, folded, mentions, says, words_of
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._deliveries import Deliveries, beyond_belief, whole_orders
from jaxinv.files.stock._matching import UNKNOWN, Catalogue, Names, NoMatchError
from jaxinv.files.stock._meanings import rank_as
from jaxinv.files.stock._orders import doubt_lines
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.stock._tables import (
    days_of,
    give_role,
    holds_days,
    not_negative,
    read_table,
    settle_decimal,
)

_MOST_NAMED = 3  # mistyped rows that get a note each
_DATES = ("received_on", "ordered_on")
_MISTYPED = "is a date mistyped?"


class Receipts(NamedTuple):
    """Past orders, with a value each. Days count from the start of period 1, so are at most 0.

    Attributes:
        item, supplier: Their numbers among the sales' items and the suppliers, or `UNKNOWN`.
        received_on: NaN while the order is open. If it came in parts, the mean day of its units.
        share: The share of the ordered quantity that came. NaN if that is not known.
    """

    item: Ints
    supplier: Ints
    ordered_on: Floats
    received_on: Floats
    share: Floats


def _keys(roles: Roles, catalogue: Catalogue, suppliers: Suppliers) -> tuple[Ints, Ints]:
    """Returns each row's item and supplier, as numbers or `UNKNOWN`.

    The item is `UNKNOWN` too if the row's supplier is not the item's present one.
    """
    names = Names(suppliers.names)
    column = names.best_column([c for c in roles.free() if not holds_days(c)])
    if (
        "supplier" not in roles
        and column is not None
        and (column.holds_text or "supplier" in column.name.lower())
    ):
        roles["supplier"] = column
    try:
        catalogue.find_item(roles)
    except NoMatchError:
        if "supplier" not in roles:
            raise InputError(
                f"it needs a column of the items sold, or of their suppliers, "
                f"and has {listed(roles.table.names)}"
            ) from None
    none = np.full(len(roles.table.codes), UNKNOWN)
    item = catalogue.items.of(roles["item"]) if "item" in roles else none
    of_item = np.zeros(len(catalogue.items.names), int)
    of_item[catalogue.items.numbers] = suppliers.of_series
    usual = np.where(item == UNKNOWN, UNKNOWN, of_item[item])
    supplier = names.of(roles["supplier"]) if "supplier" in roles else usual
    # An order from an item's former supplier says nothing about its present one.
    supplier = np.where((supplier == UNKNOWN) & (usual == 0), 0, supplier)
    return np.where(supplier == usual, item, UNKNOWN), supplier


def _order_number(roles: Roles) -> Column | None:
    """The column of order numbers, such as "PO": not an order's status, nor a delivery's number."""
    found = [
        column
        for column in roles.free()
        if {"order"} <= concepts_of(column.name) <= {"order", "code", "filler"}
        and "status" not in column.kinds
        and column.distinct > 1
        and not column.holds_dates
    ]
    # Of an order's number and that of its line, the order's has more values.
    return max(found, key=lambda column: column.distinct, default=None)


def _labels(column: Column) -> Ints:
    """A number for each value, whatever its case and punctuation. A blank is 0."""
    texts = column.table.each(
        column.codes, lambda v: " ".join(words_of(folded(text_of(v)))), object
    )
    return np.where(texts == "", 0, 1 + pd.factorize(texts)[0])


def _lines(roles: Roles, placed: Floats) -> Ints:
    """A number for each combination of supplier, item, store and order number."""
    places = [c for c in roles.free() if "store" in c.kinds and is_only(c.name, "store", "code")]
    columns = [*(roles[role] for role in ("supplier", "item") if role in roles), *places]
    line = combined(*map(_labels, columns))
    if "order" not in roles:
        return line
    # An order's number may stand on the first of its rows alone.
    number = pd.Series(_labels(roles["order"])).replace(0, np.nan).groupby([line, placed]).ffill()
    return combined(line, number.fillna(0).to_numpy(int))


def _may_be_another_date(roles: Roles, role: str) -> bool:
    """Whether the column with `role` may instead date a promise, a shipment or a payment."""
    name = roles[role].name
    concepts = concepts_of(name)
    is_planned = (
        concepts & {"eta", "shipped"} and "received" not in concepts and "current" not in concepts
    )
    is_unsure = rank_as(name, role) is None or (is_planned and "arrival" not in words_of(name))
    return bool(is_unsure) and role not in roles.options.columns


def _find_dates(roles: Roles) -> None:
    """Finds the columns of when orders were placed and received.

    Headings tell first. Of just two other columns of dates, the one that is never later says when
    the order was placed.
    """
    for role in _DATES:
        give_role(roles, role, lambda column: holds_days(column) or not column.codes.any())
    lacking = [role for role in _DATES if role not in roles]
    others = [c for c in roles.free() if c.holds_dates and "incoming" not in concepts_of(c.name)]
    if len(lacking) == len(others) == 2:
        first, second = (days_of(roles, column) for column in others)
        others = others[::-1] if not (first > second).any() else others
    if len(lacking) == len(others):
        roles.places |= {role: column.place for role, column in zip(lacking, others, strict=True)}
    elif lacking:
        raise roles.unclear(
            f"it needs a column of dates {lacking[0]}",
            [{"columns": {lacking[0]: c.title}} for c in roles.free() if c.holds_dates],
        )
    for role in _DATES:
        roles.note_role(role)
    if unsure := [role for role in _DATES if _may_be_another_date(roles, role)]:
        placed, came = (roles[role].title for role in ("ordered_on", "received_on"))
        roles.doubt(
            f"a lead time was taken to run from {placed!r} to {came!r}. If those are not when an "
            "order was placed and when it really came, leave the receipts out",
            Answer("they are", {"columns": {role: roles[role].title for role in unsure}}),
        )


def _is_no_receipt(column: Column) -> Bools:
    if not (says_what_rows_are(column) or says(column.name, "void")):
        return np.zeros(len(column.codes), bool)
    return rows_saying(column, "void", "no_order")


_STATUSES = Statuses(_is_no_receipt, "cancelled, or no order", lambda _, text: is_usual(text))


def _dates(roles: Roles, today: int) -> tuple[Floats, Floats]:
    """The days on which each row was placed and came, counted from `today`."""
    table = roles.table
    placed, came = (days_of(roles, roles[role]) - today for role in ("ordered_on", "received_on"))
    if (blank := np.isnan(placed)).any():
        raise InputError(table.fault(int(blank.argmax()), roles.places["ordered_on"], "is no date"))
    if (early := came < placed).any():
        row = int(early.argmax())
        problem = f"is before its order was placed, on {_as_date(placed[row] + today)}"
        raise InputError(table.fault(row, roles.places["received_on"], problem))
    return placed, came


def _as_date(day: float) -> dt.date:
    return dt.date.fromordinal(int(day))


def _quantities(roles: Roles) -> tuple[Floats, Floats]:
    """What each row ordered and received, or NaN."""
    if "quantity" not in roles or "received" not in roles:
        unknown = np.full(len(roles.table.codes), np.nan)
        return unknown, unknown
    settle_decimal(roles)
    ordered, received = (
        not_negative(roles[role], (), np.nan) * pieces_by_heading(roles, role, np.full(1, np.nan))
        for role in ("quantity", "received")
    )
    units = [c for c in roles.free() if c.holds_text and mentions(c.name, "unit")]
    if len(units) == 2 and (differ := units[0].codes != units[1].codes).any():
        roles.table.notes.append(
            f"{units[0].title!r} and {units[1].title!r} differ in {differ.sum():,} rows, "
            "which therefore say nothing of short deliveries"
        )
        return np.where(differ, np.nan, ordered), np.where(differ, np.nan, received)
    return ordered, received


def _note_mistyped(table: RawTable, rows: Deliveries, mistyped: Bools, today: int) -> None:
    for row in np.flatnonzero(mistyped)[:_MOST_NAMED]:
        came = rows.came[row]
        end = "never received" if np.isnan(came) else f"received on {_as_date(came + today)}"
        table.notes.append(
            f"left out {table.place(row)}, ordered on {_as_date(rows.placed[row] + today)} "
            f"and {end}: {_MISTYPED}"
        )
    if more := [str(row) for row in table.rows[mistyped][_MOST_NAMED:]]:
        table.notes.append(f"left out more rows with such dates: {listed(more)}")


def _lacks_a_part(rows: Deliveries, left_out: Bools, today: int) -> Bools:
    """Whether each row's order has a row that was `left_out`, perhaps under a mistyped year."""
    days, places = np.unique(rows.placed + today, return_inverse=True)
    in_year = np.array([31 * date.month + date.day for date in map(_as_date, days)])
    orders = combined(rows.line, in_year[places])
    return np.isin(orders, orders[left_out])


def _read(roles: Roles, sales: Sales, suppliers: Suppliers) -> Receipts:
    """Reads a table of receipts as whole orders, as they stood at the end of the sales."""
    table = roles.table
    table.keep(rows_that_count(roles, _STATUSES, roles.unsettled()))
    _find_dates(roles)
    table.drop_totals(roles.places["ordered_on"], lambda cell: cell != "" and not is_summary(cell))
    for role in ("received", "quantity"):
        give_role(roles, role, lambda column: column.holds_numbers)
    item, supplier = _keys(roles, Catalogue(sales), suppliers)
    if not roles["received_on"].codes.any():
        raise InputError("no order in it has been received, so no lead time can be measured")
    today = int(sales._edges(len(sales.dates))[-1])
    placed, came = _dates(roles, today)
    ordered, received = _quantities(roles)
    if "order" not in roles and (number := _order_number(roles)) is not None:
        roles["order"] = number
    rows = Deliveries(_lines(roles, placed), placed, came, ordered, received)
    find_unit(roles)
    doubt_lines(roles, _STATUSES)

    ours = supplier != UNKNOWN
    mistyped = ours & beyond_belief(placed, came, supplier, combined(supplier, item))
    _note_mistyped(table, rows, mistyped, today)
    believed = ours & ~mistyped
    kept = np.flatnonzero(believed & (placed <= 0))
    if not (came[kept] <= 0).any():
        reasons = [note for note in table.notes if note.endswith(_MISTYPED)]
        nothing = "it has no order of these items or suppliers that came by the end of the sales"
        raise InputError("; ".join([nothing, *reasons[:1]]))
    if others := int((~ours).sum()):
        table.notes.append(f"{others:,} orders are of other items or suppliers, and are left out")
    if (future := believed & (placed > 0)).any():
        more = f" and {future.sum() - 1:,} more" if future.sum() > 1 else ""
        first = table.place(int(future.argmax()))
        table.notes.append(f"left out {first}{more}: ordered after the end of the sales")
    if later := int((came[kept] > 0).sum()):
        table.notes.append(f"{later:,} orders came after the end of the sales, and count as open")

    known = rows._replace(
        came=np.where(came <= 0, came, np.nan),
        received=np.where(_lacks_a_part(rows, ~believed, today), np.nan, rows.received),
    )
    orders = whole_orders(take(known, kept), named="item" in roles or "order" in roles)
    row = kept[orders.row]
    if (split := orders.parts > 1).any():
        table.notes.append(
            f"{split.sum():,} of the orders came in parts, such as that of "
            f"{table.place(row[split.argmax()])}: each counts once, on the mean day of its units"
        )
    return Receipts(item[row], supplier[row], placed[row], orders.came, orders.share)


def read_receipts(source: object, sales: Sales, suppliers: Suppliers) -> tuple[Receipts, list[str]]:
    """Returns the past orders in `source`, and the notes on how it was read."""
    if sales.period == "period":
        raise InputError("receipts have dates, and these sales have none")
    return read_table("receipts", source, {}, lambda roles: _read(roles, sales, suppliers))
