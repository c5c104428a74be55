"""`Environment`: the one period as `reset` and `step`, for learning libraries in pure JAX."""

from dataclasses import KW_ONLY, InitVar, field, fields
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from jaxinv.base._inputs import InputError, number, whole
from jaxinv.base._types import PyTree
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import assign, pytree, traced
from jaxinv.model.demand._stepwise import Stepwise, most_periods, regime_of, stepwise
from jaxinv.model.network._copula import stepwise_together
from jaxinv.model.network._locations import Locations, Stocks
from jaxinv.model.network._network import Network
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._luck import word_of
from jaxinv.model.system._period import Flows, advance
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import System
from jaxinv.simulate._transition import observation_of, reward_and_info, within_limits

_SUPPLY, _RESET = 2, 3  # what a key is used for, beside the period's demand


class EpisodeState(NamedTuple):
    """An episode's state. It is the environment's, and may hold what no agent may see.

    Attributes:
        time: The periods since the episode began.
        demand: What its demand remembers, such as a process's carry.
    """

    stock: PyTree
    time: Array
    demand: PyTree


@pytree()
class _OneSystem:
    """A problem without its demand. Every array has the shape ()."""

    system: System
    order_shape = ()

    def empty(self) -> Inventory:
        return Inventory.empty(self.system, jnp.zeros(())).with_luck(0, jnp.zeros((), int))

    def observe(self, stock: Inventory, regime: Array | None) -> Array:
        return jnp.asarray(observation_of(self.system, stock.in_regime(regime)))

    def advance(
        self, stock: Inventory, order: Array, demand: Array, seed: Values
    ) -> tuple[Inventory, Flows]:
        return advance(self.system, stock.with_luck(seed, 0), order, demand)

    def without_paths(self, values: Array) -> Array:
        return values


@pytree()
class _ManyLocations:
    """A network without its demand, on one path. Its arrays have the shape (locations, 1)."""

    system: Locations

    @property
    def order_shape(self) -> tuple[int, ...]:
        return (sum(map(len, self.system.members)),)

    def empty(self) -> Stocks:
        return self.system.empty(1)

    def observe(self, stock: Stocks) -> Array:
        state = self.system.view(stock)
        return jnp.column_stack([state.on_hand[0], state.pipeline[0]]).ravel()

    def advance(
        self, stock: Stocks, order: Array, demand: Array, seed: Values
    ) -> tuple[Stocks, Flows]:
        pairs = zip(stock.parts, self.system.empty(1, seed).parts, strict=True)
        stock = Stocks(tuple(part._replace(luck=fresh.luck) for part, fresh in pairs))
        return self.system.advance(stock, order[:, None], demand[:, None])

    def without_paths(self, values: Array) -> Array:
        return values[:, 0]


