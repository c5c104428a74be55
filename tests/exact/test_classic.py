"""The tables behind the classic policies, on laws that have closed forms."""

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact._classic import ConstantOrders, dual_balancing, projected_at, vector
from jaxinv.exact._levels import mean_leftovers
from jaxinv.exact.spaces._lattice import Lattice, Odds
from tests.support import problem


@pytest.fixture(scope="module", params=[0.3, 0.49])
def walk(request):
    """Demand is 0 with this chance, and else 10. So an order of 5 moves the stock 5 up or down."""
    model = ji.Problem(ji.demand.pmf({0: request.param, 10: 1 - request.param}), 3, 2, 7)
    return request.param, ConstantOrders(Lattice.of(model))


def test_a_constant_order_leaves_the_stock_of_a_random_walk_even_near_the_mean(walk):
    up, orders = walk
    held, lost = 5 * up / (1 - 2 * up), 10 * (1 - up) - 5
    assert orders.cost(5) == pytest.approx(2 * held + 7 * lost, rel=2e-4)
    assert orders.cost(0) == pytest.approx(7 * 10 * (1 - up))


def test_no_quantity_is_cheaper_than_the_best_constant_order(walk):
    up, orders = walk
    quantity, cost = orders.best()
    assert cost == orders.cost(quantity)
    assert cost <= min(map(orders.cost, np.linspace(0, 10 * (1 - up), 12)))
    assert cost <= min(orders.cost(quantity - 1e-3), orders.cost(quantity + 1e-3))


def test_a_steady_demand_is_ordered_exactly():
    assert ConstantOrders(Lattice.of(problem("pmf:6=1"))).best() == (6, pytest.approx(0))


def test_a_level_of_the_vector_that_just_meets_its_share_is_enough():
    # One period needs 10 with 1/2; two periods need at most 10 with exactly 3/4.
    assert vector(problem("pmf:0=.5,10=.5", 1, 3)).levels.tolist() == [10, 10]


@pytest.mark.parametrize(("spec", "excess"), [("poisson:1", 4 * 1), ("poisson:16", 5 * 8)])
def test_a_projected_levels_table_reaches_the_stock_that_a_quiet_lead_time_leaves(spec, excess):
    policy = projected_at(Lattice.of(problem(spec, 4), 0.5), 3.0, highest=10.0)
    assert 0.5 * (len(policy.chances) - 2) == 10 + excess


def test_dual_balancing_holds_a_unit_until_demand_reaches_it():
    model = ji.Problem(ji.demand.pmf({0: 0.75, 1: 0.25}), 1, 2, 7)
    held, lost = list(vars(dual_balancing(model)).values())[:2]
    # The nth unit is sold after 4n periods on average, and is held over all but the last.
    np.testing.assert_allclose(np.diff(held), 2 * (4 * np.arange(1, len(held)) - 1))
    np.testing.assert_allclose(lost[:3], [7 * 0.25, 0, 0])


@pytest.mark.parametrize("lead_time", [0, 2])
def test_the_mean_leftovers_of_several_laws_at_once(lead_time):
    means = np.array([1.0, 2.5])
    odds = Odds.of(stats.poisson(means).sf(np.arange(6)[:, None]), means)
    each = [ji.Problem(ji.demand.poisson(mean), lead_time) for mean in means]
    expected = [found.holding_cost for found in ji.evaluate(each, ji.policies.BaseStock(5))]
    np.testing.assert_allclose(mean_leftovers(lead_time, 5, odds), expected, atol=2e-7)


def test_the_tables_of_dual_balancing_reach_past_any_stock_that_it_can_have():
    """Two periods need 14 units, and one needs 8: so there are 9 sizes of order."""
    policy = dual_balancing(problem("poisson:5", 1, 10))
    held, lost, chances = list(vars(policy).values())[:3]
    np.testing.assert_allclose(chances, stats.poisson(5).pmf(range(14 + 2 * 9 + 1)), atol=1e-12)
    assert len(held) == len(lost) == 2 * len(chances)


@pytest.mark.parametrize("lot", [1e-6, 1000])
def test_the_best_constant_order_is_as_precise_in_any_unit(lot):
    def best(lot):
        law = ji.demand.pmf({0: 0.2, lot: 0.3, 3 * lot: 0.5})
        return ConstantOrders(Lattice.of(ji.Problem(law, 1, 1, 3))).best()

    assert np.divide(best(lot), lot) == pytest.approx(best(1), rel=1e-6)


def test_a_best_constant_order_at_a_kink_is_a_whole_number_of_steps():
    assert ConstantOrders(Lattice.of(problem("pmf:30=.5,100=.5", 1, 0.2))).best()[0] == 30
