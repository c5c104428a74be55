"""Runs learners period by period beside a fixed level, over seeds, instances and devices."""

import collections
import itertools
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._batches import Outcomes, together
from jaxinv.base._inputs import InputError
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import as_argument
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.learn._protocol import FollowLearner, Learner, Setting, TakesAnyLeadTime, with_key
from jaxinv.model.demand._dependent import Dependent, Recorded, Source, source_of
from jaxinv.model.demand._markov import regimes_of
from jaxinv.model.demand._sampler import make_sampler
from jaxinv.model.system._padding import padded_fields
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import queue_length
from jaxinv.simulate import _devices
from jaxinv.simulate._buckets import general_shape, structure_of
from jaxinv.simulate._chunks import Batch, Clock, by_job, no_totals, run_to_checkpoints
from jaxinv.simulate._kernel import block_length, total_demand
from jaxinv.simulate._run import Run, run
from jaxinv.simulate._stack import Stack, StackState, base_stock

_BRIEF = 200_000  # seed-periods: up to so many, compiling takes far longer than running
_REPAYS_ONE_MORE = 30_000_000  # seed-periods, which take a general program as long as compiling


class Instance(NamedTuple):
    """A problem, what a learner is told of it, and the level that the learner is held to."""

    problem: Problem
    setting: Setting
    best_level: float


class Trace(NamedTuple):
    """Totals so far and the learner's reports, each of shape (times, seeds)."""

    regret: Floats
    profit: Floats
    history: dict[str, Floats]


class LearnerTile(NamedTuple):
    """One instance and some of its paths: the unit of work that a device is given."""

    source: Source
    setting: Setting
    best_level: Values
    paths: Values
    seed: Values


TileState: TypeAlias = tuple[Run[object], StackState, object]
"""The learner's runs, the fixed level's, and the source's carry."""


def _fixed_level(tile: LearnerTile) -> Stack:
    return Stack(tile.setting, base_stock(tile.best_level), tile.source.centre)


def _controller(learner: Learner, tile: LearnerTile, path: Values) -> FollowLearner:
    return FollowLearner(learner, with_key(tile.setting, tile.seed, path))


def start_tile(learner: Learner, work: tuple[LearnerTile, object]) -> TileState:
    tile, carry = work
    runs = jax.vmap(lambda path: _controller(learner, tile, path).start())(tile.paths)
    runs = runs._replace(inventory=runs.inventory.with_luck(tile.seed, tile.paths))
    # Python numbers in a user's memory would change type, and so recompile, after one call.
    runs = jax.tree.map(lambda leaf: leaf.astype(leaf.dtype), runs)
    return runs, _fixed_level(tile).empty(jnp.zeros(len(tile.paths)), tile.seed, tile.paths), carry


def run_tile(
    shared: tuple[Learner, Clock], work: tuple[LearnerTile, TileState]
) -> tuple[TileState, tuple[tuple[Values, Values], dict[str, Array]]]:
    """Runs at most one block of periods. Returns the state, the regret and profit, and reports."""
    learner, clock = shared
    tile, (runs, fixed_state, carry) = work
    setting = tile.setting
    block = block_length(queue_length(setting))
    regimes = regimes_of(tile.source, carry, clock.stream, tile.paths, block)
    carry, centred = tile.source.next(carry, clock.stream, tile.paths, block, clock.periods)
    demand = jnp.maximum(centred + tile.source.centre, 0)
    fixed_state, fixed = _fixed_level(tile).run(fixed_state, centred, clock.periods)
    report: Callable[..., dict[str, Array]] = getattr(learner, "report", lambda *_: {})

    def run_path(
        start: Run[object], path: Values, wanted: Array, own_regimes: Values | None
    ) -> tuple[Run[object], Amounts, dict[str, Array]]:
        controller = _controller(learner, tile, path)
        signals = controller.signals(clock.first, wanted)
        end, totals = run(
            setting, controller, start, wanted, signals, total_of=clock.periods, regimes=own_regimes
        )
        return end, totals, report(controller.setting, end.memory)

    runs, totals, reports = jax.vmap(run_path, (0, 0, 1, 1))(runs, tile.paths, demand, regimes)
    cost = totals.cost(setting)
    profit = setting.penalty * total_demand(demand, clock.periods) - cost
    return (runs, fixed_state, carry), ((cost - fixed.cost(setting), profit), reports)


def _padded(instance: Instance) -> Instance:
    problem, setting, _ = instance
    fields = padded_fields(setting, general_shape(problem, False, np.float32))
    fields |= {"max_level": setting.max_level, "horizon": setting.horizon}
    return instance._replace(setting=Setting(**fields))


