"""`plan`: from a history and the current stock, an order for each series."""

from typing import Any

import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import check_seed, number
from jaxinv.files.sales._forecasts import read_forecasts
from jaxinv.forecast._calendar import check_country
from jaxinv.ordering.decide._buying import bought_together
from jaxinv.ordering.decide._sourcing import Sourcing
from jaxinv.ordering.decide._today import Decision
from jaxinv.ordering.decide._warehouse import FromWarehouse
from jaxinv.ordering.present._attention import plan_notes, series_warnings
from jaxinv.ordering.present._plan import Plan
from jaxinv.ordering.present._purchases import purchases_of
from jaxinv.ordering.rule._drivers import driver_warnings
from jaxinv.ordering.rule._planner import Planner, fit_checked, load_planner, panel_for
from jaxinv.ordering.rule._search import OffsetSearch
from jaxinv.ordering.shop._facts import Tables, check_carrying_rate, gather_facts
from jaxinv.ordering.shop._items import as_sales, check_defaults


def plan(
    sales: Any,
    *,
    stock: Any = None,
    planner: Any = None,
    lead_time: int | None = None,
    holding: float | None = None,
    penalty: float | None = None,
    fill_rate: float | None = None,
    products: Any = None,
    open_orders: Any = None,
    suppliers: Any = None,
    receipts: Any = None,
    warehouse: str | None = None,
    carrying_rate: float | None = None,
    budget: float | None = None,
    country: str | None = None,
    forecasts: Any = None,
    seed: int = 0,
    progress: bool = True,
    **rules: Any,
) -> Plan:
    """An order for each store and item, with a forecast and the risk that remains.

    Each table is a file or a DataFrame.

    Args:
        sales, lead_time, holding, penalty, fill_rate, country, rules: As in `fit_planner`. Any that
            are given replace those of `planner`.
        stock, products, open_orders: As in `read_stock`; or `stock` is what that returns. Without
            stock there are forecasts and target positions, but no orders.
        planner: From `fit_planner` or `load_planner`, or its file. By default one is fitted.
        suppliers: `supplier`, and any of `lead_time`, `order_days` ("Mon Thu"), `min_value` and
            `fixed_cost` (once an order, for all its items).
        receipts: Past orders: `supplier` or `item`, `ordered_on`, `received_on`, and perhaps
            `ordered` and `received`. What they show replaces the quoted lead times.
        warehouse: The location of `stock` that feeds the stores. Their orders are then transfers
            from it, which take `lead_time`, and it has a row for each item that it buys.
        carrying_rate: The cost of holding stock for a year, as a share of its `unit_cost`. With it,
            a lost sale costs its margin: `price` less `unit_cost`.
        budget: The most that the goods of today's orders may cost.
        forecasts: Your own: `item`, `store` if any, `date` and `forecast`. They replace the mean
            where they are given.

    >>> import jaxinv as ji
    >>> import pandas as pd
    >>> sales = pd.DataFrame({"tea": [4, 6] * 20}, pd.date_range("2026-01-01", periods=40))
    >>> stock = pd.DataFrame({"item": ["tea"], "on_hand": [100]})
    >>> ji.plan(sales, stock=stock, lead_time=2, progress=False).order.tolist()
    [0.0]
    """
    basic = {"lead_time": lead_time, "holding": holding, "penalty": penalty, "fill_rate": fill_rate}
    given = check_defaults(basic | rules)
    seed = check_seed(seed)
    country = None if country is None else check_country(country)
    budget = None if budget is None else number("budget", budget)
    carrying_rate = check_carrying_rate(carrying_rate, holding)
    if planner is not None and not isinstance(planner, Planner):
        planner = load_planner(planner)

    tables = Tables(stock, products, open_orders, suppliers, receipts)
    history = as_sales(sales, by_store=True)
    facts = gather_facts(history, tables, given, planner, warehouse, carrying_rate)
    sourcing = Sourcing(facts) if warehouse is None else FromWarehouse(facts, warehouse)
    planner = planner or fit_checked(sourcing.store_sales, facts.given, country, seed, progress)
    return _planned(sourcing, planner, country or planner.country, forecasts, budget, seed)


def _planned(
    sourcing: Sourcing,
    planner: Planner,
    country: str | None,
    forecasts: object,
    budget: float | None,
    seed: int,
) -> Plan:
    """Forecasts, finds each series' own best order, and fits those to the limits they share."""
    facts = sourcing.facts
    sales, terms, messages = facts.sales, facts.terms, facts.messages
    forms = dict(zip(planner.drivers, planner._forms, strict=True))
    panel = panel_for(sales, terms, forms, country)
    with driver_scope():
        outlook = planner._fitted.forecaster.outlook(panel)
    if forecasts is not None:
        ahead = len(outlook.regular.mean)
        own = read_forecasts(forecasts, sales, ahead, messages.notes)
        outlook = outlook.with_forecasts(own / panel.unit[:, None])
    outlook = sourcing.outlook(outlook, panel.unit)

    due = facts.deliveries()
    search = OffsetSearch(facts.given.get("fill_rate"))
    with driver_scope():
        decision = Decision(
            planner._fitted, panel, outlook, terms, search, facts.on_hand, due, facts.supplies
        )
    requests = sourcing.requests(decision)
    buying = bought_together(facts, decision, requests, budget)
    today = decision.outcome(np.nan_to_num(buying.order), seed)

    unknown = np.isnan(facts.stock.on_hand)
    messages.warn(unknown & ~unknown.all(), "its stock is not known, so it has no order")
    of_history = zip(
        driver_warnings(sales, forms),
        series_warnings(sales, panel, outlook, today, facts.stock.on_hand),
        strict=True,
    )
    # The stores' own warnings say all that those of their sum, in a warehouse, would.
    for series, (of_drivers, of_sales) in zip(sourcing.stores, of_history, strict=False):
        messages.warnings[series] += [*of_drivers, *of_sales]
    messages.notes.extend(plan_notes(sales, terms, planner, search.left_out))
    if limits := buying.budget_note(facts.by_margin):
        messages.notes.append(limits)

    return Plan(
        item=sales.items,
        store=sales.stores,
        order=buying.order,
        forecast=today.total,
        forecast_low=today.low,
        forecast_high=today.high,
        stockout_risk=np.where(unknown, np.nan, today.risk),
        target_position=today.position,
        warnings=tuple(map(tuple, messages.warnings)),
        notes=tuple(messages.notes),
        planner=planner,
        _sales=sales,
        _today=today,
        _on_hand=facts.stock.on_hand,
        _purchases=purchases_of(facts, decision.arrival, requests, buying, today.means, due),
        _limits=limits and f"{limits[0].upper()}{limits[1:]}.",
        _lead_times=None if facts.measured is None else facts.measured.table,
    )
