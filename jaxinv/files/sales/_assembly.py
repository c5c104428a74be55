"""Adds records up into a matrix of series by periods."""

import calendar
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Bool, Float, Shaped

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._types import Floats, Ints
from jaxinv.files.formats._notes import doubt, routine
from jaxinv.files.infer._columns import combinations
from jaxinv.files.infer._names import time_unit
from jaxinv.files.infer._periods import (
    day_numbers,
    first_days,
    period_numbers,
    spacing,
    weekdays_of,
)
from jaxinv.files.infer._units import read_as
from jaxinv.files.sales._days import closed_days_after, continued, open_weekdays, with_closed_days
from jaxinv.files.sales._extras import in_periods
from jaxinv.files.sales._records import Records
from jaxinv.files.sales._sales import Sales

MAX_ITEM_PERIODS = 50_000_000
_SELLS_DAILY = 4  # units a day: a shop that usually sells fewer may sell none while it is open


def _own_periods(records: Records, wanted: str | None) -> tuple[str, Ints]:
    """The period that the records' times stand for, and the number of each one's period."""
    if not records.dated:
        if wanted:
            raise InputError(
                f"--period {wanted} needs dates, and none were found: set --date-column"
            )
        return "period", records.time
    seen = np.zeros(int(records.time.max()) + 1, bool)
    seen[records.time] = True
    days = np.flatnonzero(seen)
    if len(days) > 7 and np.median(np.diff(days)) == 1:
        return "day", records.time
    complete = not records.absent_is_zero or (
        len(days) * len(records.items) == records.quantity.size
        and combinations(records.series, records.time) == records.quantity.size
        and (len(records.items) > 1 or len(days) < 3 or np.ptp(np.diff(days)) <= 7)
    )
    own, numbers = spacing(days, wanted, complete)
    if own == "day":
        return own, records.time
    if wanted not in (None, own):
        raise InputError(f"the dates are a {own} apart, so they cannot be added up by {wanted}")
    if own == "week" and (np.diff(days) % 7).any():
        records.notes.append("the dates are about a week apart, and each is taken as its week")
    return own, numbers[np.searchsorted(days, records.time)]


class _Grid:
    """Adds records up by series and period."""

    def __init__(self, records: Records, numbers: Ints, first: int) -> None:
        self.records = records
        self.shape = (len(records.items), int(numbers.max()) - first + 1)
        if self.shape[0] * self.shape[1] > MAX_ITEM_PERIODS:
            raise TooLargeError(
                f"{self.shape[0]:,} items × {self.shape[1]:,} periods is above the limit of "
                f"{MAX_ITEM_PERIODS:,}: is a date wrong? If not, split the file by item"
            )
        # Cells are numbered in the order of the records, since scattered sums are slow.
        early = numbers[: 1000 if numbers.ndim == 1 else 1]
        self._order: Any = "F" if np.ptp(early) < self.shape[1] / 100 + 1 else "C"
        if self._order == "F":
            self.cell = records.flat((numbers - first) * self.shape[0] + records.series)
        else:
            self.cell = records.flat(records.series * self.shape[1] + (numbers - first))

    def shaped(self, cells: np.ndarray) -> np.ndarray:
        return cells.reshape(self.shape, order=self._order)

    def total(self, values: np.ndarray | None = None) -> np.ndarray:
        weights = None if values is None else self.records.flat(values)
        return self.shaped(np.bincount(self.cell, weights, self.shape[0] * self.shape[1]))

    def mean(self, values: Floats) -> Float[np.ndarray, "series periods"]:
        known = self.total(~np.isnan(values))
        return np.where(known > 0, self.total(np.nan_to_num(values)) / np.maximum(known, 1), np.nan)


