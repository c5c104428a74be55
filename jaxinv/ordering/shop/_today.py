"""The day on which the orders are placed, and the history and the stock as of that day."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple, TypeAlias

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Ints
from jaxinv.files.formats._notes import Answer, doubt
from jaxinv.files.infer._names import DAYS_IN
from jaxinv.files.infer._periods import day_numbers, weekdays_of
from jaxinv.files.infer._weekdays import named_days, week_of, weekday_bits
from jaxinv.files.sales._days import continued, open_weekdays, with_closed_days
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._schedule import OVERDUE, scheduled
from jaxinv.files.stock._stock import Stock

Date: TypeAlias = str | dt.date | np.datetime64
PERIODS_A_WEEK = {"day": 7, "week": 1, "month": 1, "period": 1}
"""For what a buyer sees by the week. Sales by the month, or with no dates, keep their periods."""
_LONGEST_GAP = 366  # days from the last sales to today
_LOW = 0.4  # of the least that the latest periods like it sold
_BUSY = 20  # units a period, so that so few is no accident
_FRESH = 2  # open days since the stock was counted
_LATEST = 6  # periods


class Today(NamedTuple):
    """Period 1 of a plan is the one that has today in it.

    Attributes:
        day: Today's day number, or the period's number if the sales have no dates.
        recorded: The sales before that period.
        sales: The same, continued up to that period. What is not known there is missing.
        is_open: The weekdays on which the shop can order, from Monday.
        skipped: The closed days between the sales and today, if today was not given.
    """

    day: int
    recorded: Sales
    sales: Sales
    is_open: Bools
    notes: list[str]
    skipped: int = 0

    def dates(self, count: int) -> np.ndarray:
        """Today's date, and the dates 1, 2, … periods later: `count` in all."""
        known = len(self.sales.dates)
        starts, edges = (
            each(known + count)[known:] for each in (self.sales._dates, self.sales._edges)
        )
        return np.asarray(starts + np.minimum(self.day - edges[0], np.diff(edges) - 1))

    def week_of_periods(self, weeks: int) -> Ints:
        """For today's period and each later one within so many `weeks`, the week of its order."""
        if self.sales.period == "period":
            return np.arange(weeks)
        found = (day_numbers(self.dates(7 * weeks)) - self.day) // 7
        return np.asarray(found[found < weeks])


def _day_number(today: Date) -> int:
    try:
        text = str(today).strip()
        return dt.datetime.fromisoformat(text[:10] if text[10:11] in "T " else text).toordinal()
    except ValueError:
        raise InputError(f"today must be a date such as 2026-03-16, not {today!r}") from None


def _week(open_days: str) -> Bools:
    text = " ".join(map(str, open_days)) if isinstance(open_days, list | tuple) else open_days
    if not (isinstance(text, str) and text.strip()) or (bits := weekday_bits(text)) is None:
        raise InputError(f"open days must be weekdays such as 'Mon-Fri', not {open_days!r}")
    return week_of(bits)


def _in_words(day: int) -> str:
    return f"{dt.date.fromordinal(day):%A} {dt.date.fromordinal(day)}"


def _notes_on_the_end(sales: Sales) -> list[str]:
    """A doubt, if the last period sold so little that the export may have been made during it."""
    step = 7 if sales.period == "day" else 1
    last, *earlier = np.nansum(sales.sales[:, ::-step][:, : _LATEST + 1], 0)
    if len(earlier) < 3 or np.mean(earlier) < _BUSY or not 0 < last < _LOW * min(earlier):
        return []
    question = (
        f"the last {sales.period} sold {last / np.mean(earlier):.0%} of what is usual, and counts "
        "as a whole one"
    )
    start, end = map(str, sales._dates(len(sales.dates) + 1)[-2:])
    answers = Answer("it is unfinished", {"today": start}), Answer("it is whole", {"today": end})
    return [doubt(question, "sales", answers)]


