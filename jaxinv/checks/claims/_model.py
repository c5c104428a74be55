"""`Model`: the exact objects of a problem, which a claim is a function of."""

import functools
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from jaxtyping import Float

from jaxinv.base._inputs import TooLargeError, number, whole
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.exact._evaluate import Evaluation, count_states_within, evaluate
from jaxinv.exact._optimal import Solution, optimum_beyond_mortons_bounds
from jaxinv.exact._selling import MAX_GRID, periods_to_sell
from jaxinv.exact.iterate._iteration import Certificate
from jaxinv.exact.spaces._family import Level, Solved, costs_along
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._outcomes import demand_chances
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.policies._simple import BaseStock
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import QUANTITIES

_MOST_LEVELS = 2000
_MOST_STATES = 2_000_000
_PATH = np.random.default_rng(0).random(12)  # the quantiles of each period's demand
_ROUNDING = 1e-9  # of the dearest period
_AMPLIFIED = 1000  # times the bracket of a cost: what the bias of a slow chain may be off by


class Model:
    """What a claim is given. Each part is worked out only if it is used.

    Attributes:
        problem: The `Problem`.
        max_level: The highest of `levels`.
    """

    def __init__(
        self, problem: Problem, max_level: int, known: Mapping[float, Evaluation] | None = None
    ) -> None:
        """If `known` evaluations are given, the model has only their levels."""
        self.problem = problem
        self.max_level = max_level
        self._evaluations = dict(known or {})
        self._known = list(self._evaluations)

    @cached_property
    def levels(self) -> np.ndarray:
        """The whole levels from 0 to `max_level`."""
        if self._known:
            return np.array(self._known)
        if self.max_level > _MOST_LEVELS:
            raise TooLargeError(
                f"a claim is given each whole level, up to {_MOST_LEVELS:,}: lower max_level"
            )
        return np.arange(self.max_level + 1)

    def at(self, level: float) -> Evaluation:
        """Base-stock at that level: its cost, states, stationary law, bias and values."""
        if level not in self._evaluations:
            self._evaluations[level] = self._evaluated(number("level", level))
        return self._evaluations[level]

    def _evaluated(self, level: float) -> Evaluation:
        policy = BaseStock(level)
        if count_states_within(Lattice.of(self.problem), policy) > _MOST_STATES:
            raise TooLargeError(f"level {level:g} has too many states: lower max_level")
        return evaluate(self.problem, policy, device="host")

    @cached_property
    def _costs(self) -> Floats:
        self.at(self.levels[-1])  # the highest level fails first, if any is too large
        return np.array([self.at(level).cost for level in self.levels])

    @property
    def costs(self) -> Floats:
        """The long-run cost of each of `levels`."""
        return self._costs.copy()

    @cached_property
    def optimum(self) -> Solution:
        """The optimal policy, with its cost and its bias."""
        return optimum_beyond_mortons_bounds(self.problem, _MOST_STATES)

    @cached_property
    def path(self) -> Ints:
        """A fixed path of twelve periods' demand. The same law always gives the same path."""
        laws = laws_of(self.problem.demand)
        path = np.array([laws[at % len(laws)]._quantile(tail) for at, tail in enumerate(_PATH)])
        if (path % 1).any() or not has_whole_sizes(self.problem):
            raise TooLargeError("a path needs whole demand and whole sizes of orders")
        return path.astype(int)

    @cached_property
    def path_costs(self) -> Float[np.ndarray, "periods levels"]:
        """The total cost of `path` up to each period, at each level, from an empty system."""
        return costs_along(self.problem, self.levels, self.path)

    def quantile(self, share: float, periods: int = 1) -> float:
        """The least stock that covers the demand of so many periods with at least that chance."""
        lattice = Lattice.of(self.problem)
        each = demand_chances(lattice) * whole("periods", periods, least=1, most=1000)
        below = np.cumsum(functools.reduce(np.convolve, each[:periods]))
        return lattice.unit * int(np.searchsorted(below, number("share", share, most=1) - 1e-12))

    def periods_to_sell(self, quantity: float) -> float:
        """The mean time until demand adds up to `quantity`."""
        lattice = Lattice.of(self.problem)
        is_fine = number("quantity", quantity) > MAX_GRID * lattice.unit
        if lattice.gridded or is_fine or len(laws_of(self.problem.demand)) > 1:
            raise TooLargeError("the time to sell is exact only for one law, in a few whole steps")
        if not self.problem.demand.mean:
            raise TooLargeError("demand is always 0, so nothing is ever sold")
        return float(periods_to_sell(lattice, quantity)[1][-1])

    def _used(self) -> list[Evaluation | Solution]:
        return [*self._evaluations.values(), *filter(None, [self.__dict__.get("optimum")])]

    def _tolerance(self) -> float:
        """The error in a cost that rounding and the certified bounds used so far may explain."""
        problem = self.problem
        dearest = max(problem.holding, problem.penalty) * (self.max_level + problem.demand.mean)
        widths = [
            # Twice a grid's error: a claim may take one cost from another.
            (2 if each.grid_step else _AMPLIFIED) * (each.upper - each.lower)
            for each in self._used()
        ]
        return float(_ROUNDING * dearest + max(widths, default=0))


