"""The shortest history that can be forecast."""

import numpy as np

from tests.forecast.outlooks import outlook_of


def test_one_day_of_sales_is_forecast_to_go_on():
    mean = outlook_of(np.array([[20.0], [50.0]])).demand.mean
    np.testing.assert_allclose(mean[0], [20, 50], rtol=0.3)
