"""The edges of the order rules: what is refused, what counts as rounding, and what is fresh."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import fitted_order, guarded
from jaxinv.model.system._supply import Chances, mean_lead_time
from jaxinv.model.system._system import System, draws_units, lot_overshoot

FIVE = ji.demand.poisson(5)


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"pack": 0}, "pack must be above 0"),
        ({"review": 0}, "review"),
        ({"waste_cost": 2}, "waste_cost needs a shelf_life"),
        ({"issue": "lifo"}, "issue needs a shelf_life"),
        ({"yield_rate": 1.5}, "yield_rate"),
        ({"lead_time_pmf": ["soon"]}, "chances of 0, 1, 2"),
        ({"lead_time_pmf": [0.5, 0.4998]}, "sum to 1, not 0.9998"),
        ({"lead_time_pmf": {0: 0.5, 101: 0.5}}, "longest random lead time"),
        ({"lead_time_pmf": [0.5, 0.5], "lead_time": 3}, "is 1, and lead_time is 3"),
    ],
)
def test_a_rule_that_cannot_be_meant_is_refused(rules, words):
    with pytest.raises(ji.InputError, match=words):
        ji.Problem(FIVE, **rules)


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ({"min_order": 0}, {}),
        ({"yield_by": "order"}, {}),
        ({"lead_time_pmf": [0, 0, 1, 0], "overtaking": "units"}, {"lead_time": 2}),
        ({"lead_time_pmf": "0.5, 0.5 0"}, {"lead_time_pmf": [0.5, 0.5], "lead_time": 1}),
    ],
)
def test_a_rule_that_changes_nothing_is_left_out(given, same):
    assert ji.Problem(FIVE, **given) == ji.Problem(FIVE, **same)


@pytest.mark.parametrize(
    ("rules", "wish", "position", "order"),
    [
        ({"pack": 4.0}, 0.0009, 1000, 0),
        ({"pack": 4.0}, 0.0011, 1000, 4),
        ({"pack": 4.0}, 8.0009, 1000, 8),
        ({"pack": 4.0}, 8.0011, -1000, 12),
        ({"pack": 4.0}, 8.000007, 0, 8),
        ({"pack": 4.0}, 8.000009, 0, 12),
        ({"pack": 0.5}, 0.7, 0, 1),
        ({"max_order": 0.5}, 0.7, 0, 0.5),
        ({"fixed_cost": 3.0}, 0.0009, 1000, 0),
        ({"pack": 0.1, "max_order": 0.3}, 9, 0, 0.3),
        ({"pack": 4.0, "max_order": 7.9}, 9, 0, 4),
    ],
)
def test_a_millionth_is_taken_for_a_rounding_error(rules, wish, position, order):
    found = fitted_order(System(1, 1.0, 9.0, **rules), np.float64(wish), np.float64(position))
    assert found == pytest.approx(order)


@pytest.mark.parametrize(("wish", "order"), [(-0.0009, 0), (-0.0011, np.nan), (np.inf, np.nan)])
def test_an_order_below_zero_by_rounding_alone_is_none(wish, order):
    stock = Inventory((np.float64(1000),), ())
    flows = guarded(System(1, 1.0, 9.0), stock, np.float64(wish), np.float64(3))[1]
    np.testing.assert_equal(flows.order, order)


@pytest.mark.parametrize(
    ("rules", "on_hand", "ages"),
    [
        ({"lead_time": 1, "shelf_life": 3}, 5, [0, 0, 5]),
        ({"shelf_life": 3}, 5, [0, 5, 0]),
        ({"shelf_life": 2}, 0.5, [0.5, 0]),
        ({"shelf_life": 1}, 5, [5]),
        ({"shelf_life": 3, "backorders": True}, -5, [0, 0, -5]),
    ],
)
def test_stock_with_no_ages_is_as_young_as_it_can_be(rules, on_hand, ages):
    assert ji.Problem(FIVE, **rules).initial_state((on_hand, [])).ages.tolist() == ages


def test_the_chances_of_a_lead_time_by_the_age_of_an_order():
    model = ji.Problem(FIVE, lead_time_pmf=[0, 0.2, 0, 0.4, 0.4])
    np.testing.assert_allclose(Chances.of(model), [[0, 0.2, 0, 0.5, 1], [0, 0.2, 0.2, 0.6, 1]])
    assert mean_lead_time(model) == pytest.approx(0.2 + 1.2 + 1.6)


@pytest.mark.parametrize(
    ("rules", "by_unit"),
    [
        ({}, False),
        ({"yield_rate": 0.9}, True),
        ({"yield_rate": 0.9, "yield_by": "order"}, False),
        ({"lead_time_pmf": [0.5, 0.5], "overtaking": "units"}, True),
        ({"lead_time_pmf": [0.5, 0.5], "overtaking": "orders"}, False),
    ],
)
def test_which_suppliers_draw_for_each_unit(rules, by_unit):
    assert draws_units(ji.Problem(FIVE, **rules)) == by_unit


def test_a_pack_and_a_least_order_both_take_the_position_above_a_level():
    assert lot_overshoot(ji.Problem(FIVE, pack=4, min_order=9)) == 13


def test_what_a_stack_shares_can_be_replaced_only_by_what_fits():
    stacked = ji.stack([ji.Problem(FIVE, 2, penalty=each, shelf_life=3) for each in (4, 9)])
    assert replace(stacked, review=2, lead_time_pmf=(0.0, 0.5, 0.5)).review == 2
    for change in ({"shelf_life": 4}, {"lead_time_pmf": (0.5, 0.5)}, {"review": np.ones(2)}):
        with pytest.raises(ji.InputError, match="does not fit the stack"):
            replace(stacked, **change)


def test_a_stack_takes_any_shelf_life_up_to_its_longest():
    stacked = ji.stack([ji.Problem(FIVE, shelf_life=life) for life in (None, 3)])
    assert replace(stacked, shelf_life=np.array([3.0, 2])).shelf_life.tolist() == [3, 2]
    with pytest.raises(ji.InputError, match="does not fit the stack"):
        replace(stacked, shelf_life=np.array([4.0, 2]))


def test_checking_the_chances_of_a_lead_time_again_changes_no_bit():
    chances = (0.7, 0.2, 0.1)  # their sum is one bit short of 1
    assert ji.Problem(FIVE, lead_time_pmf=chances).lead_time_pmf == chances


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ("problems.csv", "reads a table"),
        (SimpleNamespace(columns=()), "reads a table"),
        ({"a": ji.Problem(FIVE)}, "a list of them, not"),
        (5, "a list of them, not 5"),
    ],
)
def test_what_is_no_list_of_problems_is_refused(given, words):
    with pytest.raises(ji.InputError, match=words):
        ji.cost_curve(given)


@pytest.mark.parametrize("arrays", [{"penalty": np.ones(2)}, {"pack": np.ones(2)}])
def test_a_problem_that_holds_arrays_cannot_be_stacked(arrays):
    with pytest.raises(ji.InputError, match="problem 1 holds arrays"):
        ji.stack([ji.Problem(FIVE), ji.Problem(FIVE, **arrays)])
