"""How far a shop's demand may move as a whole."""

import numpy as np
import pytest

from jaxinv.ordering.decide._together import (
    _change_between_quarters,
    shared_levels,
    shared_variance,
)
from tests.ordering.by_hand import demand, near, sales

GROWING = np.exp(0.02 * np.arange(60))


@pytest.mark.parametrize(
    ("weekly", "year", "change"),
    [
        (GROWING, None, 13 * 0.02),
        (GROWING[:20], None, 5 * 0.02),
        (GROWING**9, None, 1),
        (GROWING**-9, None, 1),
        (GROWING, 22, 0),  # it came again a year later
        (GROWING, 23, 13 * 0.02),  # and there is not a quarter of that to see
        (np.zeros(20), None, 0),
    ],
)
def test_a_change_between_quarters_counts_unless_it_was_foreseeable(weekly, year, change):
    assert _change_between_quarters(weekly, 13, year) == near(change**2)


def test_changes_from_year_to_year_count_where_they_are_the_smaller():
    weekly = np.exp(np.cumsum([0, 0.5, -0.5, 0.6, -0.4]))
    assert _change_between_quarters(weekly, 1, 2) == near(0.1**2)


def variance(history, expected=None, trend=1.0, periods=13, weight=3, period="week"):
    expected = expected or demand([10, 10])
    both = sales(history, np.arange(len(history)), period=period)
    return shared_variance(both, expected, np.array([weight, 0]), np.full((99, 2), trend), periods)


def test_the_variance_is_what_the_items_do_not_explain_with_the_trend_and_a_bias():
    found = variance(GROWING[:52], demand([10, 10], doubt=0.03), trend=1.2)
    assert found == near((0.26**2 - 0.03) * (1 + 1 / 4) + 0.2**2 + 0.01**2)
    assert variance(GROWING[:52], demand([10, 10], doubt=0.3)) == near(0.01**2)


def test_a_short_history_is_taken_to_move_by_15_percent():
    assert variance([0, 0, *[5] * 7]) == near(0.15**2 * (1 + 1 / 3) + 0.01**2)
    assert variance([5] * 8) == near(0.01**2)


def test_days_are_summed_to_the_last_whole_weeks():
    history = [999, 999, 999, *np.repeat(GROWING[:52], 7)]
    found = variance(history, demand([10, 10], week=7), periods=91, period="day")
    assert found == near(0.26**2 * (1 + 1 / 4) + 0.025**2)


def test_only_three_years_count_and_the_variance_has_limits():
    assert variance([*[900] * 30, *[5] * 156]) == near(0.01**2)
    assert (variance(GROWING, trend=3.0), variance(GROWING, weight=0)) == (0.25, 0)


def test_shared_levels_have_a_mean_of_one_and_that_variance_over_the_first_periods():
    paths = 20_000
    levels = shared_levels(0.04, 30, (40, paths), seed=0)
    assert levels.mean(1) == pytest.approx(1, abs=3 * 0.3 / paths**0.5)
    assert np.log(levels[0]).var() == pytest.approx(0.02, rel=3 * (2 / paths) ** 0.5)
    assert np.log(levels[:30]).mean(0).var() == pytest.approx(
        0.04, rel=0.025 + 3 * (2 / paths) ** 0.5
    )
    assert np.log(shared_levels(0.04, 30, (1, 3), seed=0)).mean() == near(-0.01)
