"""`Plan`, the result of `plan`."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._inputs import InputError
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._files import PathLike, write_atomically
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.sales._sales import series_columns, series_labels
from jaxinv.ordering.placed._exports import ErpDefaults, write_export
from jaxinv.ordering.placed._lines import frame_of
from jaxinv.ordering.placed._sent import PLANNED
from jaxinv.ordering.present._page import plan_page
from jaxinv.ordering.present._view import View
from jaxinv.ordering.present._workbook import plan_workbook
from jaxinv.ordering.rule._planner import Planner
from jaxinv.report import _figures


@dataclass(frozen=True, eq=False)
class Plan(Result):
    """What to order now. Period 1 is the one that has today in it; arrays have a value a series.

    Attributes:
        item, store: The series. `store` is None if stores are not apart.
        order: The quantity to order at the start of period 1. NaN if no stock was given. With a
            warehouse, a store's order is a transfer from there.
        forecast: The mean demand of periods 1 to L + 1 together.
        forecast_low, forecast_high: Its 80% range.
        stockout_risk: The chance that demand is lost in period L + 1, with this order.
        target_position: The stock on hand and on order that the planner usually keeps.
        warnings: All the warnings on each series. `attention` has those that matter most.
        notes: How the files were read, and what was assumed.
        planner: The planner that was given or fitted.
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
    _view: View = field(repr=False)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The notes that say what was assumed about a table, where that could change an order."""
        return doubts_among(self.notes)

    @property
    def check(self) -> dict[str, Any] | None:
        """The planner's evidence: see `Planner`."""
        return self.planner.check

    @property
    def fill_rate(self) -> Floats:
        """The share of demand that is expected to be met, once this order has come."""
        return self._view.figures.fill_rate

    @property
    def waste(self) -> Floats:
        """The units that are expected to spoil in a period, once this order has come."""
        return self._view.figures.waste

    def _to_place(self, lines: pd.DataFrame) -> pd.DataFrame:
        """The lines with their order numbers, and with the whole plan in `attrs` for `place`."""
        numbers = [self._view.purchases.planned[series].number for series in lines.index]
        table = lines.assign(number=numbers).reset_index(drop=True)
        planned = frame_of(self._view.purchases.planned).to_csv(index=False)
        table.attrs[PLANNED] = planned.encode(errors="replace").decode()
        return table

    def purchase_orders(self) -> pd.DataFrame:
        """A row for each line that is ordered, by supplier. `place` takes it, with any changes.

        The columns are supplier, store (if any), item, order, packs, unit_cost, value, due, and
        the order's number.
        """
        return self._to_place(self._view.purchases.lines)

    def transfers(self) -> pd.DataFrame:
        """The lines that the warehouse sends today: store, item, order, packs, due and number."""
        if self._view.purchases.transfers is None:
            raise InputError("transfers come from a warehouse, and this plan was given none")
        return self._to_place(self._view.purchases.transfers)

    def attention(self) -> pd.DataFrame:
        """What to act on, the dearest first: kind, store (if any), item, money and text.

        The kinds are "runs out", "late", "excess", "dead", "cancel" and "check". The money is the
        margin that is lost, or the cost of the goods at stake. Lines with little at stake are left
        out; the page has them too.
        """
        lines = self._view.attention
        return lines[~lines["is_minor"]].drop(columns=["series", "is_minor"]).reset_index(drop=True)

    def schedule(self, *, by: str | Sequence[str] = ("week", "supplier")) -> pd.DataFrame:
        """The goods that are expected to be ordered in the next 13 weeks, today's among them.

        The columns are week (its first day), supplier, value, and the 80% range low and high.
        A range always includes its value. Later orders are not held to a budget.

        Args:
            by: "week", "supplier", both, or () for the total. Ranges do not add up, so ask for
                the sum that you need.
        """
        return self._view.future.schedule(by)

    def smaller_budgets(self) -> pd.DataFrame:
        """For about 3/4, 1/2 and 1/4 of today's spending: budget, spent, saved and lost.

        `lost` is the margin or penalty of the sales that are lost before later orders can make up
        for the cut. For a fill rate it is their units.
        """
        return self._view.future.smaller_budgets.copy()

    def look_back(self) -> pd.DataFrame:
        """How the forecasts of the last placed orders did. Those that have changed most come first.

        The columns are store (if any), item; the forecast for the week after the order, with its
        range low and high; what was sold, and whether it sold_out; and forecast_now.
        """
        return self._view.look_back.drop(columns="series")

    def lead_times(self) -> pd.DataFrame:
        """What the receipts show of each supplier, in periods.

        The columns are supplier, quoted, measured (the mean), low and high (which span 80% of
        orders), yield_rate, and the numbers of orders that are received and open.
        """
        if self._view.lead_times is None:
            raise InputError("lead times are measured from receipts, and this plan was given none")
        return self._view.lead_times.copy()

    def to_excel(self, path: PathLike) -> None:
        """Saves a workbook: this table, a summary, a sheet for each supplier, any picking lists.

        Its quantities can be changed, and `place` takes it.
        """
        write_atomically(path, plan_workbook(self.to_frame(), self._view))

    def to_html(self) -> str:
        """One self-contained page, in which to review, change, print and download the orders."""
        return plan_page(self._view, self.warnings, self.notes, self.check)

    def export(
        self,
        path: PathLike,
        system: str,
        *,
        series: str | None = None,
        unit: str | None = None,
        warehouse: str | None = None,
    ) -> None:
        """Saves the purchase orders as an import file for the `system` "odoo" or "erpnext".

        Args:
            series, unit, warehouse: For ERPNext: its naming series, unit of measure and warehouse.
        """
        purchases = self._view.purchases
        company, _, currency = purchases.letterhead
        defaults = ErpDefaults(company, currency, series, unit, warehouse)
        write_export(purchases.planned, path, system, defaults)

    def _columns(self) -> Columns:
        figures, shop = self._view.figures, self._view.future.policy.shop
        names = ["order", "forecast", "forecast_low", "forecast_high", "stockout_risk"]
        if np.isnan(self.order).any():
            names.append("target_position")
        columns = series_columns(self.item, self.store)
        columns["name"] = [line.name or line.item for line in self._view.purchases.planned]
        columns |= {name: getattr(self, name) for name in names}
        if self._view.has_orders:
            columns |= {"cover": figures.periods_of_cover, "runs_out": figures.runs_out}
            columns |= {} if shop.fill_rate is None else {"fill_rate": self.fill_rate}
            columns |= {"waste": self.waste} if shop.ages.any() else {}
        return columns | {"warnings": ["; ".join(texts) for texts in self.warnings]}

    def _figure(self) -> Picture:
        return _figures.plan(series_labels(self.item, self.store), self.to_frame())
