"""The sizes that an order could have, and what each costs beyond the best."""

import numpy as np
import pytest

from jaxinv.ordering.decide import _offers
from jaxinv.ordering.decide._offers import (
    _beyond_the_best,
    _simulated,
    _sizes,
    _towards,
    _unevenness,
    _waste_beyond_the_ages,
    price_orders,
    sooner,
)
from tests.ordering.by_hand import (
    TWO_STORES,
    base_stock,
    demand,
    each,
    near,
    policy,
    shop,
    stock,
    wishes,
)

FIRST, SECOND = np.array([0]), np.array([1])


def test_sizes_are_a_step_apart_at_first_and_then_further():
    found = _towards(np.array([10, 2, 5]), np.array([1, 4, 95]), 4)
    assert found.T.tolist() == [[10, 9, 6, 1], [2, 3, 4, 4], [5, 15, 45, 95]]


def sizes(own, best, likely, most, series=FIRST):
    count = len(own.whole)
    return _sizes(policy(own), series, *(each(part, count) for part in (best, likely, most)))


@pytest.mark.parametrize(
    ("most", "count", "packs"), [(22, 42, 7), (14.9, 22, 4), (7, 22, 2), (2, 22, 0)]
)
def test_the_sizes_are_nothing_the_best_and_whole_packs_up_to_the_most(most, count, packs):
    (found,) = sizes(shop(2, pack=3), best=12, likely=13, most=[99, most], series=SECOND)
    assert (found[:2].tolist(), len(found)) == ([0, 12], count)
    assert set(found[2:]) == (set(range(3, 3 * packs + 1, 3)) or {0})


def test_goods_by_weight_have_steps_of_a_thousandth_of_the_most():
    (found,) = sizes(shop(), best=80, likely=100, most=500)
    assert found[[2, 3, 21, 22, 41]] == near([100, 99.5, 0.5, 100.5, 500])
    assert not sizes(shop(), best=0, likely=0, most=0).any()


def test_rounding_does_not_lose_the_last_pack():
    assert sizes(shop(pack=0.1), best=0.1, likely=0.1, most=0.3).max() == near(0.3)


@pytest.mark.parametrize(("count", "priced"), [(200, 22), (201, 12)])
def test_fewer_sizes_are_priced_for_many_series(count, priced):
    assert sizes(shop(count, pack=1), 5, 5, 5, np.arange(count)).shape == (count, priced)


@pytest.mark.parametrize(
    ("offered", "periods"),
    [([0, 12, 6], 2 + 2 * 3), ([0, 12, 6, 22], 8 + 6), ([0, 12, 800], 8 + 84)],
)
def test_a_size_is_simulated_until_the_next_order_has_come_and_a_surplus_is_sold(offered, periods):
    own = policy(shop(2, lead_time=2, review=3, holding=0.5), [0, 4], cycle=9)
    found = _simulated(own, stock(0, 5), SECOND, np.array([offered], float), np.zeros(2), 0)
    runs = [base_stock(size, 20, 5, [4] * periods, 2, 3) for size in offered]
    assert found[0] == near([0.5 * left.sum() + 9 * lost.sum() for left, lost in runs])


def test_a_surplus_is_charged_for_its_keeping_and_not_paid_for_what_it_saves():
    own = policy(shop(lead_time=1, review=2, holding=0.5), demand(4, factors=[1.25]))
    found = _simulated(own, stock(5), FIRST, np.array([[0, 8, 20.0]]), np.zeros(1), 0)
    none, best, more = (base_stock(size, 12, 5, [5] * 10, 1, 2) for size in (0, 8, 20))
    assert more[1].sum() < best[1].sum()
    runs = [none, best, (more[0], best[1])]
    assert found[0] == near([0.5 * left.sum() + 9 * lost.sum() for left, lost in runs])


def test_fees_and_waste_are_counted_for_a_shelf_life_longer():
    own = policy(shop(shelf_life=1, waste_cost=3, fixed_cost=7, holding=0.5), 4)
    found = _simulated(own, stock(0), FIRST, np.array([[0, 6.0]]), np.zeros(1), 0)
    assert found[0] == near([4 * 9 + 2 * 7, 2 * (0.5 + 3) + 3 * 7])


def test_a_warehouses_size_is_priced_with_its_stores_after_todays_transfers():
    own = policy(shop(3, source=TWO_STORES, holding=[2, 3, 0.5], penalty=[7, 9, 8]), [4, 6, 10])
    sent, offered = np.array([5.0, 4, 0]), np.array([[0, 30.0]])
    found = _simulated(own, stock(0, 0, 9), np.array([2]), offered, sent, 0)
    stores = 1 * 2 + 2 * 9  # today one keeps a unit, and the other lacks two
    assert found[0] == near([stores, stores + 0.5 * (30 + 21)])


