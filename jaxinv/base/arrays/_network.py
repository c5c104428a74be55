"""The small dense network behind the neural policy and the planner's corrections."""

import itertools
from collections.abc import Sequence
from typing import TypeAlias

import jax
import numpy as np

from jaxinv.base.arrays._engines import Values, engine_of

Layers: TypeAlias = tuple[tuple[Values, Values], ...]
"""Each layer's weights, of shape (inputs, outputs), and its bias."""


def random_layers(
    sizes: Sequence[int], last_gain: float, seed: int, copies: tuple[int, ...] = ()
) -> Layers:
    """Layers that keep a signal's size, but for the last, which scales it by `last_gain`.

    With `copies`, every array has those axes first: so many separate networks.
    """
    random = np.random.default_rng(seed)
    gains = [1.0] * (len(sizes) - 2) + [last_gain]
    return tuple(
        (
            gain * random.normal(size=(*copies, rows, columns)) / rows**0.5,
            np.zeros((*copies, columns)),
        )
        for gain, (rows, columns) in zip(gains, itertools.pairwise(sizes), strict=True)
    )


def forward(layers: Layers, signal: Values, leak: float = 0.0) -> Values:
    """The network's output, for inputs along the last axis of `signal`.

    A hidden unit passes on the share `leak` of whatever is below 0.
    """
    engine = engine_of(signal, *jax.tree.leaves(layers))
    for weights, bias in layers[:-1]:
        signal = engine.dot(signal, weights) + bias
        signal = engine.xp.where(signal > 0, signal, leak * signal if leak else 0)
    weights, bias = layers[-1]
    return engine.dot(signal, weights) + bias
