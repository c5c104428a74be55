"""Fitting a policy's parameters by gradient descent through rollouts.

The optimiser works on offsets from the starting parameters, in units of each one's natural
scale, so one learning rate serves any size of demand. Each step carries its paths on from the
last; the first periods are not scored, but gradients flow through them, so that an order answers
for all the holding cost that it causes.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._inputs import ConvergenceError
from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import numbers_in
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.demand._dependent import Source, source_of
from jaxinv.model.demand._markov import regimes_of
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, ConstantOrder, Policy
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._luck import with_training_luck
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._scale import bulk_moments, position_bound
from jaxinv.model.system._system import System, is_plain, system_of
from jaxinv.optimise._trainable import Trainable
from jaxinv.optimise._trainer import Optimizer, Training, train
from jaxinv.simulate import _devices
from jaxinv.simulate._run import FollowPolicy, Run, run

SMOOTH = (BaseStock, CappedBaseStock, ConstantOrder)  # the simple policies that have gradients
STEPS_A_CALL = 25  # often enough to show progress, and to catch a relapse
_RELAPSE = 1.1  # a call's cost over the last one's; noise alone stays well below that
# An accelerator takes as long for many paths as for few, and with less noise a network needs fewer
# steps. A level, or anything under a user's optimiser, needs all its steps just to travel.
_ACCELERATOR_PATHS = 16
_ACCELERATOR_STEPS = 1 / 4
_TRAINING_PERIODS = 20_000  # of each path, where demand must be drawn beforehand
_FEW_NUMBERS = 20  # a policy with more is trained as a network is
_RESTART = 8  # steps after which a path is emptied, to forget what an early, bad policy piled up


class Schedule(NamedTuple):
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
    """What is trained: a policy that starts at `start`, in a system with a source of demand.

    `scale` has the natural size of each parameter, and `cost_scale` that of the cost.
    """

    system: System
    source: Source
    start: Policy
    scale: PyTree
    cost_scale: Numeric


def make_schedule(
    problem: Problem, policy: Policy, steps: int | None, optimizer: Optimizer | None = None
) -> Schedule:
    window = problem.lead_time + max(problem.review, problem.shelf_life or 1)
    # Under a cap, an extra unit can stay for about p / h periods.
    memory = 100 if problem.penalty <= 20 * problem.holding else 400
    usual = Schedule(
        steps=500, paths=64, warmup=memory + 10 * window, scored=200, learning_rate=0.1
    )
    if isinstance(policy, Neural) or sum(map(np.size, numbers_in(policy))) > _FEW_NUMBERS:
        periods = {"warmup": 10 + 3 * window, "scored": 30 + 2 * window}
        usual = Schedule(3000, paths=128, learning_rate=0.01, wary=not is_plain(problem), **periods)
    if isinstance(policy, Neural) and optimizer is None and not _devices.on_cpu():
        wide = usual.paths * _ACCELERATOR_PATHS
        usual = usual._replace(steps=int(usual.steps * _ACCELERATOR_STEPS), paths=wide)
    return usual._replace(steps=steps or usual.steps)


def make_task(problem: Problem, policy: Any, source: Source) -> Task:
    """The task of training `policy`, with a start from which gradients can move it."""
    mean, sd = bulk_moments(problem)
    window = problem.lead_time + 1
    sd = max(sd, 1e-3 * mean) or 1.0
    if isinstance(policy, CappedBaseStock):  # a limit that never binds has no gradient
        policy = CappedBaseStock(
            min(policy.level, position_bound(problem)), min(policy.cap, mean + sd)
        )
    if isinstance(policy, ConstantOrder):  # above the mean, stock would grow without end
        policy = ConstantOrder(min(policy.quantity, mean))
    own = policy if isinstance(policy, (*SMOOTH, Neural)) else Trainable.of(policy)
    start = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), own)

    def scale(path: Any, leaf: Floats) -> Any:
        if isinstance(policy, Neural):
            return np.float32(1)
        if not isinstance(policy, SMOOTH):
            return np.float32(np.sqrt(np.mean(leaf**2)) or 1)
        periods = window if path[0].name == "level" else 1
        return np.float32(max(sd * periods**0.5, abs(leaf - periods * mean) / 3))

    scales = jax.tree_util.tree_map_with_path(scale, start)
    reach = max(jax.tree.leaves(scales)) if isinstance(policy, SMOOTH) else sd
    cost_scale = np.float32(reach * (max(problem.holding, problem.penalty) or 1))
    return Task(system_of(problem), source, start, scales, cost_scale)


def policy_at(task: Task, offsets: PyTree) -> Any:
    return jax.tree.map(lambda start, scale, x: start + scale * x, task.start, task.scale, offsets)


def not_negative(task: Task, offsets: Policy) -> Policy:
    """`offsets`, raised where a simple policy's parameter would be below 0."""
    if isinstance(task.start, SMOOTH):
        lowest = jax.tree.map(lambda start, scale: -start / scale, task.start, task.scale)
        offsets = jax.tree.map(jnp.maximum, offsets, lowest)
    return offsets


def goes_on(paths: Array, step: Values) -> Array:
    """Whether each path keeps its stock after this step."""
    return (paths + step) % _RESTART > 0


def steps_of_calls(schedule: Schedule) -> list[int]:
    return [min(STEPS_A_CALL, left) for left in range(schedule.steps, 0, -STEPS_A_CALL)]


