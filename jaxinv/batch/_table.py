"""Reads a table with a row for each problem, from a file or a DataFrame. Free of JAX."""

import difflib
import math
import os
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError, naming, whole
from jaxinv.batch._keys import LabelledLaw, ProblemRow
from jaxinv.files.formats._cells import Cells, Formula
from jaxinv.files.formats._formats import from_bytes
from jaxinv.files.formats._numbers import DASH, MISSING, to_flag, to_number
from jaxinv.files.formats._sources import Unpacker
from jaxinv.model.system._rules import DEFAULTS

MAX_ROWS = 1_000_000
_BASIC = ("demand", "lead_time", "holding", "penalty")
_FLAGS = ("backorders", "weekdays")
# These stay text even where they look like a number.
_TEXTS = ("demand", "lead_time_pmf", "levels", "policy")
_ALIKE = 0.8  # a label that is this similar to a keyword may be a slip
_PLAIN_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?(e[-+]\d{1,3})?")


class Sheet(NamedTuple):
    """Headings, and the cells of each row under the row's name. A blank cell is None."""

    headings: list[str]
    rows: list[tuple[str, list[Any]]]
    separator: str = ""

    def column(self, keyword: str) -> list[Any]:
        """The cells under `keyword` that are not blank. Empty if there is no such heading."""
        places = [at for at, heading in enumerate(self.headings) if _keyword(heading) == keyword]
        return [row[at] for _, row in self.rows for at in places if row[at] is not None]


def _keyword(heading: str) -> str:
    return re.sub(r"[-_\s]+", "_", heading.strip().lower())


def _from_cells(cells: Cells, file: str) -> Sheet:
    rows = [[cells.values[code] if code else None for code in row] for row in cells.codes.tolist()]
    is_demand = [any(_keyword(str(cell)) == "demand" for cell in row) for row in rows]
    top = is_demand.index(True) if any(is_demand) else 0  # titles may stand above the headings
    headings = [cells.text(code) for code in cells.codes[top]]
    width = max(at for at, heading in enumerate(headings, 1) if heading)
    named = []
    for number, row in zip(cells.rows[top + 1 :], rows[top + 1 :], strict=True):
        if any(cell is not None for cell in row[width:]):
            raise InputError(
                f"row {number} has more cells than there are headings. A cell with a comma in it "
                'needs quotation marks, as in "negbin:5,3"'
            )
        if any(isinstance(cell, Formula) for cell in row):
            raise InputError(f"row {number} has a formula that was never calculated: save it again")
        named.append((f"row {number} of {file}", row[:width]))
    return Sheet(headings[:width], named, cells.separator)


def _from_file(path: Path) -> Sheet:
    with naming(f"cannot read {path}"):
        try:
            (_, content), *others = Unpacker().read(path)
        except OSError as error:
            raise InputError(str(error.strerror)) from None
        if others:
            raise InputError("it holds several tables: give one")
        sheet = _from_cells(from_bytes(content, None, None), str(path))
    columns = zip(*(row for _, row in sheet.rows), strict=True)
    typed = zip(*map(_numbers_if_all_are, columns), strict=True) if sheet.separator else None
    names = (name for name, _ in sheet.rows)
    return sheet._replace(rows=list(zip(names, map(list, typed), strict=True))) if typed else sheet


def _numbers_if_all_are(column: Sequence[Any]) -> Sequence[Any]:
    """A column of plain numbers, as numbers. Codes stay text: 007, or 1.1 beside 1.10."""
    if not all(cell is None or _PLAIN_NUMBER.fullmatch(cell) for cell in column):
        return column
    found = [cell and (int(cell) if cell.lstrip("-").isdigit() else float(cell)) for cell in column]
    return found if len(set(found)) == len(set(column)) else column


def _from_frame(frame: pd.DataFrame) -> Sheet:
    if any(frame.index.names) or not pd.api.types.is_integer_dtype(frame.index):
        frame = frame.reset_index(drop=set(frame.index.names) <= set(frame), allow_duplicates=True)
    rows = []
    for at, row in enumerate(frame.itertuples(index=False, name=None)):
        blank = (
            pd.isna(cell) is True or (isinstance(cell, str) and not cell.strip()) for cell in row
        )
        cells = [None if is_blank else cell for cell, is_blank in zip(row, blank, strict=True)]
        rows.append((f"problem {at}", cells))
    return Sheet(list(map(str, frame.columns)), rows)


