"""From the orders and their play to the `Plan`, with its warnings and notes."""

import numpy as np

from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.decide._long_lives import held_for, unsellable
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.decide._start import Policy
from jaxinv.ordering.present._attention import plan_notes, series_warnings, warn_of_the_play
from jaxinv.ordering.present._numbers import figures_of, forecasts_of
from jaxinv.ordering.present._plan import Plan
from jaxinv.ordering.present._purchases import purchases_of
from jaxinv.ordering.present._reasons import budget_note, parts_of_orders, supplier_reasons
from jaxinv.ordering.rule._drivers import driver_warnings
from jaxinv.ordering.rule._groups import horizon_of
from jaxinv.ordering.rule._planner import SHOWN_AHEAD, Planner
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._shop import Holdings


def shown_as_plan(
    facts: Facts,
    planner: Planner,
    forecast: tuple[Panel, Outlook],
    policy: Policy,
    stock: Holdings,
    orders: Orders,
    played: Played,
    seed: int,
) -> Plan:
    sales, shop, messages = facts.sales, policy.shop, facts.messages
    panel, outlook = forecast
    periods = max(horizon_of(shop.terms), SHOWN_AHEAD[sales.period])
    shares = planner._fitted.forecaster.shares
    forecasts = forecasts_of(
        outlook, shares, shop.terms.lead_time, panel.unit, panel.whole, periods, seed
    )
    figures = figures_of(facts.today, shop, stock.known, forecasts, orders.wishes.position, played)

    for at in np.flatnonzero(~shop.bought & (orders.final < orders.own)):
        messages.warnings[at].append(
            f"it needs {orders.own[at]:,.10g}, and the warehouse has too little for all the stores"
        )
    if stock.owed is not None:
        messages.warn(
            (stock.owed > 0) & (orders.own > 0) & (orders.final == 0),
            "none is ordered today, so its customers wait: see its supplier's terms and the budget",
        )
    of_drivers = driver_warnings(
        sales, planner._driver_forms, planner._fitted.forecaster.pooled.drivers
    )
    free = facts.stock.on_hand - (0 if facts.stock.owed is None else facts.stock.owed)
    of_sales = series_warnings(sales, panel, outlook, figures, free)
    for at in np.flatnonzero(~shop.in_warehouse):  # the stores' warnings say all that its would
        messages.warnings[at] += [*of_drivers[at], *of_sales[at]]
    warn_of_the_play(policy, played, figures, messages)
    spoiling = unsellable(shop, policy.pace, held_for(shop, stock) + orders.final * shop.bought)
    for at in np.flatnonzero((spoiling >= 1) & stock.known & shop.bought):
        messages.warnings[at].append(
            f"about {spoiling[at]:,.0f} of its stock and orders would outlast its shelf life"
        )
    limits = budget_note(shop, orders, played, facts.by_margin)

    order = np.where(stock.known, orders.final, np.nan)
    why, reasons = (
        parts_of_orders(shop, stock, orders, played),
        supplier_reasons(sales, policy, orders),
    )
    further = {"fill_rate": shop.fill_rate is not None, "waste": shop.ages.any()}
    return Plan(
        item=sales.items,
        store=sales.stores,
        order=order,
        forecast=forecasts.total,
        forecast_low=forecasts.low,
        forecast_high=forecasts.high,
        stockout_risk=figures.risk,
        target_position=figures.position,
        warnings=tuple(map(tuple, messages.warnings)),
        notes=(*messages.notes, *plan_notes(facts, planner, outlook), *filter(None, [limits])),
        planner=planner,
        _sales=sales,
        _today=str(facts.today.dates(1)[0]),
        _numbers=figures,
        _on_hand=facts.stock.on_hand,
        _purchases=purchases_of(sales, facts.today, shop, order, why, reasons),
        _further=tuple(name for name, applies in further.items() if applies),
        _limits=limits and f"{limits[0].upper()}{limits[1:]}.",
        _lead_times=None if facts.measured is None else facts.measured.table,
    )
