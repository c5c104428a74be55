"""Long runs as a series of calls, whose totals stay on the devices until a checkpoint.

A call is short enough for float32 to add up its periods, and for progress to be shown. The calls'
totals are added in pairs of float32, which together are nearly as precise as a float64.
"""

import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base._inputs import InputError
from jaxinv.base._progress import OnProgress
from jaxinv.base._types import Floats, PyTree
from jaxinv.base.arrays._engines import Count
from jaxinv.base.arrays._pytree import take
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.base.arrays._strides import stride_length
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.system._period import BAD_ORDER
from jaxinv.simulate import _devices

Place = TypeVar("Place")
_CLOCKS_KEPT = 64  # on the devices, for the next batch to use again
_REPAYS_LONG_STRIDES = 10**6  # periods in sequence, as measured on an H100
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
        places: What each tile is of, or None if it is padding.
        totals: `no_totals` for each tile, in the shape of its totals.
        progress: What each tile counts for.
    """

    places: Sequence[Place | None]
    shared: object
    tiles: object
    state: object
    totals: object
    progress: float


def no_totals(*shape: int) -> Floats:
    """Totals of 0, each as a pair of float32."""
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
    is_long: bool = False,
    **static: object,
) -> tuple[tuple[object, PyTree], object]:
    """Runs one call of `step`, and adds its totals to those since the last checkpoint."""

    def added(pair: Array, more: Array) -> Array:  # Knuth's two-sum
        high, low = jnp.where(shared[1].after_checkpoint, 0, pair)
        total = high + more
        kept = total - high
        return jnp.stack([total, low + ((high - (total - kept)) + (more - kept))])

    tile, state, totals = work
    with stride_length(is_long=is_long):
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
    *,
    in_sequence: int = 0,
    **static: Any,
) -> Iterator[tuple[Place, list[PyTree] | InputError]]:
    """Yields each place as it is done, with its totals and reports at each of the rising `times`.

    A place whose totals are spoilt gets an error instead, as soon as that is seen.

    Args:
        step: From `(shared, clock), (tile, state)` to `state, (totals, reports)`. The totals
            that are yielded are those since the checkpoint before.
        longest: The most periods in a call.
        in_sequence: The periods of the whole job that a device runs one after another.
    """
    is_long = in_sequence >= _REPAYS_LONG_STRIDES and not _devices.on_cpu()
    program = _devices.over_tiles(run_and_add, step=step, is_long=is_long, **static)

    @functools.lru_cache(_CLOCKS_KEPT)
    def clock_at(first: int, count: int) -> Clock:
        numbers = min(first, _LAST_PERIOD - longest), count, first in (0, *times)
        clock: Clock = _devices.broadcast(
            Clock(Stream.at(seed, first), *np.array(numbers, np.int32))
        )
        return clock

    def calls() -> Iterator[tuple[Batch[Place], int, int, PyTree]]:
        for batch in batches:
            carry = batch.state, batch.totals
            for first, count in _lengths(times, longest):
                with runner_scope():
                    clock = clock_at(first, count)
                    carry, reports = program((batch.shared, clock), (batch.tiles, *carry))
                yield batch._replace(state=None), first + count, count, (carry[1], reports)

    records: list[PyTree] = []
    running: dict[int, Place] = {}
    for batch, now, count, results in _devices.started_ahead(calls()):
        if now == count:
            records = []
            running = {at: place for at, place in enumerate(batch.places) if place is not None}
        jax.block_until_ready(results)
        on_progress(batch.progress * len(running) * count / times[-1])
        if now not in times:
            continue
        pairs, reports = jax.device_get(results)
        totals = jax.tree.map(lambda pair: pair.sum(1, dtype=np.float64), pairs)
        sums = sum(total.reshape(len(total), -1).sum(1) for total in jax.tree.leaves(totals))
        spoilt = f"the {who} placed {BAD_ORDER} by period {now}, or met such a demand"
        for at in running.keys() & np.flatnonzero(~np.isfinite(sums)).tolist():
            yield running.pop(at), InputError(spoilt)
        records.append((totals, jax.tree.map(np.float64, reports)))
        if now == times[-1]:
            yield from ((place, take(records, at)) for at, place in running.items())


def by_job(
    done: Iterable[tuple[tuple[int, ...], list[PyTree] | InputError]], tiles: Mapping[int, int]
) -> Iterator[tuple[int, list[list[PyTree]] | InputError]]:
    """Each job once: with the records of all its tiles in order, or with the first error of any.

    Args:
        done: From `run_to_checkpoints`, with places that start with the number of their job.
        tiles: How many each job has.
    """
    unfinished: dict[int, dict[tuple[int, ...], list[PyTree]]] = {job: {} for job in tiles}
    for place, records in done:
        job = place[0]
        if job not in unfinished:
            continue
        if isinstance(records, InputError):
            del unfinished[job]
            yield job, records
        else:
            unfinished[job][place] = records
            if len(unfinished[job]) == tiles[job]:
                yield job, [records for _, records in sorted(unfinished.pop(job).items())]
        if not unfinished:
            return
