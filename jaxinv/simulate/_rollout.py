"""The pure simulators, for use under `jit`, `vmap` and `grad`."""

import math
from collections.abc import Callable
from typing import TypeVar, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float
from numpy.typing import ArrayLike

from jaxinv.base._inputs import InputError, check_periods, numbers, whole
from jaxinv.base.arrays._compat import varying_as
from jaxinv.base.arrays._engines import Numeric
from jaxinv.base.arrays._pytree import traced
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.demand._dependent import Dependent, is_known
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._one_of import OneOf
from jaxinv.model.network._locations import Locations, Stocks
from jaxinv.model.network._network import Network
from jaxinv.model.network._policies import check_network_policy
from jaxinv.model.policies._checks import check_policy, may_read_phase
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import refuse_bad_orders
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import (
    counted,
    has_regimes,
    is_random,
    need_shared,
    queue_length,
    shelf_ages,
)
from jaxinv.model.system._views import (
    FullPeriod,
    GivenState,
    Period,
    checked_inventory,
    keyed,
    period_view,
)
from jaxinv.simulate._kernel import block_length
from jaxinv.simulate._network import (
    BLOCK,
    NetworkPeriod,
    costs_of_block,
    network_rollout,
    one_empty_path,
)
from jaxinv.simulate._run import FollowPolicy, Run, follow_over, run
from jaxinv.simulate._stack import Stack, StackState, base_stock, centre_near

Carry = TypeVar("Carry")
_FAN_OUT = 128  # blocks to a level of checkpoints: a billion periods need three levels
_SUPPLY_STREAM = 2**31 - 2  # beyond any block of demand
_DRAWN_AT_ONCE = 256  # periods; a seeded result depends on it


def _demand_path(demand: ArrayLike) -> Float[Array, " periods"]:
    path = jnp.asarray(demand if traced(demand) else numbers("demand", demand), float)
    if path.ndim != 1:
        raise InputError(
            f"demand must have one value a period, not shape {path.shape}; use jax.vmap for a batch"
        )
    return path


def _regime_path(
    problem: Problem, policy: Policy, regimes: ArrayLike | None, periods: int
) -> Array | None:
    """A user's `regimes` as checked whole numbers, or None if the run needs none."""
    if regimes is None:
        if has_regimes(problem) and may_read_phase(policy):
            raise InputError(
                "with Markov demand this policy needs regimes=, the regime of each period. Those "
                "of law.sample(key, shape) are law.sample_regimes(key, shape)"
            )
        return None
    if not has_regimes(problem):
        raise InputError("regimes are only for a problem whose demand is Markov")
    given = jnp.asarray(regimes) if traced(regimes) else numbers("regimes", regimes)
    if given.shape != (periods,):
        raise InputError(f"regimes must have the shape of demand, {(periods,)}, not {given.shape}")
    if not traced(given, problem._regimes) and not np.isin(given, range(problem._regimes)).all():
        raise InputError(f"regimes must be whole numbers from 0 to {problem._regimes - 1}")
    return jnp.asarray(given, np.int32)


@overload
def rollout(
    problem: Problem,
    policy: Policy,
    demand: ArrayLike,
    state: GivenState | None = None,
    *,
    key: Array | None = None,
    regimes: ArrayLike | None = None,
) -> Period | FullPeriod: ...


@overload
def rollout(
    problem: Network,
    policy: Policy,
    demand: ArrayLike,
    state: None = None,
    *,
    key: Array | None = None,
) -> NetworkPeriod: ...


