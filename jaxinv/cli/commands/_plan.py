"""`jaxinv plan`: what to order today, and from whom."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Context, Option

from jaxinv.base._inputs import InputError
from jaxinv.base.output._files import write_atomically
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._buyer import Adjustments, Placed, SendingFlags, record_of, record_to_read
from jaxinv.cli.flags._config import Config, without_overruled
from jaxinv.cli.flags._sources import ReadingFlags, RuleFlags, SalesFlags, SeriesFlags
from jaxinv.cli.flags._stock import StockFlags
from jaxinv.report._terminal import print_json, warn

if TYPE_CHECKING:
    from jaxinv.ordering.present._plan import Plan


def plan(
    context: Context,
    source: SeriesFlags,
    given: SalesFlags,
    tables: StockFlags,
    config: Config = None,
    today: Annotated[
        str | None,
        Option(
            metavar="DATE",
            help="When the orders are placed. By default the first open day after the sales.",
        ),
    ] = None,
    open_days: Annotated[
        str | None,
        Option(metavar="DAYS", help="Such as Mon-Fri. By default the weekdays that have sales."),
    ] = None,
    carrying_rate: Annotated[
        float | None,
        Option(
            metavar="SHARE",
            help="A year's cost of holding stock, as a share of its unit cost, such as 0.25. "
            "A lost sale then costs its margin.",
        ),
    ] = None,
    budget: Annotated[
        float | None, Option(metavar="MONEY", help="The most that today's orders may cost.")
    ] = None,
    max_cover: Annotated[
        float | None,
        Option(metavar="PERIODS", help="Order no item beyond so many periods of its demand."),
    ] = None,
    adjustments: Adjustments = None,
    placed: Placed = None,
    fill_rate: flags.FillRate = None,
    country: Annotated[
        str | None, Option(metavar="CODE", help="Whose holidays move demand: DE, or DE-BY.")
    ] = None,
    forecasts: Annotated[
        Path | None,
        Option(metavar="FILE", help="Use your own forecasts: item, store, date and forecast."),
    ] = None,
    planner: Annotated[
        Path | None, Option(metavar="FILE", help="Use a saved planner, and do not fit one.")
    ] = None,
    save: Annotated[
        Path | None, Option(metavar="FILE", help="Save what was learnt, for --planner.")
    ] = None,
    report: Annotated[
        Path | None,
        Option(metavar="FILE.html", help="Save a page in which to review and change the orders."),
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    sending: SendingFlags,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """What to order today, and from whom.

    It forecasts demand from a file of sales, and takes off what --stock says you have. With
    --out orders.xlsx there is a sheet for each supplier, ready to send. Record what you send with
    jaxinv place, and the next plan counts it.

    Example: jaxinv plan sales.csv --stock stock.csv --lead-time 2 --out orders.xlsx

    Or try an invented shop: jaxinv plan --config example:shop
    """
    costs = without_overruled(
        context, given._asdict() | {"fill_rate": fill_rate, "carrying_rate": carrying_rate}
    )
    terms = SalesFlags._make(map(costs.get, given._fields)).checked(costs.get("fill_rate"))
    terms |= rules.given() | {"carrying_rate": costs.get("carrying_rate"), "budget": budget}
    terms |= {"max_cover": max_cover, "adjustments": adjustments}
    terms["placed"], placed = record_to_read(placed, config), record_of(placed, config)
    terms |= {name: getattr(sending, name) for name in ("company", "address", "currency")}
    if sending.export and out is None:
        raise InputError("--export writes its file beside --out: give that too")
    export = out and sending.export_beside(out)
    inputs = [
        *tables.paths.values(),
        *map(str, filter(None, (planner, forecasts, config, adjustments))),
    ]
    flags.check_outputs(inputs, plot, out, report, save, export)
    if placed is not None and placed.resolve() in (p.resolve() for p in (out, report, save) if p):
        raise InputError(f"{placed} is the record of placed orders: choose another name")
    configure_jax()
    saved = None
    if planner is not None:
        from jaxinv.ordering.rule._planner import load_planner

        saved = load_planner(planner)
        source = source._replace(driver=source.driver or list(saved.drivers))
    source.check_outputs(out, plot, report, save, export)
    sales = reading.sales(source.file, *tables.paths, **source.arguments(by_store=True))
    terms |= tables.tables(reading)._asdict() | {"warehouse": tables.warehouse}
    terms |= {"today": today, "open_days": open_days, "strict": reading.strict}
    from jaxinv.ordering._planning import plan as run_plan
    from jaxinv.ordering.placed._exports import write_export

    result = run_plan(
        sales, planner=saved, seed=seed, country=country, forecasts=forecasts, **terms
    )
    lines = result._view.purchases.planned
    is_workbook = out is not None and out.suffix.lower() == ".xlsx"
    flags.save_outputs(
        result,
        plot,
        (save, result.planner.save),
        (out, result.to_excel) if is_workbook else flags.as_table(result, out),
        (report, lambda path: write_atomically(path, result.to_html().encode(errors="replace"))),
        (export, lambda path: write_export(lines, path, str(sending.export), sending.defaults())),
    )
    reading.tell(source.file, result.notes)
    warn(sending.notes(result.store is not None))
    from jaxinv.cli._plan_summary import print_items, print_summary

    is_saved = bool(out or report)
    if json:
        print_json(_as_json(result))
    elif not (is_saved and result._view.has_orders):
        print_items(result, is_saved)
    if json or not is_saved:
        flags.warn_of_series(result._view.sales._labels, result.warnings)
    if not json:
        print_summary(result, [path for path in (out, report, export) if path is not None])


def _as_json(result: "Plan") -> dict[str, object]:
    """The object that --json prints for a plan."""
    view = result._view
    columns = {"store": [None] * len(result.item)} | result._columns()
    schedule = result.schedule().astype({"week": str}) if view.future.has_costs else None
    content: dict[str, object] = {
        "items": flags.records(columns | {"warnings": result.warnings}),
        "purchase_orders": view.purchases.to_json(),
        "summary": view.summary._asdict(),
        "attention": result.attention().to_dict("records"),
        "schedule": [] if schedule is None else schedule.to_dict("records"),
        "smaller_budgets": result.smaller_budgets().to_dict("records"),
        "look_back": result.look_back().to_dict("records"),
        "check": result.check,
        "today": view.today,
        "doubts": result.doubts,
        "notes": result.notes,
    }
    if view.lead_times is not None:
        content["lead_times"] = result.lead_times().to_dict("records")
    return content
