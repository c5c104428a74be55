"""`regret` on a list."""

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.learn import _runs

D = ji.demand
PROBLEMS = [
    ji.Problem(D.poisson(3), 0, shelf_life=2, waste_cost=2),
    ji.Problem(D.geometric(4), 3, 1, 19, shelf_life=5, review=2, pack=2, fixed_cost=1),
]
SIZES = {"max_level": 32, "horizon": 300, "seeds": 3, "seed": 2}


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner", [ji.learners.AgrawalJia(0.1), "gradient", "huh-2009", "textbook"]
)
def test_a_general_program_learns_as_each_problems_own_does(learner, monkeypatch):
    together = ji.regret(PROBLEMS, learner, **SIZES)
    monkeypatch.setattr(_runs, "_BRIEF", 0)
    alone = ji.regret(PROBLEMS[1], learner, **SIZES)
    assert together[1].best_level == alone.best_level
    np.testing.assert_allclose(together[1].regret, alone.regret, rtol=1e-4, atol=1e-3)
    np.testing.assert_allclose(together[1].history["level"], alone.history["level"], rtol=1e-4)
    assert not together.failures


class Echo:
    """Orders what was sold, and 5 at first. It orders nonsense where the penalty is 0."""

    def __init__(self):
        self.pipelines = set()

    def init(self, setting):
        return 5.0

    def order(self, setting, memory, state):
        self.pipelines.add((setting.lead_time, state.pipeline.shape))
        return memory * setting.penalty / setting.penalty

    def update(self, setting, memory, observation):
        return observation.sales


@pytest.mark.slow
def test_a_users_learner_sees_its_own_lead_time_and_fails_alone():
    problems = [ji.Problem(D.poisson(3), n, 1, penalty) for n, penalty in [(1, 9), (3, 9), (1, 0)]]
    found = ji.regret(problems, learner := Echo(), **SIZES)
    assert learner.pipelines == {(1, (0,)), (3, (2,))}
    assert list(found.failures) == [2]
    assert "the learner placed" in found.failures[2]
    np.testing.assert_allclose(found[0].regret, ji.regret(problems[0], Echo(), **SIZES).regret)
    assert list(found.to_frame()) == ["problem", "learner", "time", "regret", "stderr"]
    assert len(found.plot().axes[0].lines) == 2
