"""Writing tables so that users' text stays text: no formula, no control code."""

import codecs
import csv
import functools
import re
from pathlib import Path
from typing import TYPE_CHECKING

from jaxinv.base._inputs import choice
from jaxinv.base.output._files import PathLike, write_atomically

if TYPE_CHECKING:  # pandas is slow to import, and most commands write no table
    from pandas import DataFrame

TABLE_FORMATS = (".csv", ".tsv", ".xlsx", ".parquet")
_SEPARATORS = ",;\t|"


def table_format(path: PathLike) -> str:
    return choice("table format", Path(path).suffix.lower(), TABLE_FORMATS)


def _defused(value: object, splits: str) -> object:
    """An apostrophe keeps a spreadsheet from running text as a formula.

    One goes at the start of a cell, and after any of `splits`, where a cell might be cut.
    """
    if not isinstance(value, str):
        return value
    start = rf"(^|[{splits}])" if splits else "(^)"
    return re.sub(rf"""{start}(?=[\s"]*[-=+@])""", r"\1'", value)


def _delimited(frame: "DataFrame", separator: str) -> bytes:
    """Quotes protect the first column alone from a program that splits at another separator."""
    safe = frame.copy(deep=False)
    quoted = False
    others = _SEPARATORS.replace(separator, "")
    for place, name in enumerate(frame):
        if frame[name].dtype.kind == "O":
            distinct = frame[name].unique()
            splits = others + "\r\n" if place else ""
            quoted |= any(re.search(f"[{others}]", v) for v in distinct if isinstance(v, str))
            if any(isinstance(v, str) and _defused(v, splits) != v for v in distinct):
                safe[name] = frame[name].map(functools.partial(_defused, splits=splits))
    text = safe.to_csv(
        index=False,
        header=[_defused(name, others) for name in frame],
        sep=separator,
        lineterminator="\r\n",
        quoting=csv.QUOTE_NONNUMERIC if quoted else csv.QUOTE_MINIMAL,
    )
    return bytes(text.encode(errors="backslashreplace"))


def _workbook(frame: "DataFrame") -> bytes:
    from jaxinv.base.output._sheets import Workbook

    book = Workbook()
    book.table(book.sheet("Sheet"), frame)
    return book.content()


def write_table(frame: "DataFrame", path: PathLike, for_spreadsheets: bool = False) -> None:
    """Writes a DataFrame atomically, in the format that the name's ending asks for.

    Args:
        for_spreadsheets: Whether to mark text beyond ASCII as UTF-8, which Excel does not assume.
    """
    kind = table_format(path)
    if kind == ".xlsx":
        content = _workbook(frame)
    elif kind == ".parquet":
        content = frame.to_parquet(index=False)
    else:
        content = _delimited(frame, "," if kind == ".csv" else "\t")
        content = codecs.BOM_UTF8 * (for_spreadsheets and not content.isascii()) + content
    write_atomically(path, content)
