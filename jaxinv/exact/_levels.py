"""The exact costs of whole base-stock levels, and the cheapest of them."""

import math
from typing import Any

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.exact.iterate._iteration import Target, certify
from jaxinv.exact.iterate._remedies import DAMPING, Step
from jaxinv.exact.spaces._base_stock import BaseStockChain, Expectation, Layout
from jaxinv.exact.spaces._chain import find_gain
from jaxinv.exact.spaces._lattice import Lattice, Odds
from jaxinv.model.demand._dependent import Dependent

_FEW_ATTEMPTS = 60  # of four sweeps each; a slower chain is quicker to simulate
_QUICK = 4_000_000  # states over all levels: about what a simulation takes to compile and run


def whole_cost(lattice: Lattice, steps: int) -> float:
    return max(float(find_gain(BaseStockChain(lattice, steps)).gain), 0.0)


def is_quick(lattice: Lattice, levels: Any, effort: float = 1.0) -> bool:
    """Whether exact evaluation of all `levels` takes seconds at most (times `effort`)."""
    if isinstance(lattice.problem.demand, Dependent):
        return False
    lead_time = lattice.problem.lead_time
    work = 0.0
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


def mean_leftovers(lead_time: int, steps: int, odds: Odds) -> Floats:
    """The long-run mean leftover of one level, for the laws along the second axis of `odds`.

    It is right to 1e-7 of a period's sales, or NaN for a chain that mixes too slowly to say.
    """
    if lead_time == 0:
        return np.asarray(odds.leftover[steps])
    layout = Layout(lead_time, steps)
    sweep = Step(odds.leftover[layout.stock], Expectation.of(layout, odds))

    def improve(values: Values, residual: Values, attempt: Numeric) -> tuple[Values, Values]:
        values = sweep(sweep(sweep(values + DAMPING * residual)))
        return values, sweep(values) - values

    target = Target(1e-7 * odds.above[: steps + 1].sum(0), 0.0)
    return np.asarray(certify(improve, np.zeros_like(sweep.cost), target, _FEW_ATTEMPTS).gain)
