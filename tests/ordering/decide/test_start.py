"""The policy that tuning starts from."""

import numpy as np
import pytest
from scipy.stats import norm

from jaxinv.ordering.decide._policy import NO_CAP
from jaxinv.ordering.decide._start import (
    _budgets,
    _first_cap,
    _first_patience,
    _first_safety,
    _penalty_for_rate,
    _supplier_cycles,
    first_policy,
)
from tests.ordering.by_hand import TWO_STORES, demand, near, policy, shop

HALF = {"yield_rate": 0.5}
NONE = np.inf


@pytest.mark.parametrize(
    ("terms", "orders"),
    [
        ({"waste_cost": 4.9}, True),  # 50 of the lot of 80 earn 150, and 30 spoil for 147
        ({"waste_cost": 5.1}, False),
        ({"waste_cost": 5.1, "fill_rate": 0.9}, True),
        ({"penalty": 0.5}, True),
        ({"penalty": 0}, False),
        ({"discontinued": True}, False),
    ],
)
def test_a_series_orders_if_its_least_lot_earns_more_than_it_wastes(terms, orders):
    terms = {"lead_time": 10, "shelf_life": 40, "min_order": 80, "penalty": 3} | terms
    assert policy(shop(**terms), 1).orders_at_all.tolist() == [orders]


def test_a_series_with_no_demand_never_orders():
    assert policy(shop(2), demand([3, 3], alive=[True, False])).orders_at_all.tolist() == [1, 0]


def test_an_order_covers_its_suppliers_cycle_and_lasts_its_lot_but_not_beyond_its_life():
    found = policy(shop(4, review=2, shelf_life=[0, 0, 7, 4]), cycle=[1, 5, 5, 5], lot=[1, 9, 9, 9])
    assert found.covers == near([2, 5, 5, 4])
    assert found.lasts == near([2, 9, 7, 4])


@pytest.mark.parametrize(
    ("terms", "pace", "cycle"),
    [
        ({}, 3, 2),
        ({"pack": 30}, 3, 10),
        ({"pack": 30, "shelf_life": 6}, 3, 6),
        ({"pack": 30, "fee": 5}, 3, 12),
        ({"pack": 30}, 0, 400),
    ],
)
def test_packs_and_a_suppliers_terms_lengthen_the_time_between_orders(terms, pace, cycle):
    assert policy(shop(review=2, **terms), pace, cycles=12).cycle == near([cycle])


def test_only_a_tuned_order_is_meant_to_last_beyond_the_next_delivery():
    found = policy(shop(2, lead_time=2, review=3), lot=6.5, tuned=[True, False])
    assert found.served_until.tolist() == [9, 5]


def test_the_moments_of_demand_run_until_some_periods_after_the_lead_time():
    found = policy(shop(lead_time=2), demand(np.arange(1, 21)[:, None], sd=2))
    assert np.ravel(found.moments(7)) == near([sum(range(1, 10)), 2 * 3])
    assert np.ravel(found.moments(7, first=5)) == near([6 + 7 + 8 + 9, 2 * 2])


@pytest.mark.parametrize(
    ("budget", "more", "binds"),
    [
        (None, {}, [0, 0]),
        (109, {}, [0, 0]),  # a review sells (4 × 4 + 6 × 6) × 2 = 104, and 5% more is 109.2
        (110, {}, [1, 1]),
        (183, {}, [1, 1]),  # twice the first supplier's order is 2 × (4 × 5 + 3) × 4 = 184
        (185, {}, [0, 1]),
        (755, {}, [0, 1]),  # and the second's 2 × (6 × 10 + 3) × 6 = 756
        (757, {}, [0, 0]),
        (110, {"minimum": [111, 110]}, [0, 1]),
    ],
)
def test_a_budget_holds_on_later_days_if_it_can_last_and_matters(budget, more, binds):
    terms = {"supplier": [0, 1], "unit_cost": [2, 3], "supply": HALF, "review": 2, "pack": 3}
    pace, cycles = np.array([4, 6]), np.array([5, 10])
    found = _budgets(shop(2, budget=budget, **terms, **more), pace, cycles, np.ones(2, bool))
    assert found.tolist() == [budget if each else NONE for each in binds]


def test_a_budget_does_not_hold_later_for_a_supplier_with_no_tuned_item():
    both, ones = shop(2, supplier=[0, 1], unit_cost=1, budget=3), np.ones(2)
    assert _budgets(both, ones, 5 * ones, np.array([True, False])).tolist() == [3, NONE]


