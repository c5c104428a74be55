"""`read_sales`: the one way in for sales files."""

import functools
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._inputs import PERIODS, InputError, choice
from jaxinv.files.formats._cells import Cells, from_frame
from jaxinv.files.formats._formats import from_bytes
from jaxinv.files.formats._sources import Unpacker, paths_of
from jaxinv.files.formats._unclear import Choice, settled
from jaxinv.files.infer._names import normal_name
from jaxinv.files.infer._options import Options
from jaxinv.files.infer._table import Table
from jaxinv.files.sales._assembly import assemble, stores_added_up
from jaxinv.files.sales._availability import with_availability
from jaxinv.files.sales._joining import join
from jaxinv.files.sales._layouts import read_table
from jaxinv.files.sales._records import Records
from jaxinv.files.sales._sales import Sales

Loader = Callable[[str | None, str | None], list[tuple[str, Cells]]]


@contextmanager
def reading(source: Any, what: str = "the table") -> Iterator[None]:
    """Errors say which source they are of."""
    if isinstance(source, list | tuple):
        source = ", ".join(map(str, source[:3])) + (", …" if len(source) > 3 else "")
    name = what if isinstance(source, pd.DataFrame | pd.Series) else source
    try:
        yield
    except InputError as error:
        raise type(error)(f"cannot read {name}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot read {error.filename or name}: {error.strerror}") from None


@contextmanager
def _within(file: str, several: bool) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        error.args = (f"in {file}, {error}",) if several else error.args
        raise


def loader(source: Any) -> Loader:
    """From an encoding and a sheet to each table's name and cells. It reads the source once."""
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
            with _within(name, len(contents) > 1):
                tables.append((name, from_bytes(content, encoding, sheet)))
        return tables

    return load


def records_of(load: Loader, options: Options) -> Records:
    named = {normal_name(name) for name in options.columns.values()}
    alike: dict[tuple[str, ...], list[Table]] = {}
    for name, cells in (files := load(options.encoding, options.sheet)):
        with _within(name, len(files) > 1):
            table = Table(cells, named, name)
        alike.setdefault(tuple(table.names), []).append(table)
    parts = []
    for tables in alike.values():
        with _within(tables[0].files[0], len(alike) > 1):
            parts.append(read_table(Table.stacked(tables), options))
    return join(parts)


def _read(load: Loader, given: Choice) -> tuple[Sales, list[str]]:
    options = Options(**given)
    records = records_of(load, options)
    if options.availability:  # a day with no row is not known to be out of stock
        records = replace(records, absent_is_zero=False)
    notes = list(dict.fromkeys(records.notes))
    return assemble(records, options.period, notes), notes


def _read_availability(source: Any, given: Choice) -> Sales:
    """The options that fit the sales are tried on it too, if it cannot be read without."""
    load = loader(source)
    plain = {"availability": True, "by_store": True}
    shared = [
        ("date_format", "decimal", "encoding"),
        ("item_column", "date_column", "store_column"),
    ]
    for names in (shared[0] + shared[1], shared[0], shared[1]):
        if options := {name: given[name] for name in names if given[name]}:
            try:
                return _read(load, plain | options)[0]
            except InputError:
                continue
    try:
        return _read(load, plain)[0]
    except InputError as error:
        raise InputError(str(error)) from None


def _names(kind: str, names: Any) -> tuple[str, ...]:
    each = (names,) if isinstance(names, str) else names
    if not isinstance(each, Sequence | set | pd.Index) or not all(isinstance(n, str) for n in each):
        raise InputError(f"{kind} must be the names of columns, not {names!r}")
    return tuple(dict.fromkeys(each))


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
    by_store: bool = False,
    store_column: str | None = None,
    in_stock: Any = None,
    driver: Sequence[str] = (),
) -> Sales:
    """Reads a sales history. Options are needed only where the source is ambiguous.

    Args:
        source: A CSV, TSV, xlsx, xls, ods or Parquet file, which may be in a .gz or .zip; a folder
            or a list of such files; a DataFrame; "example:yaz" or "example:bakery".
        period: "day", "week" or "month". By default the spacing of the dates.
        stock_column: What could be sold in a period, after deliveries; or yes/no for sold out.
        date_format: As for `strptime`, such as "%d/%m/%Y".
        decimal: The decimal mark, "." or ",".
        exclude: Columns to leave out.
        by_store: Whether to keep a series for each store and item. `store_column` implies it.
        in_stock: A second table, in any layout, that says when each series could be bought.
        driver: Columns that move demand, such as a price. Rows after the last sales give their
            future values.

    >>> read_sales("example:yaz").sales.shape
    (7, 765)
    """
    given: Choice = {
        "period": period and choice("period", period, PERIODS),
        "decimal": decimal and choice("decimal mark", decimal, (".", ",")),
        "item_column": item_column,
        "date_column": date_column,
        "sales_column": sales_column,
        "stock_column": stock_column,
        "store_column": store_column,
        "date_format": date_format,
        "encoding": encoding,
        "sheet": sheet,
    }
    given = {name: None if value is None else str(value) for name, value in given.items()}
    by_store = by_store or store_column is not None
    given |= {"exclude": _names("exclude", exclude), "driver": _names("driver", driver or ())}
    with reading(source):
        sales, notes = settled(
            functools.partial(_read, loader(source)), given | {"by_store": by_store}
        )
    if in_stock is not None:
        with reading(in_stock, "the table of availability"):
            sales = with_availability(sales, _read_availability(in_stock, given), notes)
    if sales.stores is not None and not by_store:
        sales = stores_added_up(sales, notes)
    stores = f" in {len(set(sales.stores)):,} stores" if sales.stores else ""
    notes.append(
        f"{len(sales.items):,} {'series' if stores else 'items'}{stores} × {len(sales.dates):,} "
        f"{sales.period}s, {sales.dates[0]} to {sales.dates[-1]}"
    )
    return replace(sales, sales=np.maximum(sales.sales, 0, order="C"), notes=tuple(notes))