def run_learner(
    learner: Learner,
    instances: Sequence[Instance],
    times: Sequence[int],
    *,
    seeds: int,
    seed: int,
    on_progress: OnProgress,
) -> Outcomes[Trace]:
    """Yields each instance's `Trace` as it is done, with one unit of progress for each.

    A program serves the instances that have one lead time and the same rules. For a learner that
    allows it, those that are too few to repay such a program share a general one.
    """
    alike = collections.Counter(structure_of(each.problem) for each in instances)
    enough = _REPAYS_ONE_MORE if len(alike) > 1 else _BRIEF
    # A subclass is a user's own learner, and is shown the states of its own lead time.
    can_pad = TakesAnyLeadTime in type(learner).__bases__
    buckets: dict[Hashable, dict[int, Instance]] = collections.defaultdict(dict)
    for at, instance in enumerate(instances):
        law = instance.problem.demand
        work = alike[structure_of(instance.problem)] * seeds * instance.setting.horizon
        instance = _padded(instance) if can_pad and work <= enough else instance
        demand = id(law) if isinstance(law, Dependent) else make_sampler(law).alias.shape
        buckets[jax.tree.structure(instance.setting), demand][at] = instance
    for bucket in buckets.values():
        yield from together(_run_bucket(learner, bucket, times, seeds, seed, on_progress), bucket)


def _run_bucket(
    learner: Learner,
    instances: dict[int, Instance],
    times: Sequence[int],
    seeds: int,
    seed: int,
    on_progress: OnProgress,
) -> Outcomes[Trace]:
    """Yields the `Trace` of each of these instances, which one compiled program serves."""
    problem, first, _ = next(iter(instances.values()))
    if isinstance(problem.demand, Recorded):
        seeds = len(problem.demand.values)
    block = block_length(queue_length(first))
    brief = bool(len(instances) * seeds * first.horizon <= _BRIEF)
    with runner_scope():
        shapes = jax.eval_shape(
            lambda setting: FollowLearner(learner, with_key(setting, 0, 0)).start(), first
        )
        shared = _devices.broadcast(as_argument(learner))
    size = sum(4 * shape.size for shape in jax.tree.leaves(shapes))
    lanes = _devices.lane_budget(size, 8 * size + 16 * block)
    columns = _devices.seed_block(seeds, lanes, len(instances))
    starts = range(0, seeds, columns)
    corners, most = list(itertools.product(instances, starts)), lanes // columns

    def tile_at(at: int, path: int) -> tuple[LearnerTile, object]:
        problem, setting, level = instances[at]
        paths = np.arange(path, path + columns)
        source, carry = source_of(problem.demand, seed, paths, int(setting.horizon))
        tile = LearnerTile(source, setting, np.array(level), paths, np.array(seed, np.uint32))
        return tile, carry

    def batches() -> Iterator[Batch[tuple[int, int]]]:
        for places in _devices.batches(corners, most):
            work = [tile_at(*place) for place in _devices.filled(places)]
            with runner_scope():
                placed, carries = _devices.scatter(work)
                state = _devices.over_tiles(start_tile, brief)(shared, (placed, carries))
                totals = _devices.scatter([(no_totals(columns),) * 2] * len(work))
            yield Batch(places, shared, placed, state, totals, 1 / len(starts))

    def joined(tiles: list[PyTree]) -> Trace:
        """One instance's trace, from each of its tiles' records at each time."""
        by_time = [jax.tree.map(lambda *each: np.stack(each), *records) for records in tiles]
        (regret, profit), reports = jax.tree.map(lambda *each: np.hstack(each)[:, :seeds], *by_time)
        return Trace(regret.cumsum(0), profit.cumsum(0), reports)

    options = times, block, seed, on_progress, "learner"
    in_sequence = int(first.horizon) * _devices.count_batches(len(corners), most)
    done = run_to_checkpoints(run_tile, batches(), *options, in_sequence=in_sequence, brief=brief)
    for at, tiles in by_job(done, dict.fromkeys(instances, len(starts))):
        yield at, tiles if isinstance(tiles, InputError) else joined(tiles)


def compile_together(learners: Iterable[Learner], instance: Instance, seeds: int) -> None:
    """Compiles on several cores at once, by running each of `learners` for a period."""

    def one_period(learner: Learner) -> None:
        list(run_learner(learner, [instance], [1], seeds=seeds, seed=0, on_progress=unwatched))

    with ThreadPoolExecutor() as pool:
        list(pool.map(one_period, learners))
