"""What a shop knows of its series, and what its holdings do for customers."""

import numpy as np
import pytest

from jaxinv.base._inputs import InputError
from jaxinv.files.stock._offers import PriceBreaks
from jaxinv.ordering.shop._items import check_defaults, items_of, with_certain_supply
from jaxinv.ordering.shop._shop import Shop
from tests.ordering.by_hand import TWO_STORES, items, near, sales, shop, stock

NAN = np.nan


def test_waiting_customers_get_the_first_goods_that_come():
    found = stock(-7, -30, 4, due={0: 5, 1: 6, 2: 8}).with_customers_served()
    assert (found.on_hand, found.owed) == (near([0, 0, 4]), near([0, 11, 0]))
    assert near([[0, 4, 8], [0, 0, 0], [5, 6, 8]]) == found.due.T
    assert stock(0, 0.5).with_customers_served().owed is None


def test_a_firm_order_that_no_order_can_reach_takes_the_last_goods_in_time_and_then_stock():
    held = stock(50, 50, 50, due={0: 5, 1: 6, 2: 8})
    firm = np.array([[0, 0, 0], [7, 20, 7], [0, 0, 0], [0, 3, 0], [9, 9, 9]])
    found = held.with_firm_orders(firm, np.array([2, 4, 1]))
    assert near([[4, 0, 8], [0, 0, 8], [5, 6, 8]]) == found.due.T
    assert found.on_hand == near([50, 50 - 9 - 3, 50])
    assert found.firm_before(np.array([5, 4, 4])) == near([9, 0, 7])
    assert held.firm_before(np.array([5, 4, 4])) == near([0, 0, 0])


def test_before_todays_orders_the_last_goods_were_not_due_and_transfers_not_sent():
    held = stock(10, 20, 30, due={0: 5, 1: 6, 2: 8})
    found = held.before_ordering(np.array([2, 10, 0]), np.array([-1, 0, 0]))
    assert (found.on_hand, found.due.T) == (
        near([20, 20, 30]),
        near([[5, 6, 6], [5, 4, 0], [5, 6, 8]]),
    )


@pytest.mark.parametrize(
    ("terms", "plain"),
    [
        ({"review": 3, "lead_time": 2}, True),
        ({"shelf_life": 1}, True),
        ({"shelf_life": 31}, True),
        *(({name: 0.5}, False) for name in ("pack", "min_order", "max_order", "fixed_cost")),
        *(({name: 0.5}, False) for name in ("fee", "minimum")),
        ({"fee": 2, "minimum": 2}, False),
        ({"shelf_life": 2}, False),
        ({"shelf_life": 30}, False),
        ({"shelf_life": 1, "review": 2}, False),
        ({"supply": {"backorders": True}}, False),
    ],
    ids=str,
)
def test_the_learned_rule_knows_only_plain_terms(terms, plain):
    assert shop(**terms).is_plain.tolist() == [plain]


def test_a_warehouse_buys_for_its_stores_and_still_sends_what_is_discontinued():
    own = shop(
        4, source=[1, -1, 1, -1], supplier=[0, 0, 0, 1], fee=[5, 0], discontinued=[1, 1, 0, 0]
    )
    assert own.is_plain.tolist() == [False, False, False, True]
    assert (own.may_order.tolist(), own.has_supplier_terms.tolist()) == ([1, 0, 1, 1], [0, 1, 0, 0])
    assert own.by_supplier(np.array([2, 3, 4, 5])) == near([3, 5])
    assert own.over_stores(np.array([2, 3, 4, 5])) == near([2, 6, 4, 5])
    assert shop(2, source=[-1, 0]).bought.tolist() == [True, False]


def test_items_that_share_nothing_are_each_bought():
    found = Shop.of_items(items(3), [None] * 3, np.ones(3, bool), None)
    assert len(found.suppliers.of_series) == 3
    assert (found.source.tolist(), found.is_plain.all()) == ([-1] * 3, True)


def test_todays_order_is_the_last_that_helps_until_the_next_order_days_goods_come():
    found = [shop(lead_time=2, review=7, days=[first]).until_next_delivery for first in (0, 1, 4)]
    assert found == [9, 3, 6]


