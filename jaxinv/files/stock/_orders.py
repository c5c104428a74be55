"""Open orders: what has been ordered, and when it is due."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._unclear import UnclearError, listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._table import Table, text_of
from jaxinv.files.infer._vocabulary import says
from jaxinv.files.stock._matching import UNKNOWN, Catalogue, NoMatchError
from jaxinv.files.stock._tables import amounts, give_role, not_negative, settle_decimal

OVERDUE = "an order of"  # how each warning of a late order starts
_MOST_STATUSES = 12


class OpenOrders(NamedTuple):
    """A value a line. Days are counted from the start of period 1, and are NaN if not given."""

    series: Ints
    quantity: Floats
    due: Floats
    ordered: Floats

    @classmethod
    def none(cls) -> "OpenOrders":
        return cls(np.zeros(0, int), *np.zeros((3, 0)))


def holds_days(column: Column) -> bool:
    return column.holds_dates or column.holds_date_codes


def days_of(column: Column, date_format: str | None) -> Floats:
    """Day numbers, and NaN for an empty cell."""
    table: Table = column.table.copy()
    table.notes = column.table.notes
    given = column.codes > 0
    table.keep(given)
    days = np.full(len(given), np.nan)
    try:
        days[given] = table.days(column.place, date_format)
    except InputError as error:
        choices = error.choices if isinstance(error, UnclearError) else []
        message = str(error).replace("--date-format", "--due-format")
        raise UnclearError(message, [{"due_format": c["date_format"]} for c in choices]) from None
    return days


def _drop_finished(roles: Roles) -> None:
    table = roles.table
    for column in roles.free():
        if column.holds_text and column.distinct <= _MOST_STATUSES and "code" not in column.kinds:
            over = table.test(column.place, lambda cell: says(cell, "void") or says(cell, "done"))
            if over.any():
                roles.used.add(column.place)
                table.drop(over, f"received or cancelled, by {column.name!r}")
                return _drop_finished(roles)
            if "status" in column.kinds:
                values = [text_of(table.values[code]) for code in table.present(column.codes)]
                table.notes.append(
                    f"all rows count, whatever their {column.name!r}: {listed(values)}"
                )
    return None


def _find_dates(roles: Roles) -> None:
    give_role(roles, "due", holds_days)
    give_role(roles, "ordered_on", holds_days)
    others = [column for column in roles.free() if column.holds_dates]
    if others and "due" not in roles:
        if others[1:] or "ordered_on" not in roles:
            raise InputError(
                f"it is unclear whether {listed(names_of(others))} is when an order is due or "
                "when it was placed: call it due, or ordered_on"
            )
        roles["due"] = others[0]


def read_open_orders(roles: Roles, catalogue: Catalogue, date_format: str | None) -> OpenOrders:
    table = roles.table
    sales = catalogue.sales
    catalogue.find_item(roles)
    _drop_finished(roles)
    items = catalogue.items.of(roles["item"])
    named = roles["item"].codes > 0
    if ((items == UNKNOWN) & ~catalogue.is_listed(roles["item"]))[named].mean() > 0.5:
        raise NoMatchError(
            f"most of column {roles['item'].name!r} is in neither the sales nor the stock: is it "
            "the right file, with the same names or codes?"
        )
    _find_dates(roles)
    for role in ("received", "outstanding", "quantity"):
        give_role(roles, role, lambda column: column.holds_numbers and not column.holds_currency)
    if not roles.places.keys() & {"quantity", "outstanding"}:
        raise InputError(f"it needs a column quantity, and has {listed(table.names)}")
    catalogue.find_store(roles)
    if "store" not in roles:
        catalogue.check_one_store(roles)
    rows = catalogue.rows(roles, items)
    settle_decimal(roles)
    used = [role for role in ("quantity", "received") if role in roles]
    used = ["outstanding"] if "outstanding" in roles else used
    ordered, *received = (np.nan_to_num(not_negative(roles[r], rows.labels, 0)) for r in used)
    if used[0] == "quantity":
        blank = np.flatnonzero(np.isnan(amounts(roles["quantity"], rows.labels, np.nan)))
        if len(blank):
            raise InputError(table.fault(blank[0], roles.places["quantity"], "is no quantity"))
    table.notes.append(f"still to come: {' less '.join(repr(roles[r].name) for r in used)}")
    if sales.period == "period" and roles.places.keys() & {"due", "ordered_on"}:
        raise InputError("it has dates, and the sales have none")
    today = sales._edges(len(sales.dates))[-1]
    due, placed = (
        days_of(roles[role], date_format) - today if role in roles else np.nan * ordered
        for role in ("due", "ordered_on")
    )
    roles.note_unused()
    series = np.argsort(rows.of_series)[rows.keys]
    return OpenOrders(series, np.maximum(ordered - sum(received), 0), due, placed)
