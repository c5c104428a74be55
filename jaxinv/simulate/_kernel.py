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

A padded system's L, m and review are traced numbers, so that one program serves unlike problems.
A CPU then keeps B in a ring, and reads it at t − L. An accelerator cannot fuse the periods of a
ring, so it keeps each value apart, as it does for any system, and selects among them.
"""

import functools
import itertools
import operator
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import numpy as np
from jaxtyping import Shaped

from jaxinv.base.arrays import _strides
from jaxinv.base.arrays._compat import varying_as
from jaxinv.base.arrays._engines import HOST, Count, Values, either, engine_of, least
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System, counted, queue_length, shelf_ages, uses

_MOST_UNROLLED = 40  # compile time grows with the history; beyond this a ring buffer takes over
_STRIDE = _strides.Limits(steps=85, operations=8000)  # its short periods fuse in far longer passes
_FEW_ROWS = 12
_ROUNDER = 1.5 * 2**23  # added to a float32, it leaves the nearest whole number in the low bits


def block_length(lead_time: int, about: int = 1024) -> int:
    """A number of periods near `about` that the kernel runs with nothing left to do singly."""
    return max(about // (lead_time + 1), 1) * (lead_time + 1)


def _column(count: int, like: Values) -> Values:
    """0, 1, … along a first axis, to broadcast with arrays of as many axes as `like`."""
    return np.arange(count, dtype=np.int32).reshape(-1, *[1] * (like.ndim - 1))


def total_demand(demand: Shaped[Values, "periods ..."], periods: Count) -> Values:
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

    def with_level_raised(self, rise: Values) -> "Ledger":
        """The same stock and orders, as a level that is so much higher sees them."""
        is_order = _column(len(self.history), self.history) < len(self.history) - 1
        return self._replace(history=self.history - engine_of(rise).xp.where(is_order, rise, 0))


class Sums(NamedTuple):
    """Running sums of B[t] − Z[t−1], the orders placed and the waste. None where always 0."""

    excess: Values | None
    orders: Values | None
    waste: Values | None


_Ring: TypeAlias = tuple[Values, Values, Values, Sums]  # the ring, B[t−1], Z[t−1] and the sums


class Kernel(NamedTuple):
    """The kernel for one policy in one system.

    Every number is of the lanes' type, and broadcasts to them. Lots need whole numbers.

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
        return not uses(self.system, "review") and all(limit is None for limit in limits)

    @property
    def depth(self) -> int:
        """How many values of B a period looks back over."""
        needs_last = not self._fills_every_gap or uses(self.system, "fixed_cost")
        return max(queue_length(self.system) + (shelf_ages(self.system) or 1) - 1, int(needs_last))

    def empty(self, like: Values) -> Ledger:
        xp = engine_of(like).xp
        age = _column(self.depth + 1, like[None])[::-1].astype(like.dtype)
        centre, level = ((xp.zeros_like(like) + part)[None] for part in (self.centre, self.level))
        history = xp.where(age > 0, age * centre - level, 0)
        return Ledger(history, xp.zeros((), np.int32) if uses(self.system, "review") else None)

    def run(self, start: Ledger, demand: Values, periods: Count) -> tuple[Ledger, Amounts]:
        """Runs `periods` periods, and returns their totals in the precision of `demand`.

        Args:
            demand: Less the centre. Shape (at least `periods`, …); a row broadcasts to the lanes.
            periods: May be traced, at the price of reverse-mode gradients.
        """
        system = self.system
        old, phase = start
        xp = engine_of(old).xp
        rows = KernelInputs(self._within_reach(demand), None)
        if phase is not None:
            review = counted(system, "review")
            may_order = (phase + np.arange(len(demand), dtype=np.int32)) % review == 0
            rows = KernelInputs(rows.demand, may_order)
            phase = ((phase + periods) % review).astype(np.int32)
        zero = xp.zeros(old.shape[1:], demand.dtype)
        sums = Sums(None if self._fills_every_gap else zero, *Amounts.nothing(system, zero)[2:4])

        new, sums = self._advanced(*varying_as((old, sums), self, demand), rows, periods)

        window = counted(system, "lead_time") + 1
        headroom = self.level.astype(zero.dtype) - window * self.centre.astype(zero.dtype)
        leftover = xp.asarray(periods, zero.dtype) * headroom
        rises = (new - old)[-queue_length(system) - 1 :].astype(zero.dtype)
        rises = xp.where(_column(len(rises), rises)[::-1] < window, rises, 0)
        # XLA's own sum of a few large rows takes a CPU as long as hundreds of periods.
        leftover -= (
            functools.reduce(operator.add, rises) if len(rises) <= _FEW_ROWS else rises.sum(0)
        )
        lost = total_demand(demand, periods) - new[-1].astype(zero.dtype)
        if sums.excess is not None:
            leftover += sums.excess
        if sums.waste is not None:
            leftover += sums.waste
            lost += sums.waste
        return Ledger(new - new[-1:], phase), Amounts(leftover, lost, sums.orders, sums.waste)

    def _advanced(
        self, history: Values, sums: Sums, rows: "KernelInputs", periods: Count
    ) -> tuple[Values, Sums]:
        """The history and the sums after `periods` periods, in the quickest form."""
        size = len(history)

        def on_cpu() -> tuple[Values, Sums]:
            if self.system._shape is not None:
                return self._by_flat_periods(history, sums, rows, periods)
            if size > min(_MOST_UNROLLED, len(rows.demand)):
                return self._by_periods(history, sums, rows, 0, periods)
            most = self._by_windows(history, sums, rows, periods)
            if isinstance(periods, int) and periods % size == 0:
                return most
            return self._by_periods(*most, rows, periods // size * size, periods)

        if engine_of(history) is HOST or size > _MOST_UNROLLED:
            return on_cpu()
        return _strides.by_platform(on_cpu, lambda: self._by_strides(history, sums, rows, periods))

    def _within_reach(self, demand: Values) -> Values:
        """Demand in the lanes' type. What is above any stock is lost anyway, so it is cut."""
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

    def _ordered(self, last: Values, gone: Values, today: "KernelInputs") -> Values:
        """B[t], from B[t−1] and Z[t−1]."""
        if self._fills_every_gap:
            return gone
        unchanged = last - self.centre
        return unchanged + self._order(gone - unchanged, today.may_order)

    def _period(
        self, earlier: Callable[[Count], Values], gone: Values, today: "KernelInputs"
    ) -> tuple[Values, Sums]:
        """Z[t], and what the period adds to the sums. `earlier(k)` is B[t−k]."""
        system = self.system
        xp = engine_of(gone).xp
        lead_time, life = counted(system, "lead_time"), counted(system, "shelf_life")

        def supplied(periods_ago: Count) -> Values:
            centres = xp.asarray(periods_ago + 1).astype(gone.dtype) * self.centre
            return earlier(periods_ago) + (self.level - centres)

        excess = None if self._fills_every_gap else earlier(0) - gone
        placed = None
        if uses(system, "fixed_cost"):
            placed = (earlier(0) > earlier(1) - self.centre).astype(gone.dtype)
        sold = least(gone + today.demand, supplied(lead_time))
        if not shelf_ages(system):
            return sold, Sums(excess, placed, None)
        expired = supplied(lead_time + life - (life > 0))
        gone = either(life > 0, lambda: xp.where(sold > expired, sold, expired), lambda: sold)
        return gone, Sums(excess, placed, gone - sold)

    def _shifted(self, history: list[Values], today: "KernelInputs") -> tuple[list[Values], Sums]:
        """A period, on a history whose values are separate arrays."""
        *ordered, gone = history
        ordered.append(self._ordered(ordered[-1] if ordered else gone, gone, today))
        gone, part = self._period(functools.partial(_chosen, ordered), gone, today)
        return [*ordered[1:], gone], part

    def _by_windows(
        self, history: Values, sums: Sums, rows: "KernelInputs", periods: Count
    ) -> tuple[Values, Sums]:
        """The history's length in a step, so that each value ends in its own place again."""
        engine = engine_of(history)
        size = len(history)
        windows = jax.tree.map(
            lambda row: row[: len(row) // size * size].reshape(-1, size, *row.shape[1:]), rows
        )

        def run_window(index: Count, carry: tuple[list[Values], Sums]) -> tuple[list[Values], Sums]:
            values, sums = carry
            days = (part for part in windows.at(index) if part is not None)
            parts = []
            for today in itertools.starmap(KernelInputs, zip(*days, strict=True)):
                values, part = self._shifted(values, today)
                parts.append(part)
            return values, _added(sums, *parts)

        values, sums = engine.fori_loop(0, periods // size, run_window, (list(history), sums))
        return engine.xp.stack(values), sums

    def _by_strides(
        self, history: Values, sums: Sums, rows: "KernelInputs", periods: Count
    ) -> tuple[Values, Sums]:
        """Many periods in a step, which an accelerator fuses."""

        def run_period(index: Count, carry: tuple[list[Values], Sums]) -> tuple[list[Values], Sums]:
            values, part = self._shifted(carry[0], rows.at(index))
            return values, _added(carry[1], part)

        start = list(history), sums
        values, sums = _strides.in_strides(run_period, start, periods, len(rows.demand), _STRIDE)
        return engine_of(history).xp.stack(values), sums

    def _by_flat_periods(
        self, history: Values, sums: Sums, rows: "KernelInputs", periods: Count
    ) -> tuple[Values, Sums]:
        """`_by_periods` with the lanes along one axis, where a CPU takes a few far faster.

        Any lanes that share their demand must lie along the first axes.
        """
        xp = engine_of(history).xp
        lanes = history.shape[1:]

        def flat(array: Values, *first: int) -> Values:
            return xp.broadcast_to(array, (*first, *lanes)).reshape(*first, -1)

        # Copies of the demand are joined, for XLA broadcasts a short row ten times more slowly.
        demand = rows.demand.reshape(len(rows.demand), -1)
        demand = xp.concatenate([demand] * (history[0].size // demand.shape[1]), 1)
        numbers = jax.tree.map(lambda number: flat(number) if number.ndim else number, self[1:])
        history, sums = Kernel(self.system, *numbers)._by_periods(
            flat(history, len(history)),
            jax.tree.map(flat, sums),
            rows._replace(demand=demand),
            0,
            periods,
        )
        return history.reshape(-1, *lanes), jax.tree.map(lambda sum: sum.reshape(lanes), sums)

    def _by_periods(
        self, history: Values, sums: Sums, rows: "KernelInputs", first: Count, last: Count
    ) -> tuple[Values, Sums]:
        """One period a step, in a ring buffer. `first` is a multiple of its size."""
        engine = engine_of(history)
        size = len(history)

        def run_period(period: Count, carry: _Ring) -> _Ring:
            ring, before, gone, sums = carry
            today = rows.at(period)
            known = [self._ordered(before, gone, today), before]
            ring = engine.with_row(ring, known[0], (period + size - 1) % size)

            def earlier(ago: Count) -> Values:
                if isinstance(ago, int) and ago < 2:
                    return known[ago]
                return engine.row(ring, (period + size - 1 - ago) % size)

            gone, part = self._period(earlier, gone, today)
            return ring, known[0], gone, _added(sums, part)

        def run_pair(pair: Count, carry: _Ring) -> _Ring:
            """A period beyond the last writes only to the place that Z takes in the end."""
            period = first + 2 * pair
            one = run_period(period, carry)
            two = run_period(period + 1, one)
            return *two[:2], *either(period + 1 < last, lambda: two[2:], lambda: one[2:])

        start = history.copy(), history[-min(size, 2)], history[-1], sums
        if self.system._shape is None:
            ring, _, gone, sums = engine.fori_loop(first, last, run_period, start)
        else:  # its tiles are small, and two periods a step halve what the loop itself costs
            ring, _, gone, sums = engine.fori_loop(0, (last - first + 1) // 2, run_pair, start)
        return engine.with_row(engine.xp.roll(ring, -(last % size), axis=0), gone, size - 1), sums


class KernelInputs(NamedTuple):
    """What the kernel is given for a period, or for many along the first axis."""

    demand: Values
    may_order: Values | None = None

    def at(self, index: Count) -> "KernelInputs":
        return KernelInputs(
            *(engine_of(part, index).row(part, index) for part in self if part is not None)
        )


def _chosen(values: list[Values], ago: Count) -> Values:
    """The value so many places before the last."""
    if isinstance(ago, int):
        return values[-1 - ago]
    return jax.lax.select_n(ago, *values[::-1])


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
