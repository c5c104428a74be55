"""Grids, bounds and counts of states, which decide what is tried and what is refused."""

import functools
import itertools
import math
from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact import _optimal
from jaxinv.exact._evaluate import count_states_within
from jaxinv.exact._levels import is_quick
from jaxinv.exact._selling import periods_to_sell
from jaxinv.exact.iterate import _placement
from jaxinv.exact.spaces import _backup, _base_stock, _space, _widening
from jaxinv.exact.spaces._base_stock import base_stock_chain, count_states
from jaxinv.exact.spaces._explored import ExploredSpace, chain_of
from jaxinv.exact.spaces._family import family_of
from jaxinv.exact.spaces._lattice import Lattice, check_size, round_step
from jaxinv.exact.spaces._morton import morton_bounds, plain_space
from jaxinv.exact.spaces._moves import distinct_rows
from jaxinv.exact.spaces._outcomes import PeriodOutcomes, backlog_floor, demand_chances
from jaxinv.exact.spaces._space import Bounds
from jaxinv.exact.traced import _rules
from jaxinv.policies import BaseStock, CappedBaseStock, MinMax


def lattice(spec="poisson:4", lead_time=2, step=None, **rules):
    return Lattice.of(ji.Problem(ji.demand.parse(spec), lead_time, **rules), step)


@pytest.mark.parametrize(
    ("spec", "options", "unit", "gridded"),
    [
        ("pmf:0=.5,6=.5", {}, 6, False),
        ("pmf:0=.5,6=.5", {"pack": 4, "min_order": 5}, 2, False),
        ("pmf:0=.5,6=.5", {"min_order": 9}, 3, False),
        ("pmf:0=.5,6=.5", {"yield_rate": 0.9}, 1, False),
        ("pmf:0=.5,6=.5", {"step": 1.5}, 1.5, False),
        ("pmf:0=.5,6=.5", {"step": 4}, 4, True),
        ("pmf:0=.5,6=.5", {"step": 1e10}, 1e10, True),
        ("gamma:100,30", {}, 5, True),
        ("gamma:100,30", {"pack": 12}, 4, True),
        ("gamma:100,30", {"yield_rate": 0.9}, 1, True),
    ],
)
def test_the_step_is_the_largest_that_fits_all_quantities(spec, options, unit, gridded):
    found = lattice(spec, **options)
    assert (found.unit, found.gridded) == (unit, gridded)


def test_a_grid_keeps_the_mean_and_adds_a_sixth_of_a_step_to_the_variance():
    grid = lattice("gamma:100,30", step=10)
    chances = demand_chances(grid)[0]
    law = stats.rv_discrete(values=(np.arange(len(chances)), chances))
    assert (grid.mean, grid.variance) == pytest.approx((law.mean(), law.var()), rel=1e-5)
    assert grid.base_stock_error == (9 + 3 * 1) * 10 / 2


def test_round_steps_and_large_counts_are_written_for_people():
    assert [round_step(most) for most in (0.3, 1.99, 2, 70, 999)] == [0.2, 1, 2, 50, 500]
    with pytest.raises(ji.TooLargeError, match="about 1e40 states"):
        check_size(3 * 10**40)
    with pytest.raises(ji.TooLargeError, match="900,000,000,000,000,000 states"):
        check_size(9 * 10**17)


def tuples(level, cap, orders):
    """The ways to have some stock and so many orders within a level."""
    sums = map(sum, itertools.product(range(cap + 1), repeat=orders))
    return sum(level + 1 - total for total in sums if total <= level)


@pytest.mark.parametrize(
    ("options", "policy", "count"),
    [
        ({"lead_time": 0}, BaseStock(9), 10),
        ({"lead_time": 4}, BaseStock(9), tuples(9, 9, 3)),
        ({"lead_time": 4}, CappedBaseStock(14, 3), tuples(14, 3, 3)),
        ({"lead_time": 2, "shelf_life": 3}, BaseStock(9), tuples(9, 9, 3)),
        ({"lead_time": 5, "review": 2}, BaseStock(9), 2 * tuples(9, 9, 2)),
        ({"lead_time": 3, "pack": 3}, CappedBaseStock(18, 6), 3 * tuples(6, 2, 2)),
        ({"lead_time": 3, "min_order": 2}, BaseStock(18), 2 * tuples(9, 9, 2)),
        ({"lead_time": 3}, MinMax(12, 18), 6 * tuples(3, 3, 2)),
        ({"lead_time": 1, "yield_rate": 0.9}, BaseStock(9), 4 * 10),
        ({"lead_time": 1, "yield_rate": 0.9, "yield_by": "order"}, BaseStock(9), 10),
        ({"lead_time": 2, "backorders": True, "review": 3}, BaseStock(9), 3 * (9 + 100)),
        ({"lead_time": 1, "backorders": True, "yield_rate": 0.9}, BaseStock(9), 9 * 4 * 10),
    ],
)
def test_the_rough_count_of_a_policys_states(options, policy, count):
    assert count_states_within(lattice(**options), policy) == count


