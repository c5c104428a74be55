"""How much room `exact_cost` makes for what is traced, and what it refuses for want of room."""

import jax
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.exact import _pure
from jaxinv.exact.traced import _listing, _rules
from jaxinv.exact.traced._rules import RuledLevels

LAW = ji.demand.poisson(1)


def while_traced(function, *numbers):
    """What `function` returns when it is given tracers. Nothing is compiled."""
    found = []
    jax.eval_shape(lambda *each: found.append(function(*each)), *numbers)
    return found[0]


@pytest.mark.parametrize(
    ("traced", "fixed", "room", "rules"),
    [
        ([], {"pack": 3, "max_order": 9, "fixed_cost": 2}, None, {"pack": 3, "max_order": 9}),
        (["pack"], {}, 10, {}),
        (["pack"], {"min_order": 4, "review": 2}, 10 + 4, {"review": 2}),
        (["max_order"], {"pack": 3, "min_order": 4}, 3 + 4, {}),
        (["max_order"], {}, 0, {}),
    ],
)
def test_an_order_may_pass_its_level_by_its_lots_and_a_traced_lot_by_the_top_level(
    traced, fixed, room, rules
):
    def outline(size):
        return _rules._outline(ji.Problem(LAW, 1, **dict.fromkeys(traced, size), **fixed), 10)

    found = while_traced(outline, 2.0)
    assert (found.room, dict(found.rules), found[-2:]) == (room, rules, (0, 0))


@pytest.mark.parametrize(
    ("rules", "demand", "waiting"),
    [
        ({}, 8 * 6 + 96, 144 + 30),
        ({"max_order": 9}, 144, 3 * (144 + 30)),
        ({"yield_rate": 0.25}, 4 * 6 + 24, 4 * (48 + 15)),
    ],
)
def test_the_room_for_backorders_under_a_traced_law_follows_from_the_top_level(
    rules, demand, waiting
):
    """A top level of 30 for five periods suggests a demand of 6."""

    def cuts(mean):
        problem = ji.Problem(ji.demand.poisson(mean), 3, review=2, backorders=True, **rules)
        return _rules._cuts(problem, 30)

    assert while_traced(cuts, 2.0) == (demand, waiting)


@pytest.mark.parametrize("backorders", [False, True])
@pytest.mark.parametrize("traced", ["mean", "pack"])
def test_a_chain_that_is_too_large_names_what_being_traced_made_it_so(traced, backorders):
    def message(number):
        given = {"mean": 2.0, "pack": 2.0} | {traced: number}
        law = ji.demand.poisson(given["mean"])
        problem = ji.Problem(law, 1, pack=given["pack"], backorders=backorders)
        return _rules._too_large(problem, _rules._outline(problem, 4))

    found = while_traced(message, 2.0)
    assert ("traced pack" in found) == (traced == "pack")
    assert ("traced law" in found) == (traced == "mean" and backorders)


def test_states_are_counted_for_the_top_level_and_its_room_before_any_is_listed(monkeypatch):
    def levels(most, pack):
        monkeypatch.setattr(_rules, "MAX_REACHABLE", most)
        return RuledLevels.of(ji.Problem(LAW, 1, pack=pack), 3).most_stock

    monkeypatch.setattr(_rules, "count_states_within", lambda _, policy: policy.level)
    # The largest order is placed one below the top level, and passes it by the room.
    assert while_traced(lambda pack: levels(6, pack), 2.0) == 6
    with pytest.raises(ji.TooLargeError, match="Lower max_level"):
        while_traced(lambda pack: levels(5, pack), 2.0)


def test_a_listing_stops_at_the_limit_on_moves(monkeypatch):
    monkeypatch.setattr(_listing, "MOST_OUTCOMES", 10)
    _listing._check_count(10)
    with pytest.raises(ji.TooLargeError, match="over 10 moves"):
        _listing._check_count(11)


def test_the_states_of_the_plain_model_reach_one_above_the_highest_level(monkeypatch):
    sizes = []
    monkeypatch.setattr(_pure, "check_size", sizes.append)
    monkeypatch.setattr(_pure, "_exact_cost", lambda levels, *_: float(levels.top))
    assert ji.exact_cost(ji.Problem(LAW, 2), 3, max_level=4) == 5
    assert sizes == [sum(a + b <= 5 for a in range(6) for b in range(6))]


@pytest.mark.parametrize(
    ("rules", "is_refused"),
    [
        ({}, False),
        ({"min_order": 1}, True),
        ({"min_order": 3, "pack": 1}, False),
        ({"lead_time_pmf": [0.5, 0.5]}, True),
        ({"lead_time_pmf": [0.5, 0.5], "overtaking": "orders"}, False),
    ],
    ids=str,
)
def test_a_fraction_of_a_level_is_refused_only_where_it_changes_what_whole_units_do(
    rules, is_refused
):
    problem = ji.Problem(LAW, 1, **rules)
    _pure._check_level(problem, 3, 9)
    if is_refused:
        with pytest.raises(ji.InputError, match="needs a whole level"):
            _pure._check_level(problem, 3.5, 9)
    else:
        _pure._check_level(problem, 3.5, 9)


def test_traced_lots_and_levels_that_cannot_be_priced_give_nan(monkeypatch):
    monkeypatch.setattr(_pure, "long_run_cost", lambda _, __, level: level + 100)
    monkeypatch.setattr(RuledLevels, "period", lambda *_: None)

    def cost(level, pack, least):
        problem = ji.Problem(LAW, 1, pack=pack, min_order=least)
        return _pure._exact_cost.__wrapped__(RuledLevels(*[None] * 5), problem, level, 4)

    priced = [(0, 0, 0), (4, 0, 0), (3, 0, 1), (2.5, 0, 0), (2.5, 1, 3)]
    cases = np.array([*priced, (2.5, 0, 1), (-0.5, 0, 0), (4.5, 0, 0)])
    found = jax.jit(jax.vmap(cost))(*cases.T)
    np.testing.assert_array_equal(found, [100, 104, 103, 102.5, 102.5, *[np.nan] * 3])


def test_with_no_lead_time_the_cost_is_the_newsvendors_also_between_whole_levels():
    problem = ji.Problem(ji.demand.pmf({1: 0.25, 5: 0.75}), 0, 2, 7)
    expected = 0.25 * 2 * (3.25 - 1) + 0.75 * 7 * (5 - 3.25)
    assert ji.exact_cost(problem, 3.25, max_level=4) == pytest.approx(expected)


def test_an_order_shapes_the_state_for_its_lead_time_and_then_for_as_long_as_it_keeps():
    problems = ji.Problem(LAW, 2, pack=2), ji.Problem(LAW, 2, shelf_life=3)
    assert [RuledLevels.of(problem, 2).lead_time for problem in problems] == [2, 4]


def test_a_listing_has_every_phase_of_a_cycle_of_demand_and_of_reviews():
    problem = ji.Problem(ji.demand.cycle([LAW] * 3), 1, review=2)
    assert set(RuledLevels.of(problem, 2).listing.phase) == set(range(6))
