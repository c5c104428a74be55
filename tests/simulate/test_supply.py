import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.envs import LostSalesEnv
from jaxinv.model.system._luck import Luck, with_training_luck
from jaxinv.policies import BaseStock

LAW = ji.demand.poisson(3)
KEY = jax.random.key(0)
RANDOM = {
    "none": {"lead_time_pmf": [0.1, 0.4, 0.5]},
    "units": {"lead_time_pmf": [0.1, 0.4, 0.5], "overtaking": "units"},
    "yield": {"lead_time": 1, "yield_rate": 0.7},
}


@pytest.mark.parametrize(("amount", "chance"), [(1, 0.1), (7, 0.5), (33, 0.9), (64, 0.3)])
def test_units_are_thinned_binomially(amount, chance):
    count = 100_000
    came = Luck.of(3, np.arange(count)).thinned(0, np.full(count, float(amount)), chance)
    seen = np.bincount(came.astype(int), minlength=amount + 1).cumsum() / count
    assert (
        np.abs(seen - stats.binom.cdf(np.arange(amount + 1), amount, chance)).max() < 2 / count**0.5
    )


@pytest.mark.parametrize("amount", [0.4, 70, 1e6])
def test_other_amounts_keep_the_mean_and_large_ones_the_variance(amount):
    came = Luck.of(3, np.arange(40_000)).thinned(0, np.full(40_000, float(amount)), 0.8)
    assert abs(came.mean() - 0.8 * amount) < 4 * stats.sem(came)
    assert came.var() == pytest.approx(0.16 * amount * min(amount, 1), rel=0.04)


def test_numpy_and_jax_have_the_same_luck():
    luck, amounts = Luck.of(5, np.arange(50)).later(), np.arange(50, dtype=np.float32)
    compiled = jax.jit(lambda luck, amounts: luck.thinned(2, amounts, 0.3))
    np.testing.assert_array_equal(luck.thinned(2, amounts, 0.3), compiled(luck, amounts))


@pytest.mark.slow
@pytest.mark.parametrize("name", RANDOM)
def test_gradients_are_finite_differences_on_common_random_numbers(name):
    problem = ji.Problem(ji.demand.gamma(3, 2), **RANDOM[name])
    cost = jax.jit(lambda level: ji.average_cost(problem, BaseStock(level), KEY, periods=40_000))
    np.testing.assert_allclose(jax.grad(cost)(7.3), (cost(7.4) - cost(7.2)) / 0.2, rtol=0.03)


@pytest.mark.heavy
def test_random_supply_needs_a_key_and_levels_share_its_luck():
    problem, demand = (
        ji.Problem(LAW, **RANDOM["none"]),
        ji.demand_paths(LAW, seeds=1, periods=60)[0],
    )
    for call in (
        lambda: ji.rollout(problem, BaseStock(8), demand),
        lambda: ji.step(problem, problem.initial_state(), 1, 1),
    ):
        with pytest.raises(ji.InputError, match="key"):
            call()
    each = [ji.rollout(problem, BaseStock(x), demand, key=KEY).cost.mean() for x in (6, 9)]
    np.testing.assert_allclose(
        ji.base_stock_cost(problem, jnp.array([6, 9]), demand, key=KEY), each, rtol=1e-5
    )
    assert ji.rollout(problem, BaseStock(6), demand, key=jax.random.key(1)).cost.mean() != each[0]


def test_demand_that_waits_makes_the_stock_negative_and_pays_each_period():
    problem = ji.Problem(LAW, 2, 1, 9, backorders=True)
    state, first = ji.step(problem, (1.0, [0.0]), 10, 4)
    state, second = ji.step(problem, state, 0, 2)
    assert (first.cost, second.cost, state.on_hand) == (27, 45, 5)
    assert second.modified_cost == second.cost - 9 * 2


def test_an_environments_supply_follows_its_seed():
    env = LostSalesEnv(ji.Problem(LAW, **RANDOM["units"], backorders=True))

    def episode(seed):
        env.reset(seed=seed)
        return np.array([env.step([2])[0] for _ in range(30)])

    assert episode(1).tolist() == episode(1).tolist() != episode(2).tolist()
    assert episode(1).min() < 0
    assert env.observation_space.contains(episode(1)[-1])


@pytest.mark.slow
@pytest.mark.parametrize(
    "rules", [RANDOM["units"], RANDOM["yield"], {"lead_time": 2, "backorders": True}]
)
def test_the_adaptive_learner_nears_the_best_level(rules):
    problem = ji.Problem(LAW, **rules)
    run = ji.regret(problem, "adaptive", horizon=3000, seeds=16)
    assert run.regret[-1] / 3000 < 0.06 * ji.cost_curve(problem).best_cost


@pytest.mark.parametrize(
    ("rules", "words"),
    [
        ({"lead_time_pmf": [0.5, 0.4]}, "sum to 1, not 0.9"),
        ({"lead_time_pmf": [1.5, -0.5]}, "chance"),
        ({"lead_time_pmf": "often"}, "chances of 0, 1, 2"),
        ({"lead_time_pmf": [0.5, 0.5], "lead_time": 3}, "longest"),
        ({"yield_rate": 0}, "nothing is ever delivered"),
        ({"yield_rate": 1.2}, "yield_rate"),
        ({"overtaking": "orders"}, "needs a lead_time_pmf"),
        ({"backorders": "no"}, "true or false"),
        (RANDOM["units"] | {"yield_rate": 0.5, "yield_by": "order"}, "pieces"),
    ],
)
def test_bad_supply_is_named(rules, words):
    with pytest.raises(ji.InputError, match=words):
        ji.Problem(LAW, **rules)


def test_certain_supply_is_the_papers_model():
    assert ji.Problem(
        LAW, lead_time_pmf=[0, 0, 1, 0], overtaking="units", yield_by="order"
    ) == ji.Problem(LAW, 2)


def test_the_flags_and_a_sweeps_keys(cli, tmp_path):
    line = (
        "solve --demand poisson:2 --penalty 4 --lead-time-pmf 0,0.5,0.5 --overtaking orders --json"
    )
    assert cli(line)[1]["optimal_cost"] == pytest.approx(3.03788, abs=2e-5)
    assert "--lead-time" in cli("solve --demand poisson:2")[2]
    grid = {"task": "solve", "demand": "poisson:2", "penalty": 4, "overtaking": "orders"}
    table = ji.sweep(
        grid | {"lead_time_pmf": [[0, 0.5, 0.5], [0, 1]]}, tmp_path / "sweep"
    ).to_frame()
    assert table.optimal_cost[0] == pytest.approx(3.03788, abs=2e-5)
    assert table.optimal_cost[1] < 3


def test_training_follows_the_mean_of_the_gradient_of_a_draw():
    luck = Luck.of(0, np.arange(20_000))
    amounts = jnp.full(20_000, 5.0)

    def came_and_slopes(luck):
        return jax.jvp(lambda each: luck.thinned(0, each, 0.3), (amounts,), (amounts / 5,))

    (came, exact), (same, smooth) = map(came_and_slopes, (luck, with_training_luck(luck)))
    np.testing.assert_array_equal(came, same)
    np.testing.assert_allclose(smooth, 0.3)
    assert abs(exact.mean() - 0.3) < 4 * exact.std() / len(exact) ** 0.5
