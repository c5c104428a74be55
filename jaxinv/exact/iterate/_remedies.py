"""The certified iteration on the host, with the remedies for chains that mix slowly."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import jax
import numpy as np

from jaxinv.base._inputs import ConvergenceError
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import pytree
from jaxinv.exact.iterate._anderson import Anderson
from jaxinv.exact.iterate._direct import Elimination
from jaxinv.exact.iterate._iteration import (
    ROUND,
    ROUNDS,
    Certificate,
    Sweep,
    Target,
    certify,
    extremes,
)
from jaxinv.exact.iterate._placement import Placed
from jaxinv.exact.iterate._runs import rest_between_jumps

Correction: TypeAlias = Callable[[Values, Values], Values]
"""From values and their residual, or a law and its change in a sweep, to better ones."""

MAX_SWEEPS = 30_000  # minutes of work on a large chain; beyond that, simulation is the better way
DAMPING = 0.6  # averaging with the last iterate breaks periodicity
_FIRST_MIX, _MIX_EVERY = 600, 40  # sweeps; a mix costs as much as a few hundred


@pytree()
class Step:
    """v ↦ c + Pv."""

    cost: Values
    expect: Sweep

    def __call__(self, values: Values) -> Values:
        result = self.expect(values)
        result += self.cost
        return result

    def into(self, out: Floats, values: Floats) -> None:
        np.add(self.expect(values), self.cost, out=out)


@pytree()
class Push:
    """π ↦ πP, which JAX derives from Pv."""

    expect: Sweep

    def __call__(self, law: Values) -> Values:
        return cast(Values, jax.vjp(self.expect, law)[1](law)[0])


class Remedies(NamedTuple):
    """What may be tried where extrapolation is not enough.

    Attributes:
        anchor: A state whose value is kept still, or None if what is iterated is a law.
        jump: Crosses a whole run of usual moves.
        mix: Takes the best mix of many jumps.
        elimination: For a chain whose matrix is at hand.
    """

    lead_time: int
    anderson: Anderson
    anchor: int | None = 0
    jump: Correction | None = None
    mix: Correction | None = None
    elimination: Elimination | None = None

    def after(self, values: Values, residual: Values, sweep: int) -> Values:
        if self.elimination and self.elimination.is_due(sweep):
            corrected = self.elimination.law if self.anchor is None else self.elimination.values
            return corrected(values, residual)
        change = DAMPING * (residual if self.anchor is None else residual - residual[self.anchor])
        if self.anderson.is_due(sweep):
            return self.anderson.after(np.asarray(values), np.asarray(change))
        if self.mix and sweep >= _FIRST_MIX and sweep % _MIX_EVERY == _MIX_EVERY // 2:
            return self.mix(values, residual)
        # Plain sweeps get their chance first, for a jump costs as much as many of them.
        is_late = sweep > 100 + 10 * (self.lead_time + 1) ** 2
        if self.jump and is_late and sweep % rest_between_jumps(self.lead_time) == 0:
            return self.jump(values, residual)
        return values + change


def converge(
    sweep: Placed,
    start: Floats,
    target: Target,
    remedies: Remedies,
    bracket: Callable[[Values, Numeric], tuple[Numeric, Numeric]] = extremes,
) -> Certificate:
    """Settles as far as extrapolation goes, and then tries the remedies, a sweep at a time."""
    rounds = min(ROUNDS, MAX_SWEEPS // ROUND)

    def improve(values: Values, residual: Values, attempt: Numeric) -> tuple[Values, Values]:
        if attempt == 0:
            return sweep.settle(values, target, rounds, anchor=remedies.anchor is not None)
        values = remedies.after(values, residual, ROUND * ROUNDS + int(attempt) - 1)
        return values, sweep(values) - values

    return certify(improve, start, target, 1 + MAX_SWEEPS - ROUND * rounds, bracket)


def closed(found: Certificate, periods: float = 1) -> Certificate:
    """Returns `found`, or raises if its bounds are still apart. A sweep covers `periods`."""
    if not found.closed:
        raise ConvergenceError(
            f"after {MAX_SWEEPS:,} sweeps the cost is only known to lie in "
            f"[{found.lower / periods:.9g}, {found.upper / periods:.9g}]; "
            "allow a wider tolerance, or simulate"
        )
    return found
