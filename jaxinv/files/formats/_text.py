"""Delimited text as cells: its encoding and its separator are found from the content."""

import collections
import csv
import dataclasses
import io
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Ints
from jaxinv.files.formats._cells import CellCodes, Cells, check_cells, finish, padded
from jaxinv.files.formats._encodings import guess_encoding
from jaxinv.files.formats._numbers import is_number

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}
_LARGE = 2**21  # bytes: a smaller file takes less time to split than Arrow takes to import
_ENDS = 2**16  # bytes at each end of a file that may hold titles and notes


def _guess_separator(lines: list[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""

    def agreement(separator: str) -> int:
        rows = csv.reader(
            (line + "\n" for line in lines), delimiter=separator, skipinitialspace=True
        )
        widths = collections.Counter(len(row) for row in rows if len(row) > 1)
        return widths.total() + max(widths.values(), default=0)

    return max(_SEPARATORS, key=agreement)


def _rows(content: bytes, separator: str) -> Iterator[list[str]]:
    lines = io.StringIO(content.decode(), newline="")
    return csv.reader(lines, delimiter=separator, skipinitialspace=separator != " ")


def _line_end(content: bytes, near: int) -> int:
    """The start of a line, after `near`, that is not within quotation marks."""
    at = content.index(b"\n", near) + 1
    quoted = content.count(b'"', 0, at) % 2 if b'"' in content else 0
    while quoted and at < len(content):
        end = content.index(b"\n", at) + 1
        quoted = (quoted + content.count(b'"', at, end)) % 2
        at = end
    return at


def _split_quickly(content: bytes, separator: str, numbering: CellCodes) -> Any | None:
    """The codes of a large file's cells, [rows, columns], or None if Arrow cannot split it.

    Arrow splits only the middle of the file, whose rows must all have the same length. The two ends
    may hold titles and notes, and are split by `csv`.
    """
    import pyarrow as pa
    from pyarrow import csv as arrow

    quoted = b'"' in content
    if quoted and f'{separator} "'.encode() in content:
        return None
    first = _line_end(content, _ENDS)
    last = _line_end(content, max(len(content) - _ENDS, first - 1))
    head, foot = (numbering.ragged(_rows(p, separator)) for p in (content[:first], content[last:]))
    width = int(head[1][-1])
    if first == last or max(head[1].max(), foot[1].max(initial=0)) > width:
        return None
    names = [str(place) for place in range(width)]
    is_narrow = width < 50
    kind = pa.dictionary(pa.int32(), pa.string()) if is_narrow else pa.string()
    try:
        table = arrow.read_csv(
            pa.BufferReader(pa.py_buffer(content)[first:last]),
            arrow.ReadOptions(column_names=names, block_size=2**23 if is_narrow else 2**25),
            arrow.ParseOptions(
                delimiter=separator, newlines_in_values=quoted, ignore_empty_lines=False
            ),
            arrow.ConvertOptions(check_utf8=False, column_types=dict.fromkeys(names, kind)),
        )
    except pa.ArrowInvalid:
        return None
    above = len(head[1])
    rows = len(head[1]) + table.num_rows + len(foot[1])
    check_cells(rows * width)
    codes = np.empty((rows, width), np.int32, order="F")
    codes[:above], codes[above + table.num_rows :] = padded(*head, width), padded(*foot, width)
    column_groups = [[column] for column in table.columns] if is_narrow else [table.columns]
    for place, columns in enumerate(column_groups):
        cells = pa.chunked_array([chunk for column in columns for chunk in column.chunks])
        cells = (cells if is_narrow else cells.dictionary_encode()).combine_chunks()
        numbers = numbering.of(cells.dictionary.to_pylist())
        middle = codes[above : above + table.num_rows, place : place + len(columns)]
        middle.T[:] = numbers.take(cells.indices.to_numpy()).reshape(len(columns), -1)
    return codes


def _split(content: bytes, separator: str, note: str) -> Cells:
    numbering = CellCodes()
    codes = _split_quickly(content, separator, numbering) if len(content) > _LARGE else None
    if codes is None:
        flat, lengths = numbering.ragged(_rows(content, separator))
        codes = padded(flat, lengths)
    else:
        lengths = np.broadcast_to(codes.shape[1], len(codes))
    _check_quotes(numbering.values, codes, lengths, separator)
    return finish(numbering.values, codes, note, separator)


def _check_quotes(values: list[str], codes: Ints, lengths: Ints, separator: str) -> None:
    """Refuses a quotation mark that is not closed.

    The sign of one is a cell of several lines that holds as many separators as whole rows would.
    """
    several = [code for code, value in enumerate(values) if "\n" in value]
    for row, column in np.argwhere(np.isin(codes, several)).tolist() if several else ():
        value = values[codes[row, column]]
        width = codes.shape[1]
        unclosed = value.endswith("\n") and row == len(codes) - 1 and column == lengths[row] - 1
        swallowed = (width - 1) * value.count("\n") + width - lengths[row]
        pieces = re.split(f"[\n{re.escape(separator)}]", value)
        like_rows = value.count(separator) == swallowed > 0 and any(map(is_number, pieces))
        if like_rows or (unclosed and separator in value):
            raise InputError(f"row {row + 1} has a quotation mark that is not closed")


def from_text(content: bytes, encoding: str | None) -> Cells:
    """The cells of delimited text. The encoding is guessed if it is None."""
    encoding, certain = (encoding, True) if encoding else guess_encoding(content)
    remarks = () if certain else (f"{encoding} is a guess: if names look wrong, set --encoding",)
    try:
        if encoding != "utf-8" or not content.isascii():
            content = content.decode(encoding).lstrip("\ufeff").encode()
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it is not {encoding} text ({error}): set --encoding") from None
    if b"\0" in content[:65536].rstrip(b"\0"):
        raise InputError("it is not a text, spreadsheet or Parquet file")
    for old, new in (("\r\n", "\n"), ("\r", "\n"), ("\0", "")):
        if old[0].encode() in content:
            content = content.replace(old.encode(), new.encode())
    declared = re.match(rb'(?i)"?sep=([\t -!#-~])"?[ ,;]*(?=\n)', content)
    content = content[declared.end() :] if declared else content
    content = content if content.endswith(b"\n") else content + b"\n"
    head = content[:400_000].decode(errors="replace").split("\n", 200)[:200]
    try:
        separator = declared[1].decode() if declared else _guess_separator(head)
        note = f"{encoding} text, split at {_SEPARATORS.get(separator, repr(separator))}"
        return dataclasses.replace(_split(content, separator, note), remarks=remarks)
    except csv.Error:
        odd = (n for n, line in enumerate(content.split(b"\n"), 1) if line.count(b'"') % 2)
        raise InputError(f"row {next(odd, 1)} has a quotation mark that is not closed") from None
