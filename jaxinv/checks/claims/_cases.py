"""Small problems to try a claim on: drawing them, varying them, and making them simpler."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, choice, whole
from jaxinv.checks.claims._model import AlikeProblems, Model, ModelInBatch, has_whole_sizes
from jaxinv.exact.spaces._family import Level, family_of
from jaxinv.model.demand._cycle import Cycle
from jaxinv.model.demand._dependent import need_independent
from jaxinv.model.demand._mixtures import pmf
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._rules import DEFAULTS, QUANTITIES
from jaxinv.search._curve import default_max_level

LEAD_TIMES = (1, 2, 3, 4)
PENALTIES = (1, 2, 4, 9, 19, 99, 0.5, 0.1, 0.01)  # times the holding cost, the simplest first
WHOLE = 1000  # a chance is a whole number of thousandths
MOST_LEVELS = 30
MOST_STATES = 150  # of a level
_FEWEST_LEVELS = 4
_BATCH = 24
_GRAINS = (500, 100, 10, 1)  # thousandths


class Case(NamedTuple):
    """A small problem as plain numbers, which a search can vary.

    `points` and `chances` have a tuple for each law of a cycle. They are empty if the user fixed
    the demand.
    """

    points: tuple[tuple[int, ...], ...]
    chances: tuple[tuple[int, ...], ...]
    lead_time: int
    penalty: float

    @property
    def structure(self) -> tuple[Any, ...]:
        """What the cases of a batch share."""
        return self.points, self.lead_time


def _rounded(weights: Any, grain: int = 1) -> tuple[int, ...] | None:
    """Chances in thousandths, in proportion to `weights`, each a positive multiple of `grain`.

    Returns None if the grain is too coarse for that.
    """
    steps = np.maximum(np.rint(np.divide(weights, sum(weights)) * WHOLE / grain), 1).astype(int)
    steps[steps.argmax()] += WHOLE // grain - steps.sum()
    return tuple((grain * steps).tolist()) if steps.min() > 0 else None


def _problem(keywords: dict[str, Any]) -> Problem:
    return Problem(**keywords)


class SmallProblems:
    """All small problems that have some keywords of `Problem` fixed."""

    def __init__(self, fixed: dict[str, Any], cycle: int, max_level: int | None, seed: int) -> None:
        for name in fixed:
            choice("keyword", name, ("demand", "lead_time", "holding", "penalty", *DEFAULTS))
        self.cycle = whole("cycle", cycle, least=1, most=7)
        if self.cycle > 1 and "demand" in fixed:
            raise InputError("cycle is for laws that are searched: give a cycle as the demand")
        self.fixed, self.max_level = fixed, max_level
        self.example = _problem({"demand": pmf([0.5, 0.5])} | fixed)
        need_independent(self.example.demand, "refute")
        has_lead_time = fixed.keys() & {"lead_time", "lead_time_pmf"}
        self.lead_times = (self.example.lead_time,) if has_lead_time else LEAD_TIMES
        scale = float(self.example.holding) or 1
        self.penalties = [float(f"{scale * ratio:.10g}") for ratio in PENALTIES]
        self.penalties = [float(self.example.penalty)] if "penalty" in fixed else self.penalties
        self.sizes = [math.ceil(getattr(self.example, name) or 0) for name in QUANTITIES]
        self.random = np.random.default_rng(seed)
        self._family = functools.lru_cache(512)(self._new_family)

    # From a case to a model

    def problem(self, case: Case) -> Problem:
        laws = [pmf(np.divide(c, WHOLE), p) for p, c in zip(case.points, case.chances, strict=True)]
        demand = {"demand": Cycle(tuple(laws)) if laws[1:] else laws[0]} if laws else {}
        return _problem(
            self.fixed | demand | {"lead_time": case.lead_time, "penalty": case.penalty}
        )

    def _new_family(self, points: tuple[tuple[int, ...], ...], lead_time: int) -> list[Level]:
        if not (points and has_whole_sizes(self.example)):
            return []
        problem = self.problem(Case(points, tuple(map(_even, points)), lead_time, 1))
        top = self.max_level or max(MOST_LEVELS, 4 * max(self.sizes))
        return family_of(problem, np.array(points), top, MOST_STATES)

    def models(self, cases: Sequence[Case], top: int | None = None) -> Iterator[Model]:
        """The models of cases that share a structure, with levels up to `top`.

        Yields none if the structure is too large.
        """
        family = self._family(*cases[0].structure)
        if len(family) > (self.max_level or _FEWEST_LEVELS - 1):
            chances = np.reshape([case.chances for case in cases], (len(cases), -1)) / WHOLE
            penalties = np.array([case.penalty for case in cases], float)
            batch = AlikeProblems(family[: top and top + 1], chances, penalties)
            yield from (ModelInBatch(self.problem(c), batch, at) for at, c in enumerate(cases))
        elif not family or cases[0].lead_time == self.lead_times[0]:  # one by one, and slowly
            for problem in map(self.problem, cases[: 2 if cases[0].points else None]):
                yield Model(problem, top or self.max_level or usual_max_level(problem))

    # Searching

    def pick(self, among: Sequence[Any]) -> Any:
        return among[int(self.random.integers(len(among)))]

    def _points(self, count: int) -> tuple[int, ...]:
        """Draws the values of a law of demand. Any size that an order rule names is more likely."""
        most = max(self.pick([1, 2, 4, 7, 7, max(self.sizes) + 1, 2 * max(self.sizes)]), count - 1)
        weights = 1.0 + most * np.isin(np.arange(most + 1), self.sizes) / 2
        drawn = self.random.choice(most + 1, count, replace=False, p=weights / weights.sum())
        return tuple(sorted(drawn.tolist()))

    def _chances(self, count: int, grain: int) -> tuple[int, ...]:
        weights = self.random.dirichlet([self.pick([0.25, 1])] * count) + 1e-6
        return _rounded(weights, grain) or _even(range(count))

    def _batch(
        self, points: tuple[tuple[int, ...], ...], lead_time: int, grains: Any
    ) -> list[Case]:
        return [
            Case(
                points,
                tuple(self._chances(len(each), self.pick(grains)) for each in points),
                lead_time,
                self.pick(self.penalties),
            )
            for _ in range(_BATCH)
        ]

    def fresh(self) -> list[Case]:
        """A batch of new random cases, which share one structure."""
        count = self.pick([2, 3])
        points = tuple(
            self._points(count) for _ in range(self.cycle * ("demand" not in self.fixed))
        )
        return self._batch(points, self.pick(self.lead_times), _GRAINS[1:])

    def near(self, case: Case) -> list[Case]:
        """A batch of cases like `case`. Half of the time a point or the lead time moves too."""
        if self.random.random() < 0.5:
            case = self.pick(list(self._moved(case, (-1, 1))) or [case])

        def shaken(chances: tuple[int, ...]) -> tuple[int, ...]:
            factors = np.exp(self.random.normal(0, self.pick([0.1, 0.5, 1.5]), len(chances)))
            return _rounded(chances * factors) or chances

        return [
            case._replace(
                chances=tuple(map(shaken, case.chances)),
                penalty=self.pick([case.penalty, self.pick(self.penalties)]),
            )
            for _ in range(_BATCH)
        ]

    def _moved(self, case: Case, steps: Sequence[int]) -> Iterator[Case]:
        """The cases that differ from `case` by one of `steps`, in the lead time or in one point."""
        for step in steps:
            if case.lead_time + step in self.lead_times:
                yield case._replace(lead_time=case.lead_time + step)
            for law, points in enumerate(case.points):
                for at, point in enumerate(points):
                    if point + step >= 0 and point + step not in points:
                        moved = (*points[:at], point + step, *points[at + 1 :])
                        yield case._replace(
                            points=(*case.points[:law], moved, *case.points[law + 1 :])
                        )

    # Shrinking

    def size_of(self, case: Case) -> tuple[int, ...]:
        """The sort key of simplicity: fewer points, then rounder chances, then smaller numbers."""
        points, chances = (list(itertools.chain(*each)) for each in case[:2])
        digits = min(at for at, grain in enumerate(_GRAINS) if not any(c % grain for c in chances))
        penalty = self.penalties.index(case.penalty)
        return len(points), max(digits, 1), case.lead_time, sum(points), penalty, digits

    def simpler(self, case: Case) -> Iterator[list[Case]]:
        """Batches of cases that are a little smaller, the smallest first."""
        others = [case, *self._moved(case, (-1,))]
        if case.points and len(case.points[0]) > 2:
            for at in range(3):
                points, chances = (tuple(e[:at] + e[at + 1 :] for e in part) for part in case[:2])
                others.append(case._replace(points=points, chances=chances))
        if divisor := math.gcd(*itertools.chain(*case.points)):
            others.append(
                case._replace(points=tuple(tuple(p // divisor for p in e) for e in case.points))
            )
        small = [tuple(self._points(2) for _ in case.points) for _ in range(12)]
        others += [
            Case(points, tuple(map(_even, points)), self.pick(self.lead_times), case.penalty)
            for points in small
        ]
        for other in sorted(others, key=self.size_of):
            rounded = ([_rounded(each, grain) for each in other.chances] for grain in _GRAINS)
            cases = [
                other._replace(chances=tuple(filter(None, chances)), penalty=penalty)
                for chances in rounded
                if all(chances)
                for penalty in self.penalties
            ]
            cases += self._batch(other.points, other.lead_time, _GRAINS[1:3])
            if cases := [each for each in set(cases) if self.size_of(each) < self.size_of(case)]:
                yield sorted(cases, key=lambda each: (self.size_of(each), each))


def _even(points: Sequence[int]) -> tuple[int, ...]:
    """Equal chances for the points, in thousandths. The first takes the remainder."""
    share = WHOLE // len(points)
    return (WHOLE - share * (len(points) - 1), *[share] * (len(points) - 1))


def usual_max_level(problem: Problem) -> int:
    return max(math.ceil(default_max_level(problem)), _FEWEST_LEVELS)
