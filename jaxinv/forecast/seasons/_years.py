"""Fits the time of year. A period's factor comes from the other years, as far as those agree."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.forecast.seasons._calendar import PERIODS_A_YEAR, Calendar
from jaxinv.forecast.seasons._drivers import factor_of, regress_together
from jaxinv.forecast.seasons._index import IndexFit, by_slot, padded, smoothed
from jaxinv.forecast.seasons._recurring import add_recurring, agreement

_OWN_YEAR = 0.3  # how far a series' own season may be expected to lie from the pooled one
_FEWEST_YEARS = 1.1  # with less, a season cannot be told from a trend
_SMOOTHING = 35  # the smooth part of a season changes so many times a year
_SHARP_WIDTHS = {"day": (9, 1), "week": (3, 1), "month": (1,)}  # periods: a season, and a peak
_TRUST_PRIOR = np.full(3, 0.3)  # the variance of an exponent, which lies between 0 and about 1
_MOST_TRUST = 1.1  # smoothing flattens a season, so its exponent may pass 1


class Year(NamedTuple):
    """The season of all series together.

    Attributes:
        numbers, places, ratios: Periods, and the logarithm of their sales over the yearly mean:
            its smooth part, and the rest.
        trust: The exponents of those two parts, and of a series' own smooth season.
    """

    numbers: Ints
    places: Ints
    ratios: Floats
    trust: Floats


NO_YEAR = Year(np.zeros(0, int), np.zeros(0, int), np.zeros((2, 0)), np.zeros(3))


def is_long_enough(fit: IndexFit) -> bool:
    return bool(fit.length >= _FEWEST_YEARS * PERIODS_A_YEAR.get(fit.calendar.period, np.inf))


def _spread(fit: IndexFit) -> float:
    return PERIODS_A_YEAR[fit.calendar.period] / _SMOOTHING


def _pooled_ratios(fit: IndexFit, expected: Floats) -> Year:
    """The season of all series together, with no trust in it yet."""
    demand, due = (
        (fit.weights() * part).sum(0) for part in (fit.demand * (expected > 0), expected)
    )
    seen = due > 0
    slack = 1 + 0.02 * due.mean()
    over, under = (smoothed(part, _spread(fit)) + slack / 4 for part in (demand, due))
    smooth = np.log(over / under)
    rest = np.log((demand + slack) / (due * np.exp(smooth) + slack))
    if fit.calendar.period == "day" and seen.any():  # most single days are noise, but not holidays
        rest *= rest**2 / (rest**2 + 20 * np.median(rest[seen] ** 2) + 1e-9)
    numbers, places = (
        part[: fit.length][seen] for part in (fit.calendar.numbers, fit.calendar.places)
    )
    return Year(numbers, places, np.array([smooth, rest], float)[:, seen], NO_YEAR.trust)


def _of_other_years(calendar: Calendar, year: Year) -> tuple[Floats, Bools]:
    """The ratios of each period's place in other years, and whether there is such a year."""
    numbers, places, ratios, _ = year
    same = (calendar.places[:, None] == places) & (calendar.numbers[:, None] != numbers)
    count = same.sum(1).astype(float)
    total, squares = (part @ same.T for part in (ratios, ratios**2))
    means = (
        total / np.maximum(count, 1) * np.nan_to_num(agreement(total, squares, count, count), nan=1)
    )
    if len(numbers):  # with no other year, the smooth part is that of the period itself
        means[0, count == 0] = np.interp(calendar.numbers, numbers, ratios[0])[count == 0]
    return means.astype(np.float32), count > 0


def _own_smooth_season(fit: IndexFit, expected: Floats) -> Floats:
    spread = _spread(fit)
    parts = [smoothed(part, 1.5 * spread) for part in (fit.demand * (expected > 0), expected)]
    slots = fit.calendar.places
    count = int(slots.max()) + 1
    slack = fit.dispersion(fit.expected()) / _OWN_YEAR**2 / (4 * spread + 1)
    seen, due = (by_slot(p, slots, count)[:, slots] - padded(p, len(slots)) for p in parts)
    slack = slack + 0.05 * np.maximum(due, 0)
    return np.asarray(np.log((np.maximum(seen, 0) + slack) / (np.maximum(due, 0) + slack)))


def yearly_factors(fit: IndexFit, pooled: Year | None) -> tuple[Floats, Year]:
    """The time of year's factor for every series and period, and the season of all series.

    That season is fitted, unless it is given as `pooled`.
    """
    expected = fit.yearly_expected() if is_long_enough(fit) else 0 * fit.demand
    year = pooled or _pooled_ratios(fit, expected)
    (smooth, rest), other = _of_other_years(fit.calendar, year)
    own = _own_smooth_season(fit, expected * np.exp(smooth + rest)[: fit.length])
    inputs = [smooth, rest, own]
    if pooled is None and is_long_enough(fit):
        known = fit.known
        demand = fit.demand
        fit.known, fit.demand = (part * other[: fit.length] for part in (known, demand))
        trust = regress_together(fit, inputs, PERIODS_A_YEAR[fit.calendar.period] / 2, _TRUST_PRIOR)
        year = year._replace(trust=trust.clip(0, _MOST_TRUST))
        fit.known = known
        fit.demand = demand
    return factor_of(year.trust, inputs), year


def add_sharp_seasons(fit: IndexFit) -> None:
    """Multiplies the index by what is left of each item's and each series' own year.

    That may be a peak, or months without a sale.
    """
    for pool in fit.pools() if is_long_enough(fit) else ():
        for width in _SHARP_WIDTHS[fit.calendar.period]:
            add_recurring(fit, fit.calendar.places, pool, fit.yearly_expected, width)
