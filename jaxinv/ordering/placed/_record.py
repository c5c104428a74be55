"""Reads and writes the file that records placed orders. See docs/formats.md."""

from collections.abc import Sequence
from pathlib import Path

from jaxinv.base._inputs import InputError
from jaxinv.base.output._files import PathLike
from jaxinv.base.output._tables import write_table
from jaxinv.files.tables._loading import loader, reading
from jaxinv.files.tables._rows import rows_of
from jaxinv.ordering.placed._lines import Line, frame_of, line_of, quantity_in, with_order_of_dates

VERSION = 1


def is_another_table(path: Path) -> bool:
    """Whether the file is a table that has none of a record's own columns."""
    try:
        cells = loader(path)(None, None)[0][1]
    except (InputError, OSError):
        return False
    return not {"version", "key", "open_before"} & set(cells.values)


def read_record(path: PathLike) -> list[Line]:
    """The lines of the record. A file that does not exist yet has none."""
    if not isinstance(path, str) and not hasattr(path, "__fspath__"):
        raise InputError(f"placed must be the record's file, not a {type(path).__name__}")
    if not Path(path).exists():
        if not Path(path).parent.is_dir():
            raise InputError(f"cannot read {path}: the folder {Path(path).parent} does not exist")
        return []
    with reading(path):
        cells = loader(path)(None, None)[0][1]
        try:
            rows = with_order_of_dates(rows_of(cells, "version"))
        except InputError as error:
            raise InputError(f"it is no record of placed orders: {error}") from None
        for row in rows:
            if row.text("version") and row.number("version") != VERSION:  # blank if added by hand
                raise row.fault("version", "is not a version that this jaxinv knows: upgrade it")
        return [line_of(row, quantity_in(row)) for row in rows]


def write_record(lines: Sequence[Line], path: PathLike) -> None:
    write_table(frame_of(lines).assign(version=VERSION), path, for_spreadsheets=True)
