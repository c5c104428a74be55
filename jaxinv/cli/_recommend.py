"""`jaxinv recommend`."""

import collections
from typing import TYPE_CHECKING, Any

import numpy as np

from jaxinv.base._text import aligned, percent
from jaxinv.cli import _options as flags
from jaxinv.cli._sources import Reading, SalesFlags
from jaxinv.report._terminal import print_json, print_table, say, warn

if TYPE_CHECKING:
    from jaxinv.advise._recommend import Recommendation

_MOST_ROWS = 50
_MOST_WARNINGS = 20


def recommend(
    given: SalesFlags,
    seed: flags.Seed = 0,
    out: flags.Out = None,
    plot: flags.Plot = None,
    json: flags.Json = False,
    *,
    reading: Reading,
) -> None:
    """A stock level for each item in a sales file."""
    sales = given.load(reading, plot, out)
    from jaxinv.advise._recommend import recommend as run_recommend

    result = run_recommend(
        sales,
        lead_time=given.lead_time,
        holding=given.holding,
        penalty=given.penalty,
        seed=seed,
    )
    flags.save_outputs(result, plot, out)
    if json:
        columns = result._columns() | {"warnings": result.warnings}
        rows = [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
        print_json({"items": rows, "period": sales.period, "notes": result.notes})
    else:
        _print_items(result, _MOST_ROWS if out else len(result.item))
    shared = collections.Counter(text for texts in result.warnings for text in texts)
    everywhere = [text for text, count in shared.items() if count == len(result.item) > 1]
    lines = [f"Every item: {text}" for text in everywhere]
    for item, texts in zip(result.item, result.warnings, strict=True):
        lines += [f"{item}: {text}" for text in texts if text not in everywhere]
    rest = len(lines) - _MOST_WARNINGS
    warn(
        lines[:_MOST_WARNINGS]
        + [f"… and {rest:,} more warnings, in --out and --json."] * (rest > 0)
    )


def _print_items(result: "Recommendation", most: int) -> None:
    def cells(*columns: Any) -> Any:
        return zip(*(aligned(column, "unknown") for column in columns), strict=True)

    columns: dict[str, Any] = {
        "item": result.item,
        "level": aligned(result.level, "unknown"),
        "90% range": [
            f"{low}–{high}".replace("–unknown", " or more")
            for low, high in cells(result.level_low, result.level_high)
        ],
        "cost": aligned(result.cost, "unknown"),
        "fill rate": [percent(rate) or "unknown" for rate in result.fill_rate],
        "capped level / cap": [" / ".join(pair) for pair in cells(result.capped_level, result.cap)],
        "its cost": aligned(result.capped_cost, "unknown"),
    } | ({} if np.isnan(result.next_order).all() else {"order now": result.next_order})
    print_table({name: values[:most] for name, values in columns.items()})
    if len(result.item) > most:
        say(f"… and {len(result.item) - most:,} more items in the saved table.")
