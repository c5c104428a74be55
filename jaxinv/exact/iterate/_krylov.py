"""Corrections by GMRES (Saad and Schultz, 1986), for a chain with many slow modes. NumPy or JAX.

A jump over runs (see `_runs`) cures a chain that is held up by single cycles of states. Under packs
or reviews it is held up by larger groups of them. So here jumps only propose directions, and least
squares finds the mix of those that leaves the smallest residual.
"""

from collections.abc import Callable
from typing import cast

import jax.numpy as jnp
import numpy as np

from jaxinv.base.arrays._engines import HOST, Values, engine_of
from jaxinv.exact.iterate._iteration import Sweep
from jaxinv.exact.iterate._runs import Runs

_DIRECTIONS = 60  # each keeps a vector
MOST_MIXED = 2_000_000  # states, each of which then needs 500 bytes


def _least_squares(operator: Callable[[Values], Values], wanted: Values) -> Values:
    """The x, among mixes of b, Ab, A²b, …, that brings Ax nearest to b. That is `wanted`."""
    engine = engine_of(wanted)
    xp = engine.xp
    limits = np.finfo(wanted.dtype)

    def length(vector: Values) -> Values:
        return xp.sqrt(engine.dot(vector, vector))

    def one_more(index: int, carry: tuple[Values, Values]) -> tuple[Values, Values]:
        basis, images = carry
        new = operator(engine.row(basis, index))
        before = length(new)
        image = xp.zeros(len(basis), wanted.dtype)
        for _ in range(2):  # once leaves too much rounding
            along = engine.dot(basis, new)
            new, image = new - engine.dot(along, basis), image + along
        # If only rounding is left, the directions are used up, and the rest stay 0.
        size = length(new) * (length(new) > 10 * limits.eps * before)
        new = new * (size > 0) / xp.maximum(size, limits.tiny)
        image = image + size * (xp.arange(len(basis)) == index + 1)
        return engine.with_row(basis, new, index + 1), engine.with_row(images, image, index)

    scale = length(wanted) + limits.tiny
    basis = engine.with_row(
        xp.zeros((_DIRECTIONS + 1, len(wanted)), wanted.dtype), wanted / scale, 0
    )
    images = xp.zeros((_DIRECTIONS, _DIRECTIONS + 1), wanted.dtype) * scale
    basis, images = engine.fori_loop(0, _DIRECTIONS, one_more, (basis, images))
    first = np.eye(_DIRECTIONS + 1, dtype=wanted.dtype)[0]
    solve = np.linalg.lstsq if engine is HOST else jnp.linalg.lstsq
    mix = solve(images.T, first, float(10 * limits.eps))[0]
    return cast(Values, scale * engine.dot(mix, basis[:-1]))


def _shortened(runs: Runs) -> Runs:
    """Runs that end before they can magnify rounding beyond use."""
    leak = float(np.finfo(runs.chance.dtype).eps) ** 0.42
    return runs._replace(chance=runs.chance * (1 - leak))


def mixed_values(expect: Sweep, runs: Runs, values: Values, residual: Values) -> Values:
    """Values whose residual is more nearly the same in all states. `expect` is v ↦ Pv."""
    runs = _shortened(runs)
    duration = runs.summed(1 + 0 * residual)
    weights = duration / duration.sum()

    def gain(excess: Values) -> Values:
        return engine_of(excess).dot(weights, excess)

    def removed(excess: Values) -> Values:
        change = runs.summed(excess - gain(excess))
        return cast(Values, change - expect(change) + gain(excess))

    excess = _least_squares(removed, residual - residual.mean())
    values = values + runs.summed(excess - gain(excess))
    return cast(Values, values - values[0])


def mixed_law(push: Sweep, runs: Runs, law: Values, change: Values) -> Values:
    """A law that is more nearly stationary, given πP − π. `push` is π ↦ πP."""
    runs = _shortened(runs)

    def shift(flow: Values) -> Values:
        visits = runs.visits(flow)
        return cast(Values, visits - visits.sum() * law)

    def removed(flow: Values) -> Values:
        moved = shift(flow)
        return moved - push(moved)

    law = engine_of(law).xp.maximum(law + shift(_least_squares(removed, change)), 0)
    return law / law.sum()
