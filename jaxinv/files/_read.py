"""`read_sales`: the one way in for sales files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from jaxinv.base._inputs import PERIODS, InputError, choice
from jaxinv.files._cells import from_frame
from jaxinv.files._columns import normal_name
from jaxinv.files._formats import from_file
from jaxinv.files._layouts import Options, Reader
from jaxinv.files._sales import Sales, assemble
from jaxinv.files._table import Table

_EXAMPLES = Path(__file__).parent / "examples"


def _path_of(source: Any) -> Path:
    if isinstance(source, str) and source.startswith("example:"):
        name = choice("example", source.removeprefix("example:"), ("yaz", "bakery"))
        return _EXAMPLES / f"{name}.csv"
    try:
        return Path(source)
    except TypeError:
        raise InputError(f"sales must be a path or a pandas DataFrame, not {source!r}") from None


def read_sales(
    source: Any,
    *,
    period: str | None = None,
    item_column: str | None = None,
    date_column: str | None = None,
    sales_column: str | None = None,
    stock_column: str | None = None,
    date_format: str | None = None,
    decimal: str | None = None,
    exclude: Sequence[str] = (),
    encoding: str | None = None,
    sheet: str | None = None,
) -> Sales:
    """Reads a sales history. Options are needed only where the source is ambiguous.

    Args:
        source: A CSV, TSV, xlsx or Parquet file, a DataFrame, "example:yaz" or "example:bakery".
        period: "day", "week" or "month". By default the spacing of the dates.
        stock_column: What could be sold in a period, after deliveries; or yes/no for sold out.
        date_format: As for `strptime`, such as "%d/%m/%Y".
        decimal: The decimal mark, "." or ",".
        exclude: Columns to leave out.

    >>> read_sales("example:yaz").sales.shape
    (7, 765)
    """
    period = period and choice("period", period, PERIODS)
    decimal = decimal and choice("decimal mark", decimal, (".", ","))
    columns = {
        "date": date_column,
        "item": item_column,
        "sales": sales_column,
        "stock": stock_column,
    }
    options = Options(
        columns, (exclude,) if isinstance(exclude, str) else tuple(exclude), date_format, decimal
    )
    source = source.to_frame(source.name or "sales") if isinstance(source, pd.Series) else source
    path = None if isinstance(source, pd.DataFrame) else _path_of(source)
    try:
        cells = from_file(path, encoding, sheet) if path else from_frame(source)
        table = Table(cells, {normal_name(name) for name in columns.values() if name})
        reader = Reader(table, options)
        return assemble(reader.read(), period, reader.attributes, table.notes)
    except InputError as error:
        raise type(error)(f"cannot read {source if path else 'the table'}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {source}: {error.strerror}") from None
