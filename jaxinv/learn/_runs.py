"""Learners run period by period beside a fixed level, over seeds, instances and devices."""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._compat import driver_scope
from jaxinv.base._engines import Values
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._pytree import as_argument
from jaxinv.base._types import Floats
from jaxinv.learn._protocol import FollowLearner, Learner, Setting, with_key
from jaxinv.model.demand._dependent import Recorded, Source, source_of
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._problem import Problem
from jaxinv.simulate import _devices
from jaxinv.simulate._chunks import Batch, Clock, no_totals, run_to_checkpoints
from jaxinv.simulate._kernel import block_length, total_demand
from jaxinv.simulate._run import Run, run
from jaxinv.simulate._stack import Stack, StackState, base_stock

_BRIEF = 200_000  # seed-periods: up to so many, compiling takes far longer than running


class Instance(NamedTuple):
    problem: Problem
    setting: Setting
    best_level: float


class Trace(NamedTuple):
    """Totals so far and the learner's reports, each of shape (times, seeds)."""

    regret: Floats
    profit: Floats
    history: dict[str, Floats]


class Tile(NamedTuple):
    source: Source
    setting: Setting
    best_level: Values
    paths: Values
    seed: Values


TileState: TypeAlias = tuple[Run[object], StackState, object]
"""The learner's runs, the fixed level's, and the source's carry."""


def _fixed_level(tile: Tile) -> Stack:
    return Stack(tile.setting, base_stock(tile.best_level), tile.source.centre)


def _controller(learner: Learner, tile: Tile, path: Values) -> FollowLearner:
    return FollowLearner(learner, with_key(tile.setting, tile.seed, path))


def start_tile(learner: Learner, work: tuple[Tile, object]) -> TileState:
    tile, carry = work
    runs = jax.vmap(lambda path: _controller(learner, tile, path).start())(tile.paths)
    runs = runs._replace(inventory=runs.inventory.with_luck(tile.seed, tile.paths))
    # Python numbers in a user's memory would change type, and so recompile, after one call.
    runs = jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), runs)
    return runs, _fixed_level(tile).empty(jnp.zeros(len(tile.paths)), tile.seed, tile.paths), carry


def run_tile(
    shared: tuple[Learner, Clock], work: tuple[Tile, TileState]
) -> tuple[TileState, tuple[tuple[Values, Values], dict[str, Array]]]:
    """At most one block of periods. Returns the state, the regret and profit, and the reports."""
    learner, clock = shared
    tile, (runs, fixed_state, carry) = work
    setting = tile.setting
    block = block_length(setting.lead_time)
    carry, centred = tile.source.next(carry, clock.stream, tile.paths, block, clock.periods)
    demand = jnp.maximum(centred + tile.source.centre, 0)
    fixed_state, fixed = _fixed_level(tile).run(fixed_state, centred, clock.periods)
    report: Callable[..., dict[str, Array]] = getattr(learner, "report", lambda *_: {})

    def run_path(
        start: Run[object], path: Values, wanted: Array
    ) -> tuple[Run[object], Amounts, dict[str, Array]]:
        controller = _controller(learner, tile, path)
        signals = controller.signals(clock.first, wanted)
        end, totals = run(setting, controller, start, wanted, signals, total_of=clock.periods)
        return end, totals, report(controller.setting, end.memory)

    runs, totals, reports = jax.vmap(run_path, (0, 0, 1))(runs, tile.paths, demand)
    cost = totals.cost(setting)
    profit = setting.penalty * total_demand(demand, clock.periods) - cost
    return (runs, fixed_state, carry), ((cost - fixed.cost(setting), profit), reports)


def run_learner(
    learner: Learner,
    instances: Sequence[Instance],
    times: Sequence[int],
    *,
    seeds: int,
    seed: int,
    on_progress: OnProgress,
) -> Iterator[Trace]:
    """Runs instances of one lead time, yielding each as it is done. One unit of progress each."""
    first = instances[0].setting
    if isinstance(recorded := instances[0].problem.demand, Recorded):
        seeds = len(recorded.values)
    block = block_length(first.lead_time)
    brief = bool(len(instances) * seeds * first.horizon <= _BRIEF)
    with driver_scope():
        shapes = jax.eval_shape(
            lambda setting: FollowLearner(learner, with_key(setting, 0, 0)).start(), first
        )
        shared = _devices.broadcast(as_argument(learner))
    size = sum(4 * shape.size for shape in jax.tree.leaves(shapes))
    lanes = _devices.lane_budget(size, 8 * size + 16 * block)
    columns = _devices.seed_block(seeds, lanes, len(instances))
    starts = range(0, seeds, columns)

    def tile_at(instance: Instance, path: int) -> tuple[Tile, object]:
        problem, setting, level = instance
        paths = np.arange(path, path + columns)
        source, carry = source_of(problem.demand, seed, paths, int(setting.horizon))
        return Tile(source, setting, np.array(level), paths, np.array(seed, np.uint32)), carry

    def batches() -> Iterator[Batch[tuple[Instance, int]]]:
        places = list(itertools.product(instances, starts))
        for own, padded in _devices.batches(places, lanes // columns):
            work = [tile_at(*place) for place in padded]
            with driver_scope():
                placed, carries = _devices.scatter(work)
                state = _devices.over_tiles(start_tile, brief)(shared, (placed, carries))
            totals = [(no_totals(columns),) * 2] * len(padded)
            yield Batch(own, shared, placed, state, totals, len(own) / len(starts))

    parts = []
    for _, records in run_to_checkpoints(
        run_tile, batches(), times, block, seed, on_progress, "learner", brief=brief
    ):
        (regret, profit), reports = jax.tree.map(lambda *each: np.stack(each), *records)
        parts.append(Trace(regret.cumsum(0), profit.cumsum(0), reports))
        if len(parts) == len(starts):
            yield jax.tree.map(lambda *leaves: np.hstack(leaves)[:, :seeds], *parts)
            parts = []


def compile_together(learners: Iterable[Learner], instance: Instance, seeds: int) -> None:
    """Compiles on several cores at once, by running each of `learners` for a period."""

    def one_period(learner: Learner) -> None:
        list(run_learner(learner, [instance], [1], seeds=seeds, seed=0, on_progress=unwatched))

    with ThreadPoolExecutor() as pool:
        list(pool.map(one_period, learners))
