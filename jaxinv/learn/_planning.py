"""The best base-stock or capped policy for an estimated law, by simulating it.

The law is a table of equally likely values. Each block of periods is a permutation of the table,
so its mean is exact, and the permutations are fixed, so planning is a pure function.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv._types import Numeric
from jaxinv.model._dynamics import Terms
from jaxinv.model._sampler import threefry
from jaxinv.simulate._kernel import (
    Totals,
    advance,
    advance_capped,
    empty_capped_history,
    empty_history,
)

POINTS = 512
_LEVELS = 16
_CAPPED_GRID = (8, 6)
_CAP_SCALE = (-0.75, 2.55)  # from 0.4 standard deviations below the mean to 3 above


def _shuffled(values: Array, block: Array) -> Array:
    places = jnp.arange(len(values), dtype=jnp.uint32)
    keys = threefry((np.uint32(0), block.astype(jnp.uint32)), places, places)[0]
    return values[jnp.argsort(keys)]


def _simulate(
    run: Callable[[Array, Array], tuple[Array, Totals]], history: Array, law: Array, blocks: Numeric
) -> Totals:
    """Means a period over `blocks` blocks, after a warm-up."""
    centred = law - law.mean()

    def run_block(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        history, totals = run(carry[0], _shuffled(centred, index + 1)[:, None])
        return history, carry[1] + jnp.stack(totals)

    warmup = jnp.resize(_shuffled(centred, jnp.array(0)), (16 + 4 * len(history),))
    start = run(history, warmup[:, None])[0], jnp.zeros((2, history.shape[1]))
    return Totals(*lax.fori_loop(0, blocks, run_block, start)[1] / (blocks * len(law)))


def base_stock_means(terms: Terms, law: Array, levels: Array, blocks: Numeric) -> Totals:
    def run(history: Array, demand: Array) -> tuple[Array, Totals]:
        return advance(history, levels, law.mean(), demand, len(demand))

    return _simulate(run, empty_history(terms.lead_time, levels, law.mean()), law, blocks)


def capped_means(terms: Terms, law: Array, levels: Array, caps: Array, blocks: Numeric) -> Totals:
    def run(history: Array, demand: Array) -> tuple[Array, Totals]:
        return advance_capped(history, levels, caps, law.mean(), demand)

    history = empty_capped_history(terms.lead_time, levels.shape, law.mean())
    return _simulate(run, history, law, blocks)


def _grid(low: Array, high: Array, count: int, whole: Array, most: Numeric) -> Array:
    values = jnp.linspace(jnp.maximum(low, 0), jnp.minimum(high, most), count)
    return jnp.clip(jnp.where(whole, jnp.round(values), values), 0, most)


def best_level(
    terms: Terms, law: Array, whole: Array, max_level: Numeric, blocks: Numeric
) -> Array:
    """The best level, from a coarse grid and then a fine one."""
    window, mean, sd = terms.lead_time + 1, law.mean(), law.std()
    odds = jnp.minimum(terms.penalty / jnp.maximum(terms.holding, 1e-30), 1e4)
    high = window * mean + sd * jnp.sqrt(window * odds)  # Cantelli, as in `position_bound`
    high = jnp.minimum(jnp.minimum(high, window * law[-1]), max_level)
    low = jnp.minimum(window * jnp.maximum(mean - 3 * sd, law[0]), high)

    def zoom(stage: Array, bracket: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, _ = bracket
        levels = _grid(low, high, _LEVELS, whole, max_level)
        effort = jnp.where(stage == 0, 1 + blocks // 4, blocks)
        best = levels[base_stock_means(terms, law, levels, effort).cost(terms).argmin()]
        reach = jnp.maximum(1.5 * (high - low) / (_LEVELS - 1), whole)
        return jnp.maximum(best - reach, 0), best + reach, best

    return jnp.asarray(lax.fori_loop(0, 2, zoom, (low, high, low))[2])


def best_capped(
    terms: Terms,
    law: Array,
    whole: Array,
    level: Array,
    max_level: Numeric,
    blocks: Numeric,
) -> tuple[Array, Array]:
    """The best level and cap near the best base-stock `level`."""
    mean, sd = law.mean(), law.std()
    spread = sd * (terms.lead_time + 1) ** 0.5
    rows, columns = _CAPPED_GRID

    # Caps are searched on a scale that is fine near the mean demand and coarse far above it.
    def zoom(stage: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        (level_low, level_high), (cap_low, cap_high) = carry[0]
        levels = jnp.repeat(_grid(level_low, level_high, rows, whole, max_level), columns)
        scale = jnp.tile(jnp.linspace(cap_low, cap_high, columns), rows)
        caps = mean + sd * jnp.sinh(scale) / 2
        caps = jnp.maximum(jnp.where(whole, jnp.round(caps), caps), 0)
        caps = jnp.where((stage == 0) & (scale >= cap_high), max_level, caps)
        effort = jnp.where(stage == 0, 1 + blocks // 4, blocks)
        best = capped_means(terms, law, levels, caps, effort).cost(terms).argmin()
        level_reach = jnp.maximum(1.5 * (level_high - level_low) / (rows - 1), whole)
        cap_reach = (cap_high - cap_low) / (columns - 1)
        brackets = [
            [levels[best] - level_reach, levels[best] + level_reach],
            [jnp.maximum(scale[best] - cap_reach, _CAP_SCALE[0]), scale[best] + cap_reach],
        ]
        return jnp.array(brackets), jnp.stack([levels[best], caps[best]])

    first = jnp.array([[level - 0.3 * spread, level + 1.1 * spread], _CAP_SCALE])
    level, cap = lax.fori_loop(0, 2, zoom, (first, jnp.zeros(2)))[1]
    return level, cap
