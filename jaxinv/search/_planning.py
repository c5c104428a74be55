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

from jaxinv.base.arrays._compat import varying_as
from jaxinv.base.arrays._engines import Numeric, Values
from jaxinv.base.arrays._pytree import take, unchecked
from jaxinv.model.policies._simple import MinMax, Policy
from jaxinv.model.system._period import Amounts
from jaxinv.model.system._scale import economic_order
from jaxinv.model.system._system import System, lot_overshoot, rules_used
from jaxinv.search._pricers import Pricer
from jaxinv.search._zoom import Grids, cheapest_capped, cheapest_level, cheapest_pair
from jaxinv.simulate._stack import Stack, StackState, base_stock, uses_kernel

POINTS = 512  # values in a law: enough for penalties of up to about a hundred times h
_LEVELS = 16  # in a grid: two vector registers' worth
_BLOCKS_FOR_A_THIRD_GRID = 12  # a shorter simulation cannot tell its levels apart
_FAR = 4  # times a level: demand beyond that is lost all the same, and is cut to it


def _means(system: System, blocks: Array, law: Array, policies: Policy) -> Amounts:
    """Means a period over `blocks` blocks, after one more as a warm-up.

    The law has shape (points, batch), and the policies' numbers (policies, batch).
    """
    window = system.lead_time + 1
    # The base-stock kernel is fastest on whole windows of L + 1 periods.
    rows = np.arange(-(-len(law) // window) * window) % len(law)
    shuffle = np.random.RandomState(0).permutation(len(law))  # NumPy keeps this stream fixed
    lanes = jax.tree.leaves(policies)[0]
    # Only the kernel needs a centre, and elsewhere it would leave whole demands not quite whole.
    centre = law.mean(0, keepdims=True) * uses_kernel(system, policies, lanes.dtype)
    stack = Stack(system, policies, centre)

    def run_block(
        index: Array, carry: tuple[StackState, Amounts, Array]
    ) -> tuple[StackState, Amounts, Array]:
        state, totals, order = carry
        state, more = stack.run(state, (law - centre)[order[rows], None])
        return (
            state,
            totals.map(lambda total, part: total + jnp.where(index > 0, part, 0), more),
            order[shuffle],
        )

    start = stack.empty(lanes), Amounts.nothing(system, lanes), jnp.asarray(shuffle)
    totals: Amounts = lax.fori_loop(0, blocks + 1, run_block, varying_as(start, law))[1]
    return totals.map(lambda total: total / (blocks * len(rows)))


@functools.cache
def _means_without_rules(lead_time: int) -> Callable[..., Amounts]:
    """`_means` for the paper's model, with a rule of its own for `vmap`.

    `vmap` would add its axis first. This puts it last, where the kernel is far faster.
    """

    @custom_vmap
    def simulate(blocks: Array, law: Array, policies: Policy) -> Amounts:
        return _means(System(lead_time, 0.0, 0.0), blocks, law, policies)

    @simulate.def_vmap
    def fold_into_batch(
        size: int, batched: list[object], blocks: Array, *arrays: object
    ) -> tuple[Amounts, object]:
        def folded(array: Array, has_axis: bool) -> Array:
            full = (
                jnp.moveaxis(array, 0, -1) if has_axis else jnp.repeat(array[..., None], size, -1)
            )
            return full.reshape(len(full), -1)

        totals = simulate(blocks.max(), *jax.tree.map(folded, list(arrays), list(batched[1:])))
        unfolded = totals.map(lambda part: jnp.moveaxis(part.reshape(len(part), -1, size), -1, 0))
        return unfolded, jax.tree.map(lambda _: True, unfolded)

    return simulate


def simulated_means(system: System, law: Array, blocks: Numeric, policies: Policy) -> Amounts:
    """The means a period of a stack of policies."""
    arguments = jnp.asarray(blocks), *take((law, policies), (slice(None), None))
    if rules_used(system):
        return take(_means(system, *arguments), (slice(None), 0))
    return take(_means_without_rules(system.lead_time)(*arguments), (slice(None), 0))


def _pricer(
    system: System, law: Array, blocks: Numeric, form: Callable[..., Policy] = base_stock
) -> Pricer:
    def price(points: Values, stage: Numeric = 0) -> Values:
        numbers = jnp.asarray(points).T
        within = jnp.minimum(law, _FAR * (numbers[0].max() + lot_overshoot(system)))
        return simulated_means(system, within, _effort(stage, blocks), form(*numbers)).cost(system)

    return price


def _stages(blocks: Numeric) -> Array:
    """The number of grids to search, each finer than the last."""
    return jnp.where(blocks < _BLOCKS_FOR_A_THIRD_GRID, 2, 3)


def _effort(stage: Numeric, blocks: Numeric) -> Array:
    """The blocks to simulate at a stage: all for the finest grids, and fewer before them."""
    return jnp.where(stage >= _stages(blocks) - 1, blocks, 1 + (stage + 1) * blocks // 4)


def _typical(law: Array) -> Array:
    """The median of the demands that are not zero."""
    return law[len(law) - 1 - (law > 0).sum() // 2]


def best_level(
    system: System, law: Array, whole: Array, max_level: Numeric, blocks: Numeric
) -> Array:
    """The best base-stock level."""
    window = system.lead_time + system.review
    mean, sd = law.mean(), law.std()
    odds = jnp.minimum(system.penalty / jnp.maximum(system.holding, 1e-30), 1e4)
    high = window * mean + sd * jnp.sqrt(window * odds)  # Cantelli, as in `position_bound`
    high = jnp.minimum(jnp.minimum(high, window * law[-1]), max_level)
    high = jnp.minimum(high / system.yield_rate, max_level) if system.yield_rate < 1 else high
    low = jnp.minimum(window * jnp.maximum(mean - 3 * sd, law[0]), high)
    low *= not rules_used(system)  # lots, waste and fees all call for less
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
        law.mean() * system.review,
        law.std() * system.review**0.5,
        lead_time=system.lead_time,
        fewest=_stages(blocks),
        unit=whole.astype(float),
        most=max_level,
    )
    return best, cap


def economic_lot(system: System, mean: Numeric) -> Array:
    """The economic order quantity, but no more than sells within a shelf life."""
    life = system.shelf_life or np.inf
    keeping = system.holding + system.waste_cost / life
    economic = economic_order(system.fixed_cost, mean, keeping, system.penalty)
    return jnp.minimum(economic, life * (mean + 1e-30))


def _min_max(level: Array, gap: Array) -> MinMax:
    return unchecked(MinMax, reorder_point=level - gap, level=level)


def best_min_max(
    system: System, law: Array, whole: Array, level: Array, max_level: Numeric, blocks: Numeric
) -> tuple[Array, Array]:
    """The best level, and gap down to the reorder point, given the best base-stock `level`."""
    law = jnp.minimum(law, _FAR * (level + _typical(law)))
    price = _pricer(system, law, blocks, _min_max)
    lot = economic_lot(system, law.mean()) + law.mean()
    reach = law.std() * (system.lead_time + system.review) ** 0.5
    # A reorder point and a lot are nearly independent of each other, so the grids are of those.
    low = jnp.array([level - 2 * reach - lot, 0])
    high = jnp.array([level, 1.5 * lot])

    def by_reorder_point(points: Values, stage: Numeric = 0) -> Values:
        return price(jnp.stack([jnp.minimum(points.sum(1), max_level), points[:, 1]], 1), stage)

    point, gap = cheapest_pair(
        by_reorder_point, low, high, _stages(blocks) + 1, whole.astype(float)
    )
    return jnp.minimum(point + gap, max_level), jnp.asarray(gap)