def test_orders_are_in_packs_or_whole_units_and_priced_by_their_size():
    breaks = PriceBreaks(np.array([[10], [np.inf], [np.inf]]), np.array([[2], [NAN], [NAN]]))
    own = shop(3, pack=[0.5, 0, 0], whole=[0, 1, 0], unit_cost=[3, 5, NAN], breaks=breaks)
    assert own.least_order == near([0.5, 1, 0])
    assert own.in_lots(np.array([1.000_005, 1.000_05, 0.000_005])) == near([1, 2, 5e-6], abs=0)
    assert own.value_of(np.array([10, 4, 9])) == near([20 + 20])


def test_only_stores_keep_customers_waiting_and_only_stock_with_ages_has_an_issue():
    own = shop(3, source=TWO_STORES, supply={"backorders": True})
    assert own.each("backorders").tolist() == [True, True, False]
    assert shop(2, shelf_life=[1, 2], issue="lifo").each("issue").tolist() == ["fifo", "lifo"]


def test_supply_is_uncertain_by_its_yield_or_its_lead_time():
    random = {"lead_time": 4, "lead_time_pmf": (0, 0.75, 0, 0, 0.25)}
    own = shop(3, supply=[None, {"yield_rate": 0.9}, random])
    assert own.lead_time_variance == near([0, 0, 9 * 0.75 * 0.25])
    assert own.is_uncertain.tolist() == [False, True, True]


def test_an_items_own_terms_come_before_the_general_ones():
    own = {"lead_time": [3, NAN], "penalty": [NAN, 4], "shelf_life": [5, NAN]}
    found = items_of(sales([1], [1], terms=own), {"lead_time": 2, "waste_cost": 6, "issue": "lifo"})
    numbers = (
        found.lead_time,
        found.holding,
        found.penalty,
        found.waste_cost,
        found.review,
        found.pack,
    )
    assert near([[3, 1, 9, 6, 1, 0], [2, 1, 4, 0, 1, 0]]) == np.array(numbers).T
    assert (found.issue.tolist(), found.ruled.tolist()) == (["lifo", "fifo"], [True, False])


@pytest.mark.parametrize(
    ("own", "given", "words"),
    [
        ({"lead_time": [1, NAN]}, {}, "item 'b': it has no lead time"),
        ({"lead_time": [1, 1.5]}, {}, "item 'b'"),
        ({"max_order": [NAN, 2]}, {"lead_time": 1, "pack": 5}, "item 'b'"),
        ({"lead_time": 1}, {"lead_time_pmf": (0.5, 0.5)}, "of their own"),
    ],
)
def test_terms_that_cannot_hold_are_refused(own, given, words):
    with pytest.raises(InputError, match=words):
        items_of(sales([1], [1], terms=own), given)


def test_a_cost_may_have_a_fraction_and_a_lead_time_may_not():
    assert check_defaults({"holding": 0.5, "pack": None}) == {"holding": 0.5}
    with pytest.raises(InputError, match="lead"):
        check_defaults({"lead_time": 0.5})
    assert with_certain_supply(items(2))[1] == [None, None]


def test_each_size_of_an_order_has_its_unit_cost():
    assert shop(2, unit_cost=[3, 5]).cost_in(np.ones((2, 3))).tolist() == [[3] * 3, [5] * 3]
    assert shop(2, shelf_life=[0, 1]).each("shelf_life").tolist() == [None, 1]


def test_a_waste_cost_holds_for_goods_of_one_period():
    found = items_of(sales([1]), {"lead_time": 0, "shelf_life": 1, "waste_cost": 4})
    assert found.waste_cost == [4]


def test_uncertain_supply_is_set_apart_from_terms_with_the_mean_lead_time():
    terms = items_of(sales([1]), {"lead_time_pmf": (0, 0.5, 0, 0.5)})
    certain, (supply,) = with_certain_supply(terms)
    assert (terms.ruled, certain.ruled, certain.lead_time, supply.lead_time) == (True, False, 2, 3)


def test_items_share_a_system_if_they_have_one_lead_time_and_shelf_life():
    found = list(
        items(3, lead_time=[2, 1, 2], pack=[0, 0, 4], shelf_life=[3, 0, 3]).alike(np.arange(3))
    )
    assert [(s.lead_time, s.shelf_life, at.tolist()) for s, at in found] == [
        (1, None, [1]),
        (2, 3, [0, 2]),
    ]
    assert (found[0][0].pack, found[1][0].pack.tolist()) == (None, [0, 4])
