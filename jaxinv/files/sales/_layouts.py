"""Reads each layout of a sales table: a row a record, a column an item, or a row an item."""

from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float

from jaxinv.base._inputs import InputError, choice
from jaxinv.base._types import Ints
from jaxinv.files.formats._numbers import is_number
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column, agree, is_key
from jaxinv.files.infer._dates import looks_like_date
from jaxinv.files.infer._item_columns import item_columns
from jaxinv.files.infer._items import (
    doubtful_labels,
    drop_charges,
    find_item,
    find_store_by_values,
    rank,
)
from jaxinv.files.infer._measures import keep_sales_rows
from jaxinv.files.infer._names import ATTRIBUTES
from jaxinv.files.infer._quantities import find_quantity
from jaxinv.files.infer._raw_table import MEAN, TOTAL, RawTable, is_summary
from jaxinv.files.infer._roles import Roles, names_of
from jaxinv.files.infer._series import drop_unnamed_rows, is_timed, series_of
from jaxinv.files.infer._statuses import doubt_the_rest, rows_that_count
from jaxinv.files.infer._times import Times, header_times, period_columns, row_times
from jaxinv.files.infer._units import read_as, stated
from jaxinv.files.infer._where import keep_chosen_rows
from jaxinv.files.sales import _extras
from jaxinv.files.sales._baskets import find_baskets, split_baskets
from jaxinv.files.sales._days import (
    drop_stray_dates,
    ends_early,
    week_marks,
    without_stray_headings,
)
from jaxinv.files.sales._lines import (
    Lines,
    by_unit_of_measure,
    doubt_other_columns,
    in_pieces,
    only_sales,
    quantities_from_money,
    statuses_of_sales,
    without_totals,
)
from jaxinv.files.sales._records import Records
from jaxinv.files.sales._reports import drop_group_totals, flatten

_MOST_COLUMNS = 200
_CODE = 1000  # a column whose median reaches this holds codes, not counts
_IN_FEW = 0.75  # a typical item is in less than this share of the tickets
_SPARSE = 0.1  # the share of empty cells from which they may stand for 0


def read_table(table: RawTable, options: ReadOptions) -> Records:
    """Finds a table's layout, and reads it as records."""
    table.decimal = options.decimal
    keep_chosen_rows(table, options)
    roles = Roles(table, flatten(table, options))
    if options.forecasts:
        roles.find_forecasts()
    if periods := period_columns(roles):
        return _row_an_item(roles, periods)
    roles.find_date()
    if "date" in roles and looks_like_date(roles["date"].name):
        raise _no_header(table)
    keep_sales_rows(roles)
    times = row_times(roles)
    if times.dated:
        times = times._replace(numbers=drop_stray_dates(roles, times.numbers))
    return (
        _row_a_record(roles, times)
        if _holds_records(roles, times)
        else _column_an_item(roles, times)
    )


def _no_header(table: RawTable) -> InputError:
    return InputError(f"row {table.header_row} is data: add a header row that names the columns")


def _holds_records(roles: Roles, times: Times) -> bool:
    """Whether the table has a row a record, and not a column an item."""
    free = roles.free()
    if roles.places.keys() & {"item", "sales", "store"} or any(c.role == "sales" for c in free):
        return True
    if any(column.holds_text and rank(column) is not None for column in free):
        return True
    if roles.options.availability and any(
        c.role in ("in_stock", "sold_out", "stock") for c in free
    ):
        return True
    if is_key(times.numbers) or _are_tickets(free):
        return False
    if not is_timed(roles):
        return True
    # Several rows a day are the lines of a till, or the hours of a table with a column an item.
    if not is_key(roles["date"].codes):
        return True
    return any(map(_labels_rows, free)) or any(map(_is_a_tills_column, free[:12]))


def _are_tickets(columns: list[Column]) -> bool:
    """Whether each row is a ticket and each column an item: rows have a few, and none is in all."""
    counts = [
        np.nan_to_num(c.sample) > 0
        for c in columns[:_MOST_COLUMNS]
        if c.holds_numbers and c.kinds <= {"filler"} and not c.fractions
        if np.nanmedian(c.sample) < _CODE
    ]
    if len(counts) < 3:
        return False
    return bool(
        np.median(np.mean(counts, 1)) < _IN_FEW
        and np.mean(counts, 1).max() < 0.95
        and np.any(counts, 0).mean() > 0.9
    )


def _labels_rows(column: Column) -> bool:
    if not column.holds_text or column.holds_clock or column.holds_flags or column.holds_dates:
        return False
    of_context = column.kinds & {"condition", "calendar", "order"}
    return column.distinct > 1 and not of_context and bool(column.codes.all())


