"""`jaxinv backtest`: what each way of ordering would have cost on a sales file."""

from typing import Annotated

from typer import Option

from jaxinv.base import _inputs
from jaxinv.base.output._text import percent
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ReadingFlags, RuleFlags, SalesFlags, SeriesFlags
from jaxinv.report._terminal import print_json, print_table, say, warn


def backtest(
    source: SeriesFlags,
    given: SalesFlags,
    learners: flags.Learners = None,
    warmup: Annotated[
        int, Option(metavar="COUNT", help="Periods that only set the first level.")
    ] = 14,
    fill_rate: Annotated[
        float | None, Option(metavar="SHARE", help="The share of demand that the planner aims at.")
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """What each way of ordering would have cost on a sales file.

    The history is replayed as demand, and each learner sees only its own sales. With no --learner,
    capped is set beside textbook. --learner plan replays the planner.

    Example: jaxinv backtest example:yaz --lead-time 2
    """
    names = [
        _inputs.choice("learner", name, (*_inputs.LEARNERS, "plan")) for name in learners or []
    ]
    flags.check_positive(warmup=warmup)
    terms = given.checked() | rules.given()
    sales = source.load(reading, out, plot)
    configure_jax()
    from jaxinv.advise._backtest import DEFAULT_LEARNER
    from jaxinv.advise._backtest import backtest as run_backtest

    result = run_backtest(
        sales, names or DEFAULT_LEARNER, **terms, fill_rate=fill_rate, warmup=warmup, seed=seed
    )
    flags.save_outputs(result, plot, flags.as_table(result, out))
    scores = result.learners
    if json:
        keys = ("cost", "cost_ratio", "fill_rate")
        content = {
            name: {key: getattr(score, key) for key in keys} for name, score in scores.items()
        }
        print_json({"learners": content, "notes": result.notes})
    else:
        print_table(
            {
                "learner": list(scores),
                "cost": [score.cost for score in scores.values()],
                "cost ratio": [score.cost_ratio for score in scores.values()],
                "fill rate": [percent(score.fill_rate) for score in scores.values()],
            }
        )
        say()
        say(
            f"Means over {len(result.items):,} items. The ratio is to the best fixed level "
            "in hindsight."
        )
    warn(result.notes[len(sales.notes) :])