@pytest.mark.parametrize(
    ("terms", "cycle"),
    [
        ({}, 1),
        ({"fee": 100}, 10),  # √(2 × 100 / (4 × 0.5))
        ({"fee": 100, "shelf_life": 10}, 7),
        ({"fee": 100, "days": [0]}, 7),
        ({"fee": 121, "days": [0]}, 14),
        ({"fee": 100, "budget": 48}, 6),  # a period sells goods for 8
        ({"fee": 1e6}, 91),
        ({"fee": 1e6, "review": 10}, 100),
        ({"minimum": 194, "supply": HALF}, 12),  # 12⅛ periods at 16
        ({"minimum": 196, "supply": HALF}, 13),
        ({"minimum": 160, "days": [0]}, 21),
    ],
)
def test_a_suppliers_cycle_is_the_economic_one_in_whole_order_days(terms, cycle):
    own = shop(holding=0.5, unit_cost=2, **terms)
    assert _supplier_cycles(own, np.array([4.0]), np.array([True]))[0] == near([cycle])


def test_a_supplier_with_no_items_has_a_cycle_of_one_period():
    own = shop(supplier=1, fee=[0, 100], holding=0.5)
    assert _supplier_cycles(own, np.array([4.0]), np.array([True]))[0] == near([1, 10])


@pytest.mark.parametrize(
    ("expected", "fill_rate", "penalty"),
    [
        (demand(5), 0.9, (0.6 * 4 + 30 / 20) / 0.1),
        (demand(5), 1.0, (0.6 * 4 + 30 / 20) / 1e-4),
        (demand(0.5, sd=3, week=7), 0.9, (0.6 * (3 / 0.5) ** 2 + 30 / 2) / 0.1),
        (demand(0.5, sd=30), 0.9, (0.6 * 400 + 30 / 2) / 0.1),
        (demand(0), 0.9, 0.6 * 400 / 0.1),
    ],
    ids=["steady", "all of demand", "rare sales", "very rare sales", "no sales"],
)
def test_the_sales_that_a_fill_rate_lets_go_cost_as_much_as_the_stock(expected, fill_rate, penalty):
    terms = {"holding": 0.5, "waste_cost": 4, "shelf_life": 40, "fixed_cost": 30}
    found = policy(shop(lead_time=2, review=4, **terms), expected)
    assert _penalty_for_rate(found, fill_rate) == near([penalty])


@pytest.mark.parametrize(("other", "least"), [(3, 3e-6), (0, 1e-15)])
def test_stock_that_is_free_to_hold_still_has_a_small_penalty(other, least):
    found = _penalty_for_rate(policy(shop(2, holding=[0, other])), 0.5)
    assert found[0] == near(least / 0.5, abs=0)


def test_the_first_safety_stock_is_the_newsvendors_within_limits():
    own = shop(4, penalty=[8, 0.01, 1e9, 0], holding=[0.5, 0.5, 0.5, 0], review=4)
    assert _first_safety(policy(own), None) == near(norm.ppf([8 / 10, 0.1, 1 - 1e-6, 0.1]))


def test_the_first_safety_stock_keeps_a_given_position():
    own = shop(4, lead_time=5, review=4, whole=[False, True, False, False])
    found = _first_safety(policy(own, 10, sd=2), np.array([99, 99.5, 1e4, -1e4]))
    assert found == near([9 / 6, 9 / 6, 50, -50])


Z = norm.ppf(0.98)


@pytest.mark.parametrize(
    ("terms", "expected", "cap"),
    [
        ({}, demand(10, sd=1), Z + 0.2),
        ({}, demand(5, sd=5), Z + (2 * 10 / 20 - 1 / 10) * (Z**2 - 1) / 6 + 0.2),
        ({}, demand(5, sd=50), Z + 2 * (Z**2 - 1) / 6 + 0.2),
        ({"penalty": 8}, demand(5, sd=5), norm.ppf(0.8) + 0.2),
        ({"shelf_life": 4, "waste_cost": 96}, demand(10, sd=1), 0.2),
        ({"shelf_life": 5, "waste_cost": 96}, demand(10, sd=1), Z + 0.2),
        ({}, demand(10, lumps=(0.1, 50)), NO_CAP),
        ({"supply": {"backorders": True}}, demand(10), NO_CAP),
    ],
)
def test_the_first_cap_is_a_little_above_the_newsvendors_order(terms, expected, cap):
    terms = {"lead_time": 3, "review": 4, "holding": 0.5, "penalty": 98} | terms
    assert _first_cap(policy(shop(**terms), expected)) == near([cap])


