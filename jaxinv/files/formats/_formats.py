"""A table's bytes as cells, whether they are text, a workbook or Parquet."""

import io

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._cells import Cells, check_cells, from_frame
from jaxinv.files.formats._text import from_text
from jaxinv.files.formats._workbooks import from_workbook


def _from_parquet(content: bytes) -> Cells:
    from pyarrow import parquet

    file = parquet.ParquetFile(io.BytesIO(content))
    check_cells(file.metadata.num_rows * file.metadata.num_columns)
    # Beside a missing one, whole numbers would become floats, which long codes do not survive.
    return from_frame(file.read().to_pandas(integer_object_nulls=True), "a Parquet file")


def from_bytes(content: bytes, encoding: str | None, sheet: str | None) -> Cells:
    """The format is told from the content, not from the name."""
    if not content.startswith((b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0")):
        return from_text(content, encoding)
    try:
        return (
            _from_parquet(content) if content.startswith(b"PAR1") else from_workbook(content, sheet)
        )
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except (
        BaseException
    ) as error:  # the libraries raise many kinds, and a panic in Rust is no Exception
        raise InputError(
            f"it is damaged, protected by a password, or not a workbook or Parquet file ({error})"
        ) from error
