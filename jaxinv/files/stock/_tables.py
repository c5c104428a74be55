"""Opens a table that is about a history's items, and gives its columns their roles."""

import itertools
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

import numpy as np

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Bools, Floats
from jaxinv.files.formats._cells import Cells
from jaxinv.files.formats._notes import Answer, label_of, labelled
from jaxinv.files.formats._numbers import has_digit, to_number
from jaxinv.files.formats._options import Choice, ReadOptions, flags_for
from jaxinv.files.formats._unclear import RefusalError, UnclearError, listed, settled
from jaxinv.files.infer._columns import SAMPLE, Column
from jaxinv.files.infer._dates import looks_like_date
from jaxinv.files.infer._names import normal_name
from jaxinv.files.infer._raw_table import RawTable
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._vocabulary import concepts_of, has_word
from jaxinv.files.infer._where import keep_chosen_rows
from jaxinv.files.stock._meanings import has_meaning, rank_as
from jaxinv.files.tables._loading import loader, reading
from jaxinv.files.tables._table import opened

T = TypeVar("T")
_HEADER_ROWS = 60
_MOST_WORDS = 30
_NAMES = ("item", "store", "name", "supplier", "supplier_code")
_WITH_UNIT = re.compile(r"(.*\d\)?)\s*[^\W\d_]{1,10}\.?")  # "12 pcs"
_WITH_CURRENCY = re.compile(r"([^\W\d_]{1,3})\.? ?(-?\d.*)")  # "EUR 2.50"
_NEVER = re.compile(r"\b(9999|1899|1900|1753|0000|0001)\b")  # years that stand for no date
# A workbook's sheet is likely to be the table if its name has this concept.
_SHEETS = {
    "stock": "stock",
    "products": "price",
    "open-orders": "order",
    "suppliers": "supplier",
    "receipts": "received",
}


def roles_of(cells: Cells, options: ReadOptions) -> Roles:
    """Finds the header in `cells`, keeps the chosen rows, and gives the roles the user named."""
    top = (cells.values[code] for code in np.unique(cells.codes[:_HEADER_ROWS]))
    names = [v for v in top if isinstance(v, str) and "unknown" not in concepts_of(v)]
    given = [*filter(has_meaning, names), *options.columns.values(), *options.where, "store"]
    table = RawTable(cells, set(map(normal_name, given)))
    table.decimal = options.decimal
    keep_chosen_rows(table, options)
    return Roles(table, options)


def read_table(
    kind: str, table: object, arguments: Choice, read: Callable[[Roles], T]
) -> tuple[T, list[str]]:
    """What `read` finds in a source or a `Table` of that kind, and the notes on how.

    Of several sheets it takes the only one that reads, or else the one whose name fits.
    """

    def read_sheet(options: ReadOptions, sheet: str | None) -> tuple[T, list[str]]:
        tables = load(options.encoding, sheet)
        if len(tables) > 1:
            raise InputError("it must be one table")
        roles = roles_of(tables[0][1], options)
        found = read(roles)
        roles.note_unused()
        return found, [labelled(kind, note) for note in dict.fromkeys(roles.table.notes)]

    def fits(options: ReadOptions, sheet: str) -> bool:
        try:
            read_sheet(options, sheet)
        except InputError as error:
            return isinstance(error, UnclearError)
        return True

    def read_with(options: ReadOptions) -> tuple[T, list[str]]:
        try:
            return read_sheet(options, options.sheet)
        except UnclearError as error:
            sheets = [choice["sheet"] for choice in error.choices if "sheet" in choice]
            if not sheets:
                raise
        fitting = [sheet for sheet in sheets if fits(options, sheet)] or sheets
        fitting = [sheet for sheet in fitting if _SHEETS[kind] in concepts_of(sheet)] or fitting
        if len(fitting) == 1:
            return read_sheet(options, fitting[0])
        raise UnclearError(
            f"it has several sheets ({listed(fitting)}): choose one",
            [{"sheet": sheet} for sheet in fitting],
        )

    source, given = opened(kind, table, arguments)
    with reading(source, f"the {label_of(kind)}"):
        try:
            load = loader(source)
            return settled(read_with, given)
        except RefusalError as error:
            error.kind = kind
            raise
        except InputError as error:
            raise (
                error if isinstance(error, TooLargeError) else RefusalError(str(error), kind)
            ) from None


def _bare(value: Any) -> Any:
    """A cell without its unit or currency. Such words as "not stocked" become 0."""
    if not isinstance(value, str):
        return value
    found = _WITH_CURRENCY.fullmatch(value)
    if found and (has_word(found[1], "currency") or re.fullmatch(r"[A-Z]{3} .*[.,]\d+", value)):
        return found[2]
    found = _WITH_UNIT.fullmatch(value)
    if found:
        return found[1]
    return 0 if has_word(value, "nothing") else value


def holds_amounts(column: Column) -> bool:
    """Whether the column holds numbers, perhaps with units, or is empty."""
    numbers = column.share(lambda value: any(to_number(_bare(value), m) is not None for m in ".,"))
    return column.holds_numbers or not (numbers < 0.5 or column.holds_dates)


def _with_label(labels: Sequence[str], faulty: Bools, message: object) -> InputError:
    named = len(labels) and faulty.any()
    return InputError(f"{labels[int(faulty.argmax())]!r}, {message}" if named else message)


