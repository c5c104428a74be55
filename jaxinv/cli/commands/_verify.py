"""`jaxinv verify`: checks each statement of the paper."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from jaxinv.base._inputs import InputError
from jaxinv.base.output._files import write_atomically
from jaxinv.base.output._text import verdict
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli.commands._refute import claim_in
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ProblemFlags, ReadingFlags, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.checks._run import Verification

_JSON_KEYS = ["id", "holds", "observed", "bound", "slack", "method", "error_rate", "claim"]
_JSON_KEYS += ["worst_case", "note", "proved"]


def _summary(result: "Verification") -> dict[str, Any]:
    failed = ", ".join(check.id for check in result.checks if check.holds is False)
    return {
        "max_level": result.max_level,
        "proved statements": verdict(result.holds),
        "failed": failed,
    }


def _content(result: "Verification") -> dict[str, Any]:
    return {
        "checks": [{name: getattr(check, name) for name in _JSON_KEYS} for check in result.checks],
        "unmet_assumptions": result.unmet_assumptions,
        "max_level": result.max_level,
    }


def verify(
    context: typer.Context,
    given: ProblemFlags,
    max_level: flags.MaxLevel = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Save a page with plots.")
    ] = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    out: flags.Out = None,
    device: flags.Device = "auto",
    claim: Annotated[
        list[str] | None,
        Option(metavar="FILE.py:NAME", help="A claim of your own: a function. Repeatable."),
    ] = None,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """Check each statement of the paper. Exits with 1 if one fails.

    The paper is Agrawal and Jia (2022). It does not cover order rules, a shelf life, cycles or
    uncertain supply. With those its statements are tested as conjectures, and the exit status is 0.

    Example: jaxinv verify --demand poisson:5 --lead-time 2 --report report.html
    """
    flags.check_positive(max_level=max_level)
    claims = map(claim_in, claim or ())  # loaded once the other flags have been checked
    if given.problems is not None:
        if report is not None:
            raise InputError("--report is for one problem: with --problems, use --out or --plot")
        problems = given.build_all(context, rules, reading, plot, out)
        from jaxinv.checks._run import verify as run_verify

        results = run_verify(problems, max_level=max_level, seed=seed, device=device, claims=claims)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        raise typer.Exit(0 if all(each is None or each.holds for each in results) else 1)
    problem = given.build(rules, reading, plot, report, out)
    from jaxinv.checks._run import verify as run_verify

    result = run_verify(problem, max_level=max_level, seed=seed, device=device, claims=claims)
    if json:
        print_json(_content(result))
    else:
        print_table(
            result._columns() | {"holds": [verdict(check.holds) for check in result.checks]}
        )
        own = [check.id for check in result.checks[len(result.checks) - len(claim or ()) :]]
        for check in (check for check in result.checks if check.holds is None and check.id in own):
            say(f"{check.id} could not be checked: {check.note}")
        for check in (check for check in result.checks if check.holds is False):
            if check.proved:
                how = "fails"
            elif check.id in own:
                how = "is false"
            else:
                how = "does not survive these rules"
            say(f"{check.id} {how}: {check.claim} {check.note} Counter-example: {check.worst_case}")
    warn(f"Unmet assumption: {text}" for text in result.unmet_assumptions)

    def save_report(path: Path) -> None:
        from jaxinv.checks._page import verification_page

        write_atomically(
            path, verification_page(result, str(given.demand)).encode(errors="replace")
        )

    flags.save_outputs(result, plot, (report, save_report), flags.as_table(result, out))
    raise typer.Exit(0 if result.holds else 1)
