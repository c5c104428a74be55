"""What `plan` returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._drawing import Picture
from jaxinv.base._files import PathLike, write_atomically
from jaxinv.base._inputs import InputError
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.sales._sales import Sales, series_columns, series_labels
from jaxinv.ordering.present._numbers import Figures
from jaxinv.ordering.present._purchases import Purchases
from jaxinv.ordering.present._workbook import plan_workbook
from jaxinv.ordering.rule._planner import Planner
from jaxinv.report import _figures


@dataclass(frozen=True, eq=False)
class Plan(Result):
    """What to order now. Period 1 is the one that has today in it; arrays have a value a series.

    Attributes:
        item, store: The series. `store` is None if stores are not apart.
        order: To be placed at the start of period 1. NaN if no stock was given. With a
            warehouse, a store's is a transfer from there.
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
    _today: str = field(repr=False)
    _numbers: Figures = field(repr=False)
    _on_hand: Floats = field(repr=False)
    _purchases: Purchases = field(repr=False)
    _further: tuple[str, ...] = field(repr=False)
    _limits: str = field(repr=False)
    _lead_times: pd.DataFrame | None = field(repr=False)

    @property
    def doubts(self) -> tuple[str, ...]:
        """Those of the notes that say what was assumed of a table, and could change an order."""
        return doubts_among(self.notes)

    @property
    def check(self) -> dict[str, Any] | None:
        """The planner's evidence: see `Planner`."""
        return self.planner.check

    @property
    def fill_rate(self) -> Floats:
        """The share of demand that is expected to be met, once this order has come."""
        return self._numbers.fill_rate

    @property
    def waste(self) -> Floats:
        """The units that are expected to spoil in a period, once this order has come."""
        return self._numbers.waste

    def purchase_orders(self) -> pd.DataFrame:
        """A row for each line that is ordered, by supplier.

        The columns are supplier, store (if any), item, order, packs, unit_cost, value and due.
        """
        return self._purchases.lines.reset_index(drop=True)

    def transfers(self) -> pd.DataFrame:
        """A row for each line that the warehouse sends today: store, item, order, packs and due."""
        if self._purchases.transfers is None:
            raise InputError("transfers come from a warehouse, and this plan was given none")
        return self._purchases.transfers.reset_index(drop=True)

    def lead_times(self) -> pd.DataFrame:
        """What the receipts show of each supplier, in periods.

        The columns are supplier, quoted, measured (the mean), low and high (which span 80% of
        orders), yield_rate, and the numbers of orders that are received and open.
        """
        if self._lead_times is None:
            raise InputError("lead times are measured from receipts, and this plan was given none")
        return self._lead_times.copy()

    def to_excel(self, path: PathLike) -> None:
        """Saves a workbook: this table, a summary, a sheet for each supplier, any picking lists."""
        content = plan_workbook(self.to_frame(), self._purchases, self._today, self._limits)
        write_atomically(path, content)

    def to_html(self) -> str:
        """One self-contained page: what needs attention, the orders, and each series' chart."""
        from jaxinv.ordering.present._page import plan_page

        return plan_page(self)

    def _columns(self) -> Columns:
        names = ["order", "forecast", "forecast_low", "forecast_high", "stockout_risk"]
        if np.isnan(self.order).any():
            names.append("target_position")
        columns = series_columns(self.item, self.store) | {n: getattr(self, n) for n in names}
        if not np.isnan(self.order).all():
            columns["runs_out"] = self._numbers.runs_out
            columns |= {name: getattr(self, name) for name in self._further}
        return columns | {"warnings": ["; ".join(texts) for texts in self.warnings]}

    def _figure(self) -> Picture:
        return _figures.plan(series_labels(self.item, self.store), self.to_frame())
