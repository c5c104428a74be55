"""A plan as a buyer sees it: an order for each supplier, and the reason for each line."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxinv.base._types import Floats
from jaxinv.files.sales._sales import series_columns
from jaxinv.ordering.decide._buying import Buying
from jaxinv.ordering.decide._sourcing import Requests
from jaxinv.ordering.rule._rule import Arrival
from jaxinv.ordering.shop._facts import Facts

NO_SUPPLIER = "No supplier"
# An order is the sum of these: each column's heading, and its sign.
REASONS = {
    "forecast": 1,
    "safety stock": 1,
    "in stock": -1,
    "due in time": -1,
    "lost or spoilt first": 1,
    "lots and rounding": 1,
    "supplier and budget": 1,
}


class PurchaseOrder(NamedTuple):
    """`value` leaves out lines with no unit cost, and is NaN if all are such."""

    supplier: str
    value: float
    lines: pd.DataFrame
    reason: str
    fixed_cost: float


class Purchases(NamedTuple):
    """`why` has a column for each of `REASONS`, and a row a series.

    `lines` are bought from suppliers, and `transfers` come from the warehouse, if there is one.
    """

    lines: pd.DataFrame
    why: pd.DataFrame
    buying: Buying
    transfers: pd.DataFrame | None = None

    def by_store(self) -> list[tuple[str, pd.DataFrame]]:
        """The picking lists."""
        groups = [] if self.transfers is None else self.transfers.groupby("store", sort=False)
        return [(str(store), lines.drop(columns="store")) for store, lines in groups]

    def by_supplier(self) -> list[PurchaseOrder]:
        """By name. One from which nothing is ordered is there too, if there is a reason."""
        suppliers = self.buying.suppliers
        groups = dict(iter(self.lines.groupby("supplier", sort=False)))
        found = []
        for at, name in sorted(
            enumerate(suppliers.names), key=lambda pair: (not pair[1], pair[1].casefold())
        ):
            lines = groups.get(name, self.lines[:0]).drop(columns="supplier")
            if len(lines) or self.buying.reasons[at]:
                value = round(float(lines["value"].sum(min_count=min(len(lines), 1))), 2)
                fee = float(suppliers.fixed_cost[at]) * bool(len(lines))
                found.append(PurchaseOrder(name, value, lines, self.buying.reasons[at], fee))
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


def _why(
    facts: Facts, arrival: Arrival, extra: Floats, buying: Buying, means: Floats, due: Floats
) -> pd.DataFrame:
    """The forecast is of all demand until the next order can come, with any `extra`."""
    stock, items = facts.stock, facts.terms
    lead_time = items.lead_time[:, None]
    before = (means * (np.arange(means.shape[1]) < lead_time)).sum(1) + extra
    coming = (due * (np.arange(due.shape[1]) <= lead_time)).sum(1)
    left, mean, _, level = map(np.asarray, arrival)
    gone = stock.on_hand + coming - before - left
    # Stock that cannot spoil is expected to fall by more only out of caution.
    caution = np.maximum(gone, 0) * (items.shelf_life == 0)
    parts = (
        before + mean,
        level - mean + caution,
        stock.on_hand,
        coming,
        gone - caution,
        buying.own - (level - left),
        buying.order - buying.own,
    )
    return pd.DataFrame(dict(zip(REASONS, parts, strict=True)))


def purchases_of(
    facts: Facts, arrival: Arrival, requests: Requests, buying: Buying, means: Floats, due: Floats
) -> Purchases:
    """`means` and `due` are each coming period's demand and deliveries."""
    sales, items, suppliers = facts.sales, facts.terms, facts.suppliers
    dates = sales._dates(len(sales.dates) + int(items.lead_time.max()) + 1)[len(sales.dates) :]
    columns = {"supplier": np.array(suppliers.names, object)[suppliers.of_series]}
    columns |= series_columns(sales.items, sales.stores)
    columns |= {
        "order": buying.order,
        "packs": np.round(buying.order / np.where(items.pack > 0, items.pack, np.nan)),
        "unit_cost": buying.unit_cost,
        "value": buying.order * buying.unit_cost,
        "due": dates[items.lead_time],
    }
    rows = pd.DataFrame(columns)
    lines = rows[(buying.order > 0) & requests.bought].sort_values("supplier", kind="stable")
    transfers = None
    if not requests.bought.all():
        transfers = rows[(buying.order > 0) & ~requests.bought]
        transfers = transfers.drop(columns=["supplier", "unit_cost", "value"])
    why = _why(facts, arrival, requests.extra_demand, buying, means, due)
    return Purchases(lines, why, buying, transfers)
