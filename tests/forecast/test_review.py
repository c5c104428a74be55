"""The parts of the review that decides how far a forecast leans on the latest sales."""

import numpy as np
import pytest

from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._short_average import Review, ShortAverage, Slope, _shared_rise
from jaxinv.forecast._situation import Observed


@pytest.mark.parametrize(
    ("seen", "expected", "rise"),
    [
        ([15, 15], [10, 10], 1.5),
        ([5, 5], [10, 10], 1),
        ([9, 9], [0.5, 0.5], 1),
        ([10, 1000], [10, 10], (1 + 3) / 2),
        ([10, 10, 10, 2000], [10, 10, 10, 1000], (1 + 1 + 1 + 2) / 4),
    ],
    ids=["a rise", "a fall", "slow series", "an outlier", "a large series"],
)
def test_the_rise_that_all_series_share(seen, expected, rise):
    assert _shared_rise(np.array(seen, float), np.array(expected, float)) == pytest.approx(rise)


def test_the_average_fades_whether_or_not_a_period_was_seen():
    before = ShortAverage(np.array([8.0, 8.0]), np.array([2.0, 2.0]))
    after = before.after(np.array([5.0, 5.0]), np.array([3.0, 3.0]), np.array([True, False]))
    np.testing.assert_allclose(after, [[2 + 5, 2], [0.5 + 3, 0.5]])


def test_a_gap_has_an_own_part_and_a_shared_one():
    # Levels of 10 and 30, in a season of 2, against forecasts of 20: together they have doubled.
    average = ShortAverage(np.array([20.0, 60.0]), np.array([2.0, 2.0]))
    gaps = average.gaps(np.full((1, 2), 20.0), np.full((1, 2), 2.0))[:, 0]
    np.testing.assert_allclose(gaps, np.array([[-10, 10], [10, 30]]) * 2 / 2.02 * 20 / 21)


@pytest.mark.parametrize("shape", [(9, 2, 1), (1, 2, 9)])
def test_the_slope_is_that_of_least_squares_with_the_jackknifes_error(shape):
    gaps, errors, weights = np.random.default_rng(0).uniform(0.5, 2, (3, *shape))

    def fitted(kept):
        x, y, w = (part[kept].ravel() for part in (gaps, errors, weights))
        return np.linalg.lstsq((x * w**0.5)[:, None], y * w**0.5)[0][0]

    group = np.indices(shape)[np.argmax(shape)]
    whole, without = fitted(group >= 0), np.array([fitted(group != at) for at in range(9)])
    assert Slope.of(gaps, errors, weights) == pytest.approx(
        (whole, np.hypot.reduce(without - whole))
    )


def review(first, later, shared=0.0, periods=4, series=8):
    """Errors that are exactly these shares of the gaps, in the next period and in later ones."""
    own = np.ones((periods, 3, series))
    errors = own * np.array([first, later, later])[:, None]
    average = ShortAverage(np.array([20.0, 60.0]), np.array([2.0, 2.0]))
    return Review(np.array([own, errors / shared if shared else 0 * own]), errors, own, average)


@pytest.mark.parametrize(
    ("given", "weight"),
    [
        (review(0.8, 0.9), 0.8),
        (review(0.8, 0.5), 0.5),
        (review(0.8, -0.5), 0),
        (review(1.4, 1.4), 1),
        (review(0.375, 0.9), 0.375 / 2),
        (review(0.29, 0.9), 0),
        (review(0.8, 0.9, periods=3, series=20), 0),
        (review(0.8, 0.9, series=7), 0),
    ],
)
def test_the_weight_is_what_was_clearly_earned_and_lasted(given, weight):
    assert given.weight == pytest.approx(weight)


def test_doubt_lowers_the_next_periods_share_and_raises_the_later_ones():
    noise = np.array([1, -1, 1, -1])[:, None] * 0.1  # its jackknife's error is 0.2 / 3
    unclear, brief = review(0.475, 0.9), review(0.8, 0.4)
    unclear.errors[:, 0] += noise
    brief.errors[:, 1:] += noise[:, None]
    assert (unclear.weight, brief.weight) == pytest.approx((0.475 / 2, 0.4 + 0.4 / 3))


