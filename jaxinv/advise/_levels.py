"""Finds each item's best level and its range from its history, a block of items at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Bool, Shaped
from scipy import special

from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.arrays._pytree import take
from jaxinv.estimate._histories import common_steps, resampled_laws
from jaxinv.model.system._period import Amounts
from jaxinv.ordering.shop._items import Items
from jaxinv.search import _catalogue
from jaxinv.search._catalogue import PERIODS, Goal
from jaxinv.search._sample import DemandSample, ItemLaws, path_length
from jaxinv.search._zoom import Grids
from jaxinv.simulate._curve import fill_rate
from jaxinv.simulate._devices import lane_budget

_RESAMPLES = 16  # enough for a standard deviation; together they cost about one more search
_EXACT_STATES = 40_000, 4_000  # the most states for exact costs: with a few items, and with many
_WORTH_COMPILING = 8_000  # the paths, over all items, above which compiling pays
_MOST_LANES = 2**16  # an accelerator has room for more, but the host works on a block's padding too


def _levels_of_block(
    sales: Shaped[np.ndarray, "items periods"],
    sold_out: Bool[np.ndarray, "items periods"],
    goal: Goal,
    paths: int,
    seed: int,
    device: object,
) -> dict[str, Floats]:
    """Returns each item's best level, its range, cost and best capped policy, by column name.

    The 90% range comes from searching again under resampled histories. The columns `unseen`,
    `highest` and `fitted` are those of `Estimates`.
    """
    found = resampled_laws(sales, sold_out, _RESAMPLES, seed)
    system = goal.system
    laws = ItemLaws(found.values[0], found.weights[0])
    # Each item is worked on in its own steps or, if it has none, in typical demands.
    step = common_steps(laws.values * (laws.weights > 0))
    scale = np.where(step > 0, step, laws.typical())
    unit = (step > 0).astype(float)
    values = found.values / scale[:, None]
    laws = ItemLaws(np.where(step[:, None] > 0, np.round(values[0]), values[0]), laws.weights)

    sample = DemandSample(system, laws, path_length(system.lead_time, PERIODS), paths, device)
    level = _catalogue.search_levels(sample, goal, unit, Grids(12))
    level, means = _catalogue.polish(laws, goal, unit, level, _EXACT_STATES[device is not None])
    if goal.fill_rate is not None:
        system = replace(system, penalty=_catalogue.implied_penalty(sample, unit, level))
    leftover, lost = _catalogue.settle_means(sample, system, level, means)
    cost = Amounts(leftover, lost).cost(system)
    capped_level, cap, saving = _catalogue.search_capped(sample, system, unit, level)

    each = np.tile(np.arange(len(sales)), _RESAMPLES)
    resampled = ItemLaws(*(part[1:].reshape(len(each), -1) for part in (values, found.weights)))
    periods = path_length(system.lead_time, PERIODS // 2)
    rough = DemandSample(take(system, each), resampled, periods, paths // _RESAMPLES, device)
    levels = _catalogue.search_levels(rough, goal.take(each), unit[each], Grids(12, flatness=0.02))
    spread = levels.reshape(_RESAMPLES, -1).std(0, ddof=1)
    reach = special.stdtrit(_RESAMPLES - 1, 0.95) * spread
    low = np.maximum(level - reach, 0)
    high = level + reach
    low = np.where(found.unseen > 0.5, np.clip(found.highest / scale, low, level), low)
    quantities: Columns = {
        "level": level,
        "level_low": np.where(unit, np.floor(low + 0.01), low),
        "level_high": np.where(unit, np.abs(np.ceil(high - 0.01)), high),
        "cost": cost,
        "capped_level": capped_level,
        "cap": cap,
        "capped_cost": np.maximum(cost - saving, 0),
    }
    return {
        **{name: values * scale for name, values in quantities.items()},
        "fill_rate": fill_rate(lost, laws.mean_up_to()),
        "unseen": found.unseen,
        "highest": found.highest,
        "fitted": found.fitted,
    }


def _blocks(items: Ints, paths: Ints, size: Floats) -> Iterator[tuple[int, Ints, bool]]:
    """Yields blocks of items of like size that need as many paths, as (paths, items, compiled)."""
    for count in np.unique(paths).tolist():
        chosen = items[paths == count]
        chosen = chosen[np.argsort(size[chosen], kind="stable")]
        compiled = len(chosen) * count > _WORTH_COMPILING
        lanes = min(lane_budget(32, 2048), _MOST_LANES) if compiled else 8192
        most = max(lanes // 8 // count, 1)
        if compiled:  # the last block is filled up, so that one program serves them all
            chosen = np.pad(chosen, (0, -len(chosen) % most), "edge")
        for first in range(0, len(chosen), most):
            yield count, chosen[first : first + most], compiled


def find_levels(
    sales: Shaped[np.ndarray, "series periods"],
    sold_out: Bool[np.ndarray, "series periods"],
    terms: Items,
    target: float | None,
    items: Ints,
    seed: int,
    on_progress: OnProgress,
) -> Iterator[tuple[Ints, dict[str, Floats]]]:
    """Yields blocks of `items`, each with its columns. `target` is a fill rate."""

    def goal_of(items: Ints) -> Goal:
        return Goal(take(terms, items).as_one(), target)

    size = np.nansum(sales, 1)
    blocks: list[tuple[int, Ints, bool]] = []
    for _, group in terms.alike(items):
        blocks += _blocks(group, _catalogue.paths_needed(goal_of(group)), size)
    devices = jax.local_devices() if any(compiled for *_, compiled in blocks) else [None]

    def run(index: int) -> dict[str, Floats]:
        paths, block, compiled = blocks[index]
        device = devices[index % len(devices)] if compiled else None
        return _levels_of_block(sales[block], sold_out[block], goal_of(block), paths, seed, device)

    pool = ThreadPoolExecutor(len(devices))
    try:
        for (_, block, _), columns in zip(blocks, pool.map(run, range(len(blocks))), strict=True):
            yield block, columns
            on_progress(len(block))
    finally:
        pool.shutdown(cancel_futures=True)
