"""Levels and reorder points for items with order rules or a shelf life, by direct search."""

import functools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._progress import Advance
from jaxinv.base._pytree import assign
from jaxinv.base._types import Floats, Ints
from jaxinv.estimate._histories import resampled_laws
from jaxinv.model.policies._simple import MinMax
from jaxinv.model.system._problem import FullTerms, empty_states
from jaxinv.model.system._state import Amounts
from jaxinv.ordering._items import ItemTerms
from jaxinv.search._bench import Laws, sample
from jaxinv.search._direct import around, descend
from jaxinv.simulate._curve import fill_rate
from jaxinv.simulate._estimate import tally_path

_BLOCK = 8  # items
_CANDIDATES = 16
_PERIODS, _PATHS = 1024, 16
_TRACED = ("holding", "penalty", "fixed_cost", "pack", "min_order", "waste_cost")


@jax.jit
def _means(terms: FullTerms, points: Any, demand: Any) -> Amounts:
    """For points of shape (candidates, 2, items), on demand of shape (periods, paths, items)."""

    def run(terms: FullTerms, point: Any, path: Any) -> Amounts:
        policy, warm = MinMax(*point), path[-len(path) // 8 :]
        state = tally_path(
            terms, policy, jax.tree.map(jax.numpy.asarray, empty_states(terms)), warm
        )[0]
        return Amounts(*(total / len(path) for total in tally_path(terms, policy, state, path)[1]))

    by_item = jax.vmap(run, (0, 1, 1))
    by_path = jax.vmap(by_item, (None, None, 1))
    found: Amounts = jax.tree.map(
        lambda x: x.mean(1), jax.vmap(by_path, (None, 0, None))(terms, points, demand)
    )
    return found


def _model_terms(terms: ItemTerms, whole: Any) -> FullTerms:
    """Those of a block. An item with no pack orders whole units, or else any amount."""
    life, issue = int(terms.shelf_life[0]) or None, "lifo" if terms.issue[0] else "fifo"
    found = FullTerms(
        int(terms.lead_time[0]), 0.0, 0.0, review=int(terms.review[0]), shelf_life=life, issue=issue
    )
    columns = terms._replace(pack=np.where(terms.pack > 0, terms.pack, np.where(whole, 1, 1e-6)))
    unused = tuple(name for name in vars(found)["_unused"] if name not in _TRACED)
    assign(found, **{name: np.float32(getattr(columns, name)) for name in _TRACED}, _unused=unused)
    return found


def _levels_of_block(
    sales: Floats, sold_out: Any, terms: ItemTerms, target: float | None, seed: int
) -> dict[str, Floats]:
    found = resampled_laws(sales, sold_out, 1, seed)
    laws = Laws(found.values[0], found.weights[0])
    whole, window = (laws.values % 1 == 0).all(1), terms.lead_time + terms.review
    keeping = terms.holding + terms.waste_cost / np.maximum(terms.shelf_life, 1)
    high = laws.exceeded_by(
        (
            keeping / (keeping + terms.penalty + 1e-300)
            if target is None
            else (1 - target) / 4 + 0 * keeping
        )
        / window
    )
    mean = laws.mean_up_to(window * high + laws.typical())
    economic = np.sqrt(
        2 * terms.fixed_cost * mean / np.maximum(keeping, 1e-3 * terms.penalty + 1e-30)
    )
    lot = np.maximum.reduce([economic, terms.pack, terms.min_order])
    top, model = window * high + 1.5 * lot + laws.typical(), _model_terms(terms, whole)
    near = Laws(np.minimum(laws.values, 2 * top[:, None]), laws.weights)
    beyond, batched = laws.mean_up_to() - near.mean_up_to(), terms.fixed_cost > 0

    def policies(points: Floats) -> Floats:  # without a fixed cost, any gap is filled
        return np.stack([np.where(batched, points.min(1), points[:, 1]), points[:, 1]], 1)

    def means(points: Floats, demand: Any) -> Amounts:
        padded = policies(points)[
            np.arange(-(-len(points) // _CANDIDATES) * _CANDIDATES) % len(points)
        ]
        parts = [
            _means(*jax.device_put((model, np.float32(part))), demand)
            for part in np.split(padded, len(padded) // _CANDIDATES)
        ]
        return Amounts(*np.concatenate(jax.device_get(parts), 1)[:, : len(points)].astype(float))

    def price(points: Floats, demand: Any) -> Floats:
        amounts = means(points, demand)
        if target is None:
            return np.asarray(sum(amounts.costs(terms)))
        short = np.maximum(amounts.lost + beyond - (1 - target) * laws.mean_up_to(), 0)
        return np.asarray(
            sum(amounts.costs(terms._replace(penalty=0 * short))) + 1e4 * (keeping + 1) * short
        )

    shares = np.linspace(0, 1, _CANDIDATES)[:, None]
    starts = np.concatenate(
        [np.stack([shares * top - gap * lot, shares * top], 1) for gap in (0.6, 1.1)]
    )
    first, second = (jax.device_put(sample(near, _PERIODS, _PATHS, draw)) for draw in (0, 1))
    best = descend(functools.partial(price, demand=first), starts, around(2), top / 15, 1.0 * whole)
    amounts = Amounts(*(part[0] for part in means(best[None], second)))
    amounts = amounts._replace(lost=amounts.lost + beyond)
    costs = amounts.costs(terms if target is None else terms._replace(penalty=0 * beyond))
    return {
        "level": best[1],
        "reorder_point": np.where(batched, best.min(0), np.nan),
        "cost": np.asarray(sum(costs)),
        "fill_rate": fill_rate(amounts.lost, laws.mean_up_to()),
        "unseen": found.unseen,
        "highest": found.highest,
        "fitted": found.fitted,
    }


def find_ruled_levels(
    sales: Floats,
    sold_out: Any,
    terms: ItemTerms,
    target: float | None,
    items: Ints,
    seed: int,
    advance: Advance,
) -> Iterator[tuple[Ints, dict[str, Floats]]]:
    """As `find_levels`."""
    shapes = np.column_stack([terms.lead_time, terms.review, terms.shelf_life, terms.issue])[items]
    for shape in np.unique(shapes, axis=0):
        alike = items[(shapes == shape).all(1)]
        for first in range(0, len(alike), _BLOCK):
            block = alike[np.minimum(first + np.arange(_BLOCK), len(alike) - 1)]
            with driver_scope():
                columns = _levels_of_block(
                    sales[block], sold_out[block], terms.take(block), target, seed
                )
            yield block, columns
            advance(len(set(block)))