@pytest.mark.parametrize(("shared", "counted"), [(0, 0), (0.5, 0.5), (0.9, 0.8)])
def test_a_shared_rise_counts_for_no_more_than_own_movements(shared, counted):
    plain = Forecast(np.full((1, 2), 20.0), np.full((1, 2), 20.0), 0, 0, 1)
    moved, weight = review(0.8, 0.8, shared).applied_to(plain, np.full((1, 2), 2.0))
    closed = 0.8 * np.array([-10, 10]) + counted * np.array([10, 30])
    assert weight == pytest.approx(0.8)
    np.testing.assert_allclose(moved.mean[0], 20 + closed * 2 / 2.02 * 20 / 21)


def test_past_forecasts_are_set_beside_what_came():
    # A rising series, one with an outlier, one that had not sold yet, and one that had no stock.
    sales = np.array([[4, 9, 0, 9], [12, 900, 70, 0], [0, 0, 0, 0], [0, 0, 0, 0], [0, 0, 0, 0]])
    known, sold_out = np.tile(np.arange(5)[:, None] < 2, 4), np.zeros((5, 4), bool)
    sold_out[1, 3] = True
    nine = Forecast(np.full((3, 4), 9.0), np.full((3, 4), 9.0), 0.0, 0.0, 1.0)
    observed = Observed(sales.astype(float), sold_out, known, np.ones((5, 4)))
    found = Review.of([nine, nine], np.array([[True, True, False, True]] * 2), observed)
    gap = (4 - 9) / 1.02 * 9 / 10
    np.testing.assert_allclose(found.errors[1, 0, :2], [3, 3 * (9 + 2) - 9], atol=1e-5)
    np.testing.assert_allclose(found.weights[1, 0], [1 / (18 + gap + 2), 1 / 20, 0, 0])
    assert not found.weights[0].any()  # there was no average yet
    np.testing.assert_allclose(found.average.demand, [1 + 12, 2.25 + 33, 70, 2.25])


def reviewed(sales, started, mean=2.0, sold_out=False):
    """One series, whose forecast is always Poisson's with this mean."""
    sales = np.c_[[*sales, 0, 0, 0]].astype(float)
    known, means = np.c_[: len(sales)] < len(started), np.full((3, 1), mean)
    observed = Observed(sales, known & sold_out, known, np.ones(sales.shape))
    return Review.of([Forecast(means, means, 0, 0, 1)] * len(started), np.c_[started], observed)


def test_periods_before_the_first_sale_are_in_no_average_and_are_not_scored():
    found = reviewed([0, 1, 5, 5], [False, False, False, True])
    assert np.ravel(found.average) == pytest.approx([1 / 16 + 5 / 4 + 5, 1 / 16 + 1 / 4 + 1])
    assert (found.weights[:, 0, 0] > 0).tolist() == [False, False, False, True]


def test_a_rise_that_the_average_has_seen_makes_room_for_a_larger_surprise():
    gap = (10 - 2) / 1.02 * 2 / 3
    assert reviewed([10, 900], [True, True]).errors[1, 0] == pytest.approx(3 * (2 + gap + 2) - 2)


def test_a_slow_series_first_outlier_is_believed_up_to_three_times_its_forecast_and_two():
    assert reviewed([50], [True], mean=0.2).average.demand == pytest.approx(3 * (0.2 + 2))


def test_a_sell_out_of_one_unit_stands_for_the_mean_of_all_demand_that_is_not_zero():
    found = reviewed([1], [True], sold_out=True)
    assert found.average.demand == pytest.approx(2 / (1 - np.exp(-2)), rel=1e-4)


def test_a_forecast_stays_as_it_is_if_the_average_has_earned_nothing():
    assert review(0.1, 0.1).applied_to("the forecast", None) == ("the forecast", 0)