def _is_a_tills_column(column: Column) -> bool:
    """Whether the heading names units, or an item's code."""
    kinds = column.kinds
    return ("units" in kinds or {"item", "code"} <= kinds) and "condition" not in kinds


def _quantities(roles: Roles, places: list[int]) -> Float[np.ndarray, "rows columns"]:
    """Reads `places`, with the decimal mark that suits all of the table's numbers."""
    others = [roles.places[role] for role in ("stock", *ATTRIBUTES) if role in roles]
    roles.table.settle_decimal(places + others + roles.drivers)
    roles.used.update(places)
    if roles.options.availability:
        return _extras.numbers_or_flags(roles, places)
    return roles.table.numbers(places)


def _records(roles: Roles, times: Times, **fields: Any) -> Records:
    """Makes `Records` from a layout's own `fields`, and those that all layouts share."""
    stocks = [roles[role].name for role in ("on_hand", "on_order") if role in roles]
    if stocks and len(set(fields["stores"] or ())) > 1 and not roles.options.by_store:
        raise roles.unclear(
            f"stores are added up, but not their stock: use --by-store, or --exclude {stocks[0]!r}",
            [{"by_store": True}, {"exclude": tuple(stocks)}],
        )
    roles.note_unused()
    table = roles.table
    return Records(
        dated=times.dated,
        unit=times.unit,
        files=table.files,
        notes=table.notes,
        date_heading=roles["date"].title if "date" in roles else "",
        week_marks=week_marks(roles),
        is_unfinished=times.dated and "date" in roles and ends_early(roles, times.numbers),
        **fields,
    )


def _row_a_record(roles: Roles, times: Times) -> Records:
    """Reads a table in which each row has a time, an item and a quantity."""
    table = roles.table
    time = times.numbers
    availability = roles.options.availability
    stated = [c for c in roles.free() if c.role in ("in_stock", "sold_out", "stock", "on_hand")]
    if availability and stated:
        roles["sales"] = min(stated, key=lambda column: not column.holds_flags)
    elif not availability:
        roles.find_terms()
        roles.find_sell_outs()
    roles.find_store()
    time = time[drop_charges(roles)]
    times = times._replace(numbers=time)
    find_baskets(roles)
    find_item(roles, time)
    if "item" in roles and "date" not in roles:
        raise roles.either("date", [c for c in roles.free() if c.holds_date_codes])
    for role in ("item", "store"):
        if role in roles and not roles[role].codes.all() and np.mean(roles[role].codes > 0) < 0.8:
            table.fill_down(roles.places[role])
    if "item" in roles and (rows := split_baskets(roles)) is not None:
        times = times._replace(numbers=time[rows])
    find_store_by_values(roles, times.numbers)
    find_quantity(roles, times.numbers)
    _check_repeats(roles, times)

    lines = without_totals(roles, only_sales(roles, _lines(roles, times.numbers)))
    in_packs = False
    if "sales" in roles and not availability:
        quantity, in_packs = in_pieces(roles, lines.quantity)
        lines = lines._replace(quantity=quantity)
    doubt_other_columns(roles, lines)
    time, quantity = lines
    items, stores, series = series_of(roles, time, roles["sales"].name if "sales" in roles else "")
    return _records(
        roles,
        times._replace(numbers=time),
        items=items,
        stores=stores,
        series=series,
        time=time,
        quantity=quantity,
        absent_is_zero=True,
        origin=table.origins,
        columns=_extras.censoring(roles, quantity) | _extras.drivers(roles),
        terms=_extras.own_terms(roles, len(items), series, time),
        named="item" in roles,
        in_packs=in_packs,
    )


def _lines(roles: Roles, time: Ints) -> Lines:
    """The rows that name an item, with their quantities as they are written."""
    counted = [roles.places["sales"]] if "sales" in roles else []
    time = time[drop_unnamed_rows(roles, counted, time)] if "item" in roles else time
    if not counted:
        return Lines(time, quantities_from_money(roles))
    roles.note_role("sales", "a row a record, with sales from column {}")
    quantity = _quantities(roles, counted)[:, 0]
    is_reversed = roles.options.availability and roles["sales"].role == "sold_out"
    return Lines(time, 1 - quantity if is_reversed else quantity)


