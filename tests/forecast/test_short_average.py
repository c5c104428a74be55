"""The forecast leans on a short average where levels move fast, and nowhere else."""

import numpy as np
import pytest

from jaxinv.forecast import _forecaster
from jaxinv.forecast._short_average import Slope
from tests.forecast.outlooks import outlook_of

SERIES, WEEKS = 80, 26


def wandering(seed=0, series=SERIES):
    """Means that follow a random walk, so that the last is the best forecast of all later ones."""
    steps = np.random.default_rng(seed).normal(-(0.3**2) / 2, 0.3, (series, WEEKS))
    return 200 * np.exp(steps.cumsum(1))


def sold(means, seed=0):
    return np.random.default_rng(seed).poisson(means).astype(float)


def error(outlook, means):
    return np.abs(outlook.demand.mean[:3] - means).mean() / means.mean()


@pytest.fixture
def unreviewed(monkeypatch):
    def outlook(*arguments, **options):
        with monkeypatch.context() as patch:
            patch.setattr(_forecaster, "REVIEWED", 0)
            return outlook_of(*arguments, **options)

    return outlook


@pytest.mark.parametrize("frequency", ["W", "MS"])
def test_levels_that_wander_are_forecast_near_their_last_value(frequency, unreviewed):
    means = wandering()[:, :20]
    if frequency == "MS":
        means = means[:, :12]  # too few for a yearly season
    found = outlook_of(sold(means), frequency)
    assert (found.short_average > 0.8).all()
    assert error(found, means[:, -1]) < 0.7 * error(
        unreviewed(sold(means), frequency), means[:, -1]
    )


@pytest.mark.parametrize("series", [1, 3, 10, 200])
@pytest.mark.parametrize("mean", [0.3, 5, 300])
def test_steady_demand_keeps_its_forecast(series, mean, unreviewed):
    for seed in range(3):
        units = sold(mean * np.random.default_rng(seed).gamma(8, 1 / 8, (series, WEEKS)), seed)
        units[:, 0] += 1
        found = outlook_of(units, "W")
        assert not found.short_average.any()
    np.testing.assert_allclose(found.demand.mean, unreviewed(units, "W").demand.mean, rtol=1e-5)


def test_one_week_in_which_everything_sold_is_not_repeated(unreviewed):
    means = wandering()
    units = sold(means * np.where(np.arange(WEEKS) == WEEKS - 1, 2.5, 1))
    found = outlook_of(units, "W")
    assert found.short_average.all()
    assert found.demand.mean[0].sum() < 1.02 * unreviewed(units, "W").demand.mean[0].sum()
    assert found.demand.mean[0].sum() < 0.8 * units[:, -1].sum()


def test_a_week_with_little_or_no_stock_is_not_taken_for_low_demand():
    means = wandering()
    units, sold_out = sold(means), np.zeros(means.shape, int)
    sold_out[:20, -1] = 1
    units[:10, -1] = 0
    units[10:20, -1] //= 5
    found = outlook_of(units, "W", sold_out=sold_out)
    assert found.short_average.all()
    for some in (slice(10), slice(10, 20)):
        assert found.demand.mean[0, some].sum() == pytest.approx(means[some, -2].sum(), rel=0.25)


def test_a_series_with_no_recent_record_keeps_its_forecast(unreviewed):
    units = sold(wandering())
    units[0, -14:] = np.nan
    found = outlook_of(units, "W")
    assert found.short_average.all()
    expected = unreviewed(units, "W").demand.mean[:, 0]
    np.testing.assert_allclose(found.demand.mean[:, 0], expected, rtol=1e-4)


def test_the_standard_error_is_that_of_a_regression():
    random = np.random.default_rng(0)
    gaps, noise = random.normal(size=(2, 300, 1, 300))
    found = Slope.of(gaps, 0.7 * gaps + 2 * noise, np.ones_like(gaps))
    assert found.standard_error == pytest.approx(2 / 300, rel=0.15)
    assert found.share == pytest.approx(0.7, abs=3 * 2 / 300)


def test_one_wild_sale_is_not_believed_and_leaves_the_other_series_alone():
    units = sold(wandering())
    usual = outlook_of(units, "W").demand.mean[0]
    largest = units[:, -1].argmax()
    highest = units[largest].max()
    units[largest, -1] = 20 * highest
    found = outlook_of(units, "W").demand.mean[0]
    assert found[largest] < 4 * highest
    assert np.median(found / usual) == pytest.approx(1, abs=0.08)


def test_a_file_that_is_first_tried_on_a_sample_is_corrected_whole(unreviewed):
    means = wandering(series=2500)
    errors = [error(each(sold(means), "W"), means[:, -1]) for each in (outlook_of, unreviewed)]
    assert errors[0] < 0.7 * errors[1]
