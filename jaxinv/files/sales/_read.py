"""`read_sales`: the one way in for sales files."""

import contextlib
import functools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jaxinv.base._inputs import PERIODS, InputError, choice
from jaxinv.files.formats._cells import Cells
from jaxinv.files.formats._notes import refuse_doubts
from jaxinv.files.formats._options import Choice, ReadOptions
from jaxinv.files.formats._unclear import UnclearError, settled
from jaxinv.files.infer._dates import looks_like_date
from jaxinv.files.infer._names import normal_name
from jaxinv.files.infer._periods import weekdays_of
from jaxinv.files.infer._raw_table import RawTable
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._times import period_columns
from jaxinv.files.infer._vocabulary import MONTHS, folded, mentions
from jaxinv.files.sales._assembly import assemble, stores_added_up
from jaxinv.files.sales._availability import with_availability
from jaxinv.files.sales._joining import join
from jaxinv.files.sales._layouts import read_table
from jaxinv.files.sales._records import Records
from jaxinv.files.sales._sales import Sales
from jaxinv.files.tables._loading import Loader, loader, reading, within
from jaxinv.files.tables._table import GivenTable, headings, opened

_YEAR = re.compile(r"20\d\d")
_LONG_SHEET = 1000  # a sheet with more rows is no mere note, and may have unfamiliar dates


def _has_dates(load: Loader, options: ReadOptions, sheet: str) -> bool:
    """Whether a sheet has dates or the numbers of periods, in its header or in a column."""
    try:
        roles = Roles(RawTable(load(options.encoding, sheet)[0][1], set()), ReadOptions())
    except InputError:
        return False
    dated = (c.holds_dates or c.holds_date_codes or c.role == "date" for c in roles.columns)
    return any(dated) or bool(period_columns(roles)) or len(roles.table.codes) > _LONG_SHEET


def names_a_period(sheet: str) -> bool:
    return looks_like_date(sheet) or folded(sheet).strip() in MONTHS or bool(_YEAR.fullmatch(sheet))


def _files(load: Loader, options: ReadOptions) -> list[tuple[str, Cells]]:
    """The name and cells of each table of sales.

    From several sheets it takes those of the months, the one named for sales, or the only one that
    has dates.
    """
    try:
        return load(options.encoding, options.sheet)
    except UnclearError as error:
        sheets = [choice["sheet"] for choice in error.choices if "sheet" in choice]
        dated = [name for name in sheets if _has_dates(load, options, name)]
        named = [name for name in dated if mentions(name, "of_sales")]
        if dated[1:] and all(map(names_a_period, dated)):
            return [(name, load(options.encoding, name)[0][1]) for name in dated]
        if len(found := named or dated) != 1:
            raise
    return load(options.encoding, found[0])


def records_of(load: Loader, options: ReadOptions) -> Records:
    """Reads all of the tables that `load` gives as one set of records."""
    named = {normal_name(name) for name in options.columns.values()}
    alike: dict[tuple[str, ...], list[RawTable]] = {}
    for name, cells in (files := _files(load, options)):
        with within(name, len(files) > 1):
            table = RawTable(cells, named, name)
        alike.setdefault(tuple(table.names), []).append(table)
    parts = []
    for tables in alike.values():
        with within(tables[0].files[0], len(alike) > 1):
            parts.append(read_table(RawTable.stacked(tables), options))
    return join(parts)


def _read(load: Loader, options: ReadOptions) -> tuple[Sales, list[str]]:
    records = records_of(load, options)
    if options.availability:  # a day with no row is not known to be out of stock
        records = replace(records, absent_is_zero=False)
    notes = list(dict.fromkeys(records.notes))
    return assemble(records, options.period, notes), notes


def _read_availability(table: object, of_sales: ReadOptions, sales: Sales) -> Sales:
    """Reads a table of availability, trying the formats and headings of the sales first."""
    formats = {name: getattr(of_sales, name) for name in ("date_format", "decimal", "encoding")}
    keys = {role: of_sales.columns.get(role) for role in ("item", "date", "store")}
    plain = {"availability": True, "by_store": True}
    source = opened("sales", table, {})[0]
    load = loader(source)

    def read(shared: Choice) -> Sales:
        return _with_weeks_of(sales, _read(load, opened("sales", table, plain | shared)[1])[0])

    for shared in (formats | {"columns": keys}, formats, {"columns": keys}):
        if any(formats.values()) or any(keys.values()):
            with contextlib.suppress(InputError):
                return read(shared)
    try:
        return read({})
    except InputError as error:
        raise InputError(str(error)) from None


def _with_weeks_of(sales: Sales, other: Sales) -> Sales:
    """Moves the weeks of `other` to start on the weekday of `sales`, if they start on Mondays.

    Weeks are put on Mondays wherever their dates did not say where they start.
    """
    if sales.period == other.period == "week" and not weekdays_of(other.dates[:1]).any():
        return replace(other, dates=other.dates + weekdays_of(sales.dates[:1]))
    return other


def read_sales(
    source: GivenTable,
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
    in_stock: GivenTable | None = None,
    driver: Sequence[str] = (),
    strict: bool = False,
) -> Sales:
    """Reads a sales history. Options are needed only where the source is ambiguous.

    Args:
        source: A CSV, TSV, xlsx, xls, ods or Parquet file, which may be in a .gz or .zip; a folder
            or a list of such files; a DataFrame; a `Table`; "example:yaz" or "example:bakery".
        period: "day", "week" or "month". By default the spacing of the dates.
        stock_column: What could be sold in a period, after deliveries; or yes/no for sold out.
        date_format: As for `strptime`, such as "%d/%m/%Y".
        decimal: The decimal mark, "." or ",".
        exclude: Columns to leave out.
        by_store: Whether to keep a series for each store and item. `store_column` implies it.
        in_stock: A second table, in any layout, that says when each series could be bought.
        driver: Columns that move demand, such as a price. Rows after the last sales give their
            future values.
        strict: Whether a doubt is an error.

    >>> read_sales("example:yaz").sales.shape
    (7, 765)
    """
    columns = {"item": item_column, "date": date_column, "sales": sales_column}
    arguments: Choice = {
        "period": period and choice("period", period, PERIODS),
        "columns": columns | {"stock": stock_column, "store": store_column},
        "exclude": headings("exclude", exclude),
        "driver": headings("driver", driver or ()),
        "by_store": (by_store := by_store or store_column is not None),
    }
    formats = {"date_format": date_format, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    arguments |= {name: str(value) for name, value in formats.items() if value is not None}
    source, options = opened("sales", source, arguments)
    with reading(source):
        sales, notes = settled(functools.partial(_read, loader(source)), options)
        if strict:
            refuse_doubts(notes)
    if in_stock is not None:
        with reading(opened("sales", in_stock, {})[0], "the table of availability"):
            sales = with_availability(sales, _read_availability(in_stock, options, sales), notes)
    if sales.stores is not None and not by_store:
        sales = stores_added_up(sales, notes)
    stores = f" in {len(set(sales.stores)):,} stores" if sales.stores else ""
    series = f"{len(sales.items):,} {'series' if stores else 'items'}{stores}"
    periods = f"{len(sales.dates):,} {sales.period}s, {sales.dates[0]} to {sales.dates[-1]}"
    notes.append(f"{series} × {periods}")
    return replace(sales, sales=np.maximum(sales.sales, 0, order="C"), notes=tuple(notes))
