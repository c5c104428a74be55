"""What a stock or product table says of each item: its terms, its prices and its supplier."""

import functools
import re
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats, Numbers
from jaxinv.files.formats._numbers import is_number
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._names import ATTRIBUTES, normal_name, time_unit
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._table import text_of
from jaxinv.files.sales._extras import DURATIONS, in_periods, term_of
from jaxinv.files.stock._matching import Catalogue, Rows
from jaxinv.files.stock._tables import (
    best_for,
    give_role,
    holds_amounts,
    not_negative,
    settle_decimal,
)

TERMS = tuple(role for role in ATTRIBUTES if role not in ("on_hand", "on_order"))
PRICES = ("unit_cost", "price")
_PAID = ("holdingcost", "penaltycost")  # in such a table these may be sums that were paid
_ABOUT_THE_ITEM = re.compile(r"(?i)sku|item|product|part|art|ean|e-?mail|phone|tel|contact|address")


class ItemFacts(NamedTuple):
    """A value a series. A number that is not given is NaN, and a supplier is empty."""

    terms: dict[str, Floats]
    suppliers: Numbers | None

    def over(self, other: "ItemFacts") -> "ItemFacts":
        """With those of `other` where it has none."""
        terms = other.terms | {
            name: np.where(np.isnan(values), other.terms.get(name, np.nan), values)
            for name, values in self.terms.items()
        }
        if self.suppliers is None or other.suppliers is None:
            return ItemFacts(terms, other.suppliers if self.suppliers is None else self.suppliers)
        return ItemFacts(terms, np.where(self.suppliers == "", other.suppliers, self.suppliers))


def holds_duration(column: Column) -> bool:
    """Numbers, or such text as "14 days"."""
    timed = column.share(lambda v: is_number(str(v).split()[0]) and time_unit(str(v)))
    return not column.holds_text or timed > 0.5


def find_supplier(roles: Roles) -> None:
    """Its name, sooner than its code; never its own code for the item."""
    columns = [c for c in roles.free() if c.codes.any() and not _ABOUT_THE_ITEM.search(c.name)]
    texts = [column for column in columns if column.holds_text]
    if found := best_for("supplier", texts) or best_for("supplier", columns):
        roles["supplier"] = min(found, key=lambda column: ("code" in column.kinds, column.place))


def _holds_term(role: str, column: Column) -> bool:
    """Only a fixed cost's own names count for it, since many columns are some cost."""
    if column.holds_text or normal_name(column.name) in _PAID:
        return False
    return role != "fixed_cost" or column.role == role


def find_terms(roles: Roles) -> None:
    for role in TERMS:
        if role == "issue":
            give_role(roles, role, lambda column: column.holds_text)
        elif role in DURATIONS:
            give_role(roles, role, holds_duration)
        else:
            give_role(roles, role, functools.partial(_holds_term, role))
    for role in PRICES:
        columns = [column for column in roles.free() if holds_amounts(column)]
        if len(found := best_for(role, columns)) > 1:  # most plans do not need it
            names = listed([column.name for column in found])
            roles.table.notes.append(f"{names} could each be the {role}: rename one, to use it")
            roles.used.update(column.place for column in found)
        elif found:
            roles[role] = found[0]
    find_supplier(roles)


def term_in_periods(column: Column, role: str, period: str) -> Floats:
    """A value a row."""
    term = term_of(column, role)
    notes = column.table.notes
    unit = f", taken to be in {period}s" if role in DURATIONS and term.unit is None else ""
    notes.append(f"{role.replace('_', ' ')} from column {column.name!r}{unit}")
    return in_periods(role, term, period, notes)


def read_terms(roles: Roles, rows: Rows, period: str) -> ItemFacts:
    table = roles.table
    terms = {}
    for role in (role for role in (*TERMS, *PRICES) if role in roles):
        if role in PRICES:
            values = not_negative(roles[role], rows.labels, np.nan)
            table.notes.append(f"{role.replace('_', ' ')} from column {roles[role].name!r}")
        else:
            values = term_in_periods(roles[role], role, period)
        given = ~np.isnan(values)
        terms[role] = rows.latest(values, given, np.nan)
        first = rows._replace(keys=rows.keys[::-1]).latest(values[::-1], given[::-1], np.nan)
        if differing := np.count_nonzero(np.abs(first - terms[role]) > 0):
            table.notes.append(
                f"{differing:,} items have several in {roles[role].name!r}; the last counts"
            )
    if "supplier" not in roles:
        return ItemFacts(terms, None)
    table.notes.append(f"suppliers from column {roles['supplier'].name!r}")
    names = table.each(roles["supplier"].codes, text_of, object)
    return ItemFacts(terms, rows.latest(names, names != "", ""))


def read_products(roles: Roles, catalogue: Catalogue) -> ItemFacts:
    items = catalogue.find_item(roles)
    if (items < 0).mean() > 0.5:
        catalogue.check_covers(roles, items)
    catalogue.learn(roles, items)
    find_terms(roles)
    if len(roles.places) == 1 and not any(
        c.kinds & {"item", "code", "label"} for c in roles.free()
    ):
        names = listed(roles.table.names)
        raise InputError(
            f"it needs a supplier, unit_cost, price or an item's terms, and has {names}"
        )
    catalogue.find_store(roles)
    rows = catalogue.rows(roles, items)
    settle_decimal(roles)
    facts = read_terms(roles, rows, catalogue.sales.period)
    roles.note_unused()
    return facts
