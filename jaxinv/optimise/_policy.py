"""Fitting a policy's parameters by gradient descent through rollouts.

The optimiser works on offsets from the starting parameters, in units of each one's natural
scale, so one learning rate serves any size of demand. Each step carries its paths on from the
last; the first periods are not scored, but gradients flow through them, so that an order answers
for all the holding cost that it causes.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import ConvergenceError, InputError, number
from jaxinv.base._progress import Advance
from jaxinv.base._pytree import Opaque
from jaxinv.base._types import Floats, Numeric, PyTree
from jaxinv.model.demand._sampler import Sampler, Stream, make_sampler
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, ConstantOrder, Neural, Policy
from jaxinv.model.system._problem import Problem, Terms, empty_states, is_plain, terms_of
from jaxinv.model.system._scale import bulk_moments, position_bound
from jaxinv.model.system._state import State
from jaxinv.simulate._estimate import run_paths

SIMPLE = (BaseStock, CappedBaseStock, ConstantOrder)
STEPS_A_CALL = 25
_RELAPSE = 1.1  # a call's cost over the last one's


class Plan(NamedTuple):
    """The static shape of a training run.

    Attributes:
        wary: Whether a relapse is undone. Where stock spoils or comes in lots, a rare gradient
            is huge, and throws the policy into cycles that it cannot leave.
    """

    steps: int
    paths: int
    warmup: int
    scored: int
    learning_rate: float
    wary: bool = False


class Task(NamedTuple):
    terms: Terms
    sampler: Sampler
    start: Policy
    scale: PyTree
    cost_scale: Numeric


def make_plan(problem: Problem, policy: Policy, steps: int | None) -> Plan:
    window = problem.lead_time + max(problem.review, problem.shelf_life or 1)
    if isinstance(policy, Neural):
        return Plan(
            steps or 3000, 128, 10 + 3 * window, 30 + 2 * window, 1e-2, not is_plain(problem)
        )
    # Under a cap, an extra unit can stay for about p / h periods.
    memory = 100 if problem.penalty <= 20 * problem.holding else 400
    return Plan(steps or 500, 64, memory + 10 * window, 200, 0.1)


def make_task(problem: Problem, policy: Any) -> Task:
    (mean, sd), window = bulk_moments(problem), problem.lead_time + 1
    sd = max(sd, 1e-3 * mean) or 1.0
    for leaf in jax.tree.leaves(policy) if isinstance(policy, SIMPLE) else ():
        number("a policy's parameter", leaf)
    if isinstance(policy, CappedBaseStock):  # a limit that never binds has no gradient
        level, cap = min(policy.level, position_bound(problem)), min(policy.cap, mean + sd)
        policy = CappedBaseStock(level, cap)
    if isinstance(policy, ConstantOrder):  # above the mean, stock would grow without end
        policy = ConstantOrder(min(policy.quantity, mean))
    try:
        start = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), policy)
    except (TypeError, ValueError):
        raise InputError(
            "to be tuned, a policy must be a pytree of numbers, such as a NamedTuple"
        ) from None
    if not jax.tree.leaves(start):
        raise InputError("this policy has no parameters to tune")

    def scale(path: Any, leaf: Any) -> Any:
        if isinstance(policy, Neural):
            return np.float32(1)
        if not isinstance(policy, SIMPLE):
            return np.float32(np.sqrt(np.mean(leaf**2)) or 1)
        periods = window if path[0].name == "level" else 1
        return np.float32(max(sd * periods**0.5, abs(leaf - periods * mean) / 3))

    scales = jax.tree_util.tree_map_with_path(scale, start)
    reach = max(jax.tree.leaves(scales)) if isinstance(policy, SIMPLE) else sd
    cost_scale = np.float32(reach * (max(problem.holding, problem.penalty) or 1))
    return Task(terms_of(problem), make_sampler(problem.demand), start, scales, cost_scale)


def policy_at(task: Task, offsets: PyTree) -> Any:
    return jax.tree.map(lambda start, scale, x: start + scale * x, task.start, task.scale, offsets)


@functools.cache
def default_optimizer(plan: Plan) -> Any:
    import optax

    rate = optax.warmup_cosine_decay_schedule(
        plan.learning_rate / 10,
        plan.learning_rate,
        plan.steps // 50,
        plan.steps,
        plan.learning_rate / 1000,
    )
    return optax.adam(rate, b2=0.99)


@functools.partial(jax.jit, static_argnames="plan")
def run_steps(
    task: Task,
    optimizer: Any,
    carry: tuple[PyTree, PyTree, State, Stream],
    count: Array,
    plan: Plan,
) -> tuple[tuple[PyTree, PyTree, State, Stream], Array]:
    """`count` steps of the optimiser. Returns the carry and their mean training cost."""
    periods = plan.warmup + plan.scored

    def run_step(_: Array, both: Any) -> Any:
        (offsets, moments, states, stream), total = both

        def loss(offsets: PyTree) -> tuple[Array, State]:
            policy = policy_at(task, offsets)
            after, costs = run_paths(task.terms, policy, task.sampler, stream, states, periods)
            return costs[:, plan.warmup :].mean() / task.cost_scale, after

        (cost, after), gradient = jax.value_and_grad(loss, has_aux=True)(offsets)
        extras = {"value": cost, "grad": gradient, "value_fn": lambda x: loss(x)[0]}
        change, moments = optimizer.update(gradient, moments, offsets, **extras)
        offsets = jax.tree.map(jnp.add, offsets, change)
        if isinstance(task.start, SIMPLE):
            offsets = jax.tree.map(
                lambda x, at, by: jnp.maximum(x, -at / by), offsets, task.start, task.scale
            )
        # Paths restart in turn, so that stock piled up by an early, bad policy is forgotten.
        keep = (jnp.arange(plan.paths, dtype=jnp.uint32) + stream.period // periods) % 8 > 0
        after = after._replace(
            **{name: (part.T * keep).T for name, part in after._asdict().items() if name != "phase"}
        )
        return (offsets, moments, after, stream.later(periods)), total + cost * task.cost_scale

    carry, total = lax.fori_loop(0, count, run_step, (carry, jnp.zeros(())))
    return carry, total / count


@functools.lru_cache(maxsize=8)
def _as_static(optimizer: Any) -> Opaque:
    import optax

    extended = optax.with_extra_args_support(optimizer)
    return Opaque(lambda: extended)


def train(
    problem: Problem, policy: Policy, optimizer: Any, plan: Plan, seed: int, advance: Advance
) -> tuple[Any, Floats]:
    """The trained policy, and the training cost of each `STEPS_A_CALL` steps."""
    task, costs = make_task(problem, policy), []
    optimizer = _as_static(optimizer or default_optimizer(plan))
    with driver_scope():
        offsets = jax.device_put(jax.tree.map(np.zeros_like, task.start))
        moments = jax.jit(optimizer.init)(offsets)
        states = empty_states(problem, plan.paths)
        placed, carry = jax.device_put((task, (offsets, moments, states, Stream.at(seed))))
        safe, allowed = carry, np.inf
        for done in range(0, plan.steps, STEPS_A_CALL):
            before = carry
            count = min(STEPS_A_CALL, plan.steps - done)
            carry, cost = run_steps(placed, optimizer, carry, jax.device_put(count), plan)
            costs.append(float(jax.device_get(cost)))
            if not np.isfinite(costs[-1]):
                raise ConvergenceError(
                    f"training diverged by step {done + count}: lower the learning rate, "
                    "and see that the policy never orders less than zero"
                )
            if plan.wary and costs[-1] > allowed:
                carry, allowed = (safe[0], carry[1], safe[2], carry[3]), allowed * _RELAPSE**0.5
            else:
                safe, allowed = before, costs[-1] * _RELAPSE
            advance(count)
        trained = policy_at(task, jax.device_get(carry[0]))
    if isinstance(trained, SIMPLE):
        return jax.tree.map(lambda leaf: max(float(leaf), 0.0), trained), np.array(costs)
    return jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), trained), np.array(costs)
