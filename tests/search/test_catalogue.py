"""The search over many laws at once, in NumPy, against closed forms and exact costs."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System
from jaxinv.search import _catalogue
from jaxinv.search._catalogue import Goal
from jaxinv.search._sample import DemandSample, ItemLaws, _quantiles, path_length
from jaxinv.search._zoom import Grids
from tests.support import REFERENCE, problem

FEW = ItemLaws(np.array([[0.0, 2, 6, 20]]), np.array([[0.5, 0.2, 0.2, 0.1]]))
POISSON = ItemLaws(np.arange(30.0)[None], stats.poisson(5).pmf(np.arange(30))[None])
ONE = np.ones(1)


def system(lead_time, penalty=9, holding=1):
    return System(lead_time, holding * ONE, penalty * ONE)


def sample(laws, lead_time, paths=16, **costs):
    return DemandSample(system(lead_time, **costs), laws, path_length(lead_time, 240), paths, None)


def test_moments_and_quantiles_of_a_law_of_few_values():
    assert FEW.mean_up_to() == pytest.approx(0.4 + 1.2 + 2)
    assert FEW.mean_up_to(np.array([5]), power=2) == pytest.approx(0.2 * 4 + 0.3 * 25)
    shares = (0, 0.09, 0.1, 0.29, 0.3, 0.5)
    assert [FEW.exceeded_by(share * ONE).item() for share in shares] == [20, 20, 6, 6, 2, 0]
    assert FEW.typical() == 6
    assert sample(FEW, 0).beyond(np.array([[1.0], [4.0]])) == pytest.approx(0.2 * 2 + 0.1 * 16)


@pytest.mark.parametrize(("lead_time", "about", "length"), [(2, 1024, 1008), (49, 1024, 1600)])
def test_a_path_has_eight_parts_of_four_whole_windows_or_more(lead_time, about, length):
    assert path_length(lead_time, about) == length


def test_each_path_meets_each_value_in_its_share_and_later_draws_even_out_the_rest():
    drawn = _quantiles(FEW, 20, 3, draw=0)[..., 0]
    for path in drawn.T:
        assert np.unique(path, return_counts=True)[1].tolist() == [10, 4, 4, 2]
    assert len({tuple(path) for path in drawn.T}) == 3
    assert np.mean([_quantiles(FEW, 3, 1, draw) for draw in range(100)]) == pytest.approx(3.6, 0.03)


@pytest.mark.parametrize(
    ("goal", "shortage", "paths"),
    [
        (Goal(system(2, 18, 2)), 0.1, 16),
        (Goal(system(2, 99)), 0.01, 128),  # 800 shortages take 78 paths of 1,024 periods
        (Goal(system(2, 1e6 - 1)), 1e-6, 1024),
        (Goal(system(2, 0)), 1, 16),
        (Goal(system(2), 0.98), 0.005, 256),
    ],
)
def test_rare_shortages_get_more_paths(goal, shortage, paths):
    assert goal.shortage == pytest.approx(shortage)
    assert _catalogue.paths_needed(goal) == paths


def first_grid(goal, laws, monkeypatch):
    monkeypatch.setattr(_catalogue, "cheapest_level", lambda _, low, high, *__, **___: (low, high))
    return _catalogue.search_levels(sample(laws, 3), goal, ONE, Grids(8)).ravel()


def test_the_search_starts_between_the_least_demand_and_a_bound_on_the_best_level(monkeypatch):
    even = ItemLaws(np.array([[4.0, 10.0]]), np.full((1, 2), 0.5))  # 7 ± 3
    cantelli = 4 * 7 + 2 * 3 * 1.5**0.5
    assert first_grid(Goal(system(3, 1.5)), even, monkeypatch) == pytest.approx([16, cantelli + 1])
    assert first_grid(Goal(system(3, 99)), even, monkeypatch).tolist() == [16, 40]
    assert first_grid(Goal(system(3), 0.5), even, monkeypatch).tolist() == [0, 40]
    assert first_grid(Goal(system(3, 0)), even, monkeypatch).tolist() == [0, 0]
    # One in 40 is the union bound's share, and 1% of the periods are not enough to reach it.
    rare = ItemLaws(np.array([[1.0, 5.0, 90.0]]), np.array([[0.7, 0.29, 0.01]]))
    assert first_grid(Goal(system(3)), rare, monkeypatch)[1] == 4 * 5


@pytest.mark.parametrize(("fill_rate", "level"), [(0.6, 6), (0.61, 6), (0.62, 7), (0.9, 17)])
def test_the_least_level_that_reaches_a_fill_rate(fill_rate, level):
    """With no lead time a level x of 6 or more loses 0.1 (20 − x) of the mean of 3.6."""
    goal = Goal(system(0), fill_rate)
    simulated = _catalogue.search_levels(sample(FEW, 0), goal, ONE, Grids(8))
    assert abs(simulated - level) <= 1
    assert _catalogue.polish(FEW, goal, ONE, simulated, most=100)[0] == level


@pytest.mark.parametrize(("_", "lead_time", "penalty", "level", "cost"), REFERENCE[:2])
def test_a_walk_on_exact_costs_ends_at_the_best_level(_, lead_time, penalty, level, cost):
    goal = Goal(system(lead_time, penalty))
    found, (leftover, lost) = _catalogue.polish(POISSON, goal, ONE, ONE * (level - 2.3), most=500)
    assert found == level
    assert leftover + penalty * lost == pytest.approx(cost, rel=1e-5)


@pytest.mark.parametrize(("unit", "most", "level"), [(0, 500, 18.6), (1, 209, 19)])
def test_what_is_out_of_reach_of_exact_costs_is_simulated_until_it_is_known_well(unit, most, level):
    """Level 19 has 210 states."""
    levels, means = _catalogue.polish(POISSON, Goal(system(2)), unit * ONE, 18.6 * ONE, most)
    assert levels == level
    assert np.isnan(means).all()
    leftover, lost = _catalogue.settle_means(sample(POISSON, 2), system(2), levels, means)
    exact = ji.evaluate(problem(), ji.policies.BaseStock(level)).cost
    assert leftover + 9 * lost == pytest.approx(exact, rel=3 * 0.004)


def test_demand_beyond_the_level_is_lost_in_full():
    unknown = np.full((2, 1), np.nan)
    means = _catalogue.settle_means(sample(FEW, 0), system(0), 4 * ONE, unknown)
    np.testing.assert_allclose(means.ravel(), [0.5 * 4 + 0.2 * 2, 0.2 * 2 + 0.1 * 16], rtol=0.02)


def test_the_implied_penalty_is_the_newsvendors():
    """A unit between 2 and 6 is left over in 70% of the periods, and sold in the others."""
    found = _catalogue.implied_penalty(sample(FEW, 0, holding=3), ONE, 4 * ONE)
    assert found == pytest.approx(3 * 0.7 / 0.3, rel=0.05)
    assert _catalogue.implied_penalty(sample(FEW, 0), ONE, 30 * ONE) == 0


def test_a_cap_saves_what_the_exact_costs_say():
    drawn, model = sample(POISSON, 3, paths=64, penalty=4), problem(lead_time=3, penalty=4)
    level, cap, saving = _catalogue.search_capped(drawn, drawn.system, ONE, 20 * ONE)
    policies = ji.policies.BaseStock(20), ji.policies.CappedBaseStock(level.item(), cap.item())
    plain, capped = (ji.evaluate(model, policy).cost for policy in policies)
    assert capped < 1.015 * 4.60  # the optimum of Zipkin (2008)
    assert saving == pytest.approx(plain - capped, rel=0.3)
    assert np.ravel(_catalogue.search_capped(drawn, system(0), ONE, 8 * ONE)).tolist() == [8, 8, 0]


def test_the_union_bound_shares_the_chance_of_a_shortage_among_the_periods(monkeypatch):
    """5% of the periods are rarer than the 10% that may run short, but not than a quarter of it."""
    laws = ItemLaws(np.array([[1.0, 5.0, 6.0]]), np.array([[0.1, 0.85, 0.05]]))
    assert first_grid(Goal(system(3)), laws, monkeypatch)[1] == 4 * 6
    rare = ItemLaws(np.array([[5.0, 90.0]]), np.array([[0.999, 0.001]]))
    assert first_grid(Goal(system(3), 0.5), rare, monkeypatch)[1] == 4 * 90  # no bound holds


def test_a_typical_demand_leaves_out_the_periods_with_none():
    laws = ItemLaws(np.array([[0, 0.5, 0.7, 3, 9]]), np.array([[0.8, 0.07, 0.06, 0.04, 0.03]]))
    assert laws.typical() == 0.7


def test_the_paths_together_meet_every_quantile_once():
    even = ItemLaws(np.arange(12.0)[None], np.full((1, 12), 1 / 12))
    assert sorted(_quantiles(even, 4, 3, draw=0).ravel()) == list(range(12))


def test_large_demand_is_simulated_as_precisely_as_small_demand():
    large = ItemLaws(FEW.values + 1000, FEW.weights)
    means = DemandSample(system(0), large, 240, 2, None).means(np.array([[[1004.0]], [[1020.0]]]))
    np.testing.assert_allclose(np.squeeze(means[:2]), [[2.4, 16.4], [2, 0]], atol=1e-6)


def test_items_at_one_level_each_get_the_exact_means_of_their_own_law(monkeypatch):
    values = np.array([[0.0, 2, 6, 20], [1, 2, 3, 4], [0, 0, 1, 9], [0, 1, 1, 1]])
    laws, levels = ItemLaws(values, np.tile(FEW.weights, (4, 1))), np.array([5.0, 5, 5, 0])
    expected = [
        ji.evaluate(
            ji.Problem(ji.demand.pmf(FEW.weights[0], each), 1), ji.policies.BaseStock(level)
        )
        for each, level in zip(values, levels, strict=True)
    ]
    for cells in (2**16, 10):
        monkeypatch.setattr(_catalogue, "_EXACT_CELLS", cells)
        leftover, lost = _catalogue._exact_means(1, laws, levels, most=100)
        np.testing.assert_allclose(leftover + 9 * lost, [each.cost for each in expected], rtol=1e-6)


@pytest.mark.parametrize(("spread", "draws"), [(0.3, 1), (0.7, 2), (1.1, 4)])
def test_samples_are_drawn_until_the_standard_error_is_a_small_share_of_the_cost(
    spread, draws, monkeypatch
):
    """Two paths a sample, with a cost of 100 ± `spread`. A standard error of 0.4 is enough."""
    drawn = []

    def by_path(fresh, *_):
        drawn.append(fresh.draw)
        return np.array([[[[100 - spread], [100 + spread]]], [[[0], [0]]]])

    monkeypatch.setattr(DemandSample, "by_path", by_path)
    _catalogue.settle_means(sample(FEW, 0), system(0), 20 * ONE, np.full((2, 1), np.nan))
    assert drawn == list(range(1, draws + 1))


@pytest.mark.parametrize(("level", "low", "high"), [(0.5, 0, 1.5), (9, 8, 10), (200, 196, 204)])
def test_the_implied_penalty_is_measured_over_a_step_or_two_per_cent_to_each_side(level, low, high):
    def means(points):
        return Amounts(points[:, 0] ** 3, 1e3 - points[:, 0])

    made_up = SimpleNamespace(means=means, system=system(0, holding=2))
    found = _catalogue.implied_penalty(made_up, ONE, level * ONE)
    assert found == pytest.approx(2 * (high**3 - low**3) / (high - low))


@pytest.mark.parametrize(("capped", "found"), [(99.8, [9, 4, 0.2]), (99.95, [7, 7, 0])])
def test_a_cap_is_sought_for_the_demand_that_stock_can_feel_and_must_save_more_than_noise(
    capped, found, monkeypatch
):
    def cheapest_capped(_, level, mean, sd, **__):
        cut = stats.rv_discrete(values=([0, 2, 6, 2 * 7 + 1], FEW.weights[0]))
        assert np.ravel([mean, sd]) == pytest.approx([cut.mean(), cut.std()])
        return np.array([[9.0], [4.0]])

    costs = np.array([[100], [capped]])
    monkeypatch.setattr(_catalogue, "cheapest_capped", cheapest_capped)
    monkeypatch.setattr(DemandSample, "means", lambda *_: Amounts(costs, 0 * costs))
    result = _catalogue.search_capped(sample(FEW, 2), system(2), ONE, 7 * ONE)
    assert np.ravel(result) == pytest.approx(found)