def _check_repeats(roles: Roles, times: Times) -> None:
    """Refuses repeated dates with no column of items, unless their rows are meant to be summed."""
    options = roles.options
    table = roles.table
    sure = "sales" in options.columns or ("sales" in roles and roles["sales"].role == "sales")
    if "item" in roles or sure or options.by_store or options.availability:
        return
    if not is_key(times.numbers, table.origins):
        sales = {"sales": roles["sales"].title}
        stores = [{"item": roles["store"].title} | sales] if "store" in roles else []
        raise roles.unclear(
            "dates repeat, and no column of items was found: name it with --item-column, or name "
            "the sales alone to add the rows of a date up",
            [{"columns": each} for each in (*stores, sales)],
        )


def _column_an_item(roles: Roles, times: Times) -> Records:
    """Reads a table with a row a period or a ticket, and a column for each item."""
    table = roles.table
    are_tickets = not is_key(times.numbers) and _are_tickets(roles.free())
    if not are_tickets and (labels := doubtful_labels(roles, times.numbers)):
        raise roles.either("item", labels, {"exclude": tuple(names_of(labels))})
    roles.find_terms(rules=False)
    roles.find_sell_outs()
    columns = item_columns(roles, times.numbers, times.dated)
    if len(columns) == 1 and roles.places.keys() & {"stock", "sold_out", "in_stock"}:
        roles["sales"] = columns[0]
        return _row_a_record(roles, times)
    if "stock" in roles.options.columns:
        raise InputError("--stock-column needs a row for each item and period, and --sales-column")
    if not columns:
        raise roles.either("sales", [column for column in roles.free() if column.holds_numbers])
    names = [column.name for column in columns]
    if not times.dated and all(map(is_number, names)):
        raise _no_header(table)
    if (repeated := pd.Index(names).duplicated()).any():
        raise InputError(f"two columns are called {names[repeated.argmax()]!r}: rename one")
    table.note("a column an item")
    roles.places = {role: place for role, place in roles.places.items() if role == "date"}
    quantity = _quantities(roles, [column.place for column in columns])
    quantity = _with_blanks_read(roles, quantity.T, is_added_up=not is_key(times.numbers)).T
    if not is_key(times.numbers, table.origins):
        times, quantity = _several_rows_a_period(roles, times, quantity)
    return _records(
        roles,
        times,
        items=names,
        stores=None,
        series=np.arange(len(names)),
        time=times.numbers[:, None],
        quantity=quantity,
        absent_is_zero=are_tickets,
        origin=table.origins[:, None],
        columns={key: values[:, None] for key, values in _extras.drivers(roles).items()},
    )


def _with_blanks_read(
    roles: Roles, quantity: Float[np.ndarray, "series periods"], is_added_up: bool
) -> Float[np.ndarray, "series periods"]:
    """Leaves empty cells missing, or sets them to 0 if that is how the table writes 0.

    That may be so in a table that has many empty cells between its sales, and hardly a 0.
    """
    how = choice("reading of blanks", stated(roles, "blanks") or "", ("", "0", "missing"))
    blank = np.isnan(quantity)
    if how or roles.options.availability or roles.options.forecasts or not blank.any():
        return np.nan_to_num(quantity) if how == "0" else quantity
    since, until = (np.logical_or.accumulate(~blank[:, ::way], 1)[:, ::way] for way in (1, -1))
    between = since & until & ~blank.all(0)
    gaps = np.count_nonzero(blank & between)
    if gaps < max(_SPARSE * between.sum(), 3) or np.count_nonzero(quantity == 0) > gaps / 20:
        return quantity
    if is_added_up or roles.table.blocks:
        roles.table.notes.append("its empty cells stand where it would have a 0, and count as 0")
        return np.asarray(np.nan_to_num(quantity))
    roles.doubt(
        f"{blank.mean():.0%} of the cells are empty, and hardly any has a 0. They were "
        "taken as missing",
        read_as("blanks", "0", "nothing was sold"),
        read_as("blanks", "missing", "the sales are not known"),
    )
    return quantity


def _several_rows_a_period(
    roles: Roles, times: Times, quantity: Float[np.ndarray, "rows items"]
) -> tuple[Times, Float[np.ndarray, "kept items"]]:
    """Keeps the rows that count, in a table with a column an item and repeated periods."""
    statuses = statuses_of_sales(roles, np.nansum(quantity, 1))
    counted = rows_that_count(roles, statuses, roles.unsettled())
    roles.table.keep(counted)
    statuses = statuses_of_sales(roles, np.nansum(quantity[counted], 1))
    doubt_the_rest(roles, statuses, roles.unsettled(), [times.numbers[counted]])
    return times._replace(numbers=times.numbers[counted]), quantity[counted]


def _names_a_total(label: Any) -> bool:
    """Whether a label surely names a total.

    A product's name may start with "Total" or "Mean" too, so such rows are judged by their values.
    """
    if not is_summary(label) or MEAN.match(label):
        return False
    return not TOTAL.match(label) or bool(TOTAL.fullmatch(label))


