"""The reorder point, the level and the cap of the simple policy."""

import numpy as np
import pytest

from jaxinv.model.system._inventory import Inventory
from jaxinv.ordering.decide._policy import Later, Targets, Traits, order_alone, targets, wish_for
from jaxinv.ordering.decide._policy import counted_position as position_of
from tests.ordering.by_hand import TWO_STORES, demand, near, policy, shop


def aim_of(policy, gap=4, now=0, later=None, firm=None):
    """`later` and `firm` are `{period: units}`."""

    def before(amounts):
        return np.array([[sum(n for at, n in amounts.items() if at < end)] for end in range(40)])

    coming = later and Later(before(later), np.array([[at] for at in later]))
    given = policy.demand.totals(), policy.traits, policy.offsets, np.full((1, 1), float(now))
    found = targets(*given, np.full((1, 1), gap), coming, firm and before(firm))
    return Targets._make(part.item() for part in found)


def test_the_targets_cover_the_lead_time_and_the_review_with_safety_stock():
    found = aim_of(policy(shop(lead_time=5), 10, sd=2, safety=1.5, cap=2.5, lot=12))
    assert found == near(
        Targets(
            reorder=90 + 1.5 * 6,
            level=170 + 1.5 * 6,
            cap=120 + 2.5 * 4,
            pace=10,
            safe=90 + 3 * 6,
            spread=6,
            exposed=40,
            gap=4,
        )
    )


def test_the_targets_follow_the_forecast_of_their_own_periods():
    rising = demand(np.arange(40)[:, None])
    found = aim_of(policy(shop(lead_time=2), rising, cycle=4, lot=6, cap=0), gap=3, now=5)
    assert (found.reorder, found.level) == near([sum(range(5, 11)), sum(range(5, 13))])
    assert (found.cap, found.pace) == near([sum(range(7, 13)), 8.5])
    assert (found.safe, found.exposed, found.gap) == near([sum(range(5, 10)), 7 + 8 + 9, 3])


def test_safety_stock_follows_the_spread_of_its_own_periods():
    wilder = demand(10, sd=np.arange(28)[:, None])
    assert aim_of(policy(shop(lead_time=2), wilder, cap=1), gap=2, now=1).cap == near(20 + 5)


def test_firm_orders_count_in_full_when_the_targets_look_beyond_the_last():
    assert aim_of(policy(shop(lead_time=2)), gap=50, firm={38: 7}).reorder == near(520 + 7)


def test_nothing_is_ordered_between_order_days():
    found = aim_of(policy(shop(lead_time=2)), gap=0)
    assert (found.reorder, found.level) == (-np.inf, near(30))
    assert aim_of(policy(shop(lead_time=2)), gap=1).reorder == near(30)


def test_no_order_is_for_periods_beyond_the_shelf_life():
    found = aim_of(policy(shop(lead_time=2, shelf_life=3), cycle=8, lot=9))
    assert (found.reorder, found.level, found.exposed) == near([50, 50, 30])


def test_an_order_of_goods_with_a_long_life_lasts_70_percent_of_it():
    found = aim_of(policy(shop(lead_time=5, shelf_life=40), 10, sd=2, lot=39))
    assert found.level == near((5 + 28) * 10 + 3 * 6)


def test_the_largest_cover_limits_the_level_but_for_firm_orders():
    found = aim_of(policy(shop(lead_time=5, max_cover=7), lot=6), firm={10: 8, 11: 100})
    assert (found.reorder, found.level) == near([78, 78])


def test_a_random_lead_time_adds_its_variance_in_periods_of_demand():
    own = shop(lead_time=2, supply={"lead_time": 4, "lead_time_pmf": (0.5, 0, 0, 0, 0.5)})
    found = aim_of(policy(own, 3, sd=4, cap=1), gap=2)
    assert found.spread == near((4 * 16 + 4 * 3**2) ** 0.5)
    assert found.cap == near(6 + (2 * 16 + 4 * 3**2) ** 0.5)


@pytest.mark.parametrize(("fill_rate", "reorder"), [(None, 90 - 120), (0.5, 0.09)])
def test_for_a_fill_rate_an_empty_shelf_always_orders(fill_rate, reorder):
    found = aim_of(policy(shop(lead_time=5, fill_rate=fill_rate), 10, sd=2, safety=-20))
    assert found.reorder == near(reorder)


def test_firm_orders_count_in_the_periods_that_they_fall_in():
    found = aim_of(policy(shop(lead_time=2), cap=0), now=3, firm={2: 100, 4: 7, 6: 20, 9: 300})
    assert (found.reorder, found.exposed) == near([60 + 27, 40 + 20])


