"""The classic policies of a problem, from its law of demand."""

import math

import numpy as np
from scipy import optimize, special

from jaxinv.base._types import Floats
from jaxinv.base.arrays._normal import normal_density
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._morton import check_bounded, morton_bounds
from jaxinv.model.demand._dependent import need_independent
from jaxinv.model.policies._classic import DualBalancing, ProjectedLevel, VectorBaseStock
from jaxinv.model.system._problem import Problem, check_problem
from jaxinv.model.system._scale import critical_tail
from jaxinv.model.system._system import need_plain

_MOST_STEPS = 600  # of stock: an order takes the square of that, for each period of the lead time
_TERMS = 1500  # of Spitzer's series that are summed as they are
_FAR = 5  # standard deviations
_NEGLIGIBLE = 1e-16


def plain_lattice(problem: Problem, step: float | None, who: str) -> Lattice:
    check_problem(problem)
    need_plain(problem, who)
    need_independent(problem.demand, who)
    check_bounded(problem)
    return Lattice.of(problem, step)


def vector(problem: Problem, *, step: float | None = None) -> VectorBaseStock:
    """Morton's vector base-stock policy.

    What arrives within the last k of the coming L + 1 periods is held to the p / (p + h) quantile
    of k periods' demand, for each k. No optimal policy orders more (Morton 1969).

    >>> import jaxinv as ji
    >>> vector(ji.Problem(ji.demand.poisson(5), lead_time=2)).levels.tolist()
    [20.0, 14.0, 8.0]
    """
    lattice = plain_lattice(problem, step, "the vector base-stock policy")
    top, share = morton_bounds(lattice)[0], 1 - critical_tail(problem) - 1e-13
    single, total, levels = lattice.odds(top).equal, np.ones(1), []
    for _ in range(problem.lead_time + 1):
        total = np.convolve(total, single)[: top + 1]
        levels.append(np.searchsorted(np.cumsum(total), share))
    return VectorBaseStock(lattice.unit * np.array(levels[::-1], float), problem.lead_time)


def projected_at(lattice: Lattice, level: float, highest: float) -> ProjectedLevel:
    """The policy with this level, and tables that suit any level up to the `highest`."""
    lead_time = lattice.problem.lead_time
    # Stock is above the level by as much as the lead time's demand falls short of its mean.
    excess = min(lead_time * lattice.mean, _FAR * (lead_time * lattice.variance) ** 0.5)
    top = math.ceil(highest / lattice.unit + excess) + 1
    check_size(top, _MOST_STEPS, "steps of stock")
    return ProjectedLevel(level, lattice.odds(top).equal, lattice.unit, lead_time)


def dual_balancing(
    problem: Problem, *, step: float | None = None, marginal: bool = False
) -> DualBalancing:
    """The policy of Levi, Janakiraman and Nagarajan (2008), in whole steps.

    It balances the expected cost of holding stock until it sells against that of the sales which
    are lost in the period when the order comes.

    Args:
        marginal: Count the holding of the order's own units only, as their paper does. By default
            all stock after the delivery counts, which gives the costs that Zipkin (2008) publishes.
    """
    lattice = plain_lattice(problem, step, "the dual-balancing policy")
    position, orders = morton_bounds(lattice)
    top = position + 2 * orders
    check_size(top, _MOST_STEPS, "steps of stock")
    odds = lattice.odds(2 * top + 1)
    # The periods at whose end the nth unit is still there. A period's demand moves it forward.
    waits = np.zeros(2 * top + 2)
    for place in range(1, len(waits)):
        moved = odds.equal[1:place] @ waits[place - 1 : 0 : -1]
        waits[place] = (1 - odds.above[place - 1] + moved) / max(odds.above[0], 1e-12)
    costs = float(problem.holding) * np.cumsum(waits), float(problem.penalty) * odds.lost
    return DualBalancing(
        *costs, odds.equal[: top + 1], lattice.unit, problem.lead_time, bool(marginal)
    )


class ConstantOrders:
    """The long-run cost of ordering any real quantity below the mean demand, in every period.

    The stock then follows Lindley's recursion, whatever the lead time is. By Spitzer's identity its
    mean is the sum over n of E(n q − D)⁺ / n, where D is the demand of n periods. Beyond `_TERMS`
    of those, D is taken to be normal.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        top = lattice.steps(lattice.problem.demand._quantile(_NEGLIGIBLE))[0] + 2
        check_size(top, 10 * _MOST_STEPS, "steps of demand")
        single = lattice.odds(top).equal
        self._below: list[tuple[int, Floats]] = []  # for each n: the least D, and E(x − D)⁺ from it
        least, total = 0, np.ones(1)
        for _ in range(min(_TERMS, _TERMS * 60 // top + 30)):
            total = np.convolve(total, single)
            first, last = np.flatnonzero(total > _NEGLIGIBLE)[[0, -1]]
            least, total = least + first, total[first : last + 1]
            self._below.append((least, np.append(0, np.cumsum(np.cumsum(total)))))

    def cost(self, quantity: float) -> float:
        lattice, problem = self.lattice, self.lattice.problem
        steps, left = quantity / lattice.unit, 0.0
        for periods, (least, below) in enumerate(self._below, 1):
            whole, part = divmod(periods * steps - least, 1)
            if 0 <= whole < len(below) - 1:
                left += (below[int(whole)] * (1 - part) + below[int(whole) + 1] * part) / periods
        short, sd = lattice.mean - steps, max(lattice.variance, 1e-300) ** 0.5
        # The sum of the later terms, as an integral of the normal loss function.
        z = min(short / sd * (len(self._below) + 0.5) ** 0.5, 40)
        later = (1 + z**2) * special.ndtr(-z) - z * normal_density(np.asarray(z))
        left += sd**2 / max(short, 1e-100) * later
        return float(lattice.unit * (problem.holding * left + problem.penalty * short))

    def best(self) -> tuple[float, float]:
        """The quantity, and its cost. That is convex in it."""
        mean = float(self.lattice.problem.demand.mean)
        options = {"xatol": 1e-7 * mean + 1e-300}
        found = optimize.minimize_scalar(self.cost, bounds=(0, mean), options=options)
        nearest = min(round(found.x / self.lattice.unit) * self.lattice.unit, mean)
        return min(
            ((each, self.cost(each)) for each in (nearest, float(found.x))),
            key=lambda pair: pair[1],
        )
