"""`jaxinv refute`: hunts for a counter-example to a claim."""

import runpy
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Argument, Option

from jaxinv.base._inputs import InputError
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import RuleFlags
from jaxinv.report._terminal import print_json, say

if TYPE_CHECKING:
    from jaxinv.checks.claims._comparison import Claim

_FIXED = "Held fixed. By default it is searched."
_JSON_KEYS = (
    "claim",
    "refuted",
    "level",
    "observed",
    "bound",
    "share",
    "tried",
    "certified",
    "notes",
)


def claim_in(spec: str) -> "Claim":
    """The function that FILE.py:NAME names. That file is run."""
    file, _, name = spec.rpartition(":")
    if not (file.endswith(".py") and name):
        raise InputError(f"a claim of your own must be given as FILE.py:NAME, not {spec!r}")
    try:
        found: Claim | None = runpy.run_path(file).get(name)
    except Exception as error:
        raise InputError(f"cannot run {file}: {type(error).__name__}: {error}") from None
    if found is None or not callable(found):
        raise InputError(f"{file} has no function {name!r}")
    return found


def refute(
    claim: Annotated[
        str, Argument(metavar="CLAIM", help="A check of verify, such as lemma-1; or FILE.py:NAME.")
    ],
    *,
    demand: Annotated[str | None, Option(metavar="LAW", help=_FIXED)] = None,
    lead_time: Annotated[int | None, Option(metavar="PERIODS", help=_FIXED)] = None,
    holding: Annotated[float | None, Option(metavar="COST", help="[default: 1]")] = None,
    penalty: Annotated[float | None, Option(metavar="COST", help=_FIXED)] = None,
    cycle: Annotated[int, Option(metavar="PERIODS", help="Search laws that take turns.")] = 1,
    problems: Annotated[
        Path | None, Option(metavar="FILE", help="A table of your own problems, to try instead.")
    ] = None,
    max_level: Annotated[
        int | None, Option(metavar="LEVEL", help="By default as high as is quick.")
    ] = None,
    tries: Annotated[
        int | None, Option(metavar="N", help="By default 10,000 problems, or two minutes' worth.")
    ] = None,
    certificate: Annotated[
        Path | None,
        Option(metavar="FILE.py", help="Save a script that checks the counter-example."),
    ] = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    rules: RuleFlags,
) -> None:
    """Hunt for a counter-example to a claim, shrink it, and check it in fractions.

    The exit status is 1 only if a statement of the paper fails in the paper's own model.

    Example: jaxinv refute lemma-1 --max-order 4 --certificate check.py
    """
    is_own = ":" in claim or claim.endswith(".py")
    inputs = [Path(claim.rpartition(":")[0])] * is_own + ([problems] if problems else [])
    flags.check_outputs(inputs, plot, None, certificate)
    terms = {"lead_time": lead_time, "holding": holding, "penalty": penalty}
    fixed: dict[str, Any] = {name: value for name, value in terms.items() if value is not None}
    fixed |= rules.given()
    configure_jax()
    from jaxinv.advise._laws import parse_with
    from jaxinv.batch._problems import problems_with
    from jaxinv.checks.claims import _refute
    from jaxinv.checks.claims._describing import demand_in_words
    from jaxinv.model.system._system import is_plain, rules_used

    if demand is not None:
        fixed["demand"] = parse_with(demand, 0, None, False)
    with flags.warnings_shown():
        given = None if problems is None else problems_with(problems, {})
    options: dict[str, Any] = {"cycle": cycle, "max_level": max_level, "tries": tries, "seed": seed}
    found = _refute.refute(claim_in(claim) if is_own else claim, problems=given, **options | fixed)
    problem = found.problem
    if json:
        case = {"demand": demand_in_words(problem.demand)}
        case |= {name: getattr(problem, name) for name in terms} | rules_used(problem)
        print_json({name: getattr(found, name) for name in _JSON_KEYS} | {"problem": case})
    else:
        say(str(found))
    flags.save_outputs(found, plot, (certificate if found.refuted else None, found.certificate))
    raise typer.Exit(int(found.refuted and not is_own and is_plain(problem)))
