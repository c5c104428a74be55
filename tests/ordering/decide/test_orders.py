"""Orders under the limits that series share. Each series sells 10 a period."""

import numpy as np
import pytest

from jaxinv.ordering.decide._allocation import _improved, cheapest, least_price
from jaxinv.ordering.decide._joint import Choices, JointOrders
from jaxinv.ordering.decide._offers import Offers
from jaxinv.ordering.decide._orders import (
    _at_minimums,
    _evenly,
    _may_change,
    _within_budget,
    settle,
    within_budgets,
)
from tests.ordering.by_hand import TWO_STORES, near, policy, shop, stock, wishes


@pytest.mark.parametrize(
    ("held", "sent"),
    [
        (stock(0, 0, 25), [10, 10]),
        (stock(0, 0, 13), [3, 10]),
        (stock(0, 0, 5, due={0: [0, 0, 16]}), [3, 10]),
        (stock(0, 0, -4), [0, 0]),
    ],
)
def test_a_short_warehouse_sends_each_unit_where_it_saves_most(held, sent):
    supply = [None, None, {"yield_rate": 0.5}]
    own = shop(3, source=TWO_STORES, whole=True, penalty=[5, 9, 0], supply=supply)
    assert settle(policy(own), held, wishes(10, 10, 7), 0).final == near([*sent, 7])


def test_each_item_of_a_warehouse_is_shared_out_by_itself():
    own = shop(6, source=[4, 5, 4, 5, -1, -1], whole=True, penalty=[5, 9, 9, 5, 0, 0])
    found = settle(policy(own), stock(0, 0, 0, 0, 13, 17), wishes(10, 10, 10, 1, 0, 0), 0)
    assert found.final == near([3, 10, 10, 1, 0, 0])
    found = settle(policy(own), stock(0, 0, 0, 0, 13, 10), wishes(10, 10, 10, 1, 0, 0), 0)
    assert found.final == near([3, 10, 10, 0, 0, 0])


def test_a_short_item_is_cut_to_the_packs_that_there_are_and_others_are_left_alone():
    own = shop(5, source=[3, 3, 4, -1, -1], pack=[4, 4, 4, 0, 0], penalty=[9, 5, 0, 9, 9])
    found = settle(policy(own), stock(0, 0, 0, 9, 99), wishes(8, 8, 8, 0, 0), 0)
    assert found.final == near([8, 0, 8, 0, 0])


def test_a_supplier_that_waits_gets_no_order():
    found = settle(policy(shop(2, pack=4)), stock(0, 0), wishes(9, 9, waits=[True, False]), 0)
    assert (found.own, found.unlimited, found.final) == (near([12, 12]), *[near([0, 12])] * 2)


def test_a_minimum_is_reached_with_what_is_cheapest_to_keep():
    own = policy(shop(2, whole=True, unit_cost=2, holding=[1, 5], minimum=50))
    assert settle(own, stock(0, 0), wishes(10, 10), 0).final == near([15, 10])


def test_a_budget_cuts_what_loses_least_for_its_cost():
    own, held = policy(shop(2, whole=True, unit_cost=[2, 4], budget=48)), stock(0, 0)
    found = settle(own, held, wishes(10, 10), 0)
    assert (found.unlimited, found.final) == (near([10, 10]), near([10, 7]))
    assert within_budgets(own, held, found, [36, 12], 0) == near([[10, 4], [6, 0]])


@pytest.mark.parametrize(("cost", "budget", "units"), [(2, 12, 6), (0.5, 3, 6), (0.1, 0.3, 3)])
def test_one_item_can_take_the_whole_budget(cost, budget, units):
    own = policy(shop(whole=True, unit_cost=cost, budget=budget))
    assert settle(own, stock(0), wishes(10), 0).final == near([units])


def test_smaller_budgets_leave_transfers_and_what_is_free_as_they_are():
    own = shop(4, source=[1, -1, -1, -1], whole=True, unit_cost=[0.5, 0.5, 0, 3])
    own, held = policy(own), stock(0, 10, 0, 0)
    found = settle(own, held, wishes(10, 10, 10, 10, waits=[0, 0, 0, 1]), 0)
    assert within_budgets(own, held, found, [3], 0) == near([[10, 6, 10, 0]])


def test_what_a_minimum_lacks_is_added_so_that_all_last_equally_long():
    own = policy(shop(4, unit_cost=[2, 3, 5, 7], supplier=[0, 0, 0, 0]), [10, 20, 10, 10])
    wished, raised = wishes(0, 0, 0, 0, spare=[5, 0, 60, 0]), np.array([1, 1, 1, 0], bool)
    assert _evenly(own, wished, raised, np.array([150]))[:3] == near([20 - 5, 40, 0])


