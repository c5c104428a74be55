"""`jaxinv tune`."""

from pathlib import Path
from typing import Annotated

from typer import Context, Option

from jaxinv.base import _inputs
from jaxinv.base._results import COST_PARTS
from jaxinv.base._text import percent, shown
from jaxinv.cli import _options as flags
from jaxinv.cli._network import NetworkFile, print_tuning, read_network
from jaxinv.cli._setup import configure_jax
from jaxinv.cli._sources import ProblemFlags, Reading, RuleFlags
from jaxinv.report._terminal import print_json, say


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
    rules: RuleFlags,
    reading: Reading,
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
        flags.check_outputs([str(network)], plot, save)
        configure_jax()
        from jaxinv.search._tune import tune as run_tune

        kind = "echelon" if policy == "base-stock" else policy
        tuned = run_tune(read_network(network), kind, steps=steps, seed=seed)
        flags.save_outputs(tuned, plot, (save, tuned.save))
        print_tuning(tuned, json)
        return
    _inputs.choice("policy", policy, _inputs.POLICIES)
    problem = given.build(rules, reading, plot, save)
    from jaxinv.model.system._system import is_plain
    from jaxinv.search._tune import starting_policy
    from jaxinv.search._tune import tune as run_tune

    result = run_tune(problem, starting_policy(policy, problem, seed), steps=steps, seed=seed)
    flags.save_outputs(result, plot, (save, result.save))
    if json:
        names = ("parameters", "cost", "stderr", "exact_cost", "optimal_cost", "gap")
        parts = COST_PARTS if not is_plain(problem) else ()
        print_json({name: getattr(result, name) for name in (*names, *parts)})
    else:
        say(f"Tuned {policy}: {flags.listed(result.parameters)}")
        say(f"Cost on fresh demand: {shown(result.cost)} ± {result.stderr:.2g} a period")
        if not is_plain(problem):
            say(flags.split(result))
        if result.exact_cost is not None:
            say(f"Exact cost: {shown(result.exact_cost)}")
        if result.gap is not None:
            say(f"Optimal cost: {shown(result.optimal_cost)}, a gap of {percent(result.gap)}")
