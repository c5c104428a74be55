"""The simulated long-run cost of any policy, or of a stack, over seeds, problems and devices."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import driver_scope
from jaxinv.base._engines import Values
from jaxinv.base._inputs import whole
from jaxinv.base._progress import OnProgress, unwatched
from jaxinv.base._pytree import as_argument, take
from jaxinv.base._results import COST_PARTS, mean_and_stderr
from jaxinv.base._types import Floats
from jaxinv.model.demand._dependent import Recorded, Source, source_of
from jaxinv.model.policies._simple import Policy, is_simple
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import System, system_of
from jaxinv.simulate import _devices
from jaxinv.simulate._chunks import Batch, Clock, no_totals, run_to_checkpoints
from jaxinv.simulate._kernel import block_length
from jaxinv.simulate._stack import Stack, StackState, narrowest_lanes

_POLICIES_A_TILE = 64  # enough to spread the cost of drawing the demand that they share
_FEWEST_ROWS = 32  # with fewer policies sampling is the main work, and must stay in cache too
_FEWEST_SEEDS = 16  # in a tile: a vector register's worth
_WORK_A_CALL = 10**9  # policy-periods: a third of a second on a core
_TILES_A_CALL = 8  # more would hold a sweep's results back for too long
_BLOCKS_A_CALL = 64  # few enough for float32 to add up their totals
_WARM_UP_STEP = 500


class Means(NamedTuple):
    """Amounts a period, of shape (policies, seeds), and perhaps their slopes in the level."""

    amounts: Amounts
    slopes: Amounts | None


class Tile(NamedTuple):
    """A problem, with a block of its seeds and a block of the stack, if there is one."""

    system: System
    source: Source
    policies: Policy | None
    paths: Values


TileState: TypeAlias = tuple[list[StackState], object]
"""The stack's state, followed by its slope if one is wanted; and the source's carry."""


def kernel_warmup(lead_time: int) -> int:
    """Enough for base-stock in the paper's model to forget that it started empty."""
    return 100 + 50 * (lead_time + 1)


def default_warmup(system: System) -> int:
    """Twice that, rounded up, for other policies and models forget more slowly."""
    needed = 2 * kernel_warmup(system.lead_time + system.review - 1)
    return math.ceil(needed / _WARM_UP_STEP) * _WARM_UP_STEP


