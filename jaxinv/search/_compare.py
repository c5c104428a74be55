"""`compare`: each well-known policy's cost, and its gap to the optimum."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from jaxinv.base._batches import Results, gathered, one_by_one
from jaxinv.base._inputs import (
    COMPARED,
    FAILURES,
    ConvergenceError,
    InputError,
    TooLargeError,
    check_seed,
    choice,
    positive_or_none,
)
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._text import listed
from jaxinv.exact._optimal import optimum
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.demand._dependent import is_known
from jaxinv.model.policies._checks import check_policy
from jaxinv.model.policies._simple import Policy, is_policy
from jaxinv.model.system._problem import Problem, check_problem, listed_problems
from jaxinv.model.system._system import is_plain
from jaxinv.report import _figures
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._rivals import Rival, Rivals, gap_of, kinds_with_rules

if TYPE_CHECKING:
    from pandas import DataFrame

Wanted: TypeAlias = Iterable[str] | Mapping[str, Policy | str] | None
# Numbers of states. Each limit keeps its part of the work to seconds.
_MOST_OPTIMAL, _MOST_OPTIMAL_RULED, _MOST_EVALUATED = 5_000_000, 500_000, 300_000
_FOR_RULES = ("min-max", "by-phase")


@dataclass(frozen=True, eq=False)
class Comparison(Result):
    """Policies side by side in one problem. Each array has an entry for each of `policy`.

    Attributes:
        policy: Their names.
        cost, stderr: The long-run cost a period. `stderr` is 0 where that is exact.
        gap: How far it is above the `reference`: 0.03 for 3%. NaN if that costs nothing.
        reference: "optimal" or, where the optimum is out of reach, the name of the cheapest.
        parameters, policies: By name, the numbers of those that have a few, and the policies.
        notes: What was left out and why, and what else bears on the figures.
    """

    policy: tuple[str, ...]
    cost: Floats
    stderr: Floats
    gap: Floats
    reference: str
    parameters: dict[str, dict[str, Any]] = field(repr=False)
    policies: dict[str, Policy] = field(repr=False)
    notes: tuple[str, ...]

    def _columns(self) -> Columns:
        figures = {name: getattr(self, name) for name in ("policy", "cost", "stderr", "gap")}
        parameters = [listed(self.parameters[name]) for name in self.policy]
        return figures | {"reference": [self.reference] * len(parameters), "parameters": parameters}

    def _figure(self) -> Picture:
        return _figures.gaps(self.to_frame())

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.gaps(table)


def _checked(policies: Wanted) -> dict[str, Policy | str] | None:
    """The policies that a user asked for, by label. Each is a kind's name or a policy."""
    if policies is None:
        return None
    given = [policies] if isinstance(policies, str) else policies
    if not isinstance(given, Iterable) or is_policy(given):
        raise InputError("policies must be a list of names, or a dict from your labels to policies")
    found: dict[str, Policy | str] = {}
    for label, each in given.items() if isinstance(given, Mapping) else ((n, n) for n in given):
        if not isinstance(label, str):
            raise InputError('a policy of your own needs a label: policies={"mine": policy, …}')
        if label == "optimal" and each != label:
            raise InputError('the label "optimal" is kept for the optimal policy: choose another')
        found[label] = choice("policy", each, COMPARED) if isinstance(each, str) else each
    if not found:
        raise InputError("there are no policies to compare")
    return found


def _usual(lattice: Lattice) -> list[str]:
    """The kinds of policy that suit this problem."""
    if not is_plain(lattice.problem):
        return ["optimal", *kinds_with_rules(lattice)]
    kinds = [kind for kind in COMPARED if kind not in _FOR_RULES]
    return kinds if is_known(lattice.problem.demand) else kinds[:4]


def _optimum(lattice: Lattice) -> tuple[Rival | None, list[str]]:
    """The optimum, or None if it is out of reach; and the notes on it."""
    if not is_known(lattice.problem.demand):
        return None, ["The optimum is not known for this demand, so gaps are to the best policy."]
    limit = _MOST_OPTIMAL if is_plain(lattice.problem) else _MOST_OPTIMAL_RULED
    try:
        found = optimum(lattice, limit=limit)
    except (TooLargeError, ConvergenceError):
        return None, ["The optimum is out of reach, so gaps are to the best policy."]
    except InputError as error:
        return None, [f"Gaps are to the best policy, since {error}."]
    return Rival(found.policy, found.cost, 0.0, {}), list(found.notes)


