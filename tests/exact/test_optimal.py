import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.search._rivals import simple_policies
from tests import plain
from tests.support import problem, zipkin


def test_the_reference_optimum_and_its_policy():
    instance = problem(lead_time=4)
    solution = ji.solve(instance)
    assert solution.cost == pytest.approx(6.835942, abs=1e-6)
    assert (
        solution.lower - 1e-7
        <= ji.evaluate(instance, solution.policy).cost
        <= solution.upper + 1e-7
    )
    demand = ji.demand_paths(instance.demand, seeds=1, periods=200_000)[0]
    batches = np.reshape(ji.rollout(instance, solution.policy, demand).cost, (100, -1)).mean(1)
    assert abs(batches.mean() - solution.cost) < 4 * stats.sem(batches)


@pytest.mark.parametrize(
    ("instance", "row"), [case for case in zipkin() if case[1]["L"] in (1, 3) and case[1]["p"] == 9]
)
def test_zipkins_figures(instance, row):
    rivals = simple_policies(instance)
    found = ji.solve(instance).cost, rivals["base-stock"].cost, rivals["myopic"].cost
    assert found == pytest.approx((row["optimal"], row["best_base_stock"], row["myopic"]), abs=0.01)
    assert found[0] <= rivals["capped"].cost <= found[1]


@pytest.mark.parametrize("seed", range(4))
def test_against_value_iteration_without_the_bounds(seed):
    law, lead_time = (
        dict(enumerate(np.random.default_rng(seed).dirichlet(np.ones(4)))),
        1 + seed % 2,
    )
    expected = plain.optimal_cost(law, lead_time, 1, 3, top=10)
    assert ji.solve(ji.Problem(ji.demand.pmf(law), lead_time, 1, 3)).cost == pytest.approx(expected)


def test_edges():
    assert ji.solve(problem(lead_time=0)).cost == pytest.approx(4.221093, abs=1e-6)
    for instance in (
        problem("pmf:5=1"),
        problem("pmf:1"),
        problem(penalty=0),
        problem("pmf:.5,.5", holding=0),
    ):
        assert ji.solve(instance).cost == pytest.approx(0, abs=1e-9)
    with pytest.raises(ji.InputError, match="no optimal policy"):
        ji.solve(problem(holding=0))
    with pytest.raises(ji.TooLargeError, match="Simulate"):
        ji.solve(problem(lead_time=12))
    with pytest.raises(ji.InputError, match="lead time 1, not 0"):
        ji.rollout(problem(lead_time=0), ji.solve(problem(lead_time=1)).policy, [1])


def test_grid_bounds_hold_the_newsvendors_optimum():
    solution = ji.solve(problem("uniform:0,10", 0), step=0.7)
    assert solution.lower < 4.5 < solution.upper < 4.6


@pytest.mark.heavy
def test_the_one_figure_that_differs_from_zipkins():
    instance = problem("geometric:5", 4, 39)
    exact = ji.cost_curve(instance, [44, 45, 46], method="exact")
    simulated = ji.cost_curve(instance, [45], method="simulate", seeds=1024, periods=500_000)
    assert exact.best_level == 45
    assert (
        abs(simulated.best_cost - exact.best_cost)
        < 3 * simulated.stderr[0]
        < 30.12 - exact.best_cost
    )
    assert int(100 * exact.cost[2]) == 3012
