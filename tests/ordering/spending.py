"""Simulated shops that are planned afresh each week, and what they really spend in 13 weeks.

The simulator here shares no code with jaxinv. A shop has daily or weekly sales; demand that is
steady, overdispersed, or drifts; and suppliers with plain terms, packs, a fee or a minimum.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

import jaxinv as ji

KNOWN, WEEKS = 40, 13
DEMANDS = ("steady", "overdispersed", "drifting", "drifting together")
TERMS = ("plain", "packs", "fee", "minimum")


class Outcome(NamedTuple):
    """The first plan, and what was then spent: a row a week, and a column a supplier."""

    plan: ji.Plan
    spent: pd.DataFrame

    def inside(self, by):
        """For each row of that schedule, whether it held what was spent; and that over its mean."""
        schedule = self.plan.schedule(by=by)
        spent = self.spent.to_numpy()
        spent = spent.sum(0, keepdims=True) if "week" not in by else spent
        spent = (spent.sum(1) if "supplier" not in by else spent).ravel()
        is_inside = (schedule.low - 0.01 <= spent) & (spent <= schedule.high + 0.01)
        return schedule.assign(inside=is_inside, spent=spent)


def demand_of(kind, means, days, random):
    """Shape (periods, items), for periods of so many `days`."""
    shape = (KNOWN + WEEKS) * 7 // days, len(means)
    rate = np.broadcast_to(means * days, shape)
    if kind == "drifting":  # by 4% a week, each item on its own
        rate = rate * np.exp(np.cumsum(random.normal(0, 0.04 * (days / 7) ** 0.5, shape), 0))
    if kind == "drifting together":  # by 2% a week
        steps = random.normal(0, 0.02 * (days / 7) ** 0.5, (shape[0], 1))
        rate = rate * np.exp(np.cumsum(steps, 0))
    if kind == "overdispersed":  # with three times Poisson's variance
        rate = random.gamma(rate / 2, 2)
    return random.poisson(rate).astype(float)


def run_shop(seed, demand, terms, days, suppliers=3, items=4):
    """`terms` has each supplier's, in turn. Orders are placed on Mondays."""
    random, count, week = np.random.default_rng(seed), suppliers * items, 7 // days
    names = [f"supplier {number:02}" for number in range(suppliers)]
    means, cost = random.lognormal(1, 0.7, count), random.lognormal(1, 0.5, count).round(2)
    kinds, weekly = np.resize(terms, suppliers), (7 * means * cost).reshape(-1, items).sum(1)
    lead_time = random.integers(2, 12, suppliers) if days == 1 else random.integers(1, 4, suppliers)
    products = {"item": [f"item {number:03}" for number in range(count)], "unit_cost": cost}
    products |= {"price": 1.6 * cost, "supplier": np.repeat(names, items)}
    products["pack"] = np.where(np.repeat(kinds, items) == "packs", 12, np.nan)
    table = {"supplier": names, "lead_time": lead_time, "fixed_cost": (kinds == "fee") * 5}
    table["min_value"] = ((kinds == "minimum") * 1.5 * weekly).round()
    table |= {"order_days": "Mon"} if days == 1 else {}
    options = {"products": pd.DataFrame(products), "suppliers": pd.DataFrame(table)}

    wanted, lead_time = demand_of(demand, means, days, random), np.repeat(lead_time, items)
    dates = pd.date_range("2025-01-06", periods=len(wanted), freq=f"{days}D")
    sales, arriving = wanted.copy(), np.zeros((len(wanted) + 12, count))
    recent = wanted[(KNOWN - 4) * week : KNOWN * week].mean(0)
    on_hand = np.round(recent * (lead_time + week * random.uniform(0.5, 2, count)))
    first, spent = None, []
    for now in range(KNOWN * week, len(wanted)):
        if now % week == 0:
            due = {f"due_{later + 1}": arriving[now + later] for later in range(12)}
            stock = pd.DataFrame({"item": products["item"], "on_hand": on_hand} | due)
            history = pd.DataFrame(sales[:now], dates[:now], products["item"])
            plan = ji.plan(history, stock=stock, carrying_rate=0.25, progress=False, **options)
            first, options["planner"] = first or plan, plan.planner
            arriving[now + lead_time, np.arange(count)] += plan.order
            spent.append((plan.order * cost).reshape(-1, items).sum(1))
        on_hand = on_hand + arriving[now]
        sales[now] = np.minimum(on_hand, wanted[now])
        on_hand = on_hand - sales[now]
    return Outcome(first, pd.DataFrame(spent, columns=names))
