import jax
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.learners import Adaptive, Setting, rollout
from tests.support import problem


def runs(demand, guess=None, lead_time=0, penalty=9.0):
    setting = Setting(lead_time, 1.0, penalty, np.inf, float(demand.shape[1]))
    return jax.jit(jax.vmap(lambda path: rollout(Adaptive(guess), setting, path)[1]))(demand)


@pytest.mark.slow
def test_with_no_guess_it_finds_any_scale_and_follows_it():
    scales = np.repeat([0.1, 3, 5000, 1e6], 16)[:, None]
    course = np.repeat([1, 4, 0.5, 0], 300)
    demand = np.random.default_rng(0).gamma(4, 0.25, (64, 1200)) * scales * course
    stock = np.asarray(runs(demand).on_hand) / scales
    newsvendor = 1.670  # the 90% quantile of that gamma law
    for start in (0, 300, 600):
        held = stock[:, start + 40 : start + 300].reshape(4, -1).mean(1)
        np.testing.assert_allclose(held, newsvendor * course[start], rtol=0.12)
    assert np.isfinite(stock).all()


@pytest.mark.slow
def test_it_sees_a_tail_of_one_period_in_two_thousand():
    demand = np.where(np.random.default_rng(0).random((8, 60_000)) < 5e-4, 9.0, 3.0)
    stock = np.asarray(runs(demand, 3.0, penalty=1e5).on_hand)[:, -1]
    assert (stock >= 9).all()
    assert (stock <= 12).all()


@pytest.mark.slow
def test_with_the_right_guess_it_soon_beats_the_best_level(cli):
    line = "learn --demand poisson:5 --lead-time 2 --learner adaptive --guess 5"
    _, content, message = cli(f"{line} --horizon 1e3 --seeds 128 --json")
    run = content["learners"]["adaptive"]
    assert run["regret"][-1] + 3 * run["stderr"][-1] < 0
    assert "max-level" not in message


def test_the_other_learners_say_that_they_need_a_range():
    with pytest.raises(ji.InputError, match="capped needs a max_level"):
        ji.regret(problem(), ["adaptive", "capped"], horizon=10)
    with pytest.raises(ji.InputError, match="max_level"):
        rollout(ji.learners.Gradient(), Setting(0, 1.0, 9.0, np.inf, 5.0), np.ones(5))
    with pytest.raises(ji.InputError, match="guess"):
        Adaptive(0)