@pytest.mark.parametrize(
    ("lead_time", "levels", "effort", "quick"),
    [
        (1, [3e6], 1, True),
        (1, [3.7e6], 1, False),
        (2, [2450], 1, True),  # 3.0 million states, and 1.0 for the slices
        (2, [2470], 1, False),
        (2, [2000, 1999.5], 1, True),
        (2, [2000, 1999], 1, False),
        (2, [2000], 0.5, False),
        (0, [3.9e7], 1, True),
    ],
)
def test_levels_are_quick_up_to_four_million_states_in_all(lead_time, levels, effort, quick):
    assert is_quick(lattice(lead_time=lead_time), levels, effort) == quick


@pytest.mark.parametrize(("lead_time", "level"), [(0, 5.5), (1, 6), (3, 4), (2, 5.25)])
def test_a_base_stock_chain_agrees_with_its_own_matrix(lead_time, level):
    own = lattice(lead_time=lead_time)
    chain = base_stock_chain(own, level)
    states, each = chain.states(), np.eye(len(chain.cost))
    matrix = np.array([chain.expect(column) for column in each]).T
    assert len(states) == count_states(own, level)
    assert states[chain.start, 0] == level
    np.testing.assert_allclose([chain.push(row) for row in each], matrix, atol=1e-12)
    chance, after = chain.sell_outs()
    np.testing.assert_allclose(chance, stats.poisson(4).sf(np.ceil(states[:, 0]) - 1))
    rotated = np.roll(states, -1, 1)
    np.testing.assert_allclose(states[after], rotated)
    left = np.maximum(states[:, :1] - np.arange(9), 0)
    np.testing.assert_allclose(chain.leftover_squared, left**2 @ stats.poisson(4).pmf(range(9)))


@pytest.mark.parametrize("rules", [{}, {"shelf_life": 2}, {"review": 2}])
def test_a_space_has_every_state_within_its_bounds(rules):
    count = _space.count_states(lattice(lead_time=3, **rules), Bounds(7, np.arange(4)))
    expected = {
        (): tuples(7, 3, 2),
        ("shelf_life",): sum(sum(each) <= 7 for each in itertools.product(range(4), repeat=4)),
        ("review",): 2 * tuples(7, 3, 1),
    }
    assert count == expected[tuple(rules)]


@pytest.mark.parametrize("budget", [100, 1000])
def test_a_large_space_is_cut_into_blocks_of_about_the_budget(budget, monkeypatch):
    monkeypatch.setattr(_space, "_HOST_BLOCK", budget)
    phase = _space._Phase(lattice(lead_time=4), Bounds(7, np.arange(4)), 0, compiled=False)
    choices = 4 * tuples(7, 3, 3)
    assert phase.width == math.ceil(16 / math.ceil(choices / budget))  # of the 16 tails
    assert np.unique(phase.blocks).tolist() == list(range(16))


@pytest.mark.parametrize("spread", [3, 1000, 2**30])
def test_distinct_rows_of_any_size_and_sign(spread):
    rows = np.random.default_rng(0).choice([-spread, 0, 1, spread], (200, 4))
    first, place = distinct_rows(rows)
    assert sorted(first) == sorted(np.unique(rows, axis=0, return_index=True)[1])
    np.testing.assert_array_equal(rows[first][place], rows)


def test_mortons_bounds_are_the_newsvendors_quantiles():
    assert morton_bounds(lattice()) == (stats.poisson(12).ppf(0.9), stats.poisson(4).ppf(0.9) + 1)


SCORE = stats.norm.ppf(0.9) + 0.3


