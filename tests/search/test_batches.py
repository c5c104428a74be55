"""`tune` on a list."""

import numpy as np
import optax
import pytest

import jaxinv as ji
from jaxinv.base._progress import unwatched
from jaxinv.model.policies._simple import CappedBaseStock
from jaxinv.optimise._levels import train_levels
from jaxinv.optimise._policy import make_schedule, train_policy
from jaxinv.search import _exact_costs, _whole

D = ji.demand


@pytest.mark.slow
def test_each_is_tuned_as_it_would_be_alone():
    problems = [
        ji.Problem(D.poisson(5), 2),
        ji.Problem(D.gamma(5, 2), 2),
        ji.Problem(D.lognormal(900, 700), 2),
        ji.Problem(D.geometric(3), 1, 1, 39),
        ji.Problem(D.poisson(3), 1, pack=2),
        ji.Problem(D.poisson(0), 1),
        ji.Problem(D.poisson(3), 3, holding=np.ones(2)),
    ]
    tuned = ji.tune(problems, "capped")
    assert list(tuned.failures) == [6]
    assert tuned[5].parameters == {"level": 0, "cap": 0}
    assert tuned[0].exact_cost == pytest.approx(6.119, rel=0.002)  # Temizöz et al. simulated it
    for problem, found in zip(problems[:6], tuned, strict=False):
        alone = ji.tune(problem, "capped")
        assert found.parameters == pytest.approx(alone.parameters, rel=1e-6)
        assert found.cost == pytest.approx(alone.cost, rel=1e-6)
        assert found.gap == alone.gap
        np.testing.assert_allclose(found.training_cost, alone.training_cost, rtol=1e-6)
    assert list(tuned.to_frame())[:4] == ["problem", "level", "cap", "cost"]


@pytest.mark.slow
def test_training_in_the_kernel_follows_training_through_the_loop():
    """The level starts far too high, so that it falls below the position between steps."""
    starts = [
        (ji.Problem(law, lead_time, 1, penalty), CappedBaseStock(9.3 * law.mean, 1.2 * law.mean))
        for law, lead_time, penalty in [(D.gamma(5, 2), 3, 39), (D.gamma(500, 90), 0, 4)]
    ]
    for at, (policy, costs) in train_levels(starts, 30, 1, unwatched):
        schedule = make_schedule(*starts[at], 30)
        expected, expected_costs = train_policy(*starts[at], None, schedule, 1, unwatched)
        assert (policy.level, policy.cap) == pytest.approx((expected.level, expected.cap), rel=1e-3)
        np.testing.assert_allclose(costs, expected_costs, rtol=1e-3)


@pytest.mark.slow
def test_training_that_diverges_fails_alone():
    problems = [ji.Problem(D.poisson(2), 1, review=review) for review in (1, 2)]
    tuned = ji.tune(problems, "base-stock", optimizer=optax.scale(np.nan), steps=30)
    assert "diverged" in tuned.failures[0]
    assert tuned[1].parameters == {"level": ji.cost_curve(problems[1]).best_level}


@pytest.mark.slow
def test_simulation_spares_exact_work_and_keeps_its_answer(monkeypatch):
    problem, evaluated = ji.Problem(D.poisson(3), 2, review=2), []

    def counted(*arguments):
        evaluated.append(arguments)
        return ji.evaluate(*arguments)

    monkeypatch.setattr(_exact_costs, "evaluate", counted)
    every, count = ji.tune(problem, "capped"), len(evaluated)
    monkeypatch.setattr(_whole, "_SWEEP_A_PERIOD", 1e-9)
    assert ji.tune(problem, "capped").parameters == every.parameters
    assert len(evaluated) - count < count
