"""`jaxinv solve`: the optimal policy, and how near simple ones come."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from jaxinv.base._results import COST_PARTS
from jaxinv.base.output._text import listed, percent, shown
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ProblemFlags, ReadingFlags, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.exact._optimal import Solution
    from jaxinv.exact.totals._total import ExpectedTotal


def _summary(result: "Solution | ExpectedTotal") -> dict[str, Any]:
    return {
        "optimal_cost": result.cost,
        "lower": result.lower,
        "upper": result.upper,
        "states": result.states,
    }


def _content(result: "Solution | ExpectedTotal") -> dict[str, Any]:
    names = "grid_step", "grid_error", *((*COST_PARTS, "notes") if result.notes else ())
    return _summary(result) | {name: getattr(result, name) for name in names}


def _show_total(result: "ExpectedTotal", outputs: Outputs) -> None:
    flags.save_outputs(result, outputs.plot, flags.as_table(result, outputs.out))
    if outputs.json:
        print_json(_content(result))
    else:
        say(f"The least expected total from an empty system is {shown(result.cost)}.")
        say(f"It lies in [{result.lower:.9g}, {result.upper:.9g}]; {result.states:,} states.")
        say(flags.split(result))
    flags.note_grid(result)
    warn(result.notes)


def solve(
    context: Context,
    given: ProblemFlags,
    step: flags.Step = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    out: flags.Out = None,
    device: flags.Device = "auto",
    discount: Annotated[
        float | None,
        Option(metavar="FACTOR", help="Find the least total, in which period t counts FACTOR^t."),
    ] = None,
    horizon: Annotated[
        int | None, Option(metavar="PERIODS", help="Find the least total of so many periods.")
    ] = None,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """The best of all policies, and how near simple ones come.

    The answer is exact, so it is for small problems: its work grows steeply with the lead time.
    With --problems, --discount or --horizon, only the optimum is found. A total is that from an
    empty system.

    Example: jaxinv solve --demand poisson:5 --lead-time 2
    """
    flags.check_positive(step=step)
    if given.problems is not None:
        problems = given.build_all(context, rules, reading, plot, out)
        from jaxinv.exact._optimal import solve as run_solve

        results = run_solve(problems, step=step, device=device, discount=discount, horizon=horizon)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        return
    problem = given.build(rules, reading, plot, out)
    from jaxinv.exact._optimal import solve as run_solve
    from jaxinv.search._rivals import gap_of, simple_policies

    if discount is not None or horizon is not None:
        total = run_solve(problem, step=step, device=device, discount=discount, horizon=horizon)
        _show_total(total, Outputs(json, plot, out))
        return
    result = run_solve(problem, step=step, device=device)
    rivals = simple_policies(problem, step, seed, device)
    policies: dict[str, dict[str, Any]] = {
        name: {
            "cost": cost,
            "stderr": stderr,
            "parameters": parameters,
            "gap": gap_of(cost, result.cost),
        }
        for name, (_, cost, stderr, parameters) in rivals.items()
    }
    if json:
        print_json(_content(result) | {"policies": policies})
    else:
        rows = policies.values()
        print_table(
            {
                "policy": ["optimal", *policies],
                "cost": [result.cost, *(row["cost"] for row in rows)],
                "gap": [percent(gap) for gap in (0, *(row["gap"] for row in rows))],
                "parameters": ["", *(listed(row["parameters"]) for row in rows)],
            }
        )
        say()
        say(
            f"The optimal cost lies in [{result.lower:.9g}, {result.upper:.9g}]; "
            f"{result.states:,} states."
        )
        if result.notes:
            say(flags.split(result))
    flags.note_grid(result)
    warn(result.notes)
    warn(
        f"{name} was simulated, to ± {shown(row['stderr'])}."
        for name, row in policies.items()
        if row["stderr"]
    )
    flags.save_outputs(result, plot, flags.as_table(result, out))
