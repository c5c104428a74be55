import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import jaxinv as ji
from tests import crossing
from tests.support import problem

NAME = "jaxinv.envs:jaxinv/LostSales-v0"


@pytest.mark.filterwarnings("ignore:.*symmetric and normalized")
@pytest.mark.parametrize("lead_time", [0, 3])
@pytest.mark.parametrize("censored", [True, False])
def test_a_base_stock_agent_earns_what_rollout_says(lead_time, censored):
    instance, level = problem(lead_time=lead_time), 6 * (lead_time + 1)
    env = gymnasium.make(NAME, problem=instance, censored=censored, max_episode_steps=50)
    check_env(env.unwrapped)
    (observation, _), rewards, truncated = env.reset(seed=7), [], False
    while not truncated:
        observation, reward, terminated, truncated, info = env.step(
            level - observation.sum(keepdims=True)
        )
        rewards.append(reward)
        assert not terminated
    demand = ji.demand_paths(instance.demand, seeds=1, periods=50, seed=7)[0]
    run = ji.rollout(instance, ji.policies.BaseStock(level), demand)
    np.testing.assert_array_equal(rewards, -(run.modified_cost if censored else run.cost))
    assert info == {"sales": run.sales[-1], "on_hand": run.on_hand[-1]}


def test_the_vector_environment():
    envs = gymnasium.make_vec(NAME, num_envs=3, problem=problem(), max_episode_steps=20)
    assert type(envs).__name__ == "LostSalesVectorEnv"
    observations, total = envs.reset(seed=1)[0], 0
    for _ in range(20):
        observations, rewards, terminated, truncated, _ = envs.step(
            19 - observations.sum(1, keepdims=True)
        )
        total += rewards
    assert (truncated & ~terminated).all()
    paths = ji.demand_paths(problem().demand, seeds=3, periods=20, seed=1)
    assert total.tolist() == [
        -ji.rollout(problem(), ji.policies.BaseStock(19), d).modified_cost.sum() for d in paths
    ]
    assert not envs.step(np.ones((3, 1)))[0].any()
    with pytest.raises(ji.InputError, match="finite"):
        envs.step(np.full((3, 1), np.nan))


@pytest.mark.filterwarnings("ignore:.*fork")
@pytest.mark.parametrize("mode", ["async", "sync", "vector_entry_point"])
def test_each_way_of_vectorising_resets_only_what_the_mask_says(mode):
    envs = gymnasium.make_vec(
        NAME, 2, vectorization_mode=mode, problem=problem(), render_mode=None, max_episode_steps=3
    )
    envs.reset(seed=0)
    for _ in range(2):
        envs.step(np.full((2, 1), 4.0))
    observations, _ = envs.reset(options={"reset_mask": np.array([True, False])})
    assert observations.tolist() == [[0, 0], [4, 4]]
    assert envs.step(np.ones((2, 1)))[3].tolist() == [False, True]
    assert envs.step(np.ones((2, 1)))[0].tolist() == [[1, 1], [0, 0]]
    envs.close()


@pytest.mark.parametrize(
    "feature", ["yield", "cycle", "paths", pytest.param("process", marks=pytest.mark.slow)]
)
def test_a_list_of_seeds_gives_what_gymnasiums_own_vector_does(feature):
    def episodes(mode):
        options = {"problem": crossing.problem(feature), "max_episode_steps": 5}
        envs = gymnasium.make_vec(NAME, 4, vectorization_mode=mode, **options)
        envs.reset(seed=[7, 7, 7, 8])
        return np.array([envs.step(np.full((4, 1), 3.0))[1] for _ in range(17)])

    ours = episodes("vector_entry_point")
    np.testing.assert_array_equal(ours, episodes("sync"))
    assert (ours[:, :3] == ours[:, :1]).all()
    assert (ours[:, 3] != ours[:, 0]).any()


def test_the_spaces_have_room_for_twice_the_highest_useful_stock_and_for_backorders():
    def spaces(spec, **rules):
        env = gymnasium.make(NAME, problem=ji.Problem(ji.demand.parse(spec), 1, **rules))
        return env.action_space.low, env.action_space.high, env.observation_space.low < 0

    assert spaces("pmf:0=.5,6=.5") == (0, 2 * 12, False)
    assert spaces("pmf:0=1", backorders=True) == (0, 1, True)


def test_a_seed_chooses_a_recorded_path_whose_end_truncates_the_episode():
    model = ji.Problem(ji.demand.paths([[1, 2], [3, 4], [5, 6]]))
    envs = gymnasium.make_vec(NAME, 2, problem=model, max_order=9)
    envs.reset(seed=2)
    steps = [envs.step(np.full((2, 1), 9.0)) for _ in range(2)]
    assert [step[4]["sales"].tolist() for step in steps] == [[5, 1], [6, 2]]
    assert [step[3].all() for step in steps] == [False, True]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda envs: envs.reset(options={"reset_mask": np.ones(3, bool)}), "2 booleans"),
        (lambda envs: envs.reset(options={"reset_mask": np.ones(2, int)}), "2 booleans"),
        (lambda envs: envs.reset(seed=[1, 2, 3]), "a list of 2"),
        (lambda envs: envs.step(np.ones(3)), "2 finite order"),
    ],
)
def test_what_does_not_fit_the_copies_is_refused(call, words):
    with pytest.raises(ji.InputError, match=words):
        call(gymnasium.make_vec(NAME, 2, problem=problem()))


def test_a_copy_that_starts_again_earns_nothing_while_the_others_go_on():
    envs = gymnasium.make_vec(NAME, 2, problem=problem("pmf:3=1", 0), max_episode_steps=2)
    orders = np.full((2, 1), 3.0)
    envs.reset(seed=0)
    envs.step(orders)
    envs.reset(options={"reset_mask": np.array([True, False])})
    envs.step(orders)
    _, rewards, _, _, info = envs.step(orders)
    assert (rewards.tolist(), info["sales"].tolist()) == ([27, 0], [3, 0])
    assert info["_sales"].tolist() == [True, False]
