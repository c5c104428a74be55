"""The drivers' demand: any law as an alias table, read by a counter-based generator.

Demand in period t of path i is a function of (law, seed, i, t) alone, so it does not depend on
chunks, devices, precision or the version of jax. Every law has a table of the same form, so
one compiled program serves them all.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jaxinv.base._types import Floats, Numeric
from jaxinv.model._law import TABLE_SIZE, Law


class Sampler(NamedTuple):
    """Walker's alias table over a law's cells.

    Attributes:
        alias: For each cell, its threshold in the high bits and its alias in the low ones.
        start, width: The cells, with `centre` taken off, which keeps float32 sums accurate.
        centre: A value near the mean.
        whole: Whether draws are rounded down.
        consecutive: Whether cell k is the single value start[0] + k, which saves two look-ups.
    """

    alias: Numeric
    start: Numeric
    width: Numeric
    centre: Numeric
    whole: Numeric
    consecutive: Numeric


class Stream(NamedTuple):
    """A place in the random numbers: the seed, and the period in two 32-bit words."""

    seed: Numeric
    era: Numeric
    period: Numeric

    @classmethod
    def at(cls, seed: int, period: int = 0) -> "Stream":
        return cls(np.uint32(seed), *map(np.uint32, divmod(period, 2**32)))

    def later(self, periods: Numeric) -> "Stream":
        period = self.period + jnp.asarray(periods).astype(jnp.uint32)
        return Stream(self.seed, self.era + (period < self.period).astype(jnp.uint32), period)


def make_sampler(law: Law) -> Sampler:
    leaves, structure = jax.tree.flatten(law)
    arrays = [np.asarray(leaf, np.float64) for leaf in leaves]
    return _cached_sampler(structure, tuple((array.shape, array.tobytes()) for array in arrays))


@functools.lru_cache(maxsize=256)
def _cached_sampler(structure: Any, leaves: tuple[tuple[tuple[int, ...], bytes], ...]) -> Sampler:
    law: Law = structure.unflatten(np.frombuffer(data).reshape(shape)[()] for shape, data in leaves)
    cells = law._cells()
    size = max(TABLE_SIZE, 1 << (len(cells.start) - 1).bit_length())
    start, width, mass = (np.pad(part, (0, size - len(part))) for part in cells)
    centre = np.float32(np.round(law.mean) if law.mean >= 64 else 0)
    whole = law._unit() is not None and width.any()
    start, width = (start - centre).astype(np.float32), width.astype(np.float32)
    consecutive = not width.any() and (np.diff(cells.start) == 1).all()
    return Sampler(_alias_table(mass), start, width, centre, np.bool_(whole), np.bool_(consecutive))


def _alias_table(mass: Floats) -> Any:
    """Vose's construction in whole numbers, which makes each probability exact to 2⁻³²."""
    size = len(mass)
    full = 2**32 // size
    weight = np.diff(np.round(np.cumsum(mass) / mass.sum() * 2**32), prepend=0).astype(int).tolist()
    table = list(range(size))
    small = [cell for cell in range(size) if weight[cell] < full]
    large = [cell for cell in range(size) if weight[cell] > full]
    while small:
        cell, donor = small.pop(), large[-1]
        table[cell] = weight[cell] * size + donor
        weight[donor] -= full - weight[cell]
        if weight[donor] <= full:
            large.pop()
        if weight[donor] < full:
            small.append(donor)
    return np.array(table, dtype=np.uint32)


def threefry(key: tuple[Numeric, Numeric], left: Array, right: Array) -> tuple[Array, Array]:
    """Threefry-2x32 (Salmon et al. 2011), bit for bit as in `jax.random`.

    On a CPU JAX runs its rounds as a loop over whole arrays, five times slower than this.
    """
    words = (*key, key[0] ^ key[1] ^ np.uint32(0x1BD11BDA))
    left, right = left + words[0], right + words[1]
    for group in range(1, 6):
        for turn in (13, 15, 26, 6) if group % 2 else (17, 29, 16, 24):
            left = left + right
            right = ((right << turn) | (right >> (32 - turn))) ^ left
        left, right = left + words[group % 3], right + words[(group + 1) % 3] + np.uint32(group)
    return left, right


def _random_bits(stream: Stream, paths: Array, periods: int) -> Array:
    def generate() -> Array:
        times = stream.later(jnp.arange(periods, dtype=jnp.uint32)[:, None])
        counters = jnp.broadcast_arrays(times.period, paths[None, :].astype(jnp.uint32))
        return threefry((times.seed, times.era), *counters)[0]

    # The test always holds. XLA does not fuse across it; otherwise it would repeat all twenty
    # rounds, unvectorised, inside each table look-up (optimization_barrier does not stop that).
    empty = jnp.zeros((periods, len(paths)), jnp.uint32)
    return jnp.asarray(lax.cond(stream.era < 2**30, generate, lambda: empty))


def _read(table: Numeric, index: Array) -> Array:
    entries = jnp.asarray(table).at[index.astype(jnp.int32)]
    return entries.get(mode="promise_in_bounds", wrap_negative_indices=False)


def draw_centred(sampler: Sampler, stream: Stream, paths: Array, periods: int) -> Array:
    """Demand less `sampler.centre`, of shape (periods, paths), from `stream` onwards."""
    bits = _random_bits(stream, paths, periods)
    low_bits = np.uint32(len(sampler.alias) - 1)
    entry = _read(sampler.alias, bits & low_bits)
    cell = (jnp.where((bits | low_bits) < (entry & ~low_bits), bits, entry) & low_bits).astype(
        jnp.int32
    )

    def within_cell() -> Array:
        # Multiplying by 2³² / φ spreads the values of `bits` that share a cell evenly over it.
        place = (bits >> len(sampler.alias).bit_length() - 1) * np.uint32(0x9E3779B9) >> 8
        share = place.astype(jnp.int32).astype(jnp.float32) * 2.0**-24
        demand = _read(sampler.start, cell) + _read(sampler.width, cell) * share
        return jnp.where(sampler.whole, jnp.floor(demand), demand)

    def by_counting() -> Array:
        return jnp.asarray(sampler.start[0] + cell.astype(jnp.float32))

    return jnp.asarray(lax.cond(sampler.consecutive, by_counting, within_cell))


def draw(sampler: Sampler, stream: Stream, paths: Array, periods: int) -> Array:
    """Demand of shape (periods, paths), from `stream` onwards."""
    return jnp.maximum(draw_centred(sampler, stream, paths, periods) + sampler.centre, 0)
