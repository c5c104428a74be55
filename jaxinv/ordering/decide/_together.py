"""How far a shop's demand may move as a whole, beyond what its items do each on their own.

Over 13 weeks the items' own errors mostly cancel. What is left is what they share: a good or a bad
quarter for the whole shop, and a trend that all their forecasts have and that may not go on.
"""

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.ordering.decide._demand import Demand

_A_YEAR = {"day": 52, "week": 52, "month": 12}  # in weeks, or in months
_MOST_WEEKS, _FEWEST_WEEKS = 156, 8  # of history
_UNKNOWN, _MOST = 0.15, 0.5  # standard deviations, as shares of demand
_BIAS = {7: 0.025, 1: 0.01}  # that all forecasts may share, by the periods in a week


def _change_between_quarters(weekly: Floats, quarter: int, year: int | None) -> float:
    """The variance of the change in log sales from one quarter to the next.

    A change that came again a year later can be foreseen, and does not count.
    """
    span = min(quarter, len(weekly) // 4)
    totals = np.convolve(weekly, np.ones(span), "valid")
    changes = np.log((totals[span:] + 1e-9) / (totals[:-span] + 1e-9)).clip(-1, 1)
    if year is None or len(changes) < year + span:
        return float(np.mean(changes**2))
    return float(min(np.mean(changes**2), np.mean((changes[year:] - changes[:-year]) ** 2)))


def shared_variance(
    sales: Sales,
    demand: Demand,
    weights: Floats,
    trend: Float[np.ndarray, "periods series"],
    periods: int,
) -> float:
    """The variance of a factor that all the demand of the coming `periods` shares.

    Args:
        weights: Each series' unit cost, and 0 for a warehouse's.
        trend: The factor that each forecast's trend makes.
    """
    mean, sd = (
        part[0] * weights for part in demand.totals().over(np.zeros((1, 1)), np.array(periods))
    )
    if not (total := mean.sum()):
        return 0.0
    week = demand.week
    weekly = (
        (weights @ np.nan_to_num(sales.sales))[len(sales.dates) % week :].reshape(-1, week).sum(1)
    )
    weekly = np.trim_zeros(weekly)[-_MOST_WEEKS:]
    seen = _UNKNOWN**2
    if len(weekly) >= _FEWEST_WEEKS:
        seen = _change_between_quarters(weekly, periods // week, _A_YEAR.get(sales.period))
    beyond = max(seen - (sd**2).sum() / total**2, 0)
    beyond *= 1 + 1 / max(len(weekly) * week / periods, 3)  # few quarters tell it only roughly
    growth = (trend[:periods].mean(0) - 1) @ mean / total
    return float(min(beyond + growth**2 + _BIAS[week] ** 2, _MOST**2))


def shared_levels(
    variance: float, periods: int, shape: tuple[int, int], seed: int
) -> Float[np.ndarray, "periods paths"]:
    """Draws factors with mean 1, whose mean over the first `periods` has that variance.

    Half of it is there from the start, and half comes from a random walk.
    """
    steps = np.full((shape[0], 1), 1.5 * variance / periods)
    steps[0] = variance / 2
    drawn = np.random.default_rng([seed, 4]).standard_normal(shape)
    drawn -= drawn.mean(1, keepdims=True)  # or chance would move the whole schedule
    return np.asarray(np.exp(np.cumsum(drawn * np.sqrt(steps) - steps / 2, 0)))
