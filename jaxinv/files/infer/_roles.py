"""Gives each column its role. Names propose, values confirm, and what stays in doubt is refused."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._notes import Answer, doubt, routine
from jaxinv.files.formats._numbers import AVAILABILITY, is_number
from jaxinv.files.formats._options import Choice, ReadOptions
from jaxinv.files.formats._unclear import UnclearError, listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._dates import to_days
from jaxinv.files.infer._names import (
    ATTRIBUTES,
    RULES,
    is_only,
    locate,
    tells_of_sell_outs,
    tier_of,
)
from jaxinv.files.infer._periods import day_numbers, first_days, period_numbers
from jaxinv.files.infer._raw_table import RawTable
from jaxinv.files.infer._vocabulary import concepts_of, mentions, words_of

_COMPARED = 300  # the rows on which columns of dates are compared


def names_of(columns: Iterable[Column]) -> list[str]:
    return [column.title for column in columns]


def has(table: RawTable, name: str) -> bool:
    """Whether a column that the user named is there. A report may have been given another shape."""
    try:
        locate(table.names, name)
    except InputError:
        return False
    return True


class Roles:
    """A table's columns, and the roles that have been given out so far.

    Attributes:
        settled: The places of the columns whose rows the user has chosen.
    """

    def __init__(self, table: RawTable, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self.places = {role: locate(table.names, name) for role, name in options.columns.items()}
        self.drivers = [locate(table.names, name) for name in options.driver]
        left_out = (*options.exclude, *options.ignore)
        self.excluded = {locate(table.names, name) for name in left_out if name}
        self.settled = {locate(table.names, name) for name in options.where if has(table, name)}
        self.used: set[int] = set()  # the places of columns that are used but have no role
        named = [*self.places.values(), *self.drivers]
        if len(set(named)) < len(named):
            twice = next(place for place in named if named.count(place) > 1)
            raise InputError(f"column {table.names[twice]!r} is named for two purposes")
        self._codes: Any = None
        self._columns: list[Column] = []

    @property
    def columns(self) -> list[Column]:
        if self._codes is not self.table.codes:
            self._codes = self.table.codes
            self._columns = [Column(self.table, place) for place in range(len(self.table.names))]
        return self._columns

    def __contains__(self, role: str) -> bool:
        return role in self.places

    def __getitem__(self, role: str) -> Column:
        return self.columns[self.places[role]]

    def __setitem__(self, role: str, column: Column) -> None:
        self.places[role] = column.place

    def free(self) -> list[Column]:
        taken = {*self.places.values(), *self.drivers, *self.excluded, *self.used}
        return [column for column in self.columns if column.place not in taken]

    def unsettled(self) -> list[Column]:
        """The free columns that may yet change what a row means."""
        return [column for column in self.free() if column.place not in self.settled]

    def note(self, text: str, choice: Choice) -> None:
        """A routine note, with the `choice` that asks for the same reading."""
        self.table.notes.append(routine(text, self.options.kind, choice))

    def note_role(self, role: str, text: str = "") -> None:
        """Says which column has the role. `text` has {} for its heading."""
        column = self[role]
        text = text or f"{role.replace('_', ' ')} from column {{}}"
        self.note(text.replace("{}", repr(column.title)), {"columns": {role: column.title}})

    def doubt(self, question: str, *answers: Answer) -> None:
        self.table.notes.append(doubt(question, self.options.kind, answers))

    def unclear(self, question: str, choices: Sequence[Choice]) -> UnclearError:
        return UnclearError(question, choices, [name for name in self.table.names if name])

    def either(self, role: str, columns: Sequence[Column], *more: Choice) -> UnclearError:
        """The error that asks which of `columns` has the `role`. `more` are further choices."""
        what = "units sold" if role == "sales" else role
        question = f"no column of {what} was found: name it"
        if columns:
            verb = "could each be" if columns[1:] else "may or may not be"
            question = f"{listed(names_of(columns))} {verb} the {what}: say which is"
        choices = [*({"columns": {role: column.title}} for column in columns), *more]
        return self.unclear(f"{question} with --{role}-column", choices)

    def best_named(self, role: str, columns: Iterable[Column]) -> list[Column]:
        """Those of `columns` with the best whole name for `role`."""
        tiers = [(tier_of(column.name, role), column) for column in columns]
        best = min((tier for tier, _ in tiers if tier is not None), default=-1)
        return [column for tier, column in tiers if tier == best]

    def find_date(self) -> None:
        if "date" in self:
            return
        free = self.free()
        named = [c for c in free if tier_of(c.name, "date") is not None and not c.holds_clock]
        dated = [column for column in free if column.holds_dates]
        found = self.best_named("date", (c for c in named if c.holds_dates)) or dated
        found = [c for c in found if not _is_of_a_later_step(c)] or found
        if len(found) > 1 and len(found := _of_the_same_days(found)) > 1:
            raise self.either("date", found)
        # Numbers may be dates, or count the periods. Of year, week and day, the finest counts.
        found = found or sorted(self.best_named("date", named), key=_coarseness)
        found = found or [column for column in free[:20] if _holds_coded_dates(column)]
        if len(found) > 1 and found[0] not in named:
            raise self.either("date", found)
        if found:
            self["date"] = found[0]

    def find_terms(self, rules: bool = True) -> None:
        """Finds the columns of stock, sell-outs and an item's terms, by their headings."""
        for role in ("stock", "sold_out", "in_stock", *ATTRIBUTES):
            found = [c for c in self.free() if c.role == role and role not in self]
            if role in RULES:  # these words have other uses, such as a pack of "500 g"
                found = [column for column in found if rules and _fits_rule(column, role)]
            if len(found) > 1:
                question = (
                    f"columns {listed(names_of(found))} could each be the {role.replace('_', ' ')}"
                )
                others = (tuple(c.name for c in found if c is not kept) for kept in found)
                raise self.unclear(
                    f"{question}: leave one out with --exclude",
                    [{"exclude": names} for names in others],
                )
            if found:
                self[role] = found[0]

    def find_sell_outs(self) -> None:
        """Finds sell-outs by a heading like "hours out of stock", or cells like "sold out"."""
        found = [
            c
            for c in self.free()
            if (tells_of_sell_outs(c.name) and (c.holds_numbers or c.holds_flags))
            or (c.holds_flags and c.share(lambda value: str(value).lower() in AVAILABILITY) == 1)
        ]
        if found and not self.places.keys() & {"sold_out", "in_stock"}:
            self["sold_out"] = found[0]

    def find_forecasts(self) -> None:
        """Gives the role of sales to the column of forecasts."""
        found = [c for c in self.free() if "forecast" in c.kinds and c.holds_numbers]
        found = [c for c in found if is_only(c.name, "forecast", "units", "sales")] or found
        if len(found) > 1:
            raise InputError(f"{listed(names_of(found))} could each be the forecast: keep one")
        if found:
            self["sales"] = found[0]

    def find_store(self) -> None:
        """Finds the store by its heading alone: "Store" or "branch_id", but not "Store size"."""
        found = [
            c
            for c in self.free()
            if "store" in c.kinds and is_only(c.name, "store", "code", "label")
        ]
        found = [c for c in found if c.codes.any()]
        if found and "store" not in self:
            self["store"] = max(found, key=lambda column: column.distinct)

    def note_unused(self) -> None:
        used = {*self.places.values(), *self.drivers, *self.used, *self.settled}
        left = [c.title for c in self.columns if c.place not in used and c.codes.any()]
        if left:
            self.table.note(f"left out the columns {listed(left)}")


