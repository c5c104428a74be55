"""The parts that seasons are fitted with, on numbers that can be worked by hand."""

import itertools

import numpy as np
import pytest

from jaxinv.forecast.seasons import _drivers, _recurring, _years
from jaxinv.forecast.seasons._calendar import NO_SLOT, Calendar
from jaxinv.forecast.seasons._index import IndexFit


def fit_of(*rows, period="month", items=None):
    sales = np.array(rows, np.float32)
    numbers = np.arange(sales.shape[1])
    calendar = Calendar(period, numbers, numbers % 7, numbers % 12)
    items = np.arange(len(sales)) if items is None else np.array(items)
    return IndexFit(np.nan_to_num(sales), sales < 0, ~np.isnan(sales), calendar, items)


@pytest.mark.parametrize("departures", [[3, 3, 3], [2, 3, 7], [0, 0, 9], [5, -4, 1]])
def test_agreement_is_the_mean_product_of_two_departures_over_their_squared_mean(departures):
    each = np.array(departures, float)
    product = np.mean([a * b for a, b in itertools.combinations(each, 2)])
    found = _recurring.agreement(each.sum(), each @ each, np.float64(3), np.float64(3))
    assert found == pytest.approx(max(product / each.mean() ** 2, 0))


def test_a_period_departs_as_the_others_of_its_slot_did():
    """10 are expected. Slot 0 has met an excess of 6 twice, and slot 1 one of 8 once."""
    excess = np.array([[6.0, 0, 6, 0, 8, 0]])
    slots = np.array([0, NO_SLOT, 0, NO_SLOT, 1, NO_SLOT, 0, 1, 2, NO_SLOT])
    found = _recurring.departures(excess, np.full((1, 6), 10.0), slots)[0]
    # A single occurrence gives up three times the noise, as a share of its square.
    noise = (3 * 6**2 + 2 * 8**2) / 2 / 6
    alone = [size / 10 * (1 - 3 * noise / size**2) for size in (6, 8)]
    np.testing.assert_allclose(
        found, np.maximum([alone[0], 0] * 2 + [0, 0, 0.6, alone[1], 0, 0], 0)
    )


@pytest.mark.parametrize(("estimate", "kept"), [(5.9, 0), (-12, -9), (60, 59.4), (0, 0)])
def test_an_estimate_counts_only_beyond_three_standard_errors(estimate, kept):
    assert _recurring._beyond_chance(np.float64(estimate), np.float64(4)) == pytest.approx(kept)


@pytest.mark.parametrize(
    ("came_true", "prior", "beliefs"),
    [([0.5, 0.5], 0, [0.5, 0.5]), ([0.2, 0.9], 1, [0.2, 0.9]), ([-1, 3], 0, [0, 1])],
)
def test_a_guess_is_believed_as_far_as_it_has_come_true(came_true, prior, beliefs):
    guess, expected = np.tile([0.5, -0.5], (2, 48)), np.full((2, 96), 1e4)
    excess = np.array(came_true)[:, None] * guess * expected
    found = _recurring._belief(guess, excess, expected, prior)
    np.testing.assert_allclose(found, beliefs, atol=1e-3)


def test_a_guess_that_was_never_tried_keeps_its_prior():
    nothing = np.zeros((1, 96))
    assert _recurring._belief(nothing, nothing, nothing + 10, 0.7) == pytest.approx(0.7)


def test_a_large_series_weighs_as_its_root_and_no_more_than_thirty_usual_ones():
    sizes = np.array([4, 9, 9, 100, 10_000])
    weights = fit_of(*np.outer(sizes - 1, np.ones(3))).weights()[:, 0]
    np.testing.assert_allclose(weights * sizes, [2, 3, 3, 10, 270**0.5], rtol=1e-6)


@pytest.mark.parametrize(
    ("items", "pools"), [([0, 1, 2], [[0, 1, 2]]), ([0, 1, 1], [[0, 1, 1], [0, 1, 2]])]
)
def test_series_are_pooled_by_item_only_if_some_item_has_several(items, pools):
    assert np.array(fit_of([1], [2], [3], items=items).pools()).tolist() == pools


def test_near_either_end_a_series_is_measured_against_its_first_or_last_whole_year():
    months = np.arange(30.0)
    found = fit_of(np.where(months < 4, np.nan, months)).yearly_expected()[0]
    np.testing.assert_allclose(found, months.clip(4 + 6, 29 - 6) * (months >= 4), rtol=1e-5)


@pytest.mark.parametrize(("months", "is_enough"), [(13, False), (14, True)])
def test_a_season_needs_clearly_more_than_a_year(months, is_enough):
    assert _years.is_long_enough(fit_of(np.ones(months))) == is_enough


def test_a_periods_time_of_year_comes_from_the_other_years():
    """Place 0 was seen in two years, place 1 in one, and place 2 in none."""
    ratios = np.array([[0.2, 0.5, 0.6], [0.1, 0.3, -0.1]])
    year = _years.Year(np.array([0, 1, 3]), np.array([0, 1, 0]), ratios, None)
    calendar = Calendar("month", np.arange(7), None, np.arange(7) % 3)
    (smooth, rest), has_other = _years._of_other_years(calendar, year)
    assert has_other.tolist() == [True, False, False, True, True, False, True]
    # With no other year the smooth part is the period's own. Two count as far as they agree.
    np.testing.assert_allclose(smooth, [0.6, 0.5, 0.55, 0.2, 0.5, 0.6, 0.2 * 0.6 / 0.4], rtol=1e-6)
    np.testing.assert_allclose(rest, [-0.1, 0, 0, 0.1, 0.3, 0, 0], rtol=1e-6)


def test_drivers_multiply_within_limits():
    inputs = [np.array([1.0, 0, 99, 0]), np.array([2.0, 0, 0, 99])]
    found = _drivers.factor_of(np.array([0.5, -0.4]), inputs)
    np.testing.assert_allclose(np.log(found), [0.5 - 0.8, 0, 4, -7], rtol=1e-6)


def promoted(effects, size=1.0):
    """Demand of about 50, for which a driver of this `size` is on in every fifth period."""
    on = np.tile(np.arange(600) % 5 == 0, (len(effects), 1))
    sales = np.random.default_rng(0).poisson(50 * np.exp(np.array(effects)[:, None] * on))
    return fit_of(*sales, period="week"), [np.float32(size * on)]


@pytest.mark.parametrize("size", [0.01, 1, 300])
def test_a_drivers_effect_and_its_spread_over_the_series_do_not_depend_on_its_unit(size):
    effects = np.linspace(0.4, 0.6, 9)  # a far wider spread is partly taken for noise
    fit, drivers = promoted(effects, size)
    pooled = _drivers.add_drivers(fit, drivers, None)
    assert pooled.means * size == pytest.approx(0.5, abs=0.05)
    assert pooled.spreads**0.5 * size == pytest.approx(effects.std(), rel=0.25)
    # Each series has 6,000 units on offer, and so a standard error of 0.015.
    np.testing.assert_allclose(np.log(fit.index[:, 0]), effects, atol=0.06)


def test_a_prior_as_strong_as_the_data_takes_an_effect_half_of_the_way():
    fit, drivers = promoted([0.0])
    information = 600 * 50 * 0.2 * 0.8
    own, drawn = (
        _drivers.regress(fit, drivers, 35, np.array([prior]), np.array([0.04]), np.zeros(1, int))
        for prior in (1e6, 1 / information)
    )
    assert drawn == pytest.approx((own + 0.04) / 2, abs=0.003)
