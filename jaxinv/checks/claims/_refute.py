"""`refute`, which searches for a counter-example to a claim, and its result."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from jaxinv.base._inputs import InputError, TooLargeError, check_seed, choice, whole
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._files import PathLike, write_atomically
from jaxinv.checks._conjectures import CONJECTURES
from jaxinv.checks._run import STATEMENTS, check_verifiable, run_check
from jaxinv.checks._subject import Subject
from jaxinv.checks.claims._cases import SmallProblems, usual_max_level
from jaxinv.checks.claims._certificates import script_of
from jaxinv.checks.claims._comparison import Claim, ClaimSides, name_of, statement_of
from jaxinv.checks.claims._describing import described
from jaxinv.checks.claims._model import Model
from jaxinv.checks.claims._paper import CLAIMS
from jaxinv.checks.claims._search import Hunt
from jaxinv.model.system._problem import Problem, listed_problems
from jaxinv.model.system._system import is_plain
from jaxinv.report import _figures

_TRIES, _SECONDS = 10_000, 120
_OF_PAIRS = ("lemma-5", "lemma-9", "lemma-c1", "lemma-c2", "lemma-c3", "lemma-c4", "lemma-c5")


@dataclass(frozen=True, eq=False)
class Refutation(Result):
    """A certified counter-example; or, if none was found, the tightest case.

    Attributes:
        claim: The claim's name.
        problem, max_level: The case.
        level: The level of the worst entry, if the claim gives its levels, as the paper's do.
        observed, bound: The two sides of that entry.
        tried: How many problems were tried, before any shrinking.
        certified: How a counter-example was checked: in "fractions", or by certified "bounds".
    """

    claim: str
    refuted: bool
    problem: Problem
    max_level: int
    level: float | None
    observed: float
    bound: float
    tried: int
    certified: str | None
    notes: tuple[str, ...]
    _comparison: ClaimSides = field(repr=False)
    _script: str = field(repr=False)

    @property
    def share(self) -> float | None:
        """`observed / bound`, if the bound is above 0."""
        return self.observed / self.bound if self.bound > 0 else None

    def certificate(self, path: PathLike) -> None:
        """Writes a script, on the standard library alone, that exits with 0 if the case stands."""
        if not self.refuted:
            raise InputError("no counter-example was found, so there is nothing to certify")
        write_atomically(path, self._script.encode(errors="replace"))

    def __str__(self) -> str:
        level = "" if self.level is None else f", level {self.level:g}"
        sides = f"observed {self.observed:.7g}, bound {self.bound:.7g}"
        case = f"{described(self.problem)}{level}: {sides}"
        if self.refuted:
            how = "in fractions" if self.certified == "fractions" else "by certified bounds"
            verdict = f"{self.claim} is false. With {case}. Checked {how}."
        else:
            count = f"{self.tried:,} problem{'s' * (self.tried > 1)}"
            share = "" if self.share is None else f", {self.share:.1%} of it"
            verdict = f"{self.claim} survived {count}. The tightest is {case}{share}."
        return " ".join([verdict, *self.notes])

    def _columns(self) -> Columns:
        names = ("claim", "refuted", "level", "observed", "bound", "share", "tried", "certified")
        row = {name: getattr(self, name) for name in names} | {"problem": described(self.problem)}
        return {name: [value] for name, value in row.items()}

    def _figure(self) -> Picture:
        observed, bound, levels, _ = self._comparison
        axis, places = ("entry", np.arange(len(bound))) if levels is None else ("level", levels)
        title = f"{self.claim}: {described(self.problem)}"
        return _figures.two_sides(places, observed, bound, axis, title)


def _simulated(name: str, seed: int) -> Claim:
    """A check that is not exact, as a claim. A statistical one must fail on three seeds."""

    def claim(model: Model) -> tuple[Any, ...]:
        for attempt in range(3):
            check = run_check(Subject(model.problem, model.max_level, seed + attempt), name)
            if check.holds is None:
                raise TooLargeError(check.note)
            if check.holds or check.method != "statistical":
                break
        return check.observed, check.bound, check.worst_case.get("level", model.max_level)

    return claim


def _check_fits(name: str, problem: Problem) -> None:
    """Refuses a problem on which the paper's statement `name` cannot be tested."""
    if not is_plain(problem) and name not in CONJECTURES:
        raise InputError(
            f"{name} is tested only in the paper's model. Under other rules, try "
            f"{', '.join(CONJECTURES)} or a claim of your own"
        )
    if name in _OF_PAIRS and not problem.lead_time:
        raise InputError(f"{name} says nothing at a lead time of 0")


