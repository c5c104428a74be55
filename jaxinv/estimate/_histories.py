"""Estimates demand laws from whole histories, a row an item. Each value keeps its own weight."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Shaped
from scipy import special

from jaxinv.base._types import Bools, Floats
from jaxinv.estimate._kaplan_meier import Tally, estimate, fitted_length, in_tail

_TAIL_DEPTHS = np.exp(np.arange(40) / 4)
_TAIL_DOUBT = 0.7  # an unseen tail may well be half or twice as long as it is drawn
_MOST_STEPS = 1e6


class Estimates(NamedTuple):
    """Laws along the last axis of `values` and `weights`, in rising order.

    Attributes:
        unseen: The weight of the tail, which is extrapolated from `highest`, the highest sales.
        fitted: Whether the data says anything of that tail's length.
    """

    values: Floats
    weights: Floats
    unseen: Floats
    highest: Floats
    fitted: Bools


def _tally(
    sales: Shaped[np.ndarray, "items periods"],
    sold_out: Bool[np.ndarray, "items periods"],
    weights: Float[np.ndarray, "draws periods"],
) -> Tally:
    """Counts each item's periods by their sales, once for each draw of the periods' `weights`.

    The tally's counts have shape (draws, items, values), and its values (items, values).
    """
    order = np.argsort(sales, axis=1, kind="stable")  # what is missing comes last
    ordered, censored = (np.take_along_axis(part, order, 1) for part in (sales, sold_out))
    recorded = ~np.isnan(ordered)
    place = np.cumsum(np.diff(ordered, axis=1, prepend=ordered[:, :1]) > 0, axis=1)
    shape = len(sales), int(place.max()) + 1
    cell = (np.arange(len(sales))[:, None] * shape[1] + place)[recorded]
    values = np.zeros(shape)
    values.flat[cell] = ordered[recorded]
    kind = 2 * cell + censored[recorded].astype(int)
    rank = np.nonzero(recorded)[1]
    counts = np.array([np.bincount(kind, draw[rank], 2 * values.size) for draw in weights])
    counts = counts.reshape(len(weights), *shape, 2)
    return Tally(np.maximum.accumulate(values, 1), counts[..., 0], counts[..., 1])


def resampled_laws(
    sales: Shaped[np.ndarray, "items periods"],
    sold_out: Bool[np.ndarray, "items periods"],
    resamples: int,
    seed: int,
) -> Estimates:
    """Each item's estimated law, followed by `resamples` laws from the Bayesian bootstrap.

    The result's `values` and `weights` have shape (1 + resamples, items, values).
    Resampling cannot show doubt about a tail that was never seen, so its length varies too.
    """
    draws = np.random.default_rng(seed).exponential(size=(sales.shape[1], resamples)).T
    tally = _tally(sales, sold_out, np.vstack([np.ones(sales.shape[1]), draws]))
    found = estimate(tally)
    highest = np.asarray(tally.values[:, -1])
    found = found._replace(above=np.where(found.above < 1e-12, 0, found.above))
    whole = (tally.values % 1 == 0).all(1)
    length, fitted = fitted_length(found, highest, whole)
    scores = special.ndtri((np.arange(resamples) + 0.5) / resamples)
    length *= np.exp(_TAIL_DOUBT * np.append(0, scores))[:, None]

    shares = -np.diff(1 / _TAIL_DEPTHS, append=0)
    tail = in_tail(highest[:, None], length[..., None], _TAIL_DEPTHS * _TAIL_DEPTHS[1] ** 0.5)
    tail = np.where(whole[:, None], np.floor(tail), tail)
    tail = np.where(found.unseen[..., None] > 0, tail, highest[:, None])
    values = np.concatenate([np.broadcast_to(tally.values, found.above.shape), tail], -1)
    weights = np.concatenate([found.mass, found.unseen[..., None] * shares], -1)
    return Estimates(values, weights, np.asarray(found.unseen[0]), highest, np.asarray(fitted)[0])


def common_steps(values: Shaped[np.ndarray, "items values"]) -> Float[np.ndarray, " items"]:
    """Each row's largest step of which all values are multiples, or 0. By Euclid's algorithm."""
    top = values.max(1, keepdims=True)
    whole = (values % 1 == 0).all(1)
    step = top.copy()
    rest = values
    while (left := (rest > 0.5 * top / _MOST_STEPS) & ~whole[:, None]).any():
        step = np.where(left, rest, step).min(1, keepdims=True)
        rest = np.abs(values - np.round(values / np.maximum(step, 1e-300)) * step)
    counts = np.round(values / np.maximum(step, 1e-300))
    step = top / np.maximum(counts.max(1, keepdims=True), 1)
    fits = (np.abs(values - counts * step) <= 1e-12 * top).all(1) & (counts.max(1) <= _MOST_STEPS)
    divisor = np.maximum(np.gcd.reduce(values.astype(np.int64), axis=1), 1)
    return np.where(whole, divisor, np.where(fits, step[:, 0], 0.0))