def _summary_rows(
    roles: Roles, quantity: Float[np.ndarray, "rows periods"]
) -> Bool[np.ndarray, " rows"]:
    """Rows whose values are the mean of the other rows, or a last one that is their total."""
    means = roles.table.test(roles.places["item"], lambda value: MEAN.fullmatch(str(value)))
    summary = np.zeros_like(means)
    others = int((~means).sum())
    total = np.nansum(quantity[~means], 0)
    if others > 1:
        summary[means] = [agree(row, total / others, 0.51, least=1) for row in quantity[means]]
    if others > 2 and not means[-1] and np.ptp(total) > 0:
        several_sell = (np.nansum(quantity[:-1], 1) > 0).sum() > 1
        summary[-1] = several_sell and agree(2 * quantity[-1], total, least=6)
    return summary


def _several_rows_an_item(
    roles: Roles, quantity: Float[np.ndarray, "rows periods"]
) -> tuple[Float[np.ndarray, "kept periods"], bool]:
    """Keeps the rows that are sales, in a table with a column a period and repeated items.

    Returns their quantities in one unit for each item, and whether that is a pack for some.
    """
    statuses = statuses_of_sales(roles, np.nansum(quantity, 1))
    counted = rows_that_count(roles, statuses, roles.unsettled())
    roles.table.keep(counted)
    pieces, in_packs = by_unit_of_measure(roles, np.ones(counted.sum()))
    labels = [column for column in roles.unsettled() if column.holds_text]
    keys = [roles[role].codes for role in ("item", "store") if role in roles]
    doubt_the_rest(roles, statuses_of_sales(roles, np.nansum(quantity[counted], 1)), labels, keys)
    roles.table.note(f"an item's rows are added up over {listed(names_of(labels))}")
    return quantity[counted] * pieces[:, None], in_packs


def _row_an_item(roles: Roles, periods: list[int]) -> Records:
    """Reads a table with a row an item, whose columns at the places `periods` are its history."""
    table = roles.table
    if roles.drivers or "stock" in roles.options.columns:
        raise InputError(
            "--driver and --stock-column need a row for each period, not for each item"
        )
    roles.used.update(periods)
    labels = [c.place for c in roles.columns[: periods[0]]]
    table.drop(table.test(labels, _names_a_total).any(1), "a total", is_routine=True)
    drop_group_totals(table, periods)
    keep_sales_rows(roles)
    roles.find_terms()
    roles.places = {
        r: p for r, p in roles.places.items() if r not in ("stock", "sold_out", "in_stock")
    }
    roles.find_store()
    if "store" in roles:
        table.fill_down(roles.places["store"])
    table.drop(
        ~table.codes[:, periods].any(1) & (np.count_nonzero(table.codes, axis=1) == 1),
        "nothing but a name",
        is_routine=True,
    )
    drop_charges(roles)
    find_item(roles, None, before=periods[0])
    if "item" not in roles and "store" in roles and "store" not in roles.options.columns:
        roles.places["item"] = roles.places.pop("store")
    if "item" not in roles:
        raise roles.either("item", [column for column in roles.free() if column.codes.any()])
    table.drop_totals(roles.places["item"], lambda value: value != "")
    later = [*(c.place for c in roles.free() if c.holds_text), roles.places.get("store", 0)]
    if any(roles.places["item"] < at < periods[0] and table.codes[:, at].all() for at in later):
        table.fill_down(roles.places["item"])
    find_store_by_values(roles, None)
    times = header_times(table, periods, roles.options.date_format)
    if times.dated:
        periods, days = without_stray_headings(roles, periods, times.numbers)
        times = times._replace(numbers=days)
    quantity = _quantities(roles, periods)

    summary = _summary_rows(roles, quantity)
    table.drop(summary, "a total or a mean of the other rows", is_routine=True)
    quantity = quantity[~summary]
    keys = [roles[role].codes for role in ("item", "store") if role in roles]
    quantity = _with_blanks_read(roles, quantity, is_added_up=not is_key(keys[0], table.origins))
    in_packs = False
    if not is_key(*keys, table.origins):
        quantity, in_packs = _several_rows_an_item(roles, quantity)
    items, stores, series = series_of(roles, None, "")
    table.note("a row an item, and a column a period")
    return _records(
        roles,
        times,
        items=items,
        stores=stores,
        series=series[:, None],
        time=times.numbers,
        quantity=quantity,
        in_packs=in_packs,
        absent_is_zero=False,
        origin=table.origins[:, None],
        terms=_extras.own_terms(roles, len(items), series, np.arange(len(series))),
    )
