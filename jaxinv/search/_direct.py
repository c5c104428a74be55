"""A search without gradients, for costs that jump, as with a fixed cost or packs.

A few parameters are tried on a coarse grid, and then moved along directions at several distances
at once. Every candidate meets the same demand, so small gains are real. It serves a batch of
separate searches, which lie along the last axis.
"""

import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from jaxinv.base._types import Floats

_MOST_ROUNDS = 60


def around(count: int) -> Floats:
    """Every way of moving two parameters, or each of several alone, as rows."""
    if count <= 2:
        return np.array(
            [move for move in itertools.product((-1, 0, 1), repeat=count) if any(move)], float
        )
    return np.vstack([np.eye(count), -np.eye(count)])


def _snapped(points: Floats, unit: Any) -> Floats:
    return np.maximum(
        np.where(unit > 0, np.round(points / np.where(unit > 0, unit, 1)) * unit, points), 0
    )


def _cheapest(points: Floats, costs: Floats) -> tuple[Floats, Floats]:
    return np.take_along_axis(points, costs.argmin(0)[None, None], 0)[0], costs.min(0)


def descend(
    price: Callable[[Floats], Floats], starts: Floats, directions: Floats, reach: Floats, unit: Any
) -> Floats:
    """The cheapest point found, of shape (parameters, searches).

    Args:
        price: From points of shape (candidates, parameters, searches) to their costs.
        starts: The first candidates.
        reach: The first distance to move, for each search. It shrinks when no move gains.
        unit: Parameters are its multiples; 0 allows any.
    """
    starts = _snapped(starts, unit)
    here, cost = _cheapest(starts, price(starts))
    finest, done = np.where(unit > 0, unit, reach / 30), np.zeros(len(reach), bool)
    for _ in range(_MOST_ROUNDS):
        near = np.maximum(reach / 2, finest)
        moves = np.concatenate([directions[..., None] * size for size in (near, 2 * near)])
        points = _snapped(here + moves, unit)
        costs = price(points)
        # Moves that gain on their own often gain together too.
        gains = (costs < cost)[: len(directions), None] & (np.abs(directions).sum(1) == 1)[
            :, None, None
        ]
        if len(here) > 2:
            joint = _snapped(here + (gains * moves[: len(directions)]).sum(0), unit)[None]
            points, costs = np.concatenate([points, joint]), np.concatenate([costs, price(joint)])
        best, least = _cheapest(points, costs)
        moved = (least < cost * (1 - 1e-6)) & ~done
        here, cost = np.where(moved, best, here), np.where(moved, least, cost)
        done |= ~moved & (near <= finest)
        reach = np.where(moved, reach, reach / 3)
        if done.all():
            break
    return here
