"""`exact_cost` under rules, against a plain chain. Rules share cases, since each is compiled."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from jaxinv.policies import BaseStock
from tests.exact.plain_chain import Model, base_stock

pytestmark = pytest.mark.heavy


@pytest.fixture(autouse=True)
def precise():
    with float64(True):
        yield


def plain_cost(means, level, **rules):
    laws = [dict(enumerate(stats.poisson(mean).pmf(range(24)))) for mean in means]
    return base_stock(Model(laws, **rules), level).gain


def problem_of(means, **rules):
    return ji.Problem(ji.demand.cycle([ji.demand.poisson(mean) for mean in means]), **rules)


def costs(problem, levels, max_level):
    return jax.vmap(lambda level: ji.exact_cost(problem, level, max_level=max_level))(
        np.array(levels, float)
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("means", "rules"),
    [
        ([2], {"lead_time": 2, "backorders": True, "pack": 2, "review": 2, "fixed_cost": 3}),
        (
            [1],
            {"lead_time": 2, "lead_time_pmf": [0.2, 0.3, 0.5], "yield_rate": 0.8, "min_order": 2},
        ),
        (
            [1],
            {
                "lead_time": 1,
                "lead_time_pmf": [0.5, 0.5],
                "overtaking": "orders",
                "backorders": True,
            },
        ),
        ([2, 1], {"lead_time": 0, "shelf_life": 3, "max_order": 3, "waste_cost": 2}),
    ],
    ids=str,
)
def test_whole_levels(means, rules):
    expected = [plain_cost(means, level, **rules) for level in (0, 1, 4, 7)]
    np.testing.assert_allclose(costs(problem_of(means, **rules), (0, 1, 4, 7), 7), expected, 1e-8)


@pytest.mark.slow
def test_slopes_in_the_level_the_costs_and_the_laws():
    def arguments(x):
        prices = dict(zip(["holding", "penalty", "fixed_cost", "waste_cost"], x[3:], strict=True))
        return {"means": x[1:3], "lead_time": 1, "shelf_life": 2, "issue": "lifo"} | prices

    def cost(x):
        return ji.exact_cost(problem_of(**arguments(x)), x[0], max_level=6)

    points = np.array([[level, 1, 2.5, 1, 9, 3, 2] for level in (5, 5.25)])
    found, slopes = jax.jit(jax.vmap(jax.value_and_grad(cost)))(points)
    for point, value, slope in zip(points, found, slopes, strict=True):

        def plain(x):
            return plain_cost(level=x[0], **arguments(x), pack=1 / 4, max_order=1e6)

        shifts = 1e-4 * np.eye(7)[1:]
        rises = [(plain(point + shift) - plain(point - shift)) / 2e-4 for shift in shifts]
        # From a whole level it is the step to the next. Between two, the cost is linear.
        ahead = 0.25 if point[0] % 1 else 1
        by_level = (plain(point + ahead * np.eye(7)[0]) - plain(point)) / ahead
        assert value == pytest.approx(plain(point), rel=1e-8)
        np.testing.assert_allclose(slope, [by_level, *rises], atol=1e-5)


@pytest.mark.slow
def test_the_sizes_of_orders_may_be_traced():
    def cost(level, sizes):
        lots = dict(zip(["pack", "min_order", "max_order"], sizes, strict=True))
        return ji.exact_cost(problem_of([2], lead_time=2, **lots), level, max_level=8)

    def plain(level, pack, least, most):
        return plain_cost([2], level, lead_time=2, pack=pack or 1, min_order=least, max_order=most)

    # In a batch, 0 marks an item that lacks the rule.
    known = [(7, 3, 0, 99), (6.5, 3, 0, 99), (8, 8, 0, 99), (7, 0, 4, 5), (8, 2, 3, 5)]
    unknown = [(8, 30, 0, 99), (7, 1.5, 0, 99), (6.5, 0, 4, 99)]
    cases = np.array(known + unknown)
    found = jax.vmap(cost)(cases[:, 0], cases[:, 1:])
    np.testing.assert_allclose(found[: len(known)], [plain(*case) for case in known], 1e-8)
    assert np.isnan(found[len(known) :]).all()


@pytest.mark.slow
def test_backorders_under_a_traced_law_in_float32():
    rules = {"lead_time": 1, "backorders": True, "max_order": 3}
    with float64(False):
        cost = jax.jit(lambda problem: ji.exact_cost(problem, 8, max_level=8))
        held, endless = (cost(problem_of([mean], **rules)) for mean in (2, 3.5))
    assert held == pytest.approx(plain_cost([2], 8, **rules), rel=2e-5)
    assert np.isnan(endless)


@pytest.mark.slow
def test_spoiling_stock_far_above_demand_in_float32():
    problem = problem_of([3], lead_time=1, penalty=4, shelf_life=2, waste_cost=4)
    with float64(False):
        found = costs(problem, [30, 38, 60], 60)
    expected = [ji.evaluate(problem, BaseStock(level)).cost for level in (30, 38, 60)]
    np.testing.assert_allclose(found, expected, 1e-4)


@pytest.mark.slow
def test_a_demand_that_never_occurs_has_a_slope_and_its_states_do_not_count():
    def shares(odd):
        return [0.5 - odd, odd, 0.5]

    def cost(odd):
        problem = ji.Problem(ji.demand.pmf(jnp.array(shares(odd)), [0, 1, 4]), 1, pack=2)
        return ji.exact_cost(problem, 4, max_level=6)

    def plain(odd):
        return base_stock(
            Model([dict(zip([0, 1, 4], shares(odd), strict=True))], 1, pack=2), 4
        ).gain

    value, slope = jax.value_and_grad(cost)(0.0)
    assert value == pytest.approx(plain(0), rel=1e-8)
    assert slope == pytest.approx((plain(1e-7) - plain(0)) / 1e-7, rel=1e-4)


@pytest.mark.parametrize(
    ("rules", "level", "message"),
    [
        ({"pack": 1.5}, 3, "whole units, and pack is 1.5: use evaluate"),
        ({"pack": np.array([2, 3])}, 3, "pack must be one number"),
        ({"min_order": 3}, 3.5, "needs a whole level"),
        ({"lead_time_pmf": [0.5, 0.5]}, 3.5, "needs a whole level"),
        ({"lead_time": 30, "shelf_life": 9}, 3, "Lower max_level"),
    ],
)
def test_refusals(rules, level, message):
    with pytest.raises(ji.InputError, match=message):
        ji.exact_cost(replace(problem_of([2]), **rules), level, max_level=9)
