"""`plan`: from a history and the current stock, an order for each series."""

from typing import Any

import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import InputError, check_seed, number
from jaxinv.base._types import Floats
from jaxinv.files.formats._unclear import listed
from jaxinv.files.sales._forecasts import read_forecasts
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._read import read_stock
from jaxinv.files.stock._receipts import Receipts, read_receipts
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers, read_suppliers
from jaxinv.files.stock._warehouse import with_warehouse
from jaxinv.forecast._calendar import check_country
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.model.system._rules import SUPPLY
from jaxinv.ordering._attention import Messages, plan_notes, series_warnings
from jaxinv.ordering._buying import Buying, bought_together
from jaxinv.ordering._drivers import driver_warnings
from jaxinv.ordering._items import Items, as_sales, check_defaults
from jaxinv.ordering._measured import MeasuredSupply
from jaxinv.ordering._plan import Plan
from jaxinv.ordering._planner import Planner, fit_checked, load_planner, panel_for
from jaxinv.ordering._purchases import purchases_of
from jaxinv.ordering._search import OffsetSearch
from jaxinv.ordering._supply import due_by_the_mean, planning_terms
from jaxinv.ordering._terms import OrderDays, costs_from_prices, supplier_terms, with_terms
from jaxinv.ordering._today import Decision
from jaxinv.ordering._warehouse import Feeding

UNCERTAIN = (
    "the orders allow for uncertain supply or backorders, but the stockout risk, the charts and "
    "the check take the mean lead time, full deliveries and lost sales"
)
_GOALS = {"penalty", "fill_rate"}
_LEAD_TIMES = {"lead_time", "lead_time_pmf"}
_MOST_RATE = 5  # a year: more is a percentage


def _stock_of(stock: Any, sales: Sales, warehouse: str | None, **tables: Any) -> Stock:
    if not isinstance(stock, Stock):
        return read_stock(stock, sales, warehouse=warehouse, **tables)
    sales = with_warehouse(sales, warehouse)
    if any(table is not None for table in tables.values()):
        raise InputError("give the products and the open orders to read_stock, with the stock")
    if (stock.item, stock.store) != (sales.items, sales.stores):
        raise InputError(
            "the stock was read for other sales or warehouse: read it again with these"
        )
    return stock


def _schedule(stock: Stock, terms: Items, notes: list[str]) -> Floats:
    """What is due in each coming period, at least up to the longest lead time and one more."""
    periods = np.arange(max(terms.lead_time.max() + 1, stock.due.shape[1]))
    due = np.pad(stock.due, ((0, 0), (0, len(periods) - stock.due.shape[1])))
    unplaced = np.maximum(stock.on_order - stock.due.sum(1), 0).round(9)
    if unplaced.any():
        notes.append(
            "what is on order with no date, or is late, is spread evenly over the lead time"
        )
    spread = np.maximum(terms.lead_time[:, None], 1)
    return np.asarray(due + unplaced[:, None] * (periods < spread) / spread)


def _terms_of(
    planner: Planner, sales: Sales, given: dict[str, Any], notes: list[str]
) -> dict[str, Any]:
    """Those `given` replace the planner's."""
    if planner.period != sales.period:
        raise InputError(
            f"the planner is for {planner.period}s, and these sales are by {sales.period}"
        )
    saved = check_defaults(planner.terms)
    if changed := [name for name in given if given[name] != saved.get(name)]:
        notes.append(f"the planner was fitted and checked with another {', '.join(changed)}")
    replaced = _GOALS if _GOALS & given.keys() else set()
    if given.keys() & _LEAD_TIMES:
        replaced = replaced | _LEAD_TIMES | {"overtaking"}
    return {name: value for name, value in saved.items() if name not in replaced} | given


def _measured(
    receipts: Any, sales: Sales, suppliers: Suppliers, given: dict[str, Any], notes: list[str]
) -> MeasuredSupply:
    if given.keys() & SUPPLY.keys() - {"backorders"}:
        raise InputError("receipts measure the lead time and the yield: do not give those as well")
    if not isinstance(receipts, Receipts):
        receipts, more = read_receipts(receipts, sales, suppliers, {})
        notes += more
    own = sales.attributes.get("lead_time", np.full(len(sales.items), np.nan))
    found = MeasuredSupply.of(
        receipts, sales, suppliers, np.nan_to_num(own, nan=given.get("lead_time", np.nan))
    )
    if lacking := [label for label, law in zip(sales._labels, found.laws, strict=True) if not law]:
        notes.append(
            f"with no receipts from their suppliers, {listed(lacking, 5)} keep "
            "their quoted lead times"
        )
    return found


def _in_packs(order: Floats, terms: Items) -> Floats:
    """Orders were worked out in float32, and in each series' own units."""
    packs = np.maximum(terms.pack, 1e-300)
    order = np.where(terms.pack > 0, np.round(order / packs) * packs, order)
    return np.asarray(fitted_order(terms, order, 0.0, rounding=EXACT_ROUNDING))


