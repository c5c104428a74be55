"""Finds the series that have stopped selling: those whose silence is too long to be chance.

The filters let a level fade but never end, and where a lost sale is dear, a faded level is still
worth stocking. So the silence since the last sale is tested. Periods sell or not independently, at
a rate that has a uniform prior and is learnt from the latest sales, so an item that had already
become slow is judged as slow. Real pauses come in runs, so the silence must also be clearly longer
than any that the series has come back from.
"""

import numpy as np
from jaxtyping import Bool, Float
from scipy import special

from jaxinv.base._types import Bools
from jaxinv.forecast._panel import Panel, Pattern, index_when_selling

_SHORTEST = {"day": 21, "week": 4, "month": 3, "period": 8}  # anything less may be a holiday
_SIGNIFICANCE = 1e-3  # so a steady series is taken for dropped once in a thousand plans at most
_FEWEST_SALES, _LATEST_SALES = 6, 20  # periods with a sale, from which the rate is learnt
_TIMES_LONGEST_PAUSE = 1.5


def dropped(panel: Panel, pattern: Pattern) -> Bools:
    """Whether each series has stopped selling.

    Only periods on offer count: not those that were sold out, closed or out of season. One in a low
    season counts for less.
    """
    periods = panel.sales.shape[1]
    shortest = _SHORTEST[panel.calendar.period]
    found = np.zeros(len(panel.sales), bool)
    silent = np.flatnonzero(~panel.sales[:, -shortest:].any(1) & panel.sales.any(1))
    sales, index = panel.sales[silent], pattern.season[silent, :periods]
    on_offer = (panel.known & ~panel.closed & ~pattern.off_season[:, :periods])[silent]
    chances = np.where(on_offer, np.minimum(index / index_when_selling(sales, index), 1), 0)
    since_last_sale = ~np.logical_or.accumulate(sales[:, ::-1] > 0, 1)[:, ::-1]
    long_enough = (on_offer & since_last_sale).sum(1) >= shortest
    found[silent] = long_enough & _beyond_chance(sales > 0, chances)
    return found


def _beyond_chance(
    sold: Bool[np.ndarray, "series periods"], chances: Float[np.ndarray, "series periods"]
) -> Bool[np.ndarray, " series"]:
    """Whether each series' silence since its last sale is too long to be chance.

    `chances` is what each period counts for if it has no sale.
    """
    missed = chances * (~sold & np.logical_or.accumulate(sold, 1))
    clock = np.cumsum(missed, 1, dtype=float)
    pause = clock - np.maximum.accumulate(clock * sold, 1)
    sales_left = np.cumsum(sold[:, ::-1], 1)[:, ::-1]
    silence, longest_pause = pause[:, -1], (pause * (sales_left > 0)).max(1)

    latest = (sales_left > 0) & (sales_left <= _LATEST_SALES)
    hits, misses = (sold & latest).sum(1), (missed * latest).sum(1) + 1
    log_chance = special.betaln(hits, misses + silence) - special.betaln(hits, misses)
    return np.asarray(
        (hits >= _FEWEST_SALES)
        & (log_chance < np.log(_SIGNIFICANCE))
        & (silence > _TIMES_LONGEST_PAUSE * longest_pause)
    )
