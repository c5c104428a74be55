"""The table within a grid of cells: its header, its rows of data, and its columns' values."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jaxinv.base._inputs import MAX_QUANTITY, InputError
from jaxinv.base._types import Floats, Ints
from jaxinv.files._cells import Cells
from jaxinv.files._columns import is_known, normal_name
from jaxinv.files._dates import BadDateError, looks_like_date, to_days
from jaxinv.files._numbers import MISSING, is_number, to_number

TOTAL = re.compile(
    r"(grand |sub-?)?(totals?|sum|summe|gesamt|totaal|totale|average|avg|mean)\b[\s:]*",
    re.IGNORECASE,
)
_SAMPLE = 200


def _find_header(cells: Cells, given: set[str]) -> int:
    """The early row with the most known column names, or else the first that spans the table."""
    top = cells.codes[:_SAMPLE]
    filled = (top[:, 1:] > 0).sum(1) + 1  # the first column often has no name
    width = int(np.median(filled[len(filled) // 2 :]))

    def known_names(row: int) -> int:
        names = {normal_name(cells.text(code)) for code in top[row, :50]} - {""}
        return sum(name in given or is_known(name) for name in names)

    def above_numbers(row: int) -> bool:
        return any(is_number(cells.values[code]) for code in top[row + 1 : row + 2, :50].ravel())

    wide = [row for row in range(min(len(top), 30)) if filled[row] >= max(width - 1, min(width, 2))]
    named = max(wide, key=lambda row: (known_names(row), -row))
    if known_names(named):
        return max(
            (row for row in wide if known_names(row) == known_names(named)),
            key=lambda row: (above_numbers(row), filled[row]),
        )
    return wide[0]


class Table:
    """The rows below the header, less repeated headers, notes at the foot, and totals."""

    def __init__(self, cells: Cells, given_names: set[str]) -> None:
        self.cells, self.notes = cells, list(cells.notes)
        top = _find_header(cells, given_names)
        self.header, self.header_row = cells.codes[top], int(cells.rows[top])
        self.names = [cells.text(code) for code in self.header]
        self.codes, self.rows = cells.codes[top + 1 :], cells.rows[top + 1 :]
        if top:
            self.notes.append(f"the header is row {self.header_row}; what is above it is left out")
        self.drop((self.codes == self.header).all(1), "a repeated header")
        beyond = self.codes[:, np.flatnonzero(self.header)[-1] + 1 :].any(1)
        if beyond.any():
            raise InputError(
                f"row {self.rows[beyond.argmax()]} has more cells than the header has names: "
                "is a separator inside a name or a number not quoted?"
            )

    def drop(self, rows: Any, what: str) -> None:
        if rows.any():
            more = f" and {rows.sum() - 1:,} more" if rows.sum() > 1 else ""
            self.notes.append(f"left out row {self.rows[rows.argmax()]}{more}: {what}")
            self.codes, self.rows = self.codes[~rows], self.rows[~rows]
        if not len(self.codes):
            raise InputError("it has a header but no rows of data")

    def test(self, columns: Any, question: Callable[[Any], Any]) -> Any:
        """`question` of each cell in `columns`, asked once for each distinct value."""
        codes = self.codes[:, columns]
        present = np.flatnonzero(np.bincount(codes.ravel(), minlength=1))
        answers = np.zeros(len(self.cells.values), bool)
        answers[present] = [bool(question(self.cells.values[code])) for code in present]
        return answers[codes]

    def share(self, column: int, question: Callable[[Any], Any]) -> float:
        """The share of a column's first recorded cells for which `question` holds."""
        codes = self.codes[:, column]
        values = [self.cells.values[code] for code in codes[codes > 0][:20]]
        answers = [bool(question(value)) for value in values if str(value).lower() not in MISSING]
        return sum(answers) / len(answers) if answers else np.nan

    def drop_totals(self, key: int, is_key: Callable[[Any], Any]) -> None:
        """Drops rows that are labelled as totals, and what trails the last row with a `key`."""
        keyed = self.test(key, is_key)
        labelled = self.test(
            slice(4), lambda value: isinstance(value, str) and TOTAL.fullmatch(value)
        )
        labelled[:, 0] |= self.test(
            key, lambda value: isinstance(value, str) and TOTAL.match(value)
        )
        trailing = ~np.logical_or.accumulate(keyed[::-1])[::-1]
        lone_text = ~self.codes[:, 1:].any(1) & (len(self.names) > 1)
        foot = trailing & lone_text
        foot[-1] |= self.codes[-1, key] == 0 and self._adds_up()
        self.drop(~keyed & (labelled.any(1) | foot), "a total or a note")

    def _adds_up(self) -> bool:
        """Whether a number in the last row is the sum of those above it."""
        for column in np.flatnonzero(self.codes[-1])[:5]:
            distinct, places = np.unique(self.codes[:, column], return_inverse=True)
            for decimal in ".,":
                values = [to_number(self.cells.values[code], decimal) for code in distinct]
                amounts = np.array(values, float)[places]
                if amounts[-1] > 0 and np.isclose(np.nansum(amounts[:-1]), amounts[-1]):
                    return True
        return False

    def fault(self, row: int, column: int, problem: str) -> InputError:
        value = self.cells.text(self.codes[row, column])
        return InputError(
            f"row {self.rows[row]}, column {self.names[column]!r}: {value!r} {problem}"
        )

    def first_fault(self, columns: Sequence[int], codes: Any, problem: str) -> InputError:
        row, place = np.argwhere(np.isin(self.codes[:, columns], codes))[0]
        return self.fault(row, columns[place], problem)

    def converted(
        self, columns: Sequence[int], convert: Callable[[Any], float | None], problem: str
    ) -> Floats:
        """Shape (rows, columns). A cell that `convert` turns into None is an error."""
        codes = self.codes[:, columns]
        present = np.flatnonzero(np.bincount(codes.ravel()))
        results = [convert(self.cells.values[code]) for code in present]
        if None in results:
            raise self.first_fault(columns, present[[r is None for r in results]], problem)
        lookup = np.zeros(len(self.cells.values))
        lookup[present] = results
        if (huge := np.abs(lookup) > MAX_QUANTITY).any():
            raise self.first_fault(columns, np.flatnonzero(huge), f"is above {MAX_QUANTITY:g}")
        return np.asarray(lookup[codes])

    def decimal_mark(self, columns: Sequence[int]) -> str:
        """The mark under which the most cells are numbers. It must leave no doubt."""
        present = np.flatnonzero(np.bincount(self.codes[:, columns].ravel()))
        point, comma = (
            [to_number(self.cells.values[code], mark) for code in present] for mark in ".,"
        )
        if point.count(None) != comma.count(None):
            return "." if point.count(None) < comma.count(None) else ","
        doubtful = np.abs(np.array(point, float) - np.array(comma, float)) > 0
        # Programs that write decimal commas do not separate cells with commas.
        if doubtful.any() and self.cells.separator != ",":
            problem = "may have a decimal mark or a thousands separator: set --decimal to . or ,"
            raise self.first_fault(columns, present[doubtful], problem)
        return "."

    def days(self, column: int, date_format: str | None) -> Ints:
        distinct, places = np.unique(self.codes[:, column], return_inverse=True)
        try:
            days, reading = to_days([self.cells.values[code] for code in distinct], date_format)
        except BadDateError as error:
            raise self.first_fault([column], distinct[error.index], str(error)) from None
        self.notes.append(f"dates from column {self.names[column]!r}, read {reading}")
        return np.asarray(days[places])

    def header_days(self, columns: Sequence[int], date_format: str | None) -> Ints:
        try:
            days, reading = to_days(
                [self.cells.values[self.header[c]] for c in columns], date_format
            )
        except BadDateError as error:
            name = self.names[columns[error.index]]
            raise InputError(
                f"row {self.header_row}, column {name!r}: the heading {error}"
            ) from None
        self.notes.append(f"dates from the header, read {reading}")
        return days

    def holds_dates(self, column: int) -> bool:
        return self.share(column, looks_like_date) > 0.5

    def holds_text(self, column: int) -> bool:
        return self.share(column, is_number) < 0.5
