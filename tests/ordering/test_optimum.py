"""The planner on steady demand, against `solve`, under any combination of rules."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from jaxinv.ordering.rule._search import OffsetSearch, amounts_under

import jaxinv as ji
from jaxinv.base._pytree import take
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._lumps import lumps_of
from jaxinv.forecast._situation import FEATURES
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.ordering.rule._rule import basis_of
from jaxinv.ordering.shop._items import items_of
from tests.ordering.histories import history, plan

pytestmark = pytest.mark.slow
PATHS, WARM_UP, SCORED = 600, 180, 720


@st.composite
def problems(draw):
    def one_of(*values):
        return draw(st.sampled_from(values))

    mean, lead_time = one_of(1, 2, 3, 0.3), one_of(1, 0, 2)
    rules = {
        "pack": one_of(None, None, 4, 12, 24),
        "min_order": one_of(None, None, 5, 25),
        "fixed_cost": one_of(0, 0, 5, 60),
        "review": one_of(1, 1, 3),
    }
    if lead_time < 2 and one_of(False, False, True):
        rules |= {"shelf_life": one_of(3, 1, 4), "waste_cost": one_of(0, 5)}
        rules["issue"] = one_of("fifo", "lifo")
    if one_of(False, False, True):
        lot = (rules["pack"] or 0) + (rules["min_order"] or 0)
        rules["max_order"] = max(np.ceil(1.5 * mean * rules["review"]), lot)
    rules = {name: value for name, value in rules.items() if value}
    return mean, one_of(1, 2.5), {"lead_time": lead_time, "penalty": one_of(9, 4, 39)} | rules


@settings(max_examples=30, phases=[Phase.generate])
@given(problems())
def test_with_the_true_moments_the_rule_is_within_3_percent_of_the_optimum(drawn):
    mean, dispersion, terms = drawn
    random = np.random.default_rng(1)
    shape = WARM_UP + SCORED, PATHS
    if dispersion == 1:
        law, demand = ji.demand.poisson(mean), random.poisson(mean, shape)
    else:
        law = ji.demand.negbin(mean, (mean * dispersion) ** 0.5)
        demand = random.negative_binomial(mean / (dispersion - 1), 1 / dispersion, shape)
    items = items_of(history(np.ones((1, 9)), pd.date_range("2024-01-01", periods=9)), terms)
    group = SeriesGroup.of(items, np.ones(1), np.ones(1, bool))
    means, zero = np.full((group.horizon, 1), mean, np.float32), np.zeros(1, np.float32)
    known = Forecast(means, means * dispersion, zero, zero, zero + 1)
    no_lumps = lumps_of(np.zeros((1, 1)), np.ones((1, 1), bool), np.ones((1, 1)))
    group = OffsetSearch(None).tuned(group, known, no_lumps)
    basis = basis_of(group, known, np.zeros((1, FEATURES), np.float32))
    wide, basis = take((group, basis._replace(features=basis.level)), (..., np.zeros(PATHS, int)))
    totals = amounts_under(wide, basis, *np.split(demand.astype(np.float32), [WARM_UP]))
    costs = totals.cost(wide.system) / SCORED * (1 + terms["penalty"])
    best = ji.solve(ji.Problem(law, **terms), progress=False).cost
    error = 3 * costs.std() / PATHS**0.5
    assert best * 0.995 - error < costs.mean() < 1.03 * best + error


@pytest.mark.parametrize(
    ("mean", "rules"),
    [
        (3, {"min_order": 40}),
        (2, {"pack": 24}),
        (4, {"fixed_cost": 30, "pack": 3}),
        (5, {"max_order": 6}),
        (1, {}),
    ],
)
def test_plans_for_every_stock_make_a_policy_within_3_percent_of_the_optimum(mean, rules):
    past, count = np.random.default_rng(1).poisson(mean, 700), 64
    sales = history(np.tile(past, (count, 1)), pd.date_range("2023-01-02", periods=700))
    shelf = pd.DataFrame({"item": [f"item {n}" for n in range(count)], "on_hand": range(count)})
    found = plan(sales, stock=shelf, lead_time=1, **rules)
    orders = jnp.array([*found.to_frame().set_index("item").order[shelf.item], 0])

    class Planned:
        def order(self, state):
            return orders[jnp.minimum(state.on_hand.astype(int), count)]

    problem = ji.Problem(ji.demand.empirical(past), 1, **rules)
    assert ji.evaluate(problem, Planned()).cost < 1.03 * ji.solve(problem, progress=False).cost
