"""Every runner returns, or raises one of the package's own errors, whatever it is given."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import jaxinv as ji
from jaxinv.exact.iterate import _remedies
from jaxinv.policies import BaseStock, CappedBaseStock, ConstantOrder, MinMax
from jaxinv.search import _curve
from tests.support import problem

sizes = st.sampled_from([1, 3, 0, 0.4, 7.5, 1e-18, 1e8, 1e12])
anything = sizes | st.sampled_from([-1, 1e13, 1e300, np.nan, np.inf, "x", None, [1, 2]])
SPECS = (
    "poisson:1 poisson:0 poisson:.1 poisson:1e12 gamma:2,1 gamma:1e-9,1e9 pmf:3=1 uniform:0,1e12"
)
problems = st.builds(
    problem,
    st.sampled_from([*SPECS.split(), "pmf:0=.99,1e12=.01", "lognormal:1,1e3"]),
    st.sampled_from([1, 0, 70, 1000]),
    sizes,
    sizes,
)
POLICIES = [BaseStock, ConstantOrder, lambda x: CappedBaseStock(x, 1), lambda x: MinMax(0, x)]
SALES = pd.DataFrame(
    {"a": np.arange(30) % 3, "b": 0, "c": 1e12}, pd.date_range("2024-01-01", periods=30)
)
RUNNERS = {
    "exact curve": lambda p, x, y: ji.cost_curve(p, [x], method="exact", step=y),
    "evaluate": lambda p, x, y: [
        attempt(lambda m=m: ji.evaluate(p, m(x), step=y)) for m in POLICIES
    ],
    "solve": lambda p, x, y: ji.solve(p, step=y, tolerance=x),
    "myopic": lambda p, x, y: ji.policies.myopic(p, step=y),
    "demand_paths": lambda p, x, y: ji.demand_paths(p.demand, seeds=9, periods=y, seed=x),
    "recommend": lambda p, x, y: ji.recommend(
        SALES, lead_time=min(p.lead_time, 1), holding=x, penalty=y
    ),
}
COMPILING = {
    "curve": lambda p, x, y: ji.cost_curve(
        p, None if y is None else [x], seeds=2, periods=9, step=y
    ),
    "tune": lambda p, x, y: ji.tune(p, CappedBaseStock(x, y), steps=2),
    "regret": lambda p, x, y: ji.regret(p, "agrawal-jia", max_level=x, horizon=9, seeds=2),
    "fast-forward": lambda p, x, y: ji.regret(
        p, "agrawal-jia", max_level=x, horizon=1e9, seeds=2, fast_forward=True
    ),
    "verify": lambda p, x, y: ji.verify(p, max_level=x),
    "backtest": lambda p, x, y: ji.backtest(
        SALES, "gradient", lead_time=p.lead_time, holding=x, penalty=y
    ),
}


def attempt(runner, *arguments):
    with contextlib.suppress(ji.InputError, ji.ConvergenceError):
        runner(*arguments)


@pytest.fixture(autouse=True)
def _give_up_sooner(monkeypatch):
    monkeypatch.setattr(_remedies, "MAX_SWEEPS", 300)


@pytest.mark.slow
@pytest.mark.parametrize("name", RUNNERS)
@settings(max_examples=60, suppress_health_check=["function_scoped_fixture"])
@given(instance=problems, x=anything, y=st.none() | anything)
@example(instance=problem(), x=9, y=1e-18)
def test_runners_on_the_host(name, instance, x, y):
    attempt(RUNNERS[name], instance, x, y)


@pytest.mark.slow
@pytest.mark.parametrize("name", COMPILING)
@settings(max_examples=8, suppress_health_check=["function_scoped_fixture"])
@given(instance=problems.filter(lambda p: p.lead_time < 2), x=anything, y=st.none() | anything)
@example(instance=problem(), x=1e8, y=1)
@example(instance=problem("poisson:.1", 70), x=2, y=1)
def test_runners_that_compile(name, instance, x, y):
    attempt(COMPILING[name], instance, x, y)


@pytest.mark.parametrize("make", POLICIES)
@pytest.mark.parametrize("runner", [ji.evaluate, ji.tune])
def test_a_policy_with_two_levels_is_refused_where_one_is_needed(runner, make):
    with pytest.raises(ji.InputError):
        runner(problem(), make(np.array([1.0, 2.0])))


@pytest.mark.parametrize("lead_time", [8, 1000])
def test_a_refusal_for_size_comes_before_the_work(lead_time, monkeypatch):
    monkeypatch.setattr(_curve, "best_level", pytest.fail)
    with pytest.raises(ji.TooLargeError, match="states"):
        ji.cost_curve(problem(lead_time=lead_time), method="exact")
