"""The paper's statements as conjectures, under order rules, a shelf life or a cycle.

Levels are tried from 0 upwards, and paths from the shortest, so that the first counter-example is
the smallest.
"""

import contextlib
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Float
from scipy import special

from jaxinv.base._inputs import ConvergenceError, InputError
from jaxinv.base._results import mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.checks._check import ERROR_RATE, Evidence, NotApplicableError
from jaxinv.checks._subject import Subject, once
from jaxinv.checks.claims._paper import span_of_the_bias
from jaxinv.exact._evaluate import Evaluation, count_states_within
from jaxinv.model.policies._simple import BaseStock
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._system import phases_of
from jaxinv.simulate._curve import simulate_levels

_MOST_LEVELS = 120
_MOST_STATES = 100_000  # of one level, which then takes about a second
_SEEDS = 128
_PERIODS = 5000
_PATHS = 2000
_ROUNDING = 1e-9


def _levels(subject: Subject) -> Floats:
    """The levels to try: evenly spaced, and in whole steps if demand comes in whole steps."""
    unit = subject.lattice.unit
    if subject.lattice.gridded or subject.max_level < 2 * unit:
        return np.linspace(0, subject.max_level, _MOST_LEVELS // 2)
    steps = subject.lattice.steps(subject.max_level)[0]
    return unit * np.arange(0.0, steps + 1, math.ceil(steps / _MOST_LEVELS))


@once
def _exact(subject: Subject) -> list[Evaluation]:
    """The exact evaluations of the lowest levels, as far as they are within reach."""
    found: list[Evaluation] = []
    for level in () if subject.lattice.gridded else _levels(subject):
        if count_states_within(subject.lattice, BaseStock(level)) > _MOST_STATES:
            break
        try:
            found.append(
                subject.evaluator(subject.problem, BaseStock(level), device=subject.device)
            )
        except (InputError, ConvergenceError):
            break
    return found


@once
def _costs(subject: Subject) -> Float[np.ndarray, "levels runs"]:
    """The long-run cost of each level in each run. If all costs are exact, there is one run."""
    levels = _levels(subject)
    if len(exact := _exact(subject)) == len(levels):
        return np.array([[each.cost] for each in exact])
    options = {"seeds": _SEEDS, "periods": _PERIODS, "seed": subject.seed}
    means = simulate_levels(subject.problem, levels, **options)
    return np.asarray(means.amounts.cost(subject.problem))


def _on_costs(
    subject: Subject, samples: Float[np.ndarray, "cases runs"], bound: float, width: int
) -> Evidence:
    """Evidence that the mean of each row of `samples` is at most `bound`, allowing for noise.

    Each row was worked out from the costs of `width` neighbouring levels.
    """
    levels = _levels(subject)
    costs = _costs(subject).mean(1)
    observed, stderr = mean_and_stderr(samples)
    exact = samples.shape[1] == 1
    noise = -special.stdtrit(_SEEDS - 1, ERROR_RATE / 2 / len(observed)) * stderr
    allowed = bound + (subject.tolerance if exact else noise + 1e3 * subject.tolerance)

    def describe(at: int) -> dict[str, Any]:
        return {"levels": levels[at : at + width], "costs": costs[at : at + width]}

    method = "exact" if exact else "statistical"
    return Evidence(method, observed, allowed, "level", levels[width - 2 : -1], describe)


def convex_cost(subject: Subject) -> Evidence:
    return _on_costs(subject, -np.diff(_costs(subject), 2, axis=0) / 2, 0.0, width=3)


def lipschitz(subject: Subject) -> Evidence:
    rises = np.diff(_costs(subject), axis=0) / _levels(subject)[1]
    evidence = _on_costs(
        subject, rises * np.sign(rises.mean(1, keepdims=True)), subject.dearer, width=2
    )
    return evidence._replace(note="Only the long-run cost was tested.")


def _bias_spans(subject: Subject, bound: Callable[[Floats], Floats]) -> Evidence:
    """Evidence that the span of the bias is within `bound`, at the levels within reach."""
    spans = {}
    for level, each in zip(_levels(subject), _exact(subject), strict=False):
        if each._chain.count_in_full() > _MOST_STATES:
            break
        with contextlib.suppress(InputError, ConvergenceError):  # no single bias
            spans[level] = span_of_the_bias(each)
    if len(spans) < 2:
        raise NotApplicableError("The bias needs exact values, which are out of reach here.")
    levels = np.array(list(spans))
    note = (
        f"Between states of one phase that are reached from empty, for levels up to {levels[-1]:g}."
    )
    return Evidence(
        "exact",
        list(spans.values()),
        bound(levels) + 1e3 * subject.tolerance,
        "level",
        levels,
        note=note,
    )


def bias_span(subject: Subject) -> Evidence:
    if subject.lead_time == 0:
        raise NotApplicableError("With lead time 0 the paper's bound is 0, whatever the rules.")
    return _bias_spans(subject, subject.paper_bound)


def sharp_bias(subject: Subject) -> Evidence:
    return _bias_spans(subject, subject.sharp_bound)


def convex_on_paths(subject: Subject) -> Evidence:
    """Evidence that the total cost up to each period is convex in the level, on every path."""
    problem = subject.problem
    levels = _levels(subject)
    periods = 3 * (problem.lead_time + max(phases_of(problem), problem.shelf_life or 1)) + 20
    count = max(min(_PATHS, 4_000_000 // (periods * len(levels))), 2)
    demand = subject.demand(count, periods).T
    start = Inventory.empty(problem, np.zeros((len(levels), count)))
    totals = np.cumsum(subject.dynamics(problem, start, levels[:, None], demand).cost, 0)
    bulges = -np.diff(totals, 2, axis=1) / 2

    def describe(index: int) -> dict[str, Any]:
        period, at = divmod(index, len(levels) - 2)
        path = bulges[period, at].argmax()
        three = slice(at, at + 3)
        return {
            "levels": levels[three],
            "demand": demand[: period + 1, path],
            "costs": totals[period, three, path],
        }

    lengths = np.arange(1, periods + 1)[:, None]
    return Evidence(
        "pathwise", bulges.max(2), _ROUNDING * totals.max(), "periods", lengths, describe
    )


CONJECTURES: dict[str, Callable[[Subject], Evidence]] = {
    "lemma-1": convex_cost,
    "lemma-8": lipschitz,
    "lemma-9": bias_span,
    "sharp-bias": sharp_bias,
    "pathwise-convexity": convex_on_paths,
}