@pytest.mark.parametrize(
    ("rules", "position", "order"),
    [
        ({"shelf_life": 9}, 16 + 4 * SCORE + 2, 4 + 2 * SCORE + 1),
        ({"min_order": 3}, 16 + 4 * SCORE + 3 + 2, 4 + 2 * SCORE + 1),
        ({"fixed_cost": 50}, 16 + 4 * SCORE + 1.3 * 16 + 2, 4 + 2 * SCORE + 1.3 * 16 + 1),
        ({"yield_rate": 0.5}, 2 * (16 + 4 * SCORE + 2), 2 * (4 + 2 * SCORE + 1)),
    ],
)
def test_the_first_bounds_cover_demand_and_a_lot(rules, position, order):
    """The economic lot for a fixed cost of 50 is 20, which is 16 more than a period's demand."""
    assert _widening._first_bounds(lattice(lead_time=3, **rules)) == pytest.approx(
        (position, order), 0.01
    )


@pytest.mark.parametrize(
    ("held", "ordered", "tried"),
    [(0, 0, [(50, 20)]), (45, 9, [(50, 20), (56, 20)]), (0, 25, [(50, 20), (50, 24), (50, 29)])],
)
def test_a_bound_is_widened_while_the_best_policy_reaches_it(held, ordered, tried, monkeypatch):
    monkeypatch.setattr(_widening, "_first_bounds", lambda _: (50, 20))
    asked = []

    def optimum_within(bounds):
        asked.append((bounds.position, bounds.orders[-1]))
        return None, lambda test: test(held, ordered)

    note = _widening.widened(lattice("pmf:0=.5,2=.5", shelf_life=9), optimum_within, pooled=False)[
        1
    ]
    assert asked == tried
    assert "keep it to {} and orders to {};".format(*2 * np.array(tried[-1])) in note


@pytest.mark.parametrize(
    ("rules", "pooled", "floor"),
    [
        ({"review": 2}, True, 3 * 8 * 2),
        ({"max_order": 5}, True, 12 * 8),
        ({"review": 2}, False, 8 + 2 * 3 * 3),
        ({"yield_rate": 0.5}, False, 4 * (8 + 2 * 2 * 3)),
    ],
)
def test_the_room_for_a_backlog_grows_with_all_that_can_hold_up_orders(rules, pooled, floor):
    """Demand has a mean of 3, and a table of 8 entries."""
    own = lattice("pmf:0=.5,6=.5", step=1, backorders=True, **rules)
    assert backlog_floor(own, pooled) == floor


def test_a_backlog_near_the_floor_counts_as_forgotten():
    period = PeriodOutcomes(lattice(backorders=True), True, 100)
    assert period.forgets(np.array([-100, -90, -89, 5])).tolist() == [True, True, False, False]
    assert backlog_floor(lattice(), False) == 0


@pytest.mark.parametrize(
    ("rules", "cuts"),
    [
        ({}, (8 * 10 + 96, 176 + 30)),
        ({"max_order": 9}, (176, 3 * (176 + 30))),
        ({"yield_rate": 0.5}, (4 * 10 + 24, 2 * (64 + 15))),
    ],
)
def test_the_room_under_a_traced_law_follows_from_the_top_level(rules, cuts, monkeypatch):
    monkeypatch.setattr(_rules, "traced", lambda _: True)
    assert _rules._cuts(lattice(backorders=True, **rules).problem, top=30) == cuts


def test_a_chains_states_are_told_apart_by_age_and_phase():
    chain = chain_of(lattice("pmf:0=.5,2=.5", 0, shelf_life=2, review=2), BaseStock(4))
    columns = chain.details()
    assert list(columns) == ["life_1", "life_2", "before_order", "phase"]
    np.testing.assert_array_equal(columns["life_1"] + columns["life_2"], columns["before_order"])
    assert set(columns["before_order"]) == {0, 2, 4}


@pytest.mark.parametrize(
    ("spec", "quantity", "periods"),
    [("pmf:0=.5,2=.5", 5, 3 * 2), ("gamma:4,4", 10, 1 + 10 / 4), ("pmf:0=1", 1, np.inf)],
)
def test_the_time_to_sell_is_the_renewal_function(spec, quantity, periods):
    amounts, times = periods_to_sell(lattice(spec), quantity)
    assert (amounts[-1], times[-1]) == pytest.approx((quantity, periods), rel=1e-3)


