"""A table of what is on hand and what is due, matched to the series of a history."""

import functools
import re
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import MAX_QUANTITY, InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._numbers import to_number
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._items import find_item
from jaxinv.files.infer._names import ATTRIBUTES, normal_name, series_key
from jaxinv.files.infer._options import Options
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._series import series_of
from jaxinv.files.infer._table import TOTAL, Table
from jaxinv.files.sales._extras import in_periods, own_terms
from jaxinv.files.sales._read import loader, reading
from jaxinv.files.sales._sales import Sales, series_labels

_ON_HAND = (
    "onhand stockonhand currentstock qtyonhand quantityonhand endinventory closingstock",
    "stock inventory bestand instock available qty quantity units",
)
_DUE = re.compile(r"(?:due|arriving|intransit|onorder)(?:in)?(?:w|week|d|day|t|period)?(\d{1,4})")


NOTHING_DUE = (
    "the stock table has no due_1, due_2, … or on_order, so nothing is taken to be on order"
)


class StockTable(NamedTuple):
    """A row for each series of the history.

    Attributes:
        due: Shape (series, periods): what becomes sellable in each coming period.
        on_order: What is due at an unknown time.
        terms: Any of the series' own terms that the table has.
    """

    on_hand: Floats
    due: Floats
    on_order: Floats
    terms: dict[str, Floats]
    notes: list[str]


def _on_hand(roles: Roles) -> Column:
    for tier in _ON_HAND:
        found = [c for c in roles.free() if normal_name(c.name) in tier.split()]
        if len(found) == 1:
            return found[0]
    raise InputError(f"it needs one column on_hand, and has {listed(roles.table.names)}")


def _quantities(table: Table, places: list[int], labels: list[str], blank: float) -> Floats:
    """Each cell must be a number, 0 or more; an error names the series."""
    mark = table.settle_decimal(places)
    values = table.each(
        table.codes[:, places], functools.partial(_number, decimal=mark, blank=blank)
    )
    if len(faults := np.argwhere(~((values >= 0) & (values <= MAX_QUANTITY)))):
        row, column = faults[0]
        fault = table.fault(row, places[column], "is not a quantity of 0 or more")
        raise InputError(f"{labels[row]!r}, {fault}")
    return np.asarray(values)


def _number(value: Any, decimal: str, blank: float) -> float | None:
    return blank if value == "" else to_number(value, decimal)


def _matched(sales: Sales, items: list[str], stores: list[str] | None) -> Ints:
    """The row of each series of `sales`."""
    if sales.stores and stores is None and len(set(sales.stores)) > 1:
        raise InputError("the sales are by store, and it has no column of stores")
    if stores and sales.stores is None and len(set(stores)) > 1:
        raise InputError("it has several stores, and the sales have none or were added up")
    both = stores is not None and sales.stores is not None
    ours, theirs = (
        series_labels(i, s if both else None)
        for i, s in ((sales.items, sales.stores), (items, stores))
    )
    exact = len(set(map(series_key, ours))) < len(ours)
    wanted, given = (
        [name if exact else series_key(name) for name in names] for names in (ours, theirs)
    )
    rows = {key: row for row, key in enumerate(given)}
    known = set(wanted)
    faults = {
        "it has several rows for {}": [
            theirs[row] for row, key in enumerate(given) if rows[key] != row
        ],
        "it lacks {}": [name for name, key in zip(ours, wanted, strict=True) if key not in rows],
        "it names {}, which the sales do not": [
            n for n, key in zip(theirs, given, strict=True) if key not in known
        ],
    }
    if found := [text.format(listed(names, 5)) for text, names in faults.items() if names]:
        raise InputError("; ".join(found))
    return np.array([rows[key] for key in wanted])


def read_stock(
    source: Any, sales: Sales, encoding: str | None = None, decimal: str | None = None
) -> StockTable:
    with reading(source, "the stock table"):
        cells = loader(source)(encoding, None)
        if len(cells) > 1:
            raise InputError("it must be one table")
        table = Table(cells[0][1], {"store", *_ON_HAND[0].split()})
        table.decimal = decimal
        roles = Roles(table, Options(by_store=True))
        on_hand = _on_hand(roles)
        numbered = ((_DUE.fullmatch(normal_name(c.name)), c.place) for c in roles.free())
        due = {int(found[1]): place for found, place in numbered if found}
        if 0 in due:
            raise InputError(
                "what is due is counted from due_1, the first period after the history"
            )
        roles.used.update([on_hand.place, *due.values()])
        for column in roles.free():  # "Holding cost" in such a table may be a sum that was paid
            if (
                column.role in ATTRIBUTES
                and column.role != "on_hand"
                and normal_name(column.name) not in ("holdingcost", "penaltycost")
            ):
                roles[str(column.role)] = column
        roles.find_store()
        find_item(roles, None)
        if "item" not in roles:
            raise InputError(f"it needs a column item, and has {listed(table.names)}")
        table.drop_totals(
            roles.places["item"],
            lambda v: v != "" and (not TOTAL.fullmatch(str(v)) or v in sales.items),
        )
        items, stores, series = series_of(roles, None, "")
        items, stores = [items[at] for at in series], stores and [stores[at] for at in series]
        labels = series_labels(items, stores)
        count = len(series)
        held = _quantities(table, [on_hand.place], labels, np.nan)[:, 0]
        coming = np.zeros((count, max(due, default=0)))
        unplaced = np.zeros(count)
        if due:
            coming[:, np.array(list(due)) - 1] = _quantities(table, list(due.values()), labels, 0)
        if (place := roles.places.pop("on_order", None)) is not None:
            unplaced = _quantities(table, [place], labels, 0)[:, 0]
            if due:  # then it is the total, which they may not reach
                unplaced = np.maximum(unplaced - coming.sum(1), 0)
        notes = [] if due or place is not None else [NOTHING_DUE]
        own = own_terms(roles, count, np.arange(count), np.arange(count))
        rows = _matched(sales, items, stores)
        terms = {
            role: in_periods(role, term, sales.period, notes)[rows] for role, term in own.items()
        }
        return StockTable(held[rows], coming[rows], unplaced[rows], terms, notes)
