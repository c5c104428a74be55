"""A map from rows of small whole numbers to whole numbers, as one flat array.

A node is its greatest key, followed by an entry for each key from 0 to that: the place of the
next node or, at the last level, the value. It holds any set of states in little more than their
number, and is read with 32-bit arithmetic. A key that is absent is read as the nearest below it.
"""

import numpy as np
from jaxtyping import Integer

from jaxinv.base.arrays._engines import Values, engine_of


def build_trie(
    keys: Integer[np.ndarray, "rows depth"], values: Integer[np.ndarray, " rows"]
) -> Integer[Values, " nodes"]:
    """The flat array that maps each of the distinct rows of `keys` to its value."""
    order = np.lexsort(keys.T[::-1])
    keys, entries = keys[order], values[order]
    depth = np.append(-1, (np.diff(keys, axis=0) != 0).argmax(1))  # where a row leaves the last
    levels = []
    sizes = []
    for level in range(keys.shape[1]):
        key, opens = keys[depth <= level, level], depth[depth <= level] < level
        last = key[np.append(opens[1:], True)]
        starts = np.cumsum(last + 2) - (last + 2)
        slots = starts[np.cumsum(opens) - 1] + 1 + key
        levels.append((starts, last, slots, opens))
        sizes.append(int((last + 2).sum()))
    parts = []
    for level, (starts, last, slots, opens) in enumerate(levels):
        below = (
            entries if level == len(levels) - 1 else levels[level + 1][0] + sum(sizes[: level + 1])
        )
        first = np.zeros(sizes[level], np.int64)
        first[np.where(opens, starts[np.cumsum(opens) - 1], slots)] = np.arange(len(slots))
        part = below[np.maximum.accumulate(first)]
        part[starts] = last
        parts.append(part)
    return np.concatenate(parts).astype(np.int32)


def look_up(nodes: Integer[Values, " nodes"], keys: Integer[Values, "*rows depth"]) -> Values:
    """The value of each row of `keys`, in NumPy or JAX."""
    xp = engine_of(nodes, keys).xp
    nodes = xp.asarray(nodes)
    place = xp.zeros_like(keys[..., 0])
    for level in range(keys.shape[-1]):
        place = nodes[place + 1 + xp.clip(keys[..., level], 0, nodes[place])]
    return place
