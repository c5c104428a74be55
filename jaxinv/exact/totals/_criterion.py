"""Which total is wanted, and value iteration for it with bounds.

A *sweep* maps the values v of the next period's states to c + Pv, or to the least of that over the
orders. It is monotone, and passes a constant through. So if one discounted sweep changes every
value by between a and b, the k-th after it changes them by between γᵏa and γᵏb (MacQueen 1966).
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import ConvergenceError, InputError, number, whole
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values
from jaxinv.exact.iterate._iteration import Sweep, Target
from jaxinv.exact.iterate._placement import Placed
from jaxinv.exact.iterate._remedies import MAX_SWEEPS, Remedies, closed, converge
from jaxinv.exact.spaces._chain import anderson_for
from jaxinv.model.policies._simple import MAX_HORIZON
from jaxinv.model.system._problem import Problem


def _weight(discount: float, periods: float) -> float:
    """1 + γ + γ² + …, for so many periods."""
    if discount == 1 or not periods:
        return periods
    return -math.expm1(periods * math.log(discount)) / (1 - discount)


class Criterion(NamedTuple):
    """Period t counts `discount`ᵗ. A `horizon` of None has no end."""

    discount: float
    horizon: int | None

    @property
    def weight(self) -> float:
        """The total of a cost of 1 in every period."""
        return _weight(self.discount, self.horizon or math.inf)


def criterion_of(discount: float | None, horizon: int | None) -> Criterion | None:
    """Checks a user's `discount` and `horizon`. None stands for the long-run cost."""
    if discount is None and horizon is None:
        return None
    discount = 1.0 if discount is None else number("discount", discount, positive=True, most=1)
    if horizon is not None and horizon != math.inf:
        return Criterion(discount, whole("horizon", horizon, least=1, most=MAX_HORIZON))
    if discount == 1:
        raise InputError("a total needs a discount below 1, or a horizon: otherwise it has no end")
    return Criterion(discount, None)


class Totals(NamedTuple):
    """The expected total from each state, each of which is right to within `error`."""

    values: Floats
    error: float


def for_ever(
    problem: Problem, sweep: Sweep, states: int, discount: float, tolerance: float | None
) -> Totals:
    """The discounted totals with no end.

    Relative values are iterated, so a discount near 1 takes no longer than the long run does.
    """
    start = np.zeros(states)
    scale = float(np.abs(sweep(start)).max()) * (problem.lead_time + 1)
    target = Target.of(tolerance and tolerance * (1 - discount), scale)
    discounted = Placed(lambda values: sweep(discount * values), compiled=False)
    remedies = Remedies(problem.lead_time, anderson_for(problem, states))
    found = closed(converge(discounted, start, target, remedies), 1 - discount)
    middle, reach = (found.upper + found.lower) / 2, (found.upper - found.lower) / 2
    return Totals(np.asarray(found.values + middle / (1 - discount)), float(reach) / (1 - discount))


def backwards(
    sweep: Sweep,
    later: Totals,
    discount: float,
    periods: int,
    tolerance: float | None,
    decide: Callable[[Values], None] = lambda values: None,
) -> Totals:
    """The totals of so many `periods`, and then of what comes `later`.

    Once all values change alike, the remaining sweeps are not needed.

    Args:
        decide: Is given what each sweep is, the last period's first.
    """
    values = later.values
    for done in range(1, min(periods, MAX_SWEEPS) + 1):
        decide(discount * values)
        values, last = np.asarray(sweep(discount * values)), values
        change, rest = values - last, discount * _weight(discount, periods - done)
        totals = values + rest * (change.max() + change.min()) / 2
        width = rest * float(np.ptp(change))
        if width <= Target.of(tolerance, float(np.abs(totals).max())).width(totals[0]):
            return Totals(totals, later.error + width / 2)
    raise ConvergenceError(
        f"after {MAX_SWEEPS:,} periods the total is only known to within {width:.3g}: set a "
        "shorter horizon, or a wider tolerance"
    )
