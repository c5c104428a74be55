"""`plan`: from a history and the current stock, an order for each series."""

from typing import Any

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import check_seed, number
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.files.formats._notes import refuse_doubts
from jaxinv.files.stock._shop_tables import Tables
from jaxinv.forecast._calendar import check_country
from jaxinv.ordering.decide._demand import Demand
from jaxinv.ordering.decide._expiry import without_expiring
from jaxinv.ordering.decide._orders import settle
from jaxinv.ordering.decide._play import play
from jaxinv.ordering.decide._start import first_policy
from jaxinv.ordering.decide._tuning import tune_policy
from jaxinv.ordering.decide._wishes import wishes_of
from jaxinv.ordering.present._plan import Plan
from jaxinv.ordering.present._showing import shown_as_plan
from jaxinv.ordering.rule._outlook import outlook_of
from jaxinv.ordering.rule._planner import Planner, fit_checked, load_planner
from jaxinv.ordering.rule._today import rule_orders
from jaxinv.ordering.shop._facts import Facts, Saved, check_carrying_rate, gather_facts
from jaxinv.ordering.shop._items import as_sales, check_defaults
from jaxinv.ordering.shop._today import Date, today_of

_STEPS = 5  # of progress: three of tuning, settling, and the play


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
    today: Date | None = None,
    open_days: str | None = None,
    strict: bool = False,
    seed: int = 0,
    progress: bool = True,
    **rules: Any,
) -> Plan:
    """An order for each store and item, with a forecast and the risk that remains.

    Each table is a file, a DataFrame or a `Table`.

    Args:
        sales, lead_time, holding, penalty, fill_rate, country, rules: As in `fit_planner`. Any that
            are given replace those of `planner`.
        stock, products, open_orders: As in `read_stock`; or `stock` is what that returns. Without
            stock there are forecasts and target positions, but no orders.
        planner: From `fit_planner` or `load_planner`, or its file. By default one is fitted.
        suppliers: `supplier`, and any of `lead_time`, `order_days` ("Mon Thu"), `delivery_days`,
            `min_value` and `fixed_cost` (once an order, for all its items).
        receipts: Past orders: `supplier` or `item`, `ordered_on`, `received_on`, and perhaps
            `ordered` and `received`. What they show replaces the quoted lead times.
        warehouse: The location of `stock` that feeds the stores. Their orders are then transfers
            from it, which take `lead_time`, and it has a row for each item that it buys.
        carrying_rate: The cost of holding stock for a year, as a share of its `unit_cost`. With it,
            a lost sale costs its margin: `price` less `unit_cost`.
        budget: The most that the goods of today's orders may cost.
        forecasts: Your own: `item`, `store` if any, `date` and `forecast`. They replace the mean
            where they are given.
        today: The day on which the orders are placed. By default the first open day after the
            sales.
        open_days: Such as "Mon-Fri". By default the weekdays on which the history has sales.
        strict: Whether a doubt about a table is an error.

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
    calendar = today_of(as_sales(sales, by_store=True), today, open_days)
    saved = planner and Saved(planner.period, planner.terms)
    facts = gather_facts(calendar, tables, given, saved, warehouse, carrying_rate)
    if strict:
        refuse_doubts(facts.messages.notes)
    planner = planner or fit_checked(facts.selling, facts.given, country, seed, progress)
    with driver_scope(), progress_bar("Planning", _STEPS, progress) as on_progress:
        return _planned(facts, planner, country, forecasts, budget, seed, on_progress)


def _planned(
    facts: Facts,
    planner: Planner,
    country: str | None,
    forecasts: object,
    budget: float | None,
    seed: int,
    on_progress: OnProgress,
) -> Plan:
    """The steps of docs/how-a-plan-is-made.md."""
    panel, outlook = outlook_of(planner, facts, country, forecasts)
    shop, stock = facts.shop(panel.whole, budget), facts.holdings()
    demand = Demand.of(outlook.regular, outlook.lumps, outlook.alive, panel).with_warehouse(shop)
    stock = without_expiring(facts, shop, stock, demand.means)

    order, position = rule_orders(planner._fitted, shop, outlook, panel.unit, stock)
    policy = tune_policy(first_policy(shop, demand, position), seed, on_progress)
    wishes = wishes_of(policy, stock, order, position)
    facts.check_unit_costs(shop, wishes.order)
    orders = settle(policy, stock, wishes, seed)
    on_progress(1)
    played = play(policy, stock, orders, seed, on_progress)
    return shown_as_plan(facts, planner, (panel, outlook), policy, stock, orders, played, seed)
