"""What users see of an inventory and of a period, and the states that they may give."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.system._inventory import Inventory, added_at
from jaxinv.model.system._padding import common_shape, padded
from jaxinv.model.system._period import Flows
from jaxinv.model.system._system import System
from jaxinv.model.system._views import State, checked_inventory, period_view, state_view

COSTS = {"holding": 2.0, "penalty": 7.0}
SHORT, LONG = System(3, **COSTS, shelf_life=2), System(5, **COSTS, shelf_life=5)


def test_a_period_has_the_parts_of_its_cost_and_the_cost_that_can_be_observed():
    system = System(1, **COSTS, fixed_cost=11.0, shelf_life=2, waste_cost=0.5)
    period = period_view(system, Flows(*np.array([[4.0, 0], [9, 3], [5, 3], [0, 6], [3, 0]])))
    parts = [[2 * 4, 0], [0, 7 * 6], [11, 0], [0.5 * 3, 0]]
    assert np.array(period[-4:]).tolist() == parts
    assert period.cost.tolist() == [8 + 11 + 1.5, 42]
    assert period.modified_cost.tolist() == [20.5 - 7 * 5, -7 * 3]


def test_demand_that_waits_from_earlier_periods_is_observed_in_full():
    flows = Flows(*np.array([0.0, 3, 3, 2]), None, np.float64(6))
    period = period_view(System(1, **COSTS, backorders=True), flows)
    assert (period.cost, period.modified_cost, period.waste) == (7 * 6, 7 * 6 - 7 * (3 + 2), 0)


def test_users_see_the_padding_last_and_the_system_has_it_at_the_old_end():
    system = padded(SHORT, common_shape([SHORT, LONG]))
    inventory = checked_inventory(system, (9, [2, 3, 0, 0], 0, [4, 5, 0, 0, 0]))
    assert np.array(inventory.shelf).tolist() == [0, 0, 0, 4, 5]
    assert np.array(inventory.due).tolist() == [0, 0, 2, 3]
    state = state_view(system, inventory)
    assert (state.pipeline.tolist(), state.ages.tolist()) == ([2, 3, 0, 0], [4, 5, 0, 0, 0])
    assert (state.on_hand, state.phase, state.position) == (9, 0, 14)


@pytest.mark.parametrize(
    ("lead_time", "life", "on_hand", "ages"),
    [
        (1, 3, 6, [0, 0, 6]),
        (0, 3, 6, [0, 6, 0]),  # the youngest age is left for today's order
        (0, 2, 0.5, [0.5, 0]),
        (0, 1, 6, [6]),
        (0, 3, -6, [0, 0, -6]),
    ],
)
def test_stock_that_is_given_without_ages_is_as_fresh_as_it_can_be(lead_time, life, on_hand, ages):
    system = System(lead_time, **COSTS, shelf_life=life, backorders=True)
    assert np.array(checked_inventory(system, (on_hand, [])).shelf).tolist() == ages


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ((1, [2]), "a pipeline of 2"),
        (([1], [2, 3]), "one number on hand"),
        ((-1, [2, 3]), "stock and orders"),
        ((1, [2, -3]), "stock and orders"),
        ((1, [2, 3], 0, [1]), "2 ages"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(state, words):
    with pytest.raises(ji.InputError, match=words):
        checked_inventory(SHORT, state)


def test_an_empty_state_has_a_place_for_each_order_that_is_not_due_yet():
    assert [len(State.empty(lead_time).pipeline) for lead_time in (0, 1, 3)] == [0, 0, 2]
    assert State(np.float64(4), np.array([2, 3])).position == 9


@pytest.mark.parametrize("queue_of", [tuple, np.array])
def test_each_lanes_order_joins_its_own_place_in_the_queue(queue_of):
    due = added_at(queue_of(np.full((3, 3), 2.0)), np.array([2, -1, 0]), np.array([5.0, 6, 7]))
    inventory = Inventory((np.full(3, 10.0), np.full(3, 30.0)), due)
    assert inventory.schedule.T.tolist() == [[2, 2, 7], [2, 2, 2], [9, 2, 2]]
    assert inventory.scaled(3).position.tolist() == [3 * 51, 3 * 46, 3 * 53]


def test_a_state_keeps_its_phase_and_its_stock_if_that_does_not_age():
    system = System(1, **COSTS, review=3)
    state = state_view(system, checked_inventory(system, (6, [], 2, [])))
    assert (state.on_hand, state.phase, state.ages.size) == (6, 2, 0)
