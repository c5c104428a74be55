"""`plan`: from a history and the current stock, an order for each series."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from jaxinv.base._inputs import check_seed, number
from jaxinv.base._progress import OnProgress, progress_bar
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.base.output._files import PathLike
from jaxinv.files.formats._notes import refuse_doubts
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._adjustments import read_adjustments
from jaxinv.files.stock._shop_tables import Tables
from jaxinv.files.stock._stock import Stock
from jaxinv.files.tables._table import GivenTable
from jaxinv.forecast._forecaster import Outlook
from jaxinv.forecast._panel import Panel
from jaxinv.forecast.seasons._calendar import check_country
from jaxinv.ordering.decide._ahead import WEEKS
from jaxinv.ordering.decide._demand import Demand
from jaxinv.ordering.decide._expiry import without_expiring
from jaxinv.ordering.decide._orders import settle
from jaxinv.ordering.decide._play import Played, play
from jaxinv.ordering.decide._start import first_policy
from jaxinv.ordering.decide._together import shared_variance
from jaxinv.ordering.decide._tuning import tune_policy
from jaxinv.ordering.decide._wishes import wishes_of
from jaxinv.ordering.placed._record import read_record
from jaxinv.ordering.present._future import Future
from jaxinv.ordering.present._plan import Plan
from jaxinv.ordering.present._purchases import Letterhead
from jaxinv.ordering.present._showing import shown_as_plan
from jaxinv.ordering.rule._outlook import outlook_of
from jaxinv.ordering.rule._planner import Planner, fit_checked, load_planner
from jaxinv.ordering.rule._today import rule_orders
from jaxinv.ordering.shop._facts import Facts, Saved, check_carrying_rate, gather_facts
from jaxinv.ordering.shop._items import as_sales, check_defaults
from jaxinv.ordering.shop._shop import Shop
from jaxinv.ordering.shop._today import Date, today_of

_STEPS = 5  # of progress: three of tuning, settling, and the play


def plan(
    sales: Sales | GivenTable,
    *,
    stock: Stock | GivenTable | None = None,
    planner: Planner | PathLike | None = None,
    lead_time: int | None = None,
    holding: float | None = None,
    penalty: float | None = None,
    fill_rate: float | None = None,
    products: GivenTable | None = None,
    open_orders: GivenTable | None = None,
    suppliers: GivenTable | None = None,
    receipts: GivenTable | None = None,
    warehouse: str | None = None,
    carrying_rate: float | None = None,
    budget: float | None = None,
    max_cover: float | None = None,
    adjustments: GivenTable | None = None,
    placed: PathLike | None = None,
    company: str | None = None,
    address: str | None = None,
    currency: str | None = None,
    country: str | None = None,
    forecasts: GivenTable | None = None,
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
        max_cover: No order takes an item beyond so many periods of demand, unless it is the least
            that can be bought.
        adjustments: What only you know: `item` or `supplier`, `store` if any, `kind`, `value`,
            `from`, `to` and `note`. The kinds are scale, firm, like, stop, ignore and seen.
        placed: The record that `place` keeps. Its orders count until they are due, or until the
            other tables show them. It need not be there yet.
        company, address, currency: For the purchase orders: who orders, where to, and in what.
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
    max_cover = (
        None if max_cover is None else number("max_cover", max_cover, positive=True, most=1e6)
    )
    letterhead = Letterhead._make(
        "" if text is None else str(text).strip() for text in (company, address, currency)
    )
    carrying_rate = check_carrying_rate(carrying_rate, holding)
    if planner is not None and not isinstance(planner, Planner):
        planner = load_planner(planner)

    tables = Tables(stock, products, open_orders, suppliers, receipts)
    calendar = today_of(as_sales(sales, by_store=True), today, open_days)
    saved = None if planner is None else Saved(planner.period, planner.terms)
    is_dated = calendar.sales.period != "period"
    known = [] if adjustments is None else read_adjustments(adjustments, is_dated)
    record = [] if placed is None else read_record(placed)
    facts = gather_facts(calendar, tables, given, saved, warehouse, carrying_rate, known, record)
    if placed is not None and not Path(placed).exists():
        facts.messages.notes.append(
            f"there is no record at {placed} yet, so no placed order counts"
        )
    if budget is not None and (spent := facts.memory.spent_today):
        facts.messages.notes.append(
            f"the orders that were placed today took {spent:,.2f} of the budget"
        )
        budget = max(budget - spent, 0.0)
    if strict:
        refuse_doubts(facts.messages.notes)
    planner = planner or fit_checked(facts.selling, facts.given, country, seed, progress)
    with runner_scope(), progress_bar("Planning", _STEPS, progress) as on_progress:
        forecast = outlook_of(planner, facts, country, forecasts)
        shop = facts.shop(forecast[0].whole, budget, max_cover)
        future, played = _decided(facts, planner, forecast, shop, seed, on_progress)
        return shown_as_plan(facts, planner, forecast, future, played, letterhead)


def _decided(
    facts: Facts,
    planner: Planner,
    forecast: tuple[Panel, Outlook],
    shop: Shop,
    seed: int,
    on_progress: OnProgress,
) -> tuple[Future, Played]:
    """Tunes, settles and plays today's orders. Returns their `Future` and what the play showed.

    These are the steps of docs/how-a-plan-is-made.md that follow the forecast.
    """
    (panel, outlook), stock = forecast, facts.holdings()
    demand = Demand.of(outlook.regular, outlook.lumps, outlook.alive, panel).with_warehouse(shop)
    stock = without_expiring(facts, shop, stock, demand.means)

    order, position = rule_orders(planner._fitted, shop, outlook, panel.unit, stock)
    # The largest cover only cuts orders. A policy that was tuned under it would make up for it.
    first = first_policy(replace(shop, max_cover=None), demand, position)
    policy = tune_policy(first, seed, on_progress)
    policy = replace(policy, shop=replace(policy.shop, max_cover=shop.max_cover))
    wishes = wishes_of(policy, stock, order, position)
    if (placed := facts.memory.placed_today).any():
        # A second plan on one day adds only what a single plan would have ordered beyond the orders
        # already placed.
        earlier = stock.before_ordering(placed, shop.source)
        by_rule = rule_orders(planner._fitted, shop, outlook, panel.unit, earlier)
        in_all = shop.in_lots(wishes_of(policy, earlier, *by_rule).order)
        wishes = wishes.at_most((in_all - placed).clip(0))
    facts.check_unit_costs(shop, wishes.order)
    orders = settle(policy, stock, wishes, seed)
    on_progress(1)
    played = play(policy, stock, orders, seed, on_progress)
    weights, periods = shop.known_cost * ~shop.in_warehouse, len(facts.today.week_of_periods(WEEKS))
    trend = planner._fitted.forecaster.trend(outlook)
    shared = shared_variance(facts.sales, demand, weights, trend, periods)
    return Future(policy, stock, orders, facts.today, shared, seed), played
