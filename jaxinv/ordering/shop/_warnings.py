"""Signs that an item's history holds a mistake, or does not fit a model of unchanging demand."""

from typing import Any

import numpy as np
from jaxtyping import Bool, Shaped
from scipy import special

from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.files.sales._sales import Sales

AS_DEMAND = "no stock or sold-out column: sales were taken for demand"
_SIGNIFICANCE = 1e-3  # so that a thousand steady items raise about one false warning
_PERIODS_A_TERM = 4  # a fit with fewer shows nothing, however close it is
_OUTLIER = 10  # times the ninth decile of the sales that are not zero


def outliers(
    sales: Shaped[np.ndarray, "series periods"],
) -> tuple[Bool[np.ndarray, "series periods"], Shaped[np.ndarray, " series"]]:
    """Which sales are far above the rest of their item's, and each item's usual high sales."""
    selling = (sales > 0).sum(1)
    place = sales.shape[1] - 1 - np.ceil(0.1 * (selling - 1)).astype(int)
    usual = np.sort(np.nan_to_num(sales), 1)[np.arange(len(sales)), np.maximum(place, 0)]
    return (sales > _OUTLIER * usual[:, None]) & (selling >= 4)[:, None], usual


def history_warnings(sales: Sales, short: Any) -> list[list[str]]:
    """Each item's warnings of no sales, of outliers, and of fewer periods than `short`."""
    count = (~np.isnan(sales.sales)).sum(1)
    far, usual = outliers(sales.sales)
    warnings: list[list[str]] = [[] for _ in count]
    for item in np.flatnonzero(~(sales.sales > 0).any(1)):
        warnings[item].append("no sales were recorded")
    for item in np.flatnonzero(count < short):
        warnings[item].append(f"short history: only {count[item]} periods")
    for item in np.flatnonzero(far.any(1)):
        worst = np.nanargmax(sales.sales[item])
        others = far[item].sum() - 1
        when = (
            f"in period {sales.dates[worst]}"
            if sales.period == "period"
            else f"on {sales.dates[worst]}"
        )
        more = f" and {others:,} more like it" if others else ""
        warnings[item].append(
            f"outlier: {sales.sales[item, worst]:,.10g} sold {when}{more}, "
            f"where sales seldom pass {usual[item]:,.6g}; is it a mistake?"
        )
    return warnings


def _explains(share: Floats, terms: int, count: Ints) -> Bools:
    """Whether `terms` regressors that explain `share` of the variance pass an F-test."""
    freedom = np.maximum(count - terms - 1, 1)
    chance = special.betainc(freedom / 2, terms / 2, np.clip(1 - share, 0, 1))
    return np.asarray((chance < _SIGNIFICANCE) & (count >= _PERIODS_A_TERM * (terms + 1)))


def fit_warnings(sales: Sales, lead_time: Ints) -> list[list[str]]:
    """Each item's warnings on its history, and on a trend or a weekly pattern.

    One fixed level suits neither of those.
    """
    recorded = ~np.isnan(sales.sales) & ~outliers(sales.sales)[0]
    count = recorded.sum(1)
    divisor = np.maximum(count, 1)
    mean = np.sum(sales.sales, 1, where=recorded) / divisor
    centred = np.where(recorded, sales.sales - mean[:, None], 0)
    variation = np.einsum("ij,ij->i", centred, centred) + 1e-18 * count * mean**2 + 1e-300

    time = np.arange(recorded.shape[1], dtype=float)
    time_variation = np.maximum(recorded @ time**2 - (recorded @ time) ** 2 / divisor, 1e-9)
    slope = centred @ time / time_variation
    change = slope * np.sqrt(12 * time_variation / divisor) / np.maximum(mean, 1e-300)
    trend = (np.abs(change) > 0.2) & _explains(slope**2 * time_variation / variation, 1, count)

    weekdays = (time[:, None] % 7 == np.arange(7)).astype(float)
    weekly = ((centred @ weekdays) ** 2 / np.maximum(recorded @ weekdays, 1)).sum(1) / variation
    pattern = (sales.period == "day") & (weekly > 0.1) & _explains(weekly, 6, count)

    warnings = history_warnings(sales, 30 + 3 * lead_time)
    for item in np.flatnonzero(trend):
        warnings[item].append(
            f"trend: sales change by {change[item]:+.0%} of their mean over the history"
        )
    for item in np.flatnonzero(pattern):
        warnings[item].append(
            f"weekly pattern: the weekday explains {weekly[item]:.0%} of the variance"
        )
    return warnings
