"""How the forecasts of the last orders did, and which have changed most since."""

import numpy as np
import pandas as pd

from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import series_columns
from jaxinv.ordering.present._words import about, counted
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._today import PERIODS_A_WEEK

_OLDEST = 3  # weeks since a forecast was made
_COLUMNS = ["series", "forecast", "low", "high", "sold", "sold_out", "forecast_now"]


def look_back_of(facts: Facts, week: Floats, cost: Floats) -> pd.DataFrame:
    """The table of `Plan.look_back`, with `series` too. `week` is today's forecast for a week."""
    sales = facts.own_sales
    count, length = len(sales.dates), PERIODS_A_WEEK[sales.period]
    edges, rows = sales._edges(count), []
    regular = (
        facts.adjustments.without_one_offs(facts.today.sales)
        if facts.adjustments.rows
        else sales.sales
    )
    for series, lines in facts.memory.lines.items():
        for line in reversed(lines) if series < len(regular) else ():
            first = int(np.searchsorted(edges, line.ordered_on or 0, "right")) - 1
            if first < max(count - _OLDEST * length, 0) or first + length > count:
                continue
            periods = series, slice(first, first + length)
            if not np.isnan(line.forecast + (sold := regular[periods].sum())):
                had = line.on_hand + line.on_order + line.order * (line.due < edges[first + length])
                sold_out = sales.sold_out is not None and bool(sales.sold_out[periods].any())
                sold_out |= bool(sales.sales[periods].sum() >= had)
                then = line.forecast, line.forecast_low, line.forecast_high
                rows.append((series, *then, sold, sold_out, week[series]))
                break
    frame = pd.DataFrame(rows, columns=_COLUMNS).astype({"series": int})
    change = (frame["forecast_now"] - frame["forecast"]).abs() * cost[frame["series"]]
    frame = frame.loc[change.astype(float).sort_values(ascending=False, kind="stable").index]
    names = series_columns(sales.items, sales.stores)
    named = pd.DataFrame({name: values[frame["series"]] for name, values in names.items()})
    return pd.concat([named, frame.reset_index(drop=True)], axis=1)


def how_it_did(frame: pd.DataFrame, period: str) -> str:
    """A clause on how the last forecasts did, or "" if there is nothing to look back on.

    Items that sold out are only counted, since their demand is not known.
    """
    when = f"in the {'week' if period == 'day' else period} after your last orders"
    seen = frame[~frame["sold_out"].astype(bool)]
    if not len(seen):
        all_sold_out = f"{when}, all their items sold out, so the forecast cannot be judged"
        return all_sold_out if len(frame) else ""
    sold, forecast = seen["sold"].sum(), seen["forecast"].sum()
    inside = int(seen["sold"].between(seen["low"], seen["high"]).sum())
    off = f" ({sold / forecast - 1:+z.0%})" if forecast > 0 else ""
    text = (
        f"{when}, {counted(len(seen), 'item')} sold {about(sold)} against a forecast of "
        f"{about(forecast)}{off}, with {inside:,} inside the 80% range"
    )
    return text + f"; {len(frame) - len(seen):,} more sold out" * (len(seen) < len(frame))