def test_items_that_need_only_a_little_still_share_what_is_lacking():
    own = policy(shop(2, unit_cost=2), [1, 3])
    assert _evenly(own, wishes(0, 0), np.ones(2, bool), np.array([4])) == near([0.5, 1.5])


def test_a_supplier_with_nothing_to_raise_adds_nothing():
    found = _evenly(policy(shop(unit_cost=2)), wishes(0), np.array([False]), np.zeros(1))
    assert found == near([0])


def may_change(bought, budget=np.inf, known=True, **terms):
    terms = {"unit_cost": [2, 4, 5], "supplier": [0, 0, 1], "pack": 3, "minimum": [60, 0]} | terms
    held = stock(0, 0, 0, known=known)
    series, *others = _may_change(
        policy(shop(3, **terms)), held, wishes(*bought), np.array(bought), budget
    )
    return series.tolist(), *others


def test_an_order_short_of_its_minimum_may_be_raised_by_all_that_it_lacks():
    series, likely, most = may_change([6, 0, 9])
    assert (series, likely, most) == ([0, 1], near([14, 8, 9]), near([6 + 24 + 3, 12 + 3, 9]))
    assert may_change([6, 0, 9], unit_cost=[0.5, 0, 5])[2] == near([6 + 114 + 3, 0, 9])


@pytest.mark.parametrize(
    ("bought", "more", "series"),
    [
        ([0, 0, 9], {}, []),
        ([30, 0, 9], {}, []),
        ([0.5, 0, 9], {}, [0, 1]),
        ([6, 0, 9], {"known": [1, 0, 1]}, [0]),
        ([6, 0, 9], {"penalty": [9, 0, 9]}, [0]),
        ([6, 0, 9], {"days": [1]}, []),
        ([6, 0, 9], {"budget": 57 + 2 * (48 + 18) + 1}, [0, 1]),
        ([6, 0, 9], {"budget": 57 + 2 * (48 + 18) - 1}, [0, 1, 2]),
        ([30, 0, 0.5], {"budget": 62}, [0, 2]),
    ],
)
def test_only_series_that_a_limit_may_change_are_priced(bought, more, series):
    assert may_change(bought, **more)[0] == series


def test_no_size_is_priced_beyond_the_budget_or_the_largest_cover_that_reaches_the_minimum():
    assert may_change([30, 0, 9], budget=40)[2] == near([20, 0, 8])
    assert may_change([6, 0, 9], max_cover=1.2)[2] == near([12, 12, 9])
    assert may_change([6, 0, 9], max_cover=0.9)[2] == near([33, 15, 9])
    assert may_change([6, 0, 9], max_cover=1.2, known=[0, 1, 1])[2] == near([6, 15, 9])


def offers(count):
    """The best order is 4. A unit less costs 10, and a unit more 1."""
    return Offers(np.tile([0.0, 4, 2, 6], (count, 1)), np.tile([40.0, 0, 20, 2], (count, 1)))


def test_an_order_is_left_or_raised_to_its_minimum_or_dropped():
    own = shop(3, supplier=[0, 1, 2], minimum=[12, 13, 19], unit_cost=3)
    assert _at_minimums(own, np.arange(3), offers(3)).tolist() == [1, 3, 0]


def test_a_minimum_that_is_just_reached_is_not_missed_by_rounding():
    assert 3 * 0.7 < 2.1
    offered = Offers(np.array([[0, 3, 4.0]]), np.array([[40, 0, 1.0]]))
    assert _at_minimums(shop(minimum=2.1, unit_cost=0.7), np.array([0]), offered) == [1]
    choices = Choices(*offered, np.array([40]), np.zeros(1))
    assert JointOrders(choices, np.array([0.7]), np.array([0]), np.array([2.1])).best() == [3]


def test_half_a_unit_with_no_cost_is_left_out_and_an_item_with_no_order_costs_nothing():
    offered = Offers(np.array([[0, 0.5], [0, 0], [0, 4]]), np.array([[9.0, 0], [0, 0], [9, 0]]))
    own = policy(shop(3, supplier=range(3), unit_cost=[np.nan, 2, 2], fee=[0, 5, 0.5]))
    assert _within_budget(own, np.arange(3), offered, np.ones(3, int), 99).tolist() == [0, 0, 4]


@pytest.mark.parametrize("fee", [0.5, 5])
def test_a_supplier_is_not_put_off_for_the_cost_of_reaching_its_minimum(fee):
    offered = Offers(np.array([[0, 1, 9.0]]), np.array([[3, 0, 50.0]]))
    own = policy(shop(unit_cost=1, minimum=9, fee=fee))
    assert _within_budget(own, np.array([0]), offered, np.array([2]), 99) == [9]


