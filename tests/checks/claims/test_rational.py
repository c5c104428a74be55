"""The second model, in fractions, on cases that can be worked out by hand."""

from fractions import Fraction as F

import pytest

from jaxinv.checks.claims import _rational as model

COIN = {0: F(1, 4), 2: F(3, 4)}


def terms(lead_time=1, demand=(COIN,), **rules):
    return model.Terms(list(demand), lead_time, F(2), F(7), **rules)


@pytest.mark.parametrize(
    ("rules", "phase", "wish", "order"),
    [
        ({}, 0, 1, 1),
        ({"min_order": 5}, 0, 0, 0),
        ({"min_order": 5}, 0, 1, 5),
        ({"pack": 3}, 0, 4, 6),
        ({"pack": 3, "max_order": 8}, 0, 20, 6),
        ({"review": 3}, 1, 4, 0),
        ({"review": 3}, 3, 4, 4),
    ],
)
def test_a_wish_becomes_an_allowed_order(rules, phase, wish, order):
    assert model.allowed_order(terms(**rules), (phase, (0,), ()), wish) == order


def test_an_empty_system_has_a_place_for_each_age_and_each_order():
    assert terms(0).empty == terms(1).empty == (0, (0,), ())
    assert terms(3, shelf_life=2).empty == (0, (0, 0), (0, 0))
    assert model.position((1, (2, 3), (5, 7))) == 17


def test_units_are_lucky_one_by_one_or_all_together():
    third = F(1, 3)
    assert model.lucky_units(2, third, True) == [(0, F(4, 9)), (1, F(4, 9)), (2, F(1, 9))]
    assert model.lucky_units(2, third, False) == [(0, F(2, 3)), (2, third)]
    assert model.lucky_units(0, third, False) == model.lucky_units(2, F(0), False) == [(0, 1)]
    assert model.lucky_units(2, F(1), True) == [(2, 1)]


@pytest.mark.parametrize(
    ("rules", "shelf", "demand", "after", "cost"),
    [
        ({}, (5,), 2, (3,), 2 * 3),
        ({}, (1,), 4, (0,), 7 * 3),
        ({"backorders": True}, (-2,), 3, (-5,), 7 * 5),
        ({"shelf_life": 3, "waste_cost": 11}, (4, 3, 5), 1, (3, 5, 0), 2 * 11 + 11 * 3),
        ({"shelf_life": 3, "issue": "lifo"}, (4, 3, 5), 6, (2, 0, 0), 2 * 6),
    ],
)
def test_selling_from_a_shelf(rules, shelf, demand, after, cost):
    assert model.sell(terms(**rules), shelf, demand) == (after, cost)


@pytest.mark.parametrize(
    ("overtaking", "usable"),
    [
        # The older order of 5 comes with 1/2. Then the 3 may follow, with 1/5 + 2/5.
        ("none", {0: F(1, 2), 5: F(1, 2) * F(2, 5), 8: F(1, 2) * F(3, 5)}),
        # Each comes with 1/2, whatever the other does.
        ("orders", dict.fromkeys([0, 3, 5, 8], F(1, 4))),
    ],
)
def test_an_order_waits_for_an_older_one_unless_it_may_overtake(overtaking, usable):
    late = terms(3, lead_time_pmf=(F(1, 5), F(2, 5), F(1, 5), F(1, 5)), overtaking=overtaking)
    outcomes = list(model.deliveries(late, (5, 3), [2, 1], False, False))
    assert {came: chance for came, _, chance in outcomes} == usable
    assert all(came + sum(out) == 8 for came, out, _ in outcomes)


def test_a_period_of_a_cycle_with_a_fee():
    cycle = terms(2, [{9: F(1)}, COIN], fixed_cost=F(5), review=3)
    cost, moves = model.period(cycle, (5, (1,), (4,)), 1)
    assert cost == 5 + F(1, 4) * 2 + F(3, 4) * 7
    assert moves == {(0, (5,), (1,)): F(1, 4), (0, (4,), (1,)): F(3, 4)}
    assert model.period(cycle, (2, (0,), (0,)), 0) == (63, {(3, (0,), (0,)): 1})


def test_a_chain_of_two_states():
    # A full shelf empties with 3/4, and is full again a period later. So 4 periods in 7 are full.
    exact, full, empty = model.Exact(terms()), (0, (2,), ()), (0, (0,), ())
    chain, costs = exact.at(2), {full: F(1, 4) * 2 * 2, empty: F(3, 4) * 7 * 2}
    assert (chain.stationary(full), chain.stationary(empty)) == (F(4, 7), F(3, 7))
    assert (chain.chance(full, empty), chain.chance(empty, empty)) == (F(3, 4), 0)
    assert exact.cost(2) == F(4, 7) * costs[full] + F(3, 7) * costs[empty]
    assert chain.bias[empty] - chain.bias[full] == costs[empty] - exact.cost(2)
    assert 4 * chain.bias[full] + 3 * chain.bias[empty] == 0
    assert exact.path_cost(2, [3, 1, 0]) == 7 * 3 + 2 * 1 + 2 * 1


def test_the_papers_chain_has_every_state_of_its_level():
    states = model.Exact(terms(2)).at(3).states
    assert set(states) == {(0, (held,), (out,)) for held in range(4) for out in range(4 - held)}


def test_the_periods_that_it_takes_to_sell():
    exact = model.Exact(terms())
    times = [exact.periods_to_sell(F(quantity)) for quantity in (0, 1, 2, F(5, 2), 4, 5)]
    assert times == [F(4, 3) * demands for demands in (0, 1, 1, 2, 2, 3)]


def test_a_search_stops_at_its_limit():
    assert model.reached([0], lambda state: [(state + 1) % 3], 3) == [0, 1, 2]
    with pytest.raises(model.TooManyStatesError):
        model.reached([0], lambda state: [(state + 1) % 4], 3)


@pytest.mark.parametrize(
    ("yield_by", "usable"),
    [("unit", {0: F(1, 4), 1: F(1, 2), 2: F(1, 4)}), ("order", {0: F(1, 2), 2: F(1, 2)})],
)
def test_what_comes_is_then_thinned_by_the_yield(yield_by, usable):
    late = terms(2, lead_time_pmf=(F(0), F(1, 3), F(2, 3)), yield_rate=F(1, 2), yield_by=yield_by)
    outcomes = list(model.deliveries(late, (2,), [1], False, False))
    came = {units: chance for units, out, chance in outcomes if out == (0,)}
    assert came == {units: chance / 3 for units, chance in usable.items()}


def test_a_paths_cost_is_a_mean_over_the_suppliers_draws():
    # The unit is on the shelf in the second period with 1/2, and in the third with 3/4.
    exact = model.Exact(terms(yield_rate=F(1, 2)))
    assert exact.path_cost(1, [0, 0, 1]) == 2 * F(1, 2) + 7 * F(1, 4)


def test_the_optimum_may_order_all_that_its_bounds_allow():
    chain = model.Exact(terms(0, [{2: F(1)}])).optimum(2, 2)
    assert (chain.order(chain.states[0]), chain.gain[chain.states[0]]) == (2, 0)


def test_a_demand_that_is_never_0_sells_a_unit_at_once():
    assert model.Exact(terms(1, [{1: F(1)}])).periods_to_sell(F(3)) == 3
