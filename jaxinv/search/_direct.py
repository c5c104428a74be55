"""A search without gradients, for costs that jump, as with a fixed cost or packs.

A few parameters are tried on a coarse grid, and then moved along directions at several distances
at once. Every candidate meets the same demand, so small gains are real. It serves a batch of
separate searches, which lie along the last axis.
"""

import itertools

import numpy as np
from jaxtyping import Float, Shaped

from jaxinv.base._types import Floats
from jaxinv.search._pricers import Pricer
from jaxinv.search._zoom import snapped

_MOST_ROUNDS = 60  # several times what a search from a coarse grid takes
_FINEST = 1 / 30  # of the first reach, where no unit ends the search
_SHRINK = 3  # moves of half the reach and all of it have failed, so the next are shorter than both


def around(count: int) -> Floats:
    """Every way of moving two parameters, or each of several alone, as rows."""
    if count <= 2:
        return np.array(
            [move for move in itertools.product((-1, 0, 1), repeat=count) if any(move)], float
        )
    return np.vstack([np.eye(count), -np.eye(count)])


def _cheapest(points: Floats, costs: Floats) -> tuple[Floats, Floats]:
    return np.take_along_axis(points, costs.argmin(0)[None, None], 0)[0], costs.min(0)


def descend(
    price: Pricer,
    starts: Shaped[np.ndarray, "candidates parameters searches"],
    directions: Float[np.ndarray, "directions parameters"],
    reach: Float[np.ndarray, " searches"],
    unit: Float[np.ndarray, " searches"],
    *,
    lengths: tuple[int, ...] = (1, 2),
    least_gain: float = 1e-6,
) -> Float[np.ndarray, "parameters searches"]:
    """The cheapest point found.

    Args:
        starts: The first candidates.
        reach: The first distance to move, for each search. It shrinks when no move gains.
        unit: Parameters are its multiples; 0 allows any.
        lengths: Of the moves that are tried at once, in halves of the reach.
        least_gain: The share of the cost that a move must save.
    """

    def priced(points: Floats) -> tuple[Floats, Floats]:
        allowed = np.maximum(snapped(points, unit), 0)
        return allowed, np.asarray(price(allowed))

    here, cost = _cheapest(*priced(starts))
    finest = np.where(unit > 0, unit, reach * _FINEST)
    single = (np.abs(directions).sum(1) == 1)[:, None, None]
    done = np.zeros(len(reach), bool)
    for _ in range(_MOST_ROUNDS):
        near = np.maximum(reach / 2, finest)
        moves = np.concatenate([directions[..., None] * length * near for length in lengths])
        points, costs = priced(here + moves)
        if len(here) > 2:  # moves that gain on their own often gain together too
            gains = (costs < cost)[: len(directions), None] & single
            joint, its_cost = priced(here[None] + (gains * moves[: len(directions)]).sum(0))
            points = np.concatenate([points, joint])
            costs = np.concatenate([costs, its_cost])
        best, least = _cheapest(points, costs)
        moved = (least < cost * (1 - least_gain)) & ~done
        here = np.where(moved, best, here)
        cost = np.where(moved, least, cost)
        done |= ~moved & (near <= finest)
        reach = np.where(moved, reach, reach / _SHRINK)
        if done.all():
            break
    return here


def walk(price: Pricer, start: Floats, unit: Floats, least_gain: float = 1e-7) -> Floats:
    """`descend` from a good `start` by single units."""
    directions = around(len(start))
    return descend(price, start[None], directions, unit, unit, lengths=(1,), least_gain=least_gain)
