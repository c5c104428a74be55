"""A plan's warnings for single series, from their history and from the play."""

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.base.output._text import percent, shown
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._remarks import CHECK, DEAD, EXCESS, LATE, RUNS_OUT, remark, tag
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.decide._long_lives import held_for, unsellable
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.present._numbers import LIKELY, Figures
from jaxinv.ordering.shop._messages import Messages
from jaxinv.ordering.shop._shop import Holdings
from jaxinv.ordering.shop._today import PERIODS_A_WEEK
from jaxinv.ordering.shop._warnings import history_warnings, outliers

_SHORT = 12  # periods: with fewer, the spread of demand is mostly assumed
_MISSED = 0.25  # of the demand that a fill rate lets go: a smaller miss is not worth a warning
_WASTEFUL = 0.2  # of the goods that are used
_RECENT = 12  # periods: about those that the level lately rests on
_FRESH = 4  # weeks for which an outlier is news


def _of_history(sales: Sales, outlook: Outlook) -> list[list[str]]:
    """Each series' warnings on its history. All are tags, but for a recent outlier."""
    latest = np.s_[:, -_FRESH * PERIODS_A_WEEK[sales.period] :]
    surprise = np.where(outliers(sales.sales)[0], sales.sales, 0)[latest].max(1)
    found: list[list[str]] = []
    for series, texts in enumerate(history_warnings(sales, _SHORT)):
        found.append([])
        for text in texts:
            label = text.split(":")[0].removesuffix(" were recorded")
            if label == "outlier" and outlook.lumps.chance[series] > 0:
                continue
            is_news = label == "outlier" and surprise[series] > 0
            found[-1].append(remark(CHECK, text, surprise[series]) if is_news else tag(label, text))
    return found


def series_warnings(
    sales: Sales, panel: Panel, outlook: Outlook, today: Figures, on_hand: Floats
) -> list[list[str]]:
    """Each series' warnings on its demand and stock: lumpy, sold out, dropped or in excess."""
    warnings = _of_history(sales, outlook)
    known = panel.known
    sold = panel.sales > 0
    recent = (panel.sold_out & panel.recorded)[:, -_RECENT:].mean(1)
    on_offer = known & ~panel.closed & ~outlook.off_season[: len(sales.dates)].T
    quiet = (on_offer & ~np.logical_or.accumulate(sold[:, ::-1], 1)[:, ::-1]).sum(1)
    selling = np.maximum((known & np.logical_or.accumulate(sold, 1)).sum(1) - quiet, 1)
    stopped = quiet * sold.sum(1) / selling > 7  # periods with a sale that were expected in vain
    used_to_sell = panel.sales.sum(1) * panel.unit / selling * PERIODS_A_WEEK[sales.period]
    unit = f"{sales.period}s"
    lumps = outlook.lumps
    for series, texts in enumerate(warnings):
        if not known[series].any():
            texts[:] = [
                "nothing is known of its demand: the forecast is borrowed from the other series"
            ]
        if lumps.chance[series] > 0:
            size = lumps.size[series] * panel.unit[series]
            text = (
                f"lumpy: a sale of about {shown(float(f'{size:.3g}'))} comes "
                f"every {1 / lumps.chance[series]:,.0f} {unit} or so; if those are ordered ahead, "
                "leave them out of the sales"
            )
            texts.append(tag("lumpy", text))
        if today.early_risk[series] >= LIKELY and not np.isnan(on_hand[series]):
            text = f"likely to run out before this order arrives ({today.early_risk[series]:.0%})"
            texts.insert(0, remark(RUNS_OUT, text))
        if recent[series] >= LIKELY:
            texts.append(
                f"out of stock in {recent[series]:.0%} of the latest {unit}: "
                "demand may be well above the forecast"
            )
        silence = f"no sales in the last {quiet[series]} {unit}"
        if sold[series].any() and not outlook.alive[series]:
            text = (
                f"{silence}, so it is taken as dropped and not ordered for stock; if it was only "
                "out of stock, give a stock or sold-out column"
            )
            texts.append(remark(DEAD if on_hand[series] > 0 else CHECK, text, used_to_sell[series]))
        elif stopped[series]:
            texts.append(f"{silence}: has it been dropped?")
        if on_hand[series] > today.ample[series]:
            texts.append(remark(EXCESS, "far more is in stock than the forecast needs", 0))
    return warnings


def warn_of_the_orders(
    policy: ShopPolicy, stock: Holdings, orders: Orders, messages: Messages
) -> None:
    """Warns where stores or customers get too little, or goods would outlast their shelf life."""
    shop = policy.shop
    for at in np.flatnonzero(~shop.bought & (orders.final < orders.own)):
        text = (
            f"it needs {orders.own[at]:,.10g}, and the warehouse has too little for all the stores"
        )
        messages.warnings[at].append(remark(LATE, text, orders.own[at] - orders.final[at]))
    promised = stock.firm_before(shop.until_next_delivery) + (
        0 if stock.owed is None else stock.owed
    )
    for at in np.flatnonzero((promised > 0) & (orders.own > 0) & (orders.final == 0)):
        text = (
            "none is ordered today, so its customers wait: see its supplier's terms and the budget"
        )
        messages.warnings[at].append(remark(LATE, text, promised[at]))
    spoiling = unsellable(shop, policy.pace, held_for(shop, stock) + orders.final * shop.bought)
    for at in np.flatnonzero((spoiling >= 1) & stock.known & shop.bought):
        text = f"about {spoiling[at]:,.0f} of its stock and orders would outlast its shelf life"
        messages.warnings[at].append(remark(EXCESS, text, spoiling[at]))


def warn_of_the_play(
    policy: ShopPolicy, played: Played, figures: Figures, messages: Messages
) -> None:
    """Warns where the play clearly misses the fill rate, or where much is lost or spoils."""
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
        text = f"about {spoils[series]:.0%} of it is expected to spoil"
        messages.warnings[series].append(
            remark(EXCESS, text, figures.waste[series] * policy.demand.week)
        )
