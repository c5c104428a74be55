"""Kaplan–Meier's estimate of the demand law from censored sales, in NumPy or JAX.

It works on a `Tally`, whether that is of a whole history or is kept online. The probability that
the estimate leaves over belongs to demand that was never seen. It goes into one exponential tail
above the highest sales.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.base.arrays._normal import normal_density

_POISSON_SLOPE = 0.5  # the standard deviation of the root of a Poisson count


class Tally(NamedTuple):
    """Periods by their sales, which rise along the last axis.

    Attributes:
        demands: Periods whose demand was seen in full.
        sell_outs: Periods that show that demand passed the lower values, and nothing more.
    """

    values: Values
    demands: Values
    sell_outs: Values


class Estimate(NamedTuple):
    """A survival function: `above` is P(demand > value) for each of `values`."""

    values: Values
    above: Values

    @property
    def unseen(self) -> Values:
        """The chance of a demand above all of the values."""
        return self.above[..., -1]

    @property
    def mass(self) -> Values:
        """The chance of each value."""
        # XLA multiplies in no fixed order, so `above` can rise by a rounding error.
        xp = engine_of(self.above).xp
        return xp.maximum(-xp.diff(self.above, prepend=1.0), 0)


def estimate(tally: Tally, optimism: Numeric | None = None) -> Estimate:
    """The Kaplan–Meier estimate from `tally`.

    With `optimism`, the hazard is discounted where stock was seldom high enough to observe it.
    That keeps a learner's low level from confirming itself.
    """
    xp = engine_of(tally.demands).xp
    values, demands, sell_outs = tally
    at_risk = xp.cumsum((demands + sell_outs)[..., ::-1], -1)[..., ::-1] - sell_outs

    def survival(extra_survivors: Numeric) -> Values:
        hazard = demands / xp.maximum(at_risk + extra_survivors, 1e-9)
        return xp.cumprod(xp.clip(1 - hazard, 0, 1), -1)

    above = survival(0)
    if optimism is None:
        return Estimate(values, above)
    # How many times more periods would have reached each value, had stock never run out.
    reached = at_risk[..., :1] * xp.concatenate([xp.ones_like(above[..., :1]), above[..., :-1]], -1)
    neglect = xp.log(xp.maximum(reached / xp.maximum(at_risk, 1e-9), 1))
    return Estimate(values, survival(optimism * neglect * xp.sqrt(1 + demands)))


def in_tail(start: Values, length: Values, depth: Values) -> Values:
    """The demand that is exceeded by one in `depth` of those in a tail with mean `length`."""
    xp = engine_of(start, length, depth).xp
    return start + length * xp.log(xp.maximum(depth, 1))


def blind_length(found: Estimate, highest: Values) -> Values:
    """A tail's length where little was seen in full: a share of the highest sales."""
    return highest * (found.unseen / engine_of(highest).xp.maximum(found.above[..., 0], 1e-9)) ** 2


def fitted_length(found: Estimate, highest: Floats, whole: Values) -> tuple[Floats, Numeric]:
    """The tail's length, by continuing the line that √demand follows against normal scores.

    Also returns whether there is such a line: that takes two different positive demands.
    """
    mass = found.mass * (found.values > 0)
    share = mass / np.maximum(mass.sum(-1, keepdims=True), 1e-300)
    scores = -special.ndtri(np.clip(found.above + found.mass / 2, 1e-9, 1 - 1e-9))
    scores -= (share * scores).sum(-1, keepdims=True)
    fitted = (mass > 0).sum(-1) > 1
    slope = (share * scores * np.sqrt(found.values)).sum(-1)
    slope /= np.maximum((share * scores**2).sum(-1), 1e-300)
    slope = np.where(fitted, slope, _POISSON_SLOPE * whole)
    unseen = np.clip(found.unseen, 1e-9, 0.9)
    edge = -special.ndtri(unseen)
    start = np.maximum(highest - 0.5 * whole, 0)
    excess = normal_density(edge) / unseen - edge
    length = (np.sqrt(start) + slope * excess) ** 2 - start
    blind = np.where(whole, highest * found.unseen**2, blind_length(found, highest)) / 2
    return np.where(fitted, length, np.maximum(length, blind)), fitted
