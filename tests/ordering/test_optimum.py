"""The planner on steady demand, against `solve`, under any combination of rules."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import Phase, assume, given, reject, settings
from hypothesis import strategies as st

import jaxinv as ji
from jaxinv.base._inputs import TooLargeError
from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering.decide._policy import targets
from jaxinv.ordering.decide._start import first_policy
from jaxinv.ordering.decide._tuning import tune_policy
from jaxinv.ordering.rule._tuned_check import FollowAlone
from jaxinv.simulate._run import Run, run
from tests.ordering.histories import history, known_demand, plan, shop_of

pytestmark = pytest.mark.slow
PATHS, WARM_UP, SCORED = 600, 600, 1200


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
    rules |= one_of(
        {},
        {},
        {"yield_rate": 0.7},
        {"yield_rate": 0.8, "yield_by": "order"},
        {"backorders": True} if "max_order" not in rules else {},
        {"lead_time_pmf": [0.2, 0.4, 0.4], "overtaking": "orders"} if lead_time == 2 else {},
    )
    penalty = one_of(9, 4, 39, 200, 1000)
    return mean, one_of(1, 2.5), {"lead_time": lead_time, "penalty": penalty} | rules


@settings(max_examples=30, phases=[Phase.generate])
@given(problems())
@np.errstate(all="ignore")
def test_with_the_true_moments_the_policy_is_within_3_percent_of_the_optimum(drawn):
    mean, dispersion, terms = drawn
    shop = shop_of(terms)
    assume(not shop.is_plain[0])
    random = np.random.default_rng(1)
    shape = WARM_UP + SCORED, PATHS
    if dispersion == 1:
        law, demand = ji.demand.poisson(mean), random.poisson(mean, shape)
    else:
        law = ji.demand.negbin(mean, (mean * dispersion) ** 0.5)
        demand = random.negative_binomial(mean / (dispersion - 1), 1 / dispersion, shape)
    try:
        best = ji.solve(ji.Problem(law, **terms), progress=False).cost
    except TooLargeError:  # there is no optimum to compare with
        reject()
    policy = tune_policy(first_policy(shop, known_demand([mean], dispersion)), seed=0)
    system, gaps = shop.system_of(np.zeros(1, int)), shop.order_days.gaps(len(demand))
    aims = targets(policy.demand.totals(), policy.traits, policy.offsets, 0 * gaps, gaps, None)
    controller = FollowAlone(system, policy.traits, policy.offsets)
    start = Run(Inventory.empty(system, np.zeros(PATHS)), None)
    flows = run(system, controller, start, demand, aims)[1]
    costs = flows.amounts(system).cost(system)[WARM_UP:].mean(0)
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
        (0.3, {"pack": 12}),
        (3, {"fixed_cost": 60, "penalty": 700}),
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

    # At a high penalty the cost turns on a tail that 700 days do not show.
    law = ji.demand.poisson(past.mean()) if "penalty" in rules else ji.demand.empirical(past)
    problem = ji.Problem(law, 1, **rules)
    assert ji.evaluate(problem, Planned()).cost < 1.03 * ji.solve(problem, progress=False).cost
