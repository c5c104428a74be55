"""Opening a table that is about a history's items, and giving its columns their roles."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._cells import Cells
from jaxinv.files.formats._numbers import to_number
from jaxinv.files.formats._unclear import Choice, UnclearError, listed, settled
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._names import normal_name
from jaxinv.files.infer._options import Options
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._table import Table
from jaxinv.files.infer._vocabulary import concepts_of
from jaxinv.files.sales._read import loader, reading
from jaxinv.files.stock._meanings import has_meaning, rank_as

T = TypeVar("T")
_HEADER_ROWS = 60
_WITH_UNIT = re.compile(r"(.*\d\)?)\s*[^\W\d_]{1,10}\.?")  # "12 pcs"
_COLUMN_FLAGS = ("on_hand_column", "on_order_column", "stock_item_column")


def _roles_of(cells: Cells, given: Choice) -> Roles:
    top = (cells.values[code] for code in np.unique(cells.codes[:_HEADER_ROWS]))
    names = [v for v in top if isinstance(v, str) and "unknown" not in concepts_of(v)]
    named = [given[flag] for flag in _COLUMN_FLAGS if given.get(flag)]
    table = Table(cells, set(map(normal_name, [*filter(has_meaning, names), *named, "store"])))
    table.decimal = given.get("decimal")
    return Roles(table, Options())


def read_table(
    source: Any, what: str, concepts: set[str], read: Callable[[Roles, Choice], T], given: Choice
) -> T:
    """`read` of the table in `source`, with the flags `given`.

    Of several sheets it takes the only one that reads, or else that whose name has `concepts`.
    """

    def read_sheet(flags: Choice, sheet: str | None) -> T:
        tables = load(flags.get("encoding"), sheet)
        if len(tables) > 1:
            raise InputError("it must be one table")
        return read(_roles_of(tables[0][1], flags), flags)

    def fits(flags: Choice, sheet: str) -> bool:
        try:
            read_sheet(flags, sheet)
        except InputError as error:
            return isinstance(error, UnclearError)
        return True

    def read_with(flags: Choice) -> T:
        try:
            return read_sheet(flags, flags.get("stock_sheet"))
        except UnclearError as error:
            sheets = [choice["sheet"] for choice in error.choices if "sheet" in choice]
            if not sheets:
                raise
        fitting = [sheet for sheet in sheets if fits(flags, sheet)] or sheets
        fitting = [sheet for sheet in fitting if concepts_of(sheet) & concepts] or fitting
        if len(fitting) == 1:
            return read_sheet(flags, fitting[0])
        question = f"it has several sheets ({listed(fitting)})"
        if "stock_sheet" not in flags:
            raise InputError(f"{question}: save the right one as a file of its own")
        raise UnclearError(
            f"{question}: choose one with --stock-sheet",
            [{"stock_sheet": sheet} for sheet in fitting],
        )

    with reading(source, what):
        load = loader(source)
        return settled(read_with, given)


def _bare(value: Any) -> Any:
    found = _WITH_UNIT.fullmatch(value) if isinstance(value, str) else None
    return found[1] if found else value


def holds_amounts(column: Column) -> bool:
    """Numbers, perhaps with a unit after them. An empty column may too."""
    numbers = column.share(lambda value: any(to_number(_bare(value), m) is not None for m in ".,"))
    return column.holds_numbers or not (numbers < 0.5 or column.holds_dates)


def _labelled(labels: Sequence[str], faulty: Bools, message: object) -> InputError:
    named = len(labels) and faulty.any()
    return InputError(f"{labels[int(faulty.argmax())]!r}, {message}" if named else message)


def amounts(column: Column, labels: Sequence[str], blank: float) -> Floats:
    """A number a row. An error names the row by its label too, if there are `labels`."""
    table = column.table
    mark = table.settle_decimal([column.place])

    def convert(value: Any) -> float | None:
        return blank if value == "" else to_number(_bare(value), mark)

    try:
        return table.converted([column.place], convert, "is not a number")[:, 0]
    except InputError as error:
        faulty = table.test(column.place, lambda value: convert(value) is None)
        raise _labelled(labels, faulty, error) from None


def not_negative(column: Column, labels: Sequence[str], blank: float) -> Floats:
    values = amounts(column, labels, blank)
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise _labelled(labels, values < 0, column.table.fault(row, column.place, "is negative"))
    return values


def best_for(role: str, columns: Sequence[Column]) -> list[Column]:
    """Those with the surest heading for `role`, without copies and without a total's parts."""
    ranks = [(rank_as(column.name, role), column) for column in columns]
    ranked = [(rank, column) for rank, column in ranks if rank is not None]
    ranked = [(rank, column) for rank, column in ranked if column.codes.any()] or ranked
    best = [column for rank, column in ranked if rank == min(rank for rank, _ in ranked)]
    copies = [b for a, b in itertools.combinations(best, 2) if np.array_equal(a.codes, b.codes)]
    best = [column for column in best if column not in copies]
    if len(best) > 2:
        total = np.nansum([column.sample for column in best], 0)
        return [c for c in best if np.allclose(2 * np.nan_to_num(c.sample), total)][:1] or best
    return best


def give_role(roles: Roles, role: str, fits: Callable[[Column], bool] = holds_amounts) -> None:
    """To the one free column that has its heading and `fits`, if there is any."""
    found = best_for(role, [column for column in roles.free() if fits(column)])
    if len(found) > 1:
        what = role.replace("_", " ")
        raise InputError(f"{listed(names_of(found))} could each be the {what}: rename one {role}")
    if found:
        roles[role] = found[0]


def settle_decimal(roles: Roles) -> None:
    """One mark for all the numbers that are read: whole ones alone cannot tell."""
    places = {p for role, p in roles.places.items() if role not in ("item", "store")} | roles.used
    if places := {place for place in places if roles.columns[place].holds_numbers}:
        roles.table.settle_decimal(sorted(places))