def has_whole_sizes(problem: Problem) -> bool:
    return not any((getattr(problem, name) or 0) % 1 for name in QUANTITIES)


class _SmallEvaluation(Evaluation):
    """An evaluation that was solved in a batch. What the batch lacks comes from `evaluate`."""

    _in_full: Callable[[], Evaluation]
    _matrix: Floats

    def __init__(
        self, level: Level, solved: Solved, place: int, in_full: Callable[[], Evaluation]
    ) -> None:
        matrix, period_costs, gains, stationary, bias = (part[place] for part in solved)
        cost = max(float(gains[0]), 0.0)
        self.__dict__.update(
            {"cost": cost, "lower": cost, "upper": cost, "grid_step": None, "grid_error": 0.0},
            states=level.states.copy(),
            phases=level.phases,
            period_costs=period_costs,
            stationary=stationary,
            _full_gain=Certificate(bias, gains, cost, cost, True),
            _matrix=matrix,
            _in_full=in_full,
        )

    def expected_next(self, values: Floats) -> Floats:
        return self._matrix @ values

    @cached_property
    def variance(self) -> float:
        return self._in_full().variance

    def _parts(self) -> list[float]:
        return self._in_full()._parts()

    def _columns(self) -> Columns:
        return self._in_full()._columns()


class AlikeProblems:
    """Problems that differ only in their chances and penalties, and are solved together."""

    def __init__(self, family: Sequence[Level], chances: Floats, penalties: Floats) -> None:
        self.family = family
        self._numbers = chances, penalties
        self._solved: dict[int, Solved] = {}

    def solved(self, level: int) -> Solved:
        if level not in self._solved:
            self._solved[level] = self.family[level].solved(*self._numbers)
        return self._solved[level]

    @cached_property
    def costs(self) -> Float[np.ndarray, "problems levels"]:
        """The long-run cost of each problem at each level."""
        return np.transpose([self.solved(x).gains[:, 0] for x in range(len(self.family))]).clip(0)


class ModelInBatch(Model):
    """The model of the problem at `place` in a batch, whose levels are solved with the others'."""

    def __init__(self, problem: Problem, batch: AlikeProblems, place: int) -> None:
        super().__init__(problem, len(batch.family) - 1)
        self._batch, self._place = batch, place

    def _evaluated(self, level: float) -> Evaluation:
        in_full: Any = super()._evaluated
        if level % 1 or level > self.max_level:
            return super()._evaluated(level)
        own, solved = self._batch.family[int(level)], self._batch.solved(int(level))
        return _SmallEvaluation(own, solved, self._place, lambda: in_full(level))

    @cached_property
    def _costs(self) -> Floats:
        return np.asarray(self._batch.costs[self._place])
