from typing import NamedTuple

import jax.numpy as jnp
import optax
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder, Neural
from tests.support import problem, zipkin

pytestmark = pytest.mark.heavy


def test_base_stock_on_zipkins_instances():
    for instance, row in (case for case in zipkin() if case[1]["L"] == 2 and case[1]["p"] < 20):
        tuned = ji.tune(instance, BaseStock(10.0))
        assert tuned.exact_cost == pytest.approx(row["best_base_stock"], abs=0.01)
        assert abs(tuned.cost - tuned.exact_cost) < 4 * tuned.stderr


@pytest.mark.parametrize("mean", [0.5, 5000])
def test_the_defaults_suit_any_scale(mean):
    tuned = ji.tune(problem(f"gamma:{mean},{mean / 5}", 0), BaseStock(10.0))
    assert tuned.policy.level == pytest.approx(stats.gamma(25, scale=mean / 25).ppf(0.9), rel=2e-3)


@pytest.mark.slow
def test_capped_and_constant():
    assert ji.tune(problem(), CappedBaseStock(10, 50)).cost == pytest.approx(6.119, rel=3e-3)
    constant = ji.tune(problem(penalty=39), ConstantOrder(9))
    assert 4 < constant.parameters["quantity"] < 5
    assert constant.exact_cost == pytest.approx(18.21, rel=0.01)  # Zipkin (2008)
    assert abs(constant.cost - constant.exact_cost) < 4 * constant.stderr


@pytest.mark.slow
def test_a_network_nears_the_optimum_with_whole_orders():
    tuned = ji.tune(problem(), Neural.init(problem()), steps=400)
    assert 0 <= tuned.gap < 0.005
    assert (ji.rollout(problem(), tuned.policy, [4, 9, 2, 6]).order % 1 == 0).all()


def test_a_users_policy_and_optimiser():
    class Smoothed(NamedTuple):
        level: float
        rate: float

        def order(self, state):
            return jnp.maximum(self.rate * (self.level - state.position), 0)

    tuned = ji.tune(problem(), Smoothed(10.0, 1.0), optimizer=optax.rmsprop(0.005))
    assert tuned.exact_cost < 6.316261
    assert set(tuned.parameters) == {"level", "rate"}
