"""The lost-sales system as a Gymnasium environment, on the model's own period.

It runs in NumPy and starts no JAX back end, so it is safe in the processes that Gymnasium forks.
Only a process, or a subclass of `Law`, needs JAX to draw its demand.
"""

from typing import Any

import gymnasium
import jax
import numpy as np
from gymnasium.spaces import Box
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import ArrayLike

from jaxinv.base._inputs import MAX_QUANTITY, InputError, check_periods, check_seeds, number
from jaxinv.base._types import Bools, Floats, Ints
from jaxinv.envs._demand import Episodes
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import advance
from jaxinv.model.system._problem import Problem, check_problem
from jaxinv.model.system._scale import position_bound
from jaxinv.model.system._system import system_of
from jaxinv.simulate._transition import observation_of, reward_and_info, within_limits


class _Systems:
    """Independent copies of one system, each with its own seed and clock."""

    def __init__(
        self,
        problem: Problem,
        count: int,
        max_order: float | None,
        censored: bool,
        render_mode: object,
    ) -> None:
        check_problem(problem)
        if render_mode is not None:
            raise InputError(f"render_mode must be None, not {render_mode!r}: there is no picture")
        if max_order is None:
            max_order = max(2 * position_bound(problem), 1.0)
        self.count = count
        self.censored = censored
        self.system = system_of(problem)
        self.episodes = Episodes(problem.demand, count)
        self.inventory = Inventory.empty(problem, np.zeros(count, np.float32))
        self.periods = self.episodes.periods
        self.actions = Box(0, number("max_order", max_order, positive=True), (1,), np.float32)
        most = 1e6 * MAX_QUANTITY
        self.observations = Box(
            -most * problem.backorders, most, self.observe().shape[1:], np.float32
        )

    def reset(self, seeds: int | Ints, chosen: slice | Bools = slice(None)) -> Floats:
        self.episodes.restart(seeds, chosen)
        fresh = Inventory.empty(self.system, np.zeros(self.count, np.float32))
        fresh = fresh.with_luck(self.episodes.seeds, self.episodes.paths)
        self.inventory = jax.tree.map(
            lambda *both: np.where(self.periods > 0, *both), self.inventory, fresh
        )
        return self.observe()

    def observe(self) -> Floats:
        shown = self.inventory.in_regime(self.episodes.regimes)
        return np.asarray(observation_of(self.system, shown), np.float32)

    def step(self, actions: Any) -> tuple[Any, Any, dict[str, Any]]:
        orders = np.asarray(actions, np.float32).ravel()
        if orders.size != self.count or not np.isfinite(orders).all():
            raise InputError(f"action must be {self.count} finite order(s), not {actions!r}")
        demand = self.episodes.next()
        allowed = within_limits(orders, self.actions.high)
        self.inventory, flows = advance(self.system, self.inventory, allowed, demand)
        rewards, info = reward_and_info(self.system, flows, self.censored)
        return self.observe(), rewards.astype(np.float64), {n: v.copy() for n, v in info.items()}


def _episode_seed(seed: int | None, random: np.random.Generator) -> int:
    return int(random.integers(2**32)) if seed is None else seed % 2**32


class LostSalesEnv(gymnasium.Env[Any, Any]):
    """One system, which starts empty and never terminates.

    The observation is the stock on hand and then the pipeline; with a shelf life, the stock by age
    follows, and with a cycle, regimes or reviews, the phase. The action is the order, clipped
    to [0, `max_order`]. The reward is the profit, p × sales − h × leftover; with
    `censored=False` it is minus the true cost, which reveals demand. After `reset(seed=s)`
    demand is the first of `demand_paths(…, seed=s)`; or recorded path s, at whose end the episode
    is truncated.
    """

    def __init__(
        self,
        problem: Problem,
        *,
        max_order: float | None = None,
        censored: bool = True,
        render_mode: None = None,
    ) -> None:
        self._systems = _Systems(problem, 1, max_order, censored, render_mode)
        self.action_space = self._systems.actions
        self.observation_space = self._systems.observations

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
            bool(self._systems.periods[0] >= self._systems.episodes.length),
            {k: float(v[0]) for k, v in info.items()},
        )


class LostSalesVectorEnv(VectorEnv[Any, Any, Any]):
    """`num_envs` copies of `LostSalesEnv` in one step. Each resets after its truncation.

    `reset` takes the option "reset_mask". With one seed, copy i meets path i of that seed. With a
    list, each copy runs as a `LostSalesEnv` with its own seed does, in later episodes too.
    """

    metadata = {"autoreset_mode": AutoresetMode.NEXT_STEP, "render_modes": []}  # noqa: RUF012

    def __init__(
        self,
        problem: Problem,
        *,
        num_envs: int = 1,
        max_episode_steps: int = 1000,
        max_order: float | None = None,
        censored: bool = True,
        render_mode: None = None,
    ) -> None:
        self.num_envs = check_seeds(num_envs)
        self._systems = systems = _Systems(problem, self.num_envs, max_order, censored, render_mode)
        self._limit = min(
            check_periods("max_episode_steps", max_episode_steps), systems.episodes.length
        )
        self._randoms: list[np.random.Generator] = []  # each copy's, if it was given its own seed
        self.single_action_space = systems.actions
        self.single_observation_space = systems.observations
        self.action_space = batch_space(systems.actions, self.num_envs)
        self.observation_space = batch_space(systems.observations, self.num_envs)

    def reset(
        self, *, seed: Any = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats, dict[str, Any]]:
        mask = np.asarray((options or {}).get("reset_mask", np.ones(self.num_envs, bool)))
        if mask.shape != (self.num_envs,) or mask.dtype != bool:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {mask!r}")
        if np.ndim(seed) == 0 and (seed is not None or not self._randoms):
            super().reset(seed=seed)
            self._randoms = []
            return self._systems.reset(_episode_seed(seed, self.np_random), mask), {}
        seeds = [None] * self.num_envs if seed is None else seed
        if len(seeds) != self.num_envs:
            raise InputError(f"seed must be one number, or a list of {self.num_envs}")
        self._randoms = self._randoms or self.np_random.spawn(self.num_envs)
        chosen = np.flatnonzero(mask)
        for at in (at for at in chosen if seeds[at] is not None):
            self._randoms[at] = np.random.default_rng(seeds[at])
        own = np.array([_episode_seed(seeds[at], self._randoms[at]) for at in chosen], np.int64)
        return self._systems.reset(own, mask), {}

    def step(self, actions: ArrayLike) -> tuple[Any, Any, Any, Any, dict[str, Any]]:
        ended = self._systems.periods >= self._limit
        never = np.zeros(self.num_envs, bool)
        if ended.all():
            return self.reset()[0], np.zeros(self.num_envs), never, never.copy(), {}
        observations, rewards, info = self._systems.step(actions)
        if ended.any():
            observations = self.reset(options={"reset_mask": ended})[0]
        info = {key: np.where(ended, 0, values) for key, values in info.items()}
        masks = {f"_{key}": ~ended for key in info}
        truncated = self._systems.periods >= self._limit
        return observations, np.where(ended, 0, rewards), never, truncated, info | masks
