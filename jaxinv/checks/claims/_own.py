"""A user's own claims, as checks of `verify`."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from jaxinv.base._inputs import InputError
from jaxinv.checks._check import Check, Evidence, judge
from jaxinv.checks.claims._certificates import certified
from jaxinv.checks.claims._comparison import OUT_OF_REACH, Claim, compared, name_of, statement_of
from jaxinv.checks.claims._model import Model
from jaxinv.model.system._problem import Problem


def named_claims(claims: Claim | Iterable[Claim], taken: Iterable[str]) -> dict[str, Claim]:
    """The claims by their functions' names. A name that is already taken gets a number."""
    listed = (
        list(claims) if isinstance(claims, Iterable) and not isinstance(claims, str) else [claims]
    )
    found: dict[str, Claim] = {}
    for claim in listed:
        if not callable(claim):
            raise InputError(f"a claim must be a function of a model, not {claim!r}")
        names = [name_of(claim), *(f"{name_of(claim)}-{n}" for n in range(2, len(listed) + 2))]
        found[next(name for name in names if name not in {*found, *taken})] = claim
    return found


def _check(name: str, claim: Claim, model: Model) -> Check:
    """The verdict on one claim. It fails only if its counter-example can be certified."""
    seen = compared(claim, model)
    proof = certified(claim, model) if seen.is_broken else None
    axis, places = (
        ("entry", np.arange(len(seen.bound))) if seen.levels is None else ("level", seen.levels)
    )
    finite = seen.bound < np.inf
    # What is above its bound only by rounding is shown as on it.
    observed = np.minimum(seen.observed, seen.bound)
    if proof is not None:
        observed = np.where(seen.observed > seen.bound + seen.allowed, seen.observed, observed)
        note = (
            " ".join(proof.notes)
            if proof.method == "bounds"
            else "It was checked again in fractions."
        )
    elif (seen.observed > seen.bound + 1e-6 * np.abs(seen.bound) + 1e-6).any():
        note = f"Its excess is within the error of the exact method, {seen.allowed.max():.2g}."
        return Check(name, statement_of(claim), None, None, None, "exact", note=note)
    else:
        note = ""
    evidence = Evidence(
        "exact", observed[finite], seen.bound[finite], axis, places[finite], note=note
    )
    return judge(name, statement_of(claim), evidence)


def own_checks(claims: dict[str, Claim], problem: Problem, max_level: float) -> Sequence[Check]:
    """A check for each claim. If a claim's figures are out of reach, its check says why."""
    checks, model = [], None
    for name, claim in claims.items():
        try:
            model = model or Model(problem, int(max_level))
            check = _check(name, claim, model)
        except OUT_OF_REACH as error:
            check = Check(name, statement_of(claim), None, None, None, "exact", note=str(error))
        checks.append(replace(check, proved=False))
    return checks
