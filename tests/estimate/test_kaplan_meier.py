import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

from jaxinv.estimate._counts import Counts, quantiles, record
from jaxinv.estimate._histories import common_steps, resampled_laws


def test_the_tail_reaches_across_a_gap_between_two_humps():
    demand = jnp.array([1.0] * 85 + [40.0] * 15)
    counts = jax.lax.scan(
        lambda c, d: (record(c, 25.0, jnp.minimum(d, 25)), None), Counts.empty(50.0), demand
    )[0]
    law = quantiles(counts, 100, 0.0)
    np.testing.assert_array_equal(law[:85], 1)
    assert law[85:].mean() > 1.25 * 25  # a step of one unit a refit would leave the level stuck


def test_the_estimate_is_kaplan_meier():
    random = np.random.default_rng(1)
    demand, stock = random.poisson(5, 300).astype(float), random.integers(3, 15, 300).astype(float)
    demand[0], stock[0] = 5, 9
    counts = jax.lax.scan(
        lambda c, x: (record(c, *x), None), Counts.empty(50.0), (stock, np.minimum(demand, stock))
    )[0]
    data = stats.CensoredData.right_censored(
        np.where(demand < stock, demand, stock - 0.5), demand >= stock
    )
    law, points = np.asarray(quantiles(counts, 4096, 0.0)), np.arange(9) + 0.25
    np.testing.assert_allclose(
        (law[:, None] > points).mean(0), stats.ecdf(data).sf.evaluate(points), atol=1e-3
    )


def test_a_whole_history_gives_the_same_estimate_with_each_values_own_weight():
    random = np.random.default_rng(2)
    demand, stock = random.gamma(2, 3, 500).round(1), random.uniform(2, 15, 500)
    sales = np.append(np.minimum(demand, stock), np.nan)
    laws = resampled_laws(sales[None], np.append(demand >= stock, False)[None], 2, 0)
    data = stats.CensoredData.right_censored(sales[:-1], demand >= stock)
    points = np.arange(0.05, 14)
    above = (laws.values[0, 0] > points[:, None]) @ laws.weights[0, 0]
    np.testing.assert_allclose(above, stats.ecdf(data).sf.evaluate(points))
    np.testing.assert_allclose(laws.weights.sum(-1), 1)


def test_common_steps():
    rows = np.array([[0, 6, 1e12 + 2], [0, 0, 0], np.pi * np.array([6, 10, 45]), [1, 2, np.e]])
    np.testing.assert_allclose(common_steps(rows), [6, 1, np.pi, 0])


@pytest.mark.parametrize("unit", [1e-9 * np.pi, 1e6 * np.pi])
def test_a_common_step_is_found_at_any_scale_unless_it_is_too_fine_or_only_near(unit):
    rows = [[6, 10, 45], [1, 3, 999_999], [1, 3, 1_500_001], [6, 10, 45 + 1e-8]]
    np.testing.assert_allclose(common_steps(unit * np.array(rows)), [unit, unit, 0, 0])
