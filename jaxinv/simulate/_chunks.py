"""Long runs as a series of calls, with their totals added up in float64 at checkpoints.

A call is short enough for float32 to add up its periods, and for progress to be shown. The next
calls start before the last is read, so that the devices never wait for the host.
"""

import collections
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, NamedTuple, TypeVar

import jax
import numpy as np

from jaxinv.base._compat import driver_scope
from jaxinv.base._engines import Count
from jaxinv.base._inputs import InputError
from jaxinv.base._progress import OnProgress
from jaxinv.base._pytree import take
from jaxinv.base._types import PyTree
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.system._period import BAD_ORDER
from jaxinv.simulate import _devices

Place = TypeVar("Place")
_CALLS_AHEAD = 3  # enough to cover the host's work on one
_LAST_PERIOD = 2**31 - 1  # where the int32 count of periods that a learner is told stops


class Clock(NamedTuple):
    """A call's place in the random numbers, its first period, and its number of periods."""

    stream: Stream
    first: Count
    periods: Count


class Batch(NamedTuple, Generic[Place]):
    """Tiles that are on the devices, with what they share and their state.

    Attributes:
        places: What each tile is of. Any further tiles are padding.
        progress: What the whole batch counts for.
    """

    places: Sequence[Place]
    shared: object
    tiles: object
    state: object
    progress: float


def _lengths(times: Sequence[int], longest: int) -> Iterator[tuple[int, int]]:
    """The first period and the length of each call. None passes one of `times`."""
    for begin, end in itertools.pairwise([0, *times]):
        for first in range(begin, end, longest):
            yield first, min(longest, end - first)


def run_to_checkpoints(
    program: Callable[..., PyTree],
    batches: Iterable[Batch[Place]],
    times: Sequence[int],
    longest: int,
    seed: int,
    on_progress: OnProgress,
    who: str = "policy",
) -> Iterator[tuple[Place, list[PyTree]]]:
    """Yields each place as it is done, with its totals and reports at each of the rising `times`.

    Args:
        program: From `(shared, clock), (tiles, state)` to `state, (totals, reports)`. The totals
            that are yielded are those since the checkpoint before.
        longest: The most periods in a call.
    """

    def calls() -> Iterator[tuple[Batch[Place], int, int, PyTree]]:
        for batch in batches:
            state = batch.state
            for first, count in _lengths(times, longest):
                numbers = np.array([min(first, _LAST_PERIOD - longest), count], np.int32)
                with driver_scope():
                    clock = _devices.broadcast(Clock(Stream.at(seed, first), *numbers))
                    state, results = program((batch.shared, clock), (batch.tiles, state))
                yield batch._replace(state=None), first + count, count, results

    records: list[PyTree] = []
    totals = None
    for batch, now, count, results in _started_ahead(calls()):
        more, reports = jax.tree.map(np.float64, jax.device_get(results))
        if not all(np.isfinite(part).all() for part in jax.tree.leaves(more)):
            raise InputError(f"the {who} placed {BAD_ORDER} by period {now}")
        totals = more if totals is None else jax.tree.map(np.add, totals, more)
        on_progress(batch.progress * count / times[-1])
        if now in times:
            records.append((totals, reports))
            totals = None
        if now == times[-1]:
            yield from ((place, take(records, at)) for at, place in enumerate(batch.places))
            records = []


def _started_ahead(calls: Iterator[Place]) -> Iterator[Place]:
    waiting = collections.deque(itertools.islice(calls, _CALLS_AHEAD))
    for call in calls:
        waiting.append(call)
        yield waiting.popleft()
    yield from waiting
