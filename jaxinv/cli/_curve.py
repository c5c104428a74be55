"""`jaxinv curve`."""

from typing import Annotated

from typer import Context, Option

from jaxinv.base import _inputs
from jaxinv.base._inputs import if_given
from jaxinv.base._text import percent, shown
from jaxinv.cli import _options as flags
from jaxinv.cli._sources import ProblemFlags, Reading, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn


def curve(
    context: Context,
    given: ProblemFlags,
    levels: Annotated[
        str | None,
        Option(
            metavar="RANGE",
            help="Such as 10:30, 10:30:5 or 10,15,20. By default those around the best.",
        ),
    ] = None,
    method: Annotated[
        str, Option(metavar="auto|exact|simulate", help="auto is exact where that is quick.")
    ] = "auto",
    seeds: flags.Seeds = _inputs.CURVE_SEEDS,
    periods: Annotated[
        str, Option(metavar="PERIODS", help="Periods on each path. You may write 1e6.")
    ] = str(_inputs.CURVE_PERIODS),
    slope: Annotated[
        bool, Option("--slope", help="Add how the cost changes with the level.")
    ] = False,
    step: flags.Step = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    device: flags.Device = "auto",
    rules: RuleFlags,
    reading: Reading,
) -> None:
    """The long-run cost of each base-stock level.

    A base-stock policy orders whatever brings the stock on hand and on order up to its level.

    Example: jaxinv curve --demand poisson:5 --lead-time 2 --plot curve.png
    """
    chosen = None if levels is None else _inputs.check_levels(levels)
    _inputs.choice("method", method, _inputs.METHODS)
    seeds = _inputs.check_seeds(seeds) if flags.is_typed(context, "seeds") else _inputs.CURVE_SEEDS
    length: int = _inputs.CURVE_PERIODS
    if flags.is_typed(context, "periods"):
        length = _inputs.check_periods("periods", periods)
    flags.check_positive(step=step)
    problem = given.build(rules, reading, plot)
    from jaxinv.model.demand._dependent import Recorded
    from jaxinv.search._curve import cost_curve

    result = cost_curve(
        problem,
        chosen,
        method=method,
        seeds=seeds,
        periods=length,
        seed=seed,
        slope=slope,
        step=step,
        device=device,
    )
    columns = result._columns()
    if json:
        names = ("best_level", "best_cost", "method", "grid_step", "grid_error")
        print_json(
            {"levels": columns.pop("level")} | columns | {n: getattr(result, n) for n in names}
        )
    else:
        columns["fill_rate"] = [percent(rate) for rate in result.fill_rate]
        if result.method == "exact":
            columns = {name: values for name, values in columns.items() if "stderr" not in name}
        print_table(
            {n.replace("_", " "): v for n, v in columns.items()}, bold_row=int(result.cost.argmin())
        )
        if isinstance(problem.demand, Recorded):
            seeds, length = problem.demand.values[: if_given(seeds), : if_given(length)].shape
        how = (
            "exact"
            if result.method == "exact"
            else f"simulated on {seeds:,} paths of {length:,} periods"
        )
        say()
        say(
            f"Best level {result.best_level:,.10g}, at a cost of {shown(result.best_cost)} "
            f"a period ({how})."
        )
    flags.note_grid(result)
    ends = result.levels.max(), result.levels.min() or None
    if len(result.levels) > 1 and result.best_level in ends:
        warn(["The best level is at an end of the range: a better one may lie beyond it."])
    flags.save_outputs(result, plot)
