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
    return {"fit": fitting, "plan": planning, "peak": peak_gigabytes()}


def run() -> None:
    sizes = {"VN2: 599 × 157 weeks": "vn2", "1,000 × 730 days": 1000, "10,000 × 730 days": 10_000}
    rows = [
        [name, *(f"{x:.1f}" for x in in_new_process(time_plan, size).values())]
        for name, size in sizes.items()
    ]
    publish("bench-plans", ["series", "seconds to fit", "to plan", "peak GB"], rows)
