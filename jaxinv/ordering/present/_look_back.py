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
    """With the columns of `Plan.look_back`, and `series`. `week` is today's forecast."""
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
                sold_out = sales.sold_out is not None and bool(sales.sold_out[periods].any())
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
    """In a clause, or "" if there is nothing to look back on."""
    if not len(frame):
        return ""
    sold, forecast = frame["sold"].sum(), frame["forecast"].sum()
    inside = int(frame["sold"].between(frame["low"], frame["high"]).sum())
    off = f" ({sold / forecast - 1:+z.0%})" if forecast > 0 else ""
    text = (
        f"in the {'week' if period == 'day' else period} after your last orders, their "
        f"{counted(len(frame), 'item')} sold {about(sold)} against a forecast of {about(forecast)}"
        f"{off}, and {inside:,} stayed inside their 80% range"
    )
    return text + f"; {frame['sold_out'].sum():,} sold out, so demand was higher" * bool(
        frame["sold_out"].any()
    )
