"""A table as a grid of cells, with nothing interpreted yet."""

import collections
import itertools
import unicodedata
from array import array
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Integer

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Ints

MAX_CELLS = 100_000_000
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))


class EmptyError(InputError):
    """A table with no cells."""


class Formula(str):
    """A spreadsheet's formula whose value was never stored."""


def text_of(value: Any) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


@dataclass(frozen=True)
class Cells:
    """A grid of cells. Each distinct value is held once, so that it is parsed only once.

    Attributes:
        values: The distinct values: trimmed text, numbers or dates. The first is "".
        codes: Shape (rows, columns): indices into `values`. Empty rows are left out.
        rows: Each row's number in the source.
        notes: How the source was read.
        separator: What separates the cells, if the source is a text file.
        remarks: What may be wrong with the source.
    """

    values: list[Any]
    codes: Any
    rows: Any
    notes: tuple[str, ...] = ()
    separator: str = ""
    remarks: tuple[str, ...] = ()

    def text(self, code: int) -> str:
        return text_of(self.values[code])


def check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise TooLargeError(f"the table has over {MAX_CELLS:,} cells: split it by item")


def _cleaned(value: Any) -> Any:
    if type(value) is str and value.isascii():
        return value.strip(" \t\n\r\x1a")
    if isinstance(value, Formula):
        return value
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value.translate(_INVISIBLE).strip())
    return "" if pd.isna(value) is True else value


def finish(
    raw: Iterable[Any],
    codes: Integer[np.ndarray, "rows columns"],
    note: str,
    separator: str = "",
    first_row: int = 1,
) -> Cells:
    """Trims the values, merges those that are then equal, and drops empty rows."""
    index: dict[Any, int] = {"": 0}
    merged = np.array([index.setdefault(_cleaned(value), len(index)) for value in raw], np.int32)
    codes = merged[codes] if len(index) < len(merged) else codes
    rows = np.arange(first_row, first_row + len(codes), dtype=np.int32)
    if not (codes.size and codes[:, 0].all()):
        filled = codes.any(1)
        codes = np.asfortranarray(codes[filled])
        rows = rows[filled]
    if not len(codes):
        raise EmptyError("it is empty")
    return Cells(list(index), codes, rows, (note,), separator)


def _unlike_numbers(value: Any) -> Any:
    """Turns a bool into text. As a key, True would be taken for an item or a quantity 1."""
    return str(value).upper() if isinstance(value, bool | np.bool_) else value


class CellCodes:
    """Gives each distinct cell the next free code. An empty cell has the code 0."""

    def __init__(self) -> None:
        self._codes: dict[Any, int] = collections.defaultdict(itertools.count(1).__next__, {"": 0})

    @property
    def values(self) -> list[Any]:
        return list(self._codes)

    def of(self, cells: Iterable[Any]) -> Ints:
        return np.fromiter(map(self._codes.__getitem__, cells), np.int32)

    def ragged(self, rows: Iterator[Sequence[Any]]) -> tuple[Any, Any]:
        """Returns the codes of all cells, row after row, and the length of each row."""
        flat, lengths = array("i"), array("i")
        while chunk := list(itertools.islice(rows, 256)):
            flat.fromlist(list(map(self._codes.__getitem__, itertools.chain.from_iterable(chunk))))
            lengths.fromlist(list(map(len, chunk)))
            check_cells(len(flat))
        return np.array(flat), np.array(lengths)


def padded(
    flat: Integer[np.ndarray, " cells"],
    lengths: Integer[np.ndarray, " rows"],
    width: int | None = None,
) -> Integer[np.ndarray, "rows columns"]:
    """Lays rows of different `lengths` out as a grid, filled up with empty cells."""
    width = int(lengths.max(initial=0)) if width is None else width
    check_cells(width * len(lengths))
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < lengths[:, None]] = flat
    return np.asfortranarray(codes)


def from_rows(rows: Iterable[Sequence[Any]], note: str) -> Cells:
    numbering = CellCodes()
    keys = (list(map(_unlike_numbers, r)) if bool in set(map(type, r)) else r for r in rows)
    codes = padded(*numbering.ragged(keys))
    return finish(numbering.values, codes, note)


def _heading(name: Any) -> Any:
    return " ".join(map(str, name)).strip() if isinstance(name, tuple) else _unlike_numbers(name)


def from_frame(frame: pd.DataFrame, note: str = "a DataFrame") -> Cells:
    """The cells of a DataFrame, under a row of its headings.

    The index becomes a column too, unless it is unnamed and holds whole numbers.
    """
    check_cells(frame.size)
    if not frame.shape[1]:
        raise EmptyError("it is empty")
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(
            names=[name or "" for name in frame.index.names], allow_duplicates=True
        )
    values: list[Any] = ["", *map(_heading, frame.columns)]
    codes = np.empty((len(frame) + 1, frame.shape[1]), np.int32, order="F")
    codes[0] = np.arange(frame.shape[1]) + 1
    for place, (name, column) in enumerate(frame.items()):
        try:
            mixed = column.dtype == object and pd.api.types.infer_dtype(column) != "string"
            cells = np.frompyfunc(_unlike_numbers, 1, 1)(column.to_numpy()) if mixed else column
            found, distinct = pd.factorize(cells)
        except (TypeError, NotImplementedError):
            raise InputError(f"column {name!r} holds lists or other nested values") from None
        codes[1:, place] = np.where(found < 0, 0, found + len(values))
        values += map(_unlike_numbers, distinct.tolist())
    return finish(values, codes, note, first_row=0)
