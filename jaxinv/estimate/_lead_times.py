"""Estimates a supplier's lead time and yield from past orders, of which some are still open.

An order that is open took longer than its age. Where orders cannot overtake, one that came together
with an earlier one may have been ready sooner. Expectation-maximisation shares each such order out
among the lead times that it allows. A prior counts for a few orders, so that a short record does
not pass for certainty.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float
from scipy import special

from jaxinv.base._types import Bools, Floats, Ints

_ROUNDS = 60
_SIGNIFICANCE = 0.01  # so one item in a hundred gets a law of its own for no reason
_NOTABLE = 0.01  # a lead time that is rarer adds no degree of freedom to that test
_CROSSING = 0.03  # if a larger share of orders passed an earlier one, it is no slip of the records
_LEAST_SPREAD, _USUAL_SPREAD = 0.05, 0.25  # standard deviations of log(1 + lead time)
_SPREAD_PRIOR = 2  # orders that the usual spread counts for
# An order never comes once it is older than this times (the longest lead time seen + 1).
_GIVEN_UP = 2
_FULL_DELIVERIES = 2  # orders that the prior of a yield of 1 counts for


class PastOrders(NamedTuple):
    """Past orders, with a value for each. Times are in periods.

    Attributes:
        line: Orders with the same number come one after another, unless they overtake.
        placed: When it was placed, counted from today, and so below 0.
        took: Its lead time, or NaN while it is open.
        share: The share of the ordered quantity that came, or NaN.
    """

    line: Ints
    placed: Floats
    took: Floats
    share: Floats


class Measured(NamedTuple):
    """What past orders show of a supply.

    Attributes:
        pmf: The chances of lead times of 0, 1, … periods.
        overtakes: Whether an order can pass an earlier one.
        never: The chance that an order is lost.
        yield_rate: The share of what is ordered that comes.
        by_order: Whether it is whole orders that fail to come, and not single units.
        received, still_open: The numbers of such orders.
    """

    pmf: Floats
    overtakes: bool
    never: float
    yield_rate: float
    by_order: bool
    received: int
    still_open: int

    def still_coming(self, age: Floats) -> Floats:
        """The chance that an order will still come, once it has been out for `age` periods."""
        later = np.append(np.cumsum(self.pmf[::-1])[::-1], 0)
        coming = (1 - self.never) * later[np.clip(np.ceil(age), 0, len(self.pmf)).astype(int)]
        return np.asarray(coming / (coming + self.never))


def _lognormal(orders: PastOrders, quoted: float) -> Floats:
    """A smooth law near the orders that came and the `quoted` lead time, which may be NaN."""
    logs = np.log1p(np.append(orders.took, quoted))
    logs = logs[~np.isnan(logs)]
    squares = ((logs - logs.mean()) ** 2).sum() + _SPREAD_PRIOR * _USUAL_SPREAD**2
    spread = max(np.sqrt(squares / (len(logs) + _SPREAD_PRIOR - 1)), _LEAST_SPREAD)
    periods = np.arange(_GIVEN_UP * (np.expm1(logs.max()) + 1) + 1)
    below = special.ndtr((np.log(periods + 1.5) - logs.mean()) / spread)
    return np.asarray(np.diff(below, prepend=0) / below[-1])


def _before(orders: PastOrders, arrival: Floats) -> Floats:
    """For each order, the last arrival among those of its line that were placed earlier."""
    frame = pd.DataFrame({"line": orders.line, "placed": orders.placed, "arrival": arrival})
    last = (
        frame.groupby(["line", "placed"])["arrival"]
        .max()
        .groupby("line")
        .cummax()
        .groupby("line")
        .shift()
    )
    return np.asarray(last[pd.MultiIndex.from_frame(frame[["line", "placed"]])].fillna(-np.inf))


def _possible_lead_times(
    orders: PastOrders, lost: Bools, overtakes: bool
) -> Float[np.ndarray, "orders 2"]:
    """For each order that is not `lost`, the shortest and the longest that it may have drawn."""
    is_open = np.isnan(orders.took)
    low = np.where(is_open, np.ceil(-orders.placed), orders.took)
    high = np.where(is_open, np.inf, orders.took)
    if not overtakes:
        arrival = orders.placed + orders.took
        waited = _before(orders, np.nan_to_num(arrival, nan=-np.inf)) >= arrival
        waits = _before(orders, np.where(is_open & ~lost, np.inf, -np.inf)) > 0
        low = np.where(np.where(is_open, waits, waited), 0, low)
    return np.stack([low, high], 1)[~lost]


def _overtake(orders: PastOrders) -> bool:
    arrival = orders.placed + orders.took
    passed = _before(orders, np.nan_to_num(arrival, nan=-np.inf)) > arrival
    return bool(passed.sum() > _CROSSING * (~np.isnan(arrival)).sum())


def _lead_time_law(
    ranges: Float[np.ndarray, "orders 2"], prior: Float[np.ndarray, " periods"], weight: float
) -> tuple[Float[np.ndarray, " periods"], bool]:
    """Returns the lead times' chances, and whether they depart from `prior` by more than chance.

    `ranges` has each order's shortest and longest possible lead time.
    """
    periods = np.arange(len(prior))
    ends, counts = np.unique(ranges, axis=0, return_counts=True)
    allowed = (periods >= ends[:, :1]) & (periods <= ends[:, 1:])
    pmf = prior
    for _ in range(_ROUNDS):
        shares = allowed * (pmf + 1e-300)
        pmf = counts @ (shares / shares.sum(1, keepdims=True)) + weight * prior
        pmf = pmf / pmf.sum()
    gain = counts @ np.log((allowed @ pmf + 1e-300) / (allowed @ prior + 1e-300))
    freedom = max(int((prior > _NOTABLE).sum()) - 1, 1)
    return pmf, bool(2 * gain > special.chdtri(freedom, _SIGNIFICANCE))


def _yield(shares: Floats, parent: Measured | None, weight: float) -> tuple[float, bool]:
    """The share that comes, and whether it is whole orders that fail to."""
    usual, count = (1.0, _FULL_DELIVERIES) if parent is None else (parent.yield_rate, weight)
    if parent is not None:
        variance = ((shares - usual) ** 2).sum()
        if (shares - usual).sum() ** 2 <= special.chdtri(1, _SIGNIFICANCE) * variance:
            return usual, parent.by_order
    rate = float((shares.sum() + count * usual) / (len(shares) + count))
    # Shortfalls that are mostly whole orders vary as much as a share can.
    return rate, bool(len(shares) and shares.var() > shares.mean() * (1 - shares.mean()) / 2)


def measured(orders: PastOrders, quoted: float, parent: Measured | None, weight: float) -> Measured:
    """Estimates a supply from `orders`.

    The prior is `parent`, or else a smooth law near the orders and the `quoted` lead time. It
    counts for `weight` orders. Orders that depart from `parent` by no more than chance keep its
    law. With no `parent`, at least one order must have come.
    """
    prior = _lognormal(orders, quoted) if parent is None else parent.pmf
    is_open = np.isnan(orders.took)
    lost = is_open & (-orders.placed >= len(prior) - 1)
    overtakes = _overtake(orders) if parent is None else parent.overtakes
    pmf, departs = _lead_time_law(_possible_lead_times(orders, lost, overtakes), prior, weight)
    rate, by_order = _yield(orders.share[~np.isnan(orders.share)], parent, weight)
    return Measured(
        pmf=pmf if departs or parent is None else prior,
        overtakes=overtakes,
        never=float((lost.sum() + 0.25) / (len(lost) + 5)),
        yield_rate=rate,
        by_order=by_order,
        received=int((~is_open).sum()),
        still_open=int(is_open.sum()),
    )
