"""`jaxinv tune`: fits a policy's parameters by simulation."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from jaxinv.base import _inputs
from jaxinv.base._results import COST_PARTS
from jaxinv.base.output._text import listed, percent, shown
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli._network import NetworkFile, print_tuning, read_network
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ProblemFlags, ReadingFlags, RuleFlags
from jaxinv.report._terminal import print_json, say

if TYPE_CHECKING:
    from jaxinv.search._tuning import Tuning

_FIGURES = ("cost", "stderr", "exact_cost", "optimal_cost", "gap")


def _summary(result: "Tuning") -> dict[str, Any]:
    costs = {name: getattr(result, name) for name in _FIGURES}
    return {"parameters": listed(result.parameters)} | costs | {"gap": percent(result.gap)}


def _content(result: "Tuning", *, with_parts: bool = True) -> dict[str, Any]:
    names = "parameters", *_FIGURES, *(COST_PARTS if with_parts else ())
    return {name: getattr(result, name) for name in names}


def tune(
    context: Context,
    given: ProblemFlags,
    network: NetworkFile = None,
    policy: Annotated[
        str,
        Option(
            metavar="KIND",
            help="base-stock, capped, constant, min-max, by-phase or neural. "
            "For a network: base-stock, which is also called echelon, or neural.",
        ),
    ] = "base-stock",
    steps: Annotated[int | None, Option(metavar="COUNT", help="Steps of the optimiser.")] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save the policy, for load_policy.")
    ] = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    out: flags.Out = None,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """Fit a policy's parameters by simulation.

    Use it where a problem is too large for solve. The cost that it reports is on fresh demand.

    Example: jaxinv tune --demand poisson:5 --lead-time 6 --policy capped
    """
    flags.check_positive(steps=steps)
    if network is not None:
        problem_flags = (*given._fields, *rules._fields, *reading._fields)
        if any(flags.is_typed(context, name) for name in problem_flags):
            raise _inputs.InputError("with --network, demand, costs and rules go in that file")
        flags.check_outputs([str(network)], plot, save, out)
        configure_jax()
        from jaxinv.search._tune import tune as run_tune

        kind = "echelon" if policy == "base-stock" else policy
        tuned = run_tune(read_network(network), kind, steps=steps, seed=seed)
        flags.save_outputs(tuned, plot, (save, tuned.save), flags.as_table(tuned, out))
        print_tuning(tuned, json)
        return
    _inputs.choice("policy", policy, _inputs.POLICIES)
    if given.problems is not None:
        if save is not None:
            raise _inputs.InputError("--save is for one policy: with --problems, use --out")
        problems = given.build_all(context, rules, reading, plot, out)
        from jaxinv.search._tune import tune as run_tune

        results = run_tune(problems, policy, steps=steps, seed=seed)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        return
    problem = given.build(rules, reading, plot, save, out)
    from jaxinv.model.system._system import is_plain
    from jaxinv.search._tune import tune as run_tune

    result = run_tune(problem, policy, steps=steps, seed=seed)
    flags.save_outputs(result, plot, (save, result.save), flags.as_table(result, out))
    has_rules = not is_plain(problem)
    if json:
        print_json(_content(result, with_parts=has_rules))
    else:
        say(f"Tuned {policy}: {listed(result.parameters)}")
        say(f"Cost on fresh demand: {shown(result.cost)} ± {result.stderr:.2g} a period")
        if has_rules:
            say(flags.split(result))
        if result.exact_cost is not None:
            say(f"Exact cost: {shown(result.exact_cost)}")
        if result.gap is not None:
            say(f"Optimal cost: {shown(result.optimal_cost)}, a gap of {percent(result.gap)}")
