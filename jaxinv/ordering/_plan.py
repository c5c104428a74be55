"""`plan`: from a history and the current stock, an order for each series."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._drawing import Picture
from jaxinv.base._inputs import InputError, check_seed
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats
from jaxinv.files.sales._forecasts import read_forecasts
from jaxinv.files.sales._sales import Sales, series_columns, series_labels
from jaxinv.files.stock._read import StockTable, read_stock
from jaxinv.forecast._calendar import check_country
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.ordering._attention import plan_notes, series_warnings
from jaxinv.ordering._drivers import driver_warnings
from jaxinv.ordering._items import Items, as_sales, check_defaults, items_of
from jaxinv.ordering._planner import Planner, fit_checked, load_planner, panel_for
from jaxinv.ordering._search import OffsetSearch
from jaxinv.ordering._today import Decision, Today
from jaxinv.report import _figures

NO_STOCK = (
    "no stock was given, so there are no orders: target_position is the stock on hand and on "
    "order to aim for. Give the stock for orders"
)


@dataclass(frozen=True, eq=False)
class Plan(Result):
    """What to order now. Period 1 is the first after the history; arrays have a value a series.

    Attributes:
        item, store: The series. `store` is None if stores are not apart.
        order: To be placed at the start of period 1. NaN if no stock was given.
        forecast: The mean demand of periods 1 to L + 1 together.
        forecast_low, forecast_high: Its 80% range.
        stockout_risk: The chance that demand is lost in period L + 1, with this order.
        target_position: The stock on hand and on order that the planner usually keeps.
        warnings: What needs attention.
        notes: How the files were read, and what was assumed.
        planner: The one that was given or fitted.
    """

    item: tuple[str, ...]
    store: tuple[str, ...] | None
    order: Floats
    forecast: Floats
    forecast_low: Floats
    forecast_high: Floats
    stockout_risk: Floats
    target_position: Floats
    warnings: tuple[tuple[str, ...], ...]
    notes: tuple[str, ...]
    planner: Planner = field(repr=False)
    _sales: Sales = field(repr=False)
    _today: Today = field(repr=False)
    _on_hand: Floats = field(repr=False)

    @property
    def check(self) -> dict[str, Any] | None:
        """The planner's evidence: see `Planner`."""
        return self.planner.check

    def to_html(self) -> str:
        """One self-contained page: what needs attention, the orders, and each series' chart."""
        from jaxinv.ordering._page import plan_page

        return plan_page(self)

    def _columns(self) -> Columns:
        names = ["order", "forecast", "forecast_low", "forecast_high", "stockout_risk"]
        names += ["target_position"] * bool(np.isnan(self.order).any())
        columns = series_columns(self.item, self.store) | {n: getattr(self, n) for n in names}
        return columns | {"warnings": ["; ".join(texts) for texts in self.warnings]}

    def _figure(self) -> Picture:
        return _figures.plan(series_labels(self.item, self.store), self.to_frame())


def _stock_of(stock: Any, sales: Sales) -> StockTable | None:
    if stock is not None:
        return stock if isinstance(stock, StockTable) else read_stock(stock, sales)
    if "on_hand" not in sales.attributes:
        return None
    on_hand = sales.attributes["on_hand"]
    on_order = np.nan_to_num(sales.attributes.get("on_order", 0 * on_hand))
    note = "the stock is each series' latest on_hand and on_order in the sales file"
    return StockTable(on_hand, np.zeros((len(on_hand), 0)), on_order, {}, [note])


def _schedule(table: StockTable, terms: Items, notes: list[str]) -> Floats:
    """What is due in each coming period, at least up to the longest lead time and one more."""
    periods = np.arange(max(terms.lead_time.max() + 1, table.due.shape[1]))
    due = np.pad(table.due, ((0, 0), (0, len(periods) - table.due.shape[1])))
    if table.on_order.any():
        notes.append(
            "what is on order is spread evenly over the lead time; "
            "due_1, due_2, … would say when it comes"
        )
    spread = np.maximum(terms.lead_time[:, None], 1)
    return np.asarray(due + table.on_order[:, None] * (periods < spread) / spread)


