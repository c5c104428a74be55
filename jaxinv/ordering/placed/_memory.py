"""What a plan remembers: the record's lines, matched to its series and counted as on order."""

import collections
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.formats._notes import routine
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._matching import Names, SeriesFinder
from jaxinv.files.stock._stock import Stock
from jaxinv.files.tables._rows import is_date
from jaxinv.ordering.placed._counting import ShopTables, as_text, open_lines
from jaxinv.ordering.placed._lines import Line
from jaxinv.ordering.shop._messages import Messages

_FURTHEST = 1000  # periods: what is due later is taken as due then


class Remembered(NamedTuple):
    """What a plan keeps from the record, and what it needs to write the next one.

    Attributes:
        lines: The record's lines, by series and in the order in which they were placed.
        numbers: The order numbers that are taken.
        open_before: For each series, the shop's own open orders, as in `Line`.
        on_hand: The stock by the stock table, before any transfers are taken off.
        placed_today, spent_today: Each series' orders of earlier today, and the value of all.
    """

    lines: dict[int, list[Line]]
    numbers: frozenset[str]
    open_before: list[str]
    on_hand: Floats
    placed_today: Floats
    spent_today: float


def _by_series(
    record: Sequence[Line], sales: Sales, stock: Stock, today: int, notes: list[str]
) -> dict[int, list[Line]]:
    """The record's lines by series, with notes on those that are left out.

    Orders of later days are left out, so that an earlier plan can be made again.
    """
    if any(is_date(line.due) == (sales.period == "period") for line in record):
        raise InputError(
            "the record of placed orders must have dates if the sales do, and else none"
        )
    finder, found, unknown = SeriesFinder(sales, stock._names), collections.defaultdict(list), []
    later = {line.number for line in record if (line.ordered_on or 0) > today}
    for line in sorted(record, key=lambda line: (line.ordered_on or line.due, line.due)):
        if (line.ordered_on or 0) > today:
            continue
        if (series := finder.series_of(line.store, line.item)) is not None:
            found[series].append(line)
        elif line.due >= today:
            unknown.append(line.item)
    if later:
        notes.append(
            f"the record's orders {listed(sorted(later), 3)} were placed after today, and are not "
            "counted: are the sales up to date?"
        )
    if unknown:
        notes.append(f"the record has orders of {listed(unknown, 5)}, which the sales do not have")
    return found


def _with_coming(stock: Stock, sales: Sales, coming: list[tuple[int, Line]]) -> Stock:
    """The stock with the `coming` lines, each paired with its series, added to its open orders."""
    series = np.array([at for at, _ in coming])
    units, days = np.array([(line.order, line.due) for _, line in coming]).T
    edges = sales._edges(len(sales.dates) + _FURTHEST)[len(sales.dates) : -1]
    periods = np.searchsorted(edges, days, "right") - 1
    due = np.pad(stock.due, ((0, 0), (0, max(periods.max() + 1 - stock.due.shape[1], 0))))
    np.add.at(due, (series, periods), units)
    return replace(stock, on_order=stock.on_order + np.bincount(series, units, len(due)), due=due)


def _without_unpicked(
    stock: Stock, coming: list[tuple[int, Line]], source: Ints, today: int
) -> Stock:
    """Takes today's transfers off the warehouse's stock, unless that has fallen since."""
    on_hand = stock.on_hand.copy()
    for series, line in coming:
        above = source[series]
        if above >= 0 and line.ordered_on == today and not stock.on_hand[above] < line.in_warehouse:
            on_hand[above] -= line.order
    return replace(stock, on_hand=on_hand.clip(0))


def remembered(
    record: Sequence[Line],
    stock: Stock,
    sales: Sales,
    today: int,
    source: Ints,
    has_no_waste: Bools,
    messages: Messages,
) -> tuple[Stock, Remembered]:
    """The stock with the record's orders that are still to come, and what the plan remembers.

    Args:
        sales: The sales as they were read, with any warehouse.
        source: The series that feeds each series, as in `Shop`.
    """
    shown = open_lines(stock, sales)
    lines = _by_series([line for line in record if line.order], sales, stock, today, messages.notes)
    items, is_warehouse = Names(sales.items).numbers, np.isin(np.arange(len(source)), source)
    edges = sales._edges(len(sales.dates))
    tables = ShopTables(stock, sales, today, edges, items, has_no_waste, is_warehouse)
    coming, still_due = [], 0
    for series, own in lines.items():
        counted = tables.counted(series, own, shown.get(series, ()))
        coming += [(series, line) for line in counted.coming]
        still_due += sum(line.due >= today for line in own)
        messages.warnings[series] += counted.questions
    if still_due:
        others = f", and your own tables show the other {still_due - len(coming):,}"
        messages.notes.append(
            f"placed lines that are still due: {len(coming):,} counted as on order"
            + others * (still_due > len(coming))
        )
    elif record:
        messages.notes.append(routine("no line of the record of placed orders is still due"))
    placed_today = np.zeros(len(source))
    for series, own in lines.items():
        placed_today[series] = sum(line.order for line in own if line.ordered_on == today)
    memory = Remembered(
        lines,
        frozenset(line.number for line in record),
        [as_text(shown.get(series, ())) for series in range(len(sales.items))],
        stock.on_hand,
        placed_today,
        float(
            np.nansum([line.order * line.unit_cost for line in record if line.ordered_on == today])
        ),
    )
    if coming:
        stock = _without_unpicked(_with_coming(stock, sales, coming), coming, source, today)
    return stock, memory
