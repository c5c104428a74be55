"""A problem in whole steps, which is what the exact methods work on.

No tail is cut off. Stock is bounded, and demand at or above it enters only through its
probability and the mean.
"""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxinv.base._inputs import DEVICES, InputError, TooLargeError, choice, number
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values, engine_of
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.demand._dependent import need_known
from jaxinv.model.demand._mixtures import common_step
from jaxinv.model.system._problem import Problem, phase_moves
from jaxinv.model.system._rules import QUANTITIES
from jaxinv.model.system._system import draws_units, phases_of, sharp_bias_bound

MAX_STATES = 30_000_000
_MOST_STEPS = 1e13


class Odds(NamedTuple):
    """What one period's demand does to each stock on hand i = 0, 1, …, in steps."""

    equal: Floats  # P(d = i)
    above: Floats  # P(d > i)
    leftover: Floats  # E[(i − d)⁺]
    leftover_squared: Floats  # E[((i − d)⁺)²]
    lost: Floats  # E[(d − i)⁺]

    @classmethod
    def of(cls, above: Values, mean: Numeric) -> "Odds":
        """The odds, from P(d > i) and the mean, in NumPy or JAX. A further axis is one of laws."""
        xp = engine_of(above).xp
        below = 1 - above
        sales, leftover = above.cumsum(0) - above, below.cumsum(0) - below
        squared = 2 * leftover.cumsum(0) - leftover
        equal = xp.concatenate([below[:1], above[:-1] - above[1:]])
        return cls._make((equal, above, leftover, squared, xp.maximum(mean - sales, 0)))

    @property
    def sold_out(self) -> Floats:
        """P(d ≥ i)."""
        return self.equal + self.above


@dataclass(frozen=True)
class Lattice:
    """`problem` with demand in multiples of `unit`.

    If demand has no such step (`gridded`), each value is shared between the two steps around
    it so that its mean is kept or, with `round_up`, moved to the step above. `device` is where
    sweeps on it are to run.
    """

    problem: Problem
    unit: float
    gridded: bool
    round_up: bool = False
    device: str = "auto"
    _tails: list[Floats] = field(default_factory=list, init=False, repr=False, compare=False)

    @classmethod
    def of(cls, problem: Problem, step: float | None = None, device: str = "auto") -> "Lattice":
        return cls(problem, *cls._grid(problem, step), device=choice("device", device, DEVICES))

    @staticmethod
    def _grid(problem: Problem, step: float | None) -> tuple[float, bool]:
        """The step to count in, and whether demand must be put on a grid for that."""
        own = problem.demand._unit()
        pack = float(problem.pack or 0)
        if step is None:
            sizes = [pack] if pack else [getattr(problem, name) or 0 for name in QUANTITIES]
            unit = common_step(np.array([own, *sizes])) if own and any(sizes) else own
            if own and draws_units(problem):
                unit = common_step(np.array([unit or own, 1.0]))
            grid = (
                1.0
                if draws_units(problem)
                else round_step(float(problem.demand.sd) / 4 or own or 1.0)
            )
            return unit or (pack / math.ceil(pack / grid) if pack else grid), not unit
        step = number("step", step, positive=True)
        if max(problem.demand.mean, pack or 0) > _MOST_STEPS * step:
            raise TooLargeError(f"step {step:g} is too fine for this demand: set a coarser one")
        if pack and not _divides(step, pack):
            raise InputError(f"step must divide the pack, {pack:g}, and {step:g} does not")
        return step, own is None or not _divides(step, own)

    @cached_property
    def phases(self) -> tuple["Lattice", ...]:
        """For each of the problem's phases, the lattice of its demand."""
        laws = laws_of(self.problem.demand)
        each = [replace(self, problem=Problem(law)) for law in laws] if laws[1:] else [self]
        return tuple(each * (phases_of(self.problem) // len(laws)))

    @cached_property
    def phase_moves(self) -> Floats:
        return phase_moves(self.problem)

    @property
    def mean(self) -> float:
        """Mean demand in steps. With `round_up`, a bound from above."""
        return float(self.problem.demand.mean) / self.unit + self.round_up

    @property
    def variance(self) -> float:
        """The variance of demand in steps; a grid adds about 1/6."""
        return (float(self.problem.demand.sd) / self.unit) ** 2 + self.gridded / 6

    def steps(self, quantity: Numeric) -> tuple[int, float]:
        """`quantity` as whole steps and a fraction of one."""
        steps = float(quantity) / self.unit
        count = math.floor(min(steps, 1e300) + 1e-9)
        fraction = steps - count
        return count, fraction if fraction > 1e-9 else 0.0

    def _above(self, top: int) -> Floats:
        """P(d > i) up to `top`. Each is worked out once, for it can be most of a level's time."""
        law = self.problem.demand
        stock = np.arange(sum(map(len, self._tails)), top + 2.0)
        if len(stock) > 1 and self.gridded and not self.round_up:
            self._tails.append(-np.diff(law._excess(stock * self.unit)) / self.unit)
        elif len(stock) > 1:
            self._tails.append(law._tail((stock[:-1] + 0.5 * (not self.gridded)) * self.unit))
        return np.concatenate(self._tails)[: top + 1]

    def odds(self, top: int) -> Odds:
        """The odds of a period, for each stock from 0 to `top` steps."""
        need_known(self.problem.demand, "an exact answer")
        return Odds.of(np.minimum.accumulate(self._above(top).clip(0, 1)), self.mean)

    def cost(self, odds: Odds) -> Floats:
        """The expected cost of a period, for each stock on hand."""
        holding, penalty = float(self.problem.holding), float(self.problem.penalty)
        return self.unit * (holding * odds.leftover + penalty * odds.lost)

    @property
    def base_stock_error(self) -> float:
        """How far a base-stock cost on the grid can lie above the true one; it is never below."""
        return float(self.gridded * sharp_bias_bound(self.problem, self.unit / 2))


def _divides(step: float, quantity: float) -> bool:
    return abs(quantity / step - round(quantity / step)) <= 1e-9 and quantity >= step / 2


def round_step(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** np.floor(np.log10(most))
    return float(max(factor for factor in (1, 2, 5) if factor * power <= most * 1.000001) * power)


def check_size(states: int, limit: int = MAX_STATES, what: str = "states") -> None:
    if states > limit:
        size = f"{states:,}" if states < 10**18 else f"about 1e{int(states.bit_length() * 0.30103)}"
        raise TooLargeError(
            f"an exact answer needs {size} {what}, and the limit is {limit:,}. Simulate instead "
            "(method 'simulate', or tune), or set a coarser grid step"
        )
