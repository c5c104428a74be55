"""Backtests on the example data, and the choice of their defaults on simulated histories.

python experiments/backtests.py defaults    # three minutes
python experiments/backtests.py examples    # six minutes on one core
python experiments/backtests.py planner     # twenty minutes
"""

import itertools
import sys

import numpy as np
import pandas as pd
from common import publish, use_all_cores

import jaxinv as ji


def simulated_history(items: int = 24, days: int = 730) -> pd.DataFrame:
    """Overdispersed demand with a wandering mean, a yearly season and a weekly pattern."""
    random, day = np.random.default_rng(7), np.arange(days)[:, None]
    drift = np.cumsum(random.normal(size=(days, items)), 0) * random.uniform(0, 0.015, items)
    season = random.uniform(0, 0.2, items) * np.sin(2 * np.pi * (day / 365 + random.random(items)))
    week = (random.normal(size=(7, items)) * random.uniform(0, 0.3, items))[day[:, 0] % 7]
    mean = np.exp(random.uniform(1, 5, items) + drift + season + week)
    demand = random.poisson(mean * random.gamma(12, 1 / 12, (days, items)))
    return pd.DataFrame(demand, pd.date_range("2020-01-01", periods=days)).add_prefix("item ")


def defaults() -> None:
    learners = {
        f"{cls.__name__}, half-life {life}": cls(start=1 / 8, half_life=life)
        for cls in (ji.learners.KaplanMeier, ji.learners.Capped)
        for life in (20, 40, 80, None)
    }
    terms = [(0, 6), (3, 12)]
    runs = [ji.backtest(simulated_history(), learners, lead_time=L, penalty=p) for L, p in terms]
    rows = [
        [name, *(f"{run.learners[name].cost_ratio:.3f}" for run in runs)]
        for name in runs[0].learners
    ]
    publish("backtest-defaults", ["learner", *(f"L = {L}, p = {p}" for L, p in terms)], rows)


def examples() -> None:
    names, rows = ["kaplan-meier", "capped", "gradient", "textbook"], []
    for example in ("yaz", "bakery"):
        sales, ratios = ji.read_sales(f"example:{example}"), []
        for lead_time, penalty in itertools.product((0, 2, 5), (4, 19)):
            result = ji.backtest(sales, names, lead_time=lead_time, penalty=penalty)
            ratios.append([result.learners[name].cost_ratio for name in names])
            rows.append([example, lead_time, penalty, *(f"{ratio:.3f}" for ratio in ratios[-1])])
        rows.append([f"**{example}, mean**", "", "", *(f"**{r:.3f}**" for r in np.mean(ratios, 0))])
    publish("backtests", ["file", "L", "p", *(f"`{name}`" for name in names)], rows)


def second_half(result: ji.Backtest, name: str) -> np.ndarray:
    running = result.learners[name]._item_running_cost
    return running[:, -1] - running[:, len(result.times) // 2 - 1]


def planner() -> None:
    rows = []
    for example in ("yaz", "bakery"):
        sales, costs = ji.read_sales(f"example:{example}"), []
        for lead_time, penalty in itertools.product((0, 2, 5), (4, 19)):
            result = ji.backtest(sales, ["plan", "capped"], lead_time=lead_time, penalty=penalty)
            costs.append([second_half(result, name) for name in ("plan", "capped")])
            print(example, lead_time, penalty, np.divide(*np.sum(costs[-1], 1)), file=sys.stderr)
        ours, theirs = np.swapaxes(costs, 0, 1)
        # An item that began in the second half has no second half of its own.
        by_item = ours.sum(0) / np.where(theirs.any(0), theirs.sum(0), np.inf)
        each = [f"{ratio - 1:+.0%}" for ratio in ours.sum(1) / theirs.sum(1)]
        worst = f"{result.items[by_item.argmax()]}, {by_item.max() - 1:+.0%}"
        rows.append([example, *each, f"**{ours.sum() / theirs.sum() - 1:+.1%}**", worst])
    settings = [f"L = {L}, p = {p}" for L, p in itertools.product((0, 2, 5), (4, 19))]
    publish("plan-backtests", ["file", *settings, "total", "worst item"], rows)


if __name__ == "__main__":
    use_all_cores()
    {"planner": planner, "defaults": defaults, "examples": examples}[sys.argv[1]]()
