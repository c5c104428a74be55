"""The simple policy in a whole shop: waiting suppliers, minimums, budgets and a warehouse."""

from dataclasses import replace

import numpy as np
import pytest

from jaxinv.ordering.decide._follow import Wanted, _shared_in_packs
from jaxinv.simulate._run import Seen
from tests.ordering.by_hand import TWO_STORES, near, policy, shop, simulation, stock


def today(own):
    """A simulation of the long run, its controller, and today's targets."""
    played = simulation(own)
    return played, *played.first_period(played.block.of_shop(own.offsets))


def orders(own, *on_hand):
    played, controller, aim = today(own)
    start = played.with_fresh(played.block.of_shop(np.array(on_hand)))
    found = controller.order(None, start.inventory, (aim, False))[played.block.live, 0, 0]
    return found[np.argsort(played.block.own)]


def waits(position, patience, order=1.0, gap=1, **terms):
    """For an item that is safe at 60, with a spread of 4, and that would lose 25 if empty."""
    played, controller, aim = today(policy(shop(fee=5, penalty=3, **terms), patience=patience))
    lanes = played.block.of_shop
    safe, spread, exposed, gap, *wanted = lanes(tuple(np.c_[[60, 4, 25, gap, order, position]]))
    aim = aim._replace(safe=safe, spread=spread, exposed=exposed, gap=gap)
    return controller.waits(Wanted(*wanted), aim).item()


@pytest.mark.parametrize(
    ("position", "loss"),
    [(52, 8 * 2**2 / 70), (36, 24 * 6**2 / 70), (10, 25), (-7, 25 + 7), (-99, 25 + 99)],
)
def test_a_supplier_waits_while_its_items_would_lose_less_than_their_patience(position, loss):
    assert (waits(position, 1.01 * 3 * loss), waits(position, 0.99 * 3 * loss)) == (1, 0)


def test_an_item_that_is_safe_or_wants_nothing_is_in_no_hurry():
    assert waits(99, 1e-3) == waits(0, 1e-3, order=0.0) == 1
    assert waits(0, 1e-3, order=0.5) == 0


def test_no_supplier_waits_between_its_order_days():
    assert waits(99, 5, gap=0) == 0


def test_for_a_fill_rate_an_empty_item_runs_out_of_patience():
    assert (waits(0, 1e4), waits(0, 1e4, fill_rate=0.9), waits(36, 1e4, fill_rate=0.9)) == (1, 0, 1)


def test_an_item_whose_order_day_it_is_not_lends_its_supplier_no_patience():
    played, controller, aim = today(policy(shop(2, fee=5), patience=[1, 1e4]))
    lanes = played.block.of_shop
    wanted = Wanted(lanes(np.array([10, 0])), lanes(np.zeros(2)))
    assert controller.waits(wanted, aim._replace(gap=lanes(np.array([1, 0])))).item() == 0


def test_an_empty_item_gives_up_a_thousandth_of_its_loss_in_patience():
    def orders_beside(patience):
        own = policy(shop(2, fee=5, fill_rate=0.9, penalty=[3, 1e6]), patience=[1e4, patience])
        return orders(own, 0, 99)[0] > 0

    assert (orders_beside(0.029), orders_beside(0.031)) == (True, False)


def test_no_item_loses_more_by_waiting_than_it_is_short():
    def order(patience):
        return orders(policy(shop(fee=5, penalty=3), patience=patience), 4)

    assert (order(3 * 6 + 0.1), order(3 * 6 - 0.1)) == (near([0]), near([6]))


def test_each_supplier_waits_or_not_for_all_its_items():
    own = policy(shop(4, supplier=[0, 1, 0, 2], fee=[5, 5, 0]), patience=[1, 1e4, 20, 1e4])
    assert orders(own, 2, 2, 9, 3) == near([8, 0, 1, 7])


@pytest.mark.parametrize(
    ("minimum", "budget", "expected"),
    [
        (20, np.inf, [8, 18]),  # worth 78
        (78 + 45, np.inf, [8 + 5, 18 + 10]),  # a period of demand is worth 90
        (78 + 4 * 2.5 * 90 - 1, np.inf, [108, 218]),
        (78 + 4 * 2.5 * 90 + 1, np.inf, [0, 0]),
        (20, 78 - 45, [8 - 5, 18 - 10]),
        (0, 78 - 45, [8 - 5, 18 - 10]),
    ],
)
def test_items_are_raised_to_a_minimum_or_cut_to_a_budget_by_equal_periods(
    minimum, budget, expected
):
    own = shop(2, fee=1, minimum=minimum, unit_cost=3)
    found = orders(policy(own, [10, 20], cycles=4, budgets=budget), 2, 2)
    assert found == near(expected, abs=20 * 10 / 2**7)
    assert (found[1] - 18) == near(2 * (found[0] - 8)) or not found.any()
    assert minimum * 0.9999 <= 3 * found.sum() <= budget or not found.any()


