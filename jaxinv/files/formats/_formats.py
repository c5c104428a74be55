"""A table's bytes as cells, whether they are text, a workbook or Parquet."""

import io
from collections.abc import Iterator
from contextlib import contextmanager

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._cells import Cells, check_cells, from_frame
from jaxinv.files.formats._text import from_text
from jaxinv.files.formats._workbooks import every_sheet, from_workbook

_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def _from_parquet(content: bytes) -> Cells:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    check_cells(file.metadata.num_rows * file.metadata.num_columns)
    # In a column with a missing value, whole numbers would become floats, and long codes would be
    # rounded.
    return from_frame(file.read().to_pandas(integer_object_nulls=True), "a Parquet file")


@contextmanager
def _damage_named() -> Iterator[None]:
    """Turns any failure of a library that reads workbooks or Parquet into an `InputError`."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    # The libraries raise many kinds of error, and a panic in Rust is not an Exception.
    except BaseException as error:
        raise InputError(
            f"it is damaged, protected by a password, or not a workbook or Parquet file ({error})"
        ) from error


def from_bytes(content: bytes, encoding: str | None, sheet: str | None) -> Cells:
    """The cells of a table. Its format is told from the content, not from the file's name."""
    if not content.startswith((*_WORKBOOK, b"PAR1")):
        return from_text(content, encoding)
    with _damage_named():
        is_parquet = content.startswith(b"PAR1")
        return _from_parquet(content) if is_parquet else from_workbook(content, sheet)


def sheets_in(content: bytes) -> dict[str, Cells]:
    """Every sheet of a workbook, by name. Any other file is one sheet, with an empty name."""
    if not content.startswith(_WORKBOOK):
        return {"": from_bytes(content, None, None)}
    with _damage_named():
        return every_sheet(content)
