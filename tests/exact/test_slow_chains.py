"""Far above demand, stock that spoils is ordered in a pattern that only a rare demand changes."""

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact.iterate import _direct
from jaxinv.policies import BaseStock
from tests.exact.plain_chain import Model, base_stock


def poisson(mean, most):
    law = stats.poisson(mean)
    return dict(enumerate([*law.pmf(range(most)), law.sf(most - 1)]))


def parts(found):
    return [found.holding_cost, found.lost_sales_cost, found.ordering_cost, found.waste_cost]


@pytest.mark.parametrize("eliminates", [True, False], ids=["with elimination", "without"])
@pytest.mark.parametrize(
    ("mean", "level", "rules"),
    [
        (3, 38, {"lead_time": 1, "shelf_life": 2}),
        (3, 36, {"lead_time": 0, "shelf_life": 3}),
        (3, 42, {"lead_time": 1, "shelf_life": 2, "pack": 3}),
        (3, 30, {"lead_time": 1, "shelf_life": 3, "review": 2}),
        (0.3, 30, {"lead_time": 1, "shelf_life": 2, "issue": "lifo"}),
    ],
    ids=str,
)
def test_the_cost_and_its_parts(mean, level, rules, eliminates, monkeypatch):
    if not eliminates:
        monkeypatch.setattr(_direct, "_MOST_STATES", 0)
    rules = rules | {"penalty": 4, "waste_cost": 4}
    found = ji.evaluate(ji.Problem(ji.demand.poisson(mean), **rules), BaseStock(level))
    plain = base_stock(Model([poisson(mean, 24)], **rules), level)
    assert found.lower - 1e-9 <= plain.gain <= found.upper + 1e-9
    assert found.upper - found.lower <= 1.01e-8 * found.cost
    np.testing.assert_allclose(parts(found), plain.parts, atol=1e-6)


def test_a_curve_whose_orders_all_spoil_but_for_demand():
    """Each order is on the shelf for two periods of three, and all that is not sold is wasted."""
    levels = np.array([50, 61, 90])
    problem = ji.Problem(ji.demand.poisson(3), 1, 1, 4, shelf_life=2, waste_cost=4)
    curve = ji.cost_curve(problem, levels, method="exact")
    np.testing.assert_allclose(curve.holding_cost, 2 * levels / 3 - 3, rtol=1e-7)
    np.testing.assert_allclose(curve.waste_cost, 4 * (levels / 3 - 3), rtol=1e-7)
    np.testing.assert_allclose(curve.cost, 2 * levels - 15, rtol=1e-7)


def test_an_acceleration_that_goes_astray_is_taken_back():
    """Each order is on the shelf for two periods of four. Six units are all but never sold out."""
    problem = ji.Problem(ji.demand.poisson(0.299), 2, 1, 999, shelf_life=2)
    assert ji.evaluate(problem, BaseStock(24)).cost == pytest.approx(12 - 0.299, rel=1e-7)