def within(budget, budgets=np.inf, **terms):
    own = policy(shop(2, supplier=[0, 1], **terms), budgets=budgets)
    return _within_budget(own, np.arange(2), offers(2), np.ones(2, int), budget).tolist()


def test_what_has_no_cost_is_left_out_of_a_budget():
    assert within(99, unit_cost=[np.nan, 3]) == [0, 4]


@pytest.mark.parametrize(
    ("fee", "budgets", "orders"),
    [
        (0, np.inf, [2, 4]),
        (76, np.inf, [2, 4]),  # halving an order costs 20 and a quarter of the fee, and waiting 40
        (84, np.inf, [0, 4]),
        (84, [6, np.inf], [2, 4]),  # unless it would be halved on any day
    ],
)
def test_a_supplier_is_put_off_if_a_cut_would_waste_too_much_of_its_fee(fee, budgets, orders):
    assert within(10, budgets, unit_cost=[3, 1], fee=[fee, 0]) == orders


def test_the_least_price_that_fits_is_found_closely():
    assert least_price(lambda price: price >= 0) == 0
    assert least_price(lambda price: price >= 37) == near(37, rel=1e-8)


def test_the_price_of_a_scarce_thing_is_what_one_more_unit_would_save():
    costs, use = np.array([[12.0, 0], [10, 0], [3, 0]]), np.tile([0, 2.0], (3, 1))
    found = cheapest(costs, use, 2)
    assert (found.choice.tolist(), found.price) == ([1, 0, 0], near(5, rel=1e-4))
    assert cheapest(costs, use, 6).price == 0
    assert cheapest(costs, use * 0.05, 0.3).choice.tolist() == [1, 1, 1]
    assert cheapest(costs * [np.inf, 1], use, 5) is None


def test_what_a_price_leaves_unused_is_spent_only_where_that_gains():
    use, none = np.array([[0, 3.0], [0, 2], [0, 2]]), np.zeros(3, int)
    assert _improved(np.array([[0, 1.0], [0, 1], [0, 1]]), use, 4, none, 2).tolist() == [0, 1, 1]
    assert _improved(np.array([[0, 1.0], [0, 2], [0, 2]]), use, 4, none, 2).tolist() == [1, 0, 0]
    assert _improved(np.array([[0, 7.0], [0, 5], [0, 5]]), use, 4, none, 2).tolist() == [0, 0, 0]


@pytest.mark.parametrize(
    ("minimum", "overhead", "waiting", "order"),
    [(0, 0, -1, 4), (0, 5, 6, 4), (0, 5, 4, 0), (15, 5, 8, 6), (15, 5, 6, 0), (19, 0, 99, 0)],
)
def test_a_supplier_is_ordered_from_if_that_costs_less_than_waiting(
    minimum, overhead, waiting, order
):
    choices = Choices(*offers(1), np.array([waiting]), np.array([overhead]))
    assert JointOrders(choices, np.array([3]), np.array([0]), np.array([minimum])).best() == [order]


def test_among_many_series_those_nearest_to_choosing_otherwise_are_searched():
    use, priced = (
        np.tile([0, 1.0], (30, 1)),
        np.column_stack([np.zeros(30), np.linspace(0.9, 0.1, 30)]),
    )
    assert np.flatnonzero(_improved(priced, use, 1, np.zeros(30, int), 1)).tolist() == [29]


@pytest.mark.parametrize("scale", [1e-3, 1e3])
@pytest.mark.parametrize("minimum", [0, 4])
def test_among_many_suppliers_a_budget_goes_to_those_that_gain_most(scale, minimum):
    gains = scale * np.array([9, 3, 8, 4, 7, 5, 6])
    costs = np.column_stack([gains, gains, 0 * gains])
    choices = Choices(np.tile([0, 1, 2.0], (7, 1)), costs, gains, np.full(7, scale))
    joint = JointOrders(choices, np.full(7, 2), np.arange(7), np.full(7, minimum))
    assert joint.best(13).tolist() == [2, 0, 2, 0, 2, 0, 0]


@pytest.mark.parametrize(("minimum", "overhead"), [(0.5, 0), (0, 0.5)])
def test_among_few_suppliers_what_the_budget_leaves_is_tried_on_each(minimum, overhead):
    gains = np.array([30.0, 40, 4])
    sizes, costs = np.array([[0, 3], [0, 5], [0, 1.0]]), np.column_stack([gains, 0 * gains])
    choices = Choices(sizes, costs, gains, np.full(3, overhead))
    joint = JointOrders(choices, np.ones(3), np.arange(3), np.full(3, minimum))
    assert joint.best(6).tolist() == [0, 5, 1]
