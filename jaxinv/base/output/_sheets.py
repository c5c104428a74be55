"""Writing workbooks so that users' text stays text, in cells and in the names of sheets."""

import datetime as dt
import io
import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd

from jaxinv.base._inputs import TooLargeError
from jaxinv.base.output._text import printable

_MOST_ROWS = 1_048_575
_LONGEST_NAME = 31
_WIDTHS = 9, 60  # of a column, in characters
_SAMPLE = 200  # rows, which set it
MONEY, PRICE, WHOLE = "#,##0.00", "#,##0.00##", "#,##0"
_INPUT = {"bg_color": "#FFF8DC", "font_color": "#0B4F9E"}
_NOT_NEGATIVE = {"validate": "decimal", "criteria": ">=", "value": 0}


class Calculated(NamedTuple):
    """One of our own formulas, and its value, for programs that do not calculate."""

    formula: str
    value: float


def cell_name(row: int, column: int, sheet: Any = None) -> str:
    """Such as C5, from numbers that start at 0; with a `sheet`, as another sheet refers to it."""
    from xlsxwriter.utility import xl_rowcol_to_cell

    start = "" if sheet is None else "'" + sheet.name.replace("'", "''") + "'!"
    return start + str(xl_rowcol_to_cell(row, column))


class Workbook:
    """An Excel workbook that is built in memory. `content` finishes it."""

    def __init__(self, reserved: Sequence[str] = ()) -> None:
        """`reserved` are names of sheets that only `own_sheet` gives out."""
        import xlsxwriter

        self._buffer = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._buffer, {"in_memory": True})
        self._names = {"history", *map(str.casefold, reserved)}  # Excel keeps the first for itself
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def sheet(self, name: str) -> Any:
        """Adds a sheet, named by as much of `name` as Excel allows, and unlike all others."""
        name = re.sub(r"[\[\]:*?/\\]|_(?=x[0-9A-Fa-f]{4}_)", "-", printable(name))
        unique, count = name, 1
        while True:
            suffix = f" ({count})" if count > 1 else ""
            stem = name.encode("utf-16-le")[: 2 * (_LONGEST_NAME - len(suffix))]
            unique = (stem.decode("utf-16-le", "ignore").strip("' ") or "-") + suffix
            if unique.casefold() not in self._names:
                break
            count += 1
        self._names.add(unique.casefold())
        return self.own_sheet(unique)

    def own_sheet(self, name: str) -> Any:
        sheet = self._book.add_worksheet(name)
        sheet.set_paper(9)  # A4
        sheet.fit_to_pages(1, 0)
        return sheet

    def write(self, sheet: Any, row: int, column: int, value: Any, **style: Any) -> None:
        if value is None or value is pd.NaT or value is pd.NA or value == "" or value != value:
            return
        if isinstance(value, dt.date):
            style = {"num_format": "yyyy-mm-dd"} | style
        key = tuple(sorted(style.items()))
        if key not in self._formats:
            self._formats[key] = self._book.add_format(style)
        if isinstance(value, Calculated):
            sheet.write_formula(row, column, "=" + value.formula, self._formats[key], value.value)
        elif isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
            sheet.write_string(row, column, _escaped(printable(str(value))), self._formats[key])
        else:
            sheet.write(row, column, value, self._formats[key])

    def table(
        self,
        sheet: Any,
        frame: pd.DataFrame,
        first: int = 0,
        numbers: dict[str, str] | None = None,
        inputs: Sequence[str] = (),
    ) -> None:
        """Writes `frame` into `sheet`, with its header in row `first`, counted from 0.

        Args:
            numbers: The formats of the columns that have any. With these the table gets filters.
            inputs: The columns in which the reader may type another quantity.
        """
        if first + len(frame) > _MOST_ROWS:
            raise TooLargeError(f"a sheet holds {_MOST_ROWS:,} rows, not {len(frame):,}: use csv")
        for column, name in enumerate(frame):
            values: Sequence[Any] = frame[name].tolist()
            is_text = frame[name].dtype.kind == "O" and name not in (numbers or {})
            self.write(
                sheet,
                first,
                column,
                name,
                bold=True,
                bottom=1,
                align="left" if is_text else "right",
                indent=int(is_text and column > 0),
            )
            style: dict[str, Any] = (
                {"num_format": numbers[name]} if numbers and name in numbers else {}
            )
            style |= {"indent": 1} if is_text and column else {}
            if name in inputs:
                style |= _INPUT
                sheet.data_validation(first + 1, column, first + len(frame), column, _NOT_NEGATIVE)
            for row, value in enumerate(values, first + 1):
                self.write(sheet, row, column, value, **style)
            widest = max(
                map(len, map(str, [name, *(values[:_SAMPLE] if is_text else [_WIDTHS[0] * " "])]))
            )
            sheet.set_column(column, column, min(max(widest + 5, _WIDTHS[0]), _WIDTHS[1]))
        if numbers is not None and len(frame):
            sheet.autofilter(first, 0, first + len(frame), frame.shape[1] - 1)
        sheet.freeze_panes(first + 1, 0)
        sheet.repeat_rows(first)

    def paragraphs(self, sheet: Any, row: int, width: int, texts: Sequence[str]) -> None:
        """Writes the texts one below the other, in one cell that spans `width` columns."""
        if texts:
            style = self._book.add_format({"text_wrap": True, "valign": "top"})
            sheet.merge_range(row, 0, row, width - 1, "", style)
            sheet.write_string(row, 0, "\n".join(map(printable, texts)), style)
            sheet.set_row(row, 15 * sum(len(text) // (13 * width) + 1 for text in texts) + 6)

    def content(self) -> bytes:
        self._book.close()
        return self._buffer.getvalue()


def _escaped(text: str) -> str:
    """The library writes text that looks like its own rich text as markup, unless it is broken."""
    return text + " " if text.startswith("<r>") and text.endswith("</r>") else text
