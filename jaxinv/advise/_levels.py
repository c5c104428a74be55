"""From histories to levels: the estimate, the search and the range, a block of items at a time."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import jax
import numpy as np
from scipy import special

from jaxinv.base._progress import Advance
from jaxinv.base._types import Floats, Ints
from jaxinv.estimate._histories import common_steps, resampled_laws
from jaxinv.model.system._problem import Terms
from jaxinv.ordering._items import ItemTerms
from jaxinv.search import _catalogue
from jaxinv.search._bench import Bench, Laws
from jaxinv.search._catalogue import PERIODS, Goal
from jaxinv.search._zoom import Grids
from jaxinv.simulate._curve import fill_rate
from jaxinv.simulate._devices import lane_budget

_RESAMPLES = 16
_EXACT_STATES = 40_000, 4_000  # for a few items, and in a large catalogue
_WORTH_COMPILING = 8_000  # paths, over all items


def _levels_of_block(
    sales: Floats, sold_out: Any, goal: Goal, paths: int, seed: int, device: Any
) -> dict[str, Floats]:
    found = resampled_laws(sales, sold_out, _RESAMPLES, seed)
    lead_time, laws = goal.terms.lead_time, Laws(found.values[0], found.weights[0])
    # Each item is worked on in its own steps or, if it has none, in typical demands.
    step = common_steps(laws.values * (laws.weights > 0))
    scale, unit = np.where(step > 0, step, laws.typical()), (step > 0).astype(float)
    values = found.values / scale[:, None]
    laws = Laws(np.where(step[:, None] > 0, np.round(values[0]), values[0]), laws.weights)

    bench = Bench(lead_time, laws, PERIODS, paths, device)
    level = _catalogue.search_levels(bench, goal, unit, Grids(12))
    level, means = _catalogue.polish(laws, goal, unit, level, _EXACT_STATES[device is not None])
    terms = goal.terms
    if goal.fill_rate is not None:
        penalty = _catalogue.implied_penalty(bench, terms.holding, unit, level)
        terms = Terms(lead_time, terms.holding, penalty)
    leftover, lost = _catalogue.settle_means(bench, terms, level, means)
    cost = terms.holding * leftover + terms.penalty * lost
    capped_level, cap, saving = _catalogue.search_capped(bench, terms, unit, level)

    each = np.tile(np.arange(len(sales)), _RESAMPLES)
    others = Laws(*(part[1:].reshape(len(each), -1) for part in (values, found.weights)))
    rough = Bench(lead_time, others, PERIODS // 2, paths // 16, device)
    levels = _catalogue.search_levels(rough, goal.take(each), unit[each], Grids(12, flatness=0.02))
    spread = levels.reshape(_RESAMPLES, -1).std(0, ddof=1)
    reach = special.stdtrit(_RESAMPLES - 1, 0.95) * spread
    low, high = np.maximum(level - reach, 0), level + reach
    low = np.where(found.unseen > 0.5, np.clip(found.highest / scale, low, level), low)
    quantities = {
        "level": level,
        "level_low": np.where(unit, np.floor(low + 0.01), low),
        "level_high": np.where(unit, np.abs(np.ceil(high - 0.01)), high),
        "cost": cost,
        "capped_level": capped_level,
        "cap": cap,
        "capped_cost": np.maximum(cost - saving, 0),
    }
    return {name: values * scale for name, values in quantities.items()} | {
        "fill_rate": fill_rate(lost, laws.mean_up_to()),
        "unseen": found.unseen,
        "highest": found.highest,
        "fitted": found.fitted,
    }


def _blocks(items: Ints, paths: Ints, size: Floats) -> Iterator[tuple[int, Ints, bool]]:
    """Items that need as many paths and are of like size, and whether to compile for them."""
    for count in np.unique(paths).tolist():
        chosen = items[paths == count]
        chosen = chosen[np.argsort(size[chosen], kind="stable")]
        compiled = len(chosen) * count > _WORTH_COMPILING
        most = max((lane_budget(32, 2048) if compiled else 8192) // 8 // count, 1)
        if compiled:  # the last block is filled up, so that one program serves them all
            chosen = np.pad(chosen, (0, -len(chosen) % most), "edge")
        for first in range(0, len(chosen), most):
            yield count, chosen[first : first + most], compiled


def find_levels(
    sales: Floats,
    sold_out: Any,
    terms: ItemTerms,
    target: float | None,
    items: Ints,
    seed: int,
    advance: Advance,
) -> Iterator[tuple[Ints, dict[str, Floats]]]:
    """Yields blocks of `items`, each with its columns. `target` is a fill rate."""

    def goal_of(items: Ints) -> Goal:
        costs = terms.holding[items], terms.penalty[items]
        return Goal(Terms(int(terms.lead_time[items[0]]), *costs), target)

    size = np.nansum(sales, 1)
    blocks: list[tuple[int, Ints, bool]] = []
    for _, group in terms.by_lead_time(items):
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
            advance(len(block))
    finally:
        pool.shutdown(cancel_futures=True)
