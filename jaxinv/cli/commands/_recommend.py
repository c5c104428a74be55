"""`jaxinv recommend`: a fixed stock level for each item in a sales file."""

from typing import TYPE_CHECKING, Any

import numpy as np

from jaxinv.base.output._text import aligned, percent
from jaxinv.cli._setup import configure_jax
from jaxinv.cli.flags import _options as flags
from jaxinv.cli.flags._sources import ReadingFlags, RuleFlags, SalesFlags, SeriesFlags
from jaxinv.report._terminal import print_json

if TYPE_CHECKING:
    from jaxinv.advise._recommend import Recommendation


def recommend(
    source: SeriesFlags,
    given: SalesFlags,
    fill_rate: flags.FillRate = None,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    rules: RuleFlags,
    reading: ReadingFlags,
) -> None:
    """A fixed stock level for each item in a sales file.

    It is for systems that order up to one level an item. For seasons and trends, use plan.

    Example: jaxinv recommend example:yaz --lead-time 2 --fill-rate 0.97
    """
    terms = given.checked(fill_rate) | rules.given()
    sales = source.load(reading, out, plot)
    configure_jax()
    from jaxinv.advise._recommend import recommend as run_recommend

    result = run_recommend(sales, **terms, seed=seed)
    flags.save_outputs(result, plot, flags.as_table(result, out))
    if json:
        columns = result._columns() | {"warnings": result.warnings}
        print_json({"items": flags.records(columns), "period": sales.period, "notes": result.notes})
    else:
        _print_items(result, saved=out is not None)
    flags.warn_of_series(sales._labels, result.warnings)


def _print_items(result: "Recommendation", saved: bool) -> None:
    """Prints a row for each item, without the columns that no item has a figure in."""

    def cells(*columns: Any) -> Any:
        return zip(*(aligned(column, "unknown") for column in columns), strict=True)

    columns: dict[str, Any] = {"store": result.store} if result.store else {}
    columns["item"] = result.item
    if result.reorder_point is not None:
        columns["reorder point"] = result.reorder_point
    columns |= {
        "level": aligned(result.level, "unknown"),
        "90% range": [
            f"{low}–{high}".replace("unknown–unknown", "").replace("–unknown", " or more")
            for low, high in cells(result.level_low, result.level_high)
        ],
        "cost": aligned(result.cost, "unknown"),
        "fill rate": [percent(rate) or "unknown" for rate in result.fill_rate],
        "capped level / cap": [" / ".join(pair) for pair in cells(result.capped_level, result.cap)],
        "its cost": aligned(result.capped_cost, "unknown"),
    } | ({} if np.isnan(result.next_order).all() else {"order now": result.next_order})
    if np.isnan(result.capped_level).all():
        del columns["90% range"], columns["capped level / cap"], columns["its cost"]
    flags.print_series(columns, saved)
