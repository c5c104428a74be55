"""Order rules, shelf life and cycles: published figures, and a plain second simulator."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxinv as ji
from jaxinv.search._tune import starting_policy
from tests.support import ROOT

PERISHABLE = pd.read_csv(ROOT / "experiments" / "published" / "perishable.csv")
EXACT = PERISHABLE.query("evaluation == 'exact' and fifo_share != 0.5")
FIXED = ji.Problem(ji.demand.poisson(5), lead_time=2, holding=1, penalty=14, fixed_cost=5)


def perishable(row):
    rules = {"shelf_life": row.lifetime, "waste_cost": row.waste_cost}
    law, issue = ji.demand.moments(row.mean, row.sd), "fifo" if row.fifo_share else "lifo"
    return ji.Problem(law, row.lead_time, row.h, row.p, issue=issue, **rules)


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(row, id=row.id, marks=[pytest.mark.slow] * (at % 8 > 0))
        for at, row in enumerate(EXACT.itertuples())
    ],
)
def test_published_perishable_costs(row):
    level = ji.policies.BaseStock(row.base_stock_level)
    assert ji.solve(perishable(row)).cost == pytest.approx(row.optimal_cost, rel=1e-4)
    assert ji.evaluate(perishable(row), level).cost == pytest.approx(row.base_stock_cost, rel=1e-4)


class Reorder:
    def __init__(self, point, level, cap):
        self.point, self.level, self.cap = point, level, cap

    def order(self, state):
        return (state.position <= self.point) * (self.level - state.position).clip(0, self.cap)


@pytest.mark.heavy
def test_published_costs_with_a_fixed_cost():
    table = pd.read_csv(ROOT / "experiments" / "published" / "fixed-cost.csv", index_col="policy")
    costs = {
        "optimal": ji.solve(FIXED).cost,
        "s_S": ji.evaluate(FIXED, ji.policies.MinMax(17, 23)).cost,
        "s_nQ": ji.evaluate(replace(FIXED, pack=7), ji.policies.BaseStock(18)).cost,
        "capped_s_S": ji.evaluate(FIXED, Reorder(17, 23, 7)).cost,
    }
    assert {name: round(cost, 2) for name, cost in costs.items()} == table.cost.to_dict()


@pytest.mark.heavy
def test_tuning_finds_the_reorder_point_though_cost_jumps():
    tuned = ji.tune(FIXED, starting_policy("min-max", FIXED), progress=False)
    published = ji.evaluate(FIXED, ji.policies.MinMax(17, 23)).cost
    assert tuned.exact_cost <= published + 1e-6
    assert tuned.ordering_cost + tuned.holding_cost + tuned.lost_sales_cost == pytest.approx(
        tuned.cost
    )


def unit_by_unit(model, level, demand):
    """Base-stock, with a list of the periods in which the units in stock arrived."""
    shelf, due, rows = [], {}, []
    for now, wanted in enumerate(demand):
        order = level - len(shelf) - sum(due.values())
        order = max(order, model.min_order or 0) if order > 0 and now % model.review == 0 else 0
        order = int(math.ceil(order / (model.pack or 1)) * (model.pack or 1))
        if model.max_order:
            order = int(min(order, model.max_order - model.max_order % (model.pack or 1)))
        due[now + model.lead_time] = order
        shelf += [now] * due.pop(now, 0)
        sold = min(wanted, len(shelf))
        shelf = shelf[sold:] if model.issue == "fifo" else shelf[: len(shelf) - sold]
        waste = shelf.count(now + 1 - model.shelf_life) if model.shelf_life else 0
        cost = model.holding * len(shelf) + model.penalty * (wanted - sold)
        rows.append((order, sold, cost + model.waste_cost * waste + model.fixed_cost * (order > 0)))
        shelf = shelf[waste:]
    return np.array(rows).T


@st.composite
def models(draw):
    def one(*values):
        return draw(st.sampled_from(values))

    laws = [ji.demand.poisson(mean) for mean in one([1.5], [0.5, 2], [2, 1, 0.3])]
    rules = {"fixed_cost": one(0, 3), "pack": one(None, 2), "min_order": one(None, 3)}
    rules["max_order"] = one(None, 5)
    if life := one(None, 1, 2, 3):
        rules |= {"shelf_life": life, "waste_cost": one(0, 4), "issue": one("fifo", "lifo")}
    law = ji.demand.cycle(laws) if len(laws) > 1 else laws[0]
    return ji.Problem(law, one(0, 1, 2), review=one(1, 2), **rules)


@pytest.mark.slow
@settings(max_examples=14)
@given(models(), st.integers(2, 7))
def test_any_combination_of_terms(model, level):
    policy = ji.policies.BaseStock(level)
    demand = np.asarray(ji.demand_paths(model.demand, seeds=1, periods=30_000)[0])
    run = ji.rollout(model, policy, demand)
    order, sales, cost = unit_by_unit(model, level, demand.astype(int).tolist())
    np.testing.assert_allclose([run.order, run.sales, run.cost], [order, sales, cost], atol=1e-4)

    waste = np.asarray(getattr(run, "waste", 0 * sales))
    arrived = order[: len(order) - model.lead_time].sum()
    assert arrived == sales[:-1].sum() + waste[:-1].sum() + run.on_hand[-1]

    exact, best = ji.evaluate(model, policy), ji.solve(model)
    batches = cost[600:].reshape(49, -1).mean(1)
    assert abs(batches.mean() - exact.cost) < 4.5 * batches.std(ddof=1) / 7
    parts = exact.holding_cost, exact.lost_sales_cost, exact.ordering_cost, exact.waste_cost
    assert sum(parts) == pytest.approx(exact.cost, rel=1e-5)
    assert best.lower <= exact.upper
    assert ji.evaluate(model, best.policy).cost == pytest.approx(best.cost, rel=1e-6)


def test_a_cycle_with_no_lead_time_is_a_newsvendor_in_each_period_when_all_spoils():
    laws = [ji.demand.poisson(2), ji.demand.poisson(9)]
    apart = [ji.solve(ji.Problem(law, 0)).cost for law in laws]
    best = ji.solve(ji.Problem(ji.demand.cycle(laws), 0, shelf_life=1))
    assert best.cost == pytest.approx(np.mean(apart))
    assert "widened" in best.notes[0]


@pytest.mark.parametrize(
    ("rules", "words"),
    [({"waste_cost": 2}, "shelf"), ({"issue": "lifo"}, "shelf"), ({"review": 0}, "review")],
)
def test_contradictions(rules, words):
    with pytest.raises(ji.InputError, match=words):
        ji.Problem(ji.demand.poisson(5), 1, **rules)


def test_what_rests_on_the_papers_model_refuses_any_other(cli):
    status, _, message = cli(
        "learn --demand poisson:5 --lead-time 1 --pack 6 --max-level 9 --fast-forward"
    )
    assert status == 2
    assert "pack" in message


@pytest.mark.heavy
def test_sweeps_curves_and_the_environment_honour_the_rules(tmp_path):
    import gymnasium

    model = ji.Problem(ji.demand.poisson(2), 1, pack=3, shelf_life=2, waste_cost=4)
    exact = ji.evaluate(model, ji.policies.BaseStock(4)).cost
    curve = ji.cost_curve(model, [4], method="simulate", seeds=64, periods=2000)
    assert abs(curve.cost[0] - exact) < 4 * curve.stderr[0]
    rules = {"pack": 3, "shelf_life": 2, "waste_cost": 4, "levels": "4:4"}
    table = ji.sweep({"demand": "poisson:2", "lead_time": 1} | rules, tmp_path).to_frame()
    assert table.cost[0] == pytest.approx(exact)
    env = gymnasium.make("jaxinv.envs:jaxinv/LostSales-v0", problem=model)
    env.reset(seed=0)
    assert env.step([4.0])[0][0] == 6
