"""A problem as the general network meets it: in standard deviations of demand, with h = 1."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.demand._dependent import need_independent
from jaxinv.model.system._problem import Problem, check_problem
from jaxinv.model.system._scale import critical_tail
from jaxinv.model.system._system import need_plain

POINTS = 512  # in the table of a law
_RARE = 1e-5  # the table ends at the demand that is exceeded so seldom, or further out
_PROBES = np.array([-1, -0.5, 0, 0.5, 1, 1.5, 2, 3, 4, 6])  # standard deviations from the mean
SHAPE = slice(-len(_PROBES), None)
"""The features that give the shape of the law."""


class Description(NamedTuple):
    """All that training needs of one problem, or of many along a first axis.

    Attributes:
        features: What the network is told: the lead time, p / h, and the law's size and shape.
        highest: Morton's bound on the position.
        usual_cost: About the optimal cost, so that training weighs all problems' gaps alike.
        step: The distance between the entries of the two tables.
        above, lost: P(d > x) and E(d − x)⁺, for x = 0, `step`, …. Shape (POINTS,).
    """

    features: Values
    lead_time: Numeric
    penalty: Numeric
    mean: Numeric
    highest: Numeric
    usual_cost: Numeric
    step: Numeric
    above: Values
    lost: Values


def check_describable(problem: Problem, who: str) -> None:
    check_problem(problem)
    need_plain(problem, who, "tune with another kind of policy, or solve")
    need_independent(problem.demand, who)
    if not (problem.holding > 0 and problem.penalty > 0 and problem.demand.sd > 0):
        raise InputError(f"{who} needs costs above 0, and demand that varies")


def _lattice(problem: Problem) -> Lattice:
    """The problem on the demand's own steps if the table holds them, and otherwise on a grid."""
    law = problem.demand
    top = max(float(law._quantile(_RARE)), float(law.mean + _PROBES[-1] * law.sd))
    own = law._unit()
    if own is not None and top < own * (POINTS - 1):
        return Lattice(problem, own, gridded=False)
    return Lattice(problem, top / (POINTS - 1), gridded=True)


def _totals(chances: Floats, periods: int) -> Floats:
    """The distribution function of the total demand of so many periods."""
    size = periods * len(chances)
    total = np.fft.irfft(np.fft.rfft(chances, size) ** periods, size)
    return np.cumsum(total.clip(0))


def describe(problem: Problem) -> Description:
    """Works out a problem's features and tables. It must have passed `check_describable`."""
    lattice = _lattice(problem)
    sd, window = float(problem.demand.sd), problem.lead_time + 1
    step, mean = lattice.unit / sd, float(problem.demand.mean) / sd
    penalty, share = float(problem.penalty / problem.holding), 1 - critical_tail(problem)
    odds = lattice.odds(POINTS - 1)
    chances = np.append(odds.equal[:-1], odds.sold_out[-1])

    # The newsvendor's level for a few spans of time: in whole steps, and between them.
    safety = []
    for periods in (1, min(2, window), window):
        below = _totals(chances, periods)
        level = int(np.searchsorted(below, share - 1e-12))
        smooth = np.interp(share, below, np.arange(len(below)) + 0.5)
        safety += [(step * each - periods * mean) / periods**0.5 for each in (level, smooth)]
    left = step * below[:level].sum()
    with_backorders = (1 + penalty) * left + penalty * (window * mean - step * level)
    usual_cost = min(with_backorders, (2 * penalty) ** 0.5, penalty * mean)

    probes = mean + _PROBES
    # The expected shortfall above the mean, and the expected leftover below it.
    shortfall = step * np.interp(probes / step, np.arange(POINTS), odds.lost)
    beyond = shortfall - np.maximum(mean - np.maximum(probes, 0), 0)
    timing = [1 / window, np.log(window), window == 2]
    sizes = [np.log(penalty), np.log(mean), step * (not lattice.gridded), odds.equal[0]]
    features = np.array([*timing, *sizes, *safety, *np.sqrt(beyond.clip(0))])
    highest = step * (level + lattice.gridded)
    scalars = problem.lead_time, penalty, mean, highest, max(usual_cost, 0.1), step
    return Description(features, *scalars, odds.above, step * odds.lost)
