"""Simulated base-stock cost curves: the kernel over levels, seeds, instances and devices."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._compat import driver_scope
from jaxinv.base._inputs import CURVE_PERIODS, CURVE_SEEDS, TooLargeError
from jaxinv.base._progress import Advance
from jaxinv.base._results import COST_PARTS, Result, mean_and_stderr
from jaxinv.base._types import Floats, Numeric
from jaxinv.model.demand._sampler import Sampler, Stream, draw_centred, make_sampler
from jaxinv.model.system._problem import Problem
from jaxinv.simulate import _devices
from jaxinv.simulate._kernel import Totals, advance, block_length, empty_history

MAX_PATHS = 20_000_000
MAX_LEVEL_PERIODS = 1e15
_LEVELS_A_TILE = 64
_WORK_A_CALL = 10**9  # level-periods: a third of a second on a core
_BLOCKS_A_CALL = 64  # few enough for float32 to add up their totals


@dataclass(frozen=True, eq=False)
class Curve(Result):
    """The long-run average cost λˣ of base-stock levels. Arrays have a value a level.

    Attributes:
        levels: The levels x.
        cost: The true cost a period, the sum of `holding_cost`, `lost_sales_cost` and, in other
            models than the paper's, `ordering_cost` and `waste_cost`.
        stderr: Its standard error over seeds: 0 if exact, NaN with one seed.
        fill_rate: The share of demand that is met.
        method: "exact" or "simulate".
        slope, slope_stderr: If asked for, the derivative of `cost` from the right.
        grid_step: The step of the grid that continuous demand was put on, if it was.
        grid_error: How far the true cost can lie below `cost` because of that grid.
    """

    levels: Floats
    cost: Floats
    stderr: Floats
    holding_cost: Floats
    lost_sales_cost: Floats
    fill_rate: Floats
    method: str
    slope: Floats | None = None
    slope_stderr: Floats | None = None
    grid_step: float | None = None
    grid_error: float = 0.0
    _: KW_ONLY
    ordering_cost: Floats | None = None
    waste_cost: Floats | None = None

    @property
    def best_level(self) -> float:
        """The cheapest of `levels`."""
        return float(self.levels[self.cost.argmin()])

    @property
    def best_cost(self) -> float:
        return float(self.cost.min())

    def _columns(self) -> dict[str, Any]:
        names = ["cost", "stderr", "holding_cost", "lost_sales_cost"]
        names += ["fill_rate"] if self.waste_cost is None else [*COST_PARTS[2:], "fill_rate"]
        names += [] if self.slope is None else ["slope", "slope_stderr"]
        return {"level": self.levels} | {name: getattr(self, name) for name in names}


class Paths(NamedTuple):
    """Means a period, each of shape (levels, seeds). The slopes are derivatives in the level."""

    leftover: Floats
    lost: Floats
    leftover_slope: Floats | None = None
    lost_slope: Floats | None = None


class Tile(NamedTuple):
    sampler: Sampler
    levels: Numeric
    paths: Numeric


class Call(NamedTuple):
    """Periods that the devices have been told to run, and the totals that they will give."""

    first: int
    periods: int
    totals: Array


def default_warmup(lead_time: int) -> int:
    return 100 + 50 * (lead_time + 1)


def check_work(levels: int, seeds: int, periods: int) -> None:
    if levels * seeds > MAX_PATHS:
        raise TooLargeError(f"levels × seeds must be at most {MAX_PATHS:,}, not {levels * seeds:,}")
    if (work := levels * seeds * periods) > MAX_LEVEL_PERIODS:
        raise TooLargeError(
            f"levels × seeds × periods must be at most {MAX_LEVEL_PERIODS:g}, not {work:.3g}"
        )


def run_tile(
    shared: tuple[Stream, Array, Array], work: tuple[Tile, Array], *, slope: bool
) -> tuple[Array, Array]:
    """Runs a tile on from its history, or from empty at period 0; returns that and the totals."""
    (stream, periods, fresh), (tile, history) = shared, work
    lead_time, centre = history.shape[1] - 1, tile.sampler.centre
    block = block_length(lead_time)

    def run(levels: Array, history: Array) -> tuple[Array, Array]:
        def run_block(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
            demand = draw_centred(tile.sampler, stream.later(index * block), tile.paths, block)
            count = jnp.minimum(block, periods - index * block)
            history, totals = advance(carry[0], levels, centre, demand[:, None, :], count)
            return history, carry[1] + jnp.stack(totals)

        history = jnp.where(fresh, empty_history(lead_time, levels, centre), history)
        start = history, jnp.zeros((len(Totals._fields), *history.shape[1:]))
        end: tuple[Array, Array] = lax.fori_loop(0, -(-periods // block), run_block, start)
        return end

    levels = tile.levels[:, None]
    if not slope:
        end, totals = run(levels, history[0])
        return end[None], totals
    values, slopes = jax.jvp(run, (levels, history[0]), (jnp.ones_like(levels), history[1]))
    return jnp.stack([values[0], slopes[0]]), jnp.concatenate([values[1], slopes[1]])


def simulate_paths(
    problems: Sequence[Problem],
    levels: Floats,
    *,
    seeds: int = CURVE_SEEDS,
    periods: int = CURVE_PERIODS,
    seed: int = 0,
    warmup: int | None = None,
    slope: bool = False,
    advance_bar: Advance = lambda _: None,
) -> Iterator[Paths]:
    """Yields each problem, all of one lead time, as it is done: a unit of progress each."""
    lead_time = problems[0].lead_time
    warmup = default_warmup(lead_time) if warmup is None else warmup
    rows = _devices.block_size(len(levels), _LEVELS_A_TILE)
    lanes = _devices.lane_budget(
        4 * (lead_time + 1), 32 * (lead_time + 1) + 16 * block_length(lead_time) / rows
    )
    row_starts = range(0, len(levels), rows)
    # Few levels leave sampling as the main work, and a block of demand must stay in cache too.
    height = max(rows, 32)
    columns = _devices.seed_block(seeds, max(lanes // height, 16), len(problems) * len(row_starts))
    column_starts = range(0, seeds, columns)
    places = list(itertools.product(range(len(problems)), row_starts, column_starts))
    padded = np.pad(levels, (0, rows), mode="edge").astype(np.float32)
    shape = (4 if slope else 2, len(row_starts) * rows, len(column_starts) * columns)
    means, share = np.empty(shape), len(problems) / len(places) / (warmup + periods)

    width = height * columns
    tiles_a_device = lanes // width
    # A core runs its tiles in turn, so short ones can share a call without needing more memory.
    if len(problems) > 1 and _devices.on_cpu():
        tiles_a_device = max(tiles_a_device, min(_WORK_A_CALL // (width * periods), 8))

    def calls() -> Iterator[tuple[Sequence[tuple[int, int, int]], Call]]:
        for own, batch in _devices.batches(places, tiles_a_device):
            samplers = {index: make_sampler(problems[index].demand) for index, _, _ in batch}
            tiles = [
                Tile(samplers[index], padded[row : row + rows], np.arange(column, column + columns))
                for index, row, column in batch
            ]
            for call in _start_calls(tiles, lead_time, seed, warmup, periods, slope):
                yield own, call

    totals: Any = 0.0
    for own, call in _devices.started_ahead(calls()):
        chunk = jax.device_get(call.totals).astype(np.float64)
        totals = chunk if call.first <= warmup else totals + chunk
        advance_bar(call.periods * share * len(own))
        if call.first + call.periods < warmup + periods:
            continue
        for (_, row, column), total in zip(own, totals, strict=False):
            means[:, row : row + rows, column : column + columns] = total / periods
            if (row, column) == (row_starts[-1], column_starts[-1]):
                done = means[:, : len(levels), :seeds]
                yield Paths(*np.maximum(done[:2], 0), *done[2:].copy())


def _start_calls(
    tiles: list[Tile], lead_time: int, seed: int, warmup: int, periods: int, slope: bool
) -> Iterator[Call]:
    """The calls that run a batch, none of which spans the end of the warm-up."""
    shape = (1 + slope, lead_time + 1, len(tiles[0].levels), len(tiles[0].paths))
    longest = _BLOCKS_A_CALL * block_length(lead_time)
    program = _devices.over_tiles(run_tile, slope=slope)
    with driver_scope():
        placed, history = _devices.scatter([(tile, np.zeros(shape, np.float32)) for tile in tiles])
    for begin, end in ((0, warmup), (warmup, warmup + periods)):
        for first in range(begin, end, longest):
            count = min(longest, end - first)
            with driver_scope():
                shared = _devices.broadcast((Stream.at(seed, first), np.int32(count), first == 0))
                history, totals = program(shared, (placed, history))
            yield Call(first, count, totals)


def fill_rate(lost: Any, mean_demand: Any) -> Floats:
    """1 − lost / demand; 1 where there is no demand."""
    return np.asarray(np.clip(1 - lost / np.maximum(mean_demand, np.float64(1e-300)), 0, 1))


def summarise(problem: Problem, levels: Floats, paths: Paths) -> Curve:
    holding, penalty = float(problem.holding), float(problem.penalty)
    slopes: tuple[Any, Any] = (None, None)
    if paths.leftover_slope is not None and paths.lost_slope is not None:
        slopes = mean_and_stderr(holding * paths.leftover_slope + penalty * paths.lost_slope)
    leftover, lost = paths.leftover.mean(-1), paths.lost.mean(-1)
    sales = np.maximum(levels - leftover, 0) / (problem.lead_time + 1)
    return Curve(
        levels,
        *mean_and_stderr(holding * paths.leftover + penalty * paths.lost),
        holding * leftover,
        penalty * lost,
        fill_rate(lost, sales + lost),
        "simulate",
        *slopes,
    )


def simulate_curve(problem: Problem, levels: Floats, **options: Any) -> Curve:
    (paths,) = simulate_paths([problem], levels, **options)
    return summarise(problem, levels, paths)
