"""What the play and the look ahead show, on paths whose demand is known."""

import numpy as np
import pytest

from jaxinv.base._progress import unwatched
from jaxinv.ordering.decide._ahead import _FollowLevel, _Learning, _learning, play_ahead
from jaxinv.ordering.decide._orders import Orders
from jaxinv.ordering.decide._play import (
    NEED_SHARES,
    _horizons,
    more_lost_with,
    paths_within,
    play,
    simulations,
)
from jaxinv.simulate._run import Seen
from tests.ordering.by_hand import (
    TWO_STORES,
    base_stock,
    demand,
    near,
    policy,
    shop,
    simulation,
    stock,
    wishes,
)


def orders(final, unlimited=None):
    final = np.array(final, float)
    return Orders(wishes(*final), final, final if unlimited is None else np.array(unlimited), final)


def played(own, held, *final, unlimited=None):
    return play(own, held, orders(final, unlimited), 0, unwatched)


def test_the_figures_are_means_over_a_slow_path_and_a_fast_one():
    own = policy(shop(lead_time=2, review=3), demand(10, factors=[0.5, 1.5]))
    found = played(own, stock(20), 25)
    left, lost = np.moveaxis([base_stock(25, 50, 20, [n] * 9, 2, 3) for n in (5, 15)], 1, 0)
    assert found.course.demand.ravel() == near([10] * 9)
    assert found.course.left.ravel() == near(left.mean(0))
    assert found.course.lost.ravel() == near(lost.mean(0))
    assert found.course.risk.ravel() == near((lost > 0).mean(0))
    assert found.course.has_run_out.ravel() == near([0] + [0.5] * 8)
    share = lost[:, 2:].sum() / 140
    error = share * 35 / 70 / 1000**0.5  # the slow path loses nothing of its 35
    assert (found.fill_rate, found.fill_error) == (near([1 - share]), near([error]))
    assert (found.risk, found.waste) == (near([0.5]), near([0]))
    assert found.needs.ravel() == near(np.where(NEED_SHARES <= 0.5, 25 - 20, 45))


def test_the_needs_are_the_quantiles_of_the_order_that_would_just_do():
    found = played(policy(shop(), demand(1, factors=range(1, 1001)), tuned=False), stock(0), 500)
    assert found.needs.ravel() == near(np.maximum(1000 * NEED_SHARES, 1), abs=1.01)
    assert found.needs[[0, -1], 0] == near([1, 1000])


def test_a_series_with_no_demand_has_all_of_it_met():
    found = played(policy(shop(), demand(0, alive=False)), stock(3), 0)
    assert (found.fill_rate, found.fill_error, found.risk) == (near([1]), near([0]), near([0]))


def test_half_a_unit_short_is_a_shortage():
    found = played(policy(shop(), 1000, tuned=False), stock(0), 999.5)
    assert (found.risk, found.course.has_run_out.ravel()) == (near([1]), near([1]))


def test_customers_who_wait_are_counted_once_and_as_stock_below_zero():
    own = policy(shop(2, lead_time=1, review=2, supply=[{"backorders": True}, None]))
    found = played(own, stock(4, 4), 12, 12)
    assert near([[-6, -4, -14], [0, 2, 0]]) == found.course.left[:3].T
    assert found.needs[0] == near([26, 20])


def test_waste_is_a_mean_over_the_periods_from_the_orders_arrival():
    found = played(policy(shop(lead_time=1, shelf_life=1), demand(10, factors=[0.7])), stock(0), 19)
    assert found.course.waste[:2, 0] == near([0, 12])
    assert found.course.left.ravel() == near([0] * 8)
    assert found.waste == near([found.course.waste[1:].mean()])


def test_no_order_is_enough_for_goods_that_spoil_before_the_next_one():
    found = played(policy(shop(2, review=3, shelf_life=[2, 3])), stock(0, 0), 12, 12)
    assert found.needs[0] == near([np.inf, 30])


@pytest.mark.parametrize(("factor", "is_enough"), [(20.9, True), (21.1, False)])
def test_an_ample_order_is_twenty_times_a_pack_and_the_demand_until_the_next(factor, is_enough):
    own = policy(shop(review=4, shelf_life=5, pack=2), demand(10, factors=[factor]))
    assert np.isfinite(played(own, stock(0), 0).needs).all() == is_enough


