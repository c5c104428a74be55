"""`exact_cost`, against `evaluate`, which is checked against plain matrices."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from jaxinv.exact.traced import _solving
from tests.support import problem

pytestmark = pytest.mark.heavy


@pytest.fixture(autouse=True)
def precise():
    with float64(True):
        yield


def evaluated(instance, level):
    return ji.evaluate(instance, ji.policies.BaseStock(level), tolerance=1e-11).cost


@pytest.mark.parametrize(
    ("law", "lead_time"),
    [
        ("poisson:5", 2),
        ("poisson:5", 0),
        ("negbin:3,4", 1),
        pytest.param("poisson:15", 2, marks=pytest.mark.slow),  # nearly always sold out
        pytest.param("geometric:2", 4, marks=pytest.mark.slow),
        pytest.param(ji.demand.pmf({3: 1.0}), 2, marks=pytest.mark.slow),  # periodic
        pytest.param(ji.demand.pmf({0: 1.0}), 2, marks=pytest.mark.slow),
        pytest.param(stats.zipf(3.5), 1, marks=pytest.mark.slow),
        (ji.demand.zero_inflated(ji.demand.pmf({2: 0.99, 10**6: 0.01}), 0.3), 3),
    ],
)
def test_every_level_costs_what_evaluate_says(law, lead_time):
    instance = ji.Problem(ji.demand.parse(law) if isinstance(law, str) else law, lead_time)
    levels = np.r_[0:21, 0.5, 11.25, 19.9]
    found = jax.vmap(lambda level: ji.exact_cost(instance, level, max_level=20))(levels)
    expected = [ji.evaluate(instance, ji.policies.BaseStock(x), step=1).cost for x in levels]
    np.testing.assert_allclose(found, expected, rtol=1e-8, atol=1e-10)


def parametric(x):
    law = ji.demand.zero_inflated(ji.demand.negbin(x[3], x[4]), x[5])
    return ji.Problem(law, 2, x[1], x[2])


def tabled(x):
    return ji.Problem(ji.demand.pmf(x[1:] / x[1:].sum(), [4, 0, 1, 30]), 1)


@pytest.mark.parametrize(
    ("build", "points"),
    [
        (parametric, [[12, 1, 9, 5, 3, 0.1], [15, 2, 4, 3, 4, 0.3], [3.5, 1, 9, 9, 4, 0.01]]),
        pytest.param(tabled, [[7.5, 1, 2, 3, 0.5], [0, 1, 1, 1, 1]], marks=pytest.mark.slow),
    ],
)
def test_gradients_agree_with_finite_differences(build, points):
    slopes = jax.vmap(jax.grad(lambda x: ji.exact_cost(build(x), x[0], max_level=15)))
    points = np.array(points)
    for point, found in zip(points, slopes(points), strict=True):
        for index, shift in enumerate(1e-4 * np.eye(len(point))):
            low = point if index == 0 else point - shift  # the level's slope is from the right
            rise = evaluated(build(point + shift), point[0] + shift[0]) - evaluated(
                build(low), low[0]
            )
            assert found[index] == pytest.approx(rise / (point + shift - low)[index], 1e-5, 1e-5)


def test_float32_and_a_mean_of_zero():
    with float64(False):
        cost = jax.value_and_grad(
            lambda mean, level: ji.exact_cost(
                ji.Problem(ji.demand.poisson(mean), 1), level, max_level=220
            )
        )
        busy, dead = cost(100.0, 215), cost(0.0, 3)
    assert busy[0].dtype == jnp.float32
    assert busy[0] == pytest.approx(evaluated(problem("poisson:100", 1), 215), rel=2e-4)
    # A rare unit of demand is off the shelf for L + 1 periods.
    np.testing.assert_allclose(dead, (3, -2), rtol=1e-4)


@pytest.mark.parametrize(
    ("family", "lead_time", "top"),
    [
        (ji.demand.poisson, 2, 40),
        pytest.param(ji.demand.geometric, 1, 120, marks=pytest.mark.slow),
        pytest.param(ji.demand.poisson, 4, 10, marks=pytest.mark.slow),  # nearly always sold out
    ],
)
def test_float32_has_an_answer_at_every_level(family, lead_time, top):
    def instance(mean, penalty):
        return ji.Problem(family(mean), lead_time, 1, penalty)

    def cost(mean, penalty, level):
        return ji.exact_cost(instance(mean, penalty), level, max_level=top)

    curve = jax.jit(jax.vmap(jax.value_and_grad(cost, 1), (None, None, 0)))
    levels = np.arange(top + 1.0)
    for mean, penalty in [(0.2, 999.0), (2.0, 9.0), (5.0, 999.0), (11.0, 1.0), (20.0, 99.0)]:
        with float64(False):
            found, by_penalty = map(np.array, curve(mean, penalty, levels))
        true = ji.cost_curve(instance(mean, penalty), levels, method="exact")
        np.testing.assert_allclose(found, true.cost, rtol=1e-4)
        np.testing.assert_allclose(by_penalty, true.lost_sales_cost / penalty, 1e-4, 1e-5)


@pytest.mark.slow
def test_float64_has_an_answer_where_nearly_every_period_sells_out():
    instance, levels = problem("poisson:13", 4), np.array([2.0, 6, 7])
    found = jax.vmap(lambda level: ji.exact_cost(instance, level, max_level=14))(levels)
    np.testing.assert_allclose(found, ji.cost_curve(instance, levels, method="exact").cost, 2e-8)


def test_no_answer_is_nan(monkeypatch):
    costs = jax.vmap(lambda level: ji.exact_cost(problem(lead_time=0), level, max_level=5))
    assert np.isnan(costs(np.array([-1, 5.5, np.nan]))).all()
    halves = ji.Problem(ji.demand.pmf({0.5: 1.0}))
    assert np.isnan(jax.jit(lambda instance: ji.exact_cost(instance, 1, max_level=1))(halves))
    monkeypatch.setattr(_solving, "_ATTEMPTS", 1)
    monkeypatch.setattr(_solving, "ROUNDS", 1)
    assert np.isnan(ji.exact_cost(problem(), 9, max_level=13))


@pytest.mark.parametrize(
    ("instance", "level", "most", "message"),
    [
        (problem("gamma:5,2"), 1, 5, "whole numbers"),
        (ji.Problem(ji.demand.pmf({0.5: 1.0})), 1, 5, "whole numbers"),
        (problem(), 6, 5, "above max_level"),
        (problem(), -1, 5, "level"),
        (problem(), [1, 2], 5, "vmap"),
        (problem(), 1, 2.5, "max_level"),
        (problem(lead_time=12), 1, 70, "states"),
    ],
)
def test_refusals(instance, level, most, message):
    with pytest.raises((ji.InputError, ji.TooLargeError), match=message):
        ji.exact_cost(instance, level, max_level=most)


def test_a_second_derivative_is_refused_rather_than_wrong():
    def cost(mean):
        return ji.exact_cost(ji.Problem(ji.demand.poisson(mean), 1), 3, max_level=3)

    with pytest.raises(ji.InputError, match="first derivatives only"):
        jax.hessian(cost)(2.0)
