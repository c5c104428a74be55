import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxinv.forecast._negbin import ForecastLaw


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.5), (5, 12), (80, 400), (4e5, 9e8)])
def test_the_law_is_scipys_negative_binomial(mean, variance):
    law = ForecastLaw(jnp.float32(mean), jnp.float32(variance))
    true = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    shares = np.array([0.05, 0.4, 0.8, 0.99])
    counts = true.ppf(shares)
    np.testing.assert_allclose(law.log_likelihood(counts, False), true.logpmf(counts), atol=5e-3)
    np.testing.assert_allclose(law.at_most(counts), true.cdf(counts), atol=5e-3)
    np.testing.assert_allclose(
        np.exp(law.log_likelihood(counts, True)), true.sf(counts - 1), atol=5e-3
    )
    np.testing.assert_allclose(np.round(jax.vmap(law.quantile)(shares)), counts, rtol=0.01)
    values = np.arange(counts[2], true.ppf(1 - 1e-9))
    beyond = np.average(values, weights=true.pmf(values))
    assert law.mean_from(counts[2]) == pytest.approx(beyond, rel=0.01)


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.5), (2, 9), (30, 100)])
def test_small_counts_are_exact(mean, variance):
    law = ForecastLaw(np.float64(mean), np.float64(variance))
    true, counts = stats.nbinom(mean**2 / (variance - mean), mean / variance), np.arange(4)
    np.testing.assert_allclose(law.at_most(counts), true.cdf(counts), atol=1e-9)
    np.testing.assert_allclose(law.log_likelihood(counts, False), true.logpmf(counts), atol=1e-4)


def test_a_grain_below_one_gives_less_spread_than_poissons():
    law, counts = ForecastLaw(np.float64(20), np.float64(5), 0.25), stats.poisson(80)
    demands = np.arange(14.0, 27)
    # A whole demand stands for the four quarters around it.
    edges = np.interp(4 * demands + 1.5, np.arange(200), counts.cdf(np.arange(200)))
    np.testing.assert_allclose(law.at_most(demands), edges, atol=2e-3)
    likelihood = np.exp(law.log_likelihood(demands, False))
    np.testing.assert_allclose(likelihood, 4 * counts.pmf(4 * demands), rtol=5e-3)
    beyond = counts.expect(lambda count: count / 4, lb=86, conditional=True)
    assert law.mean_from(np.float64(22)) == pytest.approx(beyond, abs=0.15)


@pytest.mark.parametrize(("mean", "variance"), [(0.2, 2), (40, 50), (1e6, 4e9)])
def test_a_quantile_is_where_the_chances_between_whole_demands_pass_the_share(mean, variance):
    law, shares = ForecastLaw(np.float64(mean), np.float64(variance)), np.array([1e-3, 0.93, 0.999])
    found = law.quantile(shares) - 0.5
    below, part = np.divmod(found, 1)
    between = law.at_most(below) + part * (law.at_most(below + 1) - law.at_most(below))
    np.testing.assert_allclose(between, shares, atol=2e-4)


@pytest.mark.parametrize(("mean", "variance"), [(0.3, 0.5), (2, 9)])
def test_the_demand_behind_a_small_sell_out_is_exact(mean, variance):
    true = stats.nbinom(mean**2 / (variance - mean), mean / variance)
    beyond = [true.expect(lb=least, conditional=True) for least in range(1, 5)]
    found = ForecastLaw(np.float64(mean), np.float64(variance)).mean_from(np.arange(1.0, 5))
    np.testing.assert_allclose(found, beyond, rtol=1e-5)


def test_the_demand_behind_a_sell_out_far_above_the_forecast_is_not_much_higher():
    least = np.array([100.0, 1e3, 1e6])
    excess = ForecastLaw(np.float64(5), np.float64(100)).mean_from(least) - least
    assert ((excess >= 0) & (excess <= 10 + 100 / 5)).all()


@pytest.mark.parametrize(("mean", "variance"), [(6, 18), (12, 60), (20, 30)])
def test_larger_counts_of_a_wide_law_are_within_the_bound_of_the_approximation(mean, variance):
    law = ForecastLaw(np.float64(mean), np.float64(variance))
    true, counts = stats.nbinom(mean**2 / (variance - mean), mean / variance), np.arange(4.0, 80)
    np.testing.assert_allclose(law.at_most(counts), true.cdf(counts), atol=3e-3)


def test_a_sell_out_that_was_all_but_impossible_keeps_a_likelihood_that_falls_with_its_size():
    found = ForecastLaw(np.float64(1e-3), np.float64(1e-3)).log_at_least(np.arange(2.0, 5))
    assert (np.diff(found) < 0).all()


def test_a_high_quantile_of_a_skewed_law_lies_beyond_six_standard_deviations():
    found = ForecastLaw(np.float64(2), np.float64(10)).quantile(np.float64(0.9999))
    assert found == pytest.approx(stats.nbinom(0.5, 0.2).ppf(0.9999), rel=0.15)
    assert found > 2 + 7 * 10**0.5
