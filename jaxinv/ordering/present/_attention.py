"""What a plan tells its reader: warnings for single series, and notes on the whole."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Bools, Floats
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.decide._today import Today
from jaxinv.ordering.rule._groups import LONGEST_LIFE
from jaxinv.ordering.rule._planner import Planner
from jaxinv.ordering.shop._items import Items
from jaxinv.ordering.shop._warnings import AS_DEMAND, history_warnings

_SHORT = 12  # periods: with fewer, the spread of demand is mostly assumed
_LIKELY = 0.5  # more likely than not
_RECENT = 12  # periods: about those that the level lately rests on
_WORSE = 1.02  # a yardstick that wins by less than this may have done so by chance


class Messages(NamedTuple):
    """Notes on the whole plan, and warnings for each series."""

    notes: list[str]
    warnings: list[list[str]]

    def warn(self, series: Bools, text: str) -> None:
        for at in np.flatnonzero(series):
            self.warnings[at].append(text)


def series_warnings(
    sales: Sales, panel: Panel, outlook: Outlook, today: Today, on_hand: Floats
) -> list[list[str]]:
    warnings = history_warnings(sales, _SHORT)
    known = panel.known
    sold = panel.sales > 0
    recent = (panel.sold_out & panel.recorded)[:, -_RECENT:].mean(1)
    on_offer = known & ~panel.closed & ~outlook.off_season[: len(sales.dates)].T
    quiet = (on_offer & ~np.logical_or.accumulate(sold[:, ::-1], 1)[:, ::-1]).sum(1)
    usual = sold.sum(1) / np.maximum((known & np.logical_or.accumulate(sold, 1)).sum(1) - quiet, 1)
    stopped = sold.any(1) & (quiet >= 3) & (quiet * usual > 7)
    unit = f"{sales.period}s"
    lumps = outlook.lumps
    daily = today.means.mean(1)
    for series, texts in enumerate(warnings):
        if not known[series].any():
            texts[:] = [
                "nothing is known of its demand: the forecast is borrowed from the other series"
            ]
        if lumps.chance[series] > 0:
            texts[:] = [text for text in texts if not text.startswith("outlier")]
            texts.append(
                f"lumpy: a sale of about {lumps.size[series] * panel.unit[series]:,.3g} comes "
                f"every {1 / lumps.chance[series]:,.0f} {unit} or so; if those are ordered ahead, "
                "leave them out of the sales"
            )
        if today.early_risk[series] >= _LIKELY and not np.isnan(on_hand[series]):
            texts.insert(
                0, f"likely to run out before this order arrives ({today.early_risk[series]:.0%})"
            )
        if recent[series] >= _LIKELY:
            texts.append(
                f"out of stock in {recent[series]:.0%} of the latest {unit}: "
                "demand may be well above the forecast"
            )
        if stopped[series]:
            texts.append(f"no sales in the last {quiet[series]} {unit}: has it been dropped?")
        if on_hand[series] > max(
            60 * daily[series], 10 * panel.unit[series], 3 * today.position[series]
        ):
            texts.append("far more is in stock than the forecast needs")
    return warnings


def plan_notes(sales: Sales, terms: Items, planner: Planner, untuned: int) -> list[str]:
    needed = len(sales.dates) + int((terms.lead_time + terms.review).max())
    notes = {
        AS_DEMAND: sales.sold_out is None,
        "stock of unknown age is taken as spread evenly over its shelf life": (
            terms.shelf_life > 1
        ).any(),
        f"a shelf life above {LONGEST_LIFE} periods only limits the size of a lot": (
            terms.shelf_life > LONGEST_LIFE
        ).any(),
        "the history was too short to check the planner on": planner.check is None,
        f"the order rules of the {untuned:,} series with the least at stake were not tuned by "
        "simulation, so their orders may cost a few percent more than they need": untuned,
    }
    for name in sales.drivers:
        values = sales.drivers[name]
        if name not in planner.drivers:
            notes[f"the planner was fitted without the driver {name!r}, and ignores it"] = True
        elif values.shape[1] < needed or np.isnan(values[:, len(sales.dates) : needed]).any():
            taken = "a yes/no is taken as no and a number as unchanged"
            notes[f"where {name!r} is not given for a coming period, {taken}"] = True
    if check := planner.check:
        rival = min(("fixed_level", "moving_average"), key=lambda name: check[name]["cost"])
        worse = check["plan"]["cost"] > _WORSE * check[rival]["cost"]
        lately = f"on the last {check['periods']} {sales.period}s"
        notes[f"{lately}, a {rival.replace('_', ' ')} cost less than the planner"] = worse
    return [text for text, applies in notes.items() if applies]
