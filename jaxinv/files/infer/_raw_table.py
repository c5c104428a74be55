"""The table within a grid of cells: its rows of data, and its cells as numbers and dates."""

import copy
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from jaxtyping import Float, Integer

from jaxinv.base._inputs import MAX_QUANTITY, InputError
from jaxinv.base._types import Bools, Ints
from jaxinv.files.formats._cells import Cells, Formula, check_cells, text_of
from jaxinv.files.formats._notes import routine
from jaxinv.files.formats._numbers import is_number, to_number
from jaxinv.files.formats._unclear import RefusalError, UnclearError
from jaxinv.files.infer._dates import BadDateError, format_that_fits, to_days
from jaxinv.files.infer._header import find_header
from jaxinv.files.infer._names import time_unit

_PIECE = 2**15  # cells to handle at a time, so that their indices stay in cache
_TOTALS = "totals?|sum|summe|gesamt|totaal|totale|итого|всего|合计|合計|总计|toplam|razem|summa"
TOTAL = re.compile(rf"(?i)(grand |sub-?)?({_TOTALS})(?![^\W_])[\s:]*")
MEAN = re.compile(r"(?i)(average|avg|mean)\b[\s:.]*")
_SUBTOTAL = re.compile(r"(?i).+ (sub-?)?total:?|total (for|of) .+")


class NoRowsError(RefusalError):
    """A header with nothing below it."""


def is_summary(value: Any) -> bool:
    """Whether a cell that should be a date says that its row is a total or a mean."""
    return isinstance(value, str) and bool(
        TOTAL.match(value) or MEAN.match(value) or _SUBTOTAL.fullmatch(value)
    )


