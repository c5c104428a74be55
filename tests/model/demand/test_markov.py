import pickle

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.demand import cycle, markov, pmf, poisson
from jaxinv.envs._lost_sales import LostSalesVectorEnv
from jaxinv.policies import BaseStock, ByPhase
from jaxinv.simulate._estimate import estimate_cost
from tests.support import table

MOVES = np.array([[0.8, 0.2], [0.4, 0.6]])
LAW = markov([poisson(1), poisson(5)], MOVES)
TELLING = markov([pmf({1: 1}), pmf({4: 1})], MOVES)  # its demand shows its regime
BY_REGIME = ByPhase([BaseStock(5), BaseStock(11)])
KEY = jax.random.key(0)


def near(samples, expected):
    samples = np.asarray(samples)
    return abs(samples.mean() - expected) < 4 * samples.std() / samples.size**0.5


@pytest.mark.parametrize("row", table("markov-demand"), ids=str)
def test_the_optima_match_their_table(row):
    stay = row["stay"]
    law = markov([poisson(3), poisson(7)], [[stay, 1 - stay], [1 - stay, stay]])
    best = ji.solve(ji.Problem(law, int(row["L"]), 1, row["p"]))
    assert best.cost == pytest.approx(row["optimal_cost"], abs=1e-5)


def test_its_moments_are_those_of_the_stationary_law():
    assert (TELLING.mean, TELLING.sd) == pytest.approx((2, 2**0.5))
    assert ji.demand.zero_inflated(TELLING, 0.5).mean == pytest.approx(1)
    assert ji.demand.parse("markov:pmf:1=1/pmf:4=1@0.8,0.2/0.4,0.6").mean == pytest.approx(2)


def test_regimes_that_come_in_turn_are_a_cycle():
    laws = [poisson(1), poisson(5)]
    assert markov(laws, [[0, 1], [1, 0]]) == cycle(laws)
    nearly = markov(laws, [[1e-9, 1 - 1e-9], [1, 0]])
    costs = [ji.solve(ji.Problem(law, 2, review=3)).cost for law in (nearly, cycle(laws))]
    assert costs[0] == pytest.approx(costs[1], rel=1e-6)
    drawn = [ji.demand_paths(law, seeds=3, periods=50) for law in (nearly, cycle(laws))]
    assert np.array_equal(*drawn)


@pytest.mark.parametrize("sampler", ["drivers", "law"])
def test_samplers_follow_the_transitions(sampler):
    if sampler == "law":
        demand = np.asarray(TELLING.sample(KEY, (50, 400)))
        assert np.array_equal(demand == 4, TELLING.sample_regimes(KEY, (50, 400)))
    else:
        demand = ji.demand_paths(TELLING, seeds=50, periods=400)
    assert (demand[:, 0] == 1).all()
    for now, chance in [(1, 0.2), (4, 0.6)]:
        assert near(demand[:, 1:][demand[:, :-1] == now] == 4, chance)


@pytest.mark.parametrize(
    "rules", [{}, {"review": 2}, {"backorders": True}, {"shelf_life": 2}], ids=str
)
def test_simulation_agrees_with_the_exact_cost_of_a_policy_that_sees_the_regime(rules):
    instance = ji.Problem(LAW, 1, **rules)
    exact = ji.evaluate(instance, BY_REGIME).cost
    cost, stderr = estimate_cost(instance, BY_REGIME, seed=0, seeds=128, periods=3000)
    assert abs(cost - exact) < 4 * stderr


@pytest.mark.slow
def test_the_pure_simulators_show_the_regime_too():
    instance = ji.Problem(LAW, 1, review=2)
    best = ji.solve(instance)
    keys = jax.random.split(KEY, 64)

    def by_rollout(key):
        demand, regimes = LAW.sample(key, (2000,)), LAW.sample_regimes(key, (2000,))
        return ji.rollout(instance, best.policy, demand, regimes=regimes).cost[50:].mean()

    def by_average(key):
        return ji.average_cost(instance, best.policy, key, periods=2000, warmup=50)

    assert near(jax.vmap(by_rollout)(keys), best.cost)
    assert near(jax.vmap(by_average)(keys), best.cost)


@pytest.mark.slow
def test_a_gradient_reaches_the_transitions():
    def instance(stay):
        return ji.Problem(markov(LAW.laws, jnp.array([[stay, 1 - stay], [0.4, 0.6]])), 1)

    def cost(stay, key):
        return ji.average_cost(instance(stay), BY_REGIME, key, periods=2000, warmup=50)

    ends = [ji.evaluate(instance(stay), BY_REGIME).cost for stay in (0.79, 0.81)]
    slopes = jax.vmap(jax.grad(cost), (None, 0))(0.8, jax.random.split(KEY, 256))
    assert near(slopes, (ends[1] - ends[0]) / 0.02)
    assert not near(slopes, 0)


