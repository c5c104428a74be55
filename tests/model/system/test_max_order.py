"""A limit on orders, in every driver."""

from dataclasses import replace

import chex
import jax
import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.envs._lost_sales import LostSalesEnv
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock

LIMITED = ji.Problem(ji.demand.poisson(5), 2, max_order=6)
SALES = pd.DataFrame(
    {
        "date": np.tile(pd.date_range("2024-01-01", periods=12), 2),
        "item": np.repeat(["limited", "free"], 12),
        "sales": np.tile([9, 11, 10], 8),
        "max_order": np.repeat([7, np.nan], 12),
        "on_hand": 0,
    }
)


# From a separate solver, which a simulation of each order's arrival confirmed.
@pytest.mark.parametrize(
    ("mean", "penalty", "lead_time", "most", "optimal", "level", "cost"),
    [
        (5, 9, 2, 6, 6.09901, 19, 6.11909),
        (3, 19, 1, 3, 7.00497, 12, 7.00497),
        (2, 39, 3, 3, 6.52537, 13, 6.52537),
    ],
)
def test_exact_costs(mean, penalty, lead_time, most, optimal, level, cost):
    problem = ji.Problem(ji.demand.poisson(mean), lead_time, 1, penalty, max_order=most)
    curve = ji.cost_curve(problem, range(level - 2, level + 3), method="exact")
    assert (curve.best_level, curve.best_cost) == (level, pytest.approx(cost, abs=1e-5))
    assert ji.solve(problem).cost == pytest.approx(optimal, abs=1e-5)


def test_it_is_the_cap_of_a_capped_policy_in_gradients_too():
    demand = ji.demand_paths(LIMITED.demand, seeds=1, periods=200)[0]

    def limited(level, most):
        return ji.rollout(replace(LIMITED, max_order=most), BaseStock(level), demand).cost.sum()

    def capped(level, most):
        return ji.rollout(
            replace(LIMITED, max_order=None), CappedBaseStock(level, most), demand
        ).cost.sum()

    chex.assert_trees_all_close(
        *(jax.value_and_grad(f, (0, 1))(19.0, 6.0) for f in (limited, capped))
    )


def test_learners_gymnasium_and_the_command_line_have_it(cli):
    setting = ji.learners.Setting(2, 1.0, 9.0, 40.0, 50.0, max_order=6)
    assert ji.learners.rollout(ji.learners.Textbook(), setting, np.full(50, 9))[1].order.max() == 6
    env = LostSalesEnv(replace(LIMITED, pack=4))
    env.reset(seed=0)
    assert env.step([30])[4]["order"] == 4
    found = cli("curve --demand poisson:5 --lead-time 2 --max-order 6 --levels 19 --json")[1]
    assert found["best_cost"] == pytest.approx(6.11909, abs=1e-5)


@pytest.mark.heavy
def test_an_items_own_limit_holds_in_recommend_and_plan():
    advice = ji.recommend(SALES, lead_time=1)
    plan = ji.plan(SALES, lead_time=1, progress=False)
    for items, orders in ((advice.item, advice.next_order), (plan.item, plan.order)):
        order = dict(zip(items, orders, strict=True))
        assert order["limited"] == 7 < 10 <= order["free"]
    assert advice.fill_rate[advice.item.index("limited")] == pytest.approx(0.7, abs=0.01)


@pytest.mark.parametrize("rules", [{"max_order": 0}, {"max_order": 7, "pack": 4, "min_order": 5}])
def test_a_limit_that_allows_no_order_is_refused(rules):
    with pytest.raises(ji.InputError, match="max_order"):
        ji.Problem(ji.demand.poisson(5), **rules)
