import sys

import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from tests import plain
from tests.support import REFERENCE, problem, python, zipkin


def simulate(instance, levels, **options):
    return ji.cost_curve(instance, levels, method="simulate", **options)


@pytest.mark.parametrize(("spec", "lead_time", "penalty", "level", "cost"), REFERENCE)
def test_reference_values(spec, lead_time, penalty, level, cost):
    curve = simulate(problem(spec, lead_time, penalty), range(48))
    assert curve.best_level == level
    assert abs(curve.best_cost - cost) < 4 * curve.stderr[level] < 0.005 * cost


@pytest.mark.slow
def test_all_of_zipkins_base_stock_costs():
    for instance, row in zipkin():
        curve = simulate(instance, range(48))
        assert (
            abs(curve.best_cost - row["best_base_stock"])
            < 0.01 + 4 * curve.stderr[int(curve.best_level)]
        )


@pytest.mark.parametrize(("spec", "lead_time"), [("gamma:100,60", 3), ("poisson:1e6", 50)])
def test_every_figure_against_the_plain_loop(spec, lead_time):
    instance, warmup = problem(spec, lead_time, holding=2), 77
    levels = np.array([0, 0.5, 1.0003]) * (lead_time + 1) * instance.demand.mean
    curve = simulate(instance, levels, seeds=3, periods=2111, warmup=warmup, seed=5)
    demand = ji.demand_paths(instance.demand, seeds=3, periods=2111 + warmup, seed=5)
    for index, x in enumerate(levels):
        rule = lambda position, x=x: max(x - position, 0)  # noqa: E731
        runs = np.array([plain.simulate(rule, d, lead_time, 2, 9)[warmup:] for d in demand])
        costs, near = runs[..., 3].mean(1), {"rel": 2e-3, "abs": 1e-2}
        assert curve.cost[index] == pytest.approx(costs.mean(), **near)
        assert curve.stderr[index] == pytest.approx(stats.sem(costs), abs=1e-3 * costs.mean())
        leftover = (runs[..., 1] - runs[..., 2]).mean()
        assert curve.holding_cost[index] == pytest.approx(2 * leftover, abs=1e-4 * costs.mean())
        assert curve.fill_rate[index] == pytest.approx(
            runs[..., 2].sum() / demand[:, warmup:].sum(), abs=5e-3
        )


@pytest.mark.parametrize("method", ["exact", "simulate"])
def test_ordinary_edges(method):
    def cost(spec, level, **options):
        return ji.cost_curve(problem(spec, **options), [level], method=method).cost[0]

    assert cost("pmf:1", 7) == pytest.approx(7)
    assert cost("poisson:0", 0) == 0
    assert cost("poisson:5", 0) == pytest.approx(45, rel=2e-3)
    assert cost("poisson:5", 60, holding=0) == pytest.approx(0, abs=1e-9)
    assert cost("pmf:0=.5,10000=.5", 30000) == pytest.approx(15000, rel=2e-3)


def test_the_default_range_finds_a_narrow_optimum():
    curve = ji.cost_curve(problem("poisson:1e6", 0))
    assert curve.best_cost == pytest.approx(
        10 * 1000 * stats.norm.pdf(stats.norm.ppf(0.9)), rel=5e-3
    )


def test_precision_and_law_change_neither_numbers_nor_program(compilations):
    with float64(False):
        first = simulate(problem(), range(48)).cost
    simulate(problem("lognormal:5,2"), range(48))  # what is not whole has a program of its own
    before = len(compilations)
    with float64(True):
        np.testing.assert_array_equal(simulate(problem(), range(48)).cost, first)
    for law in ("gamma:7,3", "negbin:7,3"):
        simulate(problem(law, penalty=4), range(5, 53), periods=29_999, seed=3)
    assert len(compilations) == before


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads the peak memory in Linux's units")
def test_1e8_periods_neither_drift_nor_grow():
    lines = python("""
import resource, jaxinv as ji
problem = ji.Problem(ji.demand.poisson(1000), 0)
for periods in (10**7, 10**8):
    cost = ji.cost_curve(problem, [1040.1], method="simulate", seeds=1, periods=periods).best_cost
    print(cost, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
""")
    (_, short_memory), (cost, memory) = (map(float, line.split()) for line in lines.splitlines())
    demand = np.arange(2000)
    costs, chances = (
        np.maximum(1040.1 - demand, 9 * (demand - 1040.1)),
        stats.poisson.pmf(demand, 1000),
    )
    assert abs(cost - chances @ costs) < 4 * np.sqrt(chances @ (costs - chances @ costs) ** 2 / 1e8)
    assert memory < 1.02 * short_memory


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"levels": []}, "levels is empty"),
        ({"levels": "9:3"}, "empty range"),
        ({"levels": "0:1e9"}, "number of levels"),
        ({"levels": range(10**12)}, "number of levels"),
        ({"levels": [1, np.nan]}, "levels"),
        ({"seeds": 0}, "seeds"),
        ({"periods": 2.5}, "periods"),
        ({"method": "exakt"}, "Did you mean 'exact'"),
        ({"levels": "0:999", "method": "simulate", "periods": 1e12}, "at most"),
    ],
)
def test_bad_input(options, cause):
    with pytest.raises(ji.InputError, match=cause):
        ji.cost_curve(problem(), **options)
