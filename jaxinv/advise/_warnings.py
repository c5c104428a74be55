"""Signs that an item's history does not fit the model of independent, unchanging demand."""

import numpy as np
from scipy import special

from jaxinv.base._types import Floats, Ints
from jaxinv.files._sales import Sales

_SIGNIFICANCE = 1e-3


def _explains(share: Floats, terms: int, count: Floats) -> Floats:
    """Whether `terms` regressors that explain `share` of the variance pass an F-test."""
    freedom = np.maximum(count - terms - 1, 1)
    return np.asarray(
        special.betainc(freedom / 2, terms / 2, np.clip(1 - share, 0, 1)) < _SIGNIFICANCE
    )


def fit_warnings(sales: Sales, lead_time: Ints) -> list[list[str]]:
    recorded = ~np.isnan(sales.sales)
    count = recorded.sum(1)
    divisor = np.maximum(count, 1)
    mean = np.nansum(sales.sales, 1) / divisor
    centred = np.nan_to_num(sales.sales - mean[:, None])
    variation = np.maximum(np.einsum("ij,ij->i", centred, centred), 1e-300)

    time = np.arange(recorded.shape[1], dtype=float)
    time_variation = np.maximum(recorded @ time**2 - (recorded @ time) ** 2 / divisor, 1e-300)
    slope = centred @ time / time_variation
    change = slope * np.sqrt(12 * time_variation / divisor) / np.maximum(mean, 1e-300)
    trend = (np.abs(change) > 0.2) * _explains(slope**2 * time_variation / variation, 1, count)

    weekdays = (time[:, None] % 7 == np.arange(7)).astype(float)
    weekly = ((centred @ weekdays) ** 2 / np.maximum(recorded @ weekdays, 1)).sum(1) / variation
    pattern = (sales.period == "day") * (weekly > 0.1) * _explains(weekly, 6, count)

    warnings = []
    for item in range(len(count)):
        found = {
            "no sales were recorded": mean[item] == 0,
            f"short history: only {count[item]} periods": count[item] < 30 + 3 * lead_time[item],
            f"trend: sales change by {change[item]:+.0%} of their mean over the history": trend[
                item
            ],
            f"weekly pattern: the weekday explains {weekly[item]:.0%} of the variance": pattern[
                item
            ],
        }
        warnings.append([text for text, applies in found.items() if applies])
    return warnings
