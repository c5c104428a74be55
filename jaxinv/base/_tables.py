"""Writing tables so that users' text stays text: no formula, no control code."""

import io
from pathlib import Path
from typing import Any

from jaxinv.base._files import PathLike, write_atomically
from jaxinv.base._inputs import InputError, choice
from jaxinv.base._text import printable

TABLE_FORMATS = (".csv", ".tsv", ".xlsx", ".parquet")


def table_format(path: PathLike) -> str:
    return choice("table format", Path(path).suffix.lower(), TABLE_FORMATS)


def needs_pyarrow() -> InputError:
    return InputError("Parquet files need pyarrow: pip install pyarrow")


def _defused(value: Any) -> Any:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def _workbook(frame: Any) -> bytes:
    import openpyxl

    book, buffer = openpyxl.Workbook(), io.BytesIO()
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=False)
    for number, row in enumerate([frame.columns, *rows], 1):
        for column, value in enumerate(row, 1):
            text = isinstance(value, str)
            cell = book.active.cell(number, column, printable(value) if text else value)
            if text:
                cell.data_type = "s"
    book.save(buffer)
    return buffer.getvalue()


def write_table(frame: Any, path: PathLike) -> None:
    """Writes a DataFrame atomically, in the format that the name's ending asks for."""
    kind = table_format(path)
    if kind == ".xlsx":
        content = _workbook(frame)
    elif kind == ".parquet":
        try:
            content = frame.to_parquet(index=False)
        except ImportError:
            raise needs_pyarrow() from None
    else:
        texts = (name for name in frame if frame[name].dtype.kind == "O")
        risky = [n for n in texts if any(_defused(v) is not v for v in frame[n].unique())]
        safe = frame.assign(**{name: frame[name].map(_defused) for name in risky})
        content = safe.to_csv(
            index=False, sep="," if kind == ".csv" else "\t", lineterminator="\r\n"
        ).encode()
    write_atomically(path, content)
