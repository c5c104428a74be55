"""The figures of a plan: those of the forecast, and those that are read from the play."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats, Ints, Objects
from jaxinv.forecast._forecast import at_period
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.decide._ahead import WEEKS
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.shop._today import PERIODS_A_WEEK, Today

LIKELY = 0.5  # more likely than not
_SCENARIOS = 1000
_TIMES_USUAL, _FEW = 2, 10  # stock in excess is above twice the usual position, and above ten units


class Forecasts(NamedTuple):
    """Each series' forecasts, in the units of the sales.

    Attributes:
        total, low, high: The mean demand of periods 1 to L + 1 together, and its 80% range.
        week: The same three for the coming week. Shape (3, series).
        means: The mean demand of each period. Shape (series, periods).
    """

    total: Floats
    low: Floats
    high: Floats
    week: Floats
    means: Floats


class Figures(NamedTuple):
    """A plan's figures for each series. Any that needs the stock is NaN or None without it.

    Attributes:
        risk, early_risk: The chance of a shortage as the order arrives, and before that.
        runs_out: The date by which a shortage is more likely than not, if that is before the next
            order can come.
        demand, lost: The mean demand until then, and how much of it is not met.
        periods_of_cover: How long stock lasts with today's order. NaN where no demand is expected.
        ample: The stock beyond which more is in excess.
    """

    forecasts: Forecasts
    position: Floats
    risk: Floats
    early_risk: Floats
    runs_out: Objects
    fill_rate: Floats
    waste: Floats
    demand: Floats
    lost: Floats
    periods_of_cover: Floats
    ample: Floats


@np.errstate(all="ignore")
def forecasts_of(
    outlook: Outlook, shares: Floats, lead_time: Ints, panel: Panel, periods: int, seed: int
) -> Forecasts:
    """The forecasts of the coming `periods`. `shares` are the quantiles at the ends of a range."""
    demand = outlook.demand.first(periods)
    last = np.array([lead_time, 0 * lead_time + PERIODS_A_WEEK[panel.calendar.period] - 1])
    totals = demand.totals()
    laws = [at_period(totals, each) for each in last]
    ranges = np.maximum([[law.quantile(s) for law in laws] for s in shares.astype(np.float32)], 0)
    random = np.random.default_rng(seed)
    # No such law fits lumpy demand, so it is sampled.
    for series in np.flatnonzero(outlook.lumps.chance).tolist():
        drawn = outlook.take(np.array([series])).scenarios(periods, _SCENARIOS, random)[..., 0]
        drawn = np.cumsum(drawn, 0)[last[:, series]]
        ranges[..., series] = np.quantile(drawn, shares, 1, method="inverted_cdf")
    scale = panel.unit * outlook.alive
    low, high = np.where(panel.whole, np.round(ranges), ranges) * scale
    total, week = (np.asarray(law.mean * scale) for law in laws)
    means = np.asarray(demand.mean * scale).T
    return Forecasts(total, low[0], high[0], np.array([week, low[1], high[1]]), means)


def figures_of(
    today: Today,
    policy: ShopPolicy,
    cover: Cover,
    order: Floats,
    forecasts: Forecasts,
    position: Floats,
    played: Played,
) -> Figures:
    """Reads a plan's figures from its play. `order` is NaN where the stock is not known."""
    shop, known = policy.shop, ~np.isnan(order)
    course, lead_time, series = played.course, shop.terms.lead_time, np.arange(len(known))
    periods = np.arange(len(course.risk))[:, None]
    in_view = (periods < shop.until_next_delivery) & known
    sells = known & ~shop.in_warehouse

    has_run_out = np.asarray(course.has_run_out >= LIKELY) & in_view & sells
    recorded = len(today.sales.dates)
    starts = today.sales._dates(recorded + len(periods))[recorded:]
    dates = np.maximum(starts, today.dates(1)).astype(object)
    early_risk = course.has_run_out[lead_time - 1, series] * (lead_time > 0)
    periods_of_cover = cover.periods_with(np.nan_to_num(order))
    usual = position + shop.over_stores(position) * shop.in_warehouse + shop.least_order
    ample = [
        cover.demand_in(len(today.week_of_periods(WEEKS))),
        _TIMES_USUAL * usual,
        _FEW * policy.demand.unit,
    ]
    return Figures(
        forecasts,
        position,
        risk=np.where(known, course.risk[lead_time, series], np.nan),
        early_risk=np.where(sells, early_risk, 0),
        runs_out=np.where(has_run_out.any(0), dates[has_run_out.argmax(0)], np.array(None)),
        fill_rate=np.where(sells, played.fill_rate, np.nan),
        waste=np.where(known, played.waste, np.nan),
        demand=np.asarray(course.demand * in_view * sells).sum(0),
        lost=np.asarray(course.lost * in_view * sells).sum(0),
        periods_of_cover=np.where(
            known & policy.demand.alive & np.isfinite(periods_of_cover), periods_of_cover, np.nan
        ),
        ample=np.max(ample, 0),
    )
