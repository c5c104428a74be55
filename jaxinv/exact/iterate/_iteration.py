"""The one certified iteration, and value iteration with extrapolation, for NumPy and JAX.

A *sweep* is a pytree that, when called, maps values v to c + Pv. For any v, the least and greatest
entry of c + Pv − v bracket the gain. So a poor extrapolation can cost time, but not an answer.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias, cast

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float
from numpy.typing import DTypeLike

from jaxinv.base.arrays._engines import HOST, Count, Numeric, Values, engine_of

Sweep: TypeAlias = Callable[[Any], Values]
RELATIVE_TOLERANCE = 1e-8
ROUND = 6  # sweeps between two extrapolations; each keeps a vector
ROUNDS = 20  # a chain that needs more is slow for a reason, and `_remedies` has the cures
_QUICK = 0.1  # a bracket that shrinks to this in a round is left to shrink
_HALVES = (np.arange(ROUND) >= ROUND - 2) / 2
_SAMPLE = 512  # states that an extrapolation is fitted to


class Target(NamedTuple):
    """A bracket is narrow enough if it is within either of these."""

    absolute: Numeric
    relative: Numeric

    @classmethod
    def of(cls, tolerance: float | None, scale: Numeric, dtype: DTypeLike = np.float64) -> "Target":
        """The target for a `tolerance`. With none it is 1e-8, or what rounding allows."""
        rounding = max(1e-13, 4 * float(np.finfo(dtype).eps)) * scale
        return cls(tolerance, 0.0) if tolerance else cls(rounding, RELATIVE_TOLERANCE)

    def width(self, upper: Numeric) -> Values:
        xp = engine_of(self.absolute, upper).xp
        return xp.maximum(self.absolute, self.relative * xp.abs(upper))

    def is_met(self, lower: Numeric, upper: Numeric) -> Numeric:
        return self.width(upper) >= upper - lower


class _Round(NamedTuple):
    """The last few iterates, and how far they narrowed the bracket."""

    iterates: Values  # shape (ROUND + 1, states)
    width: Values  # of the bracket
    shrunk_to: Values  # as a share of the last round's
    is_open: bool | Values
    number: Count


def _cancelling(iterates: Values) -> Values:
    """Weights of sum 1 under which the changes are most nearly the same in all states.

    This is reduced-rank extrapolation. It also averages a periodic chain's oscillation away.
    """
    engine = engine_of(iterates)
    xp = engine.xp
    limits = np.finfo(iterates.dtype)
    sample = iterates[:, :: iterates.shape[1] // _SAMPLE | 1]
    changes = sample[1:] - sample[:-1]
    changes -= changes.mean(1, keepdims=True)
    changes /= abs(changes).max() + limits.tiny
    products = engine.dot(changes, changes.T)
    ridge = limits.eps**0.75 * (products.trace() + 1) * xp.eye(ROUND, dtype=iterates.dtype)
    weights = (np if engine is HOST else jnp).linalg.solve(
        products + ridge, xp.ones(ROUND, iterates.dtype)
    )
    return cast(Values, weights / weights.sum())


def settle(
    sweep: Sweep,
    values: Float[Values, " states"],
    target: Target,
    rounds: Count = ROUNDS,
    *,
    anchor: bool = True,
    origin: Count = 0,
) -> tuple[Float[Values, " states"], Float[Values, " states"]]:
    """Sweeps until the bracket meets `target`, for at most `rounds`. Returns v and c + Pv − v.

    Args:
        anchor: Whether a constant may be taken off v, to keep it small.
        origin: The state whose value that is.
    """
    engine = engine_of(values)
    xp = engine.xp
    dtype = values.dtype

    def one_more(index: int, iterates: Values) -> Values:
        last = engine.row(iterates, index)
        if engine is HOST and hasattr(sweep, "into"):  # which saves a copy
            sweep.into(iterates[index + 1], last)
            return iterates
        return engine.with_row(iterates, sweep(last), index + 1)

    def extrapolated(last: _Round) -> Values:
        # Where the last try did harm, averaging cannot.
        halves = xp.asarray(_HALVES, dtype)
        weights = xp.where(last.shrunk_to < 1, _cancelling(last.iterates), halves)
        return engine.dot(weights, last.iterates[1:])

    def run_round(last: _Round) -> _Round:
        is_slow = last.shrunk_to > _QUICK
        start = engine.cond(is_slow, lambda: extrapolated(last), lambda: last.iterates[-1])
        start -= start[origin] * anchor
        iterates = engine.with_row(last.iterates, start, 0)
        del start
        iterates = engine.fori_loop(0, ROUND, one_more, iterates)
        residual = iterates[-1] - iterates[-2]
        upper = residual.max()
        width = upper - residual.min()
        return _Round(
            iterates, width, width / last.width, width > target.width(upper), last.number + 1
        )

    iterates = engine.with_row(xp.zeros((ROUND + 1, len(values)), dtype), values, ROUND)
    first = _Round(iterates, xp.asarray(np.inf, dtype), xp.zeros((), dtype), True, 0)
    last = engine.while_loop(lambda last: last.is_open & (last.number < rounds), run_round, first)
    return last.iterates[-2].copy(), last.iterates[-1] - last.iterates[-2]


class Certificate(NamedTuple):
    """Values v, their residual c + Pv − v, and the bounds on the gain that it proves."""

    values: Values
    residual: Values
    lower: Numeric
    upper: Numeric
    closed: Numeric

    @property
    def gain(self) -> Values:
        """NaN where the bounds have not closed."""
        return engine_of(self.values).xp.where(self.closed, (self.lower + self.upper) / 2, np.nan)


def extremes(residual: Values, attempt: Numeric) -> tuple[Numeric, Numeric]:
    return residual.min(0), residual.max(0)


def certify(
    improve: Callable[[Values, Values, Numeric], tuple[Values, Values]],
    start: Values,
    target: Target,
    attempts: Numeric,
    bracket: Callable[[Values, Numeric], tuple[Numeric, Numeric]] = extremes,
) -> Certificate:
    """Improves values until their bracket meets `target`. Every exact answer comes from here.

    Args:
        improve: From values, their residual and the number of the attempt, to the next of both.
            Attempt 0 has no residual yet.
        start: A value a state. A second axis is one of separate chains.
    """
    engine = engine_of(start)

    def attempt(carry: tuple[Certificate, Count]) -> tuple[Certificate, Count]:
        last, count = carry
        values, residual = improve(last.values, last.residual, count)
        lower, upper = bracket(residual, count)
        return Certificate(values, residual, lower, upper, target.is_met(lower, upper)), count + 1

    def goes_on(carry: tuple[Certificate, Count]) -> Numeric:
        return ~engine.xp.all(carry[0].closed) & (carry[1] < attempts)

    unknown = 0 * start[0]
    first = Certificate(start, start, unknown, unknown, unknown > 0)
    count: Count = 0
    return engine.while_loop(goes_on, attempt, (first, count))[0]
