"""The figures of a plan: those of the forecast, and those that are read from the play."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats, Ints, Objects
from jaxinv.forecast._forecast import at_period
from jaxinv.forecast._forecaster import Outlook
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.shop._shop import Shop
from jaxinv.ordering.shop._today import Today

LIKELY = 0.5  # more likely than not
_SCENARIOS = 1000


class Forecasts(NamedTuple):
    """In the units of the sales.

    Attributes:
        total, low, high: The mean demand of periods 1 to L + 1 together, and its 80% range.
        means, ranges: Those of each period. Shapes (series, periods) and (series, periods, 2).
    """

    total: Floats
    low: Floats
    high: Floats
    means: Floats
    ranges: Floats


class Figures(NamedTuple):
    """A value a series. What rests on the stock is NaN or None where that is not known.

    Attributes:
        risk, early_risk: The chance of a shortage as the order arrives, and before that.
        runs_out: The date by which one is more likely than not, before the next order can come.
        projected: The mean stock at the end of each period until then. Shape (series, periods).
    """

    forecasts: Forecasts
    position: Floats
    risk: Floats
    early_risk: Floats
    runs_out: Objects
    fill_rate: Floats
    waste: Floats
    projected: Floats


@np.errstate(all="ignore")
def forecasts_of(
    outlook: Outlook,
    shares: Floats,
    lead_time: Ints,
    unit: Floats,
    whole: Bools,
    periods: int,
    seed: int,
) -> Forecasts:
    """For so many `periods`. `shares` are the quantiles at the ends of the range."""
    demand = outlook.demand.first(periods)
    total, each = at_period(demand.totals(), lead_time), demand.periods()
    laws = total._replace(
        mean=np.vstack([total.mean, each.mean]), variance=np.vstack([total.variance, each.variance])
    )
    ranges = np.maximum([laws.quantile(share) for share in shares.astype(np.float32)], 0)
    random = np.random.default_rng(seed)
    for series in np.flatnonzero(outlook.lumps.chance).tolist():  # no such law fits these
        drawn = outlook.take(np.array([series])).scenarios(periods, _SCENARIOS, random)[..., 0]
        drawn = np.vstack([drawn[: lead_time[series] + 1].sum(0), drawn])
        ranges[..., series] = np.quantile(drawn, shares, 1, method="inverted_cdf")
    scale = unit * outlook.alive
    ranges = np.where(whole, np.round(ranges), ranges) * scale
    means = np.asarray(demand.mean * scale).T
    return Forecasts(
        np.asarray(total.mean * scale), ranges[0, 0], ranges[1, 0], means, ranges[:, 1:].T
    )


def figures_of(
    today: Today, shop: Shop, known: Bools, forecasts: Forecasts, position: Floats, played: Played
) -> Figures:
    course, lead_time, series = played.course, shop.terms.lead_time, np.arange(len(known))
    periods = np.arange(len(course.risk))[:, None]
    in_view = (periods < shop.until_next_delivery) & known
    sells = known & ~shop.in_warehouse

    has_run_out = np.asarray(course.has_run_out >= LIKELY) & in_view & sells
    recorded = len(today.sales.dates)
    starts = today.sales._dates(recorded + len(periods))[recorded:]
    dates = np.maximum(starts, today.dates(1)).astype(object)
    early_risk = course.has_run_out[lead_time - 1, series] * (lead_time > 0)
    projected = np.where(in_view, np.maximum(course.left, 0), np.nan)[: forecasts.means.shape[1]]
    return Figures(
        forecasts,
        position,
        risk=np.where(known, course.risk[lead_time, series], np.nan),
        early_risk=np.where(sells, early_risk, 0),
        runs_out=np.where(has_run_out.any(0), dates[has_run_out.argmax(0)], np.array(None)),
        fill_rate=np.where(sells, played.fill_rate, np.nan),
        waste=np.where(known, played.waste, np.nan),
        projected=projected.T,
    )
