import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.exact.iterate import _remedies
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder
from jaxinv.simulate._estimate import estimate_cost
from tests import plain
from tests.support import REFERENCE, problem


@pytest.mark.parametrize(("spec", "lead_time", "penalty", "level", "cost"), REFERENCE)
def test_reference_values(spec, lead_time, penalty, level, cost):
    result = ji.evaluate(problem(spec, lead_time, penalty), BaseStock(level))
    assert result.cost == pytest.approx(cost, abs=1e-6)
    assert result.lower <= result.cost <= result.upper < result.lower + 1e-6
    span = {0: 0, 2: 92.42, 3: 243.84}.get(lead_time)
    assert span is None or np.ptp(result.bias) == pytest.approx(span, abs=0.005)


@pytest.mark.parametrize("level", [0, 3, 7.25, 40])
def test_newsvendor(level):
    expected = stats.geom(1 / 6, loc=-1).expect(
        lambda d: np.maximum(level - d, 9 * (d - level)), maxcount=10**4
    )
    assert ji.evaluate(problem("geometric:5", 0), BaseStock(level)).cost == pytest.approx(expected)


def against_dense(law, lead_time, policy, rule):
    result = ji.evaluate(ji.Problem(ji.demand.pmf(law), lead_time, 2, 7), policy, tolerance=1e-10)
    empty = (0,) * max(lead_time, 1)
    states = [tuple(row[:lead_time]) for row in result.states.tolist()] if lead_time else []
    dense = plain.DenseChain(rule, law, lead_time, 2, 7, dict.fromkeys([empty, *states]))
    assert result.lower - 1e-9 <= dense.gain[0] <= result.upper + 1e-9
    assert result.variance == pytest.approx(dense.variance(), abs=1e-6)
    assert result._asymptotic_variance(modified=True) == pytest.approx(dense.variance(1), abs=1e-6)
    if lead_time:
        rows = [dense.states.index(state) for state in states]
        np.testing.assert_allclose(result.bias, dense.bias[rows], atol=1e-6)
        np.testing.assert_allclose(result.stationary, dense.limit[0, rows], atol=1e-8)
        total = sum(np.linalg.matrix_power(dense.matrix, t) for t in range(9)) @ dense.cost
        np.testing.assert_allclose(result.value(9), total[rows])


@pytest.mark.parametrize("seed", range(12))
def test_random_instances_against_a_dense_solve(seed):
    random, lead_time = np.random.default_rng(seed), seed % 4
    law = dict(enumerate(random.dirichlet(np.ones(random.integers(2, 6)))))
    level, cap = int(random.integers(2, 7)), int(random.integers(1, 3))
    for x in (level, level + 0.25):
        against_dense(law, lead_time, BaseStock(x), lambda s, x=x: max(x - sum(s), 0))
    against_dense(
        law,
        lead_time,
        CappedBaseStock(level + 1, cap),
        lambda s: min(cap, max(level + 1 - sum(s), 0)),
    )


@pytest.mark.parametrize(
    ("law", "level"),
    [
        ({1: 0.0, 5: 1.0}, 8),
        ({3: 0.5, 4: 0.5}, 5),
        ({0: 1e-5, 7: 1 - 1e-5}, 6),
        ({2: 0.5, 3: 0.5}, 0),
    ],
)
def test_periodic_split_and_slow_chains(law, level):
    result = ji.evaluate(ji.Problem(ji.demand.pmf(law), 2, 2, 7), BaseStock(level))
    states = [tuple(row[:2]) for row in result.states.tolist()]
    dense = plain.DenseChain(lambda s: level - sum(s), law, 2, 2, 7, states)
    np.testing.assert_allclose(dense.gain, result.cost, rtol=1e-7)
    np.testing.assert_allclose(
        result.bias, dense.bias[: len(states)], atol=0.1 if 0 in law else 1e-5
    )


def test_a_level_far_below_the_mean_sells_out_every_period():
    assert ji.evaluate(problem("poisson:100", 2), BaseStock(60)).cost == pytest.approx(
        9 * (100 - 20)
    )


def test_a_policy_whose_classes_differ_in_gain():
    class Trap:
        """Ends up ordering 1 for ever, or 2 for ever, as early demand decides."""

        def order(self, state):
            stock, due = jnp.minimum(state.on_hand, 8).astype(int), state.pipeline[0].astype(int)
            return jnp.asarray(table, float)[stock, due]

    def rule(s):
        return int(table[min(s[0], 8), s[1]])

    table = np.array([[5, 1, 2, 0, 0, 4]] * 9)  # by stock on hand and the order that is due
    table[5, 4], table[6, 3], table[7, 3] = 3, 1, 2

    law = {2: 0.5, 3: 0.5}
    dense = plain.DenseChain(rule, law, 2, 2, 7, [(0, 0)])
    assert np.ptp(dense.gain) > 1
    result = ji.evaluate(ji.Problem(ji.demand.pmf(law), 2, 2, 7), Trap())
    assert result.cost == pytest.approx(dense.gain[0])


def test_a_common_step_costs_no_more_states():
    small = ji.evaluate(problem("pmf:.6,.4", 3), BaseStock(2.5))
    large = ji.evaluate(problem("pmf:0=.6,10000=.4", 3), BaseStock(25000))
    assert large.cost == pytest.approx(10000 * small.cost)
    np.testing.assert_array_equal(large.states, 10000 * small.states)


def test_the_grid_bounds_its_error():
    instance = problem("gamma:10,4")
    truth = ji.cost_curve(instance, [37.3])
    coarse, fine = (ji.evaluate(instance, BaseStock(37.3), step=step) for step in (2, 0.25))
    assert coarse.grid_step == 2
    assert (
        coarse.lower
        < fine.lower
        < truth.best_cost
        < fine.upper + 4 * truth.stderr[0]
        < coarse.upper
    )
    assert fine.cost == pytest.approx(truth.best_cost, abs=4 * truth.stderr[0] + 0.005)


def test_failures_are_errors(monkeypatch):
    with pytest.raises(ji.TooLargeError, match=r"needs [\d,]+ states.*Simulate"):
        ji.evaluate(problem(lead_time=12), BaseStock(70))
    with pytest.raises(ji.TooLargeError, match="no bound"):
        ji.evaluate(problem(), ConstantOrder(4))
    with pytest.raises(ji.InputError, match="multiples of 1"):
        ji.evaluate(problem(), ji.policies.Neural.init(problem()))
    monkeypatch.setattr(_remedies, "MAX_SWEEPS", 6)
    with pytest.raises(ji.ConvergenceError):
        ji.evaluate(problem(), BaseStock(9))


def test_a_lead_time_beyond_numpys_64_dimensions():
    instance = problem("poisson:0.1", 70)
    solution = ji.solve(instance)
    assert solution.cost == ji.evaluate(instance, solution.policy).cost == pytest.approx(0.9)
    capped = ji.evaluate(instance, CappedBaseStock(2, 1))
    mean, stderr = estimate_cost(instance, CappedBaseStock(2, 1), seed=0, periods=2000)
    assert abs(capped.cost - mean) < 4 * stderr


def test_built_in_policies_compile_nothing(compilations):
    network = ji.policies.Rounded(ji.policies.Neural.init(problem()))
    for policy in (CappedBaseStock(19, 6), ji.solve(problem()).policy, network):
        assert ji.evaluate(problem(), policy).cost > 6.0935
    assert not compilations