def test_no_ample_order_is_played_for_a_warehouse_or_its_stores():
    own = policy(shop(2, source=[1, -1], review=3, shelf_life=2))
    assert played(own, stock(0, 0), 0, 0).more_lost.shape == (1, 2)


def test_a_shortage_before_the_order_comes_is_no_risk_of_that_order():
    assert played(policy(shop(lead_time=1), tuned=False), stock(0), 10).risk == near([0])


def test_a_shortage_within_rounding_of_demand_is_none():
    assert played(policy(shop(), 1e4, tuned=False), stock(0), 1e4 - 0.01).risk == near([0])
    own = policy(shop(2, source=[1, -1]), 1e4)
    assert played(own, stock(0, 1e4 + 0.01), 1e4, 0).course.risk[0, 1] == 1


def test_what_may_not_come_is_needed_on_top():
    found = played(policy(shop(supply={"yield_rate": 0.5})), stock(0), 0)
    assert found.needs[0] == near([20])


def test_a_warehouse_is_short_when_it_is_left_empty_and_its_stores_are_scored_later():
    own = policy(shop(3, source=TWO_STORES, lead_time=[1, 1, 2]), [4, 6, 10])
    found = played(own, stock(4, 6, 15), 4, 6, 20)
    assert found.course.risk[:2, 2] == near([0, 1])
    assert found.course.lost[:4, 0] == near([0, 0, 2, 0])
    assert found.fill_rate[:2] == near([1, 1])


def test_a_budgets_harm_is_what_it_loses_beyond_the_plan_without_it():
    own, held = policy(shop(2, review=2)), stock(0, 0)
    assert played(own, held, 13, 20, unlimited=[20, 20]).lost_to_budget == near([7, 0])
    assert played(own, held, 13, 20).lost_to_budget == near([0, 0])
    others = np.array([[5, 20], [13, 11]])
    assert more_lost_with(own, held, orders([13, 20]), others, 0) == near([[8, 0], [0, 9]])


def test_the_play_reports_one_unit_of_progress():
    steps = []
    play(policy(shop(2)), stock(0, 0), orders([1, 1]), 0, steps.append)
    assert sum(steps) == near(1)


@pytest.mark.parametrize(
    ("terms", "tuned", "binds", "lot", "periods"),
    [
        ({}, False, False, 9, 3),
        ({"days": [4]}, False, False, 9, 4 + 3),
        ({}, True, False, 1, 7),
        ({}, True, False, 9, 9 + 3),
        ({}, False, True, 9, 9 + 3),
        ({"shelf_life": 20}, True, False, 9, 9 + 3 + 20),
        ({"fill_rate": 0.9}, False, False, 9, 28),
        ({"fill_rate": 0.9}, False, False, 20, 2 * 20 + 3),
        ({}, True, False, 300, 112),
    ],
)
def test_the_play_runs_until_the_next_order_or_for_a_cycle(terms, tuned, binds, lot, periods):
    own = policy(shop(lead_time=2, review=3, **terms), tuned=tuned, lot=lot - 1e-9)
    assert _horizons(own, binds).tolist() == [2 + periods]


def test_a_larger_shop_has_fewer_paths_and_a_pooled_series_counts_three_times():
    own = policy(shop(2, supplier=[0, 1], fee=[0, 5]))
    found = [paths_within(draws, own, np.array([4, 2]), (99, 7)) for draws in (1, 500, 1e6)]
    assert found == [7, 50, 99]


def test_later_orders_expect_the_doubt_of_a_new_forecast():
    own = policy(shop(lead_time=3, review=4), demand(10, drift=0.01))
    ((found, compiled),) = simulations(own, stock(0), np.array([20.0]), (1, 5), (0, 0))
    assert (found.setup.totals.doubt.item(), compiled) == (near(0.02), False)
    assert (found.periods.demand.shape, len(found.setup.totals.mean)) == ((20, 1, 1, 1, 5), 41)


@pytest.mark.parametrize(("fee", "compiled"), [(0, False), (5, True)])
def test_a_long_play_is_compiled_and_a_pooled_one_sooner(fee, compiled):
    own = policy(shop(4, fee=fee))
    found = next(simulations(own, stock(0, 0, 0, 0), np.full(4, 10.0), (10**5, 5), (0, 0)))
    assert found[1] == compiled