def _of_budget(buying: Buying, by_margin: bool) -> str:
    if buying.budget is None:
        return ""
    spent = np.nansum(buying.order * buying.unit_cost)
    text = f"the orders take {spent:,.2f} of the budget of {buying.budget:,.2f}"
    if not buying.unearned:
        return text
    amount = f"an expected {buying.unearned:,.{2 if buying.unearned < 100 else 0}f}"
    loss = f"leaves {amount} of margin unearned" if by_margin else f"costs {amount} in lost sales"
    return f"{text}. The budget {loss} before the next orders can come"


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
    if carrying_rate is not None:
        carrying_rate = number("carrying_rate", carrying_rate, positive=True, most=_MOST_RATE)
        if holding is not None:
            raise InputError("a carrying rate sets the holding cost: give only one of them")
    sales = as_sales(sales, by_store=True)
    held = _stock_of(stock, sales, warehouse, products=products, open_orders=open_orders)
    stores = np.arange(len(sales.items))
    sales = with_warehouse(sales, warehouse)
    notes = [*sales.notes, *held.notes]
    if not isinstance(suppliers, Suppliers):
        suppliers, more = read_suppliers(
            suppliers, held.supplier or [""] * len(held.item), sales.period, {}
        )
        notes += more
    if planner is not None:
        planner = planner if isinstance(planner, Planner) else load_planner(planner)
        given = _terms_of(planner, sales, given, notes)

    days = OrderDays.of(suppliers, sales, notes)
    sales = with_terms(with_terms(sales, held.terms), supplier_terms(suppliers, days), first=False)
    found = None
    if receipts is not None:
        found = _measured(receipts, sales, suppliers, given, notes)
        sales = with_terms(sales, {"lead_time": found.mean_lead_times()})
        held = found.with_open_orders(held, sales.period)
    messages = Messages(notes, [list(texts) for texts in held.warnings])
    if carrying_rate is not None:
        sales = with_terms(
            sales, costs_from_prices(sales, carrying_rate, given, messages), first=False
        )
    elif suppliers.fixed_cost.any() and "holding" not in given.keys() | sales.attributes.keys():
        raise InputError(
            "a supplier's fixed cost is weighed against that of holding: give a carrying rate, "
            "or a holding cost"
        )
    terms, supplies = planning_terms(sales, given)
    if found is not None:
        each = zip(found.supplies(given.get("backorders", False)), supplies, strict=True)
        supplies = [measured or other for measured, other in each]
    on_hand = np.nan_to_num(held.on_hand - held._owed * given.get("backorders", False))
    notes += [UNCERTAIN] * any(supplies)
    of_stores = sales if warehouse is None else sales._take(stores)
    planner = planner or fit_checked(of_stores, given, country, seed, progress)
    feeding = None if warehouse is None else Feeding.of(sales, warehouse)
    if feeding is not None:
        feeding.note_assumptions(sales, terms, notes)
        terms, supplies = feeding.terms(sales, terms, supplies)
    forms = dict(zip(planner.drivers, planner._forms, strict=True))
    panel = panel_for(sales, terms, forms, country or planner.country)
    ahead = len(panel.calendar.numbers) - len(sales.dates)
    own = None if forecasts is None else read_forecasts(forecasts, sales, ahead, notes)
    due = due_by_the_mean(_schedule(held, terms, notes), terms, supplies)
    with driver_scope():
        outlook = planner._fitted.forecaster.outlook(panel, own)
        if feeding is not None:
            own = feeding.forecasts(outlook, panel.unit, own)
            outlook = planner._fitted.forecaster.outlook(panel, own)
        search = OffsetSearch(given.get("fill_rate"))
        decision = Decision(planner._fitted, panel, outlook, terms, search, on_hand, due, supplies)

    unknown = np.isnan(held.on_hand)
    order = np.where(unknown, np.nan, _in_packs(decision.order, terms))
    bought, extra = np.full(len(order), True), np.zeros(len(order))
    if feeding is not None:
        bought = feeding.above
        sent, extra = feeding.transfers(decision, terms, suppliers, held, order, messages)
        decision.with_stock(on_hand - extra)
        order = np.where(unknown, np.nan, _in_packs(decision.order, terms))
    unit_cost = sales.attributes.get("unit_cost", np.nan * order)
    alone = Buying(suppliers, np.where(bought, order, np.nan), order, unit_cost, [], budget)
    buying = bought_together(sales, terms, decision, alone, days, messages)
    limits = _of_budget(buying, carrying_rate is not None and not _GOALS & given.keys())
    if feeding is not None:
        own_orders = np.where(bought, buying.own, order)
        buying = buying._replace(own=own_orders, order=np.where(bought, buying.order, sent))
    today = decision.outcome(np.nan_to_num(buying.order), seed)
    messages.warn(unknown & ~unknown.all(), "its stock is not known, so it has no order")
    purchases = purchases_of(sales, held, terms, decision.arrival, buying, today.means, due, extra)
    others = [
        driver_warnings(sales, forms),
        series_warnings(sales, panel, outlook, today, held.on_hand),
    ]
    if feeding is not None:
        purchases = purchases.with_transfers(bought)
        # The stores' own warnings say all that those of their sum would.
        others = [[*each[: len(stores)], *([] for _ in range(bought.sum()))] for each in others]
    return Plan(
        sales.items,
        sales.stores,
        buying.order,
        today.total,
        today.low,
        today.high,
        np.where(unknown, np.nan, today.risk),
        today.position,
        tuple((*a, *b, *c) for a, b, c in zip(messages.warnings, *others, strict=True)),
        (*notes, *plan_notes(sales, terms, planner, search.left_out), *filter(None, [limits])),
        planner,
        sales,
        today,
        held.on_hand,
        purchases,
        limits and f"{limits[0].upper()}{limits[1:]}.",
        None if found is None else found.table,
    )
