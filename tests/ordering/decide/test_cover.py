"""How long stock lasts, how old it is, and how much of it will expire."""

from collections import namedtuple
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from jaxinv.ordering.decide._ages import stock_by_age
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._expiry import without_expiring
from jaxinv.ordering.decide._long_lives import unsellable
from jaxinv.ordering.shop._calendar import OrderDays
from jaxinv.ordering.shop._messages import Messages
from tests.ordering.by_hand import TWO_STORES, demand, near, policy, sales, shop, stock


def cover(*free):
    """It sells 14 in the first week, and 28 in each later one."""
    return Cover(np.array([[14.0], [28]]).repeat(len(free), 1), 7, np.array(free, float))


def test_cover_counts_whole_weeks_of_the_forecast():
    found = Cover.of(policy(shop(), demand(np.arange(16)[:, None], week=7)), stock(5, due={2: 4}))
    assert (found.weekly.ravel(), found.free) == (near([21, 70]), near([9]))


def test_what_is_promised_is_not_free_in_a_store_or_in_its_warehouse():
    held = stock(50, 60, 70, owed=[2, 3, 4], firm={0: [10, 20, 0], 1: [100, 0, 0]})
    found = Cover.of(policy(shop(3, source=TWO_STORES)), held)
    assert found.free == near([50 - 12, 60 - 23, 180 - 9 - 30])


def test_demand_is_even_within_a_week_and_goes_on_at_the_last_weeks_pace():
    assert [cover(0).demand_in(days).item() for days in (3, 10, 30)] == near([6, 26, 14 + 4 * 23])
    lasts = cover(1, 20, 100, -20, -5.5).periods_with(np.full(5, 6))
    assert lasts == near([3.5, 10, 30, 0, 0.25])


def test_stock_with_no_demand_lasts_for_ever():
    idle = Cover(np.zeros((2, 2)), 7, np.array([3.0, 0]))
    assert idle.periods_with(np.zeros(2)).tolist() == [np.inf, 0]


def test_the_largest_order_is_in_whole_packs_and_at_least_the_least():
    own = shop(6, max_cover=10, pack=[0, 4, 0.1, 4, 4, 0], min_order=[0, 0, 0, 8, 0, 0])
    found = cover(3.5, 3, 25.3, 25.5, 26, 30).largest_orders(own)
    assert found == near([22.5, 20, 0.7, 8, 0, 0])
    assert cover(3.5).largest_orders(shop(max_cover=10, whole=True)) == near([22])
    assert cover(3).largest_orders(shop()).tolist() == [np.inf]


def test_only_goods_with_a_long_life_are_unsellable_beyond_it():
    own = shop(4, shelf_life=[40, 40, 30, 0], lead_time=5)
    assert unsellable(own, np.full(4, 2), np.array([100, 80, 1e7, 1e7])) == near([10, 0, 0, 0])


@pytest.mark.parametrize(
    ("terms", "on_hand", "by_age"),
    [
        ({}, 25, {1: 10, 2: 10, 3: 5}),
        ({}, 85, dict.fromkeys(range(1, 8), 10 + 15 / 7)),
        ({}, 0.5, {1: 0.5}),
        ({}, -4, {0: -4}),
        ({"issue": "lifo"}, 14, dict.fromkeys(range(1, 8), 2)),
        ({"review": 3}, 40, {3: 30, 6: 10}),
        ({"review": 3, "lead_time": 1}, 70, {2: 35, 5: 35}),
        ({"review": 9}, 14, {1: 14}),
        ({"days": [2], "review": 7, "lead_time": 1}, 20, {4: 20}),
        ({"pack": 40}, 10, {3: 10}),  # of a lot of 40, the rest has taken three days to sell
        ({"pack": 40}, 55, {1: 40, 5: 15}),
        ({"pack": 12}, 30, {1: 12, 2: 12, 3: 6}),
        ({"shelf_life": 1}, 9, {0: 0}),
    ],
    ids=str,
)
def test_stock_is_taken_to_be_from_the_latest_deliveries(terms, on_hand, by_age):
    own = policy(shop(**{"shelf_life": 8} | terms))
    found = stock_by_age(own, np.array([0]), np.array([on_hand])).ravel()
    assert found == near([by_age.get(age, 0) for age in range(len(found))])
    assert len(found) == terms.get("shelf_life", 8)


def test_goods_that_keep_or_do_not_sell_have_their_ages_too():
    own = policy(shop(2, shelf_life=[0, 3]), [10, 0])
    assert near([[7, 0, 0], [0, 4, 4]]) == stock_by_age(own, np.arange(2), np.array([7, 8])).T
    assert stock_by_age(own, np.arange(1), np.array([7])) == near([[7]])


def test_past_deliveries_are_in_step_with_the_next_order_day_and_within_each_life():
    days = OrderDays(np.tile(np.arange(7) > 0, (2, 1)), np.array([3, 3]))
    own = policy(replace(shop(2, review=3, shelf_life=[6, 4]), order_days=days))
    found = stock_by_age(own, np.arange(2), np.array([40, 40]))
    assert near([[0, 0, 30, 0, 0, 10], [0, 0, 40, 0, 0, 0]]) == found.T


Lots = namedtuple("Lots", "series expires quantity")


def expiring(lots, on_hand=500, review=2, owed=None, today=0):
    """Lots are (days to their last, units). Four weeks from 9 March sell 7, 14, 21 and 28."""
    history = sales([0], [0], period="week")
    start = history._edges(1)[-1]
    days, units = np.array(lots, int).reshape(-1, 2).T
    facts = SimpleNamespace(
        sales=history,
        stock=SimpleNamespace(_lots=Lots(1 + 0 * days, start + days, units), owed=owed),
        today=SimpleNamespace(day=start + today),
        messages=Messages([], [[], []]),
    )
    means = np.outer([7.0, 14, 21, 28], [9, 1])
    found = without_expiring(facts, shop(2, review=review), stock(5, on_hand), means)
    assert (found.on_hand[0], facts.messages.warnings[0]) == (5, [])
    return on_hand - found.on_hand[1], facts.messages.warnings[1]


@pytest.mark.parametrize(
    ("lots", "more", "lost", "warned"),
    [
        ([], {}, 0, None),
        ([(9, 13)], {}, 0, None),
        ([(9, 14)], {}, 1, (1, "03-18")),
        ([(9, 30)], {}, 30 - 7 - 6, (17, "03-18")),
        ([(9, 30)], {"owed": np.array([0, 4])}, 13, (13, "03-18")),
        ([(9, 30)], {"on_hand": 10}, 10, (17, "03-18")),
        ([(9, 30)], {"on_hand": -3}, 0, (17, "03-18")),
        ([(20, 50), (6, 10)], {}, 10 - 7, (60 - 42, "03-29")),
        ([(2, 30)], {"today": 3}, 30, (30, "03-11")),
        ([(23, 99)], {"review": 9}, 99 - 42 - 12, (45, "04-01")),
        ([(31, 99)], {"review": 9}, 0, (99 - 70 - 10, "04-09")),
    ],
)
def test_what_expires_before_the_next_order_comes_is_not_counted(lots, more, lost, warned):
    texts = ["about {} of its stock expire unsold by 2026-{}".format(*warned)] if warned else []
    assert expiring(lots, **more) == (lost, texts)