def _comparison(
    problem: Problem,
    wanted: dict[str, Policy | str] | None,
    step: float | None,
    seed: int,
    on_progress: OnProgress,
) -> Comparison:
    """Compares the `wanted` policies, or else the usual ones, in one problem."""
    check_problem(problem)
    lattice = Lattice.of(problem, step)
    best, notes = _optimum(lattice)
    # Costs on a grid lie a little above simulated ones, so the two are not mixed.
    has_few = not is_plain(problem) or lattice.gridded
    exactly = best is not None and (has_few or ExactCosts(lattice).has_few_states(_MOST_EVALUATED))
    if exactly and lattice.gridded:
        notes.append(f"Demand was put on a grid of step {lattice.unit:g}.")
    rivals = Rivals(lattice, step, seed, exactly=exactly)

    is_large = best is None and wanted is None
    found: dict[str, Rival] = {}
    chosen = wanted or {kind: kind for kind in _usual(lattice)}
    for label, each in chosen.items():
        try:
            if isinstance(each, str) and each.startswith("myopic") and is_large:
                notes.append(f"{label} is left out: its table has as many states as the optimum's.")
            elif not isinstance(each, str):
                check_policy(each, problem)
                found[label] = rivals.scored_own(each)
            elif rival := best if each == "optimal" else rivals.best(each):
                found[label] = rival
        except FAILURES as error:
            if wanted is not None and not isinstance(error, TooLargeError):
                raise
            notes.append(f"{label} is left out: {error}.")
        on_progress(1 / len(chosen))
    if not found:
        raise TooLargeError(" ".join(notes))

    reference = "optimal" if best else min(found, key=lambda label: found[label].cost)
    least = (best or found[reference]).cost
    rows = [(each.cost, each.stderr, gap_of(each.cost, least)) for each in found.values()]
    cost, stderr, gap = np.array(rows, float).T
    parameters = {label: each.parameters for label, each in found.items()}
    policies = {label: each.policy for label, each in found.items()}
    return Comparison(
        tuple(found), cost, stderr, gap, reference, parameters, policies, tuple(notes)
    )


@overload
def compare(
    problem: Problem,
    policies: Wanted = ...,
    *,
    step: float | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> Comparison: ...


@overload
def compare(
    problem: Iterable[Problem],
    policies: Wanted = ...,
    *,
    step: float | None = ...,
    seed: int = ...,
    progress: bool = ...,
) -> Results[Comparison]: ...


def compare(
    problem: Problem | Iterable[Problem],
    policies: Wanted = None,
    *,
    step: float | None = None,
    seed: int = 0,
    progress: bool = True,
) -> Comparison | Results[Comparison]:
    """The best policy of each kind, with its long-run cost and its gap to the optimum.

    Costs are exact where states are few. Otherwise all policies are simulated on the same demand,
    and if the optimum is out of reach, gaps are to the best of them.

    Args:
        problem: One, or a list, which gives `Results`.
        policies: Any of "optimal", "base-stock", "capped", "constant", "myopic", "myopic-2",
            "vector", "dual-balancing", "projected", "pretrained", "min-max" and "by-phase". By
            default all that suit the problem. Or a dict from labels to names or your own policies.
        step: The grid for continuous demand, as in `evaluate`.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=2)
    >>> compare(problem, ["base-stock", "vector"], progress=False).gap.round(3).tolist()
    [0.037, 0.059]
    """
    problems = listed_problems(problem)
    options = _checked(policies), positive_or_none("step", step), check_seed(seed)
    with progress_bar("Comparing", len(problems), progress) as on_progress:
        outcomes = one_by_one(lambda each: _comparison(each, *options, on_progress), problems)
        results = gathered(outcomes, problems)
    return results._only() if isinstance(problem, Problem) else results
