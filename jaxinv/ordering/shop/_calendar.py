"""The periods in which each series can order."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Integer

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.ordering.shop._today import Today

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
        """The periods from each series' first order day to its second."""
        return self.gaps(_WEEK)[self.wait, np.arange(len(self.review))].astype(int)

    @property
    def usual_gap(self) -> Floats:
        """The mean periods from one order day to the next."""
        return np.where(self.review > 1, self.first_gap, _WEEK / self.week.sum(1))

    def gaps(self, periods: int) -> Float[np.ndarray, "periods series"]:
        """On an order day, the periods until the next one. On any other day, 0."""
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


def weeks_from_today(
    days: Bool[np.ndarray, "rows 7"], today: Today, notes: list[str]
) -> Bool[np.ndarray, "rows 7"]:
    """Turns rows of weekdays from Monday into rows from today.

    Unless the sales are by day, weekdays do not count, and all are true.
    """
    if today.sales.period == "day":
        return np.roll(days, 1 - today.day, 1)  # day number 1 was a Monday
    if not days.all():
        notes.append(f"weekdays count for nothing, since the sales are by {today.sales.period}")
    return np.ones_like(days)


def with_deliveries(
    week: Bool[np.ndarray, "series 7"],
    deliveries: Bool[np.ndarray, "series 7"],
    lead_time: Integer[np.ndarray, " series"],
) -> tuple[Bool[np.ndarray, "series 7"], Integer[np.ndarray, " series"]]:
    """The order days and the lead times, where goods wait for a day of `deliveries`.

    The lead time is that of the next order. A series that orders today gets, as its later order
    days, those from which that lead time leads to each delivery that it can still order for.
    """
    series, days = np.arange(len(week))[:, None], np.arange(_WEEK)
    ready = days + lead_time[:, None]
    waits = deliveries[series[..., None], (ready[..., None] + days) % _WEEK].argmax(2)
    first = week.argmax(1)
    longer = lead_time + waits[series[:, 0], first]
    shifted = np.zeros_like(week)
    rows, ordered = np.nonzero(week)
    shifted[rows, ((ready + waits)[rows, ordered] - longer[rows]) % _WEEK] = True
    return np.where(first[:, None] == 0, shifted, week), longer
