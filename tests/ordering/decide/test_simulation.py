"""A block's simulation: its scenarios, its start, and its totals."""

import numpy as np
import pytest

from jaxinv.ordering.decide._simulation import in_chunks, paths_for, worth_compiling
from tests.ordering.by_hand import TWO_STORES, demand, near, policy, shop, simulation, stock


def demands(played):
    """On the first path, by series."""
    return played.periods.demand[:, played.block.live, 0, 0].T


def test_waiting_customers_take_from_the_next_order_or_in_the_last_period():
    own = policy(shop(2, lead_time=[2, 9], days=[1]), 3)
    found = demands(simulation(own, stock(0, 0, owed=[7, 5]), periods=5))
    assert found == near([[3, 3, 3, 10, 3], [3, 3, 3, 3, 8]])


def test_a_warehouse_meets_no_customers_but_knows_its_stores_firm_orders():
    own = policy(shop(3, source=TWO_STORES), [4, 6, 10])
    played = simulation(own, stock(0, 0, 0, owed=[0, 0, 9], firm={1: [20, 30, 0]}), periods=3)
    assert demands(played) == near([[4, 24, 4], [6, 36, 6], [0, 0, 0]])
    assert near([[0, 0, 20], [0, 0, 30], [0, 0, 50]]) == played.setup.firm_before[..., 0, 0, 0].T


@pytest.mark.parametrize(("source", "moves"), [([1, -1], True), (-1, False)])
def test_only_the_stores_of_a_warehouse_are_dealt_paths_that_move_together(source, moves):
    expected = demand([4, 4], factors=range(50))._replace(correlation=0.9)
    drawn = simulation(policy(shop(2, source=source), expected), paths=50).periods.demand
    assert np.sort(drawn[0, 0, 0, 0]) == near(4 * np.arange(50))
    assert (np.diff(drawn[0, 0, 0, 0]) < 0).any() == moves


def test_stores_whose_demand_is_correlated_are_high_on_the_same_paths():
    expected = demand([4, 6, 10], factors=range(400))._replace(correlation=0.9)
    drawn = simulation(policy(shop(3, source=TWO_STORES), expected), paths=400).periods.demand
    assert np.corrcoef(drawn[0, :2, 0, 0])[0, 1] == pytest.approx(0.9, abs=0.04)


def test_unknown_stock_stops_only_todays_order_and_no_demand_stops_all():
    own = policy(shop(3, review=2, penalty=[9, 9, 0]))
    gaps = simulation(own, stock(0, 0, 0, known=[1, 0, 1]), periods=3).periods.gap
    assert gaps[:, 0, :, 0, 0].T.tolist() == [[2, 0, 2], [0, 0, 2], [0, 0, 0]]


def test_open_orders_are_in_the_queue_or_come_later_by_their_yield():
    own = policy(shop(2, lead_time=[3, 0], supply={"yield_rate": 0.5}, shelf_life=[0, 35]), 2)
    due = {0: [8, 6], 1: [10, 300], 2: [12, 0], 3: [14, 0], 4: [16, 0]}
    played = simulation(own, stock(1, 2, due=due), periods=7)
    inventory, later = played.today(1).inventory, played.setup.later
    assert inventory.on_hand.ravel() == near([1 + 4, 2 + 3])
    assert near([[10, 12], [0, 0]]) == inventory.schedule[:, 0, :, 0, 0].T
    coming = played.periods.deliveries[:, 0, :, 0, 0].T
    assert coming == near([[0, 0, 0, 7, 8, 0, 0], [0, 150, 0, 0, 0, 0, 0]])
    assert later.periods[:, 0, :, 0, 0].T.tolist() == [[3, 4], [0, 1]]
    usable = later.before[:, 0, :, 0, 0].T
    assert usable == near([[0, 0, 0, 0, 7, 15, 15, 15], [0, 0, *[2 * 35] * 6]])


def test_with_no_lead_time_only_todays_goods_are_on_the_shelf_and_small_ones_count_later():
    played = simulation(policy(shop()), stock(1, due={0: 2, 1: 0.5, 9: 0.25}), periods=3)
    assert played.today(1).inventory.position.item() == 3
    assert played.setup.later.periods.ravel().tolist() == [1, 9]


def test_a_shorter_lead_time_has_its_orders_at_the_end_of_the_queue():
    played = simulation(policy(shop(2, lead_time=[4, 2])), stock(0, 0, due={0: 5, 1: 7, 4: 0}))
    assert near([[7, 0, 0], [0, 0, 7]]) == played.today(1).inventory.schedule[:, 0, :, 0, 0].T
    assert played.setup.later is played.periods.deliveries is None


def test_todays_shelf_has_the_oldest_units_first():
    played = simulation(policy(shop(shelf_life=3)), stock(15))
    assert np.ravel(played.today(1).inventory.shelf) == near([5, 10, 0])


def test_a_store_and_its_warehouse_may_have_different_numbers_of_ages():
    played = simulation(policy(shop(2, source=[1, -1], shelf_life=[0, 3])), stock(7, 15))
    assert played.today(1).inventory.shelf[0].ravel() == near([7, 15])


def test_a_budget_holds_in_the_long_run_and_not_from_todays_stock():
    own = policy(shop(2, supplier=[0, 1], minimum=[30, 40], unit_cost=2), cycles=4, budgets=70)
    pools = simulation(own).setup.pools
    assert [part.ravel().tolist() for part in pools[1:4]] == [[30, 40], [70, 70], [10, 10]]
    assert simulation(own, stock(0, 0)).setup.pools.budget is None
    assert simulation(policy(shop(fee=3))).setup.pools[1:3] == (None, None)


@pytest.mark.parametrize(("warm_up", "cycles"), [(0, 21), (14, 14)])
def test_totals_are_means_over_the_paths_after_the_warm_up(warm_up, cycles):
    own = policy(shop(review=2, fee=5), demand(10, factors=[0.5, 1.5]).lasting(42))
    played = simulation(own, periods=42, paths=2)
    start = played.with_fresh(played.block.of_shop(np.zeros(1)))
    amounts, orders = played.totals(played.block.of_shop(own.offsets), start, False, None, warm_up)
    assert amounts.leftover.item() == near(cycles * (15 + 10 + 5 + 0) / 2)
    assert (amounts.lost.item(), orders.item()) == near([cycles * 10 / 2, cycles])


def test_each_path_has_its_own_luck_with_supply():
    own = policy(shop(2, supply={"yield_rate": 0.5, "yield_by": "order"}, lead_time=1))
    played = simulation(own, stock(0, 0), periods=2, paths=400)
    amounts, _ = played.totals(played.block.of_shop(own.offsets), played.today(1), False)
    assert amounts.lost.ravel() == pytest.approx([15, 15], abs=4 * 5 / 400**0.5)


def test_only_long_jobs_are_compiled_in_whole_chunks():
    assert (worth_compiling(3e7), worth_compiling(5e7)) == (False, True)
    assert [in_chunks(periods) for periods in (1, 14, 14.5, 43)] == [14, 14, 28, 56]


def test_beyond_64_series_four_times_as_many_get_half_the_paths():
    assert [paths_for(n, 256, 32) for n in (1, 64, 65, 256, 257, 10**6)] == [
        256,
        256,
        128,
        128,
        64,
        32,
    ]