@pytest.mark.parametrize(
    ("count", "offered", "shapes", "work"),
    [(3, 2, [3], 3 * 11 * 256 * 2), (30, 4, [15, 15], 30 * 11 * 256 * 4)],
)
def test_the_work_of_pricing_is_cut_into_blocks_and_weighed_for_compiling(
    monkeypatch, count, offered, shapes, work
):
    made, weighed, real = [], [], _offers.BlockSimulation
    monkeypatch.setattr(
        _offers, "BlockSimulation", lambda *given: made.append(real(*given)) or made[-1]
    )
    monkeypatch.setattr(_offers, "worth_compiling", weighed.append)
    monkeypatch.setattr(_offers, "_PATHS", (256, 32))
    monkeypatch.setattr(_offers, "_LANES", 256 * 4 * 20)
    own = policy(shop(count, lead_time=3, review=4), demand([10] * count, drift=0.01))
    _simulated(
        own, stock(*[0] * count), np.arange(count), np.zeros((count, offered)), np.zeros(count), 0
    )
    assert ([len(each.block.own) for each in made], weighed) == (shapes, [work])
    assert made[0].setup.totals.doubt.max() == near(6 * 0.01 / 3)


def test_a_size_costs_what_it_does_beyond_the_cheapest_on_the_way_to_the_best():
    offered, costs = np.array([[0, 6, 2, 4, 8, 9.0]]), np.array([[20, 5, 9, 3, 4, 7.0]])
    assert _beyond_the_best(offered, costs) == near([[17, 0, 6, 0, 0, 3]])


@pytest.mark.parametrize(("fee", "weight"), [(0, 0.05 * 2), (5, 0.05 * 2 + 3 * (3 * 0.35 + 0.2))])
def test_a_cut_or_a_surplus_costs_by_its_square_in_periods_of_demand(fee, weight):
    # A period's demand costs 6 + 8 to hold and 28 + 12 to buy, or 0.35 for a unit of money.
    terms = {"holding": [1.5, 2], "unit_cost": [7, 3], "shelf_life": 40, "waste_cost": 8}
    own = policy(shop(2, fee=fee, **terms), 4)
    found = _unevenness(own, wishes(1, 5.5, spare=3), SECOND, np.array([[0, 6, 2, 10.0]]))
    assert found[0] == near(weight / 8 * np.array([5.5**2, 0, 3.5**2, 7**2 - 3**2]))


def test_the_best_size_is_never_uneven_though_it_is_below_the_wish():
    assert _unevenness(policy(shop()), wishes(9), FIRST, np.array([[0, 6.0]]))[0, 1] == 0


def test_where_holding_is_free_the_nearer_size_is_still_a_little_better():
    found = _unevenness(policy(shop(holding=0), 0), wishes(6), FIRST, np.array([[0, 6, 10.0]]))
    assert found[0] == near([9e-7 * 6, 0, 9e-7 * 4], abs=0)


def test_a_surplus_that_outlasts_a_long_life_costs_its_waste():
    own = policy(shop(2, lead_time=5, shelf_life=40, waste_cost=3), 2)  # 90 sell in time
    found = _waste_beyond_the_ages(own, stock(0, 70), SECOND, np.array([[0, 25, 21, 32.0]]))
    assert found[0] == near([0, 0, 0, 7 * 3])


def test_a_cut_brings_a_fee_nearer_by_its_square():
    found = sooner(np.array(32), np.array([0, 2, 8, 9, 0]), np.array([8, 8, 8, 8, 0]))
    assert found == near([32, 18, 0, 0, 0])


def priced(own, held, wish, most):
    offers = price_orders(own, held, wishes(wish), FIRST, *np.array([[wish], [most], [0.0]]), 0)
    return dict(zip(offers.sizes[0].tolist(), offers.costs[0].tolist(), strict=True))


def test_an_offer_costs_its_lost_sales_its_unevenness_and_its_nearer_fee():
    found = priced(policy(shop(whole=True, fixed_cost=8), 4), stock(0), wish=4, most=4)
    expected = {cut: 9 * cut + 0.05 / 8 * cut**2 + 8 * (cut / 4) ** 2 for cut in range(4)}
    assert [found[4 - cut] for cut in range(4)] == near(list(expected.values()))
    assert found[0] == near(9 * 4 - 8 + 0.05 / 8 * 16)


def test_no_offer_lasts_over_400_periods_more_and_each_pays_for_its_waste():
    own = policy(shop(whole=True, holding=0, shelf_life=40, waste_cost=3), 2)
    found = priced(own, stock(0), wish=2, most=1e6)
    assert max(found) == 802
    assert found[802] == near((802 - 80) * 3)
