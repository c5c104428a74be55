"""The pure simulators, for use under `jit`, `vmap` and `grad`."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jaxinv.base._compat import varying_as
from jaxinv.base._inputs import InputError, check_periods, numbers, whole
from jaxinv.base._pytree import traced
from jaxinv.base._types import Numeric
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.policies._simple import BaseStock, Policy, check_policy
from jaxinv.model.system._period import guarded, refuse_bad_orders
from jaxinv.model.system._problem import Problem, Terms, is_plain, start_of
from jaxinv.model.system._state import State
from jaxinv.simulate._kernel import advance, block_length, empty_history

Carry = TypeVar("Carry")
_FAN_OUT = 128


def run_policy(problem: Problem | Terms, policy: Policy, state: Any, demand: Array) -> Any:
    """The last state, and the periods."""

    def run_period(state: Any, demand: Array) -> Any:
        return guarded(problem, state, policy.order(state), demand)

    return lax.scan(run_period, varying_as(state, problem, policy, demand), demand)


def _demand_path(demand: Any) -> Array:
    path = jnp.asarray(demand if traced(demand) else numbers("demand", demand), float)
    if path.ndim != 1:
        raise InputError(
            f"demand must have one value a period, not shape {path.shape}; use jax.vmap for a batch"
        )
    return path


def rollout(problem: Problem, policy: Policy, demand: Any, state: State | None = None) -> Any:
    """Runs `policy` on a path of demand, of shape (T,), from `state` or else an empty system.

    Returns:
        A `Period` whose fields have shape (T,). With order rules, a shelf life or a cycle it also
        has `waste`, `holding_cost`, `lost_sales_cost`, `ordering_cost` and `waste_cost`.

    Raises:
        InputError: The policy placed a negative order. Under `jit` the run is NaN from there on.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=1)
    >>> rollout(problem, ji.policies.BaseStock(8), [3, 5, 6]).sales.tolist()
    [0.0, 5.0, 3.0]
    """
    check_policy(policy, problem)
    run = run_policy(problem, policy, start_of(problem, state), _demand_path(demand))[1]
    refuse_bad_orders(run.order)
    return run


def _sum_blocks(
    run_block: Callable[[Carry, Array], tuple[Carry, Array]], carry: Carry, blocks: int
) -> tuple[Carry, Array]:
    """Threads `carry` through `run_block(carry, index)`, and sums the second results.

    The loops nest, each level checkpointed, so a gradient keeps O(log blocks) carries, and the
    sum is a tree, which does not drift in float32.
    """

    def run(carry: Carry, first: Array, count: int) -> tuple[Carry, Array]:
        if count == 1:
            return run_block(carry, first)
        size = math.ceil(count / _FAN_OUT)
        part = jax.checkpoint(lambda carry, at: run(carry, at, size))
        carry, totals = lax.scan(part, carry, first + size * jnp.arange(count // size))
        if count % size == 0:
            return carry, totals.sum(0)
        carry, rest = run(carry, first + count // size * size, count % size)
        return carry, totals.sum(0) + rest

    return run(carry, jnp.zeros((), int), blocks)


def base_stock_cost(problem: Problem, levels: Numeric, demand: Any) -> Array:
    """The mean cost a period of each base-stock level on one path of demand, from empty.

    It equals `rollout(problem, BaseStock(level), demand).cost.mean()`. For the paper's model it
    uses the min-plus kernel.

    Args:
        levels: Any shape, which is the shape of the result.
        demand: Shape (T,).
    """
    path = _demand_path(demand)
    levels = jnp.asarray(levels if traced(levels) else numbers("levels", levels), float)
    if not is_plain(problem):

        def mean_cost(level: Array) -> Array:
            run = run_policy(problem, BaseStock(level), start_of(problem), path)[1]
            return jnp.asarray(run.cost.mean())

        return jax.vmap(mean_cost)(levels.ravel()).reshape(levels.shape)
    centre = lax.stop_gradient(jnp.floor(jnp.minimum(path, levels.max()).mean() / 64) * 64)
    rows = (path - centre).reshape(-1, *[1] * levels.ndim)
    block = min(block_length(problem.lead_time), len(rows))

    def run(history: Array, demand: Array) -> tuple[Array, Array]:
        history, totals = advance(history, levels, centre, demand, len(demand))
        return history, totals.cost(problem)

    history, total = _sum_blocks(
        lambda history, index: run(history, lax.dynamic_slice_in_dim(rows, index * block, block)),
        varying_as(empty_history(problem.lead_time, levels, centre), problem),
        len(rows) // block,
    )
    if rest := len(rows) % block:
        total += run(history, rows[-rest:])[1]
    return total / len(rows)


def average_cost(
    problem: Problem, policy: Policy, key: Array, *, periods: int, warmup: int = 0
) -> Array:
    """The mean cost of `policy` over `periods` periods of demand drawn from `key`.

    The run starts empty, `warmup` periods earlier. Demand is drawn as it is needed, so memory
    grows only with the logarithm of `periods`, under `jax.grad` too. Gradients reach the
    policy's parameters, the two costs and the parameters of a continuous law.
    """
    check_policy(policy, problem)
    periods, warmup = check_periods("periods", periods), whole("warmup", warmup, most=10**9)
    block = block_length(len(laws_of(problem.demand)) - 1, min(256, periods + warmup))
    whole("periods", periods, most=2**31 - 1 - block - warmup)

    def run_block(state: Any, index: Array) -> tuple[Any, Array]:
        demand = problem.demand.sample(jax.random.fold_in(key, index), (block,))
        state, run = run_policy(problem, policy, state, demand)
        since = index * block + jnp.arange(block) - warmup
        return state, jnp.where((since >= 0) & (since < periods), run.cost, 0).sum()

    blocks = math.ceil((periods + warmup) / block)
    start = varying_as(start_of(problem), problem, policy, key)
    cost = _sum_blocks(run_block, start, blocks)[1] / periods
    refuse_bad_orders(cost)
    return cost
