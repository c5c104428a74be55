"""Order-up-to policies as a short recursion in cumulative flows, for NumPy and JAX.

Let Z[t] be all units sold or thrown away by period t, and C[t] all units ordered. Under level x,
lead time L and a fifo shelf life m:

    C[t] = Z[t−1] + x, as far as the policy and the order rules let it rise from C[t−1]
    Y[t] = min(Z[t−1] + d[t], C[t−L])     so C[t−L] − Y[t] is left over
    Z[t] = max(Y[t], C[t−L−m+1])          or Y[t], with no shelf life

What is kept is B = C − x. In the paper's model B[t] is Z[t−1] itself, and a period is two additions
and a minimum. A run's totals then come from its two ends; each rule adds one running sum.

The recursion is unchanged when a constant c, the *centre*, is taken off each period's flows. With c
near the mean demand they stay small enough for float32.
"""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import NamedTuple

import jax
import numpy as np

from jaxinv.base._compat import varying_as
from jaxinv.base._engines import Count, Values, engine_of, least
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System, uses

_MOST_UNROLLED = 40  # compile time grows with the history; beyond this a ring buffer takes over
_ROUNDER = 1.5 * 2**23  # added to a float32, it leaves the nearest whole number in the low bits


def block_length(lead_time: int, about: int = 1024) -> int:
    """A number of periods near `about` that the kernel runs with nothing left to do singly."""
    return max(about // (lead_time + 1), 1) * (lead_time + 1)


def _column(count: int, like: Values) -> Values:
    """0, 1, … along a first axis, to broadcast with arrays of as many axes as `like`."""
    return np.arange(count, dtype=np.int32).reshape(-1, *[1] * (like.ndim - 1))


def total_demand(demand: Values, periods: Count) -> Values:
    xp = engine_of(demand, periods).xp
    return xp.where(_column(len(demand), demand) < xp.asarray(periods, np.int32), demand, 0).sum(0)


class Ledger(NamedTuple):
    """The kernel's state, measured from Z[t−1].

    Attributes:
        history: Shape (depth + 1, *lanes): the last values of B, and then Z[t−1], which is 0.
        phase: The periods since the last review, if there are reviews.
    """

    history: Values
    phase: Values | None


class Sums(NamedTuple):
    """Of B[t] − Z[t−1], of the orders placed, and of the waste. None where that is always 0."""

    excess: Values | None
    orders: Values | None
    waste: Values | None


class Kernel(NamedTuple):
    """Every number is of the lanes' type, and broadcasts to them. Lots need whole numbers.

    Attributes:
        cap: The most that the policy wishes for.
        trigger: The least gap to the level at which it orders.
        least, pack, most: The system's rules on an order; `most` is of whole packs.
    """

    system: System
    centre: Values
    level: Values
    cap: Values | None = None
    trigger: Values | None = None
    least: Values | None = None
    pack: Values | None = None
    most: Values | None = None

    @property
    def _fills_every_gap(self) -> bool:
        limits = self.cap, self.trigger, self.least, self.pack, self.most
        return self.system.review == 1 and all(limit is None for limit in limits)

    @property
    def depth(self) -> int:
        """How many values of B a period looks back over."""
        needs_last = not self._fills_every_gap or uses(self.system, "fixed_cost")
        return max(self.system.lead_time + (self.system.shelf_life or 1) - 1, int(needs_last))

    def empty(self, like: Values) -> Ledger:
        xp = engine_of(like).xp
        age = _column(self.depth + 1, like[None])[::-1].astype(like.dtype)
        centre, level = ((xp.zeros_like(like) + part)[None] for part in (self.centre, self.level))
        history = xp.where(age > 0, age * centre - level, 0)
        return Ledger(history, xp.zeros((), np.int32) if self.system.review > 1 else None)

    def run(self, start: Ledger, demand: Values, periods: Count) -> tuple[Ledger, Amounts]:
        """Runs `periods` periods, and returns their totals in the precision of `demand`.

        Args:
            demand: Less the centre. Shape (at least `periods`, …); a row broadcasts to the lanes.
            periods: May be traced, at the price of reverse-mode gradients.
        """
        system = self.system
        old, phase = start
        xp = engine_of(old).xp
        rows = Rows(self._within_reach(demand), None)
        if phase is not None:
            rows = Rows(
                rows.demand, (phase + np.arange(len(demand), dtype=np.int32)) % system.review == 0
            )
            phase = ((phase + periods) % system.review).astype(np.int32)
        zero = xp.zeros(old.shape[1:], demand.dtype)
        sums = Sums(None if self._fills_every_gap else zero, *Amounts.nothing(system, zero)[2:4])

        new, sums = varying_as((old, sums), self, demand)
        first: Count = 0
        if len(old) <= min(_MOST_UNROLLED, len(demand)):
            first = periods // len(old) * len(old)
            new, sums = self._by_windows(new, sums, rows, periods)
        if not isinstance(periods, int) or first < periods:
            new, sums = self._by_periods(new, sums, rows, first, periods)

        window = system.lead_time + 1
        headroom = self.level.astype(zero.dtype) - window * self.centre.astype(zero.dtype)
        leftover = xp.asarray(periods, zero.dtype) * headroom
        leftover -= (new - old)[-window:].astype(zero.dtype).sum(0)
        lost = total_demand(demand, periods) - new[-1].astype(zero.dtype)
        if sums.excess is not None:
            leftover += sums.excess
        if sums.waste is not None:
            leftover += sums.waste
            lost += sums.waste
        return Ledger(new - new[-1:], phase), Amounts(leftover, lost, sums.orders, sums.waste)

    def _within_reach(self, demand: Values) -> Values:
        """In the lanes' type. Demand above any stock is lost whatever its size, so it is cut."""
        if self.level.dtype == demand.dtype:
            return demand
        lots = sum(size.max() for size in (self.least, self.pack) if size is not None)
        top = self.level.max() + lots - self.centre
        return engine_of(demand).xp.minimum(demand, top).astype(self.level.dtype)

    def _order(self, gap: Values, may_order: Values | None) -> Values:
        xp = engine_of(gap).xp
        order = wish = gap if self.cap is None else least(self.cap, gap)
        if self.least is not None:
            order = xp.maximum(order, self.least)
        if self.pack is not None:
            order = _packs(order, self.pack) * self.pack
        if self.least is not None or self.pack is not None:
            order = xp.where(wish > 0, order, 0)
        if self.trigger is not None:
            order = xp.where(gap >= self.trigger, order, 0)
        if self.most is not None:
            order = least(self.most, order)
        return order if may_order is None else xp.where(may_order, order, 0)

    def _ordered(self, last: Values, gone: Values, today: "Rows") -> Values:
        """B[t], from B[t−1] and Z[t−1]."""
        if self._fills_every_gap:
            return gone
        unchanged = last - self.centre
        return unchanged + self._order(gone - unchanged, today.may_order)

    def _period(
        self, earlier: Callable[[int], Values], gone: Values, today: "Rows"
    ) -> tuple[Values, Sums]:
        """Z[t], and what the period adds to the sums. `earlier(k)` is B[t−k]."""
        system = self.system
        xp = engine_of(gone).xp

        def supplied(periods_ago: int) -> Values:
            return earlier(periods_ago) + (self.level - (periods_ago + 1) * self.centre)

        excess = None if self._fills_every_gap else earlier(0) - gone
        placed = None
        if uses(system, "fixed_cost"):
            placed = (earlier(0) > earlier(1) - self.centre).astype(gone.dtype)
        sold = least(gone + today.demand, supplied(system.lead_time))
        if not system.shelf_life:
            return sold, Sums(excess, placed, None)
        expired = supplied(system.lead_time + system.shelf_life - 1)
        gone = xp.where(sold > expired, sold, expired)
        return gone, Sums(excess, placed, gone - sold)

    def _by_windows(
        self, history: Values, sums: Sums, rows: "Rows", periods: Count
    ) -> tuple[Values, Sums]:
        """The history's length in a step, each value its own array, so that none is shifted."""
        engine = engine_of(history)
        size = len(history)
        windows = jax.tree.map(
            lambda row: row[: len(row) // size * size].reshape(-1, size, *row.shape[1:]), rows
        )

        def run_window(index: Count, carry: tuple[list[Values], Sums]) -> tuple[list[Values], Sums]:
            *ordered, gone = carry[0]
            days = zip(
                *(engine.row(part, index) for part in windows if part is not None), strict=True
            )
            parts = []
            for today in itertools.starmap(Rows, days):
                ordered.append(self._ordered(ordered[-1] if ordered else gone, gone, today))
                gone, part = self._period(lambda ago: ordered[-1 - ago], gone, today)
                parts.append(part)
            return [*ordered[size:], gone], _added(carry[1], *parts)

        values, sums = engine.fori_loop(0, periods // size, run_window, (list(history), sums))
        return engine.xp.stack(values), sums

    def _by_periods(
        self, history: Values, sums: Sums, rows: "Rows", first: Count, last: Count
    ) -> tuple[Values, Sums]:
        """One period a step, in a ring buffer. `first` is a multiple of its size."""
        engine = engine_of(history)
        size = len(history)

        def run_period(
            period: Count, carry: tuple[Values, Values, Values, Sums]
        ) -> tuple[Values, Values, Values, Sums]:
            ring, before, gone, sums = carry
            today = Rows(*(engine.row(part, period) for part in rows if part is not None))
            known = [self._ordered(before, gone, today), before]
            ring = engine.with_row(ring, known[0], (period + size - 1) % size)

            def earlier(ago: int) -> Values:
                return known[ago] if ago < 2 else engine.row(ring, (period + size - 1 - ago) % size)

            gone, part = self._period(earlier, gone, today)
            return ring, known[0], gone, _added(sums, part)

        start = history.copy(), history[-min(size, 2)], history[-1], sums
        ring, _, gone, sums = engine.fori_loop(first, last, run_period, start)
        return engine.with_row(engine.xp.roll(ring, -(last % size), axis=0), gone, size - 1), sums


class Rows(NamedTuple):
    """What the kernel is given for a period, or for many along the first axis."""

    demand: Values
    may_order: Values | None = None


def _added(sums: Sums, *parts: Sums) -> Sums:
    return Sums._make(
        None if total is None else total + functools.reduce(operator.add, more).astype(total.dtype)
        for total, *more in zip(sums, *parts, strict=True)
    )


def _packs(units: Values, pack: Values) -> Values:
    """⌈units / pack⌉, by multiplying, for a CPU has no vector division of integers.

    It is exact in int16 while (units + pack) × pack ≤ 2¹⁵, and in int32 for units below 2²¹.
    """
    if units.dtype == np.int16:
        inverse = (-(-(2**15) // pack.astype(np.int32))).astype(np.uint16).astype(np.uint32)
        doubled = (2 * (units + (pack - 1))).astype(np.uint16).astype(np.uint32)
        return (doubled * inverse >> 16).astype(np.int16)
    size = pack.astype(np.float32)
    nearest = (units.astype(np.float32) + (size - 1) / 2) * (1 / size) + np.float32(_ROUNDER)
    return nearest.view(np.int32) - np.float32(_ROUNDER).view(np.int32)
