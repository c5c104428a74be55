"""Learners run period by period beside a fixed level, over seeds, instances and devices."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import InputError
from jaxinv.base._progress import Advance
from jaxinv.base._pytree import as_argument
from jaxinv.base._types import Floats, Numeric, PyTree
from jaxinv.learn._protocol import Learner, Run, Setting, start, turn_of
from jaxinv.model.demand._sampler import Sampler, Stream, draw_centred, make_sampler
from jaxinv.model.system._period import BAD_ORDER
from jaxinv.model.system._problem import Problem
from jaxinv.simulate import _devices
from jaxinv.simulate._kernel import advance, block_length, empty_history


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
    best_level: Numeric
    paths: Numeric


def start_tile(learner: Learner, tile: Tile) -> tuple[Run, Array]:
    levels = jnp.full(len(tile.paths), tile.best_level)
    runs = jax.vmap(lambda _: start(learner, tile.setting))(tile.paths)
    # Python numbers in a user's memory would change type, and so recompile, after one call.
    runs = jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), runs)
    return runs, empty_history(tile.setting.lead_time, levels, tile.sampler.centre)


def run_tile(
    shared: tuple[Learner, Stream, Array, Array], work: tuple[Tile, tuple[Run, Array]]
) -> tuple[tuple[Run, Array], PyTree]:
    """At most one block of periods. Returns the carry, and the block's totals and reports."""
    (learner, stream, first, periods), (tile, (runs, history)) = shared, work
    setting, centre = tile.setting, tile.sampler.centre
    centred = draw_centred(tile.sampler, stream, tile.paths, block_length(setting.lead_time))
    history, fixed = advance(history, tile.best_level, centre, centred, periods)
    turn = turn_of(learner)

    def run_period(index: Array, carry: tuple[Run, Array, Array]) -> tuple[Run, Array, Array]:
        demand = jnp.maximum(centred[index] + centre, 0)
        runs, seen = jax.vmap(lambda run, d: turn(learner, setting, run, first + index, d))(
            carry[0], demand
        )
        return runs, carry[1] + seen.cost, carry[2] - seen.modified_cost

    zero = jnp.zeros(len(tile.paths))
    runs, cost, profit = lax.fori_loop(0, periods, run_period, (runs, zero, zero))
    report: Any = getattr(learner, "report", lambda *_: {})
    reports = jax.vmap(lambda run: report(setting, run.memory))(runs)
    return (runs, history), (cost - fixed.cost(setting), profit, reports)


def run_learner(
    learner: Learner,
    instances: Sequence[Instance],
    times: Sequence[int],
    *,
    seeds: int,
    seed: int,
    advance_bar: Advance,
) -> Iterator[Trace]:
    """Runs instances of one lead time, yielding each as it is done. One unit of progress each."""
    setting = instances[0].setting
    with driver_scope():
        shapes = jax.tree.leaves(jax.eval_shape(lambda s: start(learner, s), setting))
    memory = sum(4 * shape.size for shape in shapes)
    lanes = _devices.lane_budget(memory, 8 * memory + 16 * block_length(setting.lead_time))
    columns = _devices.seed_block(seeds, lanes, len(instances))
    starts = range(0, seeds, columns)
    places = list(itertools.product(instances, starts))
    parts: list[Trace] = []
    for own, batch in _devices.batches(places, lanes // columns):
        tiles = [
            Tile(make_sampler(problem.demand), setting, level, np.arange(first, first + columns))
            for (problem, setting, level), first in batch
        ]
        share = len(own) / len(starts) / times[-1]
        traces = _run_batch(learner, tiles, times, seed, advance_bar, share)
        for index in range(len(own)):
            parts.append(jax.tree.map(lambda leaf: leaf[:, index], traces))  # noqa: B023
            if len(parts) == len(starts):
                yield jax.tree.map(lambda *leaves: np.hstack(leaves)[:, :seeds], *parts)
                parts = []


def _run_batch(
    learner: Learner,
    tiles: list[Tile],
    times: Sequence[int],
    seed: int,
    advance_bar: Advance,
    progress_a_period: float,
) -> Trace:
    block = block_length(tiles[0].setting.lead_time)
    totals: Any = np.zeros((2, len(tiles), len(tiles[0].paths)))
    records, now = [], 0
    with driver_scope():
        argument, placed = _devices.broadcast(as_argument(learner)), _devices.scatter(tiles)
        carry = _devices.over_tiles(start_tile)(argument, placed)
        for time in times:
            while now < time:
                count = min(block, time - now)
                clock = Stream.at(seed, now), np.int32(min(now, 2**31 - 1 - block)), np.int32(count)
                shared = (argument, *_devices.broadcast(clock))
                carry, results = _devices.over_tiles(run_tile)(shared, (placed, carry))
                *chunk, reports = jax.device_get(results)
                totals, now = totals + chunk, now + count
                if not np.isfinite(totals).all():
                    raise InputError(f"the learner placed {BAD_ORDER} by period {now}")
                advance_bar(count * progress_a_period)
            records.append(Trace(totals[0], totals[1], reports))
    trace: Trace = jax.tree.map(lambda *leaves: np.stack(leaves, dtype=np.float64), *records)
    return trace
