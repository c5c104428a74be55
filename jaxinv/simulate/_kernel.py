"""Base-stock as a min-plus recursion: two additions and a minimum a period.

Under level x, cumulative sales obey Y[t] = min(Y[t−1] + d[t], Y[t−L−1] + x), and the stock
left at the end of period t is x − (Y[t] − Y[t−L−1]). So the last L + 1 values of Y, the
*history*, are the whole state, and the totals of a run come from its two ends.

The recursion is unchanged when a constant c is taken off each demand and (L + 1)c off the
level. Callers do so with c near the mean, which keeps Y small enough for float32.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax

from jaxinv.base._types import Numeric
from jaxinv.model._dynamics import Problem, Terms, least

_MAX_UNROLLED = 40  # compile time grows with L + 1; beyond this a ring buffer takes over


class Totals(NamedTuple):
    """Units left over and units of demand lost, summed over periods."""

    leftover: Array
    lost: Array

    def cost(self, terms: Problem | Terms) -> Array:
        return jnp.asarray(terms.holding * self.leftover + terms.penalty * self.lost)


def block_length(lead_time: int, about: int = 1024) -> int:
    """A number of periods near `about` that `advance` runs with nothing left to do singly."""
    return max(about // (lead_time + 1), 1) * (lead_time + 1)


def empty_history(lead_time: int, levels: Array, centre: Numeric) -> Array:
    """The history of an empty system, of shape (L + 1, *levels.shape)."""
    age = lax.expand_dims(jnp.arange(lead_time, -1, -1.0), range(1, levels.ndim + 1))
    return jnp.where(age > 0, age * centre - levels[None], 0.0)


def advance(
    history: Array, levels: Array, centre: Numeric, demand: Array, periods: Numeric
) -> tuple[Array, Totals]:
    """Runs `periods` periods, and rebases the history so that its last entry is 0 again.

    Args:
        history: Shape (L + 1, *lanes).
        levels: Broadcasts to the lanes.
        centre: The constant c.
        demand: Less `centre`. Shape (at least `periods`, …); a row broadcasts to the lanes.
        periods: May be traced, at the price of reverse-mode gradients.
    """
    window = len(history)
    headroom = levels - window * centre
    first, new = 0, history
    if window <= min(_MAX_UNROLLED, len(demand)):
        first, new = periods // window * window, _by_windows(history, headroom, demand, periods)
    new = _by_periods(new, headroom, demand, first, periods)
    played = lax.broadcasted_iota(int, demand.shape, 0) < periods
    lost = jnp.where(played, demand, 0).sum(0) - new[-1]
    leftover = jnp.asarray(periods, float) * headroom - (new - history).sum(0)
    return new - new[-1:], Totals(leftover, lost)


def _row(array: Array, index: Numeric) -> Array:
    row: Array = lax.dynamic_index_in_dim(array, index, 0, False, allow_negative_indices=False)
    return row


def _by_windows(history: Array, headroom: Array, demand: Array, periods: Numeric) -> Array:
    """L + 1 periods a step, each with its own array, so that nothing has to be shifted."""
    window = len(history)
    windows = demand[: len(demand) // window * window].reshape(-1, window, *demand.shape[1:])

    def run_window(index: Numeric, old: tuple[Array, ...]) -> tuple[Array, ...]:
        new = [old[-1]]
        for today, earlier in zip(_row(windows, index), old, strict=True):
            new.append(least(new[-1] + today, earlier + headroom))
        return tuple(new[1:])

    return jnp.stack(lax.fori_loop(0, periods // window, run_window, tuple(history)))


def _by_periods(
    history: Array, headroom: Array, demand: Array, first: Numeric, last: Numeric
) -> Array:
    """One period a step, in a ring buffer. `first` is a multiple of L + 1."""
    window = len(history)

    def run_period(period: Numeric, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        ring, sold = carry
        slot = period % window
        sold = least(sold + _row(demand, period), _row(ring, slot) + headroom)
        return lax.dynamic_update_index_in_dim(ring, sold, slot, 0), sold

    ring, _ = lax.fori_loop(first, last, run_period, (history, history[-1]))
    return jnp.roll(ring, -(last % window), axis=0)


def advance_capped(
    history: Array, levels: Array, caps: Array, centre: Numeric, demand: Array
) -> tuple[Array, Totals]:
    """As `advance`, for capped base-stock, over all of `demand`.

    Cumulative orders obey A[t] = min(A[t−1] + cap, Y[t−1] + x), and cumulative sales
    Y[t] = min(Y[t−1] + d[t], A[t−L]). The history holds A, measured from the current Y;
    that of an empty system is `empty_history` of level 0.
    """
    window = len(history)
    in_transit, zero = (window - 1) * centre, jnp.zeros_like(history[-1])

    def run_period(period: Numeric, carry: tuple[Array, ...]) -> tuple[Array, ...]:
        ring, ordered, sold, leftover = carry
        ordered = least(ordered + (caps - centre), sold + (levels - centre))
        ring = lax.dynamic_update_index_in_dim(ring, ordered, period % window, 0)
        delivered = _row(ring, (period + 1) % window) - in_transit
        sold = least(sold + _row(demand, period), delivered)
        return ring, ordered, sold, leftover + (delivered - sold)

    start = history, history[-1], zero, zero
    ring, _, sold, leftover = lax.fori_loop(0, len(demand), run_period, start)
    ring = jnp.roll(ring, -(len(demand) % window), axis=0)
    return ring - sold[None], Totals(leftover, demand.sum(0) - sold)
