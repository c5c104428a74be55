"""Uncertain supply and backorders. supply.csv comes from a separate, plain value iteration."""

import collections
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.policies import BaseStock, MinMax

ROWS = list(pd.read_csv(Path(__file__).with_name("supply.csv")).itertuples())
THREE = ji.demand.poisson(3)


def problem_of(row):
    rules = {
        "order": {"lead_time_pmf": row.lead_time_pmf, "overtaking": "orders"},
        "fifo": {"lead_time_pmf": row.lead_time_pmf},
        "binomial": {"yield_rate": row.q},
        "all_or_nothing": {"yield_rate": row.q, "yield_by": "order"},
        "capacity": {"max_order": row.max_order},
        "backorder": {"backorders": True},
    }[row.mechanism]
    return ji.Problem(
        ji.demand.poisson(row.mean), int(np.nan_to_num(row.lead_time)), row.h, row.p, **rules
    )


@pytest.mark.heavy
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row.id)
def test_the_reference_values(row):
    problem = problem_of(row)
    best = ji.solve(problem)
    assert best.cost == pytest.approx(row.optimal_cost, abs=2e-5)
    assert ji.evaluate(problem, best.policy).cost == pytest.approx(row.optimal_cost, abs=2e-5)
    curve = ji.cost_curve(problem, row.base_stock_level + np.arange(-1, 2), method="exact")
    assert curve.cost[1] == pytest.approx(row.base_stock_cost, abs=2e-5)
    assert curve.cost[1] <= curve.cost.min() + 1e-7


def by_hand(level, periods, pmf, overtaking="none", rate=1, by="unit", backorders=False):
    """The costs of base-stock, where each order draws its arrival when it is placed."""
    random = np.random.default_rng(0)
    demand, draws = random.poisson(3, periods), iter(random.choice(len(pmf), 9 * periods, p=pmf))
    arrivals, stock, out, last, costs = collections.defaultdict(list), 0, 0, 0, []

    def receive(period):
        sizes = arrivals.pop(period, [])
        good = (
            random.binomial(n, rate) if by == "unit" else n * (random.random() < rate)
            for n in sizes
        )
        return stock + sum(good), out - sum(sizes)

    for period in range(periods):
        stock, out = receive(period)
        order = max(level - stock - out, 0)
        out += order
        for size in [1] * order if overtaking == "units" else [order] * int(order > 0):
            last = max(period + next(draws), last * (overtaking == "none"))
            arrivals[last].append(size)
        stock, out = receive(period)
        stock -= demand[period]
        costs.append(max(stock, -9 * stock))
        stock = stock if backorders else max(stock, 0)
    return np.reshape(costs, (100, -1)).mean(1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "case",
    [
        ([0.3, 0.3, 0.4], "none"),
        ([0.3, 0, 0.7], "orders", 0.8, "order"),
        ([0.2, 0.5, 0.3], "units", 0.7),
        ([0, 0.5, 0.5], "none", 1, "unit", True),
        ([1], "none", 0.6),
        ([0, 1], "none", 0.9, "unit", True),
    ],
)
def test_exact_costs_and_simulation_are_those_of_drawing_each_arrival(case):
    names = "lead_time_pmf", "overtaking", "yield_rate", "yield_by", "backorders"
    problem = ji.Problem(THREE, **dict(zip(names, case, strict=False)))
    exact, plain = ji.evaluate(problem, BaseStock(10)).cost, by_hand(10, 100_000, *case)
    assert abs(exact - plain.mean()) < 4 * stats.sem(plain)
    curve = ji.cost_curve(problem, [10], method="simulate", periods=5000)
    assert abs(exact - curve.cost[0]) < 4 * curve.stderr[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time_pmf": [0, 0.5, 0.5], "pack": 2, "review": 2, "fixed_cost": 3},
        {"lead_time": 1, "yield_rate": 0.8, "shelf_life": 2, "waste_cost": 2, "issue": "lifo"},
        {"lead_time": 2, "backorders": True, "fixed_cost": 20, "review": 2},
        {"lead_time": 1, "backorders": True, "shelf_life": 2},
        {"lead_time_pmf": [0.5, 0.5], "backorders": True},
    ],
)
def test_the_optimal_policy_costs_what_solve_says_under_other_rules(rules):
    problem = ji.Problem(ji.demand.poisson(2), **rules)
    best = ji.solve(problem)
    keys = jax.random.split(jax.random.key(0), 64)
    costs = jax.vmap(
        lambda key: ji.average_cost(problem, best.policy, key, periods=3000, warmup=100)
    )(keys)
    assert abs(best.cost - costs.mean()) < 4 * stats.sem(costs)
    assert best.cost <= ji.cost_curve(problem, range(4, 12), method="exact").best_cost + 1e-7


@pytest.mark.parametrize(("mean", "lead_time", "penalty"), [(0.4, 0, 2), (5, 12, 19), (60, 3, 9)])
def test_backorders_have_the_closed_form(mean, lead_time, penalty):
    total, demand = stats.poisson(mean * (lead_time + 1)), np.arange(1000)
    levels = total.ppf([0.2, penalty / (penalty + 1), 0.99])
    left = levels[:, None] - demand
    right = np.maximum(left, -penalty * left) @ total.pmf(demand)
    problem = ji.Problem(ji.demand.poisson(mean), lead_time, 1, penalty, backorders=True)
    curve = ji.cost_curve(problem, levels)
    np.testing.assert_allclose(curve.cost, right, rtol=1e-6)
    np.testing.assert_allclose(
        curve.holding_cost, np.maximum(left, 0) @ total.pmf(demand), rtol=1e-6, atol=1e-9
    )
    assert ji.solve(problem).cost == pytest.approx(right[1], rel=1e-6)


def test_backorders_with_a_fixed_cost_have_the_published_optimum():
    """Zheng and Federgruen (1991), Table 1: (s, S) = (6, 40) costs 35.022."""
    problem = ji.Problem(ji.demand.poisson(10), 0, 1, 9, fixed_cost=64, backorders=True)
    assert ji.solve(problem).cost == pytest.approx(35.022, abs=5e-4)
    assert ji.evaluate(problem, MinMax(6, 40)).cost == pytest.approx(35.022, abs=5e-4)


def test_a_backlog_that_grows_for_ever_is_refused():
    with pytest.raises(ji.TooLargeError, match="backlog"):
        ji.evaluate(ji.Problem(THREE, 1, backorders=True, max_order=2), BaseStock(9))
