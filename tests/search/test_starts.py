"""Where searches start, which policies get exact costs, and how long the others are simulated."""

from types import SimpleNamespace

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.system._system import System
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder, MinMax
from jaxinv.search import _curve, _network, _planning, _ruled_curve, _simple
from jaxinv.search._exact_costs import ExactCosts
from jaxinv.search._projected import affordable_sizes
from jaxinv.search._rivals import gap_of, kinds_with_rules
from tests.support import problem

SIXTEEN = ji.demand.poisson(16)  # whose sd is 4
CYCLE = ji.demand.parse("cycle:poisson:4/poisson:28")


@pytest.mark.parametrize(
    ("kind", "numbers"),
    [
        ("base-stock", {"level": 9 * 16 + 3 * 4}),
        ("capped", {"level": 9 * 16 + 3 * 4, "cap": 2 * 16 + 4 / 2}),
        ("constant", {"quantity": 0.8 * 16}),
    ],
)
def test_a_search_starts_one_standard_deviation_above_the_mean(kind, numbers):
    start = _simple.starting_simple(kind, ji.Problem(SIXTEEN, 7, review=2))
    assert _simple.parameters_of(start) == pytest.approx(numbers, rel=1e-3)


def test_a_reorder_point_starts_one_economic_lot_below_the_level():
    start = _simple.starting_simple("min-max", ji.Problem(SIXTEEN, 3, fixed_cost=200))
    assert (start.reorder_point, start.level) == pytest.approx((72, 72 + 80), rel=1e-3)


@pytest.mark.parametrize("fixed_cost", [0, 5])
def test_each_phase_starts_from_the_demand_ahead_of_it(fixed_cost):
    start = _simple.starting_simple("by-phase", ji.Problem(CYCLE, 2, fixed_cost=fixed_cost))
    numbers = _simple.parameters_of(start)
    safety = np.array(numbers["level"]) - [4 + 28 + 4, 28 + 4 + 28]
    assert 0 < safety[0] == pytest.approx(safety[1])
    if fixed_cost:
        assert 2 * np.array(numbers["reorder_point"]) == pytest.approx(numbers["level"])


def test_the_first_candidates_span_the_levels_with_three_sizes_of_lot():
    model, lots = ji.Problem(SIXTEEN, 1, review=2), np.array([0.3, 0.6, 1]) * (2 * 16 + 4)
    capped, min_max = (_simple._starts(model, form(5, 7)) for form in (CappedBaseStock, MinMax))
    assert capped[0].tolist() == min_max[0].tolist() == [5, 7]
    assert capped[1, 0] == 0 < 3 * 16 < capped[-1, 0]
    np.testing.assert_allclose(capped[1:, 1], np.tile(lots, 21), rtol=1e-3)
    np.testing.assert_allclose(np.diff(min_max[1:]).ravel(), np.tile(lots, 21), rtol=1e-3)
    constants = _simple._starts(model, ConstantOrder(3)).ravel()
    np.testing.assert_allclose(constants[1:], np.linspace(0, 36, 31), rtol=1e-3)


def test_the_phases_keep_their_differences_and_can_move_together():
    policy = ji.policies.ByPhase((MinMax(1, 10), MinMax(2, 30)))
    starts = _simple._starts(ji.Problem(CYCLE, 1), policy)[1:]
    np.testing.assert_allclose(starts[:, 2:] - starts[:, :2], 20)
    moves = {tuple(move) for move in _simple._directions(_simple._names(policy))}
    assert {(1, 0, 1, 0), (0, -1, 0, -1), (1, 1, 1, 1)} <= moves


@pytest.mark.parametrize(
    ("model", "policy", "is_quick"),
    [
        (problem(), BaseStock(19), True),
        (problem(lead_time=9), BaseStock(60), False),
        (problem("gamma:5,2"), BaseStock(19), False),
        (problem("poisson:290", 0), CappedBaseStock(299, 299), True),
        (problem("poisson:290", 0), CappedBaseStock(301, 301), False),
        (problem("pmf:0=.5,100=.5", 1), CappedBaseStock(2000, 500), True),
        (problem(lead_time=4), CappedBaseStock(30, 7), True),
        (problem(lead_time=7), CappedBaseStock(45, 7), False),
    ],
)
def test_a_policy_gets_its_exact_cost_if_it_has_few_states(model, policy, is_quick):
    assert ExactCosts(Lattice.of(model)).is_quick(policy) == is_quick


@pytest.mark.parametrize(
    ("spec", "small_box", "is_quick"),
    [("poisson:5", True, True), ("poisson:5", False, False), ("poisson:200", True, False)],
)
def test_any_other_policy_gets_one_only_beside_a_quick_optimum(spec, small_box, is_quick):
    exact = ExactCosts(Lattice.of(problem(spec)))
    assert exact.is_quick(ConstantOrder(4), small_box=small_box) == is_quick


@pytest.mark.parametrize("model", [problem("gamma:5,2"), problem("poisson:1600", 0)])
def test_no_optimum_is_sought_on_a_grid_or_for_thousands_of_units(model):
    assert ExactCosts(Lattice.of(model)).optimum_if_quick() is None


