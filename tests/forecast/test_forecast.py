import jax
import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._pytree import take
from jaxinv.forecast import _forecast
from jaxinv.forecast._corrections import Corrections
from jaxinv.forecast._forecast import Forecast, forecast
from jaxinv.forecast._situation import FEATURES, Observed, situations_along


def test_totals_have_the_variance_of_a_level_that_drifts():
    mean, noise, doubt, drift = np.array([4.0, 9.0, 2.0, 6.0]), np.array([5.0, 12, 2, 7]), 0.1, 0.02
    ahead = np.arange(4)
    covariance = np.outer(mean, mean) * (doubt + drift * np.minimum.outer(ahead, ahead)) + np.diag(
        noise
    )
    predicted = Forecast(*map(jnp.asarray, (mean, noise, doubt, drift, 1.0)))
    expected = [covariance[1:last, 1:last].sum() for last in (2, 3, 4)]
    np.testing.assert_allclose(predicted.totals(1).variance[1:], expected, rtol=1e-5)
    np.testing.assert_allclose(predicted.periods().variance, np.diag(covariance), rtol=1e-5)


def test_the_plain_forecast_of_poisson_demand_is_poisson_times_the_season():
    sales = np.random.default_rng(0).poisson(8, (300, 40)).astype(np.float32)
    observed = Observed(sales, sales < 0, sales >= 0, np.ones_like(sales))
    pools = np.zeros((2, 40), np.int32)
    situation = take(situations_along(observed, pools), -1)
    assert situation.features.shape == (40, FEATURES)
    plain = Corrections.start(FEATURES, _forecast.OUTPUTS, 0)
    law = jax.jit(forecast)(plain, situation, np.outer([1, 2], np.ones(40))).periods()
    np.testing.assert_allclose(law.mean.mean(1), [8, 16], rtol=0.03)
    np.testing.assert_allclose(law.variance.mean(1), [8, 16], rtol=0.2)


def test_numpy_and_the_compiled_program_see_the_same_situations():
    random = np.random.default_rng(1)
    demand = random.poisson(random.uniform(0.2, 30, 12), (60, 12)).astype(np.float32)
    observed = Observed(np.minimum(demand, 20), demand >= 20, demand != 7, np.ones_like(demand))
    arguments = observed, np.array(np.divmod(np.arange(12, dtype=np.int32), 3))
    plain, compiled = situations_along(*arguments), situations_along(*jax.device_put(arguments))
    assert isinstance(plain.features, np.ndarray)
    assert isinstance(compiled.features, jax.Array)
    np.testing.assert_allclose(plain.features, compiled.features, atol=0.01)
