"""A plan as a buyer sees it: an order for each supplier."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import Sales, series_columns
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.ordering.shop._shop import Shop
from jaxinv.ordering.shop._today import Today

NO_SUPPLIER = "No supplier"


class PurchaseOrder(NamedTuple):
    """`value` leaves out lines with no unit cost, and is NaN if all are such."""

    supplier: str
    value: float
    lines: pd.DataFrame
    reason: str
    fixed_cost: float


class Purchases(NamedTuple):
    """What is bought from the suppliers, and what the warehouse sends, if there is one.

    Attributes:
        why: The parts that each series' order is the sum of.
        reasons: For each supplier, what its terms did to today's order, or "".
    """

    lines: pd.DataFrame
    transfers: pd.DataFrame | None
    suppliers: Suppliers
    why: pd.DataFrame
    reasons: list[str]

    def by_store(self) -> list[tuple[str, pd.DataFrame]]:
        """The picking lists."""
        groups = [] if self.transfers is None else self.transfers.groupby("store", sort=False)
        return [(str(store), lines.drop(columns="store")) for store, lines in groups]

    def by_supplier(self) -> list[PurchaseOrder]:
        """By name. One from which nothing is ordered is there too, if there is a reason."""
        suppliers = self.suppliers
        groups = dict(iter(self.lines.groupby("supplier", sort=False)))
        found = []
        for at, name in sorted(
            enumerate(suppliers.names), key=lambda pair: (not pair[1], pair[1].casefold())
        ):
            lines = groups.get(name, self.lines[:0]).drop(columns="supplier")
            if len(lines) or self.reasons[at]:
                value = round(float(lines["value"].sum(min_count=min(len(lines), 1))), 2)
                fee = float(suppliers.fixed_cost[at]) * bool(len(lines))
                found.append(PurchaseOrder(name, value, lines, self.reasons[at], fee))
        return found

    def to_json(self) -> list[dict[str, Any]]:
        return [
            {
                "supplier": each.supplier or None,
                "value": each.value,
                "lines": each.lines.astype({"due": str}).to_dict("records"),
            }
            for each in self.by_supplier()
            if len(each.lines)
        ]


def purchases_of(
    sales: Sales, today: Today, shop: Shop, order: Floats, why: pd.DataFrame, reasons: list[str]
) -> Purchases:
    terms, suppliers = shop.terms, shop.suppliers
    dates = today.dates(int(terms.lead_time.max()) + 1)
    columns = {"supplier": np.array(suppliers.names, object)[suppliers.of_series]}
    columns |= series_columns(sales.items, sales.stores)
    columns |= {
        "order": order,
        "packs": np.round(order / np.where(terms.pack > 0, terms.pack, np.nan)),
        "unit_cost": shop.cost_in(order),
        "value": order * shop.cost_in(order),
        "due": dates[terms.lead_time],
    }
    rows = pd.DataFrame(columns)
    lines = rows[(order > 0) & shop.bought].sort_values("supplier", kind="stable")
    transfers = None
    if not shop.bought.all():
        transfers = rows[(order > 0) & ~shop.bought].drop(
            columns=["supplier", "unit_cost", "value"]
        )
    return Purchases(lines, transfers, suppliers, why, reasons)
