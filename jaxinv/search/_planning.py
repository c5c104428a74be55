"""The best base-stock or capped policy for an estimated law, by simulating it.

The law is a table of equally likely values. Each block of periods is a permutation of the table,
so its mean is exact. They are the powers of one fixed shuffle, so planning is a pure function.
"""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.custom_batching import custom_vmap

from jaxinv.base._compat import varying_as
from jaxinv.base._engines import Numeric, Values
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._system import System
from jaxinv.search._pricers import Pricer
from jaxinv.search._zoom import Grids, cheapest_capped, cheapest_level
from jaxinv.simulate._stack import Stack, StackState, base_stock

POINTS = 512  # values in a law: enough for penalties of up to about a hundred times h
_LEVELS = 16  # in a grid: two vector registers' worth
_BLOCKS_FOR_A_THIRD_GRID = 12  # a shorter simulation cannot tell its levels apart
_FAR = 4  # times a level: demand beyond that is lost all the same, and is cut to it


@functools.cache
def _simulator(lead_time: int) -> Callable[..., Amounts]:
    """Means a period over `blocks` blocks, after one more as a warm-up.

    The function takes a law of shape (points, batch), and levels and optional caps of shape
    (policies, batch). `vmap` would add its axis first; this puts it last, where the kernels'
    inner loop is long, and several times faster.
    """
    window = lead_time + 1

    @custom_vmap
    def simulate(blocks: Array, law: Array, levels: Array, *caps: Array) -> Amounts:
        centre = law.mean(0, keepdims=True)
        # The base-stock kernel is fastest on whole windows of L + 1 periods.
        rows = np.arange(-(-len(law) // window) * window) % len(law)
        shuffle = np.random.RandomState(0).permutation(len(law))  # NumPy keeps this stream fixed

        stack = Stack(System(lead_time, 0.0, 0.0), base_stock(levels, *caps), centre)

        def run_block(
            index: Array, carry: tuple[StackState, Array, Array]
        ) -> tuple[StackState, Array, Array]:
            state, total, order = carry
            state, totals = stack.run(state, (law - centre)[order[rows], None])
            return state, total + jnp.where(index > 0, jnp.stack(totals[:2]), 0), order[shuffle]

        start = varying_as(
            (stack.empty(levels), jnp.zeros((2, *levels.shape)), jnp.asarray(shuffle)), law
        )
        return Amounts(*lax.fori_loop(0, blocks + 1, run_block, start)[1] / (blocks * len(rows)))

    @simulate.def_vmap
    def fold_into_batch(
        size: int, batched: list[bool], blocks: Array, *arrays: Array
    ) -> tuple[Amounts, object]:
        full = (
            jnp.moveaxis(array, 0, -1) if has_axis else jnp.repeat(array[..., None], size, -1)
            for array, has_axis in zip(arrays, batched[1:], strict=True)
        )
        totals = simulate(blocks.max(), *(array.reshape(len(array), -1) for array in full))
        unfolded = totals.map(lambda part: jnp.moveaxis(part.reshape(len(part), -1, size), -1, 0))
        return unfolded, jax.tree.map(lambda _: True, unfolded)

    return simulate


def simulated_means(
    system: System, law: Array, blocks: Numeric, levels: Array, *caps: Array
) -> Amounts:
    """The means a period of base-stock `levels` or, if `caps` are given, of capped policies."""
    columns = (array[:, None] for array in (law, levels, *caps))
    totals = _simulator(system.lead_time)(jnp.asarray(blocks), *columns)
    return totals.map(lambda part: part[:, 0])


def _stages(blocks: Numeric) -> Array:
    """Grids to search, each finer than the last."""
    return jnp.where(blocks < _BLOCKS_FOR_A_THIRD_GRID, 2, 3)


def _effort(stage: Numeric, blocks: Numeric) -> Array:
    """All of the blocks for the fine grids, and fewer for those before them."""
    return jnp.where(stage >= _stages(blocks) - 1, blocks, 1 + (stage + 1) * blocks // 4)


def _pricer(system: System, law: Array, blocks: Numeric) -> Pricer:
    def price(points: Values, stage: Numeric = 0) -> Values:
        levels, *caps = jnp.asarray(points).T
        within = jnp.minimum(law, _FAR * levels.max())
        return simulated_means(system, within, _effort(stage, blocks), levels, *caps).cost(system)

    return price


def _typical(law: Array) -> Array:
    """The median of the demands that are not zero."""
    return law[len(law) - 1 - (law > 0).sum() // 2]


def best_level(
    system: System, law: Array, whole: Array, max_level: Numeric, blocks: Numeric
) -> Array:
    """The best base-stock level."""
    window = system.lead_time + 1
    mean, sd = law.mean(), law.std()
    odds = jnp.minimum(system.penalty / jnp.maximum(system.holding, 1e-30), 1e4)
    high = window * mean + sd * jnp.sqrt(window * odds)  # Cantelli, as in `position_bound`
    high = jnp.minimum(jnp.minimum(high, window * law[-1]), max_level)
    low = jnp.minimum(window * jnp.maximum(mean - 3 * sd, law[0]), high)
    grids = Grids(_LEVELS, _stages(blocks), overlap=1.5, spacing=0.1, flatness=None)
    options = {"unit": whole.astype(float), "typical": _typical(law), "most": max_level}
    return jnp.asarray(cheapest_level(_pricer(system, law, blocks), low, high, grids, **options))


def best_capped(
    system: System, law: Array, whole: Array, level: Array, max_level: Numeric, blocks: Numeric
) -> tuple[Array, Array]:
    """The best level and cap near the best base-stock `level`, or else that level with no cap."""
    law = jnp.minimum(law, _FAR * (level + _typical(law)))
    best, cap = cheapest_capped(
        _pricer(system, law, blocks),
        level,
        law.mean(),
        law.std(),
        lead_time=system.lead_time,
        fewest=_stages(blocks),
        unit=whole.astype(float),
        most=max_level,
    )
    return best, cap
