"""`jaxinv backtest`."""

from typing import Annotated

from typer import Option

import jaxinv as ji
from jaxinv import _inputs
from jaxinv.cli import _options as flags
from jaxinv.report._terminal import percent, print_json, print_table, say, warn


def backtest(
    file: flags.SalesFile,
    lead_time: flags.ItemLeadTime = None,
    holding: flags.Holding = 1,
    penalty: flags.Penalty = 9,
    period: flags.Period = None,
    item_column: flags.Column = None,
    date_column: flags.Column = None,
    sales_column: flags.Column = None,
    stock_column: flags.StockColumn = None,
    date_format: flags.DateFormat = None,
    decimal: flags.Decimal = None,
    exclude: flags.Exclude = None,
    encoding: flags.Encoding = None,
    sheet: flags.Sheet = None,
    out: flags.Out = None,
    learners: flags.Learners = None,
    warmup: Annotated[int, Option(metavar="N", help="Periods that only set the first level.")] = 14,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
) -> None:
    """Replay a sales file for learners that see only their own sales.

    With no --learner: the default learner, beside textbook. Nothing in it is random.
    """
    names = [_inputs.choice("learner", name, _inputs.LEARNERS) for name in learners or []]
    flags.check_positive(warmup=warmup)
    sales = flags.load_sales(file, plot, out, locals())
    from jaxinv.data._backtest import DEFAULT_LEARNER

    result = ji.backtest(
        sales,
        names or DEFAULT_LEARNER,
        lead_time=lead_time,
        holding=holding,
        penalty=penalty,
        warmup=warmup,
    )
    flags.save_outputs(result, plot, out)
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