@pytree("periods", "censored")
class Environment:
    """An inventory problem for reinforcement learning, with gymnax's `reset` and `step`.

    It is a pytree, and both methods work under `jit`, `vmap` and `grad`. An episode starts empty,
    never terminates, and is truncated after `periods`, or at the end of a recorded path.

    The observation is the stock on hand and then the pipeline; with a shelf life the stock by age
    follows, and with a cycle, regimes or reviews the phase. A network's has the stock on hand
    and the pipeline of each location in turn, the stores first.

    Args:
        problem: A `Problem`, a `Network`, or a `stack` of problems. For a stack, all arrays have
            one more axis, or `vmap` takes the environment apart. One that is made from a traced
            law draws its demand more slowly, and gradients then reach a continuous law.
        max_order: Orders are clipped to lie between 0 and this. By default there is no limit.
        censored: Whether the reward is the profit, which tells nothing of lost demand. Otherwise it
            is minus the true cost.

    >>> import jaxinv as ji
    >>> env = Environment(ji.Problem(ji.demand.poisson(5), lead_time=2), max_order=20)
    >>> observation, state = env.reset(jax.random.key(0))
    >>> observation, state, reward, terminated, truncated, info = env.step(
    ...     jax.random.key(1), state, 19.0
    ... )
    >>> observation.tolist()
    [0.0, 19.0]
    """

    problem: InitVar[Problem | Network]
    _: KW_ONLY
    max_order: Numeric | None = None
    periods: int = 1000
    censored: bool = True
    _model: _OneSystem | _ManyLocations = field(init=False, repr=False)
    _demand: Stepwise = field(init=False, repr=False)

    def __post_init__(self, problem: Problem | Network) -> None:
        periods = whole("periods", self.periods, least=1, most=2**31 - 1)
        most = self.max_order
        if most is not None and not traced(most):
            most = number("max_order", most, positive=True)
        if isinstance(problem, Network):
            laws = [store.demand for store in problem.stores]
            assign(self, _model=_ManyLocations(Locations.of(problem)))
            assign(self, _demand=stepwise_together(problem))
        elif isinstance(problem, Problem):
            if problem._shape is None and any(map(np.ndim, (problem.holding, problem.penalty))):
                raise InputError("this problem holds arrays: use jaxinv.stack, or jax.vmap")
            laws, count = [problem.demand], next(iter(np.shape(problem.holding)), None)
            system = System(**{each.name: getattr(problem, each.name) for each in fields(System)})
            assign(self, _model=_OneSystem(system), _demand=stepwise(problem.demand, count))
            most = most if most is None or count is None else most + np.zeros(count)
        else:
            raise InputError(f"problem must be a jaxinv.Problem or Network, not {problem!r}")
        periods = int(min(periods, *map(most_periods, laws)))
        assign(self, max_order=most, periods=periods, censored=bool(self.censored))

    @property
    def _stacked(self) -> tuple[int, ...]:
        """The shape of the axis of problems, if there is one."""
        return np.shape(self._model.system.holding) if isinstance(self._model, _OneSystem) else ()

    @property
    def observation_shape(self) -> tuple[int, ...]:
        shape: tuple[int, ...] = jax.eval_shape(lambda: self.reset(jax.random.key(0))[0]).shape
        return shape

    @property
    def order_shape(self) -> tuple[int, ...]:
        """() for a problem. A network takes a request for each location, the stores first."""
        return self._stacked or self._model.order_shape

    def _first(self, key: Array) -> EpisodeState:
        carry = self._demand.first(key, self.periods)
        return EpisodeState(self._model.empty(), jnp.zeros((), np.int32), carry)

    def _observe(self, state: EpisodeState) -> Array:
        if isinstance(self._model, _ManyLocations):
            return self._model.observe(state.stock)
        return self._model.observe(state.stock, regime_of(self._demand, state.demand))

    def reset(self, key: Array) -> tuple[Array, EpisodeState]:
        """The first observation, and the state to give to `step`."""
        if self._stacked:
            return jax.vmap(Environment.reset)(self, jax.random.split(key, self._stacked))
        state = self._first(key)
        return self._observe(state), state

    def step(
        self, key: Array, state: EpisodeState, order: ArrayLike
    ) -> tuple[Array, EpisodeState, Array, Array, Array, dict[str, Array]]:
        """One period. `key` draws its demand and supply, so it must be a fresh one.

        Returns:
            The observation, the state, the reward, whether the episode has terminated (never) or
            been truncated, and `info`. After a truncation the first two are of the next episode.
            `info` has `sales`, `on_hand` and the period's own `final_observation`; and with rules
            or a network the `order` that was placed, the `waste` and the parts of the cost.
        """
        order = jnp.asarray(order, float)
        if order.size != np.prod(self.order_shape):
            raise InputError(f"order must have the shape {self.order_shape}, not {order.shape}")
        order = order.reshape(self.order_shape)
        if self._stacked:
            keys = jax.random.split(key, self._stacked)
            return jax.vmap(Environment.step)(self, keys, state, order)

        model = self._model
        carry, demand = self._demand.next(state.demand, key, state.time)
        order = jnp.asarray(within_limits(order, self.max_order))
        stock, flows = model.advance(
            state.stock, order, demand.astype(float), word_of(key, _SUPPLY)
        )
        reward, seen = reward_and_info(model.system, flows, self.censored)
        info = {name: model.without_paths(jnp.asarray(values)) for name, values in seen.items()}

        state = EpisodeState(stock, state.time + 1, carry)
        terminated, truncated = jnp.zeros((), bool), state.time >= self.periods
        info |= {"terminated": terminated, "truncated": truncated}
        info["final_observation"] = self._observe(state)
        state = self._restarted_if(truncated, state, key)
        return self._observe(state), state, jnp.sum(reward), terminated, truncated, info

    def _restarted_if(self, truncated: Array, state: EpisodeState, key: Array) -> EpisodeState:
        """The state of a new episode if `truncated`, and otherwise `state`.

        Only demand that has a carry needs a key to start again, and that may take long.
        """
        carry = state.demand
        if jax.tree.leaves(carry):
            fresh = jax.random.fold_in(key, _RESET)
            carry = lax.cond(
                truncated, lambda: self._demand.first(fresh, self.periods), lambda: carry
            )
        first = self._model.empty(), jnp.zeros_like(state.time)
        stock, time = jax.tree.map(partial(jnp.where, truncated), first, state[:2])
        return EpisodeState(stock, time, carry)