@pytest.mark.parametrize(("life", "capped"), [(0, False), (5, True)])
def test_a_warehouse_has_a_cap_only_for_goods_that_age(life, capped):
    found = _first_cap(policy(shop(3, source=TWO_STORES, shelf_life=life)))
    assert (found < NO_CAP).tolist() == [True, True, capped]


def test_the_first_patience_is_a_cycles_cost_over_one_review():
    own = shop(3, supplier=[0, 0, 1], fee=80, holding=0.5, review=3)
    found = _first_patience(policy(own, [2, 6, 0], cycle=10))
    assert found == near([(20 / 10 + 0.5 * 2 * 5) * 3, (60 / 10 + 0.5 * 6 * 5) * 3, 0])


def test_for_a_fill_rate_it_is_what_a_cycle_may_lose_and_at_most_half_a_review():
    found = _first_patience(policy(shop(2, fill_rate=0.9, review=3), 4, cycle=[12, 40]))
    assert found == near([9 * 4 * 1.2, 9 * 4 * 1.5])


def test_the_first_lot_is_the_economic_one_within_the_review_and_the_life():
    own = shop(5, fixed_cost=[0, 100, 100, 0.5, 1e9], shelf_life=[0, 0, 10, 0, 0], holding=0.5)
    found = first_policy(own.with_terms(review=np.full(5, 2)), demand([4] * 5))
    assert np.exp(found.offsets.lot) == near([0, 10, 7, 2, 400])
    assert found.tuned.tolist() == [False, True, True, True, True]
    assert np.exp(found.offsets.patience) == near([0] * 5)


def test_a_supplier_that_skips_order_days_gives_its_items_its_cycle():
    own = shop(3, supplier=[0, 1, 2], fee=[0, 49, 196], holding=0.5, days=[0], review=7)
    found = first_policy(own, demand([4] * 3))
    assert np.exp(found.offsets.cycle) == near([0, 0.85 * 7, 14])
    assert found.pooled.tolist() == found.tuned.tolist() == [False, True, True]
    assert np.exp(found.offsets.patience) == near([0, (7 + 7) * 7, (14 + 14) * 7])


def test_a_budget_pools_a_warehouse_but_not_its_stores():
    found = first_policy(shop(2, source=[1, -1], unit_cost=1, budget=6), demand([4, 4]))
    assert found.pooled.tolist() == [False, True]


def test_goods_that_are_free_to_hold_or_never_sell_have_a_finite_first_policy():
    own = shop(2, supplier=[0, 1], holding=[0, 1], fee=5, fixed_cost=[0, 3])
    found = first_policy(own, demand([4, 4], alive=[True, False]), np.zeros(2))
    assert found.cycles == near([91, 91])
    assert np.isfinite([found.offsets.safety, found.offsets.cap, found.cycle]).all()
    assert np.exp(found.offsets.lot) == near([0, 400])


def test_lumps_need_tuning_and_a_lasting_budget_pools_all_of_their_supplier():
    own = shop(3, supplier=[0, 0, 1], unit_cost=[1, 1, 0], budget=12)
    found = first_policy(own, demand([4] * 3, lumps=([0.1, 0, 0], 20)))
    assert found.pooled.tolist() == found.tuned.tolist() == [True, True, False]


@pytest.mark.parametrize(("week", "pace"), [(7, 13.5), (1, 3)])
def test_the_usual_pace_is_that_of_28_days_or_7_other_periods(week, pace):
    assert first_policy(shop(), demand(np.arange(60)[:, None], week=week)).pace == near([pace])


def test_what_is_not_worth_ordering_has_no_pace_unless_there_is_a_fill_rate():
    terms = {"penalty": [0.5, 0, 9], "discontinued": [False, False, True]}
    assert first_policy(shop(3, **terms), demand([4] * 3)).pace == near([4, 0, 0])
    found = first_policy(shop(3, fill_rate=0.8, **terms), demand([4] * 3))
    assert found.pace == near([4, 4, 0])
    assert found.shop.terms.penalty[:2] == near([1 / 0.2] * 2)


def test_a_warehouse_has_its_stores_mean_penalty_by_todays_demand():
    own = shop(3, source=TWO_STORES, penalty=[4, 8, 0])
    found = first_policy(own, demand([[2, 6, 8], [9, 1, 10]]))
    assert found.shop.terms.penalty == near([4, 8, (2 * 4 + 6 * 8) / 8])
    assert first_policy(own, demand([2, 6, 8], alive=False)).shop.terms.penalty == near([4, 8, 0])