@pytest.mark.parametrize(
    ("spec", "options", "unit"),
    [
        ("pmf:0=.5,6=.5", {"max_order": 9}, 3),
        ("pmf:0=.5,6=.5", {"pack": 6, "step": 3}, 3),
        ("pmf:0=.5,6=.5", {"step": 6}, 6),
        ("pmf:0=.5,1.5=.5", {"yield_rate": 0.9}, 0.5),
    ],
)
def test_a_step_that_divides_all_sizes_needs_no_grid(spec, options, unit):
    found = lattice(spec, **options)
    assert (found.unit, found.gridded) == (unit, False)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"step": 1e-13}, "too fine"),
        ({"step": 1e-9, "pack": 10**5}, "too fine"),
        ({"step": 2, "pack": 3}, "must divide the pack"),
    ],
)
def test_a_step_that_cannot_be_used(options, words):
    with pytest.raises(ji.InputError, match=words):
        lattice(**options)


def test_demand_that_is_rounded_up_goes_to_the_step_above():
    raised = replace(lattice("uniform:0,10", step=2), round_up=True)
    np.testing.assert_allclose(raised.odds(6).equal, [0, 0.2, 0.2, 0.2, 0.2, 0.2, 0], atol=1e-12)
    assert raised.mean == 5 / 2 + 1


@pytest.mark.parametrize(("overtaking", "branches"), [("units", 4**3), ("orders", 2), ("none", 2)])
def test_each_period_in_which_an_order_may_come_multiplies_the_count(overtaking, branches):
    own = lattice(lead_time=3, lead_time_pmf=[0.25] * 4, overtaking=overtaking)
    assert count_states_within(own, BaseStock(9)) == branches * tuples(9, 9, 2)


def test_quickness_is_counted_in_steps_and_in_proportion_to_the_effort():
    coarse = lattice("pmf:0=.5,10=.5", 3)
    # Levels of 60 and 59 steps have 39,711 and 37,820 states, and 24,000 and 23,600 for slices.
    assert is_quick(coarse, [600, 590], effort=125_200 / 4e6)
    assert not is_quick(coarse, [600, 590], effort=125_100 / 4e6)
    assert not is_quick(lattice("markov:poisson:1/poisson:3@.9,.1/.1,.9"), [1])


@pytest.mark.parametrize(("quantity", "points"), [(30, 4), (50_000, 5001), (100_000, 5001)])
def test_the_time_to_sell_takes_a_grid_only_for_a_quantity_of_many_steps(quantity, points):
    assert len(periods_to_sell(lattice("pmf:0=.5,10=.5"), quantity)[0]) == points


@pytest.mark.parametrize(
    ("level", "device", "is_dense"), [(35, "auto", True), (36, "auto", False), (3, "jax", False)]
)
def test_a_small_chain_on_the_host_is_one_dense_product(level, device, is_dense):
    """With a lead time of 2 that takes (level + 1)³ multiplications."""
    chain = base_stock_chain(replace(lattice(), device=device), level)
    assert isinstance(chain.expect, _base_stock._DenseExpectation) == is_dense


@pytest.mark.parametrize(("level", "places"), [(20_000, 1), (20_005, 4)])
def test_a_level_that_is_too_large_is_refused_with_its_number_of_states(level, places):
    own = lattice("pmf:0=.5,10=.5", 3)
    count = math.comb(2003, 3) * places
    with pytest.raises(ji.TooLargeError, match=f"needs {count:,} states"):
        base_stock_chain(own, level)


def test_a_fraction_of_a_step_is_kept_if_the_whole_steps_are_enough_and_adds_to_the_work():
    whole, chain = (base_stock_chain(lattice(), level) for level in (5, 5.25))
    left = np.maximum(chain.states()[:, :1] - np.arange(9), 0)
    np.testing.assert_allclose(chain.leftover, left @ stats.poisson(4).pmf(range(9)))
    assert chain.work / len(chain.cost) == whole.work / len(whole.cost)


def test_the_states_of_a_level_serve_every_lower_one():
    layout = _base_stock.Layout(3, 5)
    lowered, after = layout.states() - [2, 0, 0, 0], layout.rotated(2)
    is_there = lowered[:, 0] >= 0
    np.testing.assert_array_equal(lowered[after][is_there], np.roll(lowered, -1, 1)[is_there])
    assert (lowered[after][~is_there] == [3, 0, 0, 0]).all()


def test_a_policys_chain_knows_how_likely_each_state_is_to_sell_out():
    chain = chain_of(lattice("pmf:0=.25,1=.25,2=.5"), CappedBaseStock(5, 2))
    expected = [{0: 1, 1: 0.75, 2: 0.5}.get(stock, 0) for stock in chain.on_hand]
    np.testing.assert_allclose(chain.sell_outs().chance, expected)


