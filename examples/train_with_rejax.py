"""Trains PPO from the library rejax on a lost-sales problem, and compares it with the optimum.

pip install rejax
python examples/train_with_rejax.py    # about a minute
"""

import jax
from gymnax.environments import EnvParams, spaces
from rejax import PPO

import jaxinv as ji

SCALE = 10.0  # of rewards, since networks learn best from numbers near 1


def for_rejax(env: ji.Environment) -> object:
    """rejax passes parameters to each call, wants one flag for an episode's end, and spaces."""

    def step(key, state, action, _):
        observation, state, reward, _, truncated, info = env.step(key, state, action)
        return observation, state, reward / SCALE, truncated, info

    seen = spaces.Box(0, float("inf"), env.observation_shape)
    orders = spaces.Discrete(int(env.max_order) + 1)
    methods = {"step": step, "reset": lambda key, _: env.reset(key)}
    methods |= {"observation_space": lambda _: seen, "action_space": lambda _: orders}
    return type("Adapter", (), methods | {"default_params": EnvParams(env.periods)})


def main() -> None:
    problem = ji.Problem(ji.demand.poisson(5), lead_time=2, penalty=9)
    env = ji.Environment(problem, max_order=10, periods=200)
    ppo = PPO.create(
        env=for_rejax(env),
        total_timesteps=2**22,
        eval_freq=2**22,
        num_envs=64,
        num_steps=32,
        num_epochs=4,
        gamma=0.8,
        ent_coef=0.003,
        learning_rate=1e-3,
        normalize_observations=True,
    )
    trained, _ = jax.jit(ppo.train)(jax.random.key(0))
    act = ppo.make_act(trained)

    class Learned:
        def order(self, state):
            observation = jax.numpy.append(state.on_hand, state.pipeline)
            return act(observation, jax.random.key(0)).astype(float)

    cost = ji.average_cost(problem, Learned(), jax.random.key(1), periods=200_000, warmup=100)
    best = ji.solve(problem).cost
    print(f"PPO costs {cost:.2f} a period, and the optimum {best:.2f}.")
    if cost > 1.15 * best:
        raise SystemExit("it has not learnt")


if __name__ == "__main__":
    main()
