"""What a supplier delivers, where that is uncertain or the lead time is not compiled in.

Orders wait by age, in the place that the longest lead time gives them. Each period every one has a
chance of coming that depends only on what can be seen: its age, and whether older ones are still
out. So no draw needs to be remembered, and the visible state is all there is.
"""

import functools
import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Count, Values, either, engine_of
from jaxinv.base.arrays._pytree import take
from jaxinv.model.system._inventory import Queue
from jaxinv.model.system._luck import Chance, Luck
from jaxinv.model.system._system import System, counted, follows, uses, varies


class Chances(NamedTuple):
    """The chances that an order comes, for each age from 0 to the longest lead time.

    Attributes:
        now: That it comes at this age, given that it has not come yet.
        ready: That its lead time is over by this age.
    """

    now: Values
    ready: Values

    @classmethod
    def of(cls, system: System) -> "Chances":
        return cls.of_law(lead_time_law(system))

    @classmethod
    def of_law(cls, pmf: Values) -> "Chances":
        xp = engine_of(pmf).xp
        from_now = xp.cumsum(pmf[..., ::-1], -1)[..., ::-1]
        later = xp.concatenate([from_now[..., 1:], 0 * pmf[..., :1]], -1)
        ready = (1 - later).clip(0, 1) * (xp.cumsum(pmf, -1) > 0)
        return cls(pmf / xp.where(from_now > 0, from_now, 1), ready)


def lead_time_law(system: System) -> Floats:
    """The chances of 0, 1, … periods, also where there is only one lead time."""
    return np.array(system.lead_time_pmf or [0.0] * system.lead_time + [1.0])


def mean_lead_time(system: System) -> float:
    """The mean of an order's own draw, before it waits for any earlier order."""
    pmf = system.lead_time_pmf
    return float(system.lead_time if pmf is None else np.arange(len(pmf)) @ pmf)


def _chances_at(system: System, age: int) -> Sequence[float | Chance]:
    """`now` and `ready`, for an age below the lead time."""
    if system._chances and "now" in system._chances:
        return [take(system._chances[name], (..., age)) for name in Chances._fields]
    if system.lead_time_pmf is None:
        return 0.0, 0.0
    return [float(each[age]) for each in Chances.of(system)]


def _came(
    system: System,
    luck: Luck,
    age: int,
    amount: Values,
    older: Values | bool,
    held_up: Values | bool,
) -> Values:
    """How much of `amount`, which was ordered `age` periods ago, comes now.

    `older` says whether any older order was out, and `held_up` whether one still is.
    """
    xp = engine_of(amount).xp
    now, ready = _chances_at(system, age)

    def whole_or_nothing() -> Values:
        alone = luck.happens(2 * age, now)
        comes = either(
            follows(system, "overtaking", "none"),
            lambda: xp.where(older, luck.happens(2 * age, ready) & ~xp.asarray(held_up), alone),
            lambda: alone,
        )
        return xp.where(comes, amount, 0)

    def by_chance() -> Values:
        by_unit = follows(system, "overtaking", "units")
        return either(by_unit, lambda: luck.thinned(2 * age, amount, now), whole_or_nothing)

    return either(system.lead_time == age, lambda: amount, by_chance)


def _usable(
    system: System, luck: Luck | None, came: Sequence[tuple[Count, Values]], youngest: Count
) -> Values:
    """How much is really delivered of the amounts that `came`, each given with its age.

    The units of all ages are drawn together, with the luck of the `youngest` age that can come.
    """
    total = functools.reduce(operator.add, (amount for _, amount in came))
    if luck is None or not uses(system, "yield_rate"):
        return total
    xp = engine_of(total).xp
    chance = (system._chances or {}).get("delivered", system.yield_rate)

    def whole_orders() -> Values:
        parts = (xp.where(luck.happens(2 * age + 1, chance), amount, 0) for age, amount in came)
        return functools.reduce(operator.add, parts)

    def delivered() -> Values:
        by_unit = follows(system, "yield_by", "unit")
        return either(by_unit, lambda: luck.thinned(2 * youngest + 1, total, chance), whole_orders)

    return either(system.yield_rate == 1, lambda: total, delivered)


def may_come_at_once(system: System) -> bool:
    if varies(system, "lead_time"):
        return True
    return system.lead_time == 0 or (system.lead_time_pmf or [0])[0] > 0


def at_once(system: System, luck: Luck | None, due: Queue, order: Values) -> tuple[Values, Values]:
    """What an order with a lead time of 0 brings, and what of it is still out."""
    if luck is None or not uses(system, "lead_time_pmf"):
        came = either(system.lead_time == 0, lambda: order, lambda: 0 * order)
    else:
        older = functools.reduce(operator.or_, (each > 0 for each in due), False)
        came = _came(system, luck, 0, order, older, older)
    return _usable(system, luck, [(0, came)], 0), order - came


def overnight(system: System, luck: Luck | None, line: Queue) -> tuple[Values, Queue]:
    """The next period's delivery, and what is then still out. `line` has the oldest order first."""
    if luck is not None and uses(system, "lead_time_pmf"):
        return _at_random(system, luck, line)
    lead_time = counted(system, "lead_time")
    padded = system._shape is not None and varies(system, "lead_time")
    came, left = _of_age(line, lead_time) if padded else (line[0], line[1:])
    return _usable(system, luck, [(lead_time, came)], lead_time), left


def _of_age(line: Queue, age: Count) -> tuple[Values, Queue]:
    """The order that has this age, and the queue without it and without its oldest place."""
    xp = engine_of(line[0], age).xp
    ages = np.arange(len(line), 0, -1, dtype=np.int32)
    if not isinstance(line, tuple):
        is_due = ages.reshape(-1, *[1] * (line.ndim - 1)) == age
        return xp.where(is_due, line, 0).sum(0), xp.where(is_due, 0, line)[1:]
    came, left = line[0], []
    for own_age, amount in zip(ages[1:], line[1:], strict=True):
        came = xp.where(age == own_age, amount, came)
        left.append(xp.where(age == own_age, 0, amount))
    return came, tuple(left)


def _at_random(system: System, luck: Luck, line: Queue) -> tuple[Values, Queue]:
    came = []
    older: Values | bool = False
    held_up: Values | bool = False
    left = []
    for age, amount in zip(range(len(line), 0, -1), line, strict=True):
        part = _came(system, luck, age, amount, older, held_up)
        came.append((age, part))
        left.append(amount - part)
        older, held_up = older | (amount > 0), held_up | (left[-1] > 0)
    xp = engine_of(left[0]).xp
    youngest: Count = 1
    if varies(system, "lead_time_pmf"):  # some of the systems may have only one lead time
        is_certain = xp.count_nonzero(system.lead_time_pmf, axis=-1) == 1
        youngest = xp.where(is_certain, counted(system, "lead_time"), 1)
    still_out = tuple(left[1:]) if isinstance(line, tuple) else xp.stack(left[1:])
    return _usable(system, luck, came, youngest), still_out