def _is_of_a_later_step(column: Column) -> bool:
    """Whether the dates are of when goods were sent, came or expire, and not of their sale."""
    steps = {"delivery", "received", "incoming", "eta", "expiry"}
    return bool(concepts_of(column.name) & steps) or mentions(column.name, "later")


def _first_days(column: Column) -> Ints | None:
    codes = column.codes[:_COMPARED]
    try:
        return to_days([column.table.values[code] for code in codes], None, None)[0]
    except InputError:
        return None


def _of_the_same_days(columns: list[Column]) -> list[Column]:
    """The one column of dates from which the others follow, or else all of `columns`.

    For example, a ticket's time gives the day of its payment, and its month.
    """
    if all(np.array_equal(columns[0].codes, column.codes) for column in columns):
        return columns[:1]
    days = [found for column in columns if (found := _first_days(column)) is not None]

    def tells(own: Ints, other: Ints) -> bool:
        is_month = day_numbers(first_days(period_numbers(own, "month"), "month")) == other
        return bool(np.mean(own == other) >= 0.95 or is_month.all())

    for column, own in zip(columns, days, strict=False) if len(days) == len(columns) else ():
        if all(tells(own, other) for other in days):
            return [column]
    return columns


def _holds_coded_dates(column: Column) -> bool:
    """Whether the column holds dates as bare numbers.

    Numbers of five or six digits are as often an item's code, so they need more evidence.
    """
    if not column.holds_date_codes or column.kinds & {"code", "item"}:
        return False
    named = "calendar" in column.kinds or "date" in words_of(column.name)
    return named or column.sample[0] > 1e7 or (column.place == 0 and column.sample[0] > 1e5)


def _fits_rule(column: Column, role: str) -> bool:
    if role == "issue":
        return column.share(lambda value: str(value).lower() in ("fifo", "lifo")) == 1
    timed = role in ("review", "shelf_life")
    return column.share(lambda value: is_number(str(value).split()[0] if timed else value)) == 1


def _coarseness(column: Column) -> int:
    """0 if its heading speaks of days, 1 of weeks, 2 of months, and else 3."""
    periods = ("day", "week", "month")
    found = (periods.index(word) for word in words_of(column.name) if word in periods)
    return min(found, default=len(periods))
