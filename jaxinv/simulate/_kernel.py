"""Base-stock as a min-plus recursion: two additions and a minimum a period.

Under level x, cumulative sales obey Y[t] = min(Y[t−1] + d[t], Y[t−L−1] + x), and the stock
left at the end of period t is x − (Y[t] − Y[t−L−1]). So the last L + 1 values of Y, the
*history*, are the whole state, and the totals of a run come from its two ends.

The recursion is unchanged when a constant c is taken off each demand and (L + 1)c off the
level. Callers do so with c near the mean, which keeps Y small enough for float32.
The kernels run in NumPy or in JAX, as their arrays say.
"""

import numpy as np

from jaxinv.base._engines import Count, Numeric, Values, engine_of
from jaxinv.model.system._period import Amounts

_MAX_UNROLLED = 40  # compile time grows with L + 1; beyond this a ring buffer takes over


def block_length(lead_time: int, about: int = 1024) -> int:
    """A number of periods near `about` that the kernel runs with nothing left to do singly."""
    return max(about // (lead_time + 1), 1) * (lead_time + 1)


def _column(count: int, like: Values) -> Values:
    """0, 1, … along a first axis, to broadcast with arrays of as many axes as `like`."""
    return np.arange(count, dtype=np.int32).reshape(-1, *[1] * (like.ndim - 1))


def total_demand(demand: Values, periods: Count) -> Values:
    xp = engine_of(demand, periods).xp
    return xp.where(_column(len(demand), demand) < xp.asarray(periods, np.int32), demand, 0).sum(0)


def empty_history(lead_time: int, levels: Values, centre: Numeric) -> Values:
    """The history of an empty system, of shape (L + 1, *levels.shape)."""
    age = _column(lead_time + 1, levels[None])[::-1].astype(levels.dtype)
    return engine_of(levels).xp.where(age > 0, age * centre - levels[None], 0.0)


def run_base_stock(
    history: Values, levels: Numeric, centre: Numeric, demand: Values, periods: Count
) -> tuple[Values, Amounts]:
    """Runs `periods` periods, and rebases the history so that its last entry is 0 again.

    Args:
        history: Shape (L + 1, *lanes).
        levels: Broadcasts to the lanes.
        centre: The constant c.
        demand: Less `centre`. Shape (at least `periods`, …); a row broadcasts to the lanes.
        periods: May be traced, at the price of reverse-mode gradients.
    """
    xp = engine_of(history).xp
    window = len(history)
    headroom = levels - window * centre
    first: Count = 0
    new = history
    if window <= min(_MAX_UNROLLED, len(demand)):
        first = periods // window * window
        new = _by_windows(history, headroom, demand, periods)
    new = _by_periods(new, headroom, demand, first, periods)
    lost = total_demand(demand, periods) - new[-1]
    leftover = xp.asarray(periods, history.dtype) * headroom - (new - history).sum(0)
    return new - new[-1:], Amounts(leftover, lost)


def _by_windows(history: Values, headroom: Numeric, demand: Values, periods: Count) -> Values:
    """L + 1 periods a step, each with its own array, so that nothing has to be shifted."""
    engine, window = engine_of(history), len(history)
    windows = demand[: len(demand) // window * window].reshape(-1, window, *demand.shape[1:])

    def run_window(index: Count, old: tuple[Values, ...]) -> tuple[Values, ...]:
        new = [old[-1]]
        for today, earlier in zip(engine.row(windows, index), old, strict=True):
            new.append(engine.least(new[-1] + today, earlier + headroom))
        return tuple(new[1:])

    return engine.xp.stack(engine.fori_loop(0, periods // window, run_window, tuple(history)))


def _by_periods(
    history: Values, headroom: Numeric, demand: Values, first: Count, last: Count
) -> Values:
    """One period a step, in a ring buffer. `first` is a multiple of L + 1."""
    engine, window = engine_of(history), len(history)

    def run_period(period: Count, carry: tuple[Values, Values]) -> tuple[Values, Values]:
        ring, sold = carry
        slot = period % window
        sold = engine.least(sold + engine.row(demand, period), engine.row(ring, slot) + headroom)
        return engine.with_row(ring, sold, slot), sold

    ring, _ = engine.fori_loop(first, last, run_period, (history.copy(), history[-1]))
    return engine.xp.roll(ring, -(last % window), axis=0)


def run_capped(
    history: Values,
    levels: Values,
    caps: Values,
    centre: Numeric,
    demand: Values,
    periods: Count,
) -> tuple[Values, Amounts]:
    """As `run_base_stock`, for capped base-stock.

    Cumulative orders obey A[t] = min(A[t−1] + cap, Y[t−1] + x), and cumulative sales
    Y[t] = min(Y[t−1] + d[t], A[t−L]). The history holds A, measured from the current Y;
    that of an empty system is `empty_history` of level 0.
    """
    engine, window = engine_of(history), len(history)
    in_transit = (window - 1) * centre
    zero = engine.xp.zeros_like(history[-1])
    most = caps - centre
    room = levels - centre

    def run_period(period: Count, carry: tuple[Values, ...]) -> tuple[Values, ...]:
        ring, ordered, sold, leftover = carry
        ordered = engine.least(ordered + most, sold + room)
        ring = engine.with_row(ring, ordered, period % window)
        delivered = engine.row(ring, (period + 1) % window) - in_transit
        sold = engine.least(sold + engine.row(demand, period), delivered)
        return ring, ordered, sold, leftover + (delivered - sold)

    start: tuple[Values, ...] = history.copy(), history[-1], zero, zero
    ring, _, sold, leftover = engine.fori_loop(0, periods, run_period, start)
    ring = engine.xp.roll(ring, -(periods % window), axis=0)
    return ring - sold[None], Amounts(leftover, total_demand(demand, periods) - sold)
