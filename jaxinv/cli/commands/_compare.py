"""`jaxinv compare`: the classic policies, each with its gap to the optimum."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from jaxinv.base._inputs import COMPARED, choice
from jaxinv.base.output._text import listed, percent, shown
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ProblemFlags, ReadingFlags, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.base._batches import Results
    from jaxinv.search._compare import Comparison


def _gaps(result: "Comparison") -> list[str]:
    return [percent(None if gap != gap else gap) for gap in result.gap]


def _summary(result: "Comparison") -> dict[str, Any]:
    return dict(zip(result.policy, _gaps(result), strict=True))


def _content(result: "Comparison") -> dict[str, Any]:
    columns = {name: getattr(result, name) for name in ("cost", "stderr", "gap")}
    rows = flags.records(columns | {"parameters": result.parameters.values()})
    policies = dict(zip(result.policy, rows, strict=True))
    return {"policies": policies, "reference": result.reference, "notes": result.notes}


def _print(result: "Comparison") -> None:
    errors = {"±": [shown(each) if each else "" for each in result.stderr]}
    print_table(
        {"policy": result.policy, "cost": result.cost}
        | (errors if result.stderr.any() else {})
        | {"gap": _gaps(result), "parameters": list(map(listed, result.parameters.values()))}
    )


def _print_means(results: "Results[Comparison]") -> None:
    gaps = results.to_frame().groupby("policy", sort=False)["gap"]
    say()
    figures = {"mean gap": map(percent, gaps.mean()), "worst": map(percent, gaps.max())}
    columns = {"policy": gaps.groups, "problems": gaps.count()} | figures
    print_table({name: list(column) for name, column in columns.items()})
    if others := sum(each.reference != "optimal" for each in results if each is not None):
        warn([f"In {others:,} of the problems gaps are to the best policy, not to the optimum."])


def compare(
    context: Context,
    given: ProblemFlags,
    policies: Annotated[
        list[str] | None,
        Option(
            "--policy",
            metavar="NAME",
            help=f"Repeatable: {', '.join(COMPARED)}. By default all that suit the problem.",
        ),
    ] = None,
    step: flags.Step = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    out: flags.Out = None,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """The classic policies, each with its gap to the optimum.

    Costs are exact where states are few, and otherwise simulated on the same demand. If the
    optimum is out of reach, gaps are to the best policy.

    Example: jaxinv compare --demand poisson:5 --lead-time 2
    """
    flags.check_positive(step=step)
    names = [choice("policy", name, COMPARED) for name in policies or []] or None
    if given.problems is not None:
        problems = given.build_all(context, rules, reading, plot, out)
        from jaxinv.search._compare import compare as run_compare

        results = run_compare(problems, names, step=step, seed=seed)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        if not json:
            _print_means(results)
        return
    problem = given.build(rules, reading, plot, out)
    from jaxinv.search._compare import compare as run_compare

    result = run_compare(problem, names, step=step, seed=seed)
    flags.save_outputs(result, plot, flags.as_table(result, out))
    if json:
        print_json(_content(result))
    else:
        _print(result)
    warn(result.notes)
