"""Sharing something scarce among series: a budget, or the room up to a supplier's minimum.

Each series has options, each with a cost and a use of the scarce thing. Give that thing a price,
and let every series choose for itself: at the right price their choices just fit. That is the
optimum but for what is left unused, since orders come in lumps. So the few series that are nearest
to choosing otherwise are then searched exactly.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Integer, Shaped

from jaxinv.base._types import Ints

_HALVINGS = 36  # of a range of prices over 24 powers of ten
_PRICES = 1e-12, 1e12
_CORE = 14  # series that are searched exactly
_MOST_STATES = 300  # in that search
_TIE_BREAK = 1e-5  # of a cost: identical series must not all change their choice at one price
SLACK = 1e-9  # of a limit, for rounding errors in sums


class Allocation(NamedTuple):
    """Each series' option, and what one more unit of the scarce thing would save."""

    choice: Ints
    price: float


def chosen(
    values: Shaped[np.ndarray, "series options"], choice: Integer[np.ndarray, " series"]
) -> Shaped[np.ndarray, " series"]:
    """Each series' value at the option that it has chosen."""
    return np.asarray(values[np.arange(len(choice)), choice])


def least_price(fits: Callable[[float], bool | np.bool_]) -> float:
    """The least price that `fits`, by bisection. Every higher price must fit too."""
    if fits(0.0):
        return 0.0
    low, high = _PRICES
    for _ in range(_HALVINGS):
        middle = (low * high) ** 0.5
        low, high = (low, middle) if fits(middle) else (middle, high)
    return high


def cheapest(
    costs: Shaped[np.ndarray, "series options"],
    use: Shaped[np.ndarray, "series options"],
    limit: float,
) -> Allocation | None:
    """The options of least total cost that use at most `limit`, or None if none do.

    A barred option costs infinity. For "at least", give the use and the limit with a minus sign.
    """
    limit += SLACK * abs(limit)
    tilted = costs * (1 + _TIE_BREAK * np.linspace(0, 1, len(costs)))[:, None]

    def fits(price: float) -> bool:
        return bool(chosen(use, (tilted + price * use).argmin(1)).sum() <= limit)

    if np.where(np.isfinite(costs), use, np.inf).min(1).sum() > limit:
        return None
    price = least_price(fits)
    priced = tilted + price * use
    choice = priced.argmin(1)
    if chosen(use, choice).sum() > limit:
        return None
    return Allocation(_improved(priced, use, limit, choice, price) if price else choice, price)


def _improved(
    priced: Shaped[np.ndarray, "series options"],
    use: Shaped[np.ndarray, "series options"],
    limit: float,
    choice: Integer[np.ndarray, " series"],
    price: float,
) -> Integer[np.ndarray, " series"]:
    """Spends what `choice` leaves of the limit, and returns each series' new choice.

    It searches, by dynamic programming, the few series that are nearest to choosing otherwise. Only
    changes that cost less than the leftover is worth are tried.
    """
    more_use = use - chosen(use, choice)[:, None]
    regret = priced - chosen(priced, choice)[:, None]
    unused = limit - chosen(use, choice).sum()
    leftover_worth = price * unused
    nearest = np.where(more_use != 0, regret, np.inf).min(1)
    core = np.argsort(nearest, kind="stable")[:_CORE]
    core = core[nearest[core] < leftover_worth]
    used, lost, paths = np.zeros(1), np.zeros(1), np.zeros((1, 0), int)
    for series in core:
        options = np.flatnonzero(regret[series] < leftover_worth)
        used = np.add.outer(used, more_use[series, options]).ravel()
        lost = np.add.outer(lost, regret[series, options]).ravel()
        # A state stays if none that uses less also costs less.
        order = np.flatnonzero(lost < leftover_worth)
        order = order[np.lexsort((lost[order], used[order]))]
        cost = (lost - price * used)[order]
        order = order[cost < np.minimum.accumulate(np.append(np.inf, cost[:-1]))]
        order = order[np.argsort(lost[order], kind="stable")[:_MOST_STATES]]
        before, option = np.divmod(order, len(options))
        used, lost, paths = (
            used[order],
            lost[order],
            np.column_stack([paths[before], options[option]]),
        )
    cost = np.where(used <= unused, lost - price * used, np.inf)
    better = choice.copy()
    if cost.min() < 0:
        better[core] = paths[cost.argmin()]
    return better