def refute(
    claim: str | Claim,
    *,
    problems: Iterable[Problem] | None = None,
    cycle: int = 1,
    max_level: int | None = None,
    tries: int | None = None,
    seed: int = 0,
    progress: bool = True,
    **model: Any,
) -> Refutation:
    """Searches for a counter-example to `claim`, shrinks it, and checks it in fractions.

    Args:
        claim: The name of a check, such as "lemma-1". Or a function of a `Model` that returns what
            it observed and its bound, as numbers or arrays, and perhaps their levels.
        problems: Your own, to try in place of a search.
        cycle: Search laws that take turns in a cycle of so many periods.
        max_level: By default as high as is quick; for your own problems, twice the best level.
        tries: How many problems. By default 10,000, or as many as take two minutes.
        model: Keywords of `Problem`, which are held fixed. The law, the lead time and the penalty
            are searched, unless they are among them.

    >>> def convex(model):
    ...     return model.costs[1:-1], (model.costs[:-2] + model.costs[2:]) / 2
    >>> found = refute(convex, pack=3, progress=False)
    >>> found.refuted, found.certified
    (True, 'fractions')
    """
    seed, is_own = check_seed(seed), callable(claim)
    max_level = None if max_level is None else whole("max_level", max_level, least=2, most=2000)
    tries = None if tries is None else whole("tries", tries, least=1, most=10**9)
    if callable(claim):
        name, statement, function = name_of(claim), statement_of(claim), claim
    else:
        name = choice("check", claim, STATEMENTS)
        statement, function = STATEMENTS[name][1], CLAIMS.get(name) or _simulated(name, seed)

    if problems is None:
        cases = SmallProblems(model, cycle, max_level, seed)
        if not is_own:
            _check_fits(name, cases.problem(cases.fresh()[0]))
        with progress_bar("Searching", tries or _TRIES, progress) as on_progress:
            hunt = Hunt(function, is_own and max_level is None, on_progress)
            hunt.through(cases, tries or _TRIES, math.inf if tries else _SECONDS)
    else:
        if model or cycle != 1 or tries is not None:
            raise InputError("your own problems are all tried as they are: give nothing to search")
        if not (given := listed_problems(problems)):
            raise InputError("the list of problems is empty")
        for problem in given:
            check_verifiable(problem)
            if not is_own:
                _check_fits(name, problem)
        with progress_bar("Searching", len(given), progress) as on_progress:
            hunt = Hunt(function, False, on_progress)
            hunt.among(Model(each, max_level or usual_max_level(each)) for each in given)
    return _result(hunt, name, statement)


def _result(hunt: Hunt, name: str, statement: str) -> Refutation:
    """The `Refutation` of a finished hunt: its counter-example, or else its tightest case."""
    if hunt.tightest is None:
        raise TooLargeError(f"{name} could be tried on no problem: {hunt.out_of_reach}")
    (model, seen, _), proof = hunt.tightest, hunt.proof
    worst = int(seen.gaps.argmax())
    entry = (
        seen.observed[worst],
        seen.bound[worst],
        None if seen.levels is None else seen.levels[worst],
    )
    observed, bound, level = entry if proof is None else proof[1:4]
    skipped = f"{hunt.skipped:,} more could not be tried, the last because {hunt.out_of_reach}."
    remarks = {
        skipped: hunt.skipped,
        f"{hunt.rounding:,} seemed to fail, and did not when checked again.": hunt.rounding,
        "The search stopped after two minutes: set tries for more.": hunt.is_out_of_time,
    }
    return Refutation(
        claim=name,
        refuted=proof is not None,
        problem=model.problem,
        max_level=model.max_level,
        level=None if level is None else int(level) if level % 1 == 0 else float(level),
        observed=float(observed),
        bound=float(bound),
        tried=hunt.tried,
        certified=proof and proof.method,
        notes=tuple(proof.notes if proof else (text for text, is_so in remarks.items() if is_so)),
        _comparison=seen,
        _script="" if proof is None else script_of(proof, name, statement, model),
    )
