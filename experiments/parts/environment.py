"""`Environment.step` under `vmap` and `scan`, beside the Gymnasium vector environment."""

import functools

import jax
from common import publish, seconds

import jaxinv as ji
from jaxinv.envs import LostSalesVectorEnv
from parts.processes import PROBLEM

STEPS, LEVEL = 2000, 28.0


def with_jax(count: int, in_the_loop: bool) -> float:
    """Steps a second. Making the keys is timed too: all at once, or in each period."""
    env = ji.Environment(PROBLEM, max_order=LEVEL)

    def period(carry, keys):
        keys = jax.random.split(keys, count) if in_the_loop else keys
        observations, states, total = carry
        order = LEVEL - observations.sum(1)
        observations, states, rewards, *_ = jax.vmap(env.step)(keys, states, order)
        return (observations, states, total + rewards), None

    @jax.jit
    def run(key):
        start = (*jax.vmap(env.reset)(jax.random.split(key, count)), jax.numpy.zeros(count))
        keys = jax.random.split(key, STEPS if in_the_loop else (STEPS, count))
        return jax.lax.scan(period, start, keys)[0][2]

    work = functools.partial(run, jax.random.key(0))
    work()
    return count * STEPS / seconds(work, 7)


def with_gymnasium(count: int) -> float:
    envs = LostSalesVectorEnv(PROBLEM, num_envs=count, max_order=LEVEL)

    def run() -> None:
        observations = envs.reset(seed=0)[0]
        for _ in range(STEPS):
            observations = envs.step(LEVEL - observations.sum(1, keepdims=True))[0]

    return count * STEPS / seconds(run, 3)


def run() -> None:
    rows = []
    for count in (64, 1024):
        theirs, ours = with_gymnasium(count), [with_jax(count, each) for each in (True, False)]
        ratios = (f"{rate / 1e6:.1f} (**{rate / theirs:.1f} times**)" for rate in ours)
        rows.append([f"{count:,}", f"{theirs / 1e6:.2f}", *ratios])
    header = ["environments", "Gymnasium", "JAX, keys split in each period", "keys split at once"]
    publish("bench-environment", header, rows)