def plan(
    sales: Any,
    *,
    stock: Any = None,
    planner: Any = None,
    lead_time: int | None = None,
    holding: float | None = None,
    penalty: float | None = None,
    fill_rate: float | None = None,
    country: str | None = None,
    forecasts: Any = None,
    seed: int = 0,
    progress: bool = True,
    **rules: Any,
) -> Plan:
    """An order for each store and item, with a forecast and the risk that remains.

    Args:
        sales, lead_time, holding, penalty, fill_rate, country, rules: As in `fit_planner`. Any that
            are given replace those of `planner`.
        stock: A file or DataFrame with `item`, `store` if any, `on_hand` (left at the end of the
            history), and `due_1` … `due_L` (what becomes sellable in each coming period) or
            `on_order`. Without it there are forecasts and target positions, but no orders.
        planner: From `fit_planner` or `load_planner`, or its file. By default one is fitted.
        forecasts: Your own: a file or DataFrame with `item`, `store` if any, `date` and `forecast`.
            They replace the mean where they are given.
    """
    basic = {"lead_time": lead_time, "holding": holding, "penalty": penalty, "fill_rate": fill_rate}
    given = check_defaults(basic | rules)
    seed = check_seed(seed)
    country = None if country is None else check_country(country)
    sales = as_sales(sales, by_store=True)
    table = _stock_of(stock, sales)
    notes = list(sales.notes)
    for name, values in table.terms.items() if table else ():
        merged = np.where(np.isnan(values), sales.attributes.get(name, np.nan), values)
        sales = replace(sales, attributes=sales.attributes | {name: merged})
    if planner is None:
        planner = fit_checked(sales, given, country, seed, progress)
    elif not isinstance(planner, Planner):
        planner = load_planner(planner)
    if planner.period != sales.period:
        raise InputError(
            f"the planner is for {planner.period}s, and these sales are by {sales.period}"
        )
    goals = {"penalty", "fill_rate"}
    kept = {
        name: value
        for name, value in planner.terms.items()
        if name not in goals or not goals & given.keys()
    }
    if changed := [name for name in given if given[name] != planner.terms.get(name)]:
        notes.append(f"the planner was fitted and checked with another {', '.join(changed)}")
    given = kept | given
    terms = items_of(sales, given)
    forms = dict(zip(planner.drivers, planner._forms, strict=True))
    panel = panel_for(sales, terms, forms, country or planner.country)

    nothing = np.zeros(len(sales.items))
    held = table or StockTable(nothing + np.nan, nothing[:, None], nothing, {}, [NO_STOCK])
    notes += held.notes
    due = _schedule(held, terms, notes)
    unknown = np.isnan(held.on_hand)
    ahead = len(panel.calendar.numbers) - len(sales.dates)
    own = None if forecasts is None else read_forecasts(forecasts, sales, ahead, notes)
    with driver_scope():
        outlook = planner._fitted.forecaster.outlook(panel, own)
        search = OffsetSearch(given.get("fill_rate"))
        decision = Decision(
            planner._fitted, panel, outlook, terms, search, np.nan_to_num(held.on_hand), due
        )
    if search.left_out:
        notes.append(
            f"the order rules of the {search.left_out:,} series with the least at stake were not "
            "tuned by simulation, so their orders may cost a few percent more than they need"
        )
    today = decision.outcome(decision.order, seed)
    warnings = series_warnings(sales, panel, outlook, today, held.on_hand)
    for texts, more in zip(warnings, driver_warnings(sales, forms), strict=True):
        texts[:0] = more
    for series in np.flatnonzero(unknown) if table else ():
        warnings[series].insert(0, "its stock is not known, so it has no order")
    # Orders were worked out in float32, and in each series' own units.
    packs = np.maximum(terms.pack, 1e-300)
    order = np.where(terms.pack > 0, np.round(decision.order / packs) * packs, decision.order)
    return Plan(
        sales.items,
        sales.stores,
        np.where(unknown, np.nan, fitted_order(terms, order, 0.0, rounding=EXACT_ROUNDING)),
        today.total,
        today.low,
        today.high,
        np.where(unknown, np.nan, today.risk),
        today.position,
        tuple(map(tuple, warnings)),
        (*notes, *plan_notes(sales, terms, planner)),
        planner,
        sales,
        today,
        held.on_hand,
    )
