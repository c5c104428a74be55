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

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Ints

MAX_CELLS = 100_000_000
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


def check_cells(count: int) -> None:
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


def from_rows(rows: Iterator[Sequence[Any]], note: str, separator: str = "") -> Cells:
    index: dict[Any, int] = collections.defaultdict(itertools.count(1).__next__, {"": 0})
    flat, lengths = array("i"), array("i")
    while chunk := list(itertools.islice(rows, 256)):
        flat.fromlist(list(map(index.__getitem__, itertools.chain.from_iterable(chunk))))
        lengths.fromlist(list(map(len, chunk)))
    width = max(lengths, default=0)
    check_cells(width * len(lengths))
    codes = np.zeros((len(lengths), width), np.int32)
    codes[np.arange(width) < np.array(lengths)[:, None]] = flat
    return _finish(index, codes, np.arange(len(lengths)) + 1, note, separator)


def from_frame(frame: pd.DataFrame, note: str = "a DataFrame") -> Cells:
    check_cells(frame.size)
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
