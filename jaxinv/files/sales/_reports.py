"""Turns grouped reports and pivot tables into plain tables, before their columns get roles."""

import re

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Bools
from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._options import ReadOptions
from jaxinv.files.formats._unclear import UnclearError, listed
from jaxinv.files.infer._arithmetic import rows_of_groups
from jaxinv.files.infer._columns import Column, rough_number
from jaxinv.files.infer._dates import looks_like_date
from jaxinv.files.infer._header import ColumnBlocks
from jaxinv.files.infer._names import kinds_of, series_key
from jaxinv.files.infer._periods import period_number
from jaxinv.files.infer._raw_table import RawTable, is_summary

LARGEST_REPORT = 1_000_000  # cells: a larger table is an export of records, with no totals
_CAPTION = re.compile(r"^[^\W\d][^:\d]{0,20}:\s*")  # as in "Date: 2025-05-17"
_FIRST_ROWS = 4


def _figures(table: RawTable, places: list[int]) -> Float[np.ndarray, "rows columns"]:
    return np.asarray(table.each(table.codes[:, places], rough_number))


def _measure_of_units(table: RawTable, blocks: ColumnBlocks, options: ReadOptions) -> int:
    """Which of the measures under each label is the units sold."""
    keys = [series_key(measure) for measure in blocks.measures]
    if (named := series_key(options.columns.get("sales", ""))) in keys:
        return keys.index(named)
    kinds = [kinds_of(measure) for measure in blocks.measures]
    found = [at for at, each in enumerate(kinds) if not each & {"money", "other"}]
    found = [at for at in found if "units" in kinds[at]] or found

    def is_whole(at: int) -> bool:
        return not np.nansum(_figures(table, blocks.places[:, at].tolist()) % 1)

    if len(found) > 1:
        found = list(filter(is_whole, found))
    if len(found) != 1:
        raise UnclearError(
            f"its header has {listed(blocks.measures)} under each label: say which is the units "
            "sold with --sales-column",
            [{"columns": {"sales": measure}} for measure in blocks.measures],
        )
    return found[0]


def _keep_one_measure(table: RawTable, blocks: ColumnBlocks, options: ReadOptions) -> int:
    """Keeps only the units sold from each block of columns, and returns how many there are.

    Those columns come last, and get their blocks' labels as headings.
    """
    measure = _measure_of_units(table, blocks, options)
    labels = dict(zip(blocks.places[:, measure].tolist(), blocks.labels, strict=True))
    labels = {at: label for at, label in labels.items() if label != "" and not is_summary(label)}
    table.headings = [labels.get(at, heading) for at, heading in enumerate(table.headings)]
    table.names = list(map(text_of, table.headings))
    table.keep_columns([*range(blocks.places[0, 0]), *labels])
    table.note(f"of the measures under each label, {blocks.measures[measure]!r} is the units sold")
    return len(labels)


def _without_caption(value: object) -> object:
    return _CAPTION.sub("", value) if isinstance(value, str) else value


def _is_date(value: object) -> bool:
    return looks_like_date(_without_caption(value))


def _has_an_outline(table: RawTable) -> bool:
    """Whether the first column starts with a date and then an item, or the other way round."""
    first = [table.values[code] for code in table.codes[:_FIRST_ROWS, 0] if code]
    first = [value for value in first if not is_summary(value)]
    return len(set(map(_is_date, first))) > 1 and table.codes.size <= LARGEST_REPORT


def _split_outline(table: RawTable) -> bool:
    """Splits a first column in which dates head groups of items, or items head groups of dates.

    The table gets a column for each. Returns whether it was split.
    """
    if not _has_an_outline(table):
        return False
    labelled = (table.codes[:, 0] > 0) & ~table.test(0, is_summary)
    dated = table.test(0, _is_date)
    order = np.flatnonzero(labelled)
    if min(dated[order].sum(), (~dated[order]).sum()) < 2:
        return False
    # A first row that is no date may be a grand total, and then the heading is the next one.
    dates_head = bool(dated[order].mean() < 0.5)
    heads = labelled & (dated == dates_head)
    if heads.sum() < 2 or not _are_headings(table, heads, labelled & ~heads):
        return False
    parts = labelled & ~heads & (np.cumsum(heads) > 0)
    head_of = table.codes[heads, 0][np.cumsum(heads) - 1]
    dates, items = (head_of, table.codes[:, 0]) if dates_head else (table.codes[:, 0], head_of)
    dates = table.codes_for([_without_caption(table.values[code]) for code in dates])
    table.set_column(0, items)
    table.add_column("date", dates)
    table.names[0] = table.headings[0] = "item"
    table.keep_columns([len(table.names) - 1, *range(len(table.names) - 1)])
    table.drop(~parts, "the heading or the total of a group", is_routine=True)
    return True


def _are_headings(table: RawTable, heads: Bools, parts: Bools) -> bool:
    """Whether the rows `heads` have no figures, or in some column the sums of their `parts`."""
    figures = np.nan_to_num(_figures(table, list(range(1, len(table.names)))))
    sums = np.zeros((heads.sum() + 1, figures.shape[1]))
    np.add.at(sums, np.cumsum(heads)[parts], figures[parts])
    adds_up = np.isclose(figures[heads], sums[1:], atol=0.011).all(0) & sums.any(0)
    return bool(adds_up.any() or not figures[heads].any())


def _stores_before_a_total(table: RawTable) -> int:
    """Drops a last column that sums those after the date and the item.

    Returns their count, or 0.
    """
    figures = np.nan_to_num(_figures(table, list(range(2, len(table.names)))))
    if figures.shape[1] < 3 or not np.allclose(figures[:, :-1].sum(1), figures[:, -1]):
        return 0
    if any(kinds_of(name) & {"money", "units", "sales"} for name in table.names[2:-1]):
        return 0
    table.keep_columns(range(len(table.names) - 1))
    return len(table.names) - 2


def _stores_into_rows(table: RawTable, count: int) -> None:
    """Turns the last `count` columns, which are a store each, into a row for each store."""
    first, rows = len(table.names) - count, len(table.codes)
    stores, sold = table.codes_for(table.names[first:]), table.codes[:, first:].ravel()
    table.keep_columns(range(first))
    table.take(np.repeat(np.arange(rows), count))
    table.add_column("store", np.tile(stores, rows))
    table.add_column("quantity", sold)
    table.keep(sold > 0)
    table.note("a column a store")


def flatten(table: RawTable, options: ReadOptions) -> ReadOptions:
    """Makes `table` plain, in place. Returns the options without the headings that it has lost."""
    before = list(table.names)
    labels = _keep_one_measure(table, table.blocks, options) if table.blocks else 0
    has_outline = _split_outline(table)
    if has_outline and not labels:
        labels = _stores_before_a_total(table)
    others = [Column(table, place) for place in range(len(table.names) - labels if labels else 0)]
    is_period = labels and (looks_like_date(table.headings[-1]) or period_number(table.names[-1]))
    if not is_period and len(others) > 1 and any(column.holds_dates for column in others):
        _stores_into_rows(table, labels)
    if table.names == before:
        return options
    kept = {role: name for role, name in options.columns.items() if name in table.names}
    return options._replace(columns=kept)


def drop_group_totals(table: RawTable, periods: list[int]) -> None:
    """Drops the totals of warehouses, of categories and of all, in a table with a row an item."""
    if table.codes.size <= LARGEST_REPORT and len(table.codes) > 2:
        totals = rows_of_groups(_figures(table, periods))
        table.drop(totals, "the total of a group of rows")
