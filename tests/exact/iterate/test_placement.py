"""A compiled loop gives what NumPy gives, in float64 whatever JAX is set to."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.exact.iterate import _placement
from jaxinv.policies import BaseStock, CappedBaseStock
from tests.support import problem

pytestmark = pytest.mark.heavy
slow = pytest.mark.slow
LAW = ji.demand.poisson(2)


def overlap(host, compiled):
    assert max(host.lower, compiled.lower) <= min(host.upper, compiled.upper) + 1e-12
    assert compiled.upper - compiled.lower <= 1e-8 * compiled.upper


@pytest.mark.parametrize(
    ("instance", "policy"),
    [
        (problem(), BaseStock(18.5)),
        pytest.param(problem(lead_time=1), BaseStock(12), marks=slow),
        pytest.param(problem("poisson:15", 3), BaseStock(9), marks=slow),
        pytest.param(problem(), CappedBaseStock(19, 6), marks=slow),
        pytest.param(ji.Problem(LAW, 1, shelf_life=2, pack=2), BaseStock(5), marks=slow),
    ],
)
def test_evaluate(instance, policy):
    host, compiled = (ji.evaluate(instance, policy, device=name) for name in ("host", "jax"))
    overlap(host, compiled)
    np.testing.assert_allclose(compiled.stationary, host.stationary, atol=1e-7)


@pytest.mark.parametrize(
    "instance",
    [
        problem(lead_time=3),
        pytest.param(problem(lead_time=0), marks=slow),
        pytest.param(problem(lead_time=1), marks=slow),
        pytest.param(ji.Problem(LAW, 2, fixed_cost=5, pack=2, review=2), marks=slow),
        pytest.param(ji.Problem(LAW, 1, shelf_life=3, waste_cost=2, issue="lifo"), marks=slow),
        pytest.param(ji.Problem(ji.demand.cycle([LAW, ji.demand.poisson(1)]), 2), marks=slow),
    ],
)
def test_solve(instance):
    overlap(*(ji.solve(instance, device=name) for name in ("host", "jax")))


def test_auto_compiles_only_large_jobs_on_an_accelerator(monkeypatch):
    monkeypatch.setattr(_placement, "on_accelerator", lambda: False)
    assert not _placement.compiles("auto", 1e12)
    monkeypatch.setattr(_placement, "on_accelerator", lambda: True)
    assert _placement.compiles("auto", 1e12)
    assert not _placement.compiles("auto", 1e4)
    assert not _placement.compiles("host", 1e12)


@pytest.mark.parametrize("driver", [ji.solve, ji.cost_curve, ji.verify])
def test_an_unknown_device_is_refused(driver):
    with pytest.raises(ji.InputError, match=r"device.*gpu"):
        driver(problem(), device="gpu")
