"""Fits whatever recurs: a pay day, the week before Easter, an item's own sharp season.

Periods are put into slots. A period is expected to depart from the usual as the other periods of
its slot did, but only as far as those agree with each other. Then the history shows how well such
expectations have come true, for all series and for each, and they are believed that far.
"""

from collections.abc import Callable

import numpy as np

from jaxinv.base._types import Floats, Ints
from jaxinv.forecast.seasons._calendar import NO_SLOT
from jaxinv.forecast.seasons._index import (
    LEAST_INDEX,
    IndexFit,
    by_pool,
    by_slot,
    mean_around,
    padded,
    ratio,
)

_BLOCKS = 48  # of periods, between which the noise of a belief is measured
_CLEAR = 3.0  # standard errors: a smaller departure is taken for chance
_ONE_OCCURRENCE = 0.05  # below this, the other periods of a slot are in effect a single one
_NEGLIGIBLE = 0.02  # a belief below this is not worth another round
_ROUNDS = 3  # since an effect raises the level that it is measured against


def agreement(total: Floats, squares: Floats, weights: Floats, squared_weights: Floats) -> Floats:
    """How much of a sum of departures is common to them: 1 if they agree, 0 if one stands alone.

    It is the mean product of two different ones, over the squared mean. NaN if there is only one.
    """
    most = 1 - ratio(squared_weights, weights**2, 1)
    found = (1 - ratio(squares, total**2, 1)) / np.maximum(most, _ONE_OCCURRENCE)
    return np.where(most > _ONE_OCCURRENCE, found.clip(0, 1), np.nan)


def _noise(excess: Floats, expected: Floats) -> Floats:
    """Each row's variance over its mean, from neighbouring periods: a season adds little to it."""
    squares = (np.diff(excess) ** 2).sum(1, keepdims=True) / 2
    return ratio(squares, expected.sum(1, keepdims=True), 1)


def departures(excess: Floats, expected: Floats, slots: Ints, width: int = 1) -> Floats:
    """For every period, the share by which the others of its slot exceeded what was expected."""
    noise = _noise(excess, expected) / width
    if width > 1:
        excess, expected = (
            mean_around(part, width) * (expected > 0) for part in (excess, expected)
        )
    used, slots = np.unique(slots, return_inverse=True)
    total, squares, weights, squared_weights = (
        by_slot(part, slots, len(used))[:, slots] - padded(part, len(slots))
        for part in (excess, excess**2, expected, expected**2)
    )
    # Taking one period from a sum leaves rounding errors, which must not pass for evidence.
    seen = (weights > 1e-3 * expected.mean(1, keepdims=True)) & (used[slots] != NO_SLOT)
    common = agreement(total, squares, weights, squared_weights)
    alone = np.maximum(1 - ratio(_CLEAR * noise * weights, total**2, 1), 0)
    return np.asarray(ratio(total, weights) * np.where(np.isnan(common), alone, common) * seen)


def _beyond_chance(estimate: Floats, variance: Floats) -> Floats:
    return np.asarray(estimate * np.maximum(1 - ratio(_CLEAR**2 * variance, estimate**2, 1), 0))


def _belief(guess: Floats, excess: Floats, expected: Floats, prior: float) -> Floats:
    """For each row, the share of its `guess` that has come true."""
    length = excess.shape[1]
    guess = guess[:, :length]
    blocks = np.arange(length) * _BLOCKS // length
    scores, informations = (
        by_slot(guess * part, blocks, _BLOCKS).astype(float) for part in (excess, guess * expected)
    )
    information = informations.sum(1)
    own = ratio(scores.sum(1), information)
    scatter = ((scores - own[:, None] * informations) ** 2).sum(1)
    least = (
        _noise(excess - own[:, None].clip(0, 1) * guess * expected, expected)[:, 0] * information
    )
    variance = ratio(np.maximum(scatter, least), information**2, 1e9)
    weights = 1 / (variance + 0.1)  # no row alone decides for all
    mean = weights @ own / weights.sum()
    doubt = weights**2 @ variance / weights.sum() ** 2
    common = prior + _beyond_chance(mean - prior, doubt)
    return np.asarray((np.add(common, _beyond_chance(own - common, variance))).clip(0, 1))


def add_recurring(
    fit: IndexFit,
    slots: Ints,
    pool: Ints,
    usual: Callable[[], Floats],
    width: int = 1,
    prior: float = 0.0,
) -> None:
    """Multiplies the index by what recurs in `slots`, for each `pool` of series together.

    Args:
        usual: Gives the demand that the index explains so far.
        width: So many neighbouring periods are taken together.
        prior: How far a departure is believed until the history says otherwise.
    """
    weights = fit.weights()
    for _ in range(_ROUNDS if pool.max() == 0 else 1):
        each = usual()
        excess = by_pool(weights * (fit.demand - each) * (each > 0), pool)
        expected = by_pool(weights * each, pool)
        guess = departures(excess, expected, slots, width)
        belief = _belief(guess, excess, expected, prior).astype(np.float32)
        if belief.max() < _NEGLIGIBLE:
            return
        fit.index *= np.maximum(1 + belief[:, None] * guess, LEAST_INDEX)[pool]
        prior = 0.0
