"""A simulated year of shops with three suppliers: ordering jointly, or item by item.

python experiments/joint_orders.py    # fifteen minutes

Every rule has the same planner, sees only its own sales, and meets the same demand.
"""

import sys

import numpy as np
import pandas as pd
from common import publish

import jaxinv as ji

ITEMS, KNOWN, YEAR, RATE = 24, 182, 364, 0.25
SUPPLIERS = pd.DataFrame(
    {
        "supplier": ["a", "b", "c"],
        "lead_time": [2, 4, 6],
        "order_days": ["Mon Thu", "Mon Thu", "Thu"],
        "min_value": [600.0, 300.0, 0.0],
        "fixed_cost": [0.0, 10.0, 30.0],
    }
)
OF_ITEM = np.arange(ITEMS) % 3
DAYS = pd.date_range("2025-01-06", periods=KNOWN + YEAR)
RULES = ("jointly", "item by item, topped up to the minimum")


class Shop:
    def __init__(self, seed: int) -> None:
        random = np.random.default_rng(seed)
        self.cost = random.lognormal(1, 0.6, ITEMS).round(2)
        self.margin = self.cost * random.uniform(0.3, 1, ITEMS)
        week = np.resize([0.8, 0.8, 0.9, 1, 1.3, 1.6, 0.6], len(DAYS))
        means = random.lognormal(0.7, 0.8, (ITEMS, 1)) * week
        self.demand = random.poisson(means * random.gamma(10, 0.1, means.shape)).astype(float)
        self.items = tuple(f"item {number}" for number in range(ITEMS))

    def orders(self, rule: str, sales: ji.Sales, stock: pd.DataFrame, planner) -> tuple:
        terms = SUPPLIERS if rule == "jointly" else SUPPLIERS.iloc[:, :3]
        plan = ji.plan(sales, stock=stock, suppliers=terms, carrying_rate=RATE, planner=planner)
        order = plan.order.copy()
        for supplier, minimum in enumerate(SUPPLIERS.min_value * (rule != "jointly")):
            own = supplier == OF_ITEM
            lacking = minimum - order[own] @ self.cost[own]
            if lacking > 0 and order[own].any():
                pace = plan.forecast[own]  # so that every item lasts as much longer
                more = np.ceil(lacking * pace / (pace @ self.cost[own]))
                order[own] += more
        return order, plan.planner

    def year(self, rule: str) -> np.ndarray:
        """The costs of holding, of lost margin, and of ordering."""
        sold, sold_out = self.demand.copy(), np.zeros(self.demand.shape, bool)
        on_hand, due = np.round(10 * sold[:, :KNOWN].mean(1)), np.zeros((ITEMS, 7))
        costs, planner = np.zeros(3), None
        for day in range(KNOWN, len(DAYS)):
            if day % 7 in (0, 3):
                history = (
                    DAYS[:day].to_numpy("datetime64[D]"),
                    "day",
                    sold[:, :day],
                    sold_out[:, :day],
                )
                columns = {"item": self.items, "on_hand": on_hand, "unit_cost": self.cost}
                columns |= {
                    "price": self.cost + self.margin,
                    "supplier": SUPPLIERS.supplier.to_numpy()[OF_ITEM],
                }
                stock = pd.DataFrame(columns | {f"due_{n + 1}": due[:, n] for n in range(7)})
                order, planner = self.orders(
                    rule, ji.Sales(self.items, *history, {}, ()), stock, planner
                )
                due[range(ITEMS), SUPPLIERS.lead_time.to_numpy()[OF_ITEM]] += order
                costs[2] += SUPPLIERS.fixed_cost @ (np.bincount(OF_ITEM, order) > 0)
            on_hand, due = on_hand + due[:, 0], np.pad(due[:, 1:], ((0, 0), (0, 1)))
            sold[:, day] = np.minimum(self.demand[:, day], on_hand)
            sold_out[:, day] = sold[:, day] >= on_hand
            on_hand = on_hand - sold[:, day]
            costs[0] += on_hand @ self.cost * RATE / 365.25
            costs[1] += (self.demand[:, day] - sold[:, day]) @ self.margin
        return costs


def main(seeds: list[int]) -> None:
    costs = np.array([[Shop(seed).year(rule) for seed in seeds] for rule in RULES])
    rows = []
    for rule, each in zip(RULES, costs, strict=True):
        more = each.sum(1) / costs[0].sum(1) - 1
        spread = f"{more.mean():+.0%} ({more.min():+.0%} to {more.max():+.0%})" * (
            rule != "jointly"
        )
        rows.append([rule, *(f"{x:,.0f}" for x in (*each.mean(0), each.sum(1).mean())), spread])
    publish(
        "joint-orders",
        ["rule", "holding", "lost margin", "fixed costs", "a year", "more, by shop"],
        rows,
    )


if __name__ == "__main__":
    main(list(map(int, sys.argv[1:])) or [1, 2, 3])
