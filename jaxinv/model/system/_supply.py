"""What an uncertain supplier delivers.

Orders wait by age, in the place that the longest lead time gives them. Each period every one has a
chance of coming that depends only on what can be seen: its age, and whether older ones are still
out. So no draw needs to be remembered, and the visible state is all there is.
"""

import functools
import operator
from typing import NamedTuple

import numpy as np

from jaxinv.base._engines import Values, engine_of
from jaxinv.base._types import Floats
from jaxinv.model.system._luck import Luck
from jaxinv.model.system._system import System


class Chances(NamedTuple):
    """For an order of each age, from 0 to the longest lead time.

    Attributes:
        now: That it comes at this age, given that it has not come yet.
        ready: That its lead time is over by this age.
    """

    now: Floats
    ready: Floats

    @classmethod
    def of(cls, system: System) -> "Chances":
        pmf = np.array(system.lead_time_pmf or np.eye(system.lead_time + 1)[-1])
        later = np.cumsum(pmf[::-1])[::-1]
        return cls(pmf / later, np.append(1 - later[1:], 1).clip(0, 1) * (np.cumsum(pmf) > 0))


def mean_lead_time(system: System) -> float:
    """Of one order's own draw."""
    pmf = system.lead_time_pmf
    return float(system.lead_time if pmf is None else np.arange(len(pmf)) @ pmf)


def _came(
    system: System,
    luck: Luck,
    age: int,
    amount: Values,
    older: Values | bool,
    held_up: Values | bool,
) -> Values:
    """Of `amount`. `older` says whether any older order was out, `held_up` whether one still is."""
    xp = engine_of(amount).xp
    now, ready = (float(each[age]) for each in Chances.of(system))
    if now == 1 and system.lead_time == age:
        return amount
    if system.overtaking == "units":
        return luck.thinned(2 * age, amount, now) if now else 0 * amount
    comes = luck.happens(2 * age, now) if now else False
    if system.overtaking == "none" and ready:
        comes = xp.where(older, luck.happens(2 * age, ready) & ~xp.asarray(held_up), comes)
    return xp.where(comes, amount, 0)


def usable(system: System, luck: Luck, came: dict[int, Values]) -> Values:
    """Of what `came`, by age."""
    total = functools.reduce(operator.add, came.values())
    if system.yield_rate == 1:
        return total
    if system.yield_by == "unit":
        return luck.thinned(2 * min(came) + 1, total, system.yield_rate)
    xp = engine_of(total).xp
    whole = (
        xp.where(luck.happens(2 * age + 1, system.yield_rate), part, 0)
        for age, part in came.items()
    )
    return functools.reduce(operator.add, whole)


def at_once(system: System, luck: Luck, due: list[Values], order: Values) -> tuple[Values, Values]:
    """What an order with a lead time of 0 brings, and what of it is still out."""
    older = functools.reduce(operator.or_, (each > 0 for each in due), False)
    came = _came(system, luck, 0, order, older, older)
    return usable(system, luck, {0: came}), order - came


def overnight(system: System, luck: Luck, line: list[Values]) -> tuple[Values, list[Values]]:
    """The next period's delivery, and what is then still out. `line` has the oldest order first."""
    came = {}
    older: Values | bool = False
    held_up: Values | bool = False
    left = []
    for age, amount in zip(range(len(line), 0, -1), line, strict=True):
        came[age] = _came(system, luck, age, amount, older, held_up)
        left.append(amount - came[age])
        older, held_up = older | (amount > 0), held_up | (left[-1] > 0)
    return usable(system, luck, came), left[1:]