def test_an_order_that_just_reaches_its_minimum_is_not_raised():
    assert orders(policy(shop(minimum=0.8, unit_cost=0.1)), 2) == near([8])


def test_an_order_worth_very_little_is_still_raised_to_a_minimum_or_left_without_one():
    assert orders(policy(shop(minimum=0.18, unit_cost=0.01), cycles=4), 2) == near([18], abs=1)
    assert orders(policy(shop(fee=1, unit_cost=0.01), budgets=99), 2) == near([8])


def test_a_supplier_that_is_not_needed_is_not_raised_to_its_minimum():
    assert orders(policy(shop(minimum=50, unit_cost=3), cycles=4), 11) == near([0])


@pytest.mark.parametrize(
    ("terms", "held", "bought"),
    [
        ({}, (5, 10), 100 - 15),
        ({}, (70, 0), 100 - 1.05 * 40),  # the first store's share of the level
        ({}, (70, 72), 0),
        ({"pack": [50, 50, 0]}, (70, 0), 100 - (8 + 50)),
    ],
)
def test_a_warehouse_does_not_count_on_one_stores_surplus(terms, held, bought):
    own = policy(shop(3, source=TWO_STORES, lead_time=[1, 1, 8], **terms), [4, 6, 10])
    assert orders(own, *held, 0)[2] == near(bought)


def test_stock_is_of_use_for_as_long_as_all_stores_last():
    own = policy(shop(4, source=[3, 3, 3, -1]), [0.5, 6, 0, 6.5])
    played, controller, aim = today(own)
    held = played.block.of_shop(np.array([10, 300, 7, 0]))[:-1]
    assert controller._of_use(held, aim).item() == near(10 + 20 * 6)


@pytest.mark.parametrize(("old", "asked"), [(5, [4, 6]), (30, [4 + 8, 6 + 12])])
def test_what_would_spoil_in_the_warehouse_is_sent_out_by_demand(old, asked):
    own = policy(shop(3, source=TWO_STORES, shelf_life=3), [4, 6, 10])
    played, controller, aim = today(own)
    stores, warehouse = played.with_fresh(played.block.of_shop(np.zeros(3))).inventory.parts
    shelf = tuple(units + part for units, part in zip((old, 50, 70), warehouse.shelf, strict=True))
    inventory = played.with_fresh(aim.pace).inventory._replace(
        parts=(stores, warehouse._replace(shelf=shelf))
    )
    assert controller.wishes(inventory, aim).order.ravel()[:2] == near(asked)
    first_only = aim._replace(gap=played.block.of_shop(np.array([1, 0, 1])))
    assert controller.wishes(inventory, first_only).order.ravel()[:2] == near([sum(asked) - 6, 6])
    closed = aim._replace(gap=0 * aim.gap)
    assert controller.wishes(inventory, closed).order.ravel()[:2] == near([4, 6])


@pytest.mark.parametrize(
    ("pack", "available", "sent"),
    [
        (0.5, 7, [1.5, 2, 3.5]),
        (3, 99, [6, 6, 12]),
        (3, 12, [3, 3, 6]),
        (3, 10, [0, 3, 6]),
        (0, 10, [6, 6, 12]),
    ],
)
def test_a_short_warehouse_sends_all_its_whole_packs(pack, available, sent):
    stores = replace(shop(3, pack=3).system_of(np.arange(3)), pack=np.full(3, pack))
    assert _shared_in_packs(stores, np.array([6.0, 6, 12]), np.array(available)) == near(sent)


@pytest.mark.parametrize(("lead_time", "sent"), [(0, [4, 6]), (1, [0, 2])])
def test_what_a_warehouse_gets_at_once_can_be_sent_today(lead_time, sent):
    own = policy(shop(3, source=TWO_STORES, lead_time=[0, 0, lead_time], pack=2), [4, 6, 10])
    assert orders(own, 0, 0, 2)[:2] == near(sent)


def test_orders_that_are_given_hold_only_today():
    played = simulation(policy(shop()), stock(3))
    controller, aim = played.first_period(played.block.of_shop(policy(shop()).offsets))
    controller, inventory = replace(controller, given=np.array(55.0)), played.today(1).inventory
    found = [controller.order(None, inventory, (aim, now)).item() for now in (True, False)]
    assert found == near([55, 7])


def test_the_memory_counts_the_orders_to_each_supplier():
    played, controller, _ = today(policy(shop(3, supplier=[0, 0, 1], fee=5)))
    seen = Seen._make([played.block.of_shop(np.array([0.2, 0.3, 0]))] * len(Seen._fields))
    assert controller.observe(np.full((2, 1, 1), 4), seen, None).ravel().tolist() == [5, 4]
    assert controller.observe(None, seen, None) is None