class RawTable:
    """The rows below the header, of one file or of several with the same header.

    Attributes:
        values: The distinct cells. `codes`, of shape (rows, columns), are places in it.
        rows, origins: Each row's number in its file, and that file's place in `files`.
        blocks: The blocks of columns, if the header has the same measures under several labels.
    """

    def __init__(self, cells: Cells, given_names: set[str], file: str = "") -> None:
        """Finds the header, and keeps the rows below it but for repeats of the header."""
        header = find_header(cells, given_names)
        self.values = cells.values
        self.separator = cells.separator
        self.notes = [routine(note) for note in cells.notes] + list(cells.remarks)
        self.headings = header.values
        self.header_row = int(cells.rows[header.main])
        self.names = [text_of(value) for value in header.values]
        self.blocks = header.blocks
        self.files = [file]
        self.codes, self.rows = cells.codes[header.data :], cells.rows[header.data :]
        self.origins: Any = np.zeros(len(self.rows), np.int16)
        self.decimal: str | None = None
        self._as_read = self.names, self.codes
        if header.data > 1:
            self.note(
                f"the header ends at row {cells.rows[header.data - 1]}; no data is above that"
            )
        repeated = self.codes[:, -1] == cells.codes[header.main, -1]
        repeated[repeated] = (self.codes[repeated] == cells.codes[header.main]).all(1)
        self.drop(repeated, "a repeated header", is_routine=True)
        named = max((at for at, name in enumerate(self.names) if name), default=-1)
        beyond = self.codes[:, named + 1 :].any(1)
        # Only in a text file can a row's cells have slipped.
        if beyond.any() and self.separator and not self._ends_with_labels(named + 1):
            raise InputError(
                f"row {self.rows[beyond.argmax()]} has more cells than the header has names: "
                "is a separator inside a name or a number not quoted?"
            )

    def _ends_with_labels(self, place: int) -> bool:
        """Whether the last column, which has no heading, is text that comes again and again."""
        labels = [self.values[code] for code in self.present(self.codes[:, place])]
        is_last = not self.codes[:, place + 1 :].any()
        is_last &= bool(self.codes[:, place].all())
        return is_last and len(labels) <= len(self.codes) / 2 and not any(map(is_number, labels))

    def cells_as_read(self, name: str) -> list[str]:
        """The distinct cells of a column, including those of the rows that were left out."""
        names, codes = self._as_read
        found = self.present(codes[:, names.index(name)]) if name in names else ()
        return [text_of(self.values[code]) for code in found]

    def note(self, text: str) -> None:
        """Adds a routine note."""
        self.notes.append(routine(text))

    def copy(self) -> "RawTable":
        """A copy that may be changed, for a trial reading."""
        other = copy.copy(self)
        other.notes = list(self.notes)
        return other

    @staticmethod
    def stacked(tables: Sequence["RawTable"]) -> "RawTable":
        """Joins tables with the same headings, so that all of them decide how they are read."""
        whole = tables[0].copy()
        if len(tables) > 1:
            check_cells(sum(table.codes.size for table in tables))
            index: dict[Any, int] = {}
            maps = [
                np.array([index.setdefault(v, len(index)) for v in t.values], np.int32)
                for t in tables
            ]
            whole.codes = np.vstack(
                [to[table.codes] for to, table in zip(maps, tables, strict=True)]
            )
            whole.values = list(index)
            whole._as_read = whole.names, whole.codes
            whole.files = [table.files[0] for table in tables]
            whole.rows = np.concatenate([table.rows for table in tables])
            whole.origins = np.repeat(np.arange(len(tables)), [len(table.rows) for table in tables])
            whole.notes = [note for table in tables for note in table.notes]
        return whole

    def place(self, row: int) -> str:
        """Where a row is in the source, for messages: "row 5", or "row 5 of may.csv"."""
        file = f" of {self.files[self.origins[row]]}" if self.files[1:] else ""
        return f"row {self.rows[row]}{file}"

    def drop(self, rows: Any, what: str, is_routine: bool = False) -> None:
        """Drops the marked `rows`, with a note that says `what` they are."""
        if rows.any():
            more = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
            note = f"left out {self.place(int(rows.argmax()))}{more}: {what}"
            self.notes.append(routine(note) if is_routine else note)
        self.keep(~rows)

    def keep(self, rows: Bools) -> None:
        if not rows.all():
            self.codes, self.rows, self.origins = (
                part[rows] for part in (self.codes, self.rows, self.origins)
            )
        if not len(self.codes):
            raise NoRowsError("it has a header but no rows of data")

    def take(self, rows: Ints) -> None:
        """Keeps these rows, in this order, as often as each is named."""
        self.codes = np.asfortranarray(self.codes[rows])
        self.rows, self.origins = self.rows[rows], self.origins[rows]

    def keep_columns(self, places: Sequence[int]) -> None:
        self.codes = np.asfortranarray(self.codes[:, places])
        self.names = [self.names[place] for place in places]
        self.headings = [self.headings[place] for place in places]

    def codes_for(self, cells: Sequence[Any]) -> Ints:
        """The codes of `cells`. A cell that the table does not have yet is added to its values."""
        index = {value: code for code, value in enumerate(self.values)}
        codes: np.ndarray = np.array([index.setdefault(c, len(index)) for c in cells], np.int32)
        self.values = list(index)
        return codes

    def set_column(self, place: int, codes: Ints) -> None:
        self.codes = self.codes.copy(order="K")
        self.codes[:, place] = codes

    def add_column(self, name: str, codes: Ints) -> int:
        """Adds a column at the end, and returns its place."""
        self.codes = np.asfortranarray(np.column_stack([self.codes, codes]))
        self.names, self.headings = [*self.names, name], [*self.headings, name]
        return len(self.names) - 1

    def fill_down(self, column: int) -> None:
        """Gives a group's label to the rows below it, where that is how the column is kept.

        The signs are that the column starts with a label, and has no label twice running.
        """
        codes = self.codes[:, column]
        labels = codes[codes > 0]
        if codes[0] and len(labels) < len(codes):
            outer = self.codes[:, :column].any(1)[codes > 0]
            if len(np.unique(labels)) == len(labels) or (
                outer.any() and (np.diff(labels) != 0)[~outer[1:]].all() and not outer.all()
            ):
                self.set_column(column, labels[np.cumsum(codes > 0) - 1])
                self.note(f"a label in {self.names[column]!r} holds for the rows below it")

    def _block(self, columns: Sequence[int]) -> Integer[np.ndarray, "rows columns"]:
        """The codes of `columns`, without a copy if they are neighbours."""
        together = list(columns) == list(range(columns[0], columns[-1] + 1))
        return np.asarray(
            self.codes[:, slice(columns[0], columns[-1] + 1) if together else columns]
        )

    def present(self, codes: Ints) -> Ints:
        """The distinct codes among `codes`, in order."""
        seen = np.zeros(len(self.values), bool)
        flat = codes.ravel("K")
        for first in range(0, len(flat), _PIECE):
            seen[flat[first : first + _PIECE].astype(np.intp)] = True
        return np.flatnonzero(seen)

    def each(self, codes: Ints, function: Callable[[Any], Any], dtype: Any = float) -> np.ndarray:
        """`function` of each of these cells, called once for each distinct value. None is NaN."""
        present = self.present(codes)
        results = np.zeros(len(self.values), dtype)
        results[present] = np.array([function(self.values[code]) for code in present], dtype)
        return results[codes]

    def test(self, columns: Any, question: Callable[[Any], Any]) -> Bools:
        """Whether `question` holds for each cell of `columns`."""
        return self.each(self.codes[:, columns], lambda value: bool(question(value)), bool)

    def drop_totals(self, key: int, is_key: Callable[[Any], Any]) -> None:
        """Drops rows that are labelled as totals, and what trails the last row with a `key`."""
        if all(is_key(self.values[code]) for code in self.present(self.codes[:, key])):
            return
        keyed = self.test(key, is_key)
        labelled = self.test(sorted({*range(min(4, len(self.names))), key}), is_summary).any(1)
        trailing = ~np.logical_or.accumulate(keyed[::-1])[::-1]
        stored = ~self.test(slice(1, None), lambda v: v in ("", "0", 0) or isinstance(v, Formula))
        foot = trailing & ~stored.any(1) & (len(self.names) > 1)
        foot[-1] |= self.codes[-1, key] == 0 and self._adds_up()
        self.drop(~keyed & (labelled | foot), "a total or a note", is_routine=True)

    def _adds_up(self) -> bool:
        """Whether a number in the last row is the sum of those above it."""
        filled = np.flatnonzero(self.codes[-1])[:5]
        for decimal in ".,":
            amounts = self.each(self.codes[:, filled], partial(to_number, decimal=decimal))
            if (
                not np.isnan(amounts[-1]).any()
                and ((amounts[-1] > 0) & np.isclose(np.nansum(amounts[:-1], 0), amounts[-1])).any()
            ):
                return True
        return False

    def fault(self, row: int, column: int, problem: str) -> str:
        value = self.values[self.codes[row, column]]
        if isinstance(value, Formula):
            problem = "is a formula with no stored value: open the workbook and save it"
        return (
            f"{self.place(row)}, column {self.names[column]!r}: {text_of(value)[:80]!r} {problem}"
        )

    def first_fault(self, columns: Sequence[int], codes: Any, problem: str) -> str:
        row, place = np.argwhere(np.isin(self.codes[:, columns], codes))[0]
        return self.fault(row, columns[place], problem)

    def converted(
        self, columns: Sequence[int], convert: Callable[[Any], float | None], problem: str
    ) -> Float[np.ndarray, "rows columns"]:
        """The cells of `columns` as numbers. A cell that `convert` turns into None is an error."""
        codes = self._block(columns)
        present = self.present(codes)
        results = [convert(self.values[code]) for code in present]
        if None in results:
            raise InputError(
                self.first_fault(columns, present[[r is None for r in results]], problem)
            )
        lookup = np.zeros(len(self.values))
        lookup[present] = results
        if (huge := np.abs(lookup) > MAX_QUANTITY).any():
            problem = f"is above {MAX_QUANTITY:g}"
            raise InputError(self.first_fault(columns, np.flatnonzero(huge), problem))
        return np.asarray(lookup[codes])

    def settle_decimal(self, columns: Sequence[int]) -> str:
        """The decimal mark under which most of these cells are numbers. It is chosen only once.

        Raises `UnclearError` if both marks fit as well, and give different numbers.
        """
        if self.decimal is None:
            present = self.present(self._block(columns))
            point, comma = ([to_number(self.values[c], mark) for c in present] for mark in ".,")
            doubtful = np.abs(np.array(point, float) - np.array(comma, float)) > 0
            # Programs that write decimal commas do not separate cells with commas.
            if point.count(None) == comma.count(None) and doubtful.any() and self.separator != ",":
                problem = (
                    "may have a decimal mark or a thousands separator: set --decimal to . or ,"
                )
                question = self.first_fault(columns, present[doubtful], problem)
                raise UnclearError(question, [{"decimal": mark} for mark in ".,"])
            self.decimal = "," if comma.count(None) < point.count(None) else "."
            if self.decimal == ",":
                self.note("decimal commas")
        return self.decimal

    def numbers(self, columns: Sequence[int]) -> Float[np.ndarray, "rows columns"]:
        mark = self.settle_decimal(columns)
        problem = "is not a number: correct it, or leave the column out with --exclude"
        return self.converted(columns, lambda value: to_number(value, mark), problem)

    def days(self, column: int, date_format: str | None) -> Ints:
        """The day number of each row, from the dates in `column`."""
        present = self.present(self.codes[:, column])
        name = self.names[column]
        try:
            days, reading = to_days([self.values[c] for c in present], date_format, time_unit(name))
        except BadDateError as error:
            raise _date_error(
                self.first_fault([column], present[error.index], str(error)), error
            ) from None
        fitting = format_that_fits(self.values[present[-1]], reading)
        pin = {"date_format": fitting} if fitting else {}
        self.notes.append(routine(f"dates from column {name!r}, read {reading}", choice=pin))
        lookup = np.zeros(len(self.values), np.int64)
        lookup[present] = days
        return np.asarray(lookup[self.codes[:, column]])

    def header_days(self, columns: Sequence[int], date_format: str | None) -> Ints:
        """The day number of each of `columns`, from its heading."""
        try:
            days, reading = to_days([self.headings[c] for c in columns], date_format, None)
        except BadDateError as error:
            where = f"row {self.header_row}, column {self.names[columns[error.index]]!r}"
            raise _date_error(f"{where}: the heading {error}", error) from None
        self.note(f"dates from the header, read {reading}")
        return days


def _date_error(message: str, error: BadDateError) -> InputError:
    choices = [{"date_format": each} for each in error.formats]
    return UnclearError(message, choices) if choices else InputError(message)