def amounts(column: Column, labels: Sequence[str], blank: float) -> Floats:
    """The number in each row, or `blank`. An error names the row by its label, if there are any."""
    table = column.table
    mark = table.settle_decimal([column.place])

    def convert(value: Any) -> float | None:
        return blank if value == "" else to_number(_bare(value), mark)

    try:
        return table.converted([column.place], convert, "is not a number")[:, 0]
    except InputError as error:
        faulty = table.test(column.place, lambda value: convert(value) is None)
        raise _with_label(labels, faulty, error) from None


def not_negative(column: Column, labels: Sequence[str], blank: float) -> Floats:
    values = amounts(column, labels, blank)
    if (values < 0).any():
        row = int((values < 0).argmax())
        raise _with_label(labels, values < 0, column.table.fault(row, column.place, "is negative"))
    return values


def _is_all_zero(column: Column) -> bool:
    return not any(re.search("[1-9]", text) for text in column.labels.values())


def best_for(role: str, columns: Sequence[Column]) -> list[Column]:
    """The columns with the surest heading for `role`, without copies and a total's parts."""
    ranks = [(rank_as(column.name, role), column) for column in columns]
    ranked = [(rank, column) for rank, column in ranks if rank is not None]
    ranked = [(rank, column) for rank, column in ranked if column.codes.any()] or ranked
    if role in ("unit_cost", "price"):
        ranked = [(rank, column) for rank, column in ranked if not _is_all_zero(column)] or ranked
    best = [column for rank, column in ranked if rank == min(rank for rank, _ in ranked)]
    copies = [b for a, b in itertools.combinations(best, 2) if np.array_equal(a.codes, b.codes)]
    best = [column for column in best if column not in copies]
    if len(best) > 2:
        total = np.nansum([column.sample for column in best], 0)
        return [c for c in best if np.allclose(2 * np.nan_to_num(c.sample), total)][:1] or best
    return best


def which(roles: Roles, role: str, columns: Sequence[Column]) -> UnclearError:
    """Asks which of `columns` has the role."""
    what = role.replace("_", " ")
    question = f"no column says what is {what}"
    if columns:
        verb = "could each be" if columns[1:] else "may or may not be"
        question = f"{listed(names_of(columns))} {verb} what is {what}"
    flag = flags_for(roles.options.kind, {"columns": {role: "COLUMN"}}).replace(" 'COLUMN'", "")
    choices = [{"columns": {role: title}} for title in names_of(columns)]
    return roles.unclear(f"{question}: name it with {flag}, or call it {role}", choices)


def is_that(role: str, column: Column, meaning: str) -> Answer:
    return Answer(meaning, {"columns": {role: column.title}})


def give_role(roles: Roles, role: str, fits: Callable[[Column], bool] = holds_amounts) -> None:
    """Gives `role` to the one free column that has its heading and `fits`, if there is any."""
    if role in roles:
        return
    found = best_for(role, [column for column in roles.free() if fits(column)])
    if len(found) > 1:
        raise which(roles, role, found)
    if found:
        roles[role] = found[0]


def has_unknown_heading(column: Column) -> bool:
    return concepts_of(column.name) <= {"unknown", "filler"} and not column.kinds


def holds_days(column: Column) -> bool:
    """Whether the column holds dates, among any number of words such as "TBC"."""
    if column.holds_dates or column.holds_date_codes:
        return True
    if not column.holds_text or column.holds_flags:
        return False
    first = np.unique(column.codes[:SAMPLE])[:_MOST_WORDS]
    cells = [cell for code in first if has_digit(cell := column.table.values[code])]
    return bool(cells) and all(map(looks_like_date, cells))


def days_of(roles: Roles, column: Column) -> Floats:
    """Day numbers, and NaN for a cell that is empty, only words, or such as 9999-12-31."""
    table = column.table.copy()
    table.notes = column.table.notes
    given = table.test(column.place, lambda cell: has_digit(cell) and not _NEVER.search(str(cell)))
    days = np.full(len(given), np.nan)
    if words := sorted({text for text in column.labels.values() if text and not has_digit(text)}):
        table.notes.append(f"{listed(words, 5)} in column {column.title!r} is taken as no date")
    if not given.any():
        return days
    table.keep(given)
    try:
        days[given] = table.days(column.place, roles.options.date_format)
    except InputError as error:
        choices = error.choices if isinstance(error, UnclearError) else []
        flag = flags_for(roles.options.kind, {"date_format": "FORMAT"}).removesuffix(" FORMAT")
        raise UnclearError(str(error).replace("--date-format", flag), choices) from None
    return days


def days_if_clear(roles: Roles, column: Column) -> Floats:
    """Like `days_of`, for dates that are optional.

    If they are unclear, all are NaN, with a doubt.
    """
    try:
        return days_of(roles, column)
    except UnclearError as error:
        formats = (Answer(f"they are {each['date_format']}", each) for each in error.choices)
        ignored = Answer("they do not matter", {"ignore": (column.title,)})
        roles.doubt(f"{str(error).rpartition(': ')[0]}. The column was not used", *formats, ignored)
        return np.full(len(column.codes), np.nan)


def settle_decimal(roles: Roles) -> None:
    """Chooses one decimal mark for all columns in use, as whole numbers alone cannot tell it."""
    places = {p for role, p in roles.places.items() if role not in _NAMES} | roles.used
    if places := {place for place in places if roles.columns[place].holds_numbers}:
        roles.table.settle_decimal(sorted(places))
