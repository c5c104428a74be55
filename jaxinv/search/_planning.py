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

from jaxinv.base._compat import varying_as
from jaxinv.base._types import Numeric
from jaxinv.model.system._problem import Terms
from jaxinv.search._zoom import Grids, Price, cheapest_capped, cheapest_level
from jaxinv.simulate._kernel import Totals, advance_either, empty_history_of

POINTS = 512
_LEVELS = 16
_BLOCKS_FOR_A_THIRD_GRID = 12
_FAR = 4  # times a level: demand beyond that is lost all the same, and is cut to it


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
            history, totals = advance_either(history, centre, demand, levels, *caps)
            return history, total + jnp.where(index > 0, jnp.stack(totals), 0), order[shuffle]

        history = empty_history_of(lead_time, centre[None], levels, *caps)
        start = varying_as((history, jnp.zeros((2, *levels.shape)), jnp.asarray(shuffle)), law)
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


def _stages(blocks: Numeric) -> Array:
    """Grids to search, each finer than the last. A short simulation cannot tell a third apart."""
    return jnp.where(blocks < _BLOCKS_FOR_A_THIRD_GRID, 2, 3)


def _effort(stage: Array, blocks: Numeric) -> Array:
    """All of the blocks for the fine grids, and fewer for those before them."""
    return jnp.where(stage >= _stages(blocks) - 1, blocks, 1 + (stage + 1) * blocks // 4)


def _pricer(terms: Terms, law: Array, blocks: Numeric) -> Price:
    def price(stage: Array, levels: Array, *caps: Array) -> Numeric:
        within = jnp.minimum(law, _FAR * levels.max())
        return simulated_means(terms, within, _effort(stage, blocks), levels, *caps).cost(terms)

    return price


def _typical(law: Array) -> Array:
    """The median of the demands that are not zero."""
    return law[len(law) - 1 - (law > 0).sum() // 2]


def best_level(
    terms: Terms, law: Array, whole: Array, max_level: Numeric, blocks: Numeric
) -> Array:
    """The best base-stock level."""
    window, mean, sd = terms.lead_time + 1, law.mean(), law.std()
    odds = jnp.minimum(terms.penalty / jnp.maximum(terms.holding, 1e-30), 1e4)
    high = window * mean + sd * jnp.sqrt(window * odds)  # Cantelli, as in `position_bound`
    high = jnp.minimum(jnp.minimum(high, window * law[-1]), max_level)
    low = jnp.minimum(window * jnp.maximum(mean - 3 * sd, law[0]), high)
    grids = Grids(_LEVELS, _stages(blocks), overlap=1.5, spacing=0.1, flatness=None)
    options = {"unit": whole.astype(float), "typical": _typical(law), "most": max_level}
    return jnp.asarray(cheapest_level(_pricer(terms, law, blocks), low, high, grids, **options))


def best_capped(
    terms: Terms, law: Array, whole: Array, level: Array, max_level: Numeric, blocks: Numeric
) -> tuple[Array, Array]:
    """The best level and cap near the best base-stock `level`, or else that level with no cap."""
    law = jnp.minimum(law, _FAR * (level + _typical(law)))
    best, cap = cheapest_capped(
        _pricer(terms, law, blocks),
        level,
        law.mean(),
        law.std(),
        lead_time=terms.lead_time,
        count=_stages(blocks),
        unit=whole.astype(float),
        most=max_level,
    )
    return best, cap
