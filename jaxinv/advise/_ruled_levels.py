"""Levels and reorder points for items with order rules or a shelf life, by direct search."""

from collections.abc import Iterator
from dataclasses import replace

import jax
import numpy as np
from jaxtyping import Bool, Shaped

from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats, Ints
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import take, unchecked
from jaxinv.estimate._histories import resampled_laws
from jaxinv.model.policies._simple import MinMax
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._scale import economic_order
from jaxinv.ordering.shop._items import Items
from jaxinv.search._direct import around, descend
from jaxinv.search._sample import DemandSample, ItemLaws
from jaxinv.simulate._curve import fill_rate

_BLOCK = 8  # items in a program: few, since a block searches until its slowest item is done
_CANDIDATES = 16  # policies in a call, and levels in the first grid
_PERIODS = 1024  # with so many paths, enough to rank policies that meet the same demand
_PATHS = 16
_FIRST_GAPS = (0.6, 1.1)  # from the reorder point to the level, in lots
_SHORTFALL_WEIGHT = 1e4  # makes a unit short of the fill rate dearer than any stock that avoids it


def _ranges(laws: ItemLaws, items: Items, target: float | None) -> tuple[Floats, Floats]:
    """For each item, a level that is surely high enough, and a usual size of an order."""
    window = items.lead_time + items.review
    keeping = items.holding + items.waste_cost / np.maximum(items.shelf_life, 1)
    shortage = keeping / (keeping + items.penalty + 1e-300) if target is None else (1 - target) / 4
    high = window * laws.exceeded_by(shortage / window) + laws.typical()
    economic = economic_order(items.fixed_cost, laws.mean_up_to(high), keeping, items.penalty)
    lot = np.maximum.reduce([economic, items.pack, items.min_order])
    return (high + 1.5 * lot) / items.yield_rate, lot


def _levels_of_block(
    sales: Shaped[np.ndarray, "items periods"],
    sold_out: Bool[np.ndarray, "items periods"],
    items: Items,
    target: float | None,
    seed: int,
) -> dict[str, Floats]:
    """Returns each item's best level and reorder point, with its cost and fill rate, by name.

    The reorder point is NaN for an item with no fixed cost. `target` is a fill rate, or None.
    """
    found = resampled_laws(sales, sold_out, 1, seed)
    laws = ItemLaws(found.values[0], found.weights[0])
    unit = (laws.values % 1 == 0).all(1).astype(float)
    top, lot = _ranges(laws, items, target)
    most = top * (np.inf if items.backorders else 2)  # demand beyond that is simply lost
    beyond = laws.mean_up_to() - laws.mean_up_to(most)
    batched = items.fixed_cost > 0  # without a fixed cost, any gap is filled
    system = replace(items, pack=np.where(items.pack > 0, items.pack, unit)).as_one()
    paid = items if target is None else replace(items, penalty=0 * items.penalty)
    sample = DemandSample(system, laws, _PERIODS, _PATHS, jax.local_devices()[0])

    def means(points: Values, sample: DemandSample) -> Amounts:
        parts = []
        for first in range(0, len(points), _CANDIDATES):
            block = points[(first + np.arange(_CANDIDATES)) % len(points)]
            reorder_points = np.where(batched, block.min(1), block[:, 1])
            policies = unchecked(MinMax, reorder_point=reorder_points, level=block[:, 1])
            parts.append(sample.by_path(policies, most))
        return Amounts.map(
            parts[0], lambda *each: np.concatenate(each)[: len(points)].mean(1), *parts[1:]
        )

    def price(points: Values, stage: Numeric = 0) -> Values:
        amounts = means(points, sample)
        if target is None:
            return amounts.cost(paid)
        keeping = items.holding + items.waste_cost / np.maximum(items.shelf_life, 1)
        short = np.maximum(amounts.lost + beyond - (1 - target) * laws.mean_up_to(), 0)
        return amounts.cost(paid) + _SHORTFALL_WEIGHT * (keeping + 1) * short

    levels = np.linspace(0, 1, _CANDIDATES)[:, None] * top
    starts = np.concatenate([np.stack([levels - gap * lot, levels], 1) for gap in _FIRST_GAPS])
    best = descend(price, starts, around(2), top / (_CANDIDATES - 1), unit)
    amounts = take(means(best[None], replace(sample, draw=1)), 0)
    amounts = amounts._replace(lost=amounts.lost + beyond)
    return {
        "level": best[1],
        "reorder_point": np.where(batched, best.min(0), np.nan),
        "cost": np.asarray(amounts.cost(paid)),
        "fill_rate": fill_rate(amounts.lost, laws.mean_up_to()),
        "unseen": found.unseen,
        "highest": found.highest,
        "fitted": found.fitted,
    }


def find_ruled_levels(
    sales: Shaped[np.ndarray, "series periods"],
    sold_out: Bool[np.ndarray, "series periods"],
    terms: Items,
    target: float | None,
    items: Ints,
    seed: int,
    on_progress: OnProgress,
) -> Iterator[tuple[Ints, dict[str, Floats]]]:
    """Yields blocks of `items`, each with its columns, as `find_levels` does for plain items."""
    for _, alike in terms.alike(items):
        for first in range(0, len(alike), _BLOCK):
            block = alike[np.minimum(first + np.arange(_BLOCK), len(alike) - 1)]
            yield block, _levels_of_block(*take((sales, sold_out, terms), block), target, seed)
            on_progress(len(set(block)))
