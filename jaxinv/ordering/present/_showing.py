"""Builds the `Plan`, with its warnings and notes, from the orders and their play."""

import numpy as np

from jaxinv.files.stock._remarks import as_remark
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.present._attention import Worth, attention_of
from jaxinv.ordering.present._future import Future
from jaxinv.ordering.present._look_back import look_back_of
from jaxinv.ordering.present._notes import plan_notes
from jaxinv.ordering.present._numbers import Figures, figures_of, forecasts_of
from jaxinv.ordering.present._plan import Plan
from jaxinv.ordering.present._purchases import Letterhead, purchases_of
from jaxinv.ordering.present._reasons import (
    budget_note,
    harm_measure,
    parts_of_orders,
    supplier_reasons,
)
from jaxinv.ordering.present._summary import summary_of
from jaxinv.ordering.present._view import View
from jaxinv.ordering.present._warnings import series_warnings, warn_of_the_orders, warn_of_the_play
from jaxinv.ordering.present._words import sentence
from jaxinv.ordering.rule._drivers import driver_warnings
from jaxinv.ordering.rule._groups import horizon_of
from jaxinv.ordering.rule._planner import SHOWN_AHEAD, Planner
from jaxinv.ordering.shop._facts import Facts


def _gather_warnings(
    facts: Facts,
    planner: Planner,
    forecast: tuple[Panel, Outlook],
    future: Future,
    played: Played,
    figures: Figures,
) -> None:
    """Adds each series' warnings to `facts.messages`, but for those marked as seen."""
    sales, messages, policy = facts.sales, facts.messages, future.policy
    effects = planner._fitted.forecaster.pooled.drivers
    of_drivers = driver_warnings(sales, planner._driver_forms, effects)
    free = facts.stock.on_hand - (0 if facts.stock.owed is None else facts.stock.owed)
    of_sales = series_warnings(sales, *forecast, figures, free)
    # A warehouse's warnings would only repeat its stores'.
    for at in np.flatnonzero(~policy.shop.in_warehouse).tolist():
        messages.warnings[at] += [*of_drivers[at], *of_sales[at]]
    warn_of_the_play(policy, played, figures, messages)
    warn_of_the_orders(policy, future.stock, future.orders, messages)
    for at, texts in enumerate(messages.warnings):
        texts[:] = [t for t in texts if not facts.adjustments.has_seen(at, as_remark(t).kind, t)]


def shown_as_plan(
    facts: Facts,
    planner: Planner,
    forecast: tuple[Panel, Outlook],
    future: Future,
    played: Played,
    letterhead: Letterhead,
) -> Plan:
    """The finished `Plan`: the orders, with their figures, reasons, warnings and notes."""
    policy, stock, orders = future.policy, future.stock, future.orders
    sales, shop, messages = facts.sales, policy.shop, facts.messages
    panel, outlook = forecast
    periods = max(horizon_of(shop.terms), SHOWN_AHEAD[sales.period])
    shares = planner._fitted.forecaster.shares
    forecasts = forecasts_of(outlook, shares, shop.terms.lead_time, panel, periods, future.seed)
    order, cover = np.where(stock.known, orders.final, np.nan), Cover.of(policy, stock)
    position = orders.wishes.position
    figures = figures_of(facts.today, policy, cover, order, forecasts, position, played)
    _gather_warnings(facts, planner, forecast, future, played, figures)

    limits = budget_note(shop, orders, played, facts.by_margin)
    why = parts_of_orders(policy, stock, orders, played)
    reasons = supplier_reasons(sales, policy, orders, why)
    purchases = purchases_of(facts, shop, order, forecasts.week, why, reasons, letterhead)
    view = View(
        sales=facts.own_sales,
        figures=figures,
        cover=cover,
        played=played,
        purchases=purchases,
        summary=summary_of(policy, purchases, figures, facts.stock.on_hand, facts.stock.on_order),
        attention=attention_of(facts, policy, stock, cover, order, figures),
        look_back=look_back_of(facts, forecasts.week[0], Worth.of(facts).cost),
        future=future,
        limits=sentence(limits),
        harm_measure=harm_measure(shop, facts.by_margin),
        lead_times=None if facts.measured is None else facts.measured.table,
    )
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
        _view=view,
    )
