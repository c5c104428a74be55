"""Delimited text as cells: its encoding and its separator are found from the content."""

import codecs
import collections
import csv
import io
import itertools
import re

from jaxinv.base._inputs import InputError
from jaxinv.files._cells import Cells, from_rows

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WIDE = ["utf_16", "utf_16_be", "utf_16_le", "utf_32", "utf_32_be", "utf_32_le"]
_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas"}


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


def from_text(content: bytes, encoding: str | None) -> Cells:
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
        cells = from_rows(reader, note, separator)
    except (UnicodeError, LookupError) as error:
        raise InputError(f"it is not {encoding} text ({error}): set --encoding") from None
    except csv.Error as error:
        raise InputError(f"it is not valid CSV ({error}): is a quotation mark left open?") from None
    for code, value in enumerate(cells.values):
        if value.count("\n") > 1 and value.count(separator) > 1:
            row = cells.rows[(cells.codes == code).any(1).argmax()]
            raise InputError(f"row {row} has a quotation mark that is not closed")
    return cells
