"""The runners' demand: any law as an alias table, read by a counter-based generator.

Demand in period t of path i is a function of (law, seed, i, t) alone, so it does not depend on
chunks, devices, precision or the version of jax. Every law has a table of the same form, so
one compiled program serves them all.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float, Integer, Shaped

from jaxinv.base._inputs import power_of_two
from jaxinv.base.arrays._engines import HOST, Count, Numeric, Values, engine_of
from jaxinv.base.arrays._strides import by_platform
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.demand._law import TABLE_SIZE, Law

_FEWEST_LAWS = 8  # rows in a cycle's table: a week fits


class Sampler(NamedTuple):
    """Walker's alias table over a law's cells.

    Attributes:
        alias: For each cell, its threshold in the high bits and its alias in the low ones.
        start, width: The cells, with `centre` taken off, which keeps float32 sums accurate.
        centre: A value near the mean or, if rare large demands make up most of that, the median.
        whole: Whether draws are rounded down.
        consecutive: Whether cell k is the single value start[0] + k, which saves two look-ups.
        laws: How many there are in a cycle. The first three then have a row for each, and are
            padded to one of few sizes, so that unlike cycles share a program.
    """

    alias: Values
    start: Values
    width: Values
    centre: Numeric
    whole: Numeric
    consecutive: Numeric
    laws: Values

    def next(
        self, carry: None, stream: "Stream", paths: Values, block: int, used: Count
    ) -> tuple[None, Values]:
        return None, draw_centred(self, stream, paths, block)

    def is_whole(self) -> bool:
        """Whether every draw is a whole number."""
        return bool(self.whole) or not (self.width.any() or np.mod(self.start, 1).any())

    def largest(self) -> float:
        return float((self.start + self.width).max() + self.centre)


class Stream(NamedTuple):
    """A place in the random numbers: the seed, and the period in two 32-bit words."""

    seed: Values
    era: Values
    period: Values

    @classmethod
    def at(cls, seed: int, period: int = 0) -> "Stream":
        return cls._make(map(np.uint32, (seed, *divmod(period, 2**32))))

    def earlier(self, periods: Values) -> "Stream":
        period = self.period - periods.astype(np.uint32)
        return Stream(self.seed, self.era - (period > self.period).astype(np.uint32), period)

    def later(self, periods: Numeric) -> "Stream":
        period = self.period + engine_of(periods).xp.asarray(periods).astype(np.uint32)
        return Stream(self.seed, self.era + (period < self.period).astype(np.uint32), period)


def make_sampler(law: Law) -> Sampler:
    leaves, structure = jax.tree.flatten(law)
    arrays = [np.asarray(leaf, np.float64) for leaf in leaves]
    return _cached_sampler(structure, tuple((array.shape, array.tobytes()) for array in arrays))


@functools.lru_cache(maxsize=256)
def _cached_sampler(structure: Any, leaves: tuple[tuple[tuple[int, ...], bytes], ...]) -> Sampler:
    law: Law = structure.unflatten(np.frombuffer(data).reshape(shape)[()] for shape, data in leaves)
    each = [part._cells() for part in laws_of(law)]
    size = max(TABLE_SIZE, power_of_two(max(len(cells.start) for cells in each)))
    start, width, mass = padded = np.zeros((3, len(each), size))
    for row, own in enumerate(each):
        padded[:, row, : len(own.start)] = own
    middle = min(float(law.mean), 2 * start[0, np.searchsorted(np.cumsum(mass[0]), 0.5)])
    centre = np.float32(np.round(middle) if middle >= 64 and len(each) == 1 else 0)
    whole = law._unit() is not None and width.any()
    consecutive = len(each) == 1 and not width.any() and (np.diff(each[0].start) == 1).all()
    rows = np.arange(max(_FEWEST_LAWS, power_of_two(len(each)))) % len(each) if each[1:] else 0
    alias = np.array([_alias_table(row) for row in mass])[rows]
    cells = (table[rows].astype(np.float32) for table in (start - centre, width))
    flags = np.array(whole), np.array(consecutive)
    return Sampler._make((alias, *cells, centre, *flags, np.array(len(each), np.uint32)))


def _alias_table(mass: Shaped[np.ndarray, " cells"]) -> Integer[np.ndarray, " cells"]:
    """Vose's construction in whole numbers, which makes each probability exact to 2⁻³².

    From the last cell to the first, each small cell is filled from the current large one. A large
    one that falls short by that is filled from the next. Running totals show who fills whom.
    """
    size = len(mass)
    full = 2**32 // size
    edges = np.round(np.cumsum(mass) / mass.sum() * 2**32).astype(np.int64)
    weight = edges - np.append(0, edges[:-1])
    small, large = np.flatnonzero(weight < full)[::-1], np.flatnonzero(weight > full)[::-1]
    lack = full - weight[small]
    lacking, spare = np.cumsum(lack), np.cumsum(weight[large] - full)
    table = np.arange(size)
    table[small] = weight[small] * size + large[np.searchsorted(spare, lacking - lack, "right")]
    overdrawn = lacking[np.searchsorted(lacking, spare)] - spare
    short = np.flatnonzero(overdrawn)
    table[large[short]] = (full - overdrawn[short]) * size + large[short + 1]
    return table.astype(np.uint32)


def threefry(key: tuple[Values, Values], left: Array, right: Array) -> tuple[Array, Array]:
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


def _random_bits(times: Stream, paths: Values) -> Values:
    engine = engine_of(paths)

    def generate() -> Values:
        counters = engine.xp.broadcast_arrays(times.period, paths[None, :].astype(np.uint32))
        return threefry((times.seed, times.era), *counters)[0]

    # The test always holds. XLA does not fuse across it; otherwise it would repeat all twenty
    # rounds, unvectorised, inside each table look-up (optimization_barrier does not stop that).
    shape = len(times.period), len(paths)
    return engine.cond(times.era[0, 0] < 2**30, generate, lambda: engine.xp.zeros(shape, np.uint32))


def _read(table: Values, index: Values) -> Values:
    if engine_of(index) is HOST:
        return table.take(index)
    entries = jnp.asarray(table).ravel().at[index.astype(jnp.int32)]
    return entries.get(mode="promise_in_bounds", wrap_negative_indices=False)


def _times(stream: Stream, paths: Values, periods: int) -> Stream:
    return stream.later(engine_of(paths).xp.arange(periods, dtype=np.uint32)[:, None])


def draw_centred(
    sampler: Sampler, stream: Stream, paths: Shaped[Values, " paths"], periods: int
) -> Float[Values, "periods paths"]:
    """Demand less `sampler.centre`, from `stream` onwards.

    It is drawn in NumPy or in JAX, as `paths` says. The stream may differ between paths.
    """
    times = _times(stream, paths, periods)
    return _looked_up(sampler, times, _random_bits(times, paths))


def draw_in_regimes(
    sampler: Sampler,
    stream: Stream,
    paths: Shaped[Values, " paths"],
    regimes: Integer[Values, "periods paths"],
) -> Float[Values, "periods paths"]:
    """Draws as `draw_centred` does, but `regimes` says which law each demand has."""
    bits = _random_bits(_times(stream, paths, len(regimes)), paths)
    return _looked_up(sampler, _as_time(regimes), bits)


def uniforms(
    stream: Stream, paths: Shaped[Values, " paths"], periods: int
) -> Float[Values, "periods paths"]:
    """Random numbers that are uniform on [0, 1), from `stream` onwards."""
    return as_share(_random_bits(_times(stream, paths, periods), paths))


def as_share(bits: Values) -> Values:
    """32 random bits as a number that is uniform on [0, 1)."""
    return (bits >> 8).astype(np.int32).astype(np.float32) * 2.0**-24


def _as_time(period: Values) -> Stream:
    nothing = np.zeros((), np.uint32)
    return Stream(nothing, nothing, period.astype(np.uint32))


def draw_for_each(
    samplers: Sampler, stream: Stream, paths: Shaped[Array, " paths"], periods: int
) -> Float[Array, "samplers periods paths"]:
    """`draw_centred` for a stack of samplers, along a first axis. They share the random bits."""
    times = _times(stream, paths, periods)
    look_up = functools.partial(_looked_up, times=times, bits=_random_bits(times, paths))
    return jnp.asarray(
        by_platform(lambda: jax.lax.map(look_up, samplers), lambda: jax.vmap(look_up)(samplers))
    )


def _looked_up(sampler: Sampler, times: Stream, bits: Values) -> Values:
    """The demand, less the centre, that random `bits` stand for at these `times`."""
    engine = engine_of(bits)
    size = sampler.alias.shape[-1]
    xp = engine.xp
    low_bits = np.uint32(size - 1)
    row: Values = np.zeros((), np.uint32)
    if sampler.alias.ndim > 1:
        laws = sampler.laws
        an_era = (np.uint32(2**32 - 1) % laws + 1) % laws
        row = (times.era % laws * an_era + times.period % laws) % laws * size
    entry = _read(sampler.alias, row + (bits & low_bits))
    cell = xp.where((bits | low_bits) < (entry & ~low_bits), bits, entry) & low_bits
    cell = (row + cell).astype(np.int32)

    def within_cell() -> Values:
        # Multiplying by 2³² / φ spreads the values of `bits` that share a cell evenly over it.
        share = as_share((bits >> size.bit_length() - 1) * np.uint32(0x9E3779B9))
        demand = _read(sampler.start, cell) + _read(sampler.width, cell) * share
        return xp.where(sampler.whole, xp.floor(demand), demand)

    def by_counting() -> Values:
        return sampler.start.ravel()[0] + cell.astype(np.float32)

    return engine.cond(sampler.consecutive, by_counting, within_cell)


def draw(
    sampler: Sampler, stream: Stream, paths: Shaped[Values, " paths"], periods: int
) -> Float[Values, "periods paths"]:
    """Demand from `stream` onwards."""
    centred = draw_centred(sampler, stream, paths, periods)
    return engine_of(paths).xp.maximum(centred + sampler.centre, 0)


def demand_for_bits(sampler: Sampler, bits: Values, period: Array) -> Array:
    """The demand of that period which 32 random `bits` stand for."""
    return jnp.maximum(_looked_up(sampler, _as_time(period), bits) + sampler.centre, 0)