def diverged(step: int) -> ConvergenceError:
    return ConvergenceError(
        f"training diverged by step {step}: lower the learning rate, and see that the policy "
        "never orders less than zero"
    )


@functools.cache
def default_optimizer(schedule: Schedule) -> Optimizer:
    import optax

    rate = optax.warmup_cosine_decay_schedule(
        schedule.learning_rate / 10,
        schedule.learning_rate,
        schedule.steps // 50,
        schedule.steps,
        schedule.learning_rate / 1000,
    )
    optimizer: Optimizer = optax.adam(rate, b2=0.99)
    return optimizer


class TrainingPaths(NamedTuple):
    """Where the training paths stand, and their place in the random numbers."""

    inventory: Inventory
    stream: Stream
    carry: object


def _steps(
    task: Task,
    start: Training[Policy, TrainingPaths],
    count: Array,
    optimizer: Optimizer,
    schedule: Schedule,
) -> tuple[Training[Policy, TrainingPaths], Array]:
    """`count` steps of the optimiser, and their mean training cost."""
    system = task.system
    periods = schedule.warmup + schedule.scored
    paths = jnp.arange(schedule.paths, dtype=jnp.uint32)

    def loss(offsets: Policy, now: TrainingPaths) -> tuple[Array, TrainingPaths]:
        controller = FollowPolicy(system, policy_at(task, offsets))
        regimes = regimes_of(task.source, now.carry, now.stream, paths, periods)
        carry, centred = task.source.next(now.carry, now.stream, paths, periods, periods)
        demand = jnp.maximum(centred + task.source.centre, 0)
        end, flows = run(system, controller, Run(now.inventory, None), demand, regimes=regimes)
        cost = jnp.mean(flows.amounts(system).cost(system)[schedule.warmup :])
        kept = end.inventory.scaled(goes_on(paths, now.stream.period // periods))
        return cost / task.cost_scale, TrainingPaths(kept, now.stream.later(periods), carry)

    end, mean_loss = train(loss, optimizer, start, count, functools.partial(not_negative, task))
    return end, mean_loss * task.cost_scale


class Progress(NamedTuple):
    """Where training stands, where it was last safe, and the cost above which it goes back."""

    now: Training[Policy, TrainingPaths]
    safe: Training[Policy, TrainingPaths]
    allowed: Numeric


@functools.partial(jax.jit, static_argnames=("optimizer", "schedule"))
def run_steps(
    task: Task, progress: Progress, count: Array, optimizer: Optimizer, schedule: Schedule
) -> tuple[Progress, Array]:
    before, safe, allowed = progress
    now, cost = _steps(task, before, count, optimizer, schedule)
    # A relapse goes back to safety, but on fresh demand.
    back = Training(
        safe.parameters, now.moments, now.carry._replace(inventory=safe.carry.inventory)
    )
    outcomes = Progress(back, safe, allowed * _RELAPSE**0.5), Progress(now, before, cost * _RELAPSE)
    relapsed = schedule.wary & (cost > allowed)
    return jax.tree.map(functools.partial(jnp.where, relapsed), *outcomes), cost


def train_policy(
    problem: Problem,
    policy: Policy,
    optimizer: Optimizer | None,
    schedule: Schedule,
    seed: int,
    on_progress: OnProgress,
) -> tuple[Policy, Floats]:
    """The trained policy, and the training cost of each `STEPS_A_CALL` steps."""
    source, carry = source_of(problem.demand, seed, np.arange(schedule.paths), _TRAINING_PERIODS)
    task = make_task(problem, policy, source)
    empty = Inventory.empty(problem, np.zeros(schedule.paths, np.float32))
    empty = empty.with_luck(np.array(seed, np.uint32), np.arange(schedule.paths))
    paths = TrainingPaths(empty, Stream.at(seed), carry)
    trained, costs = train_task(task, paths, optimizer, schedule, on_progress)
    if isinstance(trained, SMOOTH):
        return jax.tree.map(lambda leaf: max(float(leaf), 0.0), trained), costs
    trained = jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), trained)
    return trained.policy if isinstance(trained, Trainable) else trained, costs


def train_task(
    task: Task,
    paths: TrainingPaths,
    optimizer: Optimizer | None,
    schedule: Schedule,
    on_progress: OnProgress,
) -> tuple[Any, Floats]:
    """`task.start` after training, and the mean cost of a lane in each `STEPS_A_CALL` steps."""
    optimizer = optimizer or default_optimizer(schedule)
    counts = steps_of_calls(schedule)
    costs = []

    def calls(task: Task, progress: Progress) -> Iterator[tuple[Policy, Array]]:
        for count in counts:
            progress, cost = run_steps(task, progress, jax.device_put(count), optimizer, schedule)
            yield progress.now.parameters, cost

    with runner_scope():
        offsets = jax.device_put(jax.tree.map(np.zeros_like, task.start))
        start = Training(offsets, jax.jit(optimizer.init)(offsets), with_training_luck(paths))
        placed = jax.device_put((task, Progress(start, start, np.float32(np.inf))))
        for count, call in zip(counts, _devices.started_ahead(calls(*placed)), strict=True):
            offsets, cost = call
            costs.append(float(jax.device_get(cost)))
            if not np.isfinite(costs[-1]):
                raise diverged(sum(counts[: len(costs)]))
            on_progress(count)
        trained = policy_at(task, jax.device_get(offsets))
    return trained, np.array(costs)
