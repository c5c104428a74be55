"""What each series would order today on its own. It sells 10 a period unless a test says not."""

import numpy as np
import pytest

from jaxinv.ordering.decide._wishes import _out_of_step, wishes_of
from tests.ordering.by_hand import TWO_STORES, each, near, policy, shop, stock


def wished(policy, held, order=0, position=0):
    count = len(held.on_hand)
    return wishes_of(policy, held, each(order, count), each(position, count))


def test_a_tuned_series_orders_up_to_its_level():
    own = policy(shop(4, lead_time=5, review=4), sd=2, safety=1.5, lot=[6, 6, 6, 1])
    found = wished(own, stock(30, 100, 125, 30), order=77, position=77)
    assert found.position == near([119, 119, 119, 99])  # 11 or 9 periods, and 1.5 × 6
    assert found.order == near([89, 0, 0, 69])
    assert found.for_later == near([20, 0, 0, 0])
    assert found.spare == near([0, 0, 6, 0])
    assert not found.waits.any()


def test_the_others_keep_the_rules_order_if_they_may_order_today():
    own = policy(shop(3, whole=[True, False, False], discontinued=[0, 0, 1]), tuned=False)
    found = wished(own, stock(0, 0, 0, known=[True, False, True]), order=7, position=12.5)
    assert np.array(found) == near([[7, 0, 0], [0] * 3, [0] * 3, [13, 12.5, 0], [0] * 3])
    closed = policy(shop(days=[1]), tuned=False)
    assert wished(closed, stock(0, owed=5), order=7).order == near([0])


def test_what_fails_to_come_is_ordered_and_kept_on_order_too():
    own = policy(shop(2, lead_time=[3, 0], supply={"yield_rate": 0.8}))
    found = wished(own, stock(0, 0, owed=[8, 0]))
    assert found.order == near([(40 + 8) / 0.8, 10 / 0.8])
    assert found.position == near([40 + 30 / 4, 10 + 10 / 4])


def test_only_what_is_bought_from_a_pooled_supplier_waits():
    own = policy(shop(3, source=[1, -1, -1], supplier=[0, 0, 1], fee=[5, 0]), patience=1e4)
    assert wished(own, stock(0, 0, 0)).waits.tolist() == [False, True, False]


def test_a_level_below_zero_keeps_no_stock():
    assert wished(policy(shop(), sd=2, safety=-20), stock(0)).position == near([0])


@pytest.mark.parametrize(
    ("on_hand", "order", "wish"), [(20, 15, 15 + 25), (45, 0, 25 - 10), (99, 0, 0), (45, 2, 27)]
)
def test_the_rule_adds_firm_orders_beyond_its_spare_stock(on_hand, order, wish):
    own, held = policy(shop(lead_time=2), tuned=False), stock(on_hand, firm={2: 25, 3: 500})
    assert wished(own, held, order, position=35).order == near([wish])


def test_a_tuned_series_counts_a_firm_order_once_even_if_it_has_no_other_demand():
    own = policy(shop(2, lead_time=2, penalty=[9, 0]))
    assert wished(own, stock(0, 0, firm={2: 25})).order == near([30 + 25, 25])


@pytest.mark.parametrize(("above", "bought"), [(60, 25 + 7), (88, 7 - 3), (200, 0)])
def test_a_warehouse_buys_for_what_its_stores_hold_and_owe(above, bought):
    own = policy(shop(3, source=TWO_STORES, lead_time=[1, 1, 8]), [4, 6, 10])
    found = wished(own, stock(5, 10, above, owed=[7, 0, 0]))
    assert found.order == near([8 - 5 + 7, 12 - 10, bought])
    assert found.position == near([8, 12, 100 - 20])


def test_a_warehouse_keeps_nothing_if_its_stores_keep_more_than_its_level():
    own = policy(shop(3, source=TWO_STORES), [4, 6, 10], sd=1, safety=[5, 5, 0])
    assert wished(own, stock(0, 0, 0)).position == near([9, 11, 0])


def test_the_largest_cover_cuts_the_rules_order():
    own = policy(shop(max_cover=3), tuned=False)
    assert wished(own, stock(12), order=50).order == near([18])


@pytest.mark.parametrize(("owed", "waits"), [(0, True), (0.5, False), (0.2, True)])
def test_a_waiting_customer_brings_on_an_order_of_half_the_minimum(owed, waits):
    own = policy(shop(minimum=41, unit_cost=2), patience=1e4)
    assert wished(own, stock(0, owed=owed)).waits.tolist() == [waits]


def test_a_large_order_still_waits_if_no_customer_does():
    own = policy(shop(2, supplier=[0, 1], minimum=5, unit_cost=2), patience=[1e4, 1])
    assert wished(own, stock(0, 0)).waits.tolist() == [True, False]


@pytest.mark.parametrize(
    ("terms", "cycles", "far"),
    [
        ({}, 1, False),
        ({"fill_rate": 0.91}, 1, True),  # 2 × 6 of 8 × 8 are lost, or 18¾%
        ({"fill_rate": 0.90}, 1, False),
        ({"fill_rate": 0.96}, 16, True),  # or of 8 × 16
        ({"fill_rate": 0.95}, 16, False),
        ({"fill_rate": 0.99, "review": 2}, 1, False),
    ],
)
def test_an_item_that_runs_out_long_before_the_others_is_out_of_step(terms, cycles, far):
    # After the lead time the first two last for 2 and 10 periods, and on average for 8.
    terms = {"lead_time": 3, "review": 4, "discontinued": [0, 0, 1, 0, 0]} | terms
    own = policy(shop(5, supplier=[0, 0, 0, 0, 1], **terms), [2, 6, 50, 50, 0], cycles=cycles)
    held = stock(10, 78, 0, 0, 0, known=[1, 1, 1, 0, 1])
    assert _out_of_step(own, held).tolist() == [far] * 4 + [False]


@pytest.mark.parametrize(("fill_rate", "waits"), [(0.76, False), (0.74, True)])
def test_a_supplier_does_not_wait_for_an_item_that_is_out_of_step(fill_rate, waits):
    own = policy(shop(2, fee=5, fill_rate=fill_rate, lead_time=3), [10, 9.9], patience=1e4)
    assert wished(own, stock(0, 99)).waits.tolist() == [waits] * 2
