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
