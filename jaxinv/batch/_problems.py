"""`problems`: from the rows of a table, or the instances of a grid, to `Problem`s."""

import functools
from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

from jaxinv.advise._laws import parse_with
from jaxinv.base._inputs import InputError, naming
from jaxinv.base.arrays._pytree import assign
from jaxinv.base.output._files import PathLike
from jaxinv.batch._keys import OF_A_PROBLEM, LabelledLaw
from jaxinv.batch._table import read_rows, read_sheet
from jaxinv.files.sales._read import read_sales
from jaxinv.files.sales._sales import Sales
from jaxinv.model.demand._combined import zero_inflated
from jaxinv.model.demand._foreign import as_law
from jaxinv.model.demand._law import Law
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import DEFAULTS

if TYPE_CHECKING:
    from pandas import DataFrame


def _read_plainly(source: str) -> Sales:
    try:
        return read_sales(source)
    except InputError as error:
        hint = (
            ". A grid takes no such flag, nor does a table: use a copy of the file that needs none"
        )
        raise type(error)(f"{error}{hint if ' --' in str(error) else ''}") from None


class LawCache:
    """Makes each instance's law. A law that several share is made once, and a file is read once."""

    def __init__(self) -> None:
        self._made: dict[Hashable, Law] = {}
        self._read = functools.cache(_read_plainly)

    def of(self, settings: Mapping[str, Any]) -> Law:
        given = settings["demand"], settings.get("zero_share", 0), settings.get("weekdays", False)
        key = *given, id(getattr(given[0], "law", None))  # two laws may have the same label
        if key not in self._made:
            self._made[key] = self._law(*given)
        return self._made[key]

    def _law(self, text: str, zero_share: float, weekdays: bool) -> Law:
        if not isinstance(text, LabelledLaw):
            return parse_with(text, zero_share, self._read, weekdays)
        if weekdays:
            raise InputError("weekdays make a cycle from an item's sales: give demand as FILE:ITEM")
        given = parse_with(text.law, 0, None) if isinstance(text.law, str) else as_law(text.law)
        return zero_inflated(given, zero_share) if zero_share else given


def problem_of(law: Law, settings: Mapping[str, Any]) -> Problem:
    keywords = "lead_time", "holding", "penalty", *DEFAULTS
    return Problem(law, **{name: settings[name] for name in keywords if name in settings})


def problems_with(table: "PathLike | DataFrame", defaults: Mapping[str, Any]) -> list[Problem]:
    """Like `problems`, with `defaults` for the cells that are blank."""
    laws = LawCache()
    rows = read_rows(read_sheet(table), OF_A_PROBLEM)
    columns = [*dict.fromkeys(key for row in rows for key in row.settings), *defaults]
    found = []
    for name, own, labels in rows:
        settings = {**defaults, **own}
        with naming(name):
            if "demand" not in settings:
                raise InputError('it needs a law, such as "poisson:5", in a column named demand')
            problem = problem_of(laws.of(settings), settings)
        # A blank is shown as the value that it stood for.
        shown = {key: settings.get(key, getattr(problem, key, None)) for key in columns}
        assign(problem, _row=labels | shown)
        found.append(problem)
    return found


def problems(table: "PathLike | DataFrame") -> list[Problem]:
    """A problem for each row of a table, for any runner to take as a list.

    `demand` is written as on the command line, such as "poisson:5". The other keywords of `Problem`
    are columns, as are `zero_share` and `weekdays`, and a blank is the default. Any other column is
    a label. A problem keeps its row, and `Results.to_frame()` shows it.

    Args:
        table: A CSV, Excel or Parquet file, or a DataFrame, whose demand may also be laws.

    >>> import jaxinv as ji, pandas as pd
    >>> table = pd.DataFrame({"name": ["near", "far"], "demand": "poisson:5", "lead_time": [1, 2]})
    >>> ji.solve(problems(table)).to_frame()[["problem", "name", "cost"]].round(2)
       problem  name  cost
    0        0  near  5.44
    1        1   far  6.09
    """
    return problems_with(table, {})