@pytest.mark.parametrize(("candidates", "blocks"), [(10**4, 1), (2 * 10**4, 2), (10**5, 4)])
def test_a_block_has_up_to_two_million_cells(candidates, blocks):
    found = simulations(policy(shop(4)), stock(0, 0, 0, 0), np.full(4, 10), (candidates, 5), (0, 0))
    assert len(list(found)) == blocks


def test_a_shop_with_no_known_stock_is_not_played():
    assert not list(simulations(policy(shop()), stock(0, known=False), np.ones(1), (1, 1), (0, 0)))


def test_the_gain_on_a_surprise_is_kalmans():
    found = _learning(demand([5, 5], sd=3, unit=2, doubt=0.04, drift=0.01, alive=[1, 0]), 2)
    later = 1 / (1 / 0.04 + 10**2 / 36) + 0.01
    gains = [[1 / (10 + 36 / (10 * variance)), 0] for variance in (0.04, later)]
    assert (found.expected, found.gain) == (near([[10, 0]] * 2), near(gains))


@pytest.mark.parametrize(
    ("sold", "on_hand", "level"), [(30, 99, 2.5), (14, 99, 1.7), (14, 14, 2), (30, 30, 2.5)]
)
def test_a_sell_out_can_raise_the_level_but_not_lower_it(sold, on_hand, level):
    seen = Seen._make([None] * len(Seen._fields))._replace(sales=sold, on_hand=on_hand)
    follow = _FollowLevel(None, 0, 0)
    assert follow.observe(np.array([2.0]), seen, (None, _Learning(10, 0.05))) == near([level])
    assert follow.observe(np.array([9.0]), seen._replace(on_hand=99), (None, _Learning(10, 1))) == 0


class Told:
    """A policy that gives back the targets that it is told."""

    def __init__(self, traits):
        self.traits = traits

    def order(self, memory, inventory, signal):
        return signal[0]


def test_targets_move_with_the_level_and_a_warehouses_with_its_stores():
    own = policy(shop(3, source=TWO_STORES, lead_time=[1, 1, 3], review=[2, 2, 2]), [4, 6, 10])
    run = simulation(own)
    controller, aim = run.first_period(run.block.of_shop(own.offsets))
    aim, level = aim._replace(cap=0 * aim.cap), run.block.of_shop(np.array([3, 0.5, 9]))
    found = _FollowLevel(Told(controller.traits), 4, 7).order(level, None, ((aim, False), None))
    more, lead = np.array([8, -3, 5]), np.array([1, 1, 5])
    assert np.ravel(found.reorder - aim.reorder) == near(more * (lead + 4))
    assert np.ravel(found.level - aim.level) == near(more * (lead + 7))
    assert np.ravel(found.cap) == near([8 * 8, 0, 5 * 12])
    assert np.ravel(found.safe - aim.safe) == near(more * (lead + 2))


def ahead(own, held, *final, shown=4):
    shown = np.full(len(final), shown)
    return play_ahead(own, held, np.array(final, float), np.arange(26) // 2, shown, 0.0, 0)


def test_thirteen_weeks_have_each_suppliers_spending_and_fees():
    own = shop(4, supplier=[0, 1, 1, 1], review=2, unit_cost=[2, 3, 5, 7], fee=[0, 11])
    found = ahead(policy(own), stock(0, 0, 0, 0, known=[1, 1, 1, 0]), 25, 20, 20, 0)
    assert found.spent.shape == (13, 2, 500)
    assert near([[50, 30, *[40] * 11], [20 * 8] * 13]) == found.spent[..., 7].T
    assert found.charges == near(13 * 11)
    assert found.stock[:, :, 0] == near([[15, 5, 10, 0]] * 3)


def test_the_range_of_stock_is_below_zero_by_what_todays_order_lacks():
    own = policy(shop(lead_time=1, review=2), demand(1, factors=range(500, 0, -1)))
    found = ahead(own, stock(0), 300, shown=3).stock[..., 0]
    assert found == near([[0, 300 - sold, 300 - 2 * sold] for sold in (450, 250, 50)])


def test_once_the_next_order_has_come_stock_is_not_below_zero():
    found = ahead(policy(shop(max_order=4)), stock(0), 4).stock[1, :, 0]
    assert found == near([-6, 0, 0, 0])


def test_what_spoils_is_not_left():
    assert ahead(policy(shop(2, shelf_life=[1, 2])), stock(0, 0), 14, 14).stock[1, 0] == near(
        [0, 4]
    )
