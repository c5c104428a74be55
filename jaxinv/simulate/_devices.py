"""Spreading tiles of work over this process's devices.

A *tile* is one instance with a block of its seeds (and of its levels). A *batch* is as many
tiles as one call of a compiled program takes: the same number on each device.
"""

import collections
import functools
import itertools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jaxinv.base._inputs import power_of_two
from jaxinv.base._progress import OnProgress
from jaxinv.base._types import PyTree
from jaxinv.base.arrays._compat import known_options
from jaxinv.base.arrays._pytree import take
from jaxinv.base.arrays._scope import runner_scope

T = TypeVar("T")
_ONE_AT_A_TIME = threading.Lock()
_AXIS = "tiles"
_CPU_LANES = 8192  # enough to hide the dispatch of each operation
_CPU_CACHE = 2**18  # what a step touches should stay in a core's own cache
_ACCELERATOR_LANES = 2**20  # enough threads to hide the launch of each kernel
_CPU_MEMORY = 2**28  # bytes for one call: small beside any machine that runs JAX
_CALLS_AHEAD = 3  # enough to cover the host's work on one
_FEWEST_ROWS = 8  # in a block, so that small files share one program
# Unless it is asked, XLA stops at 256 bits, and copies parts of a loop's carry that it need not.
_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_copy_insertion_use_region_analysis": True,
}
# For a brief job: these halve the time to compile, and make the kernel several times slower.
_BRIEF_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_llvm_disable_expensive_passes": True}


def _mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), (_AXIS,))


def on_cpu() -> bool:
    return bool(jax.local_devices()[0].platform == "cpu")


def compiler_options(brief: bool = False) -> dict[str, object] | None:
    if not on_cpu():
        return None
    return known_options(_BRIEF_OPTIONS) if brief else dict(_CPU_OPTIONS)


def lane_budget(touched: float, held: float, device: Any = None) -> int:
    """How many paths a device should run side by side, from the bytes that each needs.

    Args:
        touched: Bytes that every step reads.
        held: Bytes in all.
    """
    device = device or jax.local_devices()[0]
    if device.platform == "cpu":
        lanes = int(np.clip(_CPU_CACHE / touched, 128, _CPU_LANES))
        memory = _CPU_MEMORY
    else:
        lanes = _ACCELERATOR_LANES
        memory = (device.memory_stats() or {}).get("bytes_limit", 2**32) // 4
    return max(1, min(lanes, int(memory / held)))


def block_size(count: int, most: int, pieces: int = 1) -> int:
    """The size of equal blocks, none above `most`, that cover `count` in a multiple of `pieces`."""
    return math.ceil(count / (math.ceil(count / (max(most, 1) * pieces)) * pieces))


def seed_block(seeds: int, most: int, other_tiles: int) -> int:
    """Seeds in a tile: split further only where devices would otherwise be idle."""
    return block_size(seeds, most, math.ceil(jax.local_device_count() / other_tiles))


def batches(tiles: Sequence[T], most: int, *, fewest: int = 1) -> Iterator[list[T | None]]:
    """`tiles` in batches of one size, with from `fewest` to `most` on each device.

    They are dealt out to the devices in turn. A place that is left over holds None.
    """
    devices = jax.local_device_count()
    each = max(block_size(math.ceil(len(tiles) / devices), most), fewest)
    places = np.arange(each * devices).reshape(each, devices).T.ravel()
    for first in range(0, len(tiles), each * devices):
        yield [tiles[at] if at < len(tiles) else None for at in (first + places).tolist()]


def count_batches(tiles: int, most: int) -> int:
    """How many `batches` there are of so many tiles, with at most `most` on each device."""
    return math.ceil(tiles / (max(most, 1) * jax.local_device_count()))


def filled(batch: Sequence[T | None]) -> list[T]:
    """The batch with its first tile in place of each None, so that it can be run."""
    first = next(tile for tile in batch if tile is not None)
    return [first if tile is None else tile for tile in batch]


def started_ahead(calls: Iterator[T]) -> Iterator[T]:
    """Yields each call once the next few have started, so devices work while the host does."""
    waiting = collections.deque(itertools.islice(calls, _CALLS_AHEAD))
    for call in calls:
        waiting.append(call)
        yield waiting.popleft()
    yield from waiting


def scatter(tiles: Sequence[PyTree]) -> PyTree:
    """Stacks the tiles' arrays and deals them out to the devices."""
    stacked = jax.tree.map(lambda *parts: np.array(parts), *tiles)
    return jax.device_put(stacked, NamedSharding(_mesh(), PartitionSpec(_AXIS)))


def broadcast(shared: PyTree) -> PyTree:
    """Copies what all tiles share to every device."""
    arrays = jax.tree.map(
        lambda leaf: np.asarray(jax.device_get(leaf) if isinstance(leaf, jax.Array) else leaf),
        shared,
    )
    return jax.device_put(arrays, NamedSharding(_mesh(), PartitionSpec()))


def over_tiles(
    function: Callable[..., T], brief: bool = False, **static: Any
) -> Callable[[PyTree, PyTree], T]:
    """Compiles `function(shared, tile, **static)` for batches of tiles."""
    with _ONE_AT_A_TIME:  # else two threads would each make the program, and one would be lost
        return _program(function, brief, **static)


@functools.cache
def _program(
    function: Callable[..., T], brief: bool = False, **static: Any
) -> Callable[[PyTree, PyTree], T]:
    def on_device(shared: PyTree, tiles: PyTree) -> T:
        run = functools.partial(function, shared, **static)
        # A core does best on one tile at a time, and an accelerator on all of them at once.
        result: T = jax.lax.map(run, tiles) if on_cpu() else jax.vmap(run)(tiles)
        return result

    on_device.__name__ = function.__name__
    tiled = PartitionSpec(_AXIS)
    return jax.jit(
        jax.shard_map(
            on_device,
            mesh=_mesh(),
            in_specs=(PartitionSpec(), tiled),
            out_specs=tiled,
            check_vma=False,
        ),
        compiler_options=compiler_options(brief),
    )


def map_rows(
    function: Callable[..., PyTree],
    shared: PyTree,
    rows: PyTree,
    most: int,
    on_progress: OnProgress,
) -> PyTree:
    """`function(shared, row)` for each row of the arrays in `rows`, at most `most` to a device."""
    count = len(jax.tree.leaves(rows)[0])
    # Few sizes of block, so that files with different numbers of items share compiled programs.
    wanted = max(math.ceil(count / jax.local_device_count()), _FEWEST_ROWS)
    size = min(power_of_two(wanted), power_of_two(most + 1) // 2 or 1)
    blocks = np.minimum(np.arange(math.ceil(count / size) * size), count - 1).reshape(-1, size)
    results = []
    with runner_scope():
        program = over_tiles(_map_block, each=function)
        placed = broadcast(shared)
        tiles = (
            scatter([take(rows, block) for block in filled(batch)])
            for batch in batches(list(blocks), 1)
        )
        for result in started_ahead(program(placed, each) for each in tiles):
            results.append(jax.device_get(result))
            on_progress(size * jax.local_device_count())
    return jax.tree.map(
        lambda *parts: np.concatenate(np.concatenate(parts))[:count].astype(float), *results
    )


def _map_block(shared: PyTree, block: PyTree, *, each: Callable[..., PyTree]) -> PyTree:
    return jax.vmap(each, (None, 0))(shared, block)
