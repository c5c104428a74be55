"""Suppliers: their lead times, order days, minimum values and fixed costs."""

import calendar
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Columns, Floats, Ints
from jaxinv.files.formats._unclear import Choice, listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._table import text_of
from jaxinv.files.infer._vocabulary import WEEKDAYS, folded, words_of
from jaxinv.files.stock._matching import UNKNOWN, Names
from jaxinv.files.stock._tables import give_role, not_negative, read_table, settle_decimal
from jaxinv.files.stock._terms import holds_duration, term_in_periods

_EVERY_DAY = {"", "daily", "any", "all", "every day", "any day", "taglich"}
_JOINING = {"and", "und", "et", "y", "e", "en", "or"}
_UP_TO = {"to", "bis", "a", "au"}


class Suppliers(NamedTuple):
    """A row a supplier, the first of which is for the items that have none.

    Attributes:
        of_series: Each series' row.
        lead_time: In periods, or NaN.
        order_days: Shape (suppliers, 7), from Monday.
    """

    names: list[str]
    of_series: Ints
    lead_time: Floats
    order_days: Bools
    min_value: Floats
    fixed_cost: Floats

    @classmethod
    def without_terms(cls, of_series: Sequence[str]) -> "Suppliers":
        spellings = {folded(name): name for name in reversed(of_series)} | {"": ""}
        names = Names(["", *(spellings[folded(name)] for name in of_series)])
        zeros = np.zeros(len(names.names))
        days = np.ones((len(zeros), 7), bool)
        return cls(list(names.names), names.numbers[1:], zeros + np.nan, days, zeros, zeros.copy())

    def columns(self) -> Columns:
        """Of those that have a name."""
        days = [" ".join(np.array(calendar.day_abbr)[each]) for each in self.order_days]
        found = self._replace(order_days=np.array(days, object))._asdict()
        return {"supplier": self.names[1:]} | {name: found[name][1:] for name in self._fields[2:]}


def _weekdays(value: Any) -> float | None:
    """Such text as "Mon Thu" or "Mo-Fr", with a bit for each day."""
    text = folded(text_of(value))
    if text in _EVERY_DAY:
        return 2**7 - 1
    words = [
        w for w in words_of(text.replace("-", " to ").replace("–", " to ")) if w not in _JOINING
    ]
    days: list[int] = []
    for before, word in zip(["", *words], words, strict=False):
        if word in _UP_TO:
            continue
        if (day := WEEKDAYS.get(word) or WEEKDAYS.get(word.removesuffix("s"))) is None:
            return None
        span = (day - 1 - days[-1]) % 7 if days and before in _UP_TO else 0
        days += [(day - 1 - back) % 7 for back in range(span, -1, -1)]
    return sum(2**day for day in set(days)) or None


def _holds_weekdays(column: Column) -> bool:
    return column.holds_text and column.share(_weekdays) > 0.5


def _read(roles: Roles, plain: Suppliers, period: str) -> tuple[Suppliers, list[str]]:
    table = roles.table
    names = Names(plain.names)
    if (key := names.best_column(roles.free())) is None:
        raise InputError(f"it has none of the items' suppliers, {listed(plain.names[1:], 5)}")
    roles["supplier"] = key
    if idle := table.each(
        key.codes[(names.of(key) == UNKNOWN) & (key.codes > 0)], text_of, object
    ).tolist():
        table.notes.append(f"no item comes from {listed(idle, 5)}")
    table.keep(names.of(key) != UNKNOWN)
    rows = names.of(roles["supplier"])
    labels = [plain.names[row] for row in rows]
    if len(set(labels)) < len(labels):
        raise InputError(f"it has several rows for {max(labels, key=labels.count)!r}")
    if lacking := sorted(set(plain.names[1:]) - set(labels)):
        table.notes.append(f"it lacks {listed(lacking, 5)}, whose items are ordered one by one")
    give_role(roles, "order_days", lambda column: column.holds_text)
    give_role(roles, "lead_time", lambda c: holds_duration(c) and not _holds_weekdays(c))
    for role in ("min_value", "fixed_cost"):
        give_role(roles, role, lambda column: not column.holds_flags or column.holds_numbers)
    if len(roles.places) == 1:
        wanted = "lead_time, order_days, min_value or fixed_cost"
        raise InputError(f"it needs a column {wanted}, and has {listed(table.names)}")
    settle_decimal(roles)
    found = plain._replace(**{name: getattr(plain, name).copy() for name in plain._fields[2:]})
    if "lead_time" in roles:
        found.lead_time[rows] = term_in_periods(roles["lead_time"], "lead_time", period)
    if "order_days" in roles:
        bits = table.converted(
            [roles.places["order_days"]], _weekdays, "is not weekdays, such as Mon Thu"
        )
        found.order_days[rows] = bits.astype(int) >> np.arange(7) & 1
    for role in roles.places.keys() & {"min_value", "fixed_cost"}:
        getattr(found, role)[rows] = np.nan_to_num(not_negative(roles[role], labels, 0))
    for role in (role for role in plain._fields[3:] if role in roles):
        table.notes.append(f"{role.replace('_', ' ')} from column {roles[role].name!r}")
    roles.note_unused()
    return found, [f"suppliers: {note}" for note in table.notes]


def read_suppliers(
    source: Any, of_series: Sequence[str], period: str, given: Choice
) -> tuple[Suppliers, list[str]]:
    """`of_series` is each series' supplier, or empty."""
    plain = Suppliers.without_terms(of_series)
    if source is None:
        return plain, []
    if len(plain.names) == 1:
        raise InputError(
            "no item has a supplier: add a column supplier to the products or the stock"
        )
    return read_table(
        source, "the suppliers", {"supplier"}, lambda roles, _: _read(roles, plain, period), given
    )
