"""A check's evidence, and the verdict drawn from it."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._types import Floats

ERROR_RATE = 2e-4  # of each statistical check; a run has at most three
_ROUNDING = 1e-9


class Evidence(NamedTuple):
    """Cases in which the claim is `observed ≤ bound`, each at a place on a plot's axis.

    Attributes:
        method: "exact", "pathwise" or "statistical".
        observed, bound, place: Broadcast together, they have an entry for each case.
        axis: The name of what `place` measures, such as "level".
        describe: Gives the details of a case from its flat index.
    """

    method: str
    observed: Any
    bound: Any
    axis: str
    place: Any
    describe: Callable[[int], dict[str, Any]] = lambda _: {}
    note: str = ""
    show_largest: bool = False  # report the largest case, not the nearest to its bound
    show_first: bool = False  # report the first counter-example, not the worst


class NotApplicableError(Exception):
    """The statement says nothing about this instance."""


class Chart(NamedTuple):
    """What a check's plot shows: the tightest case at each place on the axis."""

    axis: str
    place: Floats
    observed: Floats
    bound: Floats


@dataclass(frozen=True, eq=False)
class Check:
    """The verdict on one statement.

    Attributes:
        id: Such as "lemma-9".
        claim: The statement, in this project's words.
        holds: None if the statement does not apply.
        observed, bound: The two sides of the claim in the worst case found.
        method: "exact", "pathwise" or "statistical".
        error_rate: The chance of a false alarm.
        worst_case: That case: a counter-example if the check failed.
        cases: How many cases were tried.
        note: Why it does not apply, or what else a reader should know.
        proved: Whether the paper covers this model. If not, the statement was tested as a
            conjecture, and a counter-example is the smallest that was found.
    """

    id: str
    claim: str
    holds: bool | None
    observed: float | None
    bound: float | None
    method: str
    error_rate: float = 0.0
    worst_case: dict[str, Any] = field(default_factory=dict)
    cases: int = 0
    note: str = ""
    _chart: Chart | None = field(default=None, repr=False)
    _: KW_ONLY
    proved: bool = True

    @property
    def slack(self) -> float | None:
        """`bound − observed`."""
        return None if self.observed is None or self.bound is None else self.bound - self.observed


def judge(name: str, claim: str, evidence: Evidence) -> Check:
    """The verdict on the evidence: whether every case keeps to its bound, and the worst case."""
    sides = (evidence.observed, evidence.bound, evidence.place)
    observed, bound, place = (np.ravel(side).astype(float) for side in np.broadcast_arrays(*sides))
    broken = ~(observed <= bound + _ROUNDING * np.abs(bound))
    with np.errstate(invalid="ignore"):  # ∞ / ∞, where the claim is broken
        share = np.where(broken, np.inf, observed / np.where(bound > 0, bound, np.inf))
    if broken.any() and evidence.show_first:
        worst = int(broken.argmax())
    elif broken.any():
        worst = int(np.where(broken, np.nan_to_num(observed - bound, nan=np.inf), -np.inf).argmax())
    else:
        worst = int((observed if evidence.show_largest else share).argmax())
    # The chart keeps the tightest case at each place.
    order = np.lexsort((-share, place))
    kept = order[np.unique(place[order], return_index=True)[1]]
    case = {evidence.axis: place[worst]} | evidence.describe(worst)
    return Check(
        name,
        claim,
        not broken.any(),
        float(observed[worst]),
        float(bound[worst]),
        evidence.method,
        ERROR_RATE if evidence.method == "statistical" else 0.0,
        {key: np.asarray(value).tolist() for key, value in case.items()},
        len(observed),
        evidence.note,
        Chart(evidence.axis, place[kept], observed[kept], bound[kept]),
    )


def combine(parts: dict[str, Evidence]) -> Evidence:
    """Several claims on one axis as one, each case labelled with the quantity that it bounds."""
    sides = [
        [np.ravel(s) for s in np.broadcast_arrays(p.observed, p.bound, p.place)]
        for p in parts.values()
    ]
    starts = np.cumsum([0, *(len(side[0]) for side in sides)])

    def describe(index: int) -> dict[str, Any]:
        part = int(np.searchsorted(starts, index, side="right")) - 1
        label, evidence = list(parts.items())[part]
        return {"quantity": label} | evidence.describe(index - int(starts[part]))

    first = next(iter(parts.values()))
    observed, bound, place = (np.concatenate(column) for column in zip(*sides, strict=True))
    return first._replace(observed=observed, bound=bound, place=place, describe=describe)
