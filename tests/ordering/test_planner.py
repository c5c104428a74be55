"""Planners fitted on simulated histories, against the laws that made those."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.ordering.rule._rolling import replay_planner
from jaxinv.ordering.shop._items import items_of

pytestmark = pytest.mark.slow
MEANS = np.repeat([0.5, 1, 3, 6, 12], 20)
WEEKS = {"steady": np.ones(7), "weekly": np.array([0.6, 0.7, 0.8, 0.9, 1.2, 1.9, 0.9])}


def frame(demand):
    days = pd.date_range("2021-01-04", periods=len(demand))
    return pd.DataFrame(demand, days).add_prefix("item ")


def drawn(week, days=730):
    return np.random.default_rng(11).poisson(MEANS * np.resize(week, days)[:, None])


@pytest.mark.parametrize(("pattern", "allowed"), [("steady", 1.03), ("weekly", 1.05)])
def test_the_second_year_costs_little_more_than_the_optimum(pattern, allowed):
    demand, best = drawn(WEEKS[pattern]), []
    demand[0] = np.maximum(demand[0], 1)
    result = ji.backtest(frame(demand), "plan", lead_time=2, warmup=364, progress=False)
    for mean in np.unique(MEANS):
        law = ji.demand.cycle([ji.demand.poisson(mean * share) for share in WEEKS[pattern]])
        problem = ji.Problem(law, lead_time=2)
        policy = ji.solve(problem).policy
        best += [
            ji.rollout(problem, policy, d[364:]).cost[2:].mean() for d in demand.T[mean == MEANS]
        ]
    assert 0.99 < result.learners["plan"].item_cost.sum() / np.sum(best) < allowed


def test_neither_the_future_nor_lost_demand_changes_an_order():
    def arrivals(demand):
        sales = ji.read_sales(frame(demand))
        terms = items_of(sales, {"lead_time": 2})
        cost, lost = (part.T[400:] for part in replay_planner(sales, terms, 364, 0, lambda _: None))
        left = cost - 9 * lost
        return (left + demand[400:] - lost)[1:] - left[:-1], lost

    demand = drawn(WEEKS["weekly"])
    demand[0] = np.maximum(demand[0], 1)
    before, lost = arrivals(demand)
    demand[400:] += 50 * (lost > 0)
    demand[600:] *= 3
    after = arrivals(demand)[0]
    # The order of period 600 arrives in 602, which is row 201.
    assert (lost[:200] > 0).mean() > 0.03
    np.testing.assert_array_equal(after[:202], before[:202])
    assert after[210:].sum() > 2 * before[210:].sum()


def test_the_range_covers_four_fifths_of_later_demand():
    random, level = np.random.default_rng(3), MEANS * np.resize(WEEKS["weekly"], 440)[:, None]
    level *= np.exp(np.cumsum(random.normal(0, 0.015, level.shape), 0))
    demand = random.poisson(level * random.gamma(5, 0.2, level.shape))
    held = np.ceil(level * random.uniform(1, 4, level.shape))
    table = frame(np.minimum(demand, held)).stack().to_frame("sales")
    table = table.assign(stock=held.ravel()).rename_axis(["date", "item"]).reset_index()
    sales, inside = ji.read_sales(table), []
    planner = ji.fit_planner(sales._until(380), lead_time=2, progress=False)
    columns = [int(name.split()[1]) for name in sales.items]
    for origin in range(380, 425, 3):
        plan = ji.plan(sales._until(origin), planner=planner)
        total, low, high = (
            demand[origin : origin + 3, columns].sum(0),
            plan.forecast_low,
            plan.forecast_high,
        )
        # A whole number on an end of the range counts half.
        inside.append((np.sign(total - low) + np.sign(high - total)) / 2)
    assert 0.75 < np.mean(inside) < 0.85
    assert planner.check["plan"]["cost"] < planner.check["moving_average"]["cost"]


def test_a_driver_and_a_fill_rate_are_followed():
    random = np.random.default_rng(4)
    promotion = random.random((203, 20)) < 0.15
    promotion[200:] = np.arange(20) < 10
    demand = random.poisson(10 * (1 + promotion)).astype(float)
    demand[200:] = np.nan
    table = (
        frame(demand).reset_index(names="date").melt("date", var_name="item", value_name="sales")
    )
    sales = ji.read_sales(table.assign(promotion=promotion.T.ravel() * 1), driver=["promotion"])
    plan = ji.plan(sales, lead_time=2, fill_rate=0.97, progress=False)
    promoted = np.array([int(name.split()[1]) < 10 for name in plan.item])
    np.testing.assert_allclose(plan.forecast, 30 * (1 + promoted), rtol=0.15)
    assert plan.check["plan"]["fill_rate"] == pytest.approx(0.97, abs=0.015)


@pytest.mark.parametrize("periods", [2, 20])
def test_one_item_with_a_short_history(periods):
    demand = np.random.default_rng(2).poisson(10, periods)
    stock = pd.DataFrame({"item": ["item 0"], "on_hand": [0]})
    plan = ji.plan(frame(demand), stock=stock, lead_time=0, progress=False)
    newsvendor = stats.poisson.ppf(0.9, demand.mean())
    assert newsvendor - 2 <= plan.order[0] <= newsvendor + 5
    assert bool(plan.warnings[0]) == (periods == 2)
