"""The exact costs of whole base-stock levels, and the cheapest of them."""

import functools
import math
from typing import Any

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.exact.spaces._base_stock import BaseStockChain, Expectation, Layout
from jaxinv.exact.spaces._chain import find_gain
from jaxinv.exact.spaces._lattice import Lattice, Odds

_FEW_SWEEPS = 240
_QUICK = 4_000_000  # states over all levels: about what a simulation takes to compile and run


def whole_cost(lattice: Lattice, steps: int) -> float:
    gain = find_gain(BaseStockChain(lattice, steps))
    return max((gain.lower + gain.upper) / 2, 0.0)


def is_quick(lattice: Lattice, levels: Any, effort: float = 1.0) -> bool:
    """Whether exact evaluation of all `levels` takes seconds at most (times `effort`)."""
    lead_time, work = lattice.problem.lead_time, 0.0
    for steps in map(int, np.unique(np.ceil(np.asarray(levels) / lattice.unit))[::-1]):
        if (
            steps > 10 * _QUICK * effort
            or math.comb(steps + lead_time, lead_time) > _QUICK * effort
        ):
            return False
        # Each step of stock is also a slice, which costs as much as several hundred states.
        work += math.comb(steps + lead_time, lead_time) + steps * (400 if lead_time > 1 else 0.1)
        if work > _QUICK * effort:
            return False
    return True


def best_steps(lattice: Lattice, top: int) -> int:
    """The cheapest level of at most `top` steps, by bisection on the slope of the convex cost."""
    cost = functools.cache(functools.partial(whole_cost, lattice))
    low, high = 0, top
    while low < high:
        middle = (low + high) // 2
        rising = cost(middle + 1) >= cost(middle) * (1 - 1e-10)
        low, high = (low, middle) if rising else (middle + 1, high)
    return low


def mean_leftovers(lead_time: int, steps: int, odds: Odds) -> Floats:
    """The long-run mean leftover of one level, for the laws along the second axis of `odds`.

    It is right to 1e-7 of a period's sales, or NaN for a chain that mixes too slowly to say.
    """
    if lead_time == 0:
        return np.asarray(odds.leftover[steps])
    layout = Layout(lead_time, steps)
    expect, leftover = Expectation.of(layout, odds), odds.leftover[layout.stock]
    width, values = 1e-7 * odds.above[: steps + 1].sum(0), np.zeros_like(leftover)
    for sweep in range(_FEW_SWEEPS):
        after = expect(values)
        after += leftover
        if sweep % 4 < 3:
            values = after
            continue
        after -= values
        lower, upper = after.min(0), after.max(0)
        if (closed := upper - lower <= width).all():
            break
        values += 0.7 * after
    return np.where(closed, (lower + upper) / 2, np.nan)
