"""The lost-sales system as a Gymnasium environment, on the model's own `step`."""

from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from jax import Array

from jaxinv.base._compat import float64
from jaxinv.base._inputs import MAX_QUANTITY, InputError, check_periods, check_seeds, number
from jaxinv.model._dynamics import Problem, State, Terms, check_problem, step, terms_of
from jaxinv.model._policies import position_bound
from jaxinv.model._sampler import Sampler, Stream, draw, make_sampler
from jaxinv.simulate._estimate import empty_states


@jax.jit
def step_all(terms: Terms, sampler: Sampler, stream: Stream, states: State, orders: Array) -> Any:
    demand = draw(sampler, stream, jax.numpy.arange(len(orders)), 1)[0]
    return jax.vmap(step, (None, 0, 0, 0))(terms, states, orders, demand)


class _Systems:
    """Independent copies of one system."""

    def __init__(
        self, problem: Problem, count: int, max_order: float | None, censored: bool
    ) -> None:
        check_problem(problem)
        if max_order is None:
            max_order = max(2 * position_bound(problem), 1.0)
        self.count, self.censored, self.terms = count, censored, terms_of(problem)
        self.actions = Box(0, number("max_order", max_order, positive=True), (1,), np.float32)
        self.observations = Box(0, 1e6 * MAX_QUANTITY, (max(problem.lead_time, 1),), np.float32)
        self.sampler = jax.device_put(make_sampler(problem.demand))
        self.reset(0)

    def reset(self, seed: int) -> Any:
        self.seed, self.period = seed % 2**32, 0
        self.states = empty_states(self.terms.lead_time, self.count)
        return self._observe()

    def _observe(self) -> Any:
        return np.column_stack(jax.device_get(self.states))

    def step(self, actions: Any) -> tuple[Any, Any, dict[str, Any]]:
        orders = np.asarray(actions, np.float32).ravel()
        if orders.size != self.count or not np.isfinite(orders).all():
            raise InputError(f"action must be {self.count} finite order(s), not {actions!r}")
        stream, orders = Stream.at(self.seed, self.period), np.clip(orders, 0, self.actions.high)
        with float64(False):
            self.states, seen = step_all(self.terms, self.sampler, stream, self.states, orders)
        self.period, seen = self.period + 1, jax.device_get(seen)
        info = {"sales": seen.sales, "on_hand": seen.on_hand}
        cost = seen.modified_cost if self.censored else seen.cost
        return self._observe(), -cost.astype(np.float64), info


def _episode_seed(seed: int | None, random: np.random.Generator) -> int:
    return int(random.integers(2**32)) if seed is None else seed


class LostSalesEnv(gymnasium.Env[Any, Any]):
    """One system, which starts empty and never terminates.

    The observation is the stock on hand and then the pipeline. The action is the order, clipped
    to [0, `max_order`]. The reward is the profit, p × sales − h × leftover; with
    `censored=False` it is minus the true cost, which reveals demand. After `reset(seed=s)`
    demand is the first of `demand_paths(…, seed=s)`.
    """

    def __init__(
        self, problem: Problem, *, max_order: float | None = None, censored: bool = True
    ) -> None:
        self._systems = _Systems(problem, 1, max_order, censored)
        self.action_space, self.observation_space = (
            self._systems.actions,
            self._systems.observations,
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._systems.reset(_episode_seed(seed, self.np_random))[0], {}

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        observations, rewards, info = self._systems.step(action)
        return (
            observations[0],
            float(rewards[0]),
            False,
            False,
            {k: float(v[0]) for k, v in info.items()},
        )


class LostSalesVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `LostSalesEnv` in one compiled step. They reset after truncation."""

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP}  # noqa: RUF012

    def __init__(
        self,
        problem: Problem,
        *,
        num_envs: int = 1,
        max_episode_steps: int = 1000,
        max_order: float | None = None,
        censored: bool = True,
    ) -> None:
        self.num_envs = check_seeds(num_envs)
        self._limit = check_periods("max_episode_steps", max_episode_steps)
        self._systems = systems = _Systems(problem, self.num_envs, max_order, censored)
        self.single_action_space, self.single_observation_space = (
            systems.actions,
            systems.observations,
        )
        self.action_space = batch_space(systems.actions, self.num_envs)
        self.observation_space = batch_space(systems.observations, self.num_envs)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Any, dict[str, Any]]:
        super().reset(seed=seed)
        return self._systems.reset(_episode_seed(seed, self.np_random)), {}

    def step(self, actions: Any) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        never = np.zeros(self.num_envs, bool)
        if self._systems.period >= self._limit:
            return self.reset()[0], np.zeros(self.num_envs), never, never.copy(), {}
        observations, rewards, info = self._systems.step(actions)
        truncated = np.full(self.num_envs, self._systems.period >= self._limit)
        return observations, rewards, never, truncated, info | {f"_{key}": ~never for key in info}
