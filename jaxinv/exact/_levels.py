"""The exact costs of whole base-stock levels, and the cheapest of them."""

import functools
import math
from typing import Any

import numpy as np

from jaxinv.exact._base_stock import BaseStockChain
from jaxinv.exact._chain import find_gain
from jaxinv.exact._lattice import Lattice

_QUICK = 4_000_000  # states over all levels: about what a simulation takes to compile and run


def whole_cost(lattice: Lattice, steps: int) -> float:
    gain = find_gain(BaseStockChain(lattice, steps))
    return max((gain.lower + gain.upper) / 2, 0.0)


def is_quick(lattice: Lattice, levels: Any, effort: float = 1.0) -> bool:
    """Whether exact evaluation of all `levels` takes seconds at most (times `effort`)."""
    lead_time, work = lattice.problem.lead_time, 0
    for steps in np.unique(np.ceil(np.asarray(levels) / lattice.unit))[::-1].astype(int).tolist():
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