def run_tile(
    shared: tuple[Policy | None, Clock], work: tuple[Tile, TileState], *, slope: bool
) -> tuple[TileState, tuple[Means, None]]:
    single, clock = shared
    tile, (states, first_carry) = work
    source = tile.source
    block = block_length(tile.system.lead_time)
    lanes = jnp.zeros(_lanes(tile), jax.tree.leaves(states)[0].dtype)

    def run_call(policy: Policy, state: StackState) -> tuple[tuple[StackState, Amounts], object]:
        stack = Stack(tile.system, policy, source.centre)

        def run_block(
            index: Array, last: tuple[StackState, Amounts, object]
        ) -> tuple[StackState, Amounts, object]:
            state, totals, carry = last
            count = jnp.minimum(block, clock.periods - index * block)
            carry, demand = source.next(
                carry, clock.stream.later(index * block), tile.paths, block, count
            )
            state, more = stack.run(state, demand[:, None, :], count)
            return state, totals.map(jnp.add, more), carry

        state = jax.tree.map(
            functools.partial(jnp.where, clock.first == 0),
            stack.empty(lanes, clock.stream.seed, tile.paths),
            state,
        )
        start = state, Amounts.nothing(tile.system, jnp.zeros(lanes.shape)), first_carry
        state, totals, carry = lax.fori_loop(0, -(-clock.periods // block), run_block, start)
        return (state, totals), carry

    policy = single if tile.policies is None else take(tile.policies, (slice(None), None))
    assert policy is not None
    if not slope:
        (state, totals), carry = run_call(policy, states[0])
        return ([state], carry), (Means(totals, None), None)
    rising = jax.tree.map(jnp.ones_like, policy)
    values, slopes, carry = jax.jvp(
        run_call, (policy, states[0]), (rising, states[1]), has_aux=True
    )
    return ([values[0], slopes[0]], carry), (Means(values[1], slopes[1]), None)


def _lanes(tile: Tile) -> tuple[int, int]:
    return _count(tile.policies), len(tile.paths)


def _count(policies: Policy | None) -> int:
    return 1 if policies is None else len(jax.tree.leaves(policies)[0])


def lanes_for(problems: Sequence[Problem], policy: Policy) -> type[np.number[Any]]:
    """The narrowest type that serves all of `problems`."""
    block = block_length(problems[0].lead_time)
    each = (narrowest_lanes(one, policy, block) for one in problems)
    return max(each, key=[np.int16, np.int32, np.float32].index)


def _tile_shape(
    problems: Sequence[Problem], state: StackState, count: int, seeds: int, periods: int
) -> tuple[int, int, int]:
    """The policies and the seeds in a tile, and the tiles that a device takes in one call."""
    system = problems[0]
    rows = _devices.block_size(count, _POLICIES_A_TILE)
    size = sum(part.nbytes for part in jax.tree.leaves(state))
    if isinstance(state, Inventory):  # its totals and copies are touched too
        size = 2 * size + 4 * len(COST_PARTS)
    lanes = _devices.lane_budget(size, 8 * size + 16 * block_length(system.lead_time) / rows)
    height = max(rows, _FEWEST_ROWS)
    others = len(problems) * math.ceil(count / rows)
    columns = _devices.seed_block(seeds, max(lanes // height, _FEWEST_SEEDS), others)
    if columns > _FEWEST_SEEDS:
        columns += -columns % _FEWEST_SEEDS
    tiles = lanes // (height * columns)
    # A core runs its tiles in turn, so short ones can share a call without needing more memory.
    if _devices.on_cpu():
        tiles = max(tiles, min(_WORK_A_CALL // (height * columns * periods), _TILES_A_CALL))
    return rows, columns, tiles


def simulate_policies(
    problems: Sequence[Problem],
    policy: Policy,
    *,
    seeds: int,
    periods: int,
    seed: int,
    warmup: int | None = None,
    slope: bool = False,
    on_progress: OnProgress = unwatched,
) -> Iterator[Means]:
    """Yields each problem as it is done: a unit of progress each. They must share their shapes.

    A simple policy whose numbers are arrays is a stack, all of which meets the same demand.
    """
    stack = (
        jax.tree.map(lambda x: np.ravel(x).astype(np.float32), policy)
        if is_simple(policy)
        else None
    )
    single = as_argument(policy) if stack is None else None
    count = _count(stack)
    if isinstance(recorded := problems[0].demand, Recorded):
        seeds, length = recorded.values.shape
        warmup = whole("warmup, for this recorded demand,", warmup or 0, most=length - 1)
        periods = length - warmup
    warmup = default_warmup(problems[0]) if warmup is None else warmup
    lane = np.zeros(1, np.float32 if slope else lanes_for(problems, policy))
    one = Stack(problems[0], take(stack, 0))
    rows, columns, tiles_a_device = _tile_shape(problems, one.empty(lane), count, seeds, periods)
    times = [warmup, warmup + periods]
    corners = list(itertools.product(range(0, count, rows), range(0, seeds, columns)))
    places = list(itertools.product(problems, corners))
    blank = [one.empty(np.zeros((rows, columns), lane.dtype))] * (1 + slope)

    zeros = Amounts.nothing(problems[0], no_totals(rows, columns))
    totals = Means(zeros, zeros if slope else None)

    def tile_at(problem: Problem, row: int, column: int) -> tuple[Tile, TileState]:
        policies = take(stack, np.minimum(np.arange(row, row + rows), count - 1))
        paths = np.arange(column, column + columns)
        source, carry = source_of(problem.demand, seed, paths, times[-1])
        return Tile(system_of(problem), source, policies, paths), (blank, carry)

    def batches() -> Iterator[Batch[tuple[Problem, tuple[int, int]]]]:
        for own, padded in _devices.batches(places, tiles_a_device):
            work = [tile_at(problem, *corner) for problem, corner in padded]
            with driver_scope():
                shared = _devices.broadcast(single)
                tiles, states = _devices.scatter(work)
            yield Batch(own, shared, tiles, states, [totals] * len(padded), len(own) / len(corners))

    def joined(*parts: Floats) -> Floats:
        across = math.ceil(seeds / columns)
        grid = [list(parts[first : first + across]) for first in range(0, len(parts), across)]
        return np.asarray(np.block(grid)[:count, :seeds] / periods)

    longest = _BLOCKS_A_CALL * block_length(problems[0].lead_time)
    parts = []
    for _, records in run_to_checkpoints(
        run_tile, batches(), times, longest, seed, on_progress, slope=slope
    ):
        parts.append(records[-1][0])
        if len(parts) == len(corners):
            amounts, slopes = jax.tree.map(joined, *parts)
            yield Means(amounts.map(lambda mean: np.maximum(mean, 0)), slopes)
            parts = []


def simulated_amounts(
    problem: Problem, policy: Policy, *, seed: int, seeds: int = 512, periods: int = 10_000
) -> Amounts:
    (means,) = simulate_policies([problem], policy, seeds=seeds, periods=periods, seed=seed)
    return means.amounts


def estimate_cost(problem: Problem, policy: Policy, **options: int) -> tuple[float, float]:
    """The long-run cost of `policy` by simulation, and its standard error."""
    mean, stderr = mean_and_stderr(simulated_amounts(problem, policy, **options).cost(problem)[0])
    return float(mean), float(stderr)
