"""The planner on the VN2 contest. See vn2/README.md for the data and the rules.

python experiments/vn2.py windows    # inside the history, where the defaults were chosen
python experiments/vn2.py contest    # the contest's weeks, five seeds: five minutes
"""

import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from common import HERE, publish

import jaxinv as ji

DATA, WEEKS, ORDERS = HERE / "vn2", 8, 6
TERMS = {"lead_time": 2, "holding": 0.2, "penalty": 1}


def history() -> ji.Sales:
    return ji.read_sales(DATA / "sales.csv", in_stock=DATA / "in-stock.csv", by_store=True)


def weekly_costs(past: ji.Sales, stock: np.ndarray, demand: np.ndarray, seed: int) -> np.ndarray:
    """Fits once, and plans each week from the sales so far. `stock` is on hand and due."""
    planner, costs = ji.fit_planner(past, seed=seed, progress=False, **TERMS), []
    on_hand, *due = stock.T
    for week in range(WEEKS):
        columns = {"on_hand": on_hand, "due_1": due[0], "due_2": due[1]}
        table = pd.DataFrame({"store": past.stores, "item": past.items} | columns)
        due.append(
            ji.plan(past, stock=table, planner=planner).order if week < ORDERS else 0 * on_hand
        )
        held = on_hand + due.pop(0)
        sales = np.minimum(held, demand[:, week])
        on_hand = held - sales
        costs.append(0.2 * on_hand + demand[:, week] - sales)
        past = replace(
            past,
            dates=np.append(past.dates, past.dates[-1] + np.timedelta64(7, "D")),
            sales=np.column_stack([past.sales, sales]),
            sold_out=np.column_stack([past.sold_out, sales >= held]),
        )
    return np.array(costs).T


def window_score(whole: ji.Sales, start: int, seed: int = 0) -> float:
    """From a week of recent mean sales on hand and in each delivery. Sell-outs are free."""
    past, weeks = whole._until(start), slice(start, start + WEEKS)
    stock = np.round(past.sales[:, -8:].mean(1))[:, None].repeat(3, 1)
    costs = weekly_costs(past, stock, whole.sales[:, weeks], seed)
    return float((costs * ~whole.sold_out[:, weeks])[:, 2:].sum())


def windows() -> None:
    for start in (105, 117, 129, 141, 149):
        print(f"after week {start}: {window_score(history(), start):,.0f}", flush=True)


def contest() -> None:
    past, state = history(), pd.read_csv(DATA / "state.csv", index_col=[0, 1])
    series = [(int(store), int(item)) for store, item in zip(past.stores, past.items, strict=True)]
    stock = state.loc[series, ["End Inventory", "In Transit W+1", "In Transit W+2"]].to_numpy(float)
    demand = pd.read_csv(DATA / "contest-weeks.csv", index_col=[0, 1]).loc[series].to_numpy(float)
    scores, began = [], time.perf_counter()
    for seed in range(5):
        costs = weekly_costs(past, stock, demand, seed).sum(0)
        if abs(costs[:2].sum() - 913.8) > 0.01:
            raise SystemExit(f"weeks 1 and 2 cost {costs[:2].sum()}, not 913.8")
        scores.append(costs[2:].sum())
        print(
            f"seed {seed}: {scores[-1]:,.1f} after {time.perf_counter() - began:.0f} s", flush=True
        )
    rows = [
        [
            f"**`plan`, mean of five seeds** ({min(scores):,.0f} to {max(scores):,.0f})",
            f"**{np.mean(scores):,.0f}**",
        ],
        ["the winner's later method, after the contest", "3,582"],
        ["first, second and fifth place", "3,763; 3,765; 3,824"],
        ["the organiser's benchmark", "4,334"],
    ]
    publish("vn2", ["", "cost of weeks 3 to 8"], rows)


if __name__ == "__main__":
    {"windows": windows, "contest": contest}[sys.argv[1]]()
