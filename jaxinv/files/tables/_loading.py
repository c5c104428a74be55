"""Loads the cells of a source, with errors that name the file at fault."""

import functools
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.files.formats._cells import Cells, from_frame
from jaxinv.files.formats._formats import from_bytes
from jaxinv.files.formats._sources import Unpacker, paths_of

Loader = Callable[[str | None, str | None], list[tuple[str, Cells]]]


@contextmanager
def reading(source: Any, what: str = "the table") -> Iterator[None]:
    """Starts the message of any `InputError` or `OSError` with "cannot read" and the source."""
    if isinstance(source, list | tuple):
        source = ", ".join(map(str, source[:3])) + (", …" if len(source) > 3 else "")
    name = what if isinstance(source, pd.DataFrame | pd.Series) else source
    try:
        yield
    except InputError as error:
        error.args = (f"cannot read {name}: {error}",)
        raise error from None
    except OSError as error:
        raise InputError(f"cannot read {error.filename or name}: {error.strerror}") from None


@contextmanager
def within(file: str, several: bool) -> Iterator[None]:
    """Names `file` in the message of any `InputError`, if it is one of `several`."""
    try:
        yield
    except InputError as error:
        error.args = (f"in {file}, {error}",) if several else error.args
        raise


def loader(source: Any) -> Loader:
    """Reads `source` once, and returns a function that parses it.

    The function takes an encoding and a sheet, and returns each table's name and cells.
    """
    source = source.to_frame(source.name or "sales") if isinstance(source, pd.Series) else source
    if isinstance(source, pd.DataFrame):
        cells = from_frame(source)
        return lambda encoding, sheet: [("", cells)]
    unpacker = Unpacker()
    contents = [found for path in paths_of(source) for found in unpacker.read(path)]

    @functools.lru_cache(maxsize=1)
    def load(encoding: str | None, sheet: str | None) -> list[tuple[str, Cells]]:
        tables = []
        for name, content in contents:
            with within(name, len(contents) > 1):
                tables.append((name, from_bytes(content, encoding, sheet)))
        return tables

    return load
