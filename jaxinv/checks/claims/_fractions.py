"""A `Model` whose figures are traced fractions, from the second model in `_rational`."""

from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from jaxinv.checks.claims._describing import points_of
from jaxinv.checks.claims._model import Model, has_whole_sizes
from jaxinv.checks.claims._rational import Exact, RationalChain, State, Terms
from jaxinv.checks.claims._traced import NotRationalError, Traced, as_text, short_fraction, traced
from jaxinv.exact._evaluate import NoBiasError
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.exact.spaces._morton import morton_bounds
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import QUANTITIES
from jaxinv.model.system._system import is_plain, rules_used

_ROOM = 2  # units, beyond the bounds that the optimum is known to keep to


def _fraction(value: Any) -> Fraction:
    return short_fraction(float(value)) or Fraction(float(value))


def _law(chances: Any) -> list[Fraction]:
    each = list(map(_fraction, chances))
    return [chance / sum(each) for chance in each]


def terms_of(problem: Problem) -> Terms:
    """The problem in whole numbers and fractions, for the second model."""
    demand = []
    for points in map(points_of, laws_of(problem.demand)):
        if points is None or (points[0] % 1).any() or not has_whole_sizes(problem):
            raise NotRationalError(
                "its demand is no table of whole numbers, or a size is not whole"
            )
        demand.append(dict(zip(map(int, points[0]), _law(points[1]), strict=True)))
    rules = rules_used(problem)
    for name, value in rules.items():
        if name == "lead_time_pmf":
            rules[name] = tuple(_law(value))
        elif not isinstance(value, str | int):
            rules[name] = int(value) if name in QUANTITIES else _fraction(value)
    costs = _fraction(problem.holding), _fraction(problem.penalty)
    return Terms(demand, problem.lead_time, *costs, **rules)


def _array(values: Any) -> Any:
    return np.array(list(values), object)


class _Lacking:
    """Raises `NotRationalError` for any attribute that a subclass does not provide."""

    def __getattr__(self, name: str) -> Any:
        raise NotRationalError(f"it uses {name!r}, which is not worked out in fractions")


class _EvaluationInFractions(_Lacking):
    """An `Evaluation` in traced fractions. `name` is the Python expression for `chain`."""

    def __init__(self, chain: RationalChain, name: str, lead_time: int) -> None:
        self._chain, self._name, self._lead_time = chain, name, lead_time
        empty = chain.states[0]
        self.cost = self.lower = self.upper = Traced(
            chain.gain[empty], f"{name}.gain[problem.empty]"
        )
        self.phases = np.array([state[0] for state in chain.states])

    def _each(self, figure: Callable[[State], Any], text: str) -> Any:
        return _array(
            Traced(Fraction(figure(s)), f"{self._name}.{text.format(s)}")
            for s in self._chain.states
        )

    @cached_property
    def states(self) -> Any:
        orders = self._each(self._chain.order, "order({})")
        known = _array([sum(shelf), *out] for _, shelf, out in self._chain.states)
        return np.column_stack([known, orders]) if self._lead_time else known + orders[:, None]

    @cached_property
    def stationary(self) -> Any:
        return self._each(self._chain.stationary, "stationary({})")

    @cached_property
    def period_costs(self) -> Any:
        return self._each(self._chain.cost.__getitem__, "cost[{}]")

    @cached_property
    def _full_gain(self) -> Any:
        return SimpleNamespace(values=self._each(self._chain.bias.__getitem__, "bias[{}]"))

    @cached_property
    def bias(self) -> Any:
        if len(set(self._chain.gain.values())) > 1:
            raise NoBiasError("this policy has no single bias")
        return self._full_gain.values

    def expected_next(self, values: Any) -> Any:
        of_state = dict(zip(self._chain.states, values, strict=True))
        return _array(
            sum(
                Traced(chance, f"{self._name}.chance({state}, {to})") * of_state[to]
                for to, chance in self._chain.moves[state].items()
            )
            for state in self._chain.states
        )

    def value(self, horizon: int) -> Any:
        values = 0 * self.period_costs
        for _ in range(horizon):
            values = self.period_costs + self.expected_next(values)
        return values


class _SolutionInFractions(_Lacking):
    """A `Solution` in traced fractions."""

    def __init__(self, evaluation: _EvaluationInFractions) -> None:
        self.evaluation = evaluation
        self.cost = self.lower = self.upper = evaluation.cost

    @property
    def bias(self) -> Any:
        return self.evaluation.bias


class ModelInFractions(_Lacking):
    """Stands in for a `Model`, and gives the same figures as traced fractions."""

    def __init__(self, model: Model) -> None:
        self.problem, self.levels, self.max_level = model.problem, model.levels, model.max_level
        self.terms = terms_of(model.problem)
        self.notes: list[str] = []
        self._model, self._exact = model, Exact(self.terms)

    def at(self, level: Any) -> _EvaluationInFractions:
        if (whole := traced(level).value).denominator != 1:
            raise NotRationalError("it uses a level that is not whole")
        chain = self._exact.at(int(whole))
        return _EvaluationInFractions(chain, f"exact.at({whole})", self.terms.lead_time)

    @property
    def costs(self) -> Any:
        return _array(Traced(self._exact.cost(x), f"exact.cost({x})") for x in self.levels.tolist())

    @property
    def path(self) -> Any:
        return self._model.path

    @cached_property
    def path_costs(self) -> Any:
        starts = (self.path[: end + 1].tolist() for end in range(len(self.path)))
        return _array(
            [
                Traced(self._exact.path_cost(level, path), f"exact.path_cost({level}, {path})")
                for level in self.levels.tolist()
            ]
            for path in starts
        )

    def quantile(self, share: Any, periods: int = 1) -> float:
        return self._model.quantile(share, periods)

    def periods_to_sell(self, quantity: Any) -> Traced:
        amount = traced(quantity).value
        text = f"exact.periods_to_sell({as_text(amount)})"
        return Traced(self._exact.periods_to_sell(amount), text)

    @cached_property
    def optimum(self) -> _SolutionInFractions:
        if is_plain(self.problem):
            highest, orders = morton_bounds(Lattice(self.problem, 1.0, False))
            highest, largest = highest + _ROOM, orders - 1 + _ROOM
        else:
            states = self._model.optimum.evaluation.states
            room = _ROOM + self.terms.pack + self.terms.min_order
            highest, largest = (
                int(most) + room for most in (states.sum(1).max(), states[:, -1].max())
            )
            self.notes.append(
                f"The optimum is that among policies that keep the position to {highest} and "
                f"orders to {largest}. Wider bounds gave no better policy in floating point."
            )
        chain, name = self._exact.optimum(highest, largest), f"exact.optimum({highest}, {largest})"
        return _SolutionInFractions(_EvaluationInFractions(chain, name, self.terms.lead_time))
