"""The periods in which each series can order."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints, Singles
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._suppliers import Suppliers

_WEEK = 7


class OrderDays(NamedTuple):
    """A series orders on its supplier's days, and at least `review` periods after it last could.

    Attributes:
        week: Whether its supplier takes orders, from today on. Shape (series, 7).
    """

    week: Bools
    review: Ints

    @classmethod
    def every(cls, review: Ints) -> "OrderDays":
        return cls(np.ones((len(review), _WEEK), bool), review)

    @property
    def wait(self) -> Ints:
        """The periods until each series' first order day."""
        return np.asarray(self.week.argmax(1))

    @property
    def first_gap(self) -> Ints:
        """The periods from that day to its next."""
        return self.gaps(_WEEK)[self.wait, np.arange(len(self.review))].astype(int)

    @property
    def usual_gap(self) -> Floats:
        """The mean periods from one order day to the next."""
        return np.where(self.review > 1, self.first_gap, _WEEK / self.week.sum(1))

    def gaps(self, periods: int) -> Singles:
        """On an order day, the periods until the next one; else 0. Shape (periods, series)."""
        kinds, kind = np.unique(np.column_stack(self), axis=0, return_inverse=True)
        gaps = np.zeros((periods, len(kinds)), np.float32)
        for number, (*week, review) in enumerate(kinds.tolist()):
            day = _next_open(week, 0)
            while day < periods:
                following = _next_open(week, day + review)
                gaps[day, number], day = following - day, following
        return gaps[:, kind.reshape(-1)]


def _next_open(week: list[int], earliest: int) -> int:
    return next(day for day in range(earliest, earliest + _WEEK) if week[day % _WEEK])


def weeks_from_today(suppliers: Suppliers, sales: Sales, notes: list[str]) -> Bools:
    """Each series' `OrderDays.week`."""
    week = suppliers.order_days[suppliers.of_series]
    if sales.period == "day":
        today = (sales._edges(len(sales.dates))[-1] - 1) % _WEEK  # day number 1 was a Monday
        return np.roll(week, -today, 1)
    if not week.all():
        notes.append(f"order days count for nothing, since the sales are by {sales.period}")
    return np.ones_like(week)
