"""Beyond the paper's model no theorem bounds the position, so bounds are widened by trial."""

import math
from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np
from scipy import special

from jaxinv.base._types import Bools, Ints
from jaxinv.base.arrays._engines import Numeric
from jaxinv.exact.spaces._lattice import Lattice, check_size
from jaxinv.exact.spaces._morton import check_bounded
from jaxinv.exact.spaces._outcomes import backlog_floor
from jaxinv.exact.spaces._space import MAX_POSITION, Bounds
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.model.system._problem import expected_ahead
from jaxinv.model.system._scale import batch_size, critical_tail

T = TypeVar("T")
MAX_RULED = 20_000_000  # states: their policy is a trie, which needs each one spelled out
RARE = 1e-9  # of the periods

Test: TypeAlias = Callable[[Ints, Ints], Bools]
"""Of positions and the orders placed at them, in steps."""
Meets: TypeAlias = Callable[[Test], bool]
"""Whether a policy meets states that pass the test, more often than `RARE`."""


def _first_bounds(lattice: Lattice) -> tuple[float, float]:
    """A position and an order, in steps, that are likely to be enough and not much more."""
    problem = lattice.problem
    tail = max(critical_tail(lattice.problem), 1e-9)
    means, variances = np.array([(each.mean, each.variance) for each in lattice.phases]).T
    score = max(-special.ndtri(tail), 0.0) + 0.3

    def covering(periods: int) -> float:
        mean, variance = (expected_ahead(problem, each, periods) for each in (means, variances))
        return float((mean + score * np.sqrt(variance)).max())

    lot = batch_size(problem) / lattice.unit
    extra = max(lot - problem.review * means.mean(), 0) if problem.fixed_cost else 0.0
    rounding = lattice.steps(max(problem.pack or 0, problem.min_order or 0))[0]
    order = max(covering(problem.review) + 1.3 * extra, lot) + 1
    position = covering(problem.lead_time + problem.review) + 1.3 * extra + rounding + 2
    return position / problem.yield_rate, order / problem.yield_rate


def _allowed_orders(lattice: Lattice, steps: Numeric) -> Ints:
    """The orders that the rules make of wishes from 0 to `steps`, in rising order."""
    wishes = lattice.unit * np.arange(math.ceil(steps) + 1)
    orders = fitted_order(lattice.problem, wishes, 0.0, EXACT_ROUNDING)
    return np.unique(np.ceil(orders / lattice.unit - 1e-9).astype(np.int64))


def _binding(lattice: Lattice, bounds: Bounds, pack: int, meets: Meets) -> tuple[bool, bool]:
    """Whether the bound on the position binds, and that on orders.

    One does where the next larger order would have passed it.
    """
    top, largest = bounds.position, bounds.orders[-1]
    high = meets(lambda held, ordered: (held + ordered + pack > top) & (ordered > 0))
    has_larger = largest < _allowed_orders(lattice, largest + 1)[-1]
    return high, bool(has_larger) and meets(lambda held, ordered: ordered >= largest)


def widened(
    lattice: Lattice, optimum_within: Callable[[Bounds], tuple[T, Meets]], *, pooled: bool
) -> tuple[T, str]:
    """The optimum within the first bounds that its policy keeps off, and a note that names them.

    Args:
        pooled: Whether states are positions alone, as backorders may allow.
    """
    problem, unit = lattice.problem, lattice.unit
    if not problem.shelf_life:
        check_bounded(problem)
    pack = max(lattice.steps(problem.pack or 0)[0], 1)
    least = int(_allowed_orders(lattice, 1)[-1])
    position, largest = _first_bounds(lattice)
    while True:
        largest = max(largest, least + pack)
        top = math.ceil(max(position, least + pack if problem.backorders else largest))
        if problem.backorders:  # an order may have to make up for any backlog
            largest = top + backlog_floor(lattice, pooled)
        check_size(top, MAX_POSITION, "steps of stock")
        orders = _allowed_orders(lattice, largest)
        found, meets = optimum_within(bounds := Bounds(top, orders))
        high, large = _binding(lattice, bounds, pack, meets)
        if not high and not large:
            return found, (
                f"No theorem bounds the position in this model. The optimum is certified among "
                f"policies that keep it to {top * unit:g} and orders to {orders[-1] * unit:g}; "
                "those bounds were widened until the best policy no longer reached them."
            )
        position = top + high * max(0.12 * top, pack, 2)
        largest = orders[-1] + large * max(0.2 * orders[-1], pack, 2)
