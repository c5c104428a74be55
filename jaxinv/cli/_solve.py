"""`jaxinv solve`."""

from typing import TYPE_CHECKING, Any

from typer import Context

from jaxinv.base._results import COST_PARTS
from jaxinv.base._text import percent, shown
from jaxinv.cli import _options as flags
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli._sources import ProblemFlags, Reading, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.exact._optimal import Solution


def _summary(result: "Solution") -> dict[str, Any]:
    return {
        "optimal_cost": result.cost,
        "lower": result.lower,
        "upper": result.upper,
        "states": result.states,
    }


def _content(result: "Solution") -> dict[str, Any]:
    names = "grid_step", "grid_error", *((*COST_PARTS, "notes") if result.notes else ())
    return _summary(result) | {name: getattr(result, name) for name in names}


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
    rules: RuleFlags,
    reading: Reading,
) -> None:
    """The best of all policies, and how near simple ones come.

    The answer is exact, so it is for small problems: its work grows steeply with the lead time.
    With --problems, only the optima are found.

    Example: jaxinv solve --demand poisson:5 --lead-time 2
    """
    flags.check_positive(step=step)
    if given.problems is not None:
        problems = given.build_all(context, rules, reading, plot, out)
        from jaxinv.exact._optimal import solve as run_solve

        results = run_solve(problems, step=step, device=device)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        return
    problem = given.build(rules, reading, plot, out)
    from jaxinv.exact._optimal import solve as run_solve
    from jaxinv.search._compare import simple_policies

    result = run_solve(problem, step=step, device=device)
    policies: dict[str, dict[str, Any]] = {
        name: rival._asdict() | {"gap": _gap(rival.cost, result.cost)}
        for name, rival in simple_policies(problem, step, seed, device).items()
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
                "parameters": ["", *(flags.listed(row["parameters"]) for row in rows)],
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


def _gap(cost: float, optimum: float) -> float | None:
    """The cost over the optimum, less 1. An optimum that is 0 but for rounding has no ratio."""
    if optimum > 1e-9 * max(cost, 1):
        return max(cost / optimum - 1, 0.0)
    return 0.0 if cost < 1e-9 else None