def rollout(
    problem: Problem | Network,
    policy: Policy,
    demand: ArrayLike,
    state: GivenState | None = None,
    *,
    key: Array | None = None,
    regimes: ArrayLike | None = None,
) -> Period | FullPeriod | NetworkPeriod:
    """Runs `policy` on a path of demand, of shape (T,), from `state` or else an empty system.

    `key` draws the lead times and yields, and is needed only where those are random. For a
    `Network`, demand has the shape (T, stores), and the result has fields for its warehouses too.
    With Markov demand, `regimes` has the regime of each period, for a policy that looks at it.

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
    if isinstance(problem, Network):
        if state is not None:
            raise InputError(
                "a network starts empty: leave the state out, and warm it up on more demand"
            )
        return network_rollout(problem, policy, demand, key)
    check_policy(policy, problem)
    path, inventory = _demand_path(demand), keyed(checked_inventory(problem, state), key)
    if has_regimes(problem) and inventory.phase is not None:  # `regimes` has the first one too
        inventory = inventory.in_regime(-(inventory.phase % counted(problem, "_regimes")))
    controller, signals = follow_over(problem, policy, len(path))
    shown = _regime_path(problem, policy, regimes, len(path))
    flows = run(problem, controller, Run(inventory, None), path, signals, regimes=shown)[1]
    refuse_bad_orders(flows.order)
    return period_view(problem, flows)


def _sum_blocks(
    run_block: Callable[[Carry, Array], tuple[Carry, Array]], carry: Carry, blocks: int
) -> tuple[Carry, Array]:
    """Threads `carry` through `run_block(carry, index)`, and sums the second results.

    The loops nest, each level checkpointed, so a gradient keeps O(log blocks) carries, and the
    sum is a tree, which does not drift in float32.
    """

    def run_many(carry: Carry, first: Array, count: int) -> tuple[Carry, Array]:
        if count == 1:
            return run_block(carry, first)
        size = math.ceil(count / _FAN_OUT)
        part = jax.checkpoint(lambda carry, at: run_many(carry, at, size))
        carry, totals = lax.scan(part, carry, first + size * jnp.arange(count // size))
        if count % size == 0:
            return carry, totals.sum(0)
        carry, rest = run_many(carry, first + count // size * size, count % size)
        return carry, totals.sum(0) + rest

    return run_many(carry, jnp.zeros((), int), blocks)


def base_stock_cost(
    problem: Problem, levels: Numeric, demand: ArrayLike, *, key: Array | None = None
) -> Float[Array, "*levels"]:
    """The mean cost a period of each base-stock level on one path of demand, from empty.

    It equals `rollout(problem, BaseStock(level), demand).cost.mean()`. Where the rules allow,
    it uses the min-plus kernel.

    Args:
        levels: Any shape, which is the shape of the result.
        demand: Shape (T,).
        key: As in `rollout`. All levels meet the same luck.
    """
    need_shared(problem, "base_stock_cost")
    path = _demand_path(demand)
    levels = jnp.asarray(levels if traced(levels) else numbers("levels", levels), float)
    centre = lax.stop_gradient(centre_near(jnp.minimum(path, levels.max()).mean()))
    stack = Stack(problem, base_stock(levels), centre)
    rows = (path - centre).reshape(-1, *[1] * levels.ndim)
    block = min(block_length(queue_length(problem)), len(rows))

    # Where stock ages, the kernel's gradient at a tie is not that of `rollout`. And under `vmap`
    # its ring is slow.
    in_the_loop = shelf_ages(problem) or problem._shape is not None
    empty = Inventory.empty(problem, levels) if in_the_loop else stack.empty(levels)
    empty = keyed(empty, key) if isinstance(empty, Inventory) else empty

    def run_block(state: StackState, demand: Array) -> tuple[StackState, Array]:
        state, totals = stack.run(state, demand)
        return state, jnp.asarray(totals.cost(problem))

    state, total = _sum_blocks(
        lambda state, index: run_block(state, lax.dynamic_slice_in_dim(rows, index * block, block)),
        varying_as(empty, problem, path, levels),
        len(rows) // block,
    )
    if rest := len(rows) % block:
        total += run_block(state, rows[-rest:])[1]
    return total / len(rows)


@jax.custom_jvp
def _gradient_only(value: Array) -> Array:
    """0, with the gradient of `value`. Where no gradient is taken, `value` is not even compiled."""
    return jnp.zeros_like(value)


_gradient_only.defjvps(lambda tangent, *_: tangent)


def _drawn_at_once(law: Law, length: int) -> int:
    """How many of `length` periods are drawn at once: all, if they depend on each other."""
    if isinstance(law, OneOf):
        return max(_drawn_at_once(each, length) for each in law.laws)
    if isinstance(law, Dependent):
        return length
    return block_length(len(laws_of(law)) - 1, min(_DRAWN_AT_ONCE, length))


def _scored_block(law: Law, key: Array, index: Array, block: int, length: int) -> tuple[Array, ...]:
    """The demands of so many periods, and their scores, whatever blocks the law itself draws."""
    if isinstance(law, OneOf):
        return law.chosen([_scored_block(each, key, index, block, length) for each in law.laws])
    own = _drawn_at_once(law, length)

    def own_block(index: Array) -> tuple[Array, Array]:
        return law._scored_sample(jax.random.fold_in(key, index), (own,))

    if own == block:
        return own_block(index)
    first, skipped = jnp.divmod(index * block, own)
    covering = jax.vmap(own_block)(first + jnp.arange(math.ceil(block / own) + 1))
    return tuple(lax.dynamic_slice_in_dim(part.ravel(), skipped, block) for part in covering)


def _mean_cost(
    problem: Problem,
    policy: Policy,
    key: Array,
    periods: int,
    warmup: int,
    memory: int,
    usual: Numeric,
) -> Array:
    """The mean of the costs; and of each, less `usual`, times the log-chance of recent demand."""
    law = problem.demand
    length = periods + warmup
    block = _drawn_at_once(law, length)
    whole("periods", periods, most=2**31 - 1 - block - warmup)

    def run_block(
        carry: tuple[Run[None], Array], index: Array
    ) -> tuple[tuple[Run[None], Array], Array]:
        demand, scores = _scored_block(law, key, index, block, length)
        regimes = law._regimes(jax.random.fold_in(key, index), (block,))
        now, flows = run(problem, FollowPolicy(problem, policy), carry[0], demand, regimes=regimes)
        costs = flows.amounts(problem).cost(problem)
        scores = jnp.concatenate([carry[1], scores])
        running = jnp.cumsum(scores)
        credit = lax.stop_gradient(costs - usual) * (running[memory:] - running[:block])
        since = index * block + jnp.arange(block) - warmup
        counted = (since >= 0) & (since < periods)
        return (now, scores[block:]), jnp.where(counted, jnp.stack([costs, credit]), 0).sum(1)

    supply = jax.random.fold_in(key, _SUPPLY_STREAM) if is_random(problem) else None
    start = Run(keyed(checked_inventory(problem, None), supply), None), jnp.zeros(memory)
    start = varying_as(start, problem, policy, key)
    _, totals = _sum_blocks(run_block, start, math.ceil(length / block))
    return totals / periods


def _network_cost(network: Network, policy: Policy, key: Array, periods: int, warmup: int) -> Array:
    check_network_policy(policy, network)
    whole("periods", periods, most=2**31 - 1 - BLOCK - warmup)
    locations = Locations.of(network)

    def run_block(stocks: Stocks, index: Array) -> tuple[Stocks, Array]:
        stocks, costs = costs_of_block(
            network, locations, policy, stocks, jax.random.fold_in(key, index)
        )
        since = index * BLOCK + jnp.arange(BLOCK) - warmup
        return stocks, jnp.where((since >= 0) & (since < periods), costs, 0).sum()

    start = one_empty_path(network, locations, jax.random.fold_in(key, _SUPPLY_STREAM))
    blocks = math.ceil((periods + warmup) / BLOCK)
    cost = _sum_blocks(run_block, varying_as(start, network, policy, key), blocks)[1] / periods
    refuse_bad_orders(cost)
    return cost


def average_cost(
    problem: Problem | Network,
    policy: Policy,
    key: Array,
    *,
    periods: int,
    warmup: int = 0,
    memory: int | None = None,
) -> Float[Array, ""]:
    """The mean cost of `policy` over `periods` periods of demand drawn from `key`.

    The run starts empty, `warmup` periods earlier. A law's demand is drawn as it is needed, so
    memory grows only with the logarithm of `periods`, under `jax.grad` too. Gradients reach the
    policy's parameters, the costs and the law's parameters. For a `Network` it is the cost of all
    locations together, and gradients do not reach a discrete law or the correlation.

    Args:
        memory: A discrete law's gradient is a likelihood ratio, in which a demand answers for the
            costs of so many periods. It is unbiased if the system has forgotten a demand by then,
            and always with `periods + warmup`; its variance grows in proportion. By default eight
            times the lead time and review, or shelf life, and 8 more; in a stack, the longest
            of each. A `Network` has no such gradient, so there it changes nothing.
    """
    periods = check_periods("periods", periods)
    warmup = whole("warmup", warmup, most=10**9)
    memory = None if memory is None else whole("memory", memory, least=1, most=10**9)
    if isinstance(problem, Network):
        return _network_cost(problem, policy, key, periods, warmup)
    check_policy(policy, problem)
    review = problem._shape.review if problem._shape else problem.review
    lasting = queue_length(problem) + max(review, shelf_ages(problem))
    memory = memory or 8 * (lasting + 1)
    scored = traced(problem.demand) and is_known(problem.demand)
    usual: Numeric = 0.0
    if scored:  # from other demand, so that it lowers the variance and adds no bias
        other = jax.random.fold_in(key, 2**31 - 1)
        sizes = min(periods, _DRAWN_AT_ONCE), min(warmup, memory)
        usual = lax.stop_gradient(_mean_cost(problem, policy, other, *sizes, 1, 0.0)[0])
    cost, credit = _mean_cost(
        problem, policy, key, periods, warmup, min(memory, periods + warmup), usual
    )
    refuse_bad_orders(cost)
    return jnp.asarray(cost + _gradient_only(credit) if scored else cost)
