"""What is being checked: an instance, the model, and the constants that are claimed.

Tests replace the model or a constant, to show that each check can fail.
"""

import functools
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Shaped

from jaxinv.base._inputs import ConvergenceError
from jaxinv.base._types import Floats
from jaxinv.checks._check import NotApplicableError
from jaxinv.checks.claims._model import Model
from jaxinv.checks.claims._paper import BIAS_FACTOR, paper_bound
from jaxinv.exact._evaluate import Evaluation, evaluate
from jaxinv.exact._levels import is_quick
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.demand._paths import demand_paths
from jaxinv.model.policies._simple import BaseStock
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import System, sharp_bias_bound
from jaxinv.model.system._views import FullPeriod, Period, period_view
from jaxinv.simulate._run import FollowPolicy, Run, run
from jaxinv.simulate._stack import base_stock

T = TypeVar("T")
_MAX_EXACT_LEVELS = 400


@dataclass(frozen=True)
class Constants:
    """The numbers in the statements. Those that are 1 multiply a whole bound."""

    bias: float = BIAS_FACTOR  # Lemmas 5 and 9
    concentration: float = 1  # Lemmas 3 and 4
    lipschitz: float = 1  # Lemma 8
    sales: float = 3  # Lemma C.4
    stock: float = 6  # Lemma C.5
    cut_margin: float = 6  # Lemma B.1
    survivor: float = 72  # Lemma B.2
    epochs: float = 1  # Lemma B.3
    total_gap: float = 1  # Lemma B.4
    drain: float = 1
    sharp: float = 1


class StatePaths(NamedTuple):
    """What happened in each period of some runs, in arrays of shape (runs, periods).

    `states` has a last axis of L + 1 entries too, as in Definition 4.
    """

    states: Floats
    sales: Floats
    cost: Floats
    modified_cost: Floats

    @property
    def on_hand(self) -> Floats:
        return self.states[..., 0]


def under_base_stock(
    system: System, start: Inventory, levels: Floats, demand: Floats
) -> Period | FullPeriod:
    controller = FollowPolicy(system, base_stock(levels), trusted=True)
    return period_view(system, run(system, controller, Run(start, None), demand)[1])


@dataclass(frozen=True, eq=False)
class Subject:
    """A problem to check up to `max_level`, with the model and the constants to check it by.

    `shared` keeps the evidence that several checks use: see `once`.
    """

    problem: Problem
    max_level: float
    seed: int = 0
    constants: Constants = Constants()
    dynamics: Callable[[System, Inventory, Floats, Floats], Period | FullPeriod] = under_base_stock
    evaluator: Callable[..., Evaluation] = evaluate
    device: str = "auto"
    shared: dict[Any, Any] = field(default_factory=dict, init=False)

    @property
    def lead_time(self) -> int:
        return self.problem.lead_time

    @property
    def dearer(self) -> float:
        """max(h, p), the paper's β."""
        return float(max(self.problem.holding, self.problem.penalty))

    @property
    def tolerance(self) -> float:
        """What rounding and the exact method's bracket can add to a cost."""
        return 1e-7 * self.dearer * (self.max_level + float(self.problem.demand.mean))

    def paper_bound(self, level: Floats) -> Floats:
        return np.asarray(paper_bound(self.problem, level, self.constants.bias))

    def sharp_bound(self, level: Any) -> Any:
        return sharp_bias_bound(self.problem, level)

    def need_pairs(self) -> None:
        if self.lead_time == 0:
            raise NotApplicableError(
                "With lead time 0 a level has one state, so there are no pairs."
            )

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice.of(self.problem)

    @cached_property
    def exact(self) -> dict[float, Evaluation]:
        """The evaluation of each whole level up to U, and of U. Empty if they are out of reach."""
        steps = self.lattice.steps(self.max_level)[0]
        if self.lattice.gridded or steps > _MAX_EXACT_LEVELS:
            return {}
        levels = np.arange(steps + 1) * self.lattice.unit
        levels = np.union1d(levels, np.linspace(0, self.max_level, 5 if steps < 2 else 2))
        levels = levels[np.append(np.diff(levels) > 1e-9 * self.max_level, True)]
        if not is_quick(self.lattice, levels, effort=0.5):
            return {}
        try:
            return {
                level: self.evaluator(self.problem, BaseStock(level), device=self.device)
                for level in levels
            }
        except ConvergenceError:
            return {}

    @cached_property
    def model(self) -> Model:
        """The `Model` that the paper's claims are given. It needs `exact` to be within reach."""
        return Model(self.problem, int(self.max_level), self.exact)

    def snap(self, quantity: Any) -> Floats:
        """Rounds down to a binary grid far finer than U, on which float64 adds up exactly."""
        grain = 2.0 ** (np.floor(np.log2(self.max_level)) - 24)
        return np.asarray(np.floor(np.asarray(quantity) / grain) * grain)

    def demand(self, runs: int, periods: int) -> Floats:
        return demand_paths(self.problem.demand, seeds=runs, periods=periods, seed=self.seed)

    def corner(self, levels: Any, slot: int = 0) -> Floats:
        """States with everything in one slot: 0 is on hand, and −1 just ordered."""
        return np.outer(levels, np.eye(self.lead_time + 1)[slot])

    def run(
        self, starts: Shaped[np.ndarray, "runs slots"], demand: Shaped[np.ndarray, "runs periods"]
    ) -> StatePaths:
        """Runs base-stock from each start, at the level that the start's L + 1 entries sum to."""
        # Runs are the last axis in memory, so that NumPy works along them.
        first = np.ascontiguousarray(starts.T)
        start = Inventory.of(self.problem, first[:1], first[1:-1], np.zeros((), np.int32))
        seen = self.dynamics(self.problem, start, starts.sum(1), np.ascontiguousarray(demand.T))
        # After the stock on hand, a state holds the last L orders.
        orders = np.concatenate([first[1:-1], seen.order])
        periods = demand.shape[1]
        states = np.array(
            [seen.on_hand, *(orders[at : at + periods] for at in range(self.lead_time))]
        )
        return StatePaths._make(
            part.T for part in (states, seen.sales, seen.cost, seen.modified_cost)
        )


def once(gather: Callable[[Subject], T]) -> Callable[[Subject], T]:
    """Caches `gather` on its subject, so that evidence for several checks is gathered once."""

    @functools.wraps(gather)
    def cached(subject: Subject) -> T:
        if gather not in subject.shared:
            subject.shared[gather] = gather(subject)
        result: T = subject.shared[gather]
        return result

    return cached