def test_the_count_in_full_allows_each_size_for_each_order_that_is_out():
    own = lattice("pmf:0=.5,1=.5", 5, backorders=True, review=2)
    chain = chain_of(own, BaseStock(4))
    assert chain.count_in_full() == len(chain.cost) * len(set(chain.orders)) ** 2


def test_free_holding_is_refused_only_if_demand_has_no_end():
    assert morton_bounds(lattice("pmf:0=.5,3=.5", holding=0)) == (3, 2)
    with pytest.raises(ji.InputError, match="no optimal policy"):
        morton_bounds(lattice(holding=0))


def test_a_table_of_orders_may_have_four_entries_for_each_state_that_is_allowed():
    position, orders = morton_bounds(own := lattice(lead_time=6))
    entries = (position + 1) * orders**5
    with pytest.raises(
        ji.TooLargeError, match=f"needs {entries:,} states, and the limit is 400\\."
    ):
        plain_space(own, 100)


def test_a_search_with_far_too_many_states_is_refused_before_it_starts():
    # Two orders are out and the shelf has one age, so three numbers share 30 units.
    with pytest.raises(ji.TooLargeError, match=f"needs {math.comb(33, 3) // 20} states"):
        ExploredSpace(lattice(lead_time=3, yield_rate=0.9), Bounds(50, np.arange(11)), 10)


@pytest.mark.parametrize(
    ("held", "ordered", "pack", "binds"),
    [
        (41, 6, 3, (False, False)),
        (42, 6, 3, (True, False)),
        (50, 0, 3, (False, False)),
        (49, 1, 1, (True, False)),
        (0, 12, 3, (False, True)),
    ],
)
def test_a_bound_binds_if_one_more_pack_would_pass_it(held, ordered, pack, binds):
    bounds = Bounds(50, np.arange(0, 13, pack))
    assert (
        _widening._binding(lattice(pack=pack), bounds, pack, lambda test: test(held, ordered))
        == binds
    )


@pytest.mark.parametrize(
    ("rules", "tried"),
    [
        ({"min_order": 5}, [(6, 6), (8, 8)]),
        ({"pack": 3}, [(6, 6), (9, 9)]),
        ({"max_order": 2}, [(2, 2), (4, 2)]),  # no larger order is allowed
    ],
)
def test_small_bounds_leave_a_choice_of_orders_and_grow_by_a_pack_or_two_steps(
    rules, tried, monkeypatch
):
    monkeypatch.setattr(_widening, "_first_bounds", lambda _: (1, 1))
    asked = []

    def optimum_within(bounds):
        asked.append((bounds.position, bounds.orders[-1]))
        return None, lambda _: len(asked) < 2

    _widening.widened(lattice(**rules), optimum_within, pooled=False)
    assert asked == tried


