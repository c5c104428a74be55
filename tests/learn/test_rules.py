"""Learners under order rules, on lumpy demand, and with keys of their own."""

import chex
import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base._inputs import LEARNERS
from jaxinv.learn._names import build
from jaxinv.learn._protocol import observed_cost
from jaxinv.model.policies._simple import BaseStock

LAW = ji.demand.poisson(4)


def cost_of(problem, learner, **options):
    result = ji.regret(problem, learner, horizon=5000, seeds=8, **options)
    demand = ji.demand_paths(problem.demand, seeds=8, periods=5000).mean()
    return problem.penalty * demand - result.average_profit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lead_time", "rules"),
    [
        (2, {"fixed_cost": 20}),
        (2, {"pack": 6, "review": 3}),
        (1, {"shelf_life": 2, "waste_cost": 4}),
    ],
)
def test_planning_learners_come_near_the_optimum(lead_time, rules):
    problem = ji.Problem(LAW, lead_time, **rules)
    optimum = ji.solve(problem).cost
    assert cost_of(problem, ji.learners.Adaptive(4)) < 1.08 * optimum
    assert cost_of(problem, "capped", max_level=50) < 1.08 * optimum


@pytest.mark.slow
@pytest.mark.parametrize(
    ("law", "penalty"),
    [("pmf:0=0.96,40=0.04", 39), ("pmf:0=0.96,4e5=0.04", 39), ("pmf:0=0.9,0.3=0.05,0.5=0.05", 19)],
)
def test_adaptive_does_not_run_away_on_lumps(law, penalty):
    problem = ji.Problem(ji.demand.parse(law), 2, 1, penalty)
    assert (
        cost_of(problem, ji.learners.Adaptive(problem.demand.mean))
        < 1.15 * ji.cost_curve(problem).best_cost
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", LEARNERS)
def test_every_learner_keeps_all_the_rules_at_once_and_pays_for_them(name):
    rules = {
        "fixed_cost": 5,
        "pack": 2,
        "min_order": 4,
        "max_order": 12,
        "review": 2,
        "shelf_life": 3,
        "waste_cost": 2,
    }
    setting = ji.learners.Setting(1, 1.0, 9.0, 30.0, 60.0, **rules)
    run = ji.learners.rollout(build(name), setting, np.random.default_rng(0).poisson(4, 60))[1]
    assert {0} < set(run.order.tolist()) <= {0, 4, 6, 8, 10, 12}
    assert not run.order[1::2].any()
    paid = run.on_hand - run.sales + 9 * run.lost + 5 * (run.order > 0) + 2 * run.waste
    np.testing.assert_array_equal(run.cost, paid)


class Watcher:
    """Base-stock, which remembers a random number and the cost that it can observe."""

    def init(self, setting):
        return {
            "chance": 0.0 if setting.key is None else jax.random.uniform(setting.key),
            "cost": 0.0,
        }

    def order(self, setting, memory, state):
        return jnp.maximum(14 - state.position, 0)

    def update(self, setting, memory, observation):
        return memory | {"cost": memory["cost"] + observed_cost(setting, observation)}

    def report(self, setting, memory):
        return memory


@pytest.mark.parametrize("lead_time", [0, 2])
def test_a_rollout_charges_the_fixed_cost_and_waste(lead_time):
    rules = {"fixed_cost": 5, "shelf_life": 2, "waste_cost": 3}
    demand = np.random.default_rng(0).poisson(4, 80)
    expected = ji.rollout(ji.Problem(LAW, lead_time, **rules), BaseStock(14), demand)
    memory, run = ji.learners.rollout(
        Watcher(), ji.learners.Setting(lead_time, 1, 9, 30, 80, **rules), demand
    )
    chex.assert_trees_all_equal(run, expected)
    assert memory["cost"] == expected.modified_cost.sum()


@pytest.mark.heavy
def test_each_seed_has_a_key_of_its_own_and_the_best_level_keeps_the_rules():
    problem = ji.Problem(LAW, 2, pack=3, review=2)
    first, again, other = (
        ji.regret(problem, Watcher(), horizon=9, seeds=200, seed=seed) for seed in (0, 0, 1)
    )
    chances = first.history["chance"][-1]
    assert stats.kstest(chances, "uniform").pvalue > 0.01
    assert (chances == again.history["chance"][-1]).all()
    assert not np.isin(chances, other.history["chance"]).any()
    assert first.best_level == ji.cost_curve(problem, range(30), method="exact").best_level


@pytest.mark.slow
def test_the_cycle_update_learner_finds_the_best_level_from_either_side():
    for start in (0.3, 0.9):
        learner = ji.learners.SimulatedCycleUpdate(start)
        result = ji.regret(
            ji.Problem(ji.demand.gamma(5, 2), 2), learner, max_level=40, horizon=30_000, seeds=16
        )
        assert result.history["level"][-1].mean() == pytest.approx(result.best_level, abs=0.4)


@pytest.fixture(scope="module")
def backtest_with_fees():
    demand = np.random.default_rng(0).poisson(4, 120) + 1
    days = pd.date_range("2024-01-01", periods=120)
    rows = [
        pd.DataFrame({"date": days, "item": name, "sales": demand, "shelf_life": life})
        for name, life in (("a", 2), ("b", None))
    ]
    result = ji.backtest(
        pd.concat(rows), ["capped", "plan"], lead_time=1, fixed_cost=6, waste_cost=3
    )
    return demand, result


@pytest.mark.slow
def test_a_backtest_keeps_each_items_rules(backtest_with_fees):
    demand, result = backtest_with_fees
    for at, rules in enumerate([{"shelf_life": 2, "waste_cost": 3}, {}]):
        problem = ji.Problem(LAW, 1, fixed_cost=6, **rules)
        costs = [
            ji.rollout(problem, BaseStock(x), demand[14:]).cost[1:].mean() for x in range(5, 20)
        ]
        assert result.best_cost[at] == pytest.approx(min(costs))
    for name in ("capped", "plan"):
        assert 1.3 * result.learners[name].item_cost_ratio[0] > 1


@pytest.mark.slow
def test_a_reorder_point_saves_fees_where_stock_keeps():
    """On one short history even the optimal policy can lose to the level best in hindsight."""
    demand = np.random.default_rng(0).poisson(4, (120, 24)) + 1
    names = [f"item {number}" for number in range(24)]
    sales = pd.DataFrame(demand, pd.date_range("2024-01-01", periods=120), names)
    result = ji.backtest(sales, ["capped", "plan"], lead_time=1, fixed_cost=6)
    for name in ("capped", "plan"):
        ratios = result.learners[name].item_cost_ratio
        assert ratios.mean() + 3 * ratios.std(ddof=1) / len(ratios) ** 0.5 < 1


@pytest.mark.slow
@pytest.mark.parametrize(
    "supply", [{"lead_time_pmf": [0.2, 0.3, 0.5]}, {"yield_rate": 0.6}, {"backorders": True}]
)
def test_a_backtest_gives_levels_and_learners_the_same_supply(supply):
    class Fixed:
        def init(self, setting):
            return ()

        def order(self, setting, memory, state):
            return BaseStock(15).order(state)

        def update(self, setting, memory, observation):
            return ()

    demand = np.random.default_rng(0).poisson(4, 100) + 1
    sales = pd.DataFrame({"tea": demand}, pd.date_range("2024-01-01", periods=100))
    result = ji.backtest(sales, Fixed(), lead_time=2, seed=3, **supply)
    problem = ji.Problem(LAW, 2, **supply)
    key = jax.random.fold_in(jax.random.key(3), 0)
    levels = jax.vmap(lambda x: ji.rollout(problem, BaseStock(x), demand[14:], key=key).cost)
    costs = np.mean(np.array(levels(np.arange(50.0)))[:, 2:], 1)
    assert result.learners["Fixed"].cost == pytest.approx(costs[15], rel=1e-5)
    assert result.best_cost[0] == pytest.approx(costs.min(), rel=1e-5)
    planned = ji.backtest(sales, "plan", lead_time=2, seed=3, **supply)
    assert planned.best_cost[0] == pytest.approx(costs.min(), rel=1e-5)
