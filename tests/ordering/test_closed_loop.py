"""Shops whose terms meet, run by `plan` for weeks on an independent simulator."""

import numpy as np
import pytest

from tests.ordering.closed_loop import Terms, contest, simulate

ONE, TWO = np.array([[9.0, 4, 6]]), np.array([[9.0, 4, 6], [5, 7, 3]])
SHOPS = [
    Terms(ONE, fee=5, fill_rate=0.95),
    Terms(ONE, min_value=2200, pack=10, budget=2500),
    Terms(ONE, shelf_life=6, yield_rate=0.8, min_order=30),
    Terms(ONE, shelf_life=12, fee=20, min_value=1500, order_days=(0,)),
    Terms(TWO, fee=15, min_order=100, order_days=(0,)),
    Terms(TWO, min_value=4000, fill_rate=0.97, budget=4600, order_days=(0,)),
]


@pytest.mark.slow
@pytest.mark.parametrize("terms", SHOPS, ids=str)
def test_the_planner_does_about_as_well_as_a_rule_that_knows_the_laws(terms):
    seeds = range(1 if terms.yield_rate == 1 else 3)  # the luck of deliveries is not taken out
    (cost, met), (rules_cost, _) = np.mean([contest(terms, seed) for seed in seeds], 0)
    assert cost < 1.15 * rules_cost
    assert met > (terms.fill_rate or 0) - 0.03


def test_the_simulator_spoils_what_is_not_sold_in_time():
    """It starts with three days' demand, sells none of it, and orders nothing."""
    terms = Terms(ONE, shelf_life=9)
    lasting, spoiling = (
        simulate(each, lambda day, on_hand, due: 0 * on_hand, np.zeros((9, 1, 3)))[0]
        for each in (Terms(ONE), terms)
    )
    assert (spoiling - lasting) * 2 == pytest.approx(3 * ONE @ terms.unit_cost)
