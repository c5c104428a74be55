"""The figures at the top of a plan. The page, the workbook and the terminal show the same."""

from typing import NamedTuple

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.ordering.decide._start import ShopPolicy
from jaxinv.ordering.present._numbers import Figures
from jaxinv.ordering.present._purchases import Purchases


class Summary(NamedTuple):
    """A plan's headline figures. Money is NaN without unit costs, and fill rates without stock.

    Attributes:
        spend, charges: The cost of today's goods, and the suppliers' fixed costs on top of those.
        unpriced: How many of the `lines` have no unit cost, and so are not in `spend`.
        stock_value, on_order_value: The stock on hand and on order, at cost.
        fill_rate: The share of demand that is met from today until the next orders can come.
        later_fill_rate: The share that is met once today's orders have come.
    """

    spend: float
    charges: float
    lines: int
    suppliers: int
    unpriced: int
    stock_value: float
    on_order_value: float
    fill_rate: float
    later_fill_rate: float


def _share(part: float, whole: float) -> float:
    return float(part / whole) if whole > 0 else np.nan


def summary_of(
    policy: ShopPolicy, purchases: Purchases, figures: Figures, on_hand: Floats, on_order: Floats
) -> Summary:
    orders = [order for order in purchases.by_supplier() if len(order.lines)]
    shop, known = policy.shop, ~np.isnan(on_hand)
    priced = 1.0 if (shop.known_cost * known).any() else np.nan
    weight = figures.forecasts.week[0] * ~np.isnan(figures.fill_rate)
    return Summary(
        spend=priced * round(float(purchases.lines["value"].sum()), 2),
        charges=sum((order.fixed_cost for order in orders), 0.0),
        lines=len(purchases.lines),
        suppliers=len(orders),
        unpriced=int(purchases.lines["value"].isna().sum()),
        stock_value=priced * round(float(np.nan_to_num(on_hand) @ shop.known_cost), 2),
        on_order_value=priced * round(float(on_order @ shop.known_cost), 2),
        fill_rate=1 - _share(float(figures.lost.sum()), float(figures.demand.sum())),
        later_fill_rate=_share(np.nan_to_num(figures.fill_rate) @ weight, weight.sum()),
    )
