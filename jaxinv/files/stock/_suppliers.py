"""Reads the suppliers: their lead times, order days, minimum values and fixed costs."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Columns, Floats, Ints, Objects
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, is_key
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._statuses import describe, harmless, row_choices
from jaxinv.files.infer._units import PACKED, is_only_a_unit, pieces_by_heading
from jaxinv.files.infer._vocabulary import concepts_of, folded, has_word, mentions
from jaxinv.files.infer._weekdays import named_days, week_of, weekday_bits
from jaxinv.files.stock._matching import UNKNOWN, Names, NoMatchError
from jaxinv.files.stock._prices import rates_of_rows
from jaxinv.files.stock._tables import (
    give_role,
    holds_amounts,
    is_that,
    not_negative,
    read_table,
    settle_decimal,
)
from jaxinv.files.stock._terms import holds_duration, term_in_periods

_DAYS = ("order_days", "delivery_days")
_CONTACTS = ("address", "email")
_MAIL = re.compile(r"[^@\s]+@[^@\s]+\.\w+")
_OF_AN_ADDRESS = re.compile(
    r"address|adres|anschrift|direccion|indirizzo|endereco|street|strasse|\b(rue|calle|ort|plz)\b"
    r"|city|town|stadt|ville|ciudad|post\w* ?code|\bzip|country|\b(land|pays|pais)\b"
)


class Suppliers(NamedTuple):
    """The suppliers' terms, with a row for each. The first row is for items with no supplier.

    Attributes:
        of_series: Each series' row.
        lead_time: In periods, or NaN.
        order_days, delivery_days: Shape (suppliers, 7), from Monday.
        address, email: For a purchase order, or "".
    """

    names: list[str]
    of_series: Ints
    lead_time: Floats
    order_days: Bools
    min_value: Floats
    fixed_cost: Floats
    delivery_days: Bools
    address: Objects
    email: Objects

    @classmethod
    def without_terms(cls, of_series: Sequence[str]) -> "Suppliers":
        spellings = {folded(name): name for name in reversed(of_series)} | {"": ""}
        names = Names(["", *(spellings[folded(name)] for name in of_series)])
        zeros = np.zeros(len(names.names))
        days = np.ones((len(zeros), 7), bool)
        terms = zeros + np.nan, days, zeros, zeros.copy(), days.copy()
        texts = np.full((len(_CONTACTS), len(zeros)), "", object)
        return cls(list(names.names), names.numbers[1:], *terms, *texts)

    def by_name(self) -> list[int]:
        """Their rows in the order of their names, with the nameless one last."""
        names = self.names
        return sorted(range(len(names)), key=lambda at: (not names[at], names[at].casefold()))

    def columns(self) -> Columns:
        """The terms of the suppliers that have a name, as columns of a table."""
        found = {name: getattr(self, name)[1:] for name in self._fields[2:]}
        found |= {name: np.array(list(map(named_days, found[name])), object) for name in _DAYS}
        if self.delivery_days.all():
            del found["delivery_days"]
        found = {n: values for n, values in found.items() if n not in _CONTACTS or any(values)}
        return {"supplier": self.names[1:]} | found


def _holds_weekdays(column: Column) -> bool:
    return column.holds_text and column.share(weekday_bits) > 0.5


def _may_be_of_weekdays(column: Column) -> bool:
    is_named = {"weekdays", "delivery"} <= concepts_of(column.name) and column.holds_text
    return is_named or _holds_weekdays(column)


def _rows_of_suppliers(roles: Roles, plain: Suppliers) -> Ints:
    """Each row's supplier. The rows of others are dropped."""
    table, names = roles.table, Names(plain.names)
    key = names.best_column([roles["supplier"]] if "supplier" in roles else roles.free())
    if key is None:
        raise NoMatchError(f"it has none of the items' suppliers, {listed(plain.names[1:], 5)}")
    roles["supplier"] = key
    roles.note_role("supplier")
    idle = key.codes[(names.of(key) == UNKNOWN) & (key.codes > 0)]
    if len(idle):
        table.note(f"no item comes from {listed([key.labels[code] for code in idle], 5)}")
    table.keep(names.of(key) != UNKNOWN)
    rows = names.of(roles["supplier"])
    if not is_key(rows):
        apart = [c for c in roles.unsettled() if c.holds_text and is_key(rows, c.codes)]
        raise roles.unclear(
            f"it has several rows for {plain.names[np.bincount(rows).argmax()]!r}",
            [answer.choice for column in apart[:2] for answer in row_choices(column)],
        )
    if lacking := sorted(set(plain.names[1:]) - {plain.names[row] for row in rows}):
        table.notes.append(f"it lacks {listed(lacking, 5)}, whose items are ordered one by one")
    return rows


