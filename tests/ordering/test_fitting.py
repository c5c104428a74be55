import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.ordering.rule._fitting import supported
from jaxinv.ordering.rule._history import TrainingData
from jaxinv.ordering.rule._panel import panel_of
from jaxinv.ordering.shop._items import items_of

BLOCKS = np.arange(4000) % 40
NOISE = np.random.default_rng(0).normal(size=(4, 4000))


@pytest.mark.parametrize(
    ("gains", "trust"),
    [
        ([0, -0.3, -0.3, -0.3], (0, 0)),
        ([0, 0.3, 0.25, 0.25], (1, 0)),
        ([0, 0.3, 0.6, 0.4], (1, 0.5)),
        ([0, 0.3, 0.6, 0.9], (1, 1)),
    ],
)
def test_corrections_are_trusted_as_far_as_they_gain_beyond_noise(gains, trust):
    assert supported(list(NOISE - np.array(gains)[:, None]), BLOCKS) == trust


def test_training_never_draws_a_held_out_period_or_one_before_the_first_sale():
    demand = np.random.default_rng(0).poisson(5, (80, 2)) + 1
    demand[:30, 1] = 0
    sales = ji.read_sales(pd.DataFrame(demand, pd.date_range("2024-01-01", periods=80), ["a", "b"]))
    data = TrainingData(panel_of(sales, 9, {}), items_of(sales, {"lead_time": 1}), None, seed=0)
    draws = data._draws(0, 60, 5000)
    assert set(draws.periods[draws.series == 0]) == set(range(1, 60))
    assert set(draws.periods[draws.series == 1]) == set(range(31, 60))
