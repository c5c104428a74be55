"""Sales as a matrix of items by periods, and how dated records become one."""

import datetime as dt
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, TooLargeError
from jaxinv.base._results import Result
from jaxinv.base._types import Floats, Ints

MAX_ITEM_PERIODS = 50_000_000
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Sales(Result):
    """A sales history.

    Attributes:
        items: The items' names.
        dates: The first day of each period; its number, if the source has no dates.
        period: "day", "week", "month", or "period" if the source has no dates.
        sales: Shape (items, periods), NaN where it was not recorded.
        sold_out: Of the same shape, or None if the source does not say.
        attributes: Any of lead_time, holding, penalty, on_hand and on_order that the source has
            as columns: each item's latest value, or NaN.
        notes: How the source was read.
    """

    items: tuple[str, ...]
    dates: Any
    period: str
    sales: Floats
    sold_out: Any
    attributes: dict[str, Floats]
    notes: tuple[str, ...]

    def _columns(self) -> dict[str, Any]:
        columns = {
            "date": np.tile(self.dates, len(self.items)),
            "item": np.repeat(np.array(self.items, object), len(self.dates)),
            "sales": self.sales.ravel(),
        }
        return columns | ({} if self.sold_out is None else {"sold_out": self.sold_out.ravel()})


class Records(NamedTuple):
    """Quantities with their item and time. The arrays broadcast together."""

    items: list[str]
    item: Ints
    time: Ints  # a day number if `dated`, and else the number of a period
    quantity: Floats
    dated: bool
    absent_is_zero: bool
    stock: Floats | None = None
    sold_out: Floats | None = None


def _period_numbers(days: Ints, period: str) -> Ints:
    if period == "month":
        return (days - _EPOCH).astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
    return (days - 1) // 7 if period == "week" else days  # day 1 was a Monday


def _first_days(numbers: Ints, period: str) -> Any:
    if period == "month":
        return numbers.astype("datetime64[M]").astype("datetime64[D]")
    return ((numbers * 7 + 1 if period == "week" else numbers) - _EPOCH).astype("datetime64[D]")


def _own_period(days: Ints) -> str:
    """The spacing of the dates themselves."""
    days = np.unique(days)
    if len(days) < 3:
        return "day"
    day_of_month = days - _EPOCH - _first_days(_period_numbers(days, "month"), "month").astype(int)
    month_ends = _period_numbers(days + 1, "month") > _period_numbers(days, "month")
    if np.ptp(day_of_month) == 0 or month_ends.all():
        return "month"
    return "day" if (np.diff(days) % 7).any() else "week"


def _matrix(records: Records, slots: Ints, notes: list[str]) -> tuple[Floats, Any]:
    """Net sales and sell-outs for each item and slot."""
    shape = len(records.items), int(slots.max()) + 1
    if shape[0] * shape[1] > MAX_ITEM_PERIODS:
        raise TooLargeError(
            f"{shape[0]:,} items × {shape[1]:,} periods is above the limit of "
            f"{MAX_ITEM_PERIODS:,}: "
            "is a date wrong? If not, split the file by item"
        )
    cell = (records.item * shape[1] + slots).ravel()

    def total(values: Any) -> Floats:
        return np.bincount(cell, np.ravel(values), shape[0] * shape[1]).reshape(shape).astype(float)

    sales, count = total(records.quantity), total(np.ones(len(cell)))
    if count.max() > 1:
        notes.append("rows of the same item and period are added up")
    if absent := int((count == 0).sum()):
        meaning = "zero sales" if records.absent_is_zero else "missing"
        notes.append(f"{absent:,} item-periods with no row are taken as {meaning}")
        sales[count == 0] = 0.0 if records.absent_is_zero else np.nan
    sold_out = None if records.sold_out is None else total(records.sold_out) > 0
    if records.stock is not None:
        stock = np.full(sales.size, np.nan)
        np.fmax.at(stock, cell, records.stock.ravel())
        if (stock[cell] > records.stock.ravel()).any():
            notes.append("where a period has several stock figures, the highest is used")
        stock = stock.reshape(shape)
        if over := int((sales > stock).sum()):
            notes.append(
                f"sales exceed the stock in {over:,} periods, which count as sold out; "
                "the stock should be what could be sold, after deliveries"
            )
        sold_out = (sales >= stock) if sold_out is None else sold_out | (sales >= stock)
    return sales, sold_out


def assemble(
    records: Records, period: str | None, attributes: dict[str, Floats], notes: list[str]
) -> Sales:
    if period and not records.dated:
        raise InputError(f"--period {period} needs dates, and none were found: set --date-column")
    own = "period" if not records.dated else "day" if period == "day" else _own_period(records.time)
    period = period or own
    if own not in ("day", period):
        raise InputError(f"the dates are a {own} apart, so they cannot be added up by {period}")
    numbers = _period_numbers(records.time, own)
    first = int(numbers.min())
    sales, sold_out = _matrix(records, numbers - first, notes)
    numbers = first + np.arange(sales.shape[1])
    if period != own:
        groups = _period_numbers(np.arange(first - 1, numbers[-1] + 2), period)
        numbers, starts = np.unique(groups[1:-1], return_index=True)
        complete = (numbers != groups[0]) & (numbers != groups[-1])
        if not complete.any():
            raise InputError(f"the dates do not cover one whole {period}")
        if not complete.all():
            notes.append(f"left out {(~complete).sum()} incomplete {period}(s) at the ends")
        numbers, sales = numbers[complete], np.add.reduceat(sales, starts, axis=1)[:, complete]
        if sold_out is not None:
            sold_out = np.logical_or.reduceat(sold_out, starts, axis=1)[:, complete]
    if returns := int((records.quantity < 0).sum()):
        notes.append(
            f"{returns:,} returns are taken off their own period's sales, down to 0 at least"
        )
    if missing := int(np.isnan(records.quantity).sum()):
        notes.append(f"{missing:,} empty cells are missing, not zero: their periods are left out")
    dates = _first_days(numbers, period) if records.dated else numbers
    notes.append(
        f"{len(records.items):,} items × {len(dates):,} {period}s, {dates[0]} to {dates[-1]}"
    )
    return Sales(
        tuple(records.items),
        dates,
        period,
        np.maximum(sales, 0),
        sold_out,
        attributes,
        tuple(notes),
    )
