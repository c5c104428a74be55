"""The stores' demand together: each store's own law, and the correlation of their scores."""

import jax
import numpy as np
import pytest
from scipy import special, stats

import jaxinv as ji
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.network import _copula

SCORES = np.linspace(-_copula._REACH, _copula._REACH, _copula._POINTS)


def network(correlation, *laws):
    stores = [ji.Problem(law, 1) for law in laws]
    return ji.Network(stores, [ji.Warehouse(lead_time=2, holding=0.3)], correlation=correlation)


@pytest.mark.parametrize(
    ("law", "same", "tolerance"),
    [
        (ji.demand.poisson(5), stats.poisson(5), 0),
        (ji.demand.poisson(1e6), stats.poisson(1e6), 1e-4),
        (ji.demand.gamma(8, 4), stats.gamma(4, scale=2), 1e-2),
    ],
)
def test_the_table_has_a_laws_quantile_at_each_score(law, same, tolerance):
    usual = abs(SCORES) < 3
    found = _copula._quantiles(law)[usual]
    np.testing.assert_allclose(found, same.ppf(special.ndtr(SCORES[usual])), rtol=tolerance)
    assert (found % 1 == 0).all() == hasattr(same, "pmf")


@pytest.mark.slow
def test_the_scores_are_standard_and_correlated():
    copula, count = _copula.Copula(np.tile(SCORES, (3, 1)), 0.36), 20_000
    scores = np.asarray(copula.next(None, Stream.at(3), np.arange(1), count, count)[1])[..., 0]
    error = count**-0.5
    np.testing.assert_allclose(scores.mean(0), 0, atol=4 * error)
    np.testing.assert_allclose(np.cov(scores.T), 0.36 + 0.64 * np.eye(3), atol=4 * 2**0.5 * error)


@pytest.mark.slow
def test_draws_that_are_put_in_order_keep_their_laws_and_take_the_rank_correlation():
    count = 5_000
    stores = network(0.5, ji.demand.normal(50, 4), ji.demand.normal(90, 4))
    drawn = np.asarray(_copula.sample_together(stores, jax.random.key(0), count))
    np.testing.assert_allclose(drawn.mean(0), [50, 90], atol=4 * 4 / count**0.5)
    expected = 6 / np.pi * np.arcsin(0.5 / 2)  # Spearman's, of normal scores
    assert stats.spearmanr(drawn).statistic == pytest.approx(expected, abs=4 / count**0.5)
