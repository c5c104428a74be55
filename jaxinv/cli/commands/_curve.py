"""`jaxinv curve`: the long-run cost of each base-stock level."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from jaxinv.base import _inputs
from jaxinv.base._inputs import if_given
from jaxinv.base.output._text import percent, shown
from jaxinv.cli._batch import Outputs, show_batch
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ProblemFlags, ReadingFlags, RuleFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.simulate._curve import Curve


def _summary(result: "Curve") -> dict[str, Any]:
    return {name: getattr(result, name) for name in ("best_level", "best_cost", "method")}


def _content(result: "Curve") -> dict[str, Any]:
    columns = result._columns()
    grid = {"grid_step": result.grid_step, "grid_error": result.grid_error}
    return {"levels": columns.pop("level")} | columns | _summary(result) | grid


def _is_best_at_an_end(result: "Curve") -> bool:
    """Whether the best level is the highest one tried, or the lowest if that is not 0."""
    ends = result.levels.max(), result.levels.min() or None
    return len(result.levels) > 1 and result.best_level in ends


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
        str,
        # Some versions of Typer would take the flag's spelling from the metavar.
        Option("--periods", metavar="PERIODS", help="Periods on each path. You may write 1e6."),
    ] = str(_inputs.CURVE_PERIODS),
    slope: Annotated[
        bool, Option("--slope", help="Add how the cost changes with the level.")
    ] = False,
    step: flags.Step = None,
    seed: flags.Seed = 0,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    out: flags.Out = None,
    device: flags.Device = "auto",
    rules: RuleFlags,
    reading: ReadingFlags,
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
    options: dict[str, Any] = {"method": method, "seeds": seeds, "periods": length, "seed": seed}
    options |= {"slope": slope, "step": step, "device": device}
    if given.problems is not None:
        problems = given.build_all(context, rules, reading, plot, out)
        from jaxinv.search._cost_curve import cost_curve

        results = cost_curve(problems, chosen, **options)
        show_batch(results, Outputs(json, plot, out), _summary, _content)
        if count := sum(_is_best_at_an_end(each) for each in results if each is not None):
            warn([f"For {count:,} of the problems the best level is at an end of the range."])
        return
    problem = given.build(rules, reading, plot, out)
    from jaxinv.model.demand._dependent import Recorded
    from jaxinv.search._cost_curve import cost_curve

    result = cost_curve(problem, chosen, **options)
    if json:
        print_json(_content(result))
    else:
        columns = result._columns()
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
    if _is_best_at_an_end(result):
        warn(["The best level is at an end of the range: a better one may lie beyond it."])
    flags.save_outputs(result, plot, flags.as_table(result, out))
