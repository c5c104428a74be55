"""The long-run cost of candidates."""

import numpy as np
import pytest

from jaxinv.ordering.decide._trial import Horizon, Outcome, Trial
from tests.ordering.by_hand import TWO_STORES, block_of, demand, near, policy, shop

GOLDEN = 0.6180340


def trial_of(own, paths=2):
    """28 periods are scored. Returns the policy's offsets too."""
    trial = Trial(own, block_of(own), Horizon(14, 42, paths), 0, False)
    return trial, trial.block.of_shop(own.offsets)


def start(own):
    trial, offsets = trial_of(own)
    return trial._usual_start(offsets).inventory.shelf[0][trial.block.live, 0]


def test_paths_and_items_start_at_different_points_of_their_lots():
    found = start(policy(shop(3, lead_time=1, review=2, min_order=[0, 70, 0]), lot=6))
    points = (np.array([0.25, 0.75]) + GOLDEN * np.arange(3)[:, None]) % 1
    assert found == near(30 + points * [[40], [70], [40]])


@pytest.mark.parametrize(
    ("terms", "offsets", "held"),
    [
        ({}, {"cycle": 6}, [60 - 0.25 * 40, 60 - 0.75 * 40]),
        ({"whole": True}, {"lot": 3}, [23, 28]),
        ({"penalty": 0, "pack": 8}, {}, [0, 0]),
        ({"penalty": 0, "supply": {"backorders": True}}, {}, [0, 0]),
        ({"pack": 40}, {"safety": -11}, [0, 0]),
        ({"pack": 40}, {"safety": -9.75}, [10.5, 30.5]),
        ({"pack": 40, "supply": {"backorders": True}}, {"safety": -20}, [-10, 10]),
        ({"pack": 40, "supply": {"backorders": True}}, {"safety": -99}, [-40, -40]),
    ],
    ids=str,
)
def test_the_start_is_what_the_policy_usually_holds(terms, offsets, held):
    assert start(policy(shop(review=2, **terms), sd=2**0.5, **offsets)) == near([held])


def test_a_warehouse_starts_with_what_its_stores_do_not_hold():
    own = shop(3, source=TWO_STORES, lead_time=[0, 0, 3])
    assert start(policy(own, [4, 6, 10]))[:, 0] == near([4, 6, 30])
    assert start(policy(shop(2, source=[1, -1], lead_time=[0, 3])))[:, 0] == near([10, 30])
    assert start(policy(own, [4, 6, 10], sd=1, safety=[50, 0, 0]))[:, 0] == near([54, 6, 0])


@pytest.mark.parametrize(("fill_rate", "lost_sales"), [(None, 9 * 5), (0.9, 0)])
def test_a_cycle_costs_its_stock_its_fee_and_unless_there_is_a_fill_rate_its_losses(
    fill_rate, lost_sales
):
    own = shop(review=2, holding=0.5, fixed_cost=3, fee=7, fill_rate=fill_rate)
    trial, offsets = trial_of(policy(own, demand(10, factors=[0.5, 1.5])))
    found = np.ravel(trial.outcome(offsets))
    assert found == near(14 * np.array([0.5 * 15 + 3 + lost_sales, 5, 7]))


def test_the_coming_cycle_repeats_and_a_store_has_its_warehouses():
    rising = np.arange(28)[:, None] * [1, 1]
    alone = trial_of(policy(shop(2, lead_time=3), demand(rising), lot=[4, 1]))[0]
    assert alone._demand.ravel() == near([28 * 3, 28 * 1.5])
    fed = trial_of(policy(shop(2, source=[1, -1], lead_time=[0, 6]), demand(rising)))[0]
    assert fed._demand.ravel() == near([28 * 3])


def test_a_trial_has_the_doubt_of_the_time_that_an_order_covers():
    trial = trial_of(policy(shop(lead_time=3, review=4), demand(10, drift=0.01)))[0]
    assert trial._simulation.setup.totals.doubt.item() == near(6 * 0.01 / 3)


COST, LOST = np.array([[100.0, 200], [30, 40]]), np.array([[10.0, 40], [20, 30]])


def test_without_a_fill_rate_an_item_is_judged_by_its_own_cost_or_its_pools():
    assert trial_of(policy(shop(2)))[0].score(Outcome(COST, LOST, None)) == near(COST)
    pooled = trial_of(policy(shop(2, fee=5)))[0].score(Outcome(COST, LOST, np.array([[5, 7]])))
    assert pooled == near([[135, 247]] * 2)


def test_what_is_lost_beyond_a_fill_rate_costs_ten_penalties():
    # Each item may lose 28 of its 280.
    alone = trial_of(policy(shop(2, fill_rate=0.9)))[0].score(Outcome(COST, LOST, None))
    assert alone == near(COST + 90 * np.array([[0, 40 - 0.9 * 28], [0, 30 - 0.9 * 28]]))
    trial = trial_of(policy(shop(2, fill_rate=0.9, fee=5)))[0]
    missed = (40 - 1.2 * 28) + (70 - 0.9 * 56)
    assert trial.score(Outcome(COST, LOST, np.zeros((1, 2)))) == near(
        [[130, 240 + 90 * missed]] * 2
    )


def test_a_pool_with_no_demand_misses_no_fill_rate():
    trial = trial_of(policy(shop(2, fill_rate=0.9, fee=5), demand([0, 0], alive=False)))[0]
    assert trial.score(Outcome(COST, 0 * LOST, np.zeros((1, 2)))) == near([[130, 240]] * 2)
