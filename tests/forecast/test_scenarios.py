"""Paths drawn from a forecast, means that are given, and the loss that fits corrections."""

import numpy as np
import pytest
from scipy import stats

from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecast import OUTPUTS, Forecast, misfit
from jaxinv.forecast._forecaster import Forecaster
from jaxinv.forecast._situation import FEATURES, Observed
from tests.forecast.outlooks import outlook_of

MEAN, NOISE = np.array([[20.0], [40.0], [10.0]]), np.array([[30.0], [120.0], [10.0]])


def forecast(doubt=0.0, drift=0.0, grain=1.0, noise=NOISE):
    return Forecast(MEAN, noise, *np.array([[doubt], [drift], [grain]]))


@pytest.mark.parametrize(
    "given",
    [forecast(), forecast(0.02), forecast(0.01, 0.02), forecast(grain=0.25, noise=NOISE / 4)],
    ids=["noise", "doubt", "drift", "steadier than Poisson's"],
)
def test_paths_have_the_forecasts_means_and_covariances(given):
    paths = given.scenarios(40_000, np.random.default_rng(0))[..., 0]
    np.testing.assert_allclose(paths.mean(1), MEAN[:, 0], rtol=0.008)  # four standard errors
    np.testing.assert_allclose(paths.var(1), given.periods().variance[:, 0], rtol=0.04)
    np.testing.assert_allclose(paths.cumsum(0).var(1), given.totals().variance[:, 0], rtol=0.04)


def test_a_shared_factor_moves_each_path_in_its_own_period():
    shared = np.tile([[1, 3], [2, 1], [0, 2]], 5000)
    paths = forecast().scenarios(10_000, np.random.default_rng(0), shared)
    means = paths.reshape(3, 5000, 2).mean(1)
    np.testing.assert_allclose(means, [[20, 60], [80, 40], [0, 20]], rtol=0.02)


def test_given_means_keep_the_noise_of_each_unit():
    changed = forecast().with_means(np.array([[60.0], [np.nan], [5.0]]))
    assert (changed.mean.ravel().tolist(), changed.noise.ravel().tolist()) == (
        [60, 40, 5],
        [90, 120, 5],
    )


def negative_binomial(mean, variance):
    return stats.nbinom(mean**2 / (variance - mean), mean / variance)


FIRST, SECOND, BOTH = (negative_binomial(*each) for each in ((20, 30), (40, 120), (60, 150)))


@pytest.mark.parametrize(
    ("periods", "sold_out", "known", "likelihood"),
    [
        (1, [0, 0], [1, 1], FIRST.logpmf(17)),
        (2, [0, 0], [1, 1], (FIRST.logpmf(17) + SECOND.logpmf(45) + BOTH.logpmf(70)) / 2),
        (2, [0, 1], [1, 1], (FIRST.logpmf(17) + SECOND.logsf(44) + BOTH.logpmf(70)) / 2),
        (2, [1, 1], [1, 1], (FIRST.logsf(16) + SECOND.logsf(44)) / 2),
        (2, [1, 0], [0, 1], SECOND.logpmf(45) / 2),
    ],
    ids=["one period", "and the total", "half sold out", "all sold out", "one not known"],
)
def test_the_misfit_is_minus_the_log_likelihood(periods, sold_out, known, likelihood):
    flags = (np.array([*each, 1], bool)[:, None] for each in (sold_out, known))
    coming = Observed(np.array([[17.0], [45.0], [3.0]]), *flags, None)
    found = misfit(forecast(), coming, np.array([[17.0], [53.0], [3.0]]), np.array([periods]))
    assert found == pytest.approx(-likelihood, abs=3e-3)


@pytest.fixture(scope="module")
def outlook():
    """A steady item, one with lumps, and one that never sold."""
    lumpy = np.resize([2] * 9 + [40], 120)
    return outlook_of(np.array([np.full(120, 6.0), lumpy, np.zeros(120)]))


def test_an_outlooks_paths_have_lumps_and_nothing_of_a_dead_item(outlook):
    paths = outlook.scenarios(5, 4000, np.random.default_rng(0))
    np.testing.assert_allclose(paths.mean((0, 1))[:2], outlook.demand.mean[:5, :2].mean(0), 0.06)
    assert not paths[..., 2].any()


def test_own_forecasts_replace_the_lumps_and_bring_a_new_item_to_life(outlook):
    own = np.full((3, 8), np.nan)
    own[1:, :2] = 9
    given = outlook.with_forecasts(own)
    assert given.alive.all()
    np.testing.assert_allclose(given.demand.mean[:, 0], outlook.demand.mean[:, 0])
    np.testing.assert_allclose(given.demand.mean[:2, 1:], 9)
    assert given.demand.mean[2, 1] == outlook.regular.mean[2, 1]
    # Nothing else is known of the new item: it is Poisson's, and may be off by a third.
    np.testing.assert_allclose(given.demand.periods().variance[:3, 2], [18, 18, 0], atol=1e-4)


def test_a_series_with_nothing_recorded_starts_from_the_median_of_the_others():
    units = np.outer([4, 10, 90, np.nan], np.ones(60))
    np.testing.assert_allclose(outlook_of(units).situation.view.levels[3], 10, rtol=0.01)


def test_a_short_average_has_no_weight_in_an_own_forecast(outlook):
    own = np.where([[True], [False], [False]], np.ones(8), np.nan)
    given = outlook._replace(short_average=np.full(3, 0.7)).with_forecasts(own)
    assert given.short_average.tolist() == [0, 0.7, 0.7]


def test_a_trend_is_damped_and_starts_from_one(outlook):
    view = outlook.situation.view
    situation = outlook.situation._replace(view=view._replace(slopes=0 * view.slopes + 0.03))
    plain = Forecaster(None, Corrections.start(FEATURES, OUTPUTS, 0), None)
    growth = np.diff(np.log(plain.trend(outlook._replace(situation=situation))[:, 0]), prepend=0)
    np.testing.assert_allclose(growth, [0, *(0.03 * 0.9 ** np.arange(7))], atol=1e-6)
