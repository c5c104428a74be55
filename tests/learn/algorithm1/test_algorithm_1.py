import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.base.arrays._compat import float64
from jaxinv.learn._protocol import FollowLearner
from jaxinv.learn.algorithm1._bandit import ExactSum
from jaxinv.learn.algorithm1._fast_forward import fast_forward, survey
from jaxinv.learners import AgrawalJia, ConvexBandit, Setting
from jaxinv.simulate._run import run
from tests import plain
from tests.support import problem


@pytest.mark.parametrize(("lead_time", "top"), [(0, 20.0), (2, 50.0), (3, 64.0)])
def test_each_decision_is_the_plain_loops(lead_time, top):
    learner, horizon = AgrawalJia(0.3), 60_000
    demand = np.random.default_rng(lead_time).poisson(5, horizon).astype(float)
    expected, cuts = plain.algorithm_1(demand.tolist(), lead_time, 1, 9, top, 0.3, horizon)
    assert min(cuts.count("left"), cuts.count("right")) >= 2
    setting = Setting(lead_time, 1.0, 9.0, top, horizon)

    controller = FollowLearner(learner, setting)

    def period(now, today):
        after = run(setting, controller, now, today[None], controller.signals(0, today[None]))[0]
        return after, learner.report(setting, now.memory)["level"]

    with float64(True):
        np.testing.assert_allclose(
            jax.lax.scan(period, controller.start(), demand)[1], expected, rtol=1e-12
        )


def test_counts_pass_the_limits_of_int32_and_float32():
    start = ExactSum(jnp.float32(2**33), jnp.float32(0))
    end = jax.lax.fori_loop(0, 5000, lambda _, tally: tally.plus(jnp.float32(1)), start)
    assert float(end.value) + float(end.error) == 2**33 + 5000


def test_bias_bounds():
    def bound(name, lead_time):
        return AgrawalJia(name).bandit(Setting(lead_time, 1.0, 9.0, 50.0, 10)).bias_bound

    assert (bound("paper", 2), bound("paper", 0), bound("sharp", 2)) == (32400, 16200, 600)
    with pytest.raises(ji.InputError, match="bias_bound"):
        AgrawalJia("tight")


@pytest.mark.slow
def test_the_advice_after_no_cut_is_right():
    def run(bound):
        return ji.regret(problem(), AgrawalJia(bound), max_level=50, horizon=20_000, seeds=8)

    (note,) = run("paper").learners["agrawal-jia"].notes
    assert "1.1e+11 periods" in note
    advised = float(note.split()[-1].rstrip("."))
    assert (run(0.8 * advised).history["epoch"][-1] > 1).all()
    assert (run(1.2 * advised).history["epoch"][-1] == 1).all()


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "bound"), [("poisson:5", 1.0), ("gamma:5,2", 3.0)])
def test_fast_forward_agrees_with_period_by_period(spec, bound):
    options = {"max_level": 50, "horizon": 200_000, "seeds": 64}
    slow, fast = (
        ji.regret(problem(spec), AgrawalJia(bound), fast_forward=f, **options)
        for f in (False, True)
    )
    assert fast.approximate
    assert not slow.approximate
    # Each change of level leaves a transient, which fast-forward ignores: 1% allows for that.
    assert (
        abs(fast.regret[-1] - slow.regret[-1])
        < 4 * np.hypot(fast.stderr, slow.stderr)[-1] + 0.01 * slow.regret[-1]
    )
    assert abs(fast.history["epoch"][-1].mean() - slow.history["epoch"][-1].mean()) < 0.5


@pytest.mark.slow
def test_the_first_cut_and_the_rate_with_the_papers_constants():
    blocks = fast_forward(ConvexBandit(0.0, 50.0, 32400.0, 1e12), survey(problem(), 50.0), 4, 0)
    assert blocks.start[blocks.before.epoch > 1].min() == pytest.approx(1.2e11, rel=0.05)
    horizons = 10.0 ** np.arange(14, 23)
    regrets = [
        ji.regret(
            problem(), "agrawal-jia", max_level=50, horizon=t, seeds=4, fast_forward=True
        ).regret[-1]
        for t in horizons
    ]
    assert np.polyfit(np.log(horizons), np.log(regrets), 1)[0] == pytest.approx(0.55, abs=0.02)


def test_a_users_mdp_with_permitted_starts():
    class Lagging:
        """The state creeps towards the parameter, and costs mislead until it gets there."""

        def init(self):
            return jnp.zeros(())

        def permitted(self, state, x):
            return state == x

        def prepare(self, state, x, key):
            return jnp.where(abs(x - state) < 0.01, x, state + 0.01 * jnp.sign(x - state)), 1e3 * x

        def step(self, state, x, key):
            return state, abs(x - 0.3) + 0.01 * jax.random.normal(key)

    run = ji.learn_mdp(Lagging(), low=-1, high=1, bias_bound=0.01, horizon=20_000, seeds=4)
    assert ((run.low[-1] <= 0.3) & (run.high[-1] >= 0.3) & (run.high[-1] - run.low[-1] < 0.1)).all()
