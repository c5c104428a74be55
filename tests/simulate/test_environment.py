"""The JAX environment: its dynamics, its demand, and JAX's transformations of it."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from tests import crossing
from tests.support import problem

KEY = jax.random.key(0)
PLENTY = 100.0


def play(env, policy, key, periods):
    """Each period's observation before the order, its reward, its truncation and its info."""

    def period(carry, key):
        observation, state, reward, _, truncated, info = env.step(key, carry[1], policy(carry[0]))
        return (observation, state), (carry[0], reward, truncated, info)

    first, others = jax.random.split(key)
    return jax.lax.scan(period, env.reset(first), jax.random.split(others, periods))[1]


def demand_of(law, paths=400, periods=12, traced=False):
    """As the sales of a shelf that is never empty. Shape (paths, periods)."""

    def sales(law, key):
        env = ji.Environment(ji.Problem(law, 0))
        return play(env, lambda seen: PLENTY - seen[0], key, periods)[3]["sales"]

    keys = jax.random.split(KEY, paths)
    run = jax.vmap(sales, (None, 0))
    return np.asarray((jax.jit(run) if traced else run)(law, keys))


@pytest.mark.parametrize("censored", [True, False])
@pytest.mark.parametrize(
    "rules",
    [{}, {"pack": 4, "fixed_cost": 3, "review": 2}, {"shelf_life": 2}, {"backorders": True}],
)
def test_it_earns_what_rollout_and_gymnasium_say(rules, censored):
    from jaxinv.envs import LostSalesEnv

    demand = np.random.default_rng(0).poisson(5, 30)
    instance = ji.Problem(ji.demand.paths(demand), 2, **rules)
    env = ji.Environment(instance, censored=censored)
    seen, rewards, truncated, info = play(env, lambda seen: 17 - seen[:2].sum(), KEY, 30)
    run = ji.rollout(instance, ji.policies.BaseStock(17), demand)
    np.testing.assert_array_equal(rewards, -(run.modified_cost if censored else run.cost))
    assert np.flatnonzero(truncated).tolist() == [29]
    assert ("lost_sales_cost" in info) == (bool(rules) and not censored)

    other = LostSalesEnv(instance, censored=censored)
    observation = other.reset(seed=0)[0]
    for own, reward in zip(seen, rewards, strict=True):
        np.testing.assert_array_equal(observation, own)
        observation, earned, *_ = other.step(17 - observation[:2].sum())
        assert earned == reward
    assert env.observation_shape == other.observation_space.shape


def test_an_episode_starts_again_as_in_gymnax():
    env = ji.Environment(problem(), max_order=6, periods=3)
    seen, _, truncated, info = play(env, lambda _: jnp.array([9.0]), KEY, 7)
    assert truncated.tolist() == [False, False, True] * 2 + [False]
    assert seen[:, 1].tolist() == [0, 6, 6] * 2 + [0]
    assert (info["final_observation"][:, 1] == 6).all()
    assert not info["terminated"].any()
    with pytest.raises(ji.InputError, match="shape"):
        env.step(KEY, env.reset(KEY)[1], [1, 2])


@pytest.mark.parametrize("make_key", [jax.random.key, jax.random.PRNGKey])
def test_demand_has_its_law_even_from_consecutive_seeds(make_key):
    env = ji.Environment(problem(lead_time=0))
    state = env.reset(KEY)[1]
    sales = jax.vmap(lambda seed: env.step(make_key(seed), state, PLENTY)[5]["sales"])(
        jnp.arange(40_000)
    )
    counts = np.bincount(np.minimum(sales, 12).astype(int))
    chances = np.append(stats.poisson.pmf(range(12), 5), stats.poisson.sf(11, 5))
    assert stats.chisquare(counts, chances * len(sales)).pvalue > 1e-3
    assert abs(np.corrcoef(sales[1:], sales[:-1])[0, 1]) < 4 / len(sales) ** 0.5


@pytest.mark.parametrize("traced", [False, True])
def test_a_cycle_follows_its_periods_and_starts_again_with_the_episode(traced):
    law = ji.demand.cycle([ji.demand.poisson(mean) for mean in (1, 20, 5)])
    means = demand_of(law, periods=12, traced=traced).mean(0)
    expected = np.tile([1, 20, 5], 4)
    assert (np.abs(means - expected) < 4 * np.sqrt(expected / 400)).all()
    env = ji.Environment(ji.Problem(law, 0), periods=2)
    assert play(env, lambda _: 0.0, KEY, 5)[0][:, -1].tolist() == [0, 1, 0, 1, 0]


class Lasting(ji.demand.Law):
    def sample(self, key, shape=()):
        return jnp.full(shape, jax.random.uniform(key))


