"""The best base-stock or capped policy for an estimated law, by simulating it.

The law is a table of equally likely values. Each block of periods is a permutation of the table,
so its mean is exact. They are the powers of one fixed shuffle, so planning is a pure function.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxinv.base._types import Numeric
from jaxinv.model._dynamics import Terms
from jaxinv.simulate._kernel import (
    Totals,
    advance,
    advance_capped,
    empty_history,
)

POINTS = 512
_LEVELS = 16
_BLOCKS_FOR_A_THIRD_GRID = 12
_CAPPED_GRID = (7, 5)
_CAP_SCALE = (-0.75, 2.55)  # from 0.4 standard deviations below the mean to 3 above


@functools.cache
def _simulator(lead_time: int) -> Callable[..., Totals]:
    """Means a period over `blocks` blocks, after one more as a warm-up.

    The function takes a law of shape (points, batch), and levels and optional caps of shape
    (policies, batch). `vmap` would add its axis first; this puts it last, where the kernels'
    inner loop is long, and several times faster.
    """
    window = lead_time + 1

    @custom_vmap
    def simulate(blocks: Array, law: Array, levels: Array, *caps: Array) -> Totals:
        centre = law.mean(0, keepdims=True)
        # The base-stock kernel is fastest on whole windows of L + 1 periods.
        rows = np.arange(-(-len(law) // window) * window) % len(law)
        shuffle = np.random.RandomState(0).permutation(len(law))  # NumPy keeps this stream fixed

        def run_block(index: Array, carry: tuple[Array, Array, Array]) -> tuple[Array, ...]:
            history, total, order = carry
            demand = (law - centre)[order[rows], None]
            if caps:
                history, totals = advance_capped(history, levels, caps[0], centre, demand)
            else:
                history, totals = advance(history, levels, centre, demand, len(demand))
            return history, total + jnp.where(index > 0, jnp.stack(totals), 0), order[shuffle]

        # With caps the history is of orders, of which an empty system has had none.
        history = empty_history(lead_time, levels * (not caps), centre[None])
        start = history, jnp.zeros((2, *levels.shape)), jnp.asarray(shuffle)
        return Totals(*lax.fori_loop(0, blocks + 1, run_block, start)[1] / (blocks * len(rows)))

    @simulate.def_vmap
    def fold_into_batch(size: int, batched: list[bool], blocks: Array, *arrays: Array) -> Any:
        full = (
            jnp.moveaxis(array, 0, -1) if has_axis else jnp.repeat(array[..., None], size, -1)
            for array, has_axis in zip(arrays, batched[1:], strict=True)
        )
        totals = simulate(blocks.max(), *(array.reshape(len(array), -1) for array in full))
        unfolded = (jnp.moveaxis(part.reshape(len(part), -1, size), -1, 0) for part in totals)
        return Totals(*unfolded), Totals._make([True, True])

    return simulate


def simulated_means(
    terms: Terms, law: Array, blocks: Numeric, levels: Array, *caps: Array
) -> Totals:
    """The means a period of base-stock `levels` or, if `caps` are given, of capped policies."""
    columns = (array[:, None] for array in (law, levels, *caps))
    totals = _simulator(terms.lead_time)(jnp.asarray(blocks), *columns)
    return Totals(*(part[:, 0] for part in totals))


def _grid(low: Array, high: Array, count: int, whole: Array, most: Numeric) -> Array:
    values = jnp.linspace(jnp.maximum(low, 0), jnp.minimum(high, most), count)
    return jnp.clip(jnp.where(whole, jnp.round(values), values), 0, most)


def _stages(blocks: Numeric) -> Array:
    """Grids to search, each finer than the last. A short simulation cannot tell a third apart."""
    return jnp.where(blocks < _BLOCKS_FOR_A_THIRD_GRID, 2, 3)


def _effort(stage: Array, blocks: Numeric) -> Array:
    """All of the blocks for the last grid, and fewer for those before it."""
    return jnp.where(stage == _stages(blocks) - 1, blocks, 1 + (stage + 1) * blocks // 4)


def best_level(
    terms: Terms, law: Array, whole: Array, max_level: Numeric, blocks: Numeric
) -> Array:
    """The best base-stock level."""
    window, mean, sd = terms.lead_time + 1, law.mean(), law.std()
    odds = jnp.minimum(terms.penalty / jnp.maximum(terms.holding, 1e-30), 1e4)
    high = window * mean + sd * jnp.sqrt(window * odds)  # Cantelli, as in `position_bound`
    high = jnp.minimum(jnp.minimum(high, window * law[-1]), max_level)
    low = jnp.minimum(window * jnp.maximum(mean - 3 * sd, law[0]), high)

    def zoom(stage: Array, bracket: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        low, high, _ = bracket
        levels = _grid(low, high, _LEVELS, whole, max_level)
        costs = simulated_means(terms, law, _effort(stage, blocks), levels).cost(terms)
        best = levels[costs.argmin()]
        reach = jnp.maximum(1.5 * (high - low) / (_LEVELS - 1), whole)
        return jnp.maximum(best - reach, 0), best + reach, best

    return jnp.asarray(lax.fori_loop(0, _stages(blocks), zoom, (low, high, low))[2])


def best_capped(
    terms: Terms,
    law: Array,
    whole: Array,
    level: Array,
    max_level: Numeric,
    blocks: Numeric,
) -> tuple[Array, Array]:
    """The best level and cap near the best base-stock `level`, or else that level with no cap."""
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
        pairs = jnp.stack([jnp.append(levels, level), jnp.append(caps, level)])
        costs = simulated_means(terms, law, _effort(stage, blocks), *pairs).cost(terms)
        best = costs[:-1].argmin()
        level_reach = jnp.maximum(1.5 * (level_high - level_low) / (rows - 1), whole)
        cap_reach = (cap_high - cap_low) / (columns - 1)
        brackets = [
            [levels[best] - level_reach, levels[best] + level_reach],
            [jnp.maximum(scale[best] - cap_reach, _CAP_SCALE[0]), scale[best] + cap_reach],
        ]
        return jnp.array(brackets), pairs[:, costs.argmin()]

    first = jnp.array([[level - 0.3 * spread, level + 1.1 * spread], _CAP_SCALE])
    best, cap = lax.fori_loop(0, _stages(blocks), zoom, (first, jnp.zeros(2)))[1]
    return best, cap
