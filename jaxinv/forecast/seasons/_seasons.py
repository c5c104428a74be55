"""The season of each series and period, as one index: weekday, drivers, events and time of year.

Each effect is first pooled over the series; a series departs from that as far as its own data
supports. A period's index never rests on that period's own sales, and its time of year comes from
other years only. Otherwise a forecast would learn to trust the index too much.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.forecast.seasons._calendar import PERIODS_A_YEAR
from jaxinv.forecast.seasons._drivers import Effects, add_drivers
from jaxinv.forecast.seasons._index import LEAST_INDEX, IndexFit
from jaxinv.forecast.seasons._recurring import add_recurring
from jaxinv.forecast.seasons._weekdays import Week, add_weekdays
from jaxinv.forecast.seasons._years import (
    NO_YEAR,
    Year,
    add_sharp_seasons,
    is_long_enough,
    yearly_factors,
)

_CENSORED_ROUNDS = 3  # promotions often sell out, and what they hide is found a step at a time


class Pooled(NamedTuple):
    """What was learnt from all series together. It serves other series, and later periods."""

    week: Week
    year: Year
    drivers: Effects


def _add_events(fit: IndexFit) -> None:
    everyone = np.zeros(len(fit.items), int)
    for slots, prior in fit.calendar.events:
        add_recurring(fit, slots, everyone, fit.expected, prior=prior)
        for pool in fit.pools():
            add_recurring(fit, slots, pool, fit.expected)


def _year_apart_from_events(fit: IndexFit) -> Year:
    """Last year's Easter is not this year's season."""
    before = fit.index.copy()
    if is_long_enough(fit):
        _add_events(fit)
    year = yearly_factors(fit, None)[1]
    fit.index = before
    return year


def seasons(
    fit: IndexFit, drivers: Sequence[Floats], pooled: Pooled | None = None
) -> tuple[Floats, Pooled]:
    """The index for every period of the calendar, and what is `pooled`, fitted unless it is given.

    Each driver has the shape (series, periods of the calendar), and is 0 at its usual value.
    """
    week = Week(np.ones(7), 0.0)
    effects = Effects(np.zeros(0), np.zeros(0))
    year = NO_YEAR
    fit.complete()
    if fit.calendar.period == "day":
        week = add_weekdays(fit, pooled and pooled.week)
    if drivers:
        before = fit.index
        for _ in range(_CENSORED_ROUNDS if fit.is_censored else 1):
            fit.complete()
            fit.index = before.copy()
            effects = add_drivers(fit, drivers, pooled and pooled.drivers)
    if fit.calendar.period in PERIODS_A_YEAR:
        fit.complete()
        year = pooled.year if pooled else _year_apart_from_events(fit)
        fit.index *= yearly_factors(fit, year)[0]
        _add_events(fit)
        add_sharp_seasons(fit)
    return np.maximum(fit.index, LEAST_INDEX), Pooled(week, year, effects)
