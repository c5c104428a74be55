import io

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv import learners
from jaxinv.base._inputs import LEARNERS
from jaxinv.learn._names import build
from jaxinv.learn._protocol import FollowLearner
from jaxinv.model.system._system import System
from jaxinv.simulate._run import run
from jaxinv.simulate._stack import Stack, base_stock
from tests import plain
from tests.support import problem


@pytest.mark.parametrize("name", LEARNERS)
def test_the_contract(name):
    learner, setting = build(name, bias_bound=0.2), learners.Setting(2, 1.0, 9.0, 24.0, 400.0)
    controller = FollowLearner(learner, setting)

    @jax.jit
    def play_half(runs, first, demand):
        def play(start, path):
            return run(setting, controller, start, path, controller.signals(first, path))

        end, flows = jax.vmap(play, (0, 1), (0, 1))(runs, demand.astype(float))
        bought = runs.inventory.position + (flows.order - flows.sales).cumsum(0) + flows.sales
        return end, (flows, bought)

    random = np.random.default_rng(0)
    columns = [
        random.poisson(5, 400),
        random.gamma(2, 3, 400),
        np.zeros(400),
        random.poisson(1e6, 400),
    ]
    demand = np.transpose(columns)
    fresh = jax.vmap(lambda _: controller.start())(jnp.arange(4))
    fresh = jax.tree.map(np.asarray, fresh)
    middle, (early, _) = play_half(fresh, 0, demand[:200])
    _, (late, position) = play_half(middle, 200, demand[200:])
    for seen in (early, late):
        assert np.isfinite(seen.order).all()
        assert (seen.order >= 0).all()
    assert position.max() <= 24 * (1 + 1e-5)  # a running sum of 200 float32s

    leaves, structure = jax.tree.flatten(middle)
    np.savez(file := io.BytesIO(), *leaves)
    file.seek(0)
    restored = structure.unflatten(np.load(file).values())
    np.testing.assert_array_equal(play_half(restored, 200, demand[200:])[1][0].order, late.order)

    sold_out = np.asarray(early.sales >= early.on_hand)
    assert sold_out[:, :2].sum() > 4
    orders = play_half(fresh, 0, demand[:200] + 50 * sold_out)[1][0].order
    assert np.array_equal(orders, early.order) == (name != "uncensored")


def test_regret_is_the_cost_above_the_best_level_on_the_same_demand():
    class Fixed:
        level = 25.0

        def init(self, setting):
            return ()

        def order(self, setting, memory, state):
            return jnp.maximum(self.level - state.position, 0)

        def update(self, setting, memory, observation):
            return memory

    demand, learner = ji.demand_paths(problem().demand, seeds=3, periods=2500, seed=4), Fixed()
    for learner.level in (25.0, 12.0):  # a changed object must not meet a stale program
        result = ji.regret(problem(), learner, max_level=50, horizon=2500, seeds=3, seed=4)
        ours, best = (
            np.array(
                [plain.simulate(lambda at, x=x: max(x - at, 0), d, 2, 1, 9)[:, 3] for d in demand]
            )
            for x in (learner.level, 19)
        )
        totals = (ours - best).cumsum(1)[:, result.times - 1]
        np.testing.assert_allclose(
            [result.regret, result.stderr], [totals.mean(0), stats.sem(totals)], atol=1e-9
        )
        assert result.average_profit == pytest.approx((9 * demand - ours).mean())
    learner.level = np.nan
    with pytest.raises(ji.InputError, match="non-finite order"):
        ji.regret(problem(), learner, max_level=50, horizon=5)


