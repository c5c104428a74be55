"""Grids, bounds and counts of states, which decide what is tried and what is refused."""

import itertools
import math

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact._evaluate import count_states_within
from jaxinv.exact._levels import is_quick
from jaxinv.exact._selling import periods_to_sell
from jaxinv.exact.spaces import _space, _widening
from jaxinv.exact.spaces._base_stock import base_stock_chain, count_states
from jaxinv.exact.spaces._explored import chain_of
from jaxinv.exact.spaces._lattice import Lattice, check_size, round_step
from jaxinv.exact.spaces._morton import morton_bounds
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
