"""The exact figures that stand beside a tuned policy, where they add only a second or so."""

from collections.abc import Hashable

import jax
import numpy as np

from jaxinv.base._inputs import FAILURES, TooLargeError
from jaxinv.exact._classic import ConstantOrders
from jaxinv.exact._evaluate import count_states_within, evaluate
from jaxinv.exact._levels import is_quick
from jaxinv.exact._optimal import optimum
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._morton import morton_bounds
from jaxinv.exact.spaces._space import Bounds, count_states
from jaxinv.model.demand._dependent import is_known
from jaxinv.model.policies._simple import (
    BaseStock,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Policy,
    is_simple,
)
from jaxinv.model.system._scale import position_bound
from jaxinv.model.system._system import is_plain

# Numbers of states.
_QUICK_BOX = 600_000
_QUICK_RULED = 100_000
_QUICK_CAPPED = 30_000


class ExactCosts:
    """The exact costs of policies of one form, in one problem. None is worked out twice.

    Attributes:
        dearest_sweep: The most nanoseconds that a sweep of any has taken, as chains reckon them.
    """

    def __init__(self, lattice: Lattice) -> None:
        self.lattice = lattice
        self.dearest_sweep = 0.0
        self._known: dict[Hashable, float] = {}

    def of(self, policy: Policy) -> float:
        if not is_simple(policy):
            return evaluate(self.lattice.problem, policy).cost
        numbers = tuple(jax.tree.leaves(policy))
        if numbers not in self._known:
            found = evaluate(self.lattice.problem, policy)
            self._known[numbers] = found.cost
            self.dearest_sweep = max(self.dearest_sweep, found._chain.work)
        return self._known[numbers]

    def is_quick(self, policy: Policy, *, small_box: bool = False) -> bool:
        """Whether `policy` has few states. `small_box` says that the optimum was quick."""
        lattice = self.lattice
        if lattice.gridded:
            return False
        if isinstance(policy, BaseStock) and is_plain(lattice.problem):
            return is_quick(lattice, [policy.level], effort=0.25)
        if isinstance(policy, BaseStock | CappedBaseStock | MinMax):
            few_steps = float(policy.level) < 300 * lattice.unit
            return few_steps and count_states_within(lattice, policy) <= _QUICK_CAPPED
        return small_box and position_bound(lattice.problem) < 500 * lattice.unit

    def if_quick(self, policy: Policy, *, small_box: bool = False) -> float | None:
        try:
            return self.of(policy) if self.is_quick(policy, small_box=small_box) else None
        except FAILURES:  # unbounded stock, or too many states
            return None

    def has_few_states(self, most: int = _QUICK_RULED) -> bool:
        """Whether there are at most so many states within Morton's bounds."""
        try:
            position, orders = morton_bounds(self.lattice)
        except TooLargeError:
            return False
        return count_states(self.lattice, Bounds(position, np.arange(orders))) <= most

    def best_constant(self) -> tuple[ConstantOrder, float] | None:
        """The best constant order and its cost, or None beyond the paper's model."""
        problem = self.lattice.problem
        if not is_plain(problem) or not is_known(problem.demand):
            return None
        try:
            quantity, cost = ConstantOrders(self.lattice).best()
        except TooLargeError:
            return None
        return ConstantOrder(quantity), cost

    def optimum_if_quick(self) -> float | None:
        lattice = self.lattice
        if lattice.gridded or position_bound(lattice.problem) > 1500 * lattice.unit:
            return None
        limit = _QUICK_BOX if is_plain(lattice.problem) else _QUICK_RULED
        try:
            return optimum(lattice, limit=limit).cost
        except FAILURES:
            return None
