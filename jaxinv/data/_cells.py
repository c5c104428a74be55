"""A file or a DataFrame as a grid of cells, with nothing interpreted yet."""

import codecs
import collections
import csv
import io
import itertools
import re
import unicodedata
import zipfile
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jaxinv._inputs import InputError, TooLargeError, choice
from jaxinv._tables import needs_pyarrow
from jaxinv._types import Ints

MAX_BYTES = 1_000_000_000
MAX_CELLS = 100_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


@dataclass(frozen=True)
class Cells:
    """Each distinct value is held once, so that parsing costs no more than their number.

    Attributes:
        values: The distinct values: trimmed text, numbers or dates. The first is "".
        codes: Shape (rows, columns): indices into `values`. Empty rows are left out.
        rows: Each row's number in the source.
        notes: How the source was read.
        separator: That of a text file.
    """

    values: list[Any]
    codes: Any
    rows: Ints
    notes: tuple[str, ...] = ()
    separator: str = ""

    def text(self, code: int) -> str:
        value = self.values[code]
        return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise TooLargeError(f"the table has over {MAX_CELLS:,} cells: split it by item")


def _cleaned(value: Any) -> Any:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.translate(_INVISIBLE).strip())
    return "" if pd.isna(value) is True else value


def _finish(raw: Iterable[Any], codes: Any, rows: Any, note: str, separator: str = "") -> Cells:
    """Trims the values, merges those that are then equal, and drops empty rows."""
    index: dict[Any, int] = {"": 0}
    merged = np.array([index.setdefault(_cleaned(value), len(index)) for value in raw], np.int32)
    codes = merged[codes]
    filled = codes.any(1)
    if not filled.any():
        raise InputError("it is empty")
    return Cells(list(index), codes[filled], np.asarray(rows)[filled], (note,), separator)


def _from_rows(rows: Iterator[Sequence[Any]], note: str, separator: str = "") -> Cells:
    index: dict[Any, int] = collections.defaultdict(itertools.count(1).__next__, {"": 0})
    flat, lengths = array("i"), array("i")
    while chunk := list(itertools.islice(rows, 256)):
        flat.fromlist(list(map(index.__getitem__, itertools.chain.from_iterable(chunk))))
        lengths.fromlist(list(map(len, chunk)))
    width = max(lengths, default=0)
    _check_cells(width * len(lengths))
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < np.array(lengths)[:, None]] = flat
    return _finish(index, codes, np.arange(len(lengths)) + 1, note, separator)


def from_frame(frame: pd.DataFrame, note: str = "a DataFrame") -> Cells:
    _check_cells(frame.size)
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(
            names=[name or "" for name in frame.index.names], allow_duplicates=True
        )
    values: list[Any] = ["", *frame.columns]
    codes = np.empty((len(frame) + 1, frame.shape[1]), np.int32, order="F")
    codes[0] = np.arange(frame.shape[1]) + 1
    for place, (name, column) in enumerate(frame.items()):
        try:
            found, distinct = pd.factorize(column)
        except (TypeError, NotImplementedError):
            raise InputError(f"column {name!r} holds lists or other nested values") from None
        codes[1:, place] = np.where(found < 0, 0, found + len(values))
        values += distinct.tolist()
    return _finish(values, codes, np.arange(len(codes)), note)


def _guess_encoding(content: bytes) -> tuple[str, bool]:
    """The encoding, and whether it is certain."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding, True
    head = content[:4096]
    if head.count(0) > len(head) / 4:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be", True
    try:
        content.decode()
    except UnicodeDecodeError as error:
        import charset_normalizer

        lenient = content[:1_000_000].decode(errors="replace")
        if len(re.findall("[^\x00-\x7f\ufffd]", lenient)) > 2 * lenient.count("\ufffd"):
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(
                f"it is UTF-8 but for a stray byte in line {line}: correct that, or set --encoding"
            ) from None

        # Detection is poor on a few accented letters, and Western text has no long runs of them.
        foreign = re.search(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]", content)
        words = b" ".join(re.findall(rb"[^,;\t\r\n]*[\x80-\xff][^,;\t\r\n]*", content[:1_000_000]))
        found = charset_normalizer.from_bytes(words, cp_exclusion=_WIDE).best() if foreign else None
        return (found.encoding if found else "cp1252"), False
    return "utf-8", True


def _guess_separator(lines: list[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""

    def agreement(separator: str) -> int:
        rows = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        widths = collections.Counter(len(row) for row in rows if len(row) > 1)
        return widths.total() + max(widths.values(), default=0)

    return max(_SEPARATORS, key=agreement)


def _from_text(content: bytes, encoding: str | None) -> Cells:
    encoding, certain = (encoding, True) if encoding else _guess_encoding(content)
    doubt = "" if certain else " (a guess: if names look wrong, set --encoding)"
    try:
        stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
        head = [line.lstrip("\ufeff") for line in itertools.islice(stream, 200)]
        if any("\0" in line for line in head):
            raise InputError("it is not a text, xlsx or Parquet file")
        declared = re.fullmatch(r'"?sep=(.)"?\s*', head[0], re.IGNORECASE) if head else None
        separator = declared[1] if declared else _guess_separator(head)
        lines = itertools.chain([""] * bool(declared), head[bool(declared) :], stream)
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        note = f"{encoding} text{doubt}, split at {_SEPARATORS.get(separator, repr(separator))}"
        cells = _from_rows(reader, note, separator)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it is not {encoding} text ({error}): set --encoding") from None
    except csv.Error as error:
        raise InputError(f"it is not valid CSV ({error}): is a quotation mark left open?") from None
    for code, value in enumerate(cells.values):
        if value.count("\n") > 1 and value.count(separator) > 1:
            row = cells.rows[(cells.codes == code).any(1).argmax()]
            raise InputError(f"row {row} has a quotation mark that is not closed")
    return cells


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
        return _from_rows(rows, f"sheet {name!r} of a workbook")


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
    _check_cells(file.metadata.num_rows * file.metadata.num_columns)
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
            return _from_text(magic + file.read(MAX_BYTES), encoding)
    try:
        return _from_parquet(path) if magic == b"PAR1" else _from_workbook(path, sheet)
    except InputError:
        raise
    except Exception as error:  # both libraries raise many kinds on a damaged file
        raise InputError(f"it is damaged, or not an xlsx or Parquet file ({error})") from error
