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
from jaxinv.learn._protocol import FollowLearner, Learner, Setting
from jaxinv.model.demand._sampler import Sampler, draw_centred, make_sampler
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
    sampler: Sampler
    setting: Setting
    best_level: Values
    paths: Values


TileState: TypeAlias = tuple[Run[object], StackState]
"""The learner's runs, and the fixed level's."""


def _fixed_level(tile: Tile) -> Stack:
    return Stack(tile.setting, base_stock(tile.best_level), tile.sampler.centre)


def start_tile(learner: Learner, tile: Tile) -> TileState:
    runs = jax.vmap(lambda _: FollowLearner(learner, tile.setting).start())(tile.paths)
    # Python numbers in a user's memory would change type, and so recompile, after one call.
    runs = jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), runs)
    return runs, _fixed_level(tile).empty(jnp.zeros(len(tile.paths)))


def run_tile(
    shared: tuple[Learner, Clock], work: tuple[Tile, TileState]
) -> tuple[TileState, tuple[tuple[Values, Values], dict[str, Array]]]:
    """At most one block of periods. Returns the state, the regret and profit, and the reports."""
    learner, clock = shared
    tile, (runs, fixed_state) = work
    setting = tile.setting
    controller = FollowLearner(learner, setting)
    centred = draw_centred(tile.sampler, clock.stream, tile.paths, block_length(setting.lead_time))
    demand = jnp.maximum(centred + tile.sampler.centre, 0)
    fixed_state, fixed = _fixed_level(tile).run(fixed_state, centred, clock.periods)

    def run_path(start: Run[object], path: Array) -> tuple[Run[object], Amounts]:
        signals = controller.signals(clock.first, path)
        return run(setting, controller, start, path, signals, total_of=clock.periods)

    runs, totals = jax.vmap(run_path, (0, 1))(runs, demand)
    cost = totals.cost(setting)
    profit = setting.penalty * total_demand(demand, clock.periods) - cost
    report: Callable[..., dict[str, Array]] = getattr(learner, "report", lambda *_: {})
    reports = jax.vmap(lambda each: report(setting, each.memory))(runs)
    return (runs, fixed_state), ((cost - fixed.cost(setting), profit), reports)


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
    block = block_length(first.lead_time)
    brief = bool(len(instances) * seeds * first.horizon <= _BRIEF)
    with driver_scope():
        shapes = jax.eval_shape(lambda setting: FollowLearner(learner, setting).start(), first)
        shared = _devices.broadcast(as_argument(learner))
    size = sum(4 * shape.size for shape in jax.tree.leaves(shapes))
    lanes = _devices.lane_budget(size, 8 * size + 16 * block)
    columns = _devices.seed_block(seeds, lanes, len(instances))
    starts = range(0, seeds, columns)

    def batches() -> Iterator[Batch[tuple[Instance, int]]]:
        places = list(itertools.product(instances, starts))
        for own, padded in _devices.batches(places, lanes // columns):
            tiles = [
                Tile(
                    make_sampler(problem.demand),
                    setting,
                    np.array(level),
                    np.arange(path, path + columns),
                )
                for (problem, setting, level), path in padded
            ]
            with driver_scope():
                placed = _devices.scatter(tiles)
                state = _devices.over_tiles(start_tile, brief)(shared, placed)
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

    _devices.compiler_options(brief=True)  # found out once, and not by each thread
    with ThreadPoolExecutor() as pool:
        list(pool.map(one_period, learners))
