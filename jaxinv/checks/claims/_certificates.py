"""Checks a counter-example again, to rule out rounding, and writes a script that proves it."""

import contextlib
import textwrap
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxinv.checks.claims._comparison import OUT_OF_REACH, Claim, compared, entries_of
from jaxinv.checks.claims._describing import described
from jaxinv.checks.claims._fractions import ModelInFractions, terms_of
from jaxinv.checks.claims._model import Model
from jaxinv.checks.claims._paper import CLAIMS
from jaxinv.checks.claims._rational import Exact, Terms, TooManyStatesError
from jaxinv.checks.claims._traced import NotRationalError, program_for, recorded_choices, traced

_SECOND_MODEL = Path(__file__).with_name("_rational.py")
_VERDICT = """
print(f"observed {float(observed):.12g}, bound {float(bound):.12g}")
stands = observed > bound
print("The counter-example stands." if stands else "The counter-example does NOT stand.")
raise SystemExit(0 if stands else 1)
"""


class Proof(NamedTuple):
    """One entry that is above its bound.

    Attributes:
        method: "fractions" or "bounds".
        lines: Python that works out `observed` and `bound`.
    """

    method: str
    observed: float
    bound: float
    level: float | None
    notes: list[str]
    lines: list[str]


def _problem_as_text(terms: Terms) -> list[str]:
    given = (
        f"    {name}={value!r},"
        for name, value in terms._asdict().items()
        if value != Terms._field_defaults.get(name)
    )
    return ["problem = Terms(", *given, ")", "exact = Exact(problem)"]


def _in_fractions(claim: Claim, model: Model) -> Proof | None:
    """Runs the claim in exact fractions. Returns a proof, or None if it holds after all."""
    exact: Any = ModelInFractions(model)
    with recorded_choices() as choices:
        observed, bound, *levels = entries_of(claim(exact), object)
    broken = [at for at in range(len(bound)) if bound[at] < np.inf and observed[at] > bound[at]]
    if not broken:
        return None
    sides = [(traced(observed[at]), traced(bound[at])) for at in broken]
    # Take the worst entry. Along a path take the first, which needs the fewest periods.
    excess = [(a.value - b.value) / (abs(b.value) or 1) for a, b in sides]
    worst = 0 if "path_costs" in vars(exact) else excess.index(max(excess))
    left, right = sides[worst]
    # The paper's claims only pick the widest of several gaps, and any one of those would do.
    lines = program_for(
        {"observed": left, "bound": right}, () if claim in CLAIMS.values() else choices
    )
    if not any("exact." in line for line in lines):
        raise NotRationalError("its two sides are not made of the model's figures by arithmetic")
    level = float(traced(levels[0][broken[worst]]).value) if levels else None
    notes = exact.notes
    if "path_costs" in vars(exact):
        periods = broken[worst] // (len(bound) // len(model.path)) + 1
        notes += [f"The demands are {model.path[:periods].tolist()}."] * bool(levels)
    lines = [*_problem_as_text(exact.terms), *lines]
    return Proof("fractions", float(left.value), float(right.value), level, notes, lines)


def _costs_within_bounds(model: Model) -> list[str]:
    """Lines that check the bounds of the levels that were used, as far as fractions can."""
    lines: list[str] = []
    with contextlib.suppress(NotRationalError, TooManyStatesError):
        exact = Exact(terms_of(model.problem))
        for level, each in sorted(model._evaluations.items()):
            if level % 1 == 0 and exact.at(int(level)):
                lines += [] if lines else _problem_as_text(exact.terms)
                slack = 1e-12 * (1 + each.upper)
                low, high = each.lower - slack, each.upper + slack
                lines.append(f"assert {low!r} <= exact.cost({int(level)}) <= {high!r}")
    return lines


def _by_bounds(claim: Claim, model: Model, reason: str) -> Proof | None:
    """A proof from the certified bounds of `evaluate` and `solve`, or None if the claim holds.

    `reason` says why fractions could not be used.
    """
    model = Model(model.problem, model.max_level)
    seen = compared(claim, model)
    if not seen.is_broken:
        return None
    worst = int(seen.gaps.argmax())
    observed, bound, allowed = (
        float(side[worst]) for side in (seen.observed, seen.bound, seen.allowed)
    )
    note = (
        f"It could not be checked in fractions, since {reason}. The excess is more than the "
        f"{allowed:.2g} that rounding and the certified bounds of its costs allow for."
    )
    lines = [
        *_costs_within_bounds(model),
        "# These two are as jaxinv found them, and are not worked out again here.",
        f"observed = {min(observed, 1e308)!r} - {allowed!r}",
        f"bound = {max(bound, -1e308)!r}",
    ]
    level = None if seen.levels is None else float(seen.levels[worst])
    return Proof("bounds", observed, bound, level, [note], lines)


def certified(claim: Claim, model: Model) -> Proof | None:
    """A proof that the model breaks the claim, or None if that was only rounding."""
    try:
        return _in_fractions(claim, model)
    except NotRationalError as error:
        reason = str(error)
    except TooManyStatesError:
        reason = "a chain has too many states"
    except Exception as error:  # it has run on floats, so the fractions are the cause
        reason = f"it does more than arithmetic, and raises a {type(error).__name__} on them"
    try:
        return _by_bounds(claim, model, reason)
    except OUT_OF_REACH:
        return None


def script_of(proof: Proof, name: str, statement: str, model: Model) -> str:
    """The text of a standalone script that exits with 0 if the counter-example stands."""
    level = "" if proof.level is None else f", at level {proof.level:g}"
    heading = (
        f"A counter-example to {name!r}. {statement}",
        f"The problem is {described(model.problem)}{level}.",
        *proof.notes,
        "The claim says that `observed` is at most `bound`. Both are at the end of this file. Run "
        "it with Python 3.10 or later: it exits with 0 if the counter-example stands.",
    )
    comments = [f"# {row}" for part in heading for row in textwrap.wrap(part, 98)]
    second_model = _SECOND_MODEL.read_text(encoding="utf-8").split('"""', 2)[2]
    if not any("exact." in line for line in proof.lines):
        second_model = ""
    elif not any("exact.optimum" in line for line in proof.lines):
        second_model = second_model.partition("\n    def optimum")[0]
    return "\n".join(
        [*comments, second_model, "", "# The counter-example", "", *proof.lines, _VERDICT]
    )
