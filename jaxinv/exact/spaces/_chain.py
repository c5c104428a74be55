"""A Markov chain with costs, known only by its action on vectors, and its long-run behaviour."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np

from jaxinv.base._inputs import ConvergenceError
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.exact.iterate._anderson import Anderson
from jaxinv.exact.iterate._direct import Elimination
from jaxinv.exact.iterate._iteration import Certificate, Sweep, Target, extremes
from jaxinv.exact.iterate._krylov import MOST_MIXED, mixed_law, mixed_values
from jaxinv.exact.iterate._placement import Placed, compiles
from jaxinv.exact.iterate._remedies import (
    MAX_SWEEPS,
    Correction,
    Push,
    Remedies,
    Step,
    closed,
    converge,
)
from jaxinv.exact.iterate._runs import Runs
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain

# Bounds by class of states are dear to work out, so they are tried only after so many sweeps.
_TIGHTENED_AT = 400, 2000, 10_000
_LAW_TOLERANCE = 1e-11  # on the total change of a stationary law in a sweep


class Chain(ABC):
    """A policy's Markov chain with its costs. Quantities are in steps, with an entry a state."""

    lattice: Lattice
    lead_time: int
    start: int  # the state that an empty system is in, or first reaches
    cost: Floats  # expected, a period
    on_hand: Floats
    opening: Floats  # the stock before ordering: `on_hand`, unless L = 0
    leftover: Floats  # expected
    leftover_squared: Floats
    expect: Sweep  # v ↦ Pv
    work: float  # about how many nanoseconds that takes NumPy
    phase: int | Ints = 0
    waste: float | Floats = 0.0  # expected
    waiting: Floats | None = None  # expected backorders
    forgets: Bools | None = None  # whether nearly as much waits as the chain can hold
    ordered: float | Bools = 0.0  # whether an order is placed

    @abstractmethod
    def push(self, law: Floats) -> Floats:
        """πP."""

    @abstractmethod
    def sell_outs(self) -> Runs:
        """Where selling out leads, and how likely it is."""

    @cached_property
    def runs(self) -> Runs:
        """The moves that can be so nearly certain that they hold up the iteration."""
        return self.sell_outs()

    def elimination(self) -> Elimination | None:
        """The remedy of sparse elimination, or None unless the chain has its matrix."""
        return None

    @abstractmethod
    def states(self) -> Floats:
        """Shape (states, L + 1): stock on hand, then the orders, the new one last."""

    def in_full(self) -> "Chain":
        """The chain of the system's own states, where this one is a short cut to its cost."""
        return self

    def count_in_full(self) -> int:
        """About how many states that has."""
        return len(self.cost)

    def details(self) -> dict[str, Any]:
        """What else tells states apart, as columns for people."""
        return {}

    @property
    def lost(self) -> Floats:
        """The expected lost demand in each state."""
        means = np.array([each.mean for each in self.lattice.phases])
        return np.asarray(np.maximum(means[self.phase] - self.on_hand + self.leftover, 0))

    def keeping(self, holding: Numeric, bias: Floats) -> tuple[Values, ...]:
        """For the cost c of what is left over: E c, E c², and E[c × the next state's bias]."""
        # What is left over shows in the next state, beside a delivery that is already known.
        delivery = self.expect(self.opening) - self.leftover
        joint = self.expect(self.opening * bias) - delivery * self.expect(bias)
        return holding * self.leftover, holding**2 * self.leftover_squared, holding * joint

    def bracket(self, residual: Floats) -> tuple[float, float]:
        """Tighter bounds on the gain from `start`, for a chain whose classes differ in gain."""
        return float(residual.min()), float(residual.max())


def anderson_for(problem: Problem, states: int) -> Anderson:
    return Anderson(states, wanted=not is_plain(problem))


def _remedies(chain: Chain, anchor: int | None, jump: Correction, mix: Correction) -> Remedies:
    problem = chain.lattice.problem
    states = len(chain.cost)
    anderson = anderson_for(problem, states)
    mixes = anderson.is_wanted and states <= MOST_MIXED  # both cure the slow modes of rules
    return Remedies(
        chain.lead_time, anderson, anchor, jump, mix if mixes else None, chain.elimination()
    )


def find_gain(chain: Chain, tolerance: float | None = None) -> Certificate:
    """Certifies the chain's long-run cost. The values found are its bias, up to a constant."""
    states = len(chain.cost)
    if states == 1:
        return Certificate(np.zeros(1), chain.cost, chain.cost[0], chain.cost[0], True)
    target = Target.of(tolerance, float(np.abs(chain.cost).max()) * (chain.lead_time + 1))
    sweep = Placed(Step(chain.cost, chain.expect), compiles(chain.lattice.device, chain.work))

    def jump(values: Values, residual: Values) -> Values:
        return chain.runs.jump(values, residual, target)

    def bracket(residual: Values, attempt: Numeric) -> tuple[Numeric, Numeric]:
        if attempt in _TIGHTENED_AT:
            return chain.bracket(np.asarray(residual))
        return extremes(residual, attempt)

    def mix(values: Values, residual: Values) -> Values:
        return mixed_values(chain.expect, chain.runs, values, residual)

    remedies = _remedies(chain, chain.start, jump, mix)
    return closed(converge(sweep, np.zeros(states), target, remedies, bracket))


def stationary_law(chain: Chain) -> Floats:
    """The long-run share of periods in each state, from `start`."""
    states = len(chain.cost)
    compiled = compiles(chain.lattice.device, chain.work)
    push = Placed(Push(chain.expect) if compiled else chain.push, compiled)
    target = Target(max(_LAW_TOLERANCE / states, 1e-16), 0.0)

    def jump(law: Values, change: Values) -> Values:
        return chain.runs.carried(law, change)

    def bracket(change: Values, attempt: Numeric) -> tuple[Numeric, Numeric]:
        return 0.0, np.abs(change).sum() / _LAW_TOLERANCE * target.absolute

    def mix(law: Values, change: Values) -> Values:
        return mixed_law(chain.push, chain.runs, law, change)

    remedies = _remedies(chain, None, jump, mix)
    found = converge(push, np.eye(1, states, chain.start)[0], target, remedies, bracket)
    if not found.closed:
        raise ConvergenceError(f"the stationary law did not settle in {MAX_SWEEPS:,} sweeps")
    return np.asarray(np.maximum(found.values / found.values.sum(), 0))
