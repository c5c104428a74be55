"""A plan as a buyer sees it: an order for each supplier."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxinv.base._types import Floats
from jaxinv.files.infer._periods import day_numbers
from jaxinv.files.sales._sales import series_columns
from jaxinv.files.stock._suppliers import Suppliers
from jaxinv.files.tables._rows import day_text
from jaxinv.ordering.placed._lines import Line
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._shop import Shop


class Letterhead(NamedTuple):
    """Who orders, where to, and in what money. Each may be ""."""

    company: str = ""
    address: str = ""
    currency: str = ""


class PurchaseOrder(NamedTuple):
    """Today's order from one supplier.

    `value` leaves out lines with no unit cost, and is NaN if no line has one. `place` is the
    supplier's index in `Suppliers`.
    """

    supplier: str
    value: float
    lines: pd.DataFrame
    reason: str
    fixed_cost: float
    number: str
    place: int


class Purchases(NamedTuple):
    """What is bought from the suppliers, and what the warehouse sends, if there is one.

    Attributes:
        why: The parts that each series' order is the sum of.
        reasons: For each supplier, what its terms did to today's order, or "".
        planned: Every series' line, as `place` would record it. Its order may be 0 or NaN.
        supplier_code: The supplier's code for each series, or "".
    """

    lines: pd.DataFrame
    transfers: pd.DataFrame | None
    suppliers: Suppliers
    why: pd.DataFrame
    reasons: list[str]
    planned: list[Line]
    supplier_code: tuple[str, ...]
    letterhead: Letterhead

    def by_store(self) -> list[tuple[str, pd.DataFrame]]:
        """The picking lists."""
        groups = [] if self.transfers is None else self.transfers.groupby("store", sort=False)
        return [(str(store), lines.drop(columns="store")) for store, lines in groups]

    def by_supplier(self) -> list[PurchaseOrder]:
        """The purchase orders, by supplier's name. An empty one is included if it has a reason."""
        suppliers = self.suppliers
        groups = dict(iter(self.lines.groupby("supplier", sort=False)))
        found = []
        numbers = {line.supplier: line.number for line in self.planned if line.number[0] == "P"}
        for at in suppliers.by_name():
            name = suppliers.names[at]
            lines = groups.get(name, self.lines[:0]).drop(columns="supplier")
            if len(lines) or self.reasons[at]:
                value = round(float(lines["value"].sum(min_count=min(len(lines), 1))), 2)
                fee = float(suppliers.fixed_cost[at]) * bool(len(lines))
                found.append(
                    PurchaseOrder(name, value, lines, self.reasons[at], fee, numbers[name], at)
                )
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


def _numbers(facts: Facts, shop: Shop) -> list[str]:
    """Each series' order number. A second order of one day, from one supplier, ends in -2."""
    date = day_text(facts.today.day).replace("-", "")
    date = date if facts.sales.period == "period" else date[2:]

    def number(kind: str, place: int) -> str:
        first = found = f"{kind}-{date}-{place + 1:02}"
        count = 1
        while found in facts.memory.numbers:
            count += 1
            found = f"{first}-{count}"
        return found

    purchases = {at: number("PO", place) for place, at in enumerate(shop.suppliers.by_name())}
    stores = facts.sales.stores or [""] * len(shop.source)
    transfers = {store: number("TR", place) for place, store in enumerate(sorted(set(stores)))}
    each = zip(shop.bought, shop.suppliers.of_series.tolist(), stores, strict=True)
    return [purchases[at] if bought else transfers[store] for bought, at, store in each]


def _planned(
    facts: Facts, shop: Shop, rows: pd.DataFrame, week: Floats, due: np.ndarray
) -> list[Line]:
    """Every series' line, as `place` would record it, whether or not it is ordered."""
    sales, stock = facts.sales, facts.stock
    none = [""] * len(rows)
    columns = (
        _numbers(facts, shop),
        [facts.today.day] * len(rows),
        rows["supplier"].tolist(),
        sales.stores or none,
        sales.items,
        stock.name or none,
        rows["order"].tolist(),
        rows["unit_cost"].where(shop.bought).tolist(),
        (due if sales.period == "period" else day_numbers(due)).tolist(),
        [
            code * (code != item)
            for code, item in zip(stock._code or none, sales.items, strict=True)
        ],
        *week.round(3).tolist(),
        stock.on_hand.tolist(),
        stock.on_order.tolist(),
        np.where(shop.bought, np.nan, facts.memory.on_hand[shop.source]).tolist(),
        facts.memory.open_before,
    )
    return [Line(*values) for values in zip(*columns, strict=True)]


def purchases_of(
    facts: Facts,
    shop: Shop,
    order: Floats,
    week: Float[np.ndarray, "3 series"],
    why: pd.DataFrame,
    reasons: list[str],
    letterhead: Letterhead,
) -> Purchases:
    """Sorts today's orders into purchases and transfers.

    `week` is the coming week's forecast, and the low and high ends of its range.
    """
    sales, terms, suppliers = facts.sales, shop.terms, shop.suppliers
    dates = facts.today.dates(int(terms.lead_time.max()) + 1)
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
    planned = _planned(facts, shop, rows, week, dates[terms.lead_time])
    codes = facts.stock.supplier_code or ("",) * len(rows)
    return Purchases(lines, transfers, suppliers, why, reasons, planned, codes, letterhead)
