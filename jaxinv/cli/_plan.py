"""`jaxinv plan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from typer import Context, Option

from jaxinv.base._files import write_atomically
from jaxinv.base._text import aligned, percent, printable
from jaxinv.cli import _options as flags
from jaxinv.cli._config import Config, without_overruled
from jaxinv.cli._setup import configure_jax
from jaxinv.cli._sources import Reading, RuleFlags, SalesFlags, SeriesFlags
from jaxinv.cli._stock import StockFlags
from jaxinv.report._terminal import print_json, print_table, say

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
        Path | None, Option(metavar="FILE.html", help="Save a page with the orders and charts.")
    ] = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    rules: RuleFlags,
    reading: Reading,
) -> None:
    """What to order today, and from whom.

    It forecasts demand from a file of sales, and takes off what --stock says you have. With
    --out orders.xlsx there is a sheet for each supplier, ready to send.

    Example: jaxinv plan sales.csv --stock stock.csv --lead-time 2 --out orders.xlsx

    Or try an invented shop: jaxinv plan --config example:shop
    """
    costs = without_overruled(
        context, given._asdict() | {"fill_rate": fill_rate, "carrying_rate": carrying_rate}
    )
    terms = SalesFlags._make(map(costs.get, given._fields)).checked(costs.get("fill_rate"))
    terms |= rules.given() | {"carrying_rate": costs.get("carrying_rate"), "budget": budget}
    inputs = [*tables.paths.values(), *map(str, filter(None, (planner, forecasts, config)))]
    flags.check_outputs(inputs, plot, out, report, save)
    configure_jax()
    saved = None
    if planner is not None:
        from jaxinv.ordering.rule._planner import load_planner

        saved = load_planner(planner)
        source = source._replace(driver=source.driver or list(saved.drivers))
    source.check_outputs(out, plot, report, save)
    sales = reading.sales(source.file, *tables.paths, **source.arguments(by_store=True))
    terms |= tables.tables(reading)._asdict() | {"warehouse": tables.warehouse}
    terms |= {"today": today, "open_days": open_days, "strict": reading.strict}
    from jaxinv.ordering._planning import plan as run_plan

    result = run_plan(
        sales, planner=saved, seed=seed, country=country, forecasts=forecasts, **terms
    )
    is_workbook = out is not None and out.suffix.lower() == ".xlsx"
    flags.save_outputs(
        result,
        plot,
        (save, result.planner.save),
        (out, result.to_excel) if is_workbook else flags.as_table(result, out),
        (report, lambda path: write_atomically(path, result.to_html().encode(errors="replace"))),
    )
    reading.tell(source.file, result.notes)
    if json:
        print_json(_as_json(result))
    else:
        _print_orders(result, saved=bool(out or report))
        _print_check(result.check, sales.period)
        _print_lead_times(result)
        _print_suppliers(result)
    flags.warn_of_series(result._sales._labels, result.warnings)


def _as_json(result: "Plan") -> dict[str, object]:
    columns = {"store": [None] * len(result.item)} | result._columns()
    content: dict[str, object] = {
        "items": flags.records(columns | {"warnings": result.warnings}),
        "purchase_orders": result._purchases.to_json(),
        "check": result.check,
        "today": result._today,
        "doubts": result.doubts,
        "notes": result.notes,
    }
    if result._lead_times is not None:
        content["lead_times"] = result.lead_times().to_dict("records")
    return content


def _print_lead_times(result: "Plan") -> None:
    if result._lead_times is not None:
        table = result.lead_times().round(2)
        say()
        print_table({name.replace("_", " "): table[name].tolist() for name in table})


def _print_orders(result: "Plan", saved: bool) -> None:
    columns: dict[str, Any] = {"store": result.store} if result.store else {}
    columns["item"] = result.item
    ordering = not np.isnan(result.order).all()
    tenths = 1 if np.median(result.forecast) >= 1 else 3
    ranges = zip(*map(aligned, (result.forecast_low, result.forecast_high)), strict=True)
    columns |= {"order": result.order} if ordering else {"target position": result.target_position}
    columns |= {"forecast": result.forecast.round(tenths), "80% range": list(map("–".join, ranges))}
    if ordering:
        columns["stockout risk"] = [percent(risk, 0) for risk in result.stockout_risk]
    flags.print_series(columns, saved)
    say()
    say("The forecast is of all demand from now to the period in which the order arrives.")


def _print_check(check: dict[str, Any] | None, period: str) -> None:
    if check is not None:
        rules = {name: check[name] for name in ("plan", "fixed_level", "moving_average")}
        held_out = f"the last {check['periods']:,} {period}s of {check['series']:,} series"
        say(f"On {held_out}, fitted without them:")
        say()
        print_table(
            {
                "rule": [name.replace("_", " ") for name in rules],
                f"cost a {period}": [score["cost"] for score in rules.values()],
                "fill rate": [percent(score["fill_rate"]) for score in rules.values()],
            }
        )


def _print_suppliers(result: "Plan") -> None:
    orders = result._purchases.by_supplier()
    if any(order.supplier for order in orders):
        say()
        print_table(
            {
                "supplier": [order.supplier or "(none)" for order in orders],
                "lines": [len(order.lines) for order in orders],
                "value": [
                    "" if np.isnan(order.value) else f"{order.value:,.2f}" for order in orders
                ],
            }
        )
        say()
        for order in orders:
            if order.reason:
                say(printable(f"{order.supplier or 'With no supplier'}: {order.reason}."))
    if result._limits:
        say(result._limits)
