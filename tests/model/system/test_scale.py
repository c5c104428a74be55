"""How large stock is in a problem, and the least sizes that the rules allow."""

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.model.demand._mixtures import Histogram
from jaxinv.model.system import _scale
from jaxinv.model.system._luck import Chance, Luck
from jaxinv.model.system._problem import expected_ahead
from tests.support import problem

SIXTEEN = ji.demand.poisson(16)
COIN = ji.demand.pmf({0: 0.5, 2: 0.5})


@pytest.mark.parametrize(
    ("model", "bound"),
    [
        (ji.Problem(SIXTEEN, 3, 2, 18), 64 + 4 * 2 * 3),  # Cantelli's
        (ji.Problem(SIXTEEN, 0), stats.poisson(16).ppf(0.9)),
        (ji.Problem(SIXTEEN, 1, penalty=999), 2 * stats.poisson(16).isf(0.0005)),
        (ji.Problem(SIXTEEN, 2, review=2, pack=5, yield_rate=0.5), 2 * (88 + 5)),
        (ji.Problem(COIN, 15, penalty=2), 22),  # 16 + 4 √2, in whole steps
        (ji.Problem(ji.demand.paths([0, 2]), 15, penalty=0.25), 16 + 16 / 2),
    ],
)
def test_the_bound_on_the_position(model, bound):
    assert _scale.position_bound(model) == bound


@pytest.mark.parametrize(
    ("rules", "size"),
    [
        ({}, 0),
        ({"fixed_cost": 100, "holding": 2}, 40),
        ({"fixed_cost": 100, "shelf_life": 4, "waste_cost": 28}, 20),
        ({"fixed_cost": 800, "shelf_life": 2}, 2 * 2 * 16),
        ({"fixed_cost": 2, "holding": 0, "penalty": 1000}, 8),
        ({"min_order": 7}, 7),
        ({"min_order": 7, "pack": 3}, 9),
        ({"pack": 3}, 3),
    ],
)
def test_a_batch_is_the_economic_one_or_what_the_rules_ask_for(rules, size):
    assert _scale.batch_size(ji.Problem(SIXTEEN, 1, **rules)) == pytest.approx(size)


def test_the_floor_of_a_curve_allows_for_the_sales_that_the_best_level_loses():
    most_lost = (8 + 4 * 2) * (4 / 2 / 2) / 8
    assert _scale.level_floor(problem("poisson:16", 3, 8, 2)) == 4 * (16 - most_lost) + 4 * 2


def test_rare_huge_demands_do_not_count_in_the_spread():
    rare = problem("pmf:2=.5,6=.499,1e6=.001", 0)
    assert _scale.bulk_moments(rare) == pytest.approx((4, 2))
    assert _scale.bulk_moments(rare, level=7000)[0] == pytest.approx(3.994 + 7)
    assert _scale.bulk_moments(rare, level=8000)[0] == pytest.approx(3.994 + 1000)
    assert _scale.typical_demand(ji.demand.pmf({0: 0.7, 1: 0.1, 5: 0.1, 9: 0.1})) == 5


def test_sums_ahead_go_round_a_cycle():
    model = problem("cycle:poisson:1/poisson:2/poisson:3")
    assert expected_ahead(model, np.array([1.0, 10, 100]), 2).tolist() == [11, 110, 101]


@pytest.mark.parametrize(
    ("fits", "too_small"),
    [
        ({"pack": 4, "min_order": 9, "max_order": 12}, 11.9),
        ({"pack": 0.1, "min_order": 0.3, "max_order": 0.3}, 0.29),
        ({"pack": 4, "max_order": 4}, 3.9),
        ({"min_order": 9, "max_order": 9}, 8.9),
    ],
)
def test_a_limit_must_leave_room_for_the_least_lot(fits, too_small):
    assert ji.Problem(SIXTEEN, **fits).max_order == fits["max_order"]
    with pytest.raises(ji.InputError, match=f"least order allowed is {fits['max_order']}"):
        ji.Problem(SIXTEEN, **fits | {"max_order": too_small})


def test_chances_that_are_printed_to_a_few_digits_are_made_to_add_up():
    chances = ji.Problem(SIXTEEN, lead_time_pmf=[0.33333] * 3).lead_time_pmf
    assert chances == pytest.approx([1 / 3] * 3, rel=1e-12)


@pytest.mark.parametrize("share", [1e-7, 0.3, 1.0])
def test_a_chance_is_exact_to_one_word(share):
    last = min(int(share * 2**32), 2**32 - 1)
    words = np.array([0, last, min(last + 1, 2**32 - 1)], np.uint32)
    assert Chance.of(share).is_met_by(words).tolist() == [True, True, share == 1]
    assert not Chance.of(0.0).is_met_by(words).any()


def test_luck_is_independent_between_paths_periods_and_purposes():
    luck = Luck.of(0, np.arange(20_000))
    draws = [luck.happens(0, 0.5), luck.happens(1, 0.5), luck.later().happens(0, 0.5)]
    draws += [np.roll(draws[0], 1), luck.thinned(1, np.full(20_000, 64.0), 0.5)]
    draws += [luck.thinned(2, np.full(20_000, 64.0), 0.5)]
    correlations = np.corrcoef(draws) - np.eye(6)
    correlations[1, 4] = correlations[4, 1] = 0  # one purpose has one draw
    assert np.abs(correlations).max() < 4 / 20_000**0.5


def test_smooth_demand_beside_a_rare_huge_one_counts_by_the_middles_of_its_cells():
    law = Histogram(np.array([1, 5, 1e6]), np.array([2.0, 2, 0]), np.array([0.5, 0.499, 0.001]))
    assert _scale.bulk_moments(ji.Problem(law), level=6) == pytest.approx((4, 2))
