"""`jaxinv learn`: compares learners that see only their own sales."""

from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Context, Option

from jaxinv.base import _inputs
from jaxinv.base.output._text import shown
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ProblemFlags, ReadingFlags, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.learn._regret import Regret

_KIND = "about twice the best level. That is a kind choice: learners start at half of it."


def _summary(result: "Regret") -> dict[str, Any]:
    regrets = {f"regret of {name}": run.regret[-1] for name, run in result.learners.items()}
    return {"best_level": result.best_level} | regrets


def _content(result: "Regret") -> dict[str, Any]:
    keys = ("regret", "stderr", "average_profit", "notes")
    runs = {name: {key: getattr(run, key) for key in keys} for name, run in result.learners.items()}
    shared = {name: getattr(result, name) for name in ("times", "best_level", "approximate")}
    return shared | {"learners": runs}


def learn(
    context: Context,
    given: ProblemFlags,
    learners: flags.Learners = None,
    max_level: flags.MaxLevel = None,
    guess: Annotated[
        float | None, Option(metavar="MEAN", help="For adaptive: a rough mean demand a period.")
    ] = None,
    horizon: Annotated[
        str, Option(metavar="PERIODS", help="Periods to run. You may write 1e6.")
    ] = "10000",
    seeds: flags.Seeds = _inputs.REGRET_SEEDS,
    bias_bound: Annotated[
        str,
        Option(
            metavar="paper|sharp|NUMBER",
            help="For agrawal-jia: H, which sets the width of its confidence intervals.",
        ),
    ] = "paper",
    fast_forward: Annotated[
        bool,
        Option(
            "--fast-forward",
            help="For agrawal-jia: approximate, so that the horizon can reach 1e22.",
        ),
    ] = False,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    out: flags.Out = None,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """Compare learners that see only their own sales.

    They are scored by regret: what each pays beyond the best base-stock level, on the same demand.
    With no --learner, they are agrawal-jia, kaplan-meier and capped.

    Example: jaxinv learn --demand poisson:5 --lead-time 2 --learner adaptive --guess 5
    """
    defaults = ["agrawal-jia"] if fast_forward else ["agrawal-jia", "kaplan-meier", "capped"]
    names = [_inputs.choice("learner", name, _inputs.LEARNERS) for name in learners or defaults]
    periods = _inputs.check_horizon(horizon, fast_forward)
    bound = _inputs.check_bias_bound(bias_bound)
    seeds = _inputs.check_seeds(seeds) if flags.is_typed(context, "seeds") else _inputs.REGRET_SEEDS
    flags.check_positive(max_level=max_level, guess=guess)
    if guess is not None and "adaptive" not in names:
        raise _inputs.InputError("--guess is only for --learner adaptive")
    if given.problems is None:
        problems = [given.build(rules, reading, plot, out)]
    else:
        problems = given.build_all(context, rules, reading, plot, out)
    from jaxinv.learn._names import named
    from jaxinv.learn._regret import checked_race, run_race
    from jaxinv.search._curve import default_max_level

    race = checked_race(
        named(names, bias_bound=bound, guess=guess), periods, seeds, seed, fast_forward
    )
    if max_level is None and set(names) == {"adaptive"}:
        max_level = np.inf
    if given.problems is not None:
        if max_level is None:
            warn([f"Each problem's --max-level is {_KIND}"])
        results = run_race(problems, max_level, race)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        return
    if max_level is None:
        max_level = default_max_level(problems[0])
        warn([f"Using --max-level {max_level:g}, {_KIND}"])
    result = run_race(problems, max_level, race)._only()
    runs = result.learners
    if json:
        print_json(_content(result))
    else:
        heading = "regret (approximate)" if fast_forward else "regret"
        print_table(
            {
                "learner": list(runs),
                heading: [run.regret[-1] for run in runs.values()],
                "stderr": [run.stderr[-1] for run in runs.values()],
                "average profit": [run.average_profit for run in runs.values()],
                "last level": [np.median(run.history["level"][-1]) for run in runs.values()],
            }
        )
        say()
        say(
            f"After {shown(periods)} periods, against the best base-stock level, "
            f"{shown(result.best_level)}."
        )
    warn(f"{name}: {note}" for name, run in runs.items() for note in run.notes)
    flags.save_outputs(result, plot, flags.as_table(result, out))