def _sell_outs(
    grid: _Grid, sales: Shaped[np.ndarray, "series periods"]
) -> Bool[np.ndarray, "series periods"] | None:
    """Whether each period sold out, by the records' flags or stock; None if they have neither."""
    columns, notes = grid.records.columns, grid.records.notes
    sold_out = grid.total(columns["sold_out"] > 0) > 0 if "sold_out" in columns else None
    if "stock" not in columns:
        return sold_out
    stock = np.full(sales.size, np.nan)
    each = grid.records.flat(columns["stock"])
    np.fmax.at(stock, grid.cell, each)
    if (stock[grid.cell] > each).any():
        notes.append("where a period has several stock figures, the highest is used")
    stock = grid.shaped(stock)
    if over := int((sales > stock).sum()):
        notes.append(
            f"sales exceed the stock in {over:,} periods, which count as sold out; "
            "the stock should be what could be sold, after deliveries"
        )
    return (sales >= stock) if sold_out is None else sold_out | (sales >= stock)


def _note_closed_days(
    sales: Shaped[np.ndarray, "series periods"], dates: np.ndarray, notes: list[str]
) -> None:
    """Notes the days on which nothing at all was sold, if the shop was probably closed."""
    totals = np.fmax.reduce(sales, 0)
    if not (empty := totals == 0).any():
        return
    totals = np.nansum(sales, 0)
    if empty.mean() < 0.5 and np.median(totals[totals != 0]) >= _SELLS_DAILY:
        weekday = weekdays_of(dates)
        parts = []
        for day in range(7):
            if (weekday == day).sum() > 1 and empty[weekday == day].all():
                parts.append(f"every {calendar.day_name[day]}")
        odd = [
            str(date)
            for date, day in zip(dates[empty], weekday[empty], strict=True)
            if f"every {calendar.day_name[day]}" not in parts
        ]
        parts += [*odd[:5], f"{len(odd) - 5:,} more"] if len(odd) > 5 else odd
        note = (
            f"nothing at all was sold on {empty.sum():,} days, when the shop was probably closed "
            f"({', '.join(parts)}); they count as zero sales"
        )
        notes.append(routine(note))


def _days_from_monday(records: Records) -> int:
    """How far each week's first day is from the Monday before its date."""
    weekday = int(np.bincount((records.time.ravel()[:100_000] - 1) % 7).argmax())
    marks, heading = records.week_marks, records.date_heading
    if marks is None and weekday:
        marks = "start" if time_unit(heading) == "week" else None
        dates = f"column {heading!r} has" if heading else "the header has"
        first = calendar.day_name[weekday if marks else 0]
        question = f"{dates} {calendar.day_name[weekday]}s. Weeks were taken to start on {first}"
        answers = [
            read_as("date", "week starting", "each date is the first day of its week"),
            read_as("date", "week ending", "it is the last"),
        ]
        records.notes.append(doubt(question, "sales", answers))
    return {"start": weekday, "end": weekday - 6, None: 0}[marks]


def _grouped(sales: Sales, period: str, notes: list[str]) -> Sales:
    """Adds days up into whole weeks or months. A period is whole if it lacks only closed days."""
    recorded, is_open = len(sales.dates), open_weekdays(sales)
    sales = continued(with_closed_days(sales, is_open), closed_days_after(sales, is_open), is_open)
    length = len(sales.dates)
    reach = max([length, *(values.shape[1] for values in sales.drivers.values())])
    days = day_numbers(sales.dates[:1]) + np.arange(reach)
    groups = period_numbers(np.arange(days[0] - 1, days[-1] + 2), period)
    numbers, starts = np.unique(groups[1:-1], return_index=True)
    begun = numbers != groups[0]
    complete = begun & (numbers < groups[length + 1])
    if not complete.any():
        raise InputError(f"the dates do not cover one whole {period}")
    if partial := int((~complete & (starts < recorded)).sum()):
        notes.append(f"left out {partial} incomplete {period}(s) at the ends")

    def summed(values: np.ndarray) -> Floats:
        return np.add.reduceat(values, starts[starts < values.shape[1]], axis=1, dtype=float)

    with np.errstate(invalid="ignore"):
        drivers: dict[str, Floats] = {
            name: (summed(np.nan_to_num(values)) / summed(~np.isnan(values)))[:, begun]
            for name, values in sales.drivers.items()
        }
    kept = complete[starts < length]
    end = np.append(starts, reach)[np.flatnonzero(complete)[-1] + 1]
    return replace(
        sales,
        dates=first_days(numbers[complete], period),
        period=period,
        sales=summed(sales.sales)[:, kept],
        sold_out=None if sales.sold_out is None else summed(sales.sold_out)[:, kept] > 0,
        drivers=drivers,
        _is_unfinished=False,
        _days_beyond=max(recorded - sales._is_unfinished - int(end), 0),
    )


