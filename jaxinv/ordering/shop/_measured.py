"""Supply as the receipts show it: for each supplier, and for items that have many orders."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._inputs import TooLargeError
from jaxinv.base._types import Floats
from jaxinv.base.arrays._pytree import take
from jaxinv.estimate._lead_times import Measured, PastOrders, measured
from jaxinv.files.infer._names import DAYS_IN
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._receipts import Receipts
from jaxinv.files.stock._remarks import LATE, remark
from jaxinv.files.stock._schedule import OVERDUE
from jaxinv.files.stock._stock import Stock
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.model.system._rules import MOST_RANDOM_LEAD_TIME
from jaxinv.model.system._supply import mean_lead_time
from jaxinv.model.system._system import System

_SUPPLIER_PRIOR, _ITEM_PRIOR = 4, 8  # orders; an item with fewer of its own has its supplier's law
_COLUMNS = ["supplier", "quoted", "measured", "low", "high", "yield_rate", "received", "open"]
_RARE = 0.004  # a longer lead time than all but so many is not simulated
_FULL = 0.99  # a yield above this is taken as 1
_SLACK = 0.1  # of a period: months differ in length


def _as_supply(law: Measured, backorders: bool) -> System:
    """A system with the measured lead time and yield, less their rarest outcomes."""
    longest = int(np.searchsorted(np.cumsum(law.pmf), 1 - _RARE))
    if longest > MOST_RANDOM_LEAD_TIME:
        raise TooLargeError(f"a measured lead time reaches {longest} periods: try --period week")
    pmf = law.pmf[: longest + 1] * (law.pmf[: longest + 1] > _RARE / 10)
    pmf[-1] = law.pmf[longest:].sum()
    rate = law.yield_rate if law.yield_rate < _FULL else 1.0
    return System(
        longest,
        0.0,
        0.0,
        lead_time_pmf=tuple((pmf / pmf.sum()).tolist()) if longest else None,
        overtaking="orders" if law.overtakes and longest else "none",
        yield_rate=float(rate),
        yield_by="order" if law.by_order and rate < 1 else "unit",
        backorders=backorders,
    )


def _row(supplier: str, quoted: float, law: Measured) -> tuple[object, ...]:
    low, high = np.searchsorted(np.cumsum(law.pmf), [0.1, 0.9])
    mean = law.pmf @ np.arange(len(law.pmf))
    return supplier, quoted, mean, low, high, law.yield_rate, law.received, law.still_open


class MeasuredSupply(NamedTuple):
    """The lead times and yields that the receipts show.

    Attributes:
        laws: Each series' law of supply, or None if its supplier has no receipts.
        quoted: Each series' lead time without receipts, or NaN.
        table: The table of `Plan.lead_times`, with a row for each supplier.
    """

    laws: list[Measured | None]
    quoted: Floats
    table: pd.DataFrame

    @classmethod
    def of(
        cls, receipts: Receipts, sales: Sales, suppliers: Suppliers, quoted: Floats
    ) -> "MeasuredSupply":
        """Measures each supplier's law, and that of each item with enough orders of its own."""
        days = DAYS_IN[sales.period]
        took = np.abs(np.ceil((receipts.received_on - receipts.ordered_on) / days - _SLACK))
        orders = PastOrders(
            receipts.item, np.floor(receipts.ordered_on / days + _SLACK), took, receipts.share
        )
        items = pd.factorize(np.array(sales.items, object))[0]
        laws: list[Measured | None] = [None] * len(items)
        rows = []
        for supplier in np.unique(receipts.supplier[~np.isnan(took)]):
            series = np.flatnonzero(suppliers.of_series == supplier)
            if not len(series):
                continue
            own = receipts.supplier == supplier
            usual = pd.Series(quoted[series]).median()
            law = measured(take(orders, own), usual, None, _SUPPLIER_PRIOR)
            counts = np.bincount(receipts.item[own] + 1, minlength=items.max() + 2)[1:]
            by_item = {
                item: measured(take(orders, own & (receipts.item == item)), usual, law, _ITEM_PRIOR)
                for item in np.flatnonzero(counts >= _ITEM_PRIOR)
            }
            for at in series:
                laws[at] = by_item.get(items[at], law)
            rows.append(_row(suppliers.names[supplier], usual, law))
        return cls(laws, quoted, pd.DataFrame(rows, columns=_COLUMNS))

    def supplies(self, backorders: bool) -> list[System | None]:
        return [law and _as_supply(law, backorders) for law in self.laws]

    def with_lead_times(self, lead_times: Floats) -> "MeasuredSupply":
        """This supply with these fixed lead times, where they are not NaN. The yields stay."""
        laws = [
            law._replace(pmf=np.eye(int(days) + 1)[-1], overtakes=False)
            if law and days >= 0
            else law
            for law, days in zip(self.laws, lead_times, strict=True)
        ]
        return self._replace(laws=laws)

    def mean_lead_times(self) -> Floats:
        return np.array(
            [round(mean_lead_time(each)) if each else np.nan for each in self.supplies(False)]
        )

    def with_open_orders(self, stock: Stock, period: str) -> Stock:
        """`stock`, in which each open order that is late counts by its chance of still coming."""
        orders = stock._open_orders
        if orders is None:
            return stock
        days = DAYS_IN[period]
        quoted = np.where(np.isnan(self.quoted), self.mean_lead_times(), self.quoted)
        ages = np.where(
            np.isnan(orders.ordered),
            quoted[orders.series] - orders.due / days,
            -orders.ordered / days,
        )
        unplaced = stock.on_order - stock.due.sum(1)
        warnings = [list(texts) for texts in stock.warnings]
        for series in np.unique(orders.series):
            if (law := self.laws[series]) is None:
                continue
            own = (orders.series == series) & (orders.quantity > 0) & ~(orders.due >= 0)
            chances = np.where(np.isnan(ages[own]), 1, law.still_coming(np.nan_to_num(ages[own])))
            unplaced[series] = orders.quantity[own] @ chances
            warnings[series] = [text for text in warnings[series] if not text.startswith(OVERDUE)]
            for quantity, due, chance in zip(
                orders.quantity[own], orders.due[own], chances, strict=True
            ):
                if due < 0 or chance < 0.9:
                    late = "late" if np.isnan(due) else f"{-due:,.0f} days overdue"
                    text = (
                        f"{OVERDUE} {quantity:,.10g} is {late}, "
                        f"and counts by its chance of still coming, {chance:.0%}"
                    )
                    warnings[series].append(remark(LATE, text, quantity))
        return replace(
            stock, on_order=stock.due.sum(1) + unplaced, warnings=tuple(map(tuple, warnings))
        )
