"""Where the searches for an estimated law look, and what they make of a cost that is made up."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxinv.model.system._system import System
from jaxinv.search import _planning
from jaxinv.simulate._stack import base_stock

EVEN = np.repeat([4.0, 10.0], 256)  # 7 ± 3
SELDOM_NOTHING = np.repeat([0.0, 50.0], [1, 49])  # 49 ± 7
ONE_LUMP = np.repeat([0.0, 50.0], [49, 1])  # 1 ± 7
WHOLE = np.array(True)


def compiled(function, system, *numbers):
    return np.array(jax.jit(lambda *traced: function(system, *traced))(*numbers))


@pytest.mark.parametrize(
    ("system", "law", "most", "ends"),
    [
        (System(3, 2.0, 3.0), EVEN, 99, (4 * 4, 4 * 7 + 2 * 3 * 1.5**0.5)),
        (System(3, 2.0, 99.0), EVEN, 99, (4 * 4, 4 * 10)),
        (System(3, 2.0, 99.0), EVEN, 13, (13, 13)),
        (System(3, 2.0, 99.0), SELDOM_NOTHING, 999, (4 * (49 - 3 * 7), 4 * 50)),
        (System(2, 2.0, 99.0, review=2, yield_rate=0.8), EVEN, 99, (0, 4 * 10 / 0.8)),
        (System(255, 0.0, 9.0), ONE_LUMP, 1e9, (0, 256 + 16 * 7 * 100)),
    ],
    ids=["Cantelli", "all demand", "the limit", "three sd", "rules", "no holding cost"],
)
def test_the_first_grid_of_levels_lies_between_bounds(system, law, most, ends, monkeypatch):
    monkeypatch.setattr(_planning, "cheapest_level", lambda _, low, high, *__, **___: [low, high])
    found = compiled(_planning.best_level, system, law, WHOLE, most, 8)
    assert found == pytest.approx(ends, rel=1e-5)


def test_a_typical_demand_is_the_median_of_those_above_zero():
    assert _planning._typical(np.array([0] * 9 + [0.2, 0.5, 3, 4, 5])) == 3


def test_a_cap_is_sought_around_the_demand_between_two_reviews(monkeypatch):
    monkeypatch.setattr(_planning, "cheapest_capped", lambda _, __, *moments, **___: moments)
    system = System(1, 1.0, 9.0, review=9)
    assert compiled(_planning.best_capped, system, EVEN, WHOLE, 70, 99, 8) == pytest.approx([63, 9])
    # No stock near a level of 5 tells a demand of a million from one of 4 × (5 + 2).
    wild = np.repeat([2.0, 1e6], [4, 1])
    mean = compiled(_planning.best_capped, system, wild, WHOLE, 5, 99, 8)[0]
    assert mean == pytest.approx(9 * (4 * 2 + 28) / 5)


FEES = System(7, 2.0, 9.0, fixed_cost=28.0, review=2)  # the economic lot is 14


def test_reorder_points_are_sought_down_to_two_sd_and_a_lot_below_the_level(monkeypatch):
    monkeypatch.setattr(_planning, "cheapest_pair", lambda _, low, high, *__: (low, high - low))
    high, width = compiled(_planning.best_min_max, FEES, EVEN, WHOLE, 70, 999, 8)
    lot = 14 + 7
    np.testing.assert_allclose([high - width, high], [[70 - 2 * 9 - lot, 0], [70, 1.5 * lot]])


@pytest.mark.parametrize(("most", "best"), [(99, [66, 23]), (60, [60, 17])])
def test_the_best_level_and_gap_are_found_within_the_limit(most, best, monkeypatch):
    def price(points, stage):
        policy = _planning._min_max(*points.T)
        return 2 * jnp.abs(policy.reorder_point - 43) + jnp.abs(policy.level - 66)

    monkeypatch.setattr(_planning, "_pricer", lambda *_: price)
    assert compiled(_planning.best_min_max, FEES, EVEN, WHOLE, 70, most, 12).tolist() == best


@pytest.mark.parametrize("system", [System(2, 1.0, 9.0), System(2, 1.0, 9.0, max_order=50.0)])
def test_steady_demand_is_priced_exactly_since_the_warm_up_is_not_counted(system):
    def amounts(system, law):
        return _planning.simulated_means(system, law, 2, base_stock(jnp.array([6.0, 20.0])))[:2]

    # A level of 6 sells 6 in three periods, and one of 20 has 3 × 3 on the way.
    np.testing.assert_allclose(compiled(amounts, system, np.full(8, 3.0)), [[0, 11], [1, 0]])