def _notes_on_the_gap(history: Sales, sales: Sales) -> list[str]:
    more = len(sales.dates) - len(history.dates)
    if more < 0:
        return [f"the sales from {history.dates[more]} on are not before today, and are left out"]
    if missing := int(np.isnan(sales.sales[:, len(history.dates) :]).all(0).sum()):
        return [f"{missing:,} {sales.period}s before today have no sales yet, and count as unknown"]
    return []


def today_of(history: Sales, today: Date | None = None, open_days: str | None = None) -> Today:
    """The day of the orders, with the history as of that day.

    By default it is the first open day after the sales. It is never the machine's date.
    """
    end = int(history._edges(len(history.dates))[-1])
    if history.period == "period":
        if today is not None or open_days is not None:
            raise InputError("today and the open days need dates, and these sales have none")
        return Today(end, history, history, np.ones(7, bool), [])

    sells = open_weekdays(history)
    is_open = sells.copy() if open_days is None else _week(open_days)
    notes = [] if today is not None or history._is_unfinished else _notes_on_the_end(history)
    if open_days is None and not is_open.all():
        notes.append(f"the shop is taken to be open only on {named_days(is_open)}: see --open-days")
    skipped = 0
    if today is None:
        day = end + history._days_beyond - history._is_unfinished
        skipped = int(np.roll(is_open, 1 - day).argmax())
        day += skipped
        notes.append(f"today is taken to be {_in_words(day)}, by the sales: see --today")
    else:
        day = _day_number(today)
        is_open[(day - 1) % 7] = True
    if day - end > _LONGEST_GAP:
        raise InputError(f"today, {_in_words(day)}, is over a year after the last sales")
    ahead = max(int((day - end) / DAYS_IN[history.period]), 0) + 2
    before = int(np.searchsorted(history._edges(len(history.dates) + ahead), day, "right")) - 1
    if before < 1:
        raise InputError(
            f"today, {_in_words(day)}, must be after the first {history.period} of sales"
        )

    if history.period == "day":  # a web shop sells while its office is closed
        sells &= is_open | np.isin(range(7), weekdays_of(history.dates[(history.sales > 0).any(0)]))
    recorded = with_closed_days(history._until(before), sells)
    if before < len(history.dates):
        recorded = replace(recorded, _is_unfinished=False, _days_beyond=0)
    sales = continued(recorded, before - len(recorded.dates), sells)
    notes += _notes_on_the_gap(history, sales) if today is not None else []
    return Today(day, recorded, sales, is_open, notes, skipped)


def notes_on_the_count(stock: Stock, today: Today) -> list[str]:
    """A doubt, if the stock was counted well before today and no sales tell what went since."""
    if stock._count is None:
        return []
    title, counted = stock._count
    since = np.arange(max(counted + 1, stock._today), today.day)
    if (days := np.count_nonzero(today.is_open[(since - 1) % 7])) <= _FRESH:
        return []
    question = (
        f"stock table: by column {title!r} it is of {_in_words(counted)}, and the shop has been "
        f"open for {days:,} days since. It was taken as today's: export it again if it is not"
    )
    return [doubt(question, "stock", [Answer("it is up to date", {"ignore": (title,)})])]


def stock_as_of(stock: Stock, today: Today, sales: Sales) -> Stock:
    """The stock with its open orders dated from today's period. `sales` has any warehouse too."""
    start = int(sales._edges(len(sales.dates))[-1])
    later = start - stock._today
    if stock._open_orders is None or (not later and today.day == start):
        return stock
    due, ordered = stock._open_orders.due - later, stock._open_orders.ordered - later
    closed = int(np.roll(today.is_open[::-1], start - 1).argmax())  # days, just before today
    orders = stock._open_orders._replace(
        due=np.where((due < 0) & (due >= -closed), 0, due), ordered=ordered
    )
    warnings = [
        [text for text in texts if not text.startswith(OVERDUE)] for texts in stock.warnings
    ]
    coming, undated = scheduled(orders, sales, warnings, today.day - start)
    return replace(
        stock,
        on_order=coming.sum(1) + undated,
        due=coming,
        warnings=tuple(map(tuple, warnings)),
        _open_orders=orders,
        _today=start,
    )