@pytest.mark.parametrize(
    "settings", [{"_HOST_BLOCK": 256}, {"_HOST_BLOCK": 256, "_MOST_DENSE": 0, "_DENSE": 0}]
)
@pytest.mark.parametrize(
    "rules", [{}, {"shelf_life": 2, "waste_cost": 3}, {"review": 2, "fixed_cost": 2}], ids=str
)
def test_the_ways_of_a_large_space_give_the_answers_of_a_small_one(settings, rules, monkeypatch):
    model = lattice("pmf:.3,.3,.4", 4 - len(rules) // 2, **rules).problem
    usual = ji.solve(model).cost
    for name, value in settings.items():
        monkeypatch.setattr(_space, name, value)
    monkeypatch.setattr(_backup, "_WORTH_THREADS", 20)
    found = ji.solve(model)
    assert [found.cost, found.evaluation.cost] == pytest.approx([usual] * 2)


def test_of_orders_that_differ_only_by_rounding_the_least_is_taken():
    backup = _backup.Backup([], scale=3000.0, instant=False)
    costs = 1000 + np.array([[3.9e-9, 4.1e-9], [0, 0]])[:, None]
    assert backup._first_best(costs).tolist() == [[0, 1]]


@pytest.mark.parametrize(
    ("rules", "room"),
    [
        ({"pack": 3}, None),
        ({"pack": "traced"}, 30),
        ({"max_order": "traced", "pack": 3, "min_order": 4}, 3 + 4),
    ],
)
def test_an_order_of_a_traced_size_has_room_to_pass_the_level(rules, room):
    def trace(size):
        sizes = {name: size if rule == "traced" else rule for name, rule in rules.items()}
        assert _rules._outline(ji.Problem(ji.demand.poisson(4), 2, **sizes), 30).room == room

    jax.eval_shape(trace, 6.0)


def test_exact_cost_says_which_traced_part_makes_it_too_large():
    def trace(pack, mean):
        model = ji.Problem(ji.demand.poisson(mean), 9, pack=pack, shelf_life=3, backorders=True)
        ji.exact_cost(model, 5, max_level=99)

    for fixed, words in [((3,), "evaluate. With backorders, a traced law"), ((), "A traced pack")]:
        with pytest.raises(ji.TooLargeError, match=words):
            jax.eval_shape(functools.partial(trace, *fixed), *[3.0] * (2 - len(fixed)))
    with pytest.raises(ji.TooLargeError, match=r"use evaluate$"):
        trace(3, 3.0)


def test_a_quantity_that_misses_a_step_only_by_rounding_is_on_it():
    tenths = lattice("pmf:0=.5,0.1=.5")
    assert [tenths.steps(quantity) for quantity in (0.3, 0.1 + 0.2)] == [(3, 0)] * 2
    assert _widening._allowed_orders(tenths, 9).tolist() == list(range(10))
    assert round_step(0.7 - 0.2) == 0.5


def test_on_a_grid_mortons_bounds_are_the_quantiles_of_the_gridded_law():
    """Demand of 1.1 is a step of 2 with chance 0.55, and so the gridded quantile is far higher."""
    position, orders = morton_bounds(lattice("pmf:1.1=1", 5, step=2, penalty=99))
    assert (position, orders) == (stats.binom(6, 0.55).ppf(0.99), 2)


def test_a_search_orders_only_at_reviews_and_within_its_bounds():
    space = ExploredSpace(
        lattice("pmf:.5,.5", 1, review=2, yield_rate=0.5), Bounds(3, np.arange(3)), 999
    )
    counts = np.diff(space.found.first_choice, append=len(space.found.orders))
    expected = [1 if phase else min(3 - stock, 2) + 1 for phase, stock in space.found.states]
    assert counts.tolist() == expected


@pytest.mark.parametrize(
    "rules",
    [
        {"lead_time": 0, "review": 3, "fixed_cost": 1},
        {"lead_time": 2, "review": 3},
        {"lead_time": 3, "fixed_cost": 2},
        {"lead_time": 1, "review": 3, "shelf_life": 4, "waste_cost": 3},
        {"lead_time": 2, "shelf_life": 2, "waste_cost": 3},
    ],
    ids=str,
)
def test_the_laid_out_states_and_a_search_from_empty_have_one_optimum(rules):
    own, bounds = lattice("pmf:.3,.3,.4", **rules), Bounds(6, np.arange(5))
    found = [
        _optimal._iterate(space(own, bounds, 10**5), _optimal._greedy_ruled, None, False)
        for space in (_space.Space, ExploredSpace)
    ]
    costs = [found[0].cost, *(each.evaluation.cost for each in found)]
    assert costs == pytest.approx([found[1].cost] * 3)


def test_the_values_of_a_space_in_single_tails_have_no_padding(monkeypatch):
    monkeypatch.setattr(_space, "_HOST_BLOCK", 8)
    space = _space.Space(lattice(lead_time=4), Bounds(7, np.arange(4)), 10**5)
    assert space.size == space.states == tuples(7, 3, 3)


@pytest.mark.parametrize(("position", "compiled"), [(4, False), (5, True)])
def test_a_space_is_compiled_by_its_states_times_its_orders(position, compiled, monkeypatch):
    """They are 12 × 3 or 15 × 3, and a choice takes NumPy about 2 ns."""
    monkeypatch.setattr(_placement, "on_accelerator", lambda: True)
    monkeypatch.setattr(_placement, "_WORTH_COMPILING", 80)
    assert _space.Space(lattice(), Bounds(position, np.arange(3)), 99).sweep.compiled == compiled


def test_a_family_ends_before_the_first_level_with_too_many_states():
    points = np.array([[0, 1]])
    assert [len(level.states) for level in family_of(lattice().problem, points, 9, 14)] == [
        1,
        3,
        6,
        10,
    ]
    assert len(family_of(lattice(lead_time=0).problem, points, 9, 3)) == 10