@pytest.mark.slow
def test_in_a_stack_with_other_demand_each_gives_what_it_would_alone():
    class Seeing:
        def order(self, state):
            return jnp.maximum(5 + 3 * state.phase - state.position, 0)

    each = [ji.Problem(LAW, 1, review=2), ji.Problem(cycle(LAW.laws), 2), ji.Problem(LAW, 0)]

    def cost(one):
        return ji.average_cost(one, Seeing(), KEY, periods=60)

    assert np.allclose(jax.vmap(cost)(ji.stack(each)), list(map(cost, each)))


def test_environments_show_the_regime_of_the_coming_demand():
    instance = ji.Problem(TELLING, review=2)
    env = ji.Environment(instance, periods=50)

    def period(now, key):
        observation, state, *_, info = env.step(key, now[1], 9.0)
        return (observation, state), (now[0][-1], info["sales"])

    phases, sales = jax.lax.scan(period, env.reset(KEY), jax.random.split(KEY, 2000))[1]
    assert np.array_equal(sales, 1 + 3 * (phases % 2))
    assert np.array_equal(phases // 2, np.arange(2000) % 2)
    assert near(sales[1:][sales[:-1] == 1] == 4, 0.2 * 49 / 50)

    gym = LostSalesVectorEnv(instance, num_envs=3, max_order=9)
    observation = gym.reset(seed=5)[0]
    for demand in ji.demand_paths(TELLING, seeds=3, periods=30, seed=5).T:
        assert np.array_equal(1 + 3 * (observation[:, -1] % 2), demand)
        observation, *_, info = gym.step([9] * 3)
        assert np.array_equal(info["sales"], demand)


@pytest.mark.heavy
def test_an_environment_of_a_stack_shows_each_ones_own_phase():
    env = ji.Environment(ji.stack([ji.Problem(TELLING), ji.Problem(pmf({2: 1}))]))

    def period(now, key):
        observation, state, *_, info = env.step(key, now[1], jnp.full(2, 9.0))
        return (observation, state), (now[0][:, -1], info["sales"])

    phases, sales = jax.lax.scan(period, env.reset(KEY), jax.random.split(KEY, 60))[1]
    assert np.array_equal(sales[:, 0], 1 + 3 * phases[:, 0])
    assert phases.max(0).tolist() == [1, 0]


def test_step_draws_the_next_regime():
    instance = ji.Problem(LAW, 1, review=2)
    state = instance.initial_state()._replace(phase=jnp.array(1))
    after, period = jax.vmap(lambda key: ji.step(instance, state, 3, 0, key=key))(
        jax.random.split(KEY, 2000)
    )
    assert (period.order == 3).all()
    assert set(after.phase.tolist()) == {2, 3}
    assert near(after.phase == 3, 0.6)


def test_a_learner_sees_the_regime():
    class Told:
        def init(self, setting):
            return jnp.zeros(())

        def order(self, setting, memory, state):
            return 1.0 + 3 * state.phase

        def update(self, setting, memory, observation):
            return memory + jnp.abs(observation.order - observation.sales)

        def report(self, setting, memory):
            return {"left": memory}

    run = ji.regret(ji.Problem(TELLING), Told(), max_level=6, horizon=300, seeds=4)
    assert not run.history["left"].any()
    assert run.regret[-1] < 0


def test_a_problem_that_was_pickled_without_regimes_opens():
    old = ji.Problem(poisson(2), 1)
    state = {name: value for name, value in vars(old).items() if name != "_regimes"}
    state["_static"] = tuple(name for name in state["_static"] if name != "_regimes")
    object.__setattr__(old, "__dict__", state)
    opened = pickle.loads(pickle.dumps(old))
    assert jax.tree.structure(opened) == jax.tree.structure(ji.Problem(poisson(2), 1))


@pytest.mark.parametrize(
    ("moves", "message"),
    [
        ([[0.5, 0.5], [0.5, 0.4]], "row 1 of transitions must sum to 1, not 0.9"),
        ([[1.5, -0.5], [0.5, 0.5]], "row 0 of transitions"),
        ([[1], [0.5, 0.5]], "row 0 of transitions needs 2"),
        ([[0.5, 0.5]], "a row for each of 2 laws"),
        ([[1, 0], [0, 1]], "never lead to each other"),
    ],
)
def test_bad_transitions(moves, message):
    with pytest.raises(ji.InputError, match=message):
        markov(LAW.laws, moves)


def test_rollout_needs_the_regimes_only_for_a_policy_that_can_see_them():
    instance = ji.Problem(LAW)
    assert ji.rollout(instance, BaseStock(3), [1, 5]).sales.tolist() == [1, 3]
    assert ji.rollout(instance, BY_REGIME, [9, 9], regimes=[1, 0]).sales.tolist() == [9, 5]
    for regimes, message in [(None, "needs regimes="), ([0, 2], "from 0 to 1"), ([0], "shape")]:
        with pytest.raises(ji.InputError, match=message):
            ji.rollout(instance, BY_REGIME, [1, 5], regimes=regimes)
