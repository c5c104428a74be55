"""Training levels and caps in the paper's model, for many problems at once.

The steps are those of `_policy`, with the same demand. But a policy has at most two parameters, so
its gradient is carried forward through the kernel, and nothing is stored for a backward pass. The
lead time is a traced number, so one program serves them all. Problems that have the same one run
side by side in a tile, and share their random bits.
"""

import functools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, cast

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._batches import Outcomes
from jaxinv.base._inputs import power_of_two
from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Numeric, Values, either
from jaxinv.base.arrays._pytree import take
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.model.demand._dependent import Dependent
from jaxinv.model.demand._sampler import Sampler, Stream, draw_for_each, make_sampler
from jaxinv.model.policies._simple import BaseStock, CappedBaseStock, Policy
from jaxinv.model.system._padding import padded
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._scale import bulk_moments
from jaxinv.model.system._system import is_plain
from jaxinv.optimise import _policy
from jaxinv.optimise._policy import Schedule, Task, policy_at
from jaxinv.optimise._trainer import Training, train
from jaxinv.simulate import _devices
from jaxinv.simulate._buckets import plain_shape
from jaxinv.simulate._kernel import Ledger
from jaxinv.simulate._stack import Stack

_BLOCK = 100  # periods that are drawn at once; the scored ones are whole blocks
_WIDEST = 16  # problems in a tile: XLA hands the steps of a wider one between a CPU's threads


class LevelsTile(NamedTuple):
    """Problems with one lead time and warm-up. Any other number has a row for each of them.

    Attributes:
        centre: Near the mean demand, and not only where that is large as the samplers' is.
    """

    task: Task
    centre: Values
    warmup: Values


class KernelPaths(NamedTuple):
    """The training paths' stock as a level of 0 sees it, their stream, and their total cost."""

    ledger: Ledger
    stream: Stream
    cost: Values


State: TypeAlias = Training[Policy, KernelPaths]
Trained: TypeAlias = tuple[Policy, Floats]  # and the training cost in each call


def trains_in_the_kernel(problem: Problem, policy: Policy) -> bool:
    """Whether this is a level, perhaps with a cap, in the paper's model."""
    simple = type(policy) in (BaseStock, CappedBaseStock)
    return simple and is_plain(problem) and not isinstance(problem.demand, Dependent)


def _stack(tile: LevelsTile, policy: Policy) -> Stack:
    return Stack(tile.task.system, policy, tile.centre, may_start_above=True)


def _empty(tile: LevelsTile, lanes: Values) -> Ledger:
    ledger = _stack(tile, jax.tree.map(lambda number: 0 * number, tile.task.start)).empty(lanes)
    assert isinstance(ledger, Ledger)
    return ledger