@pytest.mark.parametrize(
    ("later", "level"),
    [
        ({7: 15}, 80 - 15),
        ({7: 500}, 40),  # it must last for periods 3 to 6
        ({7: 15, 9: 500}, 60 - 15),
        ({11: 500}, 80),
        ({3: 500}, 80),  # that has come, and is on the shelf
        ({4: 25}, 80 - 25),
        ({5: 500}, 80 - 500),
        ({6: 500}, 30),
    ],
)
def test_goods_that_are_due_later_count_only_from_their_date(later, level):
    assert aim_of(policy(shop(lead_time=2)), gap=6, now=3, later=later).level == near(level)


def test_a_warehouses_lead_runs_until_its_goods_are_in_its_stores():
    traits = Traits.of(shop(3, source=TWO_STORES, lead_time=[1, 3, 10], review=[2, 4, 7]))
    assert traits.lead.tolist() == [1, 3, 10 + (2 + 6) / 2]
    assert Traits.of(shop(2, source=[1, -1], lead_time=[4, 10])).lead.tolist() == [4, 14]


def test_an_order_may_always_last_one_review():
    own = shop(4, shelf_life=[0, 1, 40, 40], review=[1, 1, 1, 35])
    assert Traits.of(own).longest == near([400, 400, 28, 35])


def test_only_whole_orders_that_fail_make_supply_unsure():
    supply = [{"yield_rate": 0.8, "yield_by": by} for by in ("order", "unit")]
    assert Traits.of(shop(2, lead_time=5, review=3, supply=supply)).unsure == near([0.25 * 8, 0])


def held(own, shelf, due):
    system, rows = own.system_of(np.arange(len(own.whole))), np.array([*shelf, *due], float)
    rows = rows.reshape(len(rows), -1)
    return system, Inventory.of(system, rows[: len(shelf)], rows[len(shelf) :], np.int32(0))


@pytest.mark.parametrize(
    ("shelf", "due", "offsets", "position"),
    [
        ([3, 4, 5], 8, {}, 12 + 4),
        ([25, 4, 5], 0, {}, 10 + 4 + 5),  # the oldest have one period left
        ([0, 25, 5], 0, {}, 20 + 5),
        ([0, 0, 99], 0, {}, 30),
        ([25, 4, 5], 0, {"shelf": np.log(2)}, 20 + 4 + 5),
        ([8, 4, 5], 0, {"decay": np.log(2)}, 2 + 2 + 5),
        ([8, 4, 5], 0, {"decay": -1}, 17),
        ([0, 0, 0], 999, {}, 2 * 30),
    ],
)
def test_the_position_leaves_out_what_will_spoil_or_not_come(shelf, due, offsets, position):
    found = policy(shop(lead_time=2, shelf_life=3, supply={"yield_rate": 0.5}), **offsets)
    counted = position_of(*held(found.shop, shelf, [due]), found.traits, found.offsets, found.pace)
    assert counted == near([position])


def test_goods_that_keep_count_in_full_beside_those_that_spoil():
    found = policy(shop(3, lead_time=2, shelf_life=[0, 2, 1]))
    inventory = held(found.shop, [[70, 70, 0], [5, 5, 70]], [[3, 3, 3]])
    assert position_of(*inventory, found.traits, found.offsets, found.pace) == near([78, 18, 13])


AIM = Targets(reorder=30, level=50, cap=35, pace=4, safe=0, spread=0, exposed=0, gap=1)


@pytest.mark.parametrize(
    ("position", "raised", "units"),
    [(29, 0, 21), (30, 0, 0), (5, 0, 35), (37, 2, 21), (38, 2, 0), (5, 2, 43), (5, -2, 35)],
)
def test_below_the_reorder_point_it_orders_up_to_the_level(position, raised, units):
    traits = Traits.of(shop(supply={"yield_rate": 0.5}))
    assert wish_for(AIM, np.array([position]), traits, raised) == near([2 * units])


def test_a_cap_below_zero_orders_nothing():
    assert wish_for(AIM._replace(cap=-5), np.zeros(1), Traits.of(shop())) == near([0])


def test_a_series_alone_makes_up_for_what_will_not_come():
    found = policy(shop(lead_time=2, supply={"yield_rate": 0.5}))
    order = order_alone(*held(found.shop, [20], [8]), found.traits, found.offsets, AIM)
    assert order == near([(50 - 24) * 2])
