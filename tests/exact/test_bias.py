"""States, their shares, bias and values under every rule, against a plain chain."""

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.policies import BaseStock, MinMax
from tests.exact.plain_chain import Model, PlainChain, base_stock

LAW = {0: 0.2, 1: 0.3, 2: 0.3, 4: 0.2}
LATE = {"lead_time_pmf": [0.2, 0.3, 0.5]}
WAITING = {"backorders": True}
RULES = [
    {"pack": 3},
    {"min_order": 3},
    {"max_order": 2},
    {"fixed_cost": 5},
    {"fixed_cost": 5, "lead_time": 0},
    {"review": 3},
    {"shelf_life": 2, "waste_cost": 3},
    {"shelf_life": 3, "waste_cost": 3, "issue": "lifo"},
    {"shelf_life": 3, "lead_time": 0, "pack": 2},
    {"laws": [LAW, {0: 0.6, 3: 0.4}]},
    LATE,
    LATE | {"overtaking": "orders"},
    LATE | {"overtaking": "units"},
    {"yield_rate": 0.7},
    {"yield_rate": 0.7, "lead_time": 0},
    {"yield_rate": 0.7, "yield_by": "order"},
    {"pack": 2, "min_order": 3, "max_order": 5, "review": 2, "fixed_cost": 2, "shelf_life": 3},
    LATE | {"yield_rate": 0.8, "yield_by": "order", "shelf_life": 2, "fixed_cost": 1},
    WAITING | {"lead_time": 0, "fixed_cost": 3, "pack": 2},
    WAITING | {"lead_time": 1},
    WAITING,
    WAITING | {"lead_time": 3},
    WAITING | {"pack": 3, "fixed_cost": 4},
    WAITING | {"min_order": 4, "review": 2, "laws": [LAW, {1: 0.5, 2: 0.5}, LAW]},
    WAITING | {"shelf_life": 2, "waste_cost": 2},
    WAITING | LATE,
]
ENDLESS_BACKLOGS = [WAITING | {"max_order": 3}, WAITING | {"yield_rate": 0.9, "lead_time": 1}]


def both(rules):
    rules = {"lead_time": 2, "holding": 2, "penalty": 7} | rules
    laws = rules.pop("laws", [LAW])
    return ji.Problem(ji.demand.cycle(list(map(ji.demand.pmf, laws))), **rules), Model(
        laws, **rules
    )


def places(found, plain, model):
    """Where each row of the result's table is in the plain chain."""

    def state(row):
        ages = [row[f"life_{age + 1}"] for age in range(model.shelf_life)]
        shelf = ages or [row["on_hand" if model.lead_time else "before_order"]]
        due = [row[f"due_in_{periods}"] for periods in range(1, model.lead_time)]
        return row.get("phase", 0), tuple(shelf), tuple(due)

    return [plain.number[state(row)] for row in found.to_frame().to_dict("records")]


def assert_same(found, plain, model):
    rows = places(found, plain, model)
    assert sorted(rows) == list(range(len(plain.cost)))
    assert found.states.shape == (len(rows), model.lead_time + 1)
    assert found.cost == pytest.approx(plain.gain, abs=1e-8)
    np.testing.assert_allclose(found.stationary, plain.stationary[rows], atol=1e-9)
    np.testing.assert_allclose(found.bias, plain.bias[rows], atol=1e-6)
    for horizon in (1, 2, 7, 200):
        np.testing.assert_allclose(found.value(horizon), plain.value(horizon)[rows], atol=1e-7)


@pytest.mark.parametrize("rules", RULES, ids=str)
def test_base_stock_in_every_state(rules):
    problem, model = both(rules)
    assert_same(ji.evaluate(problem, BaseStock(6), tolerance=1e-10), base_stock(model, 6), model)


@pytest.mark.parametrize("rules", ENDLESS_BACKLOGS, ids=str)
def test_a_backlog_that_is_cut_off_leaves_the_usual_states_right(rules):
    problem, model = both(rules)
    found, plain = ji.evaluate(problem, BaseStock(6), tolerance=1e-10), base_stock(model, 6)
    usual = found.stationary > 1e-7
    rows = np.array(places(found, plain, model))[usual]
    assert plain.stationary[rows].sum() > 1 - 1e-5
    np.testing.assert_allclose(found.bias[usual], plain.bias[rows], atol=1e-5)
    np.testing.assert_allclose(found.value(7)[usual], plain.value(7)[rows], atol=1e-5)


def test_other_policies_with_backorders():
    problem, model = both(WAITING | {"fixed_cost": 10})
    plain = PlainChain(model, lambda position: (9 - position) * (position <= 3))
    assert_same(ji.evaluate(problem, MinMax(3, 9), tolerance=1e-10), plain, model)
    best = ji.solve(problem)
    found = ji.evaluate(problem, best.policy)
    assert found.stationary @ found.value(1) == pytest.approx(best.cost)


def test_with_backorders_and_one_period_of_lead_time_the_bias_is_that_periods_excess_cost():
    found = ji.evaluate(ji.Problem(ji.demand.poisson(3), 1, 1, 4, backorders=True), BaseStock(8))
    left = found.states[:, :1] - np.arange(60)
    first = np.maximum(left, -4 * left) @ stats.poisson(3).pmf(np.arange(60))
    np.testing.assert_array_equal(found.states.sum(1), 8)
    np.testing.assert_allclose(found.value(1), first, atol=1e-7)
    np.testing.assert_allclose(found.bias, first - found.cost, atol=1e-6)


def test_states_that_are_too_many_are_refused_though_the_cost_is_known():
    found = ji.evaluate(ji.Problem(ji.demand.poisson(5), 12, backorders=True), BaseStock(75))
    with pytest.raises(ji.TooLargeError, match="every order that is out"):
        found.value(1)
    assert f"cost={found.cost}" in found._repr_html_()
