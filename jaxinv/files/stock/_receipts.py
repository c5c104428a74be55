"""Past orders: when each was placed, when it came, and how much of it."""

from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._unclear import Choice, listed
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._vocabulary import says
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._matching import UNKNOWN, Catalogue, Names, NoMatchError
from jaxinv.files.stock._orders import days_of, holds_days
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.stock._tables import give_role, not_negative, read_table, settle_decimal


class Receipts(NamedTuple):
    """A value an order. Days are counted from the start of period 1, and so are below 0.

    Attributes:
        item, supplier: Their numbers among the sales' items and the suppliers, or `UNKNOWN`.
        received_on: NaN while the order is open.
        share: Of what was ordered, that came. NaN if that is not known.
    """

    item: Ints
    supplier: Ints
    ordered_on: Floats
    received_on: Floats
    share: Floats


def _keys(roles: Roles, catalogue: Catalogue, suppliers: Suppliers) -> tuple[Ints, Ints]:
    names = Names(suppliers.names)
    column = names.best_column([c for c in roles.free() if not holds_days(c)])
    if column is not None and (column.holds_text or "supplier" in column.name.lower()):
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
    # What an item once came from says nothing of its supplier today.
    supplier = np.where((supplier == UNKNOWN) & (usual == 0), 0, supplier)
    return np.where(supplier == usual, item, UNKNOWN), supplier


def _read(
    roles: Roles, sales: Sales, suppliers: Suppliers, given: Choice
) -> tuple[Receipts, list[str]]:
    table = roles.table
    for column in [c for c in roles.free() if "status" in c.kinds]:
        table.drop(table.test(column.place, lambda cell: says(cell, "void")), "cancelled")
    for role in ("received_on", "ordered_on"):
        give_role(roles, role, lambda column: holds_days(column) or not column.codes.any())
        if role not in roles:
            raise InputError(f"it needs a column of dates {role}, and has {listed(table.names)}")
    for role in ("received", "quantity"):
        give_role(roles, role, lambda column: column.holds_numbers)
    item, supplier = _keys(roles, Catalogue(sales), suppliers)
    if not roles["received_on"].codes.any():
        raise InputError("no order in it has been received, so no lead time can be measured")
    today = sales._edges(len(sales.dates))[-1]
    placed, came = (
        days_of(roles[role], given["due_format"]) - today for role in ("ordered_on", "received_on")
    )
    for faulty, role, problem in (
        (np.isnan(placed), "ordered_on", "is no date"),
        (came < placed, "received_on", "is before its order was placed"),
    ):
        if faulty.any():
            raise InputError(table.fault(int(faulty.argmax()), roles.places[role], problem))
    share = np.full(len(item), np.nan)
    if "quantity" in roles and "received" in roles:
        settle_decimal(roles)
        ordered, received = (
            not_negative(roles[role], (), np.nan) for role in ("quantity", "received")
        )
        share = np.minimum(received / np.where(ordered > 0, ordered, np.nan), 1)
    roles.note_unused()
    known = (supplier != UNKNOWN) & (placed <= 0)
    if not (known & (came <= 0)).any():
        raise InputError(
            "it has no order of these items or suppliers that came by the end of the sales"
        )
    if others := int((supplier == UNKNOWN).sum()):
        table.notes.append(f"{others:,} orders are of other items or suppliers, and are left out")
    if later := int((came > 0).sum()):
        table.notes.append(f"{later:,} orders came after the end of the sales, and count as open")
    came = np.where(came <= 0, came, np.nan)
    found = Receipts(item, supplier, placed, came, np.where(np.isnan(came), np.nan, share))
    notes = [f"receipts: {note}" for note in table.notes]
    return Receipts._make(part[known] for part in found), notes


def read_receipts(
    source: Any, sales: Sales, suppliers: Suppliers, given: Choice
) -> tuple[Receipts, list[str]]:
    if sales.period == "period":
        raise InputError("receipts have dates, and these sales have none")
    return read_table(
        source,
        "the receipts",
        {"received"},
        lambda roles, flags: _read(roles, sales, suppliers, flags),
        {"due_format": None} | given,
    )