def _as_row(problem: Any) -> Mapping[str, Any]:
    if isinstance(problem, Mapping):
        return problem
    if not hasattr(problem, "demand"):
        raise InputError(f"a list of problems cannot hold {problem!r}")
    rules = {
        name: value for name in DEFAULTS if (value := getattr(problem, name)) != DEFAULTS[name]
    }
    basic = {name: getattr(problem, name) for name in _BASIC}
    return getattr(problem, "_row", None) or basic | rules


def read_sheet(table: Any) -> Sheet:
    if isinstance(table, str | os.PathLike):
        return _from_file(Path(table))
    if isinstance(table, list | tuple):
        table = pd.DataFrame(list(map(_as_row, table)), dtype=object)
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"a table of problems must be a path or a pandas DataFrame, not {table!r}")
    return _from_frame(table)


def _number(text: str, separator: str) -> Any:
    """`text` as a number if it is one, with a point or a comma as its decimal mark."""
    point, comma = to_number(text, "."), to_number(text, ",")
    if None in (point, comma) or point == comma or "," not in text or separator == ",":
        return next((each for each in (point, comma) if each is not None), text)
    raise InputError(f"{text!r} may be {comma:g} or {point:g}: write it with a point, or no mark")


def _value(key: str, cell: Any, separator: str, at: int) -> Any:
    """The cell as a keyword would be given it, or None for the default."""
    if isinstance(cell, np.generic):
        cell = cell.item()
    if isinstance(cell, str):
        cell = cell if isinstance(cell, LabelledLaw) else cell.strip()
        if cell.lower() in MISSING - {"#n/a"} or (key in DEFAULTS and DASH.fullmatch(cell)):
            return None
    if key in _FLAGS and cell is not None and (flag := to_flag(cell)) is not None:
        return bool(flag)
    if key == "demand" and not isinstance(cell, str | int | float | None):
        return LabelledLaw.of(f"law {at + 1}", cell)
    if key == "lead_time_pmf" and isinstance(cell, str):
        return cell.strip("[]()")  # as pandas writes a list
    is_numeric = isinstance(cell, str) and key not in _TEXTS and not DASH.fullmatch(cell)
    value = _number(cell, separator) if is_numeric else cell
    if isinstance(value, float) and math.isnan(value):
        raise InputError(f"{key} is {cell}: give it a value, or leave it blank for the default")
    return value


def _columns(headings: list[str], keywords: Sequence[str]) -> list[str]:
    """Each heading as its keyword, whatever its case and spacing, or else as it stands.

    Warns of a label that is nearly a keyword.
    """
    names = [_keyword(each) if _keyword(each) in keywords else each for each in headings]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"the table of problems has the column {name!r} more than once")
        absent = [keyword for keyword in keywords if keyword not in names]
        near = difflib.get_close_matches(_keyword(name), absent, 1, _ALIKE)
        near += [each for each in absent if each in _BASIC and _keyword(name).startswith(each)]
        if near and name not in keywords:
            warnings.warn(
                f"the column {name!r} is only a label. To have it count, name it {near[0]!r}",
                stacklevel=4,
            )
    return names


def read_rows(sheet: Sheet, checks: Mapping[str, Callable[[Any], Any]]) -> list[ProblemRow]:
    """The rows of `sheet`, checked. `checks` has a function for each keyword.

    Other headings are labels, and a column with no heading is left out.
    """
    if not sheet.rows:
        raise InputError("the table of problems has no rows")
    whole("the number of problems", len(sheet.rows), most=MAX_ROWS)
    names = _columns(sheet.headings, list(checks))
    rows = []
    for at, (name, cells) in enumerate(sheet.rows):
        given = dict(zip(names, cells, strict=True))
        with naming(name):
            values = {
                k: _value(k, cell, sheet.separator, at) for k, cell in given.items() if k in checks
            }
            settings = {
                key: checks[key](value) for key, value in values.items() if value is not None
            }
        labels = {key: cell for key, cell in given.items() if key and key not in checks}
        rows.append(ProblemRow(name, settings, labels))
    return rows