@pytest.mark.slow
def test_the_headline_regrets():
    result = ji.regret(
        problem(), ["kaplan-meier", "capped"], max_level=50, horizon=10**4, seeds=128
    )
    assert result.learners["kaplan-meier"].regret[result.times == 1000] <= 110
    assert result.learners["capped"].regret[-1] < 0
    assert (
        ji.regret(problem(), "kaplan-meier", max_level=50, horizon=10**5, seeds=128).regret[-1]
        <= 450
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "room"),
    [
        ("pmf:0=.8,4=.1,7=.1", 10),
        ("pmf:2=.7,20=.3", 1.2),
        ("gamma:1000,400", 10),
        ("poisson:1e6", 1.2),
        ("gamma:.01,.01", 1.2),
    ],
)
def test_kaplan_meier_does_not_get_stuck_at_any_scale(spec, room):
    best = ji.cost_curve(problem(spec))
    levels = ji.regret(
        problem(spec), "kaplan-meier", max_level=room * best.best_level, horizon=10**4, seeds=128
    ).history["level"][-1]
    assert (
        ji.cost_curve(problem(spec), [levels.min(), levels.max()]).cost.max()
        < 1.05 * best.best_cost
    )


@pytest.mark.heavy
def test_no_trial_of_a_higher_level_is_left_running_at_the_horizon():
    """At the best level every demand is a sell-out, so only a trial shows that none is higher."""
    lumpy = problem("pmf:0=.92,6=.08", penalty=24)
    assert ji.cost_curve(lumpy, range(20)).best_level == 6
    run = ji.regret(lumpy, "kaplan-meier", max_level=60, horizon=10**4, seeds=256)
    assert (run.history["level"][-1] == 6).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "learner",
    [
        "gradient",
        learners.Gradient(optax.adam(0.003)),
        "huh-2009",
        "replay-elimination",
        "textbook",
    ],
)
def test_the_other_learners_approach_the_best_level(learner):
    levels = ji.regret(problem(), learner, max_level=50, horizon=10**4, seeds=16).history["level"][
        -1
    ]
    assert np.median(levels) == pytest.approx(19, abs=1.5)


@pytest.mark.parametrize("lead_time", [0, 1, 4])
def test_the_capped_kernel_is_the_plain_loop(lead_time):
    demand = np.random.default_rng(2).poisson(5, 103).astype(float)
    stack = Stack(System(lead_time, 1, 9), base_stock(jnp.array([27.0]), jnp.array([6.0])), 5.0)
    history, total = stack.empty(jnp.zeros(1)), 0.0
    for part in np.split(demand, [41]):
        history, totals = stack.run(history, jnp.asarray(part - 5)[:, None])
        total += totals.cost(System(lead_time, 1, 9))[0]
    assert total == plain.simulate(lambda at: min(6, 27 - at), demand, lead_time, 1, 9)[:, 3].sum()


def test_bad_input():
    for changes, cause in [
        ({"learners": "kaplan"}, "Did you mean 'kaplan-meier'"),
        ({"learners": learners.Capped}, "init, order and update"),
        ({"max_level": 0}, "max_level"),
        ({"horizon": 1e15}, "fast-forward"),
        ({"fast_forward": True}, "agrawal-jia only"),
    ]:
        with pytest.raises(ji.InputError, match=cause):
            ji.regret(problem(), **{"learners": "capped", "max_level": 9, "horizon": 9} | changes)


@pytest.mark.slow
@pytest.mark.parametrize(("optimizer", "within"), [(optax.polyak_sgd, 1.5), (optax.lbfgs, 4)])
def test_optimisers_that_need_values(optimizer, within):
    """From a start at 30. L-BFGS takes noise for curvature, so it comes less near."""
    run = ji.regret(problem(), learners.Gradient(optimizer()), max_level=60, horizon=3000, seeds=8)
    assert np.median(run.history["level"][-1]) == pytest.approx(19, abs=within)


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["adaptive", "kaplan-meier", "gradient", "huh-2009", "textbook"])
def test_orders_do_not_depend_on_the_currency(name):
    demand = np.random.default_rng(1).poisson(5, 150)

    @jax.jit
    def orders(rate):
        setting = learners.Setting(2, rate, 9 * rate, 40.0, 150.0)
        return learners.rollout(build(name), setting, demand)[1].order

    np.testing.assert_allclose(orders(64.0), orders(1.0), atol=0.01)
