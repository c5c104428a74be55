"""The effects of prices, promotions and the like, on the logarithm of demand.

Each is fitted for all series together, then for each item, and then for each series. A part departs
from the whole that it belongs to as far as its own data supports.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Integer

from jaxinv.base._types import Floats, Ints
from jaxinv.forecast.seasons._index import NEARBY, IndexFit, by_pool, mean_around, ratio

_ROUNDS = 3  # of Newton's method, which from 0 is then within the effects' own noise
_LONGEST_STEP = 1.5  # in the logarithm of demand: beyond that, Newton's parabola is no guide
_LOG_FACTORS = -7, 4  # the least and the most that drivers together can do


class Effects(NamedTuple):
    """Each driver's effect over all series, and the variance of single series around that."""

    means: Floats
    spreads: Floats


def _normal_equations(
    fit: IndexFit, effects: Floats, inputs: Sequence[Floats], width: float
) -> tuple[Floats, Floats]:
    """Each series' score and information at `effects`, given a level that moves over `width`."""
    expected = fit.expected(width, fit.index * factor_of(effects, inputs))
    scale = 1 / fit.dispersion(expected)
    around = mean_around(expected, width)
    past = (np.broadcast_to(x[..., : fit.length], expected.shape) for x in inputs)
    centred = np.stack([x - ratio(mean_around(expected * x, width), around) for x in past], 1)
    score = (centred @ (fit.demand - expected)[..., None])[..., 0] * scale
    information = (centred * expected[:, None]) @ centred.swapaxes(1, 2) * scale[..., None]
    return score.astype(float), information.astype(float)


def factor_of(effects: Floats, inputs: Sequence[Floats]) -> Floats:
    """The factor on demand that the `inputs` make, with these `effects` on its logarithm."""
    total = sum(np.asarray(effects, np.float32)[..., at, None] * x for at, x in enumerate(inputs))
    return np.asarray(np.exp(np.clip(total, *_LOG_FACTORS)))


def regress(
    fit: IndexFit,
    inputs: Sequence[Floats],
    width: float,
    prior: Floats,
    centre: Floats,
    pool: Integer[np.ndarray, " series"],
) -> Float[np.ndarray, "series inputs"]:
    """Each series' effects, which its `pool` shares, by Newton's method.

    The effects have a normal prior, with the variances `prior` about `centre`.
    """
    effects = centre = np.broadcast_to(centre, (len(pool), len(inputs)))
    reach = np.array([max(np.abs(x).max(), 1e-9) for x in inputs])
    for _ in range(_ROUNDS):
        each = _normal_equations(fit, effects, inputs, width)
        score, information = (by_pool(part, pool)[pool] for part in each)
        pull = (score - (effects - centre) / prior)[..., None]
        step = np.linalg.solve(information + np.diag(1 / prior), pull)[..., 0]
        effects = effects + np.clip(step, -_LONGEST_STEP / reach, _LONGEST_STEP / reach)
    return effects


def regress_together(
    fit: IndexFit, inputs: Sequence[Floats], width: float, prior: Floats
) -> Floats:
    everyone = np.zeros(len(fit.items), int)
    return np.asarray(regress(fit, inputs, width, prior, 0 * prior, everyone)[0])


def _spreads(
    fit: IndexFit, effects: Floats, drivers: Sequence[Floats], width: float, pool: Ints
) -> Floats:
    """The variance of the pools' true effects around `effects`, by the method of moments."""
    each = _normal_equations(fit, effects, drivers, width)
    score, information = (by_pool(part, pool) for part in each)
    own = np.einsum("ijj->ij", information)
    sizes = _sizes(fit, drivers)
    found = ratio((score**2 - own).sum(0), (own**2).sum(0))
    return np.asarray(found.clip(1e-6 / sizes**2, 1 / sizes**2))


def _sizes(fit: IndexFit, drivers: Sequence[Floats]) -> Floats:
    return np.array([max(np.abs(x[:, : fit.length]).max(), 1e-6) for x in drivers])


def add_drivers(fit: IndexFit, drivers: Sequence[Floats], pooled: Effects | None) -> Effects:
    """Multiplies the index by the drivers' effects. Returns the `pooled` ones, fitted if None."""
    width = 2 * NEARBY[fit.calendar.period]
    *items, alone = fit.pools()
    if pooled is None:
        means = regress_together(fit, drivers, width, 1 / _sizes(fit, drivers) ** 2)
        pooled = Effects(means, _spreads(fit, means, drivers, width, alone))
    effects, spreads = pooled
    for pool in items:
        effects = regress(fit, drivers, width, spreads, effects, pool)
        spreads = np.minimum(_spreads(fit, effects, drivers, width, alone), spreads)
    fit.index *= factor_of(regress(fit, drivers, width, spreads, effects, alone), drivers)
    return pooled
