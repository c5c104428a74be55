"""The search for a cost that is convex in the level: on ever finer grids, perhaps with a cap.

It is written once for every way of pricing a policy, and for NumPy and JAX. Candidates lie along
the first axis; further axes are a batch of separate searches.
"""

from typing import Any, NamedTuple, cast

import numpy as np

from jaxinv.base.arrays._engines import Count, Numeric, Values, engine_of
from jaxinv.search._pricers import Pricer

_MOST_GRIDS = 24  # each is at least five times finer: enough for any range that float64 holds
_PAIR_GRID = 6  # points along each of two parameters; the next grid is then 0.4 as wide
_CAPPED_GRID = (7, 5)  # levels by caps
_CAPPED_RANGE = (-0.3, 1.1)  # standard deviations from the best level: a cap calls for a higher one
_CAP_SCALE = (-0.75, 2.55)  # from 0.4 standard deviations below the mean to 3 above


class Grids(NamedTuple):
    """How finely to search.

    Attributes:
        points: In each grid.
        fewest: The fewest grids. More follow until one is fine enough, so the first may be of any
            width.
        overlap: The next grid reaches so many spacings from the best. The cost is convex, so 1
            is enough if every grid meets the same demand.
        spacing: Fine enough is this share of the best level, or of a typical demand.
        flatness: And the best level's neighbours must cost at most this share more.
    """

    points: int
    fewest: Numeric = 1
    overlap: float = 1.0
    spacing: float = 0.02
    flatness: float | None = 1e-3


def snapped(values: Values, unit: Numeric) -> Values:
    xp = engine_of(values).xp
    return xp.where(unit > 0, xp.round(values / xp.where(unit > 0, unit, 1)) * unit, values)


def _grid(low: Numeric, high: Numeric, points: int, unit: Numeric, most: Numeric) -> Values:
    xp = engine_of(low, high).xp
    values = xp.linspace(xp.maximum(low, 0), xp.minimum(high, most), points)
    return xp.clip(snapped(values, unit), 0, most)


def _at(values: Values, index: Values) -> Numeric:
    return engine_of(values).xp.take_along_axis(values, index[None], 0)[0]


def cheapest_level(
    price: Pricer,
    low: Numeric,
    high: Numeric,
    grids: Grids,
    *,
    unit: Numeric,
    typical: Numeric,
    most: Numeric = np.inf,
) -> Values:
    """The level that costs least, from a first grid between `low` and `high`.

    Args:
        unit: Levels are its multiples; 0 allows any.
        typical: The size of a demand that is not zero.
        most: No level is higher.
    """
    engine = engine_of(low, high)
    xp = engine.xp

    def refine(carry: tuple[Any, ...]) -> tuple[Any, ...]:
        stage, low, high, found, done = carry
        levels = _grid(low, high, grids.points, unit, most)
        costs = price(levels[:, None], stage)
        place = costs.argmin(0)
        best = _at(levels, place)
        spacing = (high - low) / (grids.points - 1)
        reach = xp.maximum(grids.overlap * spacing, unit)
        fine = spacing <= grids.spacing * xp.maximum(best, typical)
        if grids.flatness is not None:
            sides = (_at(costs, xp.clip(place + side, 0, grids.points - 1)) for side in (-1, 1))
            flat = xp.maximum(*sides) <= (1 + grids.flatness) * costs.min(0)
            fine &= flat | (spacing <= 1e-7 * best)
        enough = (stage + 1 >= grids.fewest) & (fine | (spacing <= unit))
        kept = xp.where(done, found, best)
        return stage + 1, xp.maximum(best - reach, 0), best + reach, kept, done | enough

    def goes_on(carry: tuple[Any, ...]) -> Numeric:
        return cast(Numeric, (carry[0] < _MOST_GRIDS) & ~carry[-1].all())

    first: tuple[Any, ...] = 0, low, high, low, high < 0
    return cast(Values, engine.while_loop(goes_on, refine, first)[3])


def cheapest_capped(
    price: Pricer,
    level: Values,
    mean: Values,
    sd: Values,
    *,
    lead_time: int,
    fewest: Numeric,
    unit: Values,
    most: Numeric = np.inf,
) -> Values:
    """The best level and cap near the best base-stock `level`, or else that level with no cap.

    `fewest` grids are searched, for demand with this `mean` and `sd`.
    """
    engine = engine_of(level)
    xp = engine.xp
    rows, columns = _CAPPED_GRID
    spread = sd * (lead_time + 1) ** 0.5

    # Caps are searched on a scale that is fine near the mean demand and coarse far above it.
    def refine(stage: Numeric, carry: tuple[Numeric, ...]) -> tuple[Numeric, ...]:
        level_low, level_high, cap_low, cap_high, _ = carry
        levels = xp.repeat(_grid(level_low, level_high, rows, unit, most), columns, 0)
        scale = xp.concatenate([xp.linspace(cap_low, cap_high, columns)] * rows)
        caps = xp.maximum(snapped(mean + sd * xp.sinh(scale) / 2, unit), 0)
        pairs = [xp.concatenate([part, level[None]]) for part in (levels, caps)]
        costs = price(xp.stack(pairs, 1), stage)
        best, place = (_at(part, costs[:-1].argmin(0)) for part in (levels, scale))
        reach = xp.maximum(1.5 * (level_high - level_low) / (rows - 1), unit)
        cap_reach = (cap_high - cap_low) / (columns - 1)
        lowest = xp.maximum(place - cap_reach, _CAP_SCALE[0])
        found = xp.stack([_at(part, costs.argmin(0)) for part in pairs])
        return best - reach, best + reach, lowest, place + cap_reach, found

    ends = (0 * level + end for end in _CAP_SCALE)
    first = *(level + end * spread for end in _CAPPED_RANGE), *ends, xp.stack([level, level])
    return engine.fori_loop(0, fewest, refine, first)[-1]


def cheapest_pair(price: Pricer, low: Values, high: Values, grids: Count, unit: Numeric) -> Values:
    """The two parameters that cost least, after so many grids from `low` to `high`."""
    engine = engine_of(low)
    corners = np.indices((_PAIR_GRID, _PAIR_GRID)).reshape(2, -1).T / (_PAIR_GRID - 1)

    def refine(stage: Count, last: tuple[Values, Values, Values]) -> tuple[Values, Values, Values]:
        low, high, _ = last
        low = engine.xp.maximum(low, 0)
        points = snapped(low + corners * (high - low), unit)
        best = points[price(points, stage).argmin()]
        reach = engine.xp.maximum((high - low) / (_PAIR_GRID - 1), unit)
        return best - reach, best + reach, best

    return engine.fori_loop(0, grids, refine, (low, high, low))[2]