def _costs(
    tile: LevelsTile, schedule: Schedule, now: KernelPaths, policy: Any
) -> tuple[Array, Ledger]:
    """Each problem's mean cost over a step's scored periods, as a column; and where it ends."""
    paths = jnp.arange(schedule.paths, dtype=jnp.uint32)
    samplers = cast(Sampler, tile.task.source)
    unscored = -(-tile.warmup // _BLOCK)

    def run_block(index: Array, last: tuple[Ledger, Array]) -> tuple[Ledger, Array]:
        first = jnp.maximum(tile.warmup + (index - unscored) * _BLOCK, 0)
        count = tile.warmup + (index + 1 - unscored) * _BLOCK - first
        drawn = draw_for_each(samplers, now.stream.later(first), paths, _BLOCK).swapaxes(0, 1)
        demand = drawn + (jnp.reshape(samplers.centre, (-1, 1)) - tile.centre)
        ledger, totals = _stack(tile, policy).run(last[0], demand, count)
        assert isinstance(ledger, Ledger)
        return ledger, last[1] + jnp.where(index < unscored, 0, totals.cost(tile.task.system))

    start = now.ledger.with_level_raised(policy.level), jnp.zeros(now.ledger.history.shape[1:])
    end, totals = lax.fori_loop(0, unscored + schedule.scored // _BLOCK, run_block, start)
    return totals.mean(1, keepdims=True) / schedule.scored, end.with_level_raised(-policy.level)


def run_steps(count: Array, work: tuple[LevelsTile, State], *, schedule: Schedule) -> State:
    """Takes `count` steps of the optimiser for all problems of a tile."""
    tile, state = work
    periods = (tile.warmup + schedule.scored).astype(np.uint32)

    def loss(offsets: Policy, now: KernelPaths) -> tuple[Array, KernelPaths]:
        """A plane with the true gradient. Adam treats each number alone, so problems add up."""
        # Slopes are carried for a whole unit of each parameter. They are then whole numbers, and
        # one that is 0 has no rounding error for Adam to follow.
        policy = policy_at(tile.task, offsets)
        here, form = jax.tree.flatten(lax.stop_gradient(policy))
        costs = functools.partial(_costs, tile, schedule, now)

        def along(direction: Array) -> tuple[Array, Array, Ledger]:
            moves = [jnp.zeros_like(here[0]) + part for part in direction]
            found: tuple[Array, Array, Ledger] = jax.jvp(
                costs,
                [jax.tree.unflatten(form, here)],
                [jax.tree.unflatten(form, moves)],
                has_aux=True,
            )
            return found

        cost, slopes, end = jax.vmap(along, out_axes=(None, 0, None))(jnp.eye(len(here)))
        plane = (jnp.stack(jax.tree.leaves(policy)) * slopes / tile.task.cost_scale).sum()
        kept = _policy.goes_on(jnp.arange(schedule.paths), now.stream.period // periods)
        ledger = either(kept, lambda: end, lambda: _empty(tile, end.history[0]))
        return plane, KernelPaths(ledger, now.stream.later(periods), now.cost + cost)

    state = state._replace(carry=state.carry._replace(cost=jnp.zeros_like(state.carry.cost)))
    project = functools.partial(_policy.not_negative, tile.task)
    return train(loss, _policy.default_optimizer(schedule), state, count, project)[0]


def _column(*numbers: Numeric) -> Values:
    return np.array(numbers, np.float32)[:, None]


def _tile(members: Sequence[tuple[Problem, Policy]], warmup: int) -> LevelsTile:
    problems = [problem for problem, _ in members]
    samplers = [make_sampler(problem.demand) for problem in problems]
    tasks = list(map(_policy.make_task, problems, (start for _, start in members), samplers))
    system = replace(
        padded(problems[0], plain_shape(problems[0])),
        holding=_column(*(problem.holding for problem in problems)),
        penalty=_column(*(problem.penalty for problem in problems)),
    )
    tables = jax.tree.map(lambda *parts: np.array(parts), *samplers)
    numbers = jax.tree.map(_column, *((task.start, task.scale, task.cost_scale) for task in tasks))
    centre = _column(*(round(bulk_moments(problem)[0]) for problem in problems))
    return LevelsTile(Task(system, tables, *numbers), centre, np.array(warmup))


def _first_state(tile: LevelsTile, schedule: Schedule, seed: int) -> State:
    offsets = jax.tree.map(np.zeros_like, tile.task.start)
    shapes = jax.eval_shape(_policy.default_optimizer(schedule).init, offsets)
    moments = jax.tree.map(lambda shape: np.zeros(shape.shape, shape.dtype), shapes)
    ledger = _empty(tile, np.zeros((len(tile.centre), schedule.paths), np.float32))
    return Training(offsets, moments, KernelPaths(ledger, Stream.at(seed), 0 * tile.centre))


def _trained(
    tiles: Sequence[LevelsTile],
    schedule: Schedule,
    seed: int,
    on_progress: OnProgress,
    worth: float,
) -> list[tuple[Policy, Floats]]:
    """Each tile's policies, and its mean cost in each call, of shape (problems, calls)."""
    program = _devices.over_tiles(run_steps, schedule=schedule)
    counts = _policy.steps_of_calls(schedule)

    def calls(placed: LevelsTile, state: State) -> Iterator[State]:
        for count in counts:
            state = program(_devices.broadcast(np.int32(count)), (placed, state))
            yield state

    costs = []
    with runner_scope():
        placed = _devices.scatter([(tile, _first_state(tile, schedule, seed)) for tile in tiles])
        for count, state in zip(counts, _devices.started_ahead(calls(*placed)), strict=True):
            costs.append(jax.device_get(state.carry.cost) / np.float64(count))
            on_progress(worth * count / schedule.steps)
        offsets = jax.device_get(state.parameters)
    policies = [policy_at(tile.task, take(offsets, at)) for at, tile in enumerate(tiles)]
    return list(zip(policies, np.concatenate(costs, -1), strict=True))


def _outcomes(places: list[int], policies: Policy, costs: Floats) -> Outcomes[Trained]:
    """The trained policy of each problem of a tile, or its error if training diverged."""
    for row, at in enumerate(places):
        policy = jax.tree.map(lambda number: max(float(number), 0.0), take(policies, (row, 0)))
        if (spoilt := ~np.isfinite(costs[row])).any():
            yield at, _policy.diverged(_policy.STEPS_A_CALL * (1 + int(spoilt.argmax())))
        else:
            yield at, (policy, costs[row])


def _groups(alike: dict[tuple[int, int], list[int]], width: int) -> list[tuple[list[int], int]]:
    """The places of each tile's problems, and their warm-up."""
    return [
        (places[first : first + width], warmup)
        for (_, warmup), places in alike.items()
        for first in range(0, len(places), width)
    ]


def train_levels(
    starts: Sequence[tuple[Problem, Policy]], steps: int | None, seed: int, on_progress: OnProgress
) -> Outcomes[Trained]:
    """As `train_policy`, for each problem and its starting policy. A unit of progress each."""
    programs: dict[tuple[Schedule, Hashable], dict[tuple[int, int], list[int]]] = {}
    for at, (problem, policy) in enumerate(starts):
        schedule = _policy.make_schedule(problem, policy, steps)
        shapes = type(policy), plain_shape(problem), make_sampler(problem.demand).alias.shape
        alike = programs.setdefault((schedule._replace(warmup=0), shapes), {})
        alike.setdefault((problem.lead_time, schedule.warmup), []).append(at)
    for (schedule, _), alike in programs.items():
        width = min(power_of_two(sum(map(len, alike.values())) // len(alike)), _WIDEST)
        for batch in _devices.batches(_groups(alike, width), 1):
            tiles = [
                _tile([starts[at] for at in np.resize(places, width)], warmup)
                for places, warmup in _devices.filled(batch)
            ]
            own = [group[0] if group else [] for group in batch]
            trained = _trained(tiles, schedule, seed, on_progress, sum(map(len, own)))
            for places, (policies, costs) in zip(own, trained, strict=True):
                yield from _outcomes(places, policies, costs)
