"""The best policy of each well-known kind, with its cost, to set beside the optimum."""

import contextlib
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import REPORT_STREAM, TooLargeError
from jaxinv.exact._classic import dual_balancing, vector
from jaxinv.exact._evaluate import evaluate
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._morton import morton_bounds, myopic
from jaxinv.exact.spaces._reachable import OffLatticeError
from jaxinv.model.demand._dependent import is_known
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, ConstantOrder, Policy
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain
from jaxinv.search._curve import best_steps
from jaxinv.search._direct import walk
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._general import pretrained
from jaxinv.search._pricers import ExactPricer, numbers_of
from jaxinv.search._projected import affordable_sizes, projected
from jaxinv.search._simple import parameters_of, search_simple, starting_simple
from jaxinv.simulate._estimate import estimate_cost

_EARLY, _DRIFT = 1000, 0.1  # periods, and the share by which the whole run may cost more than those
_REPORT_WORK = 4e10  # multiplications, for a policy that is slow to simulate


class Rival(NamedTuple):
    """A policy with its cost. `stderr` is 0 unless that was simulated."""

    policy: Policy
    cost: float
    stderr: float
    parameters: dict[str, Any]


class Rivals:
    """Finds and scores policies in one problem. With `exactly` it simulates only if it must."""

    def __init__(self, lattice: Lattice, step: float | None, seed: int, *, exactly: bool) -> None:
        self.lattice, self.problem = lattice, lattice.problem
        self.step, self.seed, self.exactly = step, seed, exactly
        self._simple: Callable[[Any], Rival] = functools.cache(self._with_its_numbers)

    def scored(self, policy: Policy, parameters: dict[str, Any]) -> Rival:
        """The policy with its cost. All simulations meet one demand, which no search has met."""
        if self.exactly and not isinstance(policy, ConstantOrder):
            with contextlib.suppress(TooLargeError):
                found = evaluate(self.problem, policy, step=self.step, device=self.lattice.device)
                return Rival(policy, found.cost, 0.0, parameters)
        sizes = affordable_sizes(policy, _REPORT_WORK)
        cost, stderr = estimate_cost(self.problem, policy, seed=self.seed ^ REPORT_STREAM, **sizes)
        return Rival(policy, cost, stderr, parameters)

    def _with_its_numbers(self, policy: Policy) -> Rival:
        return self.scored(policy, parameters_of(policy))

    def scored_own(self, policy: Policy) -> Rival:
        """Scores a user's policy, whose orders may not be whole, nor its stock bounded."""
        try:
            found = self.scored(policy, {})
        except OffLatticeError:
            found = Rivals(self.lattice, self.step, self.seed, exactly=False).scored(policy, {})
        if found.stderr and is_known(self.problem.demand):
            early, stderr = estimate_cost(self.problem, policy, seed=self.seed, periods=_EARLY)
            if found.cost > early * (1 + _DRIFT) + 6 * stderr:
                raise TooLargeError("its cost is still rising, so its stock may grow without end")
        return found

    def best(self, kind: str) -> Rival:
        """The best policy of a `kind`, which is any of `compare`'s names but "optimal"."""
        problem, step = self.problem, self.step
        made: dict[str, Callable[[], Policy]] = {
            "myopic": lambda: myopic(problem, step=step),
            "myopic-2": lambda: myopic(problem, step=step, periods=2),
            "vector": lambda: vector(problem, step=step),
            "dual-balancing": lambda: dual_balancing(problem, step=step),
            "projected": lambda: projected(problem, step=step, seed=self.seed),
            "pretrained": lambda: pretrained(problem),
        }
        if kind in made:
            policy = made[kind]()
            named = [name for name in ("level", "levels") if hasattr(policy, name)]
            return self.scored(
                policy, {name: np.asarray(getattr(policy, name)).tolist() for name in named}
            )
        if kind == "constant" and (found := ExactCosts(self.lattice).best_constant()):
            return Rival(*found, 0.0, parameters_of(found[0]))
        if kind in ("base-stock", "capped") and self.exactly and is_plain(problem):
            return self._base_stock if kind == "base-stock" else self._capped()
        return self._simple(
            search_simple(self.lattice, starting_simple(kind, problem), self.seed)[0]
        )

    def _best_level(self, cap: float, start: float) -> float:
        """The best level under a `cap`, by a walk from `start`. All three are in steps."""
        unit, top = self.lattice.unit, 2 * morton_bounds(self.lattice)[0]

        def cost(policy: Policy) -> float:
            (level,) = numbers_of(policy).tolist()
            return (
                self._simple(CappedBaseStock(level * unit, cap * unit)).cost
                if level <= top
                else np.inf
            )

        return float(
            walk(ExactPricer(BaseStock(start), cost), np.array([[start]]), np.ones(1))[0, 0]
        )

    @functools.cached_property
    def _base_stock(self) -> Rival:
        position = morton_bounds(self.lattice)[0]
        try:
            level: float = best_steps(self.lattice, position)
        except TooLargeError:
            level = self._best_level(2 * position, position)
        return self._simple(BaseStock(level * self.lattice.unit))

    def _capped(self) -> Rival:
        """The best capped policy. Caps come down, each with its best level, while the cost does."""
        unit, level = self.lattice.unit, self._base_stock.parameters["level"]
        best = self._simple(CappedBaseStock(level, level))
        steps, previous = float(round(level / unit)), np.inf
        for cap in range(min(morton_bounds(self.lattice)[1], int(steps)), 0, -1):
            steps = self._best_level(cap, steps)
            rival = self._simple(CappedBaseStock(steps * unit, cap * unit))
            if rival.cost > previous:
                break
            previous, best = rival.cost, rival if rival.cost < best.cost else best
        return best


def kinds_with_rules(lattice: Lattice) -> list[str]:
    """The simple policies that suit other models than the paper's."""
    has_regimes = lattice.problem._cycle * lattice.problem._regimes > 1
    return ["base-stock", "capped", "min-max", *["by-phase"] * has_regimes]


def simple_policies(
    problem: Problem, step: float | None = None, seed: int = 0, device: str = "auto"
) -> dict[str, Rival]:
    """The best base-stock level, the best capped one that a local search finds, and myopic.

    In other models than the paper's, min-max and by-phase take the place of myopic.
    """
    lattice = Lattice.of(problem, step, device)
    rivals = Rivals(lattice, step, seed, exactly=True)
    if not is_plain(problem):
        return {kind: rivals.best(kind) for kind in kinds_with_rules(lattice)}
    found = {kind: rivals.best(kind) for kind in ("base-stock", "capped")}
    with contextlib.suppress(TooLargeError):
        found["myopic"] = rivals.best("myopic")
    return found


def gap_of(cost: float, least: float) -> float | None:
    """The cost over the least, less 1. A least that is 0 but for rounding has no ratio."""
    if least > 1e-9 * max(cost, 1):
        return max(cost / least - 1, 0.0)
    return 0.0 if cost < 1e-9 else None
