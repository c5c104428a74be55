"""What a plan remembers: the record's lines, matched to its series and counted as on order."""

import collections
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Ints
from jaxinv.files.formats._notes import routine
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._matching import SeriesFinder
from jaxinv.files.stock._remarks import CHECK, LATE, remark
from jaxinv.files.stock._stock import Stock
from jaxinv.files.tables._rows import day_text, is_date
from jaxinv.ordering.placed._counting import Books, Counted, Open, as_text, open_lines
from jaxinv.ordering.placed._lines import Line
from jaxinv.ordering.shop._messages import Messages

_FURTHEST = 1000  # periods: what is due later is taken as due then


class Memory(NamedTuple):
    """Of the record, and for the next one.

    Attributes:
        lines: The record's, by series and in the order in which they were placed.
        numbers: The order numbers that are taken.
        open_before: For each series, as in `Line`.
    """

    lines: dict[int, list[Line]]
    numbers: frozenset[str]
    open_before: list[str]


def _by_series(
    record: Sequence[Line], sales: Sales, stock: Stock, today: int, notes: list[str]
) -> dict[int, list[Line]]:
    """Orders of later days are passed over, so that an earlier plan can be made again."""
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


def _described(line: Line) -> str:
    number = f" of {line.number}" * bool(line.number)
    return f"the {line.order:,.10g}{number}"


def _warn(counted: Counted, texts: list[str]) -> None:
    for line in counted.missing:
        text = (
            f"the stock does not show {_described(line)}, due on {day_text(line.due)}. "
            "They are no longer counted: if they will still come, give them a later date in the "
            "record"
        )
        texts.append(remark(LATE, text, line.order))
    if (rival := counted.rival) is not None:
        text = (
            f"the open orders have {rival.quantity:,.10g} for {day_text(int(rival.due))}, and "
            f"{_described(counted.coming[0])} count too: if they are one order, set it to 0 in "
            "the record"
        )
        texts.append(remark(CHECK, text, counted.coming[0].order))


def _with_coming(
    stock: Stock, sales: Sales, coming: list[tuple[int, Line]], source: Ints, today: int
) -> Stock:
    """Today's transfers have not left the warehouse's stock yet, and are taken off it."""
    series = np.array([at for at, _ in coming])
    units, days = np.array([(line.order, line.due) for _, line in coming]).T
    edges = sales._edges(len(sales.dates) + _FURTHEST)[len(sales.dates) : -1]
    periods = np.searchsorted(edges, days, "right") - 1
    due = np.pad(stock.due, ((0, 0), (0, max(periods.max() + 1 - stock.due.shape[1], 0))))
    np.add.at(due, (series, periods), units)
    sent = np.array([line.ordered_on == today for _, line in coming]) & (source[series] >= 0)
    taken = np.bincount(source[series[sent]], units[sent], len(due))
    on_order = stock.on_order + np.bincount(series, units, len(due))
    return replace(stock, on_hand=(stock.on_hand - taken).clip(0), on_order=on_order, due=due)


def remembered(
    record: Sequence[Line],
    stock: Stock,
    sales: Sales,
    today: int,
    source: Ints,
    keeps: Bools,
    messages: Messages,
) -> tuple[Stock, Memory]:
    """The stock with the record's orders that are still to come.

    Args:
        sales: As they were read, with any warehouse.
        source: As in `Shop`.
        keeps: Whether a series has no shelf life.
    """
    shown: dict[int, list[Open]] = open_lines(stock, sales)
    lines = _by_series(record, sales, stock, today, messages.notes)
    open_before = [as_text(shown.get(series, ())) for series in range(len(sales.items))]
    can_balance = keeps & ~np.isin(np.arange(len(source)), source)
    books = Books(stock, sales, today, sales._edges(len(sales.dates)), can_balance)
    coming, early, still_due = [], 0, 0
    for series, own in lines.items():
        counted = books.counted(series, own, shown.get(series, ()))
        coming += [(series, line) for line in counted.coming]
        early += len(counted.early)
        still_due += sum(line.due >= today for line in own)
        _warn(counted, messages.warnings[series])
    if still_due:
        exported = still_due - early - len(coming)
        parts = [
            f"{len(coming):,} counted as on order",
            f"{exported:,} shown by the open orders" * bool(exported),
            f"{early:,} in stock already" * bool(early),
        ]
        messages.notes.append(f"placed lines that are still due: {', '.join(filter(None, parts))}")
    elif record:
        messages.notes.append(routine("no line of the record of placed orders is still due"))
    stock = _with_coming(stock, sales, coming, source, today) if coming else stock
    return stock, Memory(lines, frozenset(line.number for line in record), open_before)
