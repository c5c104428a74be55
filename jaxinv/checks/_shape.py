"""Checks on the cost as a function of the level: convexity and the Lipschitz factor."""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Floats
from jaxinv.checks._check import Evidence, combine
from jaxinv.checks._subject import StatePaths, Subject, once
from jaxinv.checks.claims import _paper

_LEVELS = 41


class Ladder(NamedTuple):
    """Levels up to U, each from full stock, on the same demand. Paths are (levels, runs, …)."""

    levels: Floats
    demand: Floats
    paths: StatePaths


@once
def ladder(subject: Subject) -> Ladder:
    levels = subject.snap(np.linspace(0, subject.max_level, _LEVELS))
    runs = max(256 // (subject.lead_time + 1), 2)
    demand = subject.snap(subject.demand(runs, 300 + 4 * subject.lead_time))
    paths = subject.run(subject.corner(levels.repeat(runs)), np.tile(demand, (_LEVELS, 1)))
    return Ladder(
        levels, demand, StatePaths(*(p.reshape(_LEVELS, runs, *p.shape[1:]) for p in paths))
    )


def _above_chords(
    subject: Subject, method: str, levels: Floats, cost: Float[np.ndarray, "levels runs"]
) -> Evidence:
    """Evidence of how far each cost lies above the chord between its neighbours."""
    middle, chord, _ = _paper.chords(levels, cost.T)
    bulge = (middle - chord).T

    def describe(index: int) -> dict[str, Any]:
        row, run = divmod(index, cost.shape[1])
        case = {"levels": levels[row : row + 3], "costs": cost[row : row + 3, run]}
        return case | ({"demand": ladder(subject).demand[run]} if cost.shape[1] > 1 else {})

    return Evidence(method, bulge, subject.tolerance, "level", levels[1:-1, None], describe)


def _exact_curve(subject: Subject) -> tuple[Floats, Floats]:
    return subject.model.levels, subject.model.costs[:, None]


def convex_cost(subject: Subject) -> Evidence:
    """Lemma 1."""
    if subject.exact:
        return _above_chords(subject, "exact", *_exact_curve(subject))
    levels, _, paths = ladder(subject)
    return _above_chords(subject, "pathwise", levels, paths.cost.mean((1, 2))[:, None])


def convex_on_paths(subject: Subject) -> Evidence:
    """Convexity on each path. It holds as total sales are a minimum of affine functions."""
    levels, _, paths = ladder(subject)
    return _above_chords(subject, "pathwise", levels, paths.cost.mean(2))


def convex_loss(subject: Subject) -> Evidence:
    """Lemma 7."""
    problem = subject.problem
    if subject.exact:
        method = "exact"
        levels, cost = _exact_curve(subject)
        loss = _paper.modified_losses(subject.model)[:, None]
        mean = float(problem.demand.mean)
    else:
        method = "pathwise"
        levels, demand, paths = ladder(subject)
        cost, loss = (part.mean((1, 2))[:, None] for part in (paths.cost, paths.modified_cost))
        mean = float(demand.mean())
    mismatch = np.abs(loss - cost + problem.penalty * mean)[:, 0]
    identity = Evidence(method, mismatch, subject.tolerance, "level", levels)
    return combine(
        {"|g − (λ − pμ)|": identity, "bulge": _above_chords(subject, method, levels, loss)}
    )


def lipschitz(subject: Subject) -> Evidence:
    """Lemma 8."""
    levels, demand, paths = ladder(subject)
    bound = subject.constants.lipschitz * subject.dearer + subject.tolerance / subject.max_level

    def on_ladder(observed: Floats, bound: float) -> Evidence:
        def describe(index: int) -> dict[str, Any]:
            row, run = divmod(index, len(demand))
            return {"other_level": levels[row + 1], "demand": demand[run]}

        return Evidence("pathwise", observed, bound, "level", levels[:-1, None], describe)

    change = np.abs(np.diff(paths.modified_cost, axis=0)).max(2) / np.diff(levels)[:, None]
    parts = {
        "slope in one period": on_ladder(change, bound),
        "fall in an entry": on_ladder(np.maximum(-np.diff(paths.states, axis=0), 0).max((2, 3)), 0),
    }
    if subject.exact:
        slopes, _, at = _paper.lipschitz(subject.model)
        slopes = np.maximum(slopes - subject.tolerance / np.diff(subject.model.levels), 0)
        parts["long-run slope"] = Evidence("exact", slopes, bound, "level", at)
    return combine(parts)
