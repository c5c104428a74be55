"""Each of a shop's terms reaches the simulator, also beside series with other terms."""

from dataclasses import replace

import jax
import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering.rule._programs import FollowLevels
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._shop import Shop
from jaxinv.simulate._run import Run, run
from tests.ordering.histories import shop_of

LEVEL, PATHS, WARM_UP, PERIODS = 6, 200, 30, 330
LAW = ji.demand.poisson(1.5)
# Each is a term, and the others that it needs.
TERMS = [
    ({"lead_time": 3}, {}),
    ({"holding": 2}, {}),
    ({"penalty": 40}, {}),
    ({"fixed_cost": 3}, {}),
    ({"pack": 4}, {}),
    ({"min_order": 5}, {}),
    ({"max_order": 1}, {}),
    ({"review": 4}, {}),
    ({"shelf_life": 1}, {}),
    ({"waste_cost": 9}, {"shelf_life": 2}),
    ({"issue": "lifo"}, {"shelf_life": 3, "waste_cost": 9}),
    ({"yield_rate": 0.4}, {}),
    ({"yield_by": "order"}, {"yield_rate": 0.4}),
    ({"lead_time_pmf": [0.8, 0.2]}, {}),
    ({"overtaking": "orders"}, {"lead_time": 4, "lead_time_pmf": [0.5, 0, 0, 0, 0.5]}),
    ({"backorders": True}, {"lead_time": 3}),
]
CASES = [{"lead_time": 1} | needed | term for term, needed in TERMS]


@pytest.fixture(scope="module")
def costs():
    """Of base-stock in one shop that has a series for each case. Shape (series, paths)."""
    shops = list(map(shop_of, CASES))
    terms = jax.tree.map(lambda *each: np.concatenate(each), *(shop.terms for shop in shops))
    supplies = [shop.supplies[0] for shop in shops]
    shop = Shop.of_items(terms, supplies, np.ones(len(shops), bool), None)
    lanes = np.zeros((len(shops), PATHS), np.float32)
    system = shop.system_of(np.arange(len(shops))[:, None])
    inventory = Inventory.empty(system, lanes).with_luck(
        0, np.arange(lanes.size).reshape(lanes.shape)
    )
    levels = np.where(shop.order_days.gaps(PERIODS) > 0, LEVEL, -np.inf)[..., None].clip(-99)
    demand = np.random.default_rng(0).poisson(LAW.mean, (PERIODS, *lanes.shape))
    flows = run(system, FollowLevels(1 + lanes), Run(inventory, None), demand, levels)[1]
    return flows.amounts(system).cost(system)[WARM_UP:].mean(0, dtype=float)


@pytest.mark.parametrize("number", range(len(TERMS)), ids=[min(term) for term, _ in TERMS])
def test_a_term_costs_what_the_exact_chain_says(costs, number):
    def exact(terms):
        return ji.evaluate(ji.Problem(LAW, **terms), ji.policies.BaseStock(LEVEL)).cost

    error = 4 * costs[number].std() / PATHS**0.5
    right, without = exact(CASES[number]), exact({"lead_time": 1} | TERMS[number][1])
    assert costs[number].mean() == pytest.approx(right, abs=error)
    assert abs(without - right) > 2 * error


def test_order_days_and_a_review_period_hold_together():
    monday_and_thursday = np.array([1, 0, 0, 1, 0, 0, 0], bool)
    week = np.array([monday_and_thursday, np.roll(monday_and_thursday, -1), [True] * 7])
    days = OrderDays(week, np.array([4, 1, 2]))
    assert days.gaps(8).T.tolist() == [
        [7, 0, 0, 0, 0, 0, 0, 7],
        [0, 0, 4, 0, 0, 0, 3, 0],
        [2, 0, 2, 0, 2, 0, 2, 0],
    ]
    assert (days.wait.tolist(), days.first_gap.tolist()) == ([0, 2, 0], [7, 4, 2])


def test_a_lot_that_float32_has_blurred_is_not_rounded_up_to_the_next():
    shop = replace(shop_of({"lead_time": 1, "pack": 0.1}), whole=np.zeros(1, bool))
    assert shop.in_lots(np.float32([0.3]).astype(float)) == pytest.approx(0.3)
    assert shop.in_lots(np.array([0.31])) == pytest.approx(0.4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "terms",
    [
        {"lead_time": 2, "yield_rate": 0.7},
        {"lead_time": 1, "backorders": True, "fixed_cost": 20},
        {"lead_time_pmf": [0, 0.5, 0.2, 0.3], "overtaking": "orders", "pack": 4},
    ],
    ids=str,
)
def test_a_backtest_of_the_planner_is_near_the_optimum_under_any_supply(terms):
    demand = np.random.default_rng(0).poisson(3, (500, 12))
    sales = pd.DataFrame(demand, pd.date_range("2025-01-01", periods=500)).add_prefix("item ")
    found = ji.backtest(sales, "plan", warmup=200, progress=False, **terms).learners["plan"]
    best = ji.solve(ji.Problem(ji.demand.poisson(3), **terms), progress=False).cost
    error = 3 * found.item_cost.std() / 12**0.5
    assert best - error < found.cost < 1.04 * best + error


@pytest.mark.slow
def test_a_backtest_of_the_planner_meets_a_fill_rate():
    demand = np.random.default_rng(0).poisson(6, (500, 12))
    sales = pd.DataFrame(demand, pd.date_range("2025-01-01", periods=500)).add_prefix("item ")
    options = {"lead_time": 2, "fixed_cost": 50, "fill_rate": 0.93, "warmup": 200}
    assert 0.92 < ji.backtest(sales, "plan", **options).learners["plan"].fill_rate < 0.95
    with pytest.raises(ji.InputError, match="only the planner"):
        ji.backtest(sales, "textbook", **options)
