"""A file as cells, whether it is text, a workbook or Parquet."""

import re
import zipfile
from pathlib import Path
from typing import Any

from jaxinv.base._inputs import InputError, TooLargeError, choice
from jaxinv.base._tables import needs_pyarrow
from jaxinv.files._cells import Cells, check_cells, from_frame, from_rows
from jaxinv.files._text import from_text

MAX_BYTES = 1_000_000_000


def _from_workbook(path: Path, sheet: str | None) -> Cells:
    import openpyxl

    with zipfile.ZipFile(path) as archive:
        _check_bytes(sum(member.file_size for member in archive.infolist()))
    with path.open("rb") as file:
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        for page in book.worksheets:
            page.reset_dimensions()  # some programs write wrong ones
        visible = [page for page in book.worksheets if page.sheet_state == "visible"]
        # A table has at least two rows of cells; a cover sheet of a line or two is passed over.
        names = [
            page.title
            for page in visible
            if sum(
                v is not None for row in page.iter_rows(max_row=100, values_only=True) for v in row
            )
            > 3
        ]
        if sheet is None and len(names) > 1:
            raise InputError(f"it has several sheets ({', '.join(names)}): choose one with --sheet")
        name = choice("sheet", sheet, book.sheetnames) if sheet else [*names, book.sheetnames[0]][0]
        rows = ([_shown(cell) for cell in row] for row in book[name].iter_rows())
        return from_rows(rows, f"sheet {name!r} of a workbook")


def _shown(cell: Any) -> Any:
    """A cell's value; a code that is displayed with leading zeros keeps them."""
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value


def _from_parquet(path: Path) -> Cells:
    try:
        from pyarrow import parquet
    except ImportError:
        raise needs_pyarrow() from None
    file = parquet.ParquetFile(path)
    check_cells(file.metadata.num_rows * file.metadata.num_columns)
    return from_frame(file.read().to_pandas(), "a Parquet file")


def _check_bytes(size: int) -> None:
    if size > MAX_BYTES:
        raise TooLargeError(
            f"it holds {size:,} bytes, and the limit is {MAX_BYTES:,}: split it by item"
        )


def from_file(path: Path, encoding: str | None, sheet: str | None) -> Cells:
    """The format is told from the content, not from the name."""
    _check_bytes(path.stat().st_size)
    with path.open("rb") as file:
        magic = file.read(4)
        if magic == b"\xd0\xcf\x11\xe0":
            raise InputError("it is an old or protected Excel file: save it as xlsx or CSV")
        if magic not in (b"PK\x03\x04", b"PAR1"):
            return from_text(magic + file.read(MAX_BYTES), encoding)
    try:
        return _from_parquet(path) if magic == b"PAR1" else _from_workbook(path, sheet)
    except InputError:
        raise
    except Exception as error:  # both libraries raise many kinds on a damaged file
        raise InputError(f"it is damaged, or not an xlsx or Parquet file ({error})") from error
