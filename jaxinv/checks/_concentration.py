"""Lemmas 3 and 4: how often a mean cost strays from the loss."""

from typing import Any, NamedTuple

import numpy as np
from scipy import special

from jaxinv.base._types import Floats
from jaxinv.checks._bias import simulated_loss
from jaxinv.checks._check import ERROR_RATE, Evidence
from jaxinv.checks._subject import Subject, once
from jaxinv.checks.claims._paper import expected_modified_cost

_DELTA = 0.05
_RUNS = 400
_LENGTHS = np.array([1, 3, 10, 30, 100, 300, 1000])


class Strays(NamedTuple):
    """How far mean costs stray from the loss, as distances that the lemmas' radius must cover.

    `expected` and `observed` have shape (starts, lengths). `span` is each start's span of the bias.
    """

    starts: Floats
    span: Floats
    expected: Floats
    observed: Floats


@once
def _strays(subject: Subject) -> Strays:
    """Runs from four starts, and finds the distance that more runs exceed than δ can explain."""
    problem = subject.problem
    if subject.exact:
        every = list(subject.exact)
        levels = np.array([every[len(every) // 2], every[-1]])
        loss = (
            np.array([subject.exact[x].cost for x in levels])
            - problem.penalty * problem.demand.mean
        )
        span = np.array([np.ptp(subject.exact[x].bias) for x in levels])
        doubt: Floats = np.zeros(2)
    else:
        levels = subject.max_level * np.array([0.5, 1.0])
        loss, error = simulated_loss(subject, levels)
        span = subject.sharp_bound(levels)
        doubt = 8 * error
    starts = np.vstack([subject.corner(levels), subject.corner(levels, -1)])
    # If at most a share δ of runs may stray, then more than `allowed` do so only rarely.
    tails = special.bdtrc(np.arange(_RUNS), _RUNS, _DELTA)
    allowed = int(np.argmax(tails < ERROR_RATE / (len(starts) * len(_LENGTHS))))
    demand = subject.demand(_RUNS, _LENGTHS[-1])
    distances = []
    for start, centre, margin in zip(starts, np.tile(loss, 2), np.tile(doubt, 2), strict=True):
        paths = subject.run(np.tile(start, (_RUNS, 1)), demand)
        costs = np.stack(
            [expected_modified_cost(subject.problem, paths.on_hand), paths.modified_cost]
        )
        distance = np.abs(costs.cumsum(2)[..., _LENGTHS - 1] / _LENGTHS - centre)
        distances.append(np.maximum(np.sort(distance, axis=1)[:, -allowed - 1] - margin, 0))
    return Strays(starts, np.tile(span, 2)[:, None], *np.swapaxes(distances, 0, 1))


def _coverage(subject: Subject, distance: Floats, radius: Floats) -> Evidence:
    """Evidence that each `distance` is within its `radius`."""

    def describe(index: int) -> dict[str, Any]:
        return {"state": _strays(subject).starts[index // len(_LENGTHS)], "delta": _DELTA}

    source = "the exact span of the bias" if subject.exact else "the sharp bound"
    note = (
        f"H is {source}. Observed is the distance that more of {_RUNS} runs exceed than "
        f"δ = {_DELTA} can explain."
    )
    bound = subject.constants.concentration * radius + subject.tolerance
    return Evidence("statistical", distance, bound, "periods", _LENGTHS, describe, note)


def expected_costs(subject: Subject) -> Evidence:
    """Lemma 3."""
    found = _strays(subject)
    radius = found.span * (1 / _LENGTHS + np.sqrt(2 * np.log(2 / _DELTA) / _LENGTHS))
    return _coverage(subject, found.expected, radius)


def observed_costs(subject: Subject) -> Evidence:
    """Lemma 4."""
    found = _strays(subject)
    largest_cost = subject.dearer * found.starts.sum(1, keepdims=True)
    spread = (largest_cost + found.span) * np.sqrt(2 * np.log(4 / _DELTA) / _LENGTHS)
    return _coverage(subject, found.observed, found.span / _LENGTHS + spread)