def assemble(records: Records, period: str | None, notes: list[str]) -> Sales:
    """The records as a history of net sales, which may be negative. Any stores are kept apart."""
    records = replace(records, notes=notes)
    own, numbers = _own_periods(records, period)
    first = int(numbers.min())
    grid = _Grid(records, numbers, first)
    sales = grid.total(records.quantity)
    count = grid.total()
    numbers = first + np.arange(sales.shape[1])
    drivers = {key[1]: grid.mean(v) for key, v in records.columns.items() if key[0] == "driver"}
    sold_out = _sell_outs(grid, sales)
    recorded = np.flatnonzero(((count > 0) & ~np.isnan(sales)).any(0) if drivers else [])
    length = recorded[-1] + 1 if len(recorded) else len(numbers)
    sales = sales[:, :length]
    count = count[:, :length]

    if count.max() > 1:
        notes.append(routine("rows of the same item and period are added up"))
    if absent := int((count == 0).sum()):
        meaning = "zero sales" if records.absent_is_zero else "missing"
        notes.append(routine(f"{absent:,} item-periods with no row are taken as {meaning}"))
        sales[count == 0] = 0.0 if records.absent_is_zero else np.nan
    if missing := int(np.isnan(sales).sum() - absent * (not records.absent_is_zero)):
        notes.append(f"{missing:,} empty cells are missing, not zero: their periods are left out")
    for gap in records.gaps:
        last, resumed = period_numbers(np.array(gap), own) - first
        sales[:, last + 1 : resumed] = np.nan
        after = first_days(np.array(gap[0]), "day")
        notes.append(f"no file has the {resumed - last - 1} {own}s after {after}: they are missing")
    if returns := int((records.quantity < 0).sum()):
        notes.append(
            f"{returns:,} returns are taken off their own period's sales, down to 0 at least"
        )
    dates = first_days(numbers[:length], own) if records.dated else numbers[:length]
    if own == "week":
        dates += np.timedelta64(_days_from_monday(records), "D")
    if own == "day" and records.absent_is_zero:
        _note_closed_days(sales, dates, notes)
    unit = (period or own) if records.dated else records.unit
    terms = {role: in_periods(role, term, unit, notes) for role, term in records.terms.items()}
    found = Sales(
        tuple(records.items),
        dates,
        own,
        sales,
        None if sold_out is None else sold_out[:, :length],
        terms,
        (),
        stores=None if records.stores is None else tuple(records.stores),
        drivers=drivers,
        _is_unfinished=records.is_unfinished and own == "day" and length == len(numbers),
        _in_packs=records.in_packs,
    )
    return found if period in (None, own) else _grouped(found, str(period), notes)


def stores_added_up(sales: Sales, notes: list[str]) -> Sales:
    """The history with one series for each item, summed over its stores."""
    item, names = pd.factorize(np.array(sales.items, object))
    if len(names) == len(item):
        return replace(sales, stores=None)
    notes.append(
        f"{len(set(sales.stores or ())):,} stores are added up; --by-store keeps them apart"
    )
    if sales.sold_out is not None:
        notes.append("a period is sold out if it is in any store")

    def by_item(values: Any) -> Any:
        return pd.DataFrame(values).groupby(item)

    def total(values: np.ndarray) -> Floats:
        order = np.argsort(item, kind="stable")
        return np.add.reduceat(
            values[order], np.searchsorted(item[order], range(len(names))), dtype=float
        )

    attributes = {
        role: by_item(values).last().to_numpy()[:, 0] for role, values in sales.attributes.items()
    }
    return replace(
        sales,
        items=tuple(names),
        stores=None,
        sales=total(sales.sales),
        sold_out=None if sales.sold_out is None else total(sales.sold_out) > 0,
        attributes=attributes,
        drivers={name: by_item(values).mean().to_numpy() for name, values in sales.drivers.items()},
    )
