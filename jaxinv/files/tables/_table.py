"""`Table`: a file or a DataFrame, with what its reader cannot tell by itself."""

import difflib
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import TypeAlias

import pandas as pd

from jaxinv.base._inputs import InputError, choice
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._options import COLUMN_NAMES, FORMATS, Choice, ReadOptions

Path: TypeAlias = str | os.PathLike[str]
Source: TypeAlias = Path | Sequence[Path] | pd.DataFrame | pd.Series
_OTHER_NAMES = {
    "sales": {"quantity": "sales"},
    "open-orders": {"ordered": "quantity"},
    "receipts": {"ordered": "quantity"},
}


@dataclass(frozen=True, eq=False)
class Table:
    """A table, and how to read it: sales, stock, products, open orders, suppliers or receipts.

    Args:
        source: A file or a DataFrame.
        columns: Our names for columns, and their headings in the file.
        where: Headings, and the values whose rows count. "!Void" means all but that value.
        ignore: Headings that are known to be harmless.
        read_as: What the numbers of one of our columns are in: {"lead_time": "weeks"}. Or what a
            word in the cells stands for: {"Box": 10}.
        expect: Headings, and all the values that they may have. Any other is an error.
        sheet, encoding, decimal, date_format: As in `read_sales`.

    >>> import jaxinv as ji
    >>> lines = pd.DataFrame({"Day": "2026-01-05", "What": "tea", "N": [3, 40], "Art": ["V", "E"]})
    >>> table = Table(lines, columns={"item": "What", "sales": "N"}, where={"Art": "V"})
    >>> ji.read_sales(table).sales.tolist()
    [[3.0]]
    """

    source: Source
    _: KW_ONLY
    columns: Mapping[str, str] | None = None
    where: Mapping[str, object] | None = None
    ignore: Sequence[str] = ()
    read_as: Mapping[str, str | float] | None = None
    expect: Mapping[str, object] | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    date_format: str | None = None

    def __post_init__(self) -> None:
        if isinstance(self.source, Table):
            raise InputError("the source of a Table is a file or a DataFrame, not another Table")
        self._choice()

    def _choice(self) -> Choice:
        found: Choice = {name: getattr(self, name) for name in FORMATS}
        found = {name: None if value is None else str(value) for name, value in found.items()}
        found["ignore"] = headings("ignore", self.ignore)
        for name in ("columns", "read_as", "where", "expect"):
            given = {} if getattr(self, name) is None else getattr(self, name)
            if not isinstance(given, Mapping):
                raise InputError(f"{name} must be a dict, not {given!r}")
            convert = _texts if name in ("where", "expect") else text_of
            found[name] = {str(key): convert(value) for key, value in given.items()}
        return found


def _texts(values: object) -> tuple[str, ...]:
    several = isinstance(values, Iterable) and not isinstance(values, str)
    each: Iterable[object] = values if several else [values]  # type: ignore[assignment]
    return tuple("" if pd.isna(value) is True else text_of(value) for value in each)


def headings(argument: str, names: object) -> tuple[str, ...]:
    """Checks that `names` is one heading or several, and returns them without repeats."""
    each = (names,) if isinstance(names, str) else names
    if not isinstance(each, Sequence | set | pd.Index) or not all(isinstance(n, str) for n in each):
        raise InputError(f"{argument} must be the names of columns, not {names!r}")
    return tuple(dict.fromkeys(each))


def _role(kind: str, name: str) -> str:
    name = name.replace("-", "_")
    name = _OTHER_NAMES.get(kind, {}).get(name, name)
    return choice(f"name for a column of the {kind}", name, COLUMN_NAMES[kind].split())


def opened(kind: str, table: object, arguments: Choice) -> tuple[object, ReadOptions]:
    """The source itself, and how to read it. What a `Table` says wins over the `arguments`."""
    options = ReadOptions(kind).with_choice(arguments)
    if isinstance(table, Table):
        options, table = options.with_choice(table._choice()), table.source
    if options.decimal is not None:
        choice("decimal mark", options.decimal, (".", ","))
    names = [*COLUMN_NAMES[kind].split(), "rows", "blanks"]
    for key in options.read_as:  # any other key is a word of the cells, which this export may lack
        if "_" in key and key not in names and difflib.get_close_matches(key, names, cutoff=0.8):
            choice(f"name for a column of the {kind}", key, names)
    named = {role: str(name) for role, name in options.columns.items() if name is not None}
    return table, options._replace(columns={_role(kind, role): named[role] for role in named})


GivenTable: TypeAlias = Source | Table
"""A user's table: a file, several that belong together, a DataFrame or a `Table`."""