@pytest.mark.parametrize(
    "law",
    [
        ji.demand.process(jax.random.uniform, lambda level, key: (level, level)),
        ji.demand.paths(np.linspace(0, 1, 999)[:, None] * np.ones(9)),
        Lasting(),
    ],
    ids=["process", "paths", "subclass"],
)
def test_dependent_demand_remembers_its_episode(law):
    env = ji.Environment(ji.Problem(law, 0), periods=4)
    sales = jax.vmap(lambda key: play(env, lambda seen: 2 - seen[0], key, 8)[3]["sales"])
    found = np.asarray(sales(jax.random.split(KEY, 400)))
    np.testing.assert_allclose(found, found[:, [0, 0, 0, 0, 4, 4, 4, 4]])
    assert abs(np.corrcoef(found[:, 0], found[:, 4])[0, 1]) < 4 / 400**0.5
    assert found.std() == pytest.approx(12**-0.5, rel=0.1)


def long_run_costs(env, level, locations=slice(None)):
    """The mean over 64 paths, and its standard error."""

    def cost(key):
        return -play(env, lambda seen: level - seen[..., locations].sum(-1), key, 600)[1][50:].mean(
            0
        )

    costs = jax.jit(jax.vmap(cost))(jax.random.split(KEY, 64))
    return costs.mean(0), costs.std(0) / 8


@pytest.mark.slow
def test_a_stack_costs_what_its_problems_do_exactly():
    supplies = [{}, {"yield_rate": 0.7}, {"lead_time_pmf": [0.2, 0.3, 0.5]}, {"pack": 3}]
    laws = ["poisson:2", "geometric:2", "pmf:.5,0,0,.5", "poisson:3"]
    problems = [
        ji.Problem(ji.demand.parse(law), lead_time, **rules)
        for law, lead_time, rules in zip(laws, (1, 1, 2, 2), supplies, strict=True)
    ]
    exact = np.array([ji.evaluate(each, ji.policies.BaseStock(7)).cost for each in problems])
    options, stack = {"max_order": 20, "censored": False}, ji.stack(problems)
    env, held = ji.Environment(stack, **options), slice(2)
    assert (env.order_shape, env.observation_shape) == ((4,), (4, 2))
    for mean, error in (
        long_run_costs(env, 7, held),
        jax.vmap(lambda one: long_run_costs(one, 7, held))(env),
        jax.vmap(lambda one: long_run_costs(ji.Environment(one, **options), 7, held))(stack),
    ):
        assert (np.abs(mean - exact) < 4 * error).all()


def test_gradients_reach_the_order_the_costs_and_a_continuous_law():
    """A newsvendor with uniform demand on [0, b], who holds y, pays (h y² + p (b − y)²) / 2b."""

    def cost(order, penalty, high):
        env = ji.Environment(ji.Problem(ji.demand.uniform(0, high), 0, 1, penalty), censored=False)
        keys = jax.random.split(KEY, 100_000)
        return -jax.vmap(lambda key: env.step(key, env.reset(key)[1], order)[2])(keys).mean()

    found = jax.jit(jax.grad(cost, (0, 1, 2)))(6.0, 9.0, 10.0)
    np.testing.assert_allclose(
        found, [(6 - 9 * 4) / 10, 16 / 20, 9 * 4 / 10 - 180 / 200], atol=0.06
    )


@pytest.mark.heavy
@pytest.mark.parametrize("correlation", [0, 0.8])
def test_a_network_runs_as_in_rollout(correlation):
    stores = [problem("poisson:20", 1), problem("poisson:30", 2)]
    network = ji.Network(stores, [ji.Warehouse(2, 0.3, fixed_cost=2)], correlation)
    env, policy = ji.Environment(network, censored=False), ji.policies.Echelon([90, 170], [420])
    assert (env.order_shape, env.observation_shape) == ((3,), (6,))

    def echelon(seen):
        position = seen.reshape(3, 2).sum(1)
        return jnp.append(jnp.array([90, 170]) - position[:2], 420 - position.sum())

    _, rewards, _, info = play(env, echelon, KEY, 900)
    demand = info["sales"][:, :2] + info["lost_sales_cost"][:, :2] / 9
    np.testing.assert_allclose(-rewards, ji.rollout(network, policy, demand).cost, rtol=1e-5)
    np.testing.assert_allclose(demand.mean(0), [20, 30], atol=4 * (30 / 900) ** 0.5)
    assert np.corrcoef(demand.T)[0, 1] == pytest.approx(
        correlation, abs=4 * (1 - correlation**2) / 30
    )


def test_stores_supplies_are_independent_and_drawn_afresh():
    store = ji.Problem(crossing.DEMANDS["cycle"], 1, yield_rate=0.5, yield_by="order")
    env = ji.Environment(ji.Network([store, store], [ji.Warehouse(0)]))
    seen, _, _, info = play(env, lambda _: jnp.array([9.0, 9.0, 18.0]), KEY, 900)
    came = np.asarray(seen[1:, :2] - (info["on_hand"] - info["sales"])[:-1, :2]) / 9
    np.testing.assert_allclose(came.mean(0), 0.5, atol=4 * 0.5 / 30)
    assert abs(np.corrcoef(came.T)[0, 1]) < 4 / 30
