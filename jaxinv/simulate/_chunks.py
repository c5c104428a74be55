"""Long runs as a series of calls, whose totals stay on the devices until a checkpoint.

A call is short enough for float32 to add up its periods, and for progress to be shown. The calls'
totals are added in pairs of float32, which together are nearly as precise as a float64.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._compat import driver_scope
from jaxinv.base._engines import Count
from jaxinv.base._inputs import InputError
from jaxinv.base._progress import OnProgress
from jaxinv.base._pytree import take
from jaxinv.base._types import PyTree, Singles
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.system._period import BAD_ORDER
from jaxinv.simulate import _devices

Place = TypeVar("Place")
_LAST_PERIOD = 2**31 - 1  # where the int32 count of periods that a learner is told stops


class Clock(NamedTuple):
    """A call's place in the random numbers, its first period, and its number of periods."""

    stream: Stream
    first: Count
    periods: Count
    after_checkpoint: Count


class Batch(NamedTuple, Generic[Place]):
    """Tiles that are on the devices, with what they share and their state.

    Attributes:
        places: What each tile is of. Any further tiles are padding.
        totals: For each tile, `no_totals` in the shape of its totals.
        progress: What the whole batch counts for.
    """

    places: Sequence[Place]
    shared: object
    tiles: object
    state: object
    totals: Sequence[object]
    progress: float


def no_totals(*shape: int) -> Singles:
    return np.zeros((2, *shape), np.float32)


def _lengths(times: Sequence[int], longest: int) -> Iterator[tuple[int, int]]:
    """The first period and the length of each call. None passes one of `times`."""
    for begin, end in itertools.pairwise([0, *times]):
        for first in range(begin, end, longest):
            yield first, min(longest, end - first)


def run_and_add(
    shared: tuple[object, Clock],
    work: tuple[object, object, PyTree],
    *,
    step: Callable[..., PyTree],
    **static: object,
) -> tuple[tuple[object, PyTree], object]:
    def added(pair: Array, more: Array) -> Array:  # Knuth's two-sum
        high, low = jnp.where(shared[1].after_checkpoint, 0, pair)
        total = high + more
        kept = total - high
        return jnp.stack([total, low + ((high - (total - kept)) + (more - kept))])

    tile, state, totals = work
    state, (more, reports) = step(shared, (tile, state), **static)
    return (state, jax.tree.map(added, totals, more)), reports


def run_to_checkpoints(
    step: Callable[..., PyTree],
    batches: Iterable[Batch[Place]],
    times: Sequence[int],
    longest: int,
    seed: int,
    on_progress: OnProgress,
    who: str = "policy",
    **static: Any,
) -> Iterator[tuple[Place, list[PyTree]]]:
    """Yields each place as it is done, with its totals and reports at each of the rising `times`.

    Args:
        step: From `(shared, clock), (tile, state)` to `state, (totals, reports)`. The totals
            that are yielded are those since the checkpoint before.
        longest: The most periods in a call.
    """
    program = _devices.over_tiles(run_and_add, step=step, **static)

    def calls() -> Iterator[tuple[Batch[Place], int, int, PyTree]]:
        for batch in batches:
            with driver_scope():
                carry = batch.state, _devices.scatter(batch.totals)
            for first, count in _lengths(times, longest):
                numbers = min(first, _LAST_PERIOD - longest), count, first in (0, *times)
                with driver_scope():
                    clock = _devices.broadcast(
                        Clock(Stream.at(seed, first), *np.array(numbers, np.int32))
                    )
                    carry, reports = program((batch.shared, clock), (batch.tiles, *carry))
                yield batch._replace(state=None), first + count, count, (carry[1], reports)

    records: list[PyTree] = []
    for batch, now, count, results in _devices.started_ahead(calls()):
        jax.block_until_ready(results)
        on_progress(batch.progress * count / times[-1])
        if now not in times:
            continue
        pairs, reports = jax.tree.map(np.float64, jax.device_get(results))
        if not all(np.isfinite(pair).all() for pair in jax.tree.leaves(pairs)):
            raise InputError(f"the {who} placed {BAD_ORDER} by period {now}, or met such a demand")
        records.append((jax.tree.map(lambda pair: pair.sum(1), pairs), reports))
        if now == times[-1]:
            yield from ((place, take(records, at)) for at, place in enumerate(batch.places))
            records = []
