"""Writing workbooks so that users' text stays text, in cells and in the names of sheets."""

import datetime as dt
import io
import math
import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from jaxinv.base._inputs import TooLargeError
from jaxinv.base._text import printable

_MOST_ROWS = 1_048_575
_LONGEST_NAME = 31
_WIDTHS = 9, 60  # of a column, in characters
_SAMPLE = 200  # rows, which set it
MONEY, PRICE, WHOLE = "#,##0.00", "#,##0.00##", "#,##0"


class Workbook:
    def __init__(self) -> None:
        import xlsxwriter

        self._buffer = io.BytesIO()
        self._book = xlsxwriter.Workbook(self._buffer, {"in_memory": True})
        self._names = {"history"}  # which Excel keeps for itself
        self._formats: dict[tuple[tuple[str, Any], ...], Any] = {}

    def sheet(self, name: str) -> Any:
        """A new one, with as much of `name` as a sheet may have."""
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
        sheet = self._book.add_worksheet(unique)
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
        if isinstance(value, str) or (isinstance(value, float) and math.isinf(value)):
            sheet.write_string(row, column, _escaped(printable(str(value))), self._formats[key])
        else:
            sheet.write(row, column, value, self._formats[key])

    def table(
        self, sheet: Any, frame: pd.DataFrame, first: int = 0, numbers: dict[str, str] | None = None
    ) -> None:
        """With its header in row `first`, from 0. `numbers` has the formats of some columns."""
        if first + len(frame) > _MOST_ROWS:
            raise TooLargeError(f"a sheet holds {_MOST_ROWS:,} rows, not {len(frame):,}: use csv")
        for column, name in enumerate(frame):
            values: Sequence[Any] = frame[name].tolist()
            is_text = frame[name].dtype.kind == "O"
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
            for row, value in enumerate(values, first + 1):
                self.write(sheet, row, column, value, **style)
            widest = max(
                map(len, map(str, [name, *(values[:_SAMPLE] if is_text else [_WIDTHS[0] * " "])]))
            )
            sheet.set_column(column, column, min(max(widest + 3, _WIDTHS[0]), _WIDTHS[1]))
        sheet.freeze_panes(first + 1, 0)
        sheet.repeat_rows(first)

    def content(self) -> bytes:
        self._book.close()
        return self._buffer.getvalue()


def _escaped(text: str) -> str:
    """The library writes text that looks like its own rich text as markup, unless it is broken."""
    return text + " " if text.startswith("<r>") and text.endswith("</r>") else text
