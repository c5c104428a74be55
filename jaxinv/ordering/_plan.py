"""`plan`: from a history and the current stock, an order for each series."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._drawing import Picture
from jaxinv.base._inputs import InputError, check_seed
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats
from jaxinv.files.sales._sales import Sales, series_columns, series_labels
from jaxinv.files.stock._read import StockTable, read_stock
from jaxinv.model.system._period import EXACT_ROUNDING, fitted_order
from jaxinv.ordering._groups import LONGEST_LIFE
from jaxinv.ordering._items import Items, as_sales, check_defaults, items_of
from jaxinv.ordering._panel import Panel
from jaxinv.ordering._planner import Planner, fit_checked, load_planner, panel_for
from jaxinv.ordering._today import Today, decide
from jaxinv.ordering._warnings import AS_DEMAND, history_warnings
from jaxinv.report import _figures

NO_STOCK = (
    "no stock was given, so there are no orders: target_position is the stock on hand and on "
    "order to aim for. Give the stock for orders"
)
_SHORT = 12  # periods: with fewer, the spread of demand is mostly assumed
_LIKELY = 0.5  # more likely than not
_RECENT = 12  # periods: about those that the level lately rests on
_WORSE = 1.02  # a yardstick that wins by less than this may have done so by chance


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
    """What is due in each period up to the longest lead time, and one more."""
    lead_time = terms.lead_time[:, None]
    periods = np.arange(terms.lead_time.max() + 1)
    given = np.pad(table.due, ((0, 0), (0, max(len(periods) - table.due.shape[1], 0))))
    late = np.where(np.arange(given.shape[1]) > lead_time, given, 0).sum(1, keepdims=True)
    if late.any():
        notes.append(
            "some stock is due after the lead time; it is counted as arriving with this order"
        )
    due = np.where(periods <= lead_time, given[:, : len(periods)], 0) + late * (
        periods == lead_time
    )
    if table.on_order.any():
        notes.append(
            "what is on order is spread evenly over the lead time; "
            "due_1, due_2, … would say when it comes"
        )
    spread = np.maximum(lead_time, 1)
    return np.asarray(due + table.on_order[:, None] * (periods < spread) / spread)


def _warnings(sales: Sales, panel: Panel, today: Today, on_hand: Floats) -> list[list[str]]:
    warnings = history_warnings(sales, _SHORT)
    known = panel.known
    sold = panel.sales > 0
    recent = (panel.sold_out & panel.recorded)[:, -_RECENT:].mean(1)
    quiet = (known & ~panel.closed & ~np.logical_or.accumulate(sold[:, ::-1], 1)[:, ::-1]).sum(1)
    usual = sold.sum(1) / np.maximum((known & np.logical_or.accumulate(sold, 1)).sum(1) - quiet, 1)
    stopped = sold.any(1) & (quiet >= 3) & (quiet * usual > 7)
    unit = f"{sales.period}s"
    daily = today.means.mean(1)
    for series, texts in enumerate(warnings):
        if not known[series].any():
            texts[:] = [
                "nothing is known of its demand: the forecast is borrowed from the other series"
            ]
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


def _notes(sales: Sales, terms: Items, planner: Planner) -> list[str]:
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


def plan(
    sales: Any,
    *,
    stock: Any = None,
    planner: Any = None,
    lead_time: int | None = None,
    holding: float | None = None,
    penalty: float | None = None,
    fill_rate: float | None = None,
    seed: int = 0,
    progress: bool = True,
    **rules: Any,
) -> Plan:
    """An order for each store and item, with a forecast and the risk that remains.

    Args:
        sales, lead_time, holding, penalty, fill_rate, rules: As in `fit_planner`. Any that are
            given replace those of `planner`.
        stock: A file or DataFrame with `item`, `store` if any, `on_hand` (left at the end of the
            history), and `due_1` … `due_L` (what becomes sellable in each coming period) or
            `on_order`. Without it there are forecasts and target positions, but no orders.
        planner: From `fit_planner` or `load_planner`, or its file. By default one is fitted.
    """
    basic = {"lead_time": lead_time, "holding": holding, "penalty": penalty, "fill_rate": fill_rate}
    given = check_defaults(basic | rules)
    seed = check_seed(seed)
    sales = as_sales(sales, by_store=True)
    table = _stock_of(stock, sales)
    notes = list(sales.notes)
    for name, values in table.terms.items() if table else ():
        merged = np.where(np.isnan(values), sales.attributes.get(name, np.nan), values)
        sales = replace(sales, attributes=sales.attributes | {name: merged})
    if planner is None:
        planner = fit_checked(sales, given, seed, progress)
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
    panel = panel_for(sales, terms, dict(zip(planner.drivers, planner._forms, strict=True)))

    nothing = np.zeros(len(sales.items))
    held = table or StockTable(nothing + np.nan, nothing[:, None], nothing, {}, [NO_STOCK])
    notes += held.notes
    due = _schedule(held, terms, notes)
    unknown = np.isnan(held.on_hand)
    with driver_scope():
        today = decide(
            planner._fitted,
            panel,
            terms,
            given.get("fill_rate"),
            np.nan_to_num(held.on_hand),
            due,
            seed,
        )
    warnings = _warnings(sales, panel, today, held.on_hand)
    for series in np.flatnonzero(unknown) if table else ():
        warnings[series].insert(0, "its stock is not known, so it has no order")
    # Orders were worked out in float32, and in each series' own units.
    packs = np.maximum(terms.pack, 1e-300)
    order = np.where(terms.pack > 0, np.round(today.order / packs) * packs, today.order)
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
        (*notes, *_notes(sales, terms, planner)),
        planner,
        sales,
        today,
        held.on_hand,
    )
