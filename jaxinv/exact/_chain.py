"""A Markov chain with costs, known only by its action on vectors, and its long-run behaviour.

For any v, the least and greatest entry of c + Pv − v bracket the gain. Everything here is a way
to find a v that makes the bracket narrow, so no shortcut can make an answer wrong.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import ConvergenceError
from jaxinv.base._types import Floats, Ints
from jaxinv.exact._anderson import Anderson
from jaxinv.exact._lattice import Lattice

MAX_SWEEPS = 30_000
RELATIVE_TOLERANCE = 1e-8
_FAST_SWEEPS = 60
_LEAK = 1e-12  # cuts off cycles of sell-outs that would never end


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
    phase: Any = 0
    waste: Any = 0.0  # expected
    ordered: Any = 0.0  # whether an order is placed

    @abstractmethod
    def expect(self, values: Floats) -> Floats:
        """Pv."""

    @abstractmethod
    def push(self, law: Floats) -> Floats:
        """πP."""

    @abstractmethod
    def sell_out(self) -> tuple[Floats, Ints]:
        """The probability of selling out, and the state that follows."""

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


def closed(lower: float, upper: float, tolerance: float | None, floor: float) -> bool:
    """Whether a bracket is narrow enough. `floor` is what rounding allows around a gain of 0."""
    return upper - lower <= (tolerance or max(RELATIVE_TOLERANCE * abs(upper), floor))


def damping(sweep: int) -> float:
    """Averaging with the last iterate breaks periodicity; a slow chain gets more of it."""
    return 0.9 if sweep < _FAST_SWEEPS else 0.6


def not_converged(lower: float, upper: float) -> ConvergenceError:
    return ConvergenceError(
        f"after {MAX_SWEEPS:,} sweeps the cost is only known to lie in [{lower:.9g}, {upper:.9g}]; "
        "allow a wider tolerance, or simulate"
    )


def _is_jump(chain: Chain, sweep: int) -> bool:
    window = chain.lead_time + 1
    return sweep > 100 + 10 * window**2 and sweep % (5 + window**2) == 0


def _doublings(chain: Chain) -> Iterator[tuple[Floats, Ints]]:
    """The chance of 1, 2, 4, … sell-outs in a row, and where they lead."""
    chance, after = chain.sell_out()
    chance = chance * (1 - _LEAK)
    while chance.max() > 1e-9:
        yield chance, after
        chance, after = chance * chance[after], after[after]


def _jump(chain: Chain, residual: Floats, slack: float) -> Floats:
    """A correction to v that crosses a whole run of sell-outs at once.

    Far below the mean demand nearly every period sells out, and plain sweeps would take as many
    steps as such a run lasts. This is a step of value iteration on the chain of those runs.
    """
    total, duration = residual - residual.mean(), np.ones_like(residual)
    for chance, after in _doublings(chain):
        total, duration = total + chance * total[after], duration + chance * duration[after]
    excess = total / duration
    excess -= excess[duration.argmax()]
    # Runs that are already within the tolerance are left alone, lest rounding be magnified.
    duration[duration > 0.9 / _LEAK] = 0  # and so are those that never end
    return np.asarray(0.8 * duration * (excess - np.clip(excess, -slack, slack)))


def find_gain(chain: Chain, tolerance: float | None = None) -> Gain:
    values = np.zeros_like(chain.cost)
    floor = 1e-13 * float(np.abs(chain.cost).max()) * (chain.lead_time + 1)
    lower = upper = np.nan
    anderson = Anderson(chain.lattice.problem, len(values))
    for sweep in range(MAX_SWEEPS):
        residual = chain.expect(values)
        residual += chain.cost
        if sweep < _FAST_SWEEPS and sweep % 4:  # damping and bounds would double a sweep's time
            values = residual
            continue
        residual -= values
        lower, upper = float(residual.min()), float(residual.max())
        if sweep in (500, 2000, 10_000):
            lower, upper = chain.bracket(residual)
        if closed(lower, upper, tolerance, floor):
            return Gain(lower, upper, values, residual)
        if anderson.is_due(sweep):
            values = anderson.after(values, damping(sweep) * (residual - residual[chain.start]))
        elif _is_jump(chain, sweep):
            values += _jump(chain, residual, (tolerance or RELATIVE_TOLERANCE * abs(upper)) / 8)
        else:
            residual -= residual[chain.start]
            residual *= damping(sweep)
            values += residual
    raise not_converged(lower, upper)


def stationary_law(chain: Chain) -> Floats:
    """The long-run share of periods in each state, from `start`."""
    law = np.zeros_like(chain.cost)
    law[chain.start] = 1.0
    anderson = Anderson(chain.lattice.problem, len(law))
    for sweep in range(MAX_SWEEPS):
        change = chain.push(law) - law
        if np.abs(change).sum() < 1e-11:
            return np.asarray(np.maximum(law / law.sum(), 0))
        if anderson.is_due(sweep):
            law = anderson.after(law, damping(sweep) * change)
        elif _is_jump(chain, sweep):
            for chance, after in _doublings(chain):
                change = change + np.bincount(after, chance * change, len(law))
            law = np.maximum(law + 0.8 * change, 0)
            law /= law.sum()
        else:
            law += damping(sweep) * change
    raise ConvergenceError(f"the stationary law did not settle in {MAX_SWEEPS:,} sweeps")
