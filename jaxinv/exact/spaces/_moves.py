"""What demand does to a shelf, found by running the model's own period on every outcome.

A *shelf* is the stock on hand in whole steps: one entry, or one for each age with the oldest
first. A delivery adds to its last entry. Nothing else in a state is touched by demand.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Integer, Shaped

from jaxinv.base._types import Floats, Ints
from jaxinv.exact.spaces._lattice import Lattice
from jaxinv.model.system._inventory import Inventory
from jaxinv.model.system._period import after_sales


def ranges(lengths: Ints) -> Ints:
    """0, 1, …, n − 1 for each n in `lengths`, joined."""
    return np.arange(lengths.sum()) - np.repeat(np.cumsum(lengths) - lengths, lengths)


def members(groups: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The sizes of the `chosen` groups, and their places in the sorted `groups`, joined."""
    sizes = np.bincount(groups)
    counts = sizes[chosen]
    return counts, np.repeat((np.cumsum(sizes) - sizes)[chosen], counts) + ranges(counts)


def distinct_rows(
    rows: Shaped[np.ndarray, "rows width"],
) -> tuple[Integer[np.ndarray, " distinct"], Integer[np.ndarray, " rows"]]:
    """The first place of each distinct row, and which of those each row equals. Any width."""
    codes = np.zeros(len(rows), np.int64)
    size = 1
    for column in rows.T:
        column = column - min(column.min(), 0)
        radix = int(column.max()) + 1
        if size * radix >= 2**62:
            codes = np.unique(codes, return_inverse=True)[1]
            size = len(rows)
        codes = codes * radix + column
        size = size * radix
    if size <= 8 * len(rows):  # a table of all codes is quicker than sorting
        places = np.full(size, len(rows))
        np.minimum.at(places, codes, np.arange(len(rows)))
        return places[present := places < len(rows)], (np.cumsum(present) - 1)[codes]
    first, inverse = np.unique(codes, return_index=True, return_inverse=True)[1:]
    return first, inverse


def delivered(
    shelves: Integer[np.ndarray, "shelves ages"], delivery: Integer[np.ndarray, " shelves"]
) -> Integer[np.ndarray, "shelves ages"]:
    joined = shelves.copy()
    joined[:, -1] += delivery
    return joined


def inventories(
    lattice: Lattice,
    phases: Integer[np.ndarray, " states"],
    shelves: Integer[np.ndarray, "states ages"],
    pipelines: Integer[np.ndarray, "states orders"],
) -> Inventory:
    """The `Inventory` of some states, each of which is a row in steps."""
    return Inventory.of(
        lattice.problem, shelves.T * lattice.unit, pipelines.T * lattice.unit, phases
    )


class Moves(NamedTuple):
    """Each possible amount sold from each shelf, in rising order: any sell-out comes last.

    Attributes:
        shelf: Which shelf it is of.
        survivors: The shelf of the next period, before its delivery.
    """

    shelf: Ints
    chance: Floats
    survivors: Ints
    leftover: Ints
    waste: Ints


def outcomes(lattice: Lattice, stock: Ints, phases: Ints) -> tuple[Ints, Ints, Floats]:
    """Each shelf and amount that can be sold from it, and its chance."""
    odds = [each.odds(int(stock.max())) for each in lattice.phases]
    shelf = np.repeat(np.arange(len(stock)), stock + 1)
    sold = ranges(stock + 1)
    sold_out = sold == stock[shelf]
    table = np.array([[each.equal, each.sold_out] for each in odds])
    chance = table[phases[shelf], sold_out.astype(int), sold]
    possible = chance > 0
    return shelf[possible], sold[possible], chance[possible]


def moves_of(lattice: Lattice, shelves: Ints, phases: Ints) -> Moves:
    shelf, sold, chance = outcomes(lattice, shelves.sum(1), phases)
    return Moves(shelf, chance, *after_selling(lattice, shelves[shelf], sold))


def after_selling(lattice: Lattice, shelves: Ints, sold: Ints) -> list[Ints]:
    """The survivors, the leftover and the waste."""
    survivors, waste = after_sales(lattice.problem, tuple(shelves.T), sold)
    parts = np.transpose(survivors), shelves.sum(1) - sold, 0 * sold if waste is None else waste
    return [np.asarray(part, np.int32) for part in parts]
