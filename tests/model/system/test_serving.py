"""The parts of a period: the shelf, what waits, the phase, and orders that cannot be placed."""

import numpy as np
import pytest

from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._padding import common_shape, padded
from jaxinv.model.system._period import _next_phase, advance, guarded, served
from jaxinv.model.system._system import System, is_review


def system(lead_time=1, **rules):
    return System(lead_time, 1.0, 9.0, **rules)


@pytest.mark.parametrize(
    ("rules", "left", "waste"),
    [
        ({"shelf_life": 3}, [4, 7, 0], 1),
        ({"shelf_life": 3, "issue": "lifo"}, [4, 3, 0], 5),
    ],
)
def test_what_is_not_sold_ages_and_the_oldest_goes(rules, left, waste):
    own, shelf = system(**rules), np.array([5.0, 4, 7])
    wide = padded(own, common_shape([own, system(shelf_life=4)]))
    for each, padding in [(own, []), (wide, [0])]:
        after, flows = served(each, tuple(np.append(padding, shelf)), 0, np.float64(4))
        assert (list(after), flows.waste, flows.lost) == (padding + left, waste, 0)


def test_stock_that_never_expires_gathers_at_the_old_end_of_a_padded_shelf():
    wide = padded(system(), common_shape([system(), system(shelf_life=3)]))
    after, flows = served(wide, tuple(np.array([5.0, 4, 7])), 0, np.float64(2))
    assert (list(after), flows.waste) == ([3 + 4, 7, 0], 0)


def test_demand_waits_on_top_of_what_is_owed_already():
    stock, demand = np.array([-3, 0.5, 9]), np.full(3, 2.0)
    (after,), flows = served(system(backorders=True), (stock,), 0, demand)
    assert (after.tolist(), flows.waiting.tolist()) == ([-5, -1.5, 7], [5, 1.5, 0])
    assert (flows.sales.tolist(), flows.lost.tolist()) == ([0, 0.5, 2], [2, 1.5, 0])


@pytest.mark.parametrize(
    ("rules", "phases"),
    [
        ({"review": 2, "_cycle": 3}, [1, 2, 3, 4, 5, 0, 1]),
        ({"review": 3, "_regimes": 2}, [3, 5, 1, 3, 5, 1, 3]),  # it stays in regime 1
    ],
)
def test_the_phase_comes_round_when_reviews_and_demand_both_do(rules, phases):
    own = system(**rules)
    for each in (own, padded(own, common_shape([own, system()]))):
        assert _next_phase(each, np.array(phases[:-1])).tolist() == phases[1:]
        assert np.flatnonzero(is_review(each, np.array(phases[:3]))).tolist() == [own.review - 1]


def test_items_side_by_side_each_wait_for_their_own_lead_time():
    nothing = np.zeros(3)
    inventory = Inventory((nothing,), (nothing, nothing))
    after, flows = advance(system(np.array([0, 1, 3])), inventory, np.array([5.0, 6, 7]), nothing)
    assert flows.on_hand.tolist() == [5, 0, 0]
    assert np.array([*after.shelf, *after.due]).tolist() == [[5, 6, 0], [0, 0, 0], [0, 0, 7]]


def test_a_wish_below_zero_by_rounding_is_no_order_and_any_other_spoils_the_period():
    wishes, stock = np.array([0.5, -9e-4, -1.1e-3, np.inf]), np.full(4, 1000.0)
    after, flows = guarded(system(), Inventory((stock,), ()), wishes, np.full(4, 3.0))
    np.testing.assert_array_equal(flows.order, [0.5, 0, np.nan, np.nan])
    np.testing.assert_array_equal(flows.sales, [3, 3, np.nan, np.nan])
    np.testing.assert_array_equal(after.on_hand, [997.5, 997, np.nan, np.nan])


@pytest.mark.parametrize(
    ("rules", "random", "phased"),
    [
        ({"pack": 2.0}, False, False),
        ({"yield_rate": 0.9}, True, False),
        ({"lead_time_pmf": (0.5, 0.5)}, True, False),
        ({"review": 2}, False, True),
        ({"_cycle": 2}, False, True),
        ({"_regimes": 2}, False, True),
    ],
)
def test_an_inventory_has_luck_and_a_phase_only_if_its_system_needs_them(rules, random, phased):
    empty = Inventory.empty(system(**rules), np.zeros(2))
    assert (empty.luck is not None, empty.phase is not None) == (random, phased)
