"""Seeded histories with all that a forecast meets, and what the forecaster makes of them.

A saved planner's networks were trained on these features and seasons, so those must stay.
"""

import jax
import numpy as np

from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecast import OUTPUTS
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._panel import Panel
from jaxinv.forecast._pretrained import pretrained
from jaxinv.forecast._situation import FEATURES, situations_along
from jaxinv.forecast._tracking import Track
from jaxinv.forecast.seasons._calendar import calendar_of

AHEAD = 6
DAYS = {"day": 1, "week": 7, "month": 30.44}
SIZES = np.array([0.3, 1.5, 4, 9, 20, 45, 7, 3, 12, 900])[:, None]


def dates_of(period, count):
    if period == "month":
        return (np.datetime64("2022-01") + np.arange(count).astype("m8[M]")).astype("M8[D]")
    return np.datetime64("2022-01-03") + (DAYS[period] * np.arange(count)).astype("m8[D]")


def history(period, count, wander=0.02):
    """Five items in two stores, with seasons, pay days, holidays, promotions, gaps and lumps."""
    random = np.random.RandomState(3)  # NumPy keeps this stream fixed
    calendar = calendar_of(period, np.arange(count + AHEAD), dates_of(period, count + AHEAD), "DE")
    shape, year = (len(SIZES), count + AHEAD), calendar.numbers * DAYS[period] / 365.25
    promoted = (random.random_sample(shape) < 0.1).astype(np.float32)
    means = SIZES * np.exp(random.normal(0, wander, shape).cumsum(1))
    means *= 1 + 0.4 * np.sin(2 * np.pi * year + random.normal(0, 0.6, SIZES.shape))
    means *= 1 + promoted * random.uniform(0.2, 2, SIZES.shape)
    means *= np.exp(random.normal(0, 0.2, (len(SIZES), 7)) + np.arange(7) / 9)[:, calendar.weekdays]
    for slots, _ in calendar.events:
        means *= np.where(slots >= 0, np.exp(0.3 * np.sin(slots)), 1)
    means[6] *= year % 1 > 0.55  # it rests for half of the year
    means[7, : count // 3] = 0  # it starts late
    demand = random.poisson(means * random.gamma(30, 1 / 30, shape))[:, :count]
    demand[2] += random.poisson(150, count) * (random.random_sample(count) < 0.08)
    demand[8] = random.binomial(14, 0.9, count)  # steadier than Poisson's
    stock = np.where(random.random_sample(demand.shape) < 0.1, np.round(0.8 * SIZES), np.inf)
    recorded = random.random_sample(demand.shape) > 0.03
    sales = (np.minimum(demand, stock) * recorded).astype(np.float32)
    whole, pools = np.ones(len(SIZES), bool), np.array(np.divmod(np.arange(len(SIZES)), 2))
    flags = (demand >= stock) & recorded, recorded, np.zeros(demand.shape, bool)
    return Panel(sales, *flags, 1.0 * whole, whole, pools, calendar, [promoted])


def outlook(period, count, wander=0.02):
    panel = history(period, count, wander)
    pattern = panel.pattern(count)
    corrections = Corrections.start(FEATURES, OUTPUTS, 0, pretrained("forecast"))
    corrections = corrections._replace(constants=np.cos(np.arange(OUTPUTS), dtype=np.float32) / 2)
    found = Forecaster(pattern.pooled, corrections.trusting(1, 0), None).outlook(panel)
    along = situations_along(panel.observed(pattern, count), panel.pools)
    return found.demand._asdict() | {
        "season": pattern.season[:, :: count // 12],
        "last features": found.situation.features,
        "mean features": along.features.mean(0),
    }


def tracked(guess, scale):
    """Demand that falls and then jumps, under stock that follows the tracked mean."""
    means = scale * np.repeat([5, 2, 30], [60, 25, 15])
    demand = np.random.RandomState(4).poisson(means / scale) * scale * (np.arange(100) != 1)

    def period(track, today):
        wanted, is_stocked = today
        stock = is_stocked * 1.7 * track.mean
        return track.after(stock, jax.numpy.minimum(stock, wanted)), track[:3]

    along = jax.lax.scan(period, Track.start(guess), (demand, np.arange(100) % 17 != 3))[1]
    return dict(zip(("mean", "variation", "slope"), along, strict=True))


CASES = {
    "days": lambda: outlook("day", 830, wander=0.01),
    "weeks": lambda: outlook("week", 140),
    "months": lambda: outlook("month", 40),
    "tracked with no guess": lambda: tracked(None, 3.0),
    "tracked from a guess": lambda: tracked(6.0, 0.37),
}