def _find_minimum(roles: Roles) -> None:
    """Finds the minimum value of an order.

    It must be money: one in units or cases raises a doubt.
    """

    def is_count(column: Column) -> bool:
        counts = concepts_of(column.name) & {"quantity", "moq", "pack"}
        by_unit = has_word(column.name, "piece", "measure", *PACKED)
        by_unit |= column.share(lambda value: has_word(value, "piece", "measure", *PACKED)) > 0
        by_unit |= any(
            "min" in concepts_of(other.name) and other.share(lambda v: is_only_a_unit(str(v))) > 0
            for other in roles.columns
        )
        is_money = "value" in concepts_of(column.name) or "amount" in column.name.lower()
        is_money |= column.holds_currency or has_word(column.name, "currency")
        return bool(counts or by_unit) and not is_money

    give_role(roles, "min_value", lambda c: _may_hold_money(c) and not is_count(c))
    for column in roles.unsettled() if "min_value" not in roles else ():
        if (
            "min" in concepts_of(column.name)
            and is_count(column)
            and holds_amounts(column)
            and column.codes.any()
        ):
            roles.doubt(
                f"column {column.title!r} is not money, as a supplier's minimum must be, and was "
                "not used. An item's own minimum is min_order, in the products",
                is_that("min_value", column, "it is money"),
                harmless(column, "you will see to it"),
            )


def _may_hold_money(column: Column) -> bool:
    return not column.holds_flags or column.holds_numbers


def _read_contacts(roles: Roles, found: Suppliers, rows: Ints) -> None:
    """Fills in the emails and addresses of `found`. An address may be in several columns."""
    for column in roles.free() if "email" not in roles else ():
        if column.share(lambda value: _MAIL.search(str(value))) > 0.5:
            roles["email"] = column
            break
    parts = [roles["address"]] if "address" in roles else []
    parts = parts or [c for c in roles.free() if _OF_AN_ADDRESS.search(folded(c.name))]
    roles.used.update(column.place for column in parts)
    for role, columns in (
        ("address", parts),
        ("email", [roles["email"]] if "email" in roles else []),
    ):
        if columns:
            texts = [roles.table.each(column.codes, text_of, object) for column in columns]
            getattr(found, role)[rows] = [
                ", ".join(filter(None, row)) for row in zip(*texts, strict=True)
            ]
            roles.table.note(f"{role} from {listed(names_of(columns))}")


def _find_columns(roles: Roles) -> None:
    give_role(roles, "order_days", lambda c: c.holds_text and not mentions(c.name, "closed"))
    give_role(
        roles, "delivery_days", lambda c: _holds_weekdays(c) and not mentions(c.name, "closed")
    )
    give_role(roles, "lead_time", lambda c: holds_duration(c) and not _holds_weekdays(c))
    _find_minimum(roles)
    give_role(roles, "fixed_cost", _may_hold_money)
    for column in filter(_may_be_of_weekdays, roles.unsettled()):
        is_usable = _holds_weekdays(column) and not mentions(column.name, "closed")
        lacking = [role for role in _DAYS if role not in roles and is_usable]
        hint = "" if is_usable else ". Give order_days or delivery_days, such as Mon Thu"
        roles.doubt(
            f"{describe(column)}, and was not used{hint}",
            *(is_that(role, column, f"those are the {role.replace('_', ' ')}") for role in lacking),
            harmless(column, "it does not matter"),
        )
    if len(roles.places) == 1 and not roles.used and not doubts_among(roles.table.notes):
        wanted = "lead_time, order_days, delivery_days, min_value or fixed_cost"
        raise InputError(f"it needs a column {wanted}, and has {listed(roles.table.names)}")


def _read(roles: Roles, plain: Suppliers, period: str) -> Suppliers:
    """A copy of `plain`, the suppliers without terms, with the terms that the table gives."""
    rows = _rows_of_suppliers(roles, plain)
    found = plain._replace(**{name: getattr(plain, name).copy() for name in plain._fields[2:]})
    _read_contacts(roles, found, rows)
    _find_columns(roles)
    settle_decimal(roles)
    if "lead_time" in roles:
        found.lead_time[rows] = term_in_periods(roles, "lead_time", period)
    for role in (role for role in _DAYS if role in roles):
        problem = "is not weekdays, such as Mon Thu"
        bits = roles.table.converted([roles.places[role]], weekday_bits, problem)
        getattr(found, role)[rows] = week_of(bits[:, 0])
        roles.note_role(role)
    labels = [plain.names[row] for row in rows]
    for role in (role for role in ("min_value", "fixed_cost") if role in roles):
        money = np.nan_to_num(not_negative(roles[role], labels, 0)) * rates_of_rows(roles)
        getattr(found, role)[rows] = money * pieces_by_heading(roles, role, np.nan * money)
        roles.note_role(role)
    return found


def read_suppliers(
    source: object, of_series: Sequence[str], period: str
) -> tuple[Suppliers, list[str]]:
    """Returns the suppliers, and the notes on how. `of_series` has each series' supplier or ""."""
    plain = Suppliers.without_terms(of_series)
    if source is None:
        return plain, []
    if len(plain.names) == 1:
        raise InputError(
            "no item has a supplier: add a column supplier to the products or the stock"
        )
    return read_table("suppliers", source, {}, lambda roles: _read(roles, plain, period))
