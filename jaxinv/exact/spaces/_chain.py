"""A Markov chain with costs, known only by its action on vectors, and its long-run behaviour.

Everything here is a way to find values that narrow the bracket of `_iteration`.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxinv.base._inputs import ConvergenceError
from jaxinv.base._pytree import pytree
from jaxinv.base._types import Floats, Numeric
from jaxinv.exact.iterate._anderson import Anderson
from jaxinv.exact.iterate._iteration import ROUND, ROUNDS, Sweep, Target
from jaxinv.exact.iterate._placement import Placed, compiles
from jaxinv.exact.iterate._sell_outs import SellOuts, rest_between_jumps
from jaxinv.exact.spaces._lattice import Lattice

MAX_SWEEPS = 30_000
DAMPING = 0.6  # averaging with the last iterate breaks periodicity


@pytree()
class Step:
    """v ↦ c + Pv."""

    cost: Numeric
    expect: Sweep

    def __call__(self, values: Numeric) -> Numeric:
        result = self.expect(values)
        result += self.cost
        return result


@pytree()
class Push:
    """π ↦ πP, which JAX derives from Pv."""

    expect: Sweep

    def __call__(self, law: Numeric) -> Numeric:
        return jax.vjp(self.expect, law)[1](law)[0]


class Chain(ABC):
    """Quantities are in steps. Vectors have an entry a state."""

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
    phase: Any = 0
    waste: Any = 0.0  # expected
    ordered: Any = 0.0  # whether an order is placed

    @abstractmethod
    def push(self, law: Floats) -> Floats:
        """πP."""

    @abstractmethod
    def sell_outs(self) -> SellOuts:
        """Where selling out leads, and how likely it is."""

    @abstractmethod
    def states(self) -> Floats:
        """Shape (states, L + 1): stock on hand, then the orders, the new one last."""

    def details(self) -> dict[str, Any]:
        """What else tells states apart, as columns for people."""
        return {}

    @property
    def lost(self) -> Floats:
        """Expected."""
        means = np.array([each.mean for each in self.lattice.phases])
        return np.asarray(np.maximum(means[self.phase] - self.on_hand + self.leftover, 0))

    def keeping(self, holding: float, bias: Floats) -> tuple[Floats, Floats, Floats]:
        """For the cost c of what is left over: E c, E c², and E[c × the next state's bias]."""
        # What is left over shows in the next state, beside a delivery that is already known.
        delivery = self.expect(self.opening) - self.leftover
        joint = self.expect(self.opening * bias) - delivery * self.expect(bias)
        return holding * self.leftover, holding**2 * self.leftover_squared, holding * joint

    def bracket(self, residual: Floats) -> tuple[float, float]:
        """Tighter bounds on the gain from `start`, for a chain whose classes differ in gain."""
        return float(residual.min()), float(residual.max())


class Gain(NamedTuple):
    lower: float
    upper: float
    values: Floats  # the bias, but for a constant
    residual: Floats  # c + Pv − v


def _is_jump(chain: Chain, sweep: int) -> bool:
    first = 100 + 10 * (chain.lead_time + 1) ** 2
    return sweep > first and sweep % rest_between_jumps(chain.lead_time) == 0


def converge(
    sweep: Placed,
    size: int,
    target: Target,
    lattice: Lattice,
    chain: Chain | None = None,
) -> Gain:
    """Settles as far as extrapolation goes, and then tries the remedies for slow chains.

    Args:
        chain: What `sweep` is of, unless it also chooses the orders.
    """
    values, residual = sweep.settle(np.zeros(size), target, min(ROUNDS, MAX_SWEEPS // ROUND))
    anderson, start = Anderson(lattice.problem, size), chain.start if chain else 0
    for count in range(ROUND * ROUNDS, max(MAX_SWEEPS, ROUND * ROUNDS + 1)):
        lower, upper = float(residual.min()), float(residual.max())
        if chain and count in (500, 2000, 10_000):
            lower, upper = chain.bracket(residual)
        if target.is_met(lower, upper):
            return Gain(lower, upper, values, residual)
        if anderson.is_due(count):
            values = anderson.after(values, DAMPING * (residual - residual[start]))
        elif chain and _is_jump(chain, count):
            values += chain.sell_outs().jump(residual, target.width(upper) / 8)
        else:
            residual -= residual[start]
            residual *= DAMPING
            values += residual
        residual = sweep(values)
        residual -= values
    periods = 1 if chain else len(lattice.phases)
    raise ConvergenceError(
        f"after {MAX_SWEEPS:,} sweeps the cost is only known to lie in [{lower / periods:.9g}, "
        f"{upper / periods:.9g}]; allow a wider tolerance, or simulate"
    )


def find_gain(chain: Chain, tolerance: float | None = None) -> Gain:
    if len(chain.cost) == 1:
        return Gain(float(chain.cost[0]), float(chain.cost[0]), np.zeros(1), chain.cost)
    target = Target.of(tolerance, float(np.abs(chain.cost).max()) * (chain.lead_time + 1))
    sweep = Placed(Step(chain.cost, chain.expect), compiles(chain.lattice.device, chain.work))
    return converge(sweep, len(chain.cost), target, chain.lattice, chain)


def stationary_law(chain: Chain) -> Floats:
    """The long-run share of periods in each state, from `start`."""
    compiled = compiles(chain.lattice.device, chain.work)
    push, law = Placed(Push(chain.expect) if compiled else chain.push, compiled), 0 * chain.cost
    law[chain.start] = 1.0
    law, change = push.settle(law, Target(max(1e-11 / len(law), 1e-16), 0.0), anchor=False)
    anderson = Anderson(chain.lattice.problem, len(law))
    for count in range(ROUND * ROUNDS, MAX_SWEEPS):
        if np.abs(change).sum() < 1e-11:
            return np.asarray(np.maximum(law / law.sum(), 0))
        if anderson.is_due(count):
            law = anderson.after(law, DAMPING * change)
        elif _is_jump(chain, count):
            law = chain.sell_outs().carried(law, change)
        else:
            law += DAMPING * change
        change = push(law) - law
    raise ConvergenceError(f"the stationary law did not settle in {MAX_SWEEPS:,} sweeps")
