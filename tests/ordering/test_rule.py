import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.forecast._forecast import Forecast
from jaxinv.forecast._situation import FEATURES
from jaxinv.ordering.rule._groups import SeriesGroup
from jaxinv.ordering.rule._rule import basis_of, order_of
from jaxinv.ordering.shop._items import items_of


def group_of(count=1, **terms):
    sales = ji.read_sales(
        pd.DataFrame(np.ones((9, count)), pd.date_range("2024-01-01", periods=9)).add_prefix(
            "item "
        )
    )
    return SeriesGroup.of(items_of(sales, terms), np.ones(count, bool))


@jax.jit
def order_for(group, left, due):
    """For demand that is known to be Poisson with mean 5."""
    mean, zero = jnp.full((group.horizon, 1), 5.0), jnp.zeros(1)
    basis = basis_of(group, Forecast(mean, mean, zero, zero, zero + 1), jnp.zeros((1, FEATURES)))
    inventory = group.inventory(zero + left, jnp.array(due, float)[:, None])
    return order_of(group, basis, jnp.zeros((6, 1)), inventory)[0]


@pytest.mark.parametrize("penalty", [2, 9, 99])
def test_with_no_lead_time_the_plain_rule_is_the_newsvendors(penalty):
    group, level = (
        group_of(lead_time=0, penalty=penalty),
        stats.poisson(5).ppf(penalty / (penalty + 1)),
    )
    assert [order_for(group, left, [0]) for left in (0, 3, 50)] == [level, level - 3, 0]


def test_with_a_lead_time_it_orders_within_a_unit_of_the_optimal_policy():
    group, best = group_of(lead_time=2), ji.solve(ji.Problem(ji.demand.poisson(5), 2)).policy
    for left, due in itertools.product(range(0, 16, 3), range(0, 8, 2)):
        assert abs(order_for(group, left, [0, due, 0]) - best.orders[left, due]) <= 1
