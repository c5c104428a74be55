"""Fitting and planning, on VN2 and on large catalogues."""

import time

import numpy as np
import pandas as pd
import vn2
from common import publish, seconds

import jaxinv as ji
from parts.processes import in_new_process, peak_gigabytes


def catalogue(items: int, days: int = 730) -> ji.Sales:
    random, day = np.random.default_rng(0), np.arange(days)[:, None]
    season = (1 + 0.4 * (day % 7 == 5)) * (1 + 0.2 * np.sin(day / 58.1))
    demand = random.poisson(random.lognormal(1, 1, items) * season)
    return ji.read_sales(
        pd.DataFrame(demand, pd.date_range("2022-01-01", periods=days)).add_prefix("i")
    )


def time_plan(size: str) -> dict[str, float]:
    sales, terms = (
        (vn2.history(), vn2.TERMS) if size == "vn2" else (catalogue(int(size)), {"lead_time": 2})
    )
    stock, start = pd.DataFrame({"item": sales.items, "on_hand": 5}), time.perf_counter()
    planner = ji.fit_planner(sales, progress=False, **terms)
    fitting = time.perf_counter() - start
    stock = stock.assign(store=sales.stores) if sales.stores else stock
    planning = seconds(lambda: ji.plan(sales, stock=stock, planner=planner).order)
    shared = np.nan
    if size != "vn2":
        random, names = np.random.default_rng(1), [f"supplier {n}" for n in range(len(stock) // 50)]
        cost = random.lognormal(1, 0.7, len(stock))
        stock = stock.assign(unit_cost=cost, price=1.6 * cost, supplier=np.resize(names, len(cost)))
        suppliers = pd.DataFrame(
            {"supplier": names, "fixed_cost": random.choice([0, 20], len(names))}
        )
        suppliers["min_value"] = random.uniform(0, 4000, len(names))
        money = {"suppliers": suppliers, "carrying_rate": 0.25, "budget": 30 * len(cost)}
        shared = seconds(lambda: ji.plan(sales, stock=stock, planner=planner, **money).order)
        shared /= seconds(
            lambda: ji.plan(sales, stock=stock[["item", "on_hand"]], planner=planner).order
        )
    return {"fit": fitting, "plan": planning, "peak": peak_gigabytes(), "shared": shared}


def run() -> None:
    sizes = {"VN2: 599 × 157 weeks": "vn2", "1,000 × 730 days": 1000, "10,000 × 730 days": 10_000}
    rows = [
        [name, *(f"{x:.1f}" for x in times), f"{shared:.2f}" * (size != "vn2")]
        for name, size in sizes.items()
        for *times, shared in [in_new_process(time_plan, size).values()]
    ]
    publish(
        "bench-plans",
        [
            "series",
            "seconds to fit",
            "to plan",
            "peak GB",
            "with suppliers and a budget, over without",
        ],
        rows,
    )
