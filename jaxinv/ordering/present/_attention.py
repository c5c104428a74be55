"""What a plan tells its reader: warnings for single series, and notes on the whole."""

import numpy as np

from jaxinv.base._text import percent
from jaxinv.base._types import Floats
from jaxinv.files.formats._notes import routine
from jaxinv.files.sales._sales import Sales
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.decide._start import Policy
from jaxinv.ordering.present._numbers import LIKELY, Figures
from jaxinv.ordering.rule._planner import Planner
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._messages import Messages
from jaxinv.ordering.shop._shop import LONGEST_LIFE
from jaxinv.ordering.shop._warnings import AS_DEMAND, history_warnings

_SHORT = 12  # periods: with fewer, the spread of demand is mostly assumed
_MISSED = 0.25  # of the demand that a fill rate lets go: a smaller miss is not worth a warning
_WASTEFUL = 0.2  # of the goods that are used
_RECENT = 12  # periods: about those that the level lately rests on
_WORSE = 1.02  # a yardstick that wins by less than this may have done so by chance


def series_warnings(
    sales: Sales, panel: Panel, outlook: Outlook, today: Figures, on_hand: Floats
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
    daily = today.forecasts.means.mean(1)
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
        if today.early_risk[series] >= LIKELY and not np.isnan(on_hand[series]):
            texts.insert(
                0, f"likely to run out before this order arrives ({today.early_risk[series]:.0%})"
            )
        if recent[series] >= LIKELY:
            texts.append(
                f"out of stock in {recent[series]:.0%} of the latest {unit}: "
                "demand may be well above the forecast"
            )
        if sold[series].any() and not outlook.alive[series]:
            texts.append(
                f"no sales in the last {quiet[series]} {unit}, so it is taken as dropped and not "
                "ordered for stock; if it was only out of stock, give a stock or sold-out column"
            )
        elif stopped[series]:
            texts.append(f"no sales in the last {quiet[series]} {unit}: has it been dropped?")
        if on_hand[series] > max(
            60 * daily[series], 10 * panel.unit[series], 3 * today.position[series]
        ):
            texts.append("far more is in stock than the forecast needs")
    return warnings


def warn_of_the_play(policy: Policy, played: Played, figures: Figures, messages: Messages) -> None:
    """Where the play misses the fill rate beyond its own noise, or much is lost or spoils."""
    shop = policy.shop
    is_bought = shop.may_order & (shop.bought | shop.may_order[shop.source])
    if (goal := shop.fill_rate) is not None:
        allowed = np.maximum(_MISSED * (1 - goal), 0.01) + 2 * played.fill_error
        for series in np.flatnonzero((figures.fill_rate < goal - allowed) & is_bought):
            messages.warnings[series].append(
                f"it is expected to meet {percent(figures.fill_rate[series])} of demand once this "
                f"order has come, and so to miss the fill rate of {percent(goal)}"
            )
    else:
        starved = policy.tuned & is_bought & (shop.terms.penalty > 0) & (figures.fill_rate < LIKELY)
        for series in np.flatnonzero(starved):
            messages.warnings[series].append(
                f"only {figures.fill_rate[series]:.0%} of its demand is expected to be met: under "
                "its terms, more cannot be had or would cost more than the sales that are lost"
            )
    spoils = figures.waste / (figures.waste + figures.forecasts.means.mean(1) + 1e-300)
    for series in np.flatnonzero(spoils > _WASTEFUL):
        messages.warnings[series].append(f"about {spoils[series]:.0%} of it is expected to spoil")


def _notes_on_terms(facts: Facts) -> dict[str, object]:
    sales, terms, above = facts.sales, facts.terms, np.unique(facts.source[facts.source >= 0])
    own = sales.attributes.get("lead_time", np.full(len(sales.items), np.nan))
    lacking = int(np.isnan(own[above]).sum())
    has_review = "review" in facts.given or (facts.order_days.review > 1).any()
    has_days = has_review or not (facts.suppliers.order_days & facts.suppliers.delivery_days).all()
    no_limit = sales.attributes.get("max_order", np.nan) == 0
    stopped = False if facts.stock.discontinued is None else facts.stock.discontinued
    has_suppliers = len(facts.suppliers.names) > 1
    return {
        "stock of unknown age is taken to be from the latest deliveries": (
            terms.shelf_life > 1
        ).any(),
        f"a shelf life above {LONGEST_LIFE} periods only limits the size of a lot": (
            terms.shelf_life > LONGEST_LIFE
        ).any(),
        f"for {lacking:,} items the warehouse has no lead time of its own, and takes the "
        "stores': give one in the suppliers, the products or its rows of the stock table": lacking,
        "a largest order of 0 is taken as no limit: to stop ordering an item, mark it in a column "
        "discontinued": np.any(no_limit > stopped),
        "what the warehouse sends is taken to reach the stores fresh": (
            terms.shelf_life[above].any()
        ),
        "it is assumed that you can order every day. If you order less often, give the suppliers' "
        "order_days, or --review": sales.period == "day" and has_suppliers and not has_days,
        "the check takes the mean lead times that the receipts show, and full deliveries": (
            facts.measured is not None
        ),
    }


def plan_notes(facts: Facts, planner: Planner, outlook: Outlook) -> list[str]:
    sales, terms = facts.sales, facts.terms
    needed = len(sales.dates) + int((terms.lead_time + terms.review).max())
    notes = {
        routine(AS_DEMAND): sales.sold_out is None,
        **_notes_on_terms(facts),
        f"levels move fast: lately the last {sales.period} or two foretold sales better than the "
        f"usual forecast, so they get {outlook.short_average.max():.0%} of the weight": (
            outlook.short_average.any()
        ),
        "the history was too short to check the planner on": planner.check is None,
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