@pytest.mark.parametrize(
    ("levels", "rules", "is_quick"),
    [
        ([8, 12], {"lead_time": 1}, True),
        ([8.5], {"lead_time": 1}, False),
        ([8.5], {"lead_time": 1, "pack": 2}, True),
        ([299], {"lead_time": 0}, True),
        ([300], {"lead_time": 0}, False),
        ([60], {"lead_time": 6}, False),
        (range(200), {"lead_time": 0}, True),
        (range(299), {"lead_time": 0}, False),  # each level takes a while, however few its states
    ],
)
def test_a_curve_under_rules_is_exact_for_some_small_whole_levels(levels, rules, is_quick):
    lattice = Lattice.of(ji.Problem(ji.demand.poisson(5), fixed_cost=3, **rules))
    assert _ruled_curve.is_quick(lattice, np.array(levels, float)) == is_quick


@pytest.mark.parametrize(
    ("spec", "best", "levels"),
    [
        ("poisson:16", 70, range(58, 83)),  # 1.5 × 4 × √4 to each side
        ("pmf:0=.5,3=.5", 3, range(0, 13, 3)),
        ("gamma:1000,70", 4210, range(3980, 4421, 20)),
        ("pmf:40=1", 160, range(40, 281, 40)),
    ],
)
def test_default_levels_are_round_and_reach_to_both_sides(spec, best, levels, monkeypatch):
    monkeypatch.setattr(_curve, "best_level", lambda _: best)
    assert _curve.default_levels(Lattice.of(problem(spec, 3))).tolist() == list(levels)


@pytest.mark.parametrize(
    ("model", "most", "best"),
    [
        (problem(), np.inf, 19),
        (problem(), 12.5, 12.5),
        (problem(holding=0), 70, 70),
        (problem("pmf:0=.5,30=.5", 0), np.inf, 30),
    ],
)
def test_the_best_level_up_to_a_limit(model, most, best):
    assert _curve.best_level(model, most) == best


@pytest.mark.parametrize(
    ("model", "most"), [(problem(), 38), (problem(penalty=0), 10), (problem("pmf:0=1"), 1)]
)
def test_learners_get_a_range_of_twice_the_best_level_or_twice_the_mean(model, most):
    assert _curve.default_max_level(model) == most


def test_an_exact_curve_is_linear_between_steps_of_any_size():
    """Demand is 0 or 4, so a level x costs 2 x / 2 for stock and 9 (4 − x) / 2 for lost sales."""
    lattice = Lattice.of(problem("pmf:0=.5,4=.5", 0, holding=2))
    curve = _curve.exact_curve(lattice, np.array([1.0, 4.0]), slope=True)
    found = curve.holding_cost, curve.lost_sales_cost, curve.fill_rate, curve.slope
    np.testing.assert_allclose(found, [[1, 4], [13.5, 0], [0.25, 1], [-3.5, 2]], atol=1e-6)


def test_a_policy_that_is_slow_to_simulate_gets_fewer_periods():
    slow = ji.policies.projected(problem(), level=9)
    each = 3 * len(slow.chances) ** 2
    assert affordable_sizes(slow, 64 * 2000 * each) == {"seeds": 64, "periods": 2000}
    assert affordable_sizes(slow, 64 * 2000 * each - 1) == {"seeds": 32, "periods": 1000}
    assert affordable_sizes(slow, 0) == {"seeds": 16, "periods": 500}
    assert affordable_sizes(BaseStock(9), 0) == {"seeds": 512, "periods": 10_000}


@pytest.mark.parametrize(
    ("cost", "least", "gap"), [(6, 4, 0.5), (3.9, 4, 0), (0, 0, 0), (2, 1e-12, None)]
)
def test_a_gap_needs_a_cost_to_compare_with(cost, least, gap):
    assert gap_of(cost, least) == gap


def test_only_demand_with_phases_is_compared_with_a_policy_for_each():
    assert "by-phase" in kinds_with_rules(Lattice.of(ji.Problem(CYCLE, 1)))
    assert "by-phase" not in kinds_with_rules(Lattice.of(ji.Problem(SIXTEEN, 1, pack=3)))


@pytest.mark.parametrize(
    ("rules", "lot"),
    [
        ({}, (2 * 100 * 8 / 4) ** 0.5),
        ({"shelf_life": 3, "waste_cost": 36}, (2 * 100 * 8 / (4 + 12)) ** 0.5),
        ({"shelf_life": 2}, 2 * 8),
    ],
)
def test_the_economic_lot_sells_within_its_life(rules, lot):
    system = System(1, 4.0, 9.0, fixed_cost=100.0, **rules)
    assert _planning.economic_lot(system, 8.0) == pytest.approx(lot)


@pytest.mark.parametrize(("blocks", "efforts"), [(8, [3, 8]), (40, [11, 21, 40])])
def test_coarse_grids_are_simulated_for_less_long(blocks, efforts):
    assert [
        _planning._effort(stage, blocks) for stage in range(_planning._stages(blocks))
    ] == efforts


def test_a_network_is_trained_on_paths_that_outlast_its_delays():
    def places(*lead_times):
        return [SimpleNamespace(lead_time=each, review=2) for each in lead_times]

    chain = SimpleNamespace(warehouses=places(3, 4), stores=places(*[1] * 15, 5))
    delay = (3 + 1) + (4 + 1) + (5 + 2)
    found = _network._schedule(chain, "a network", None)
    assert found[:5] == (1200, 1024 // 16, 10 + 3 * delay, 30 + 2 * delay, 0.01 / 4)
