"""The general network. It is two networks: one reads the problem, and adjusts the other.

The first gives a gain and a shift for each unit of the second, which turns the state into the
order. For any one problem those can be worked into the weights, which leaves an ordinary `Neural`.

The second sees the sum of the newest j orders for each j, with the stock on hand as the oldest.
The stock that an order will find is the greatest of those sums less j periods' demand, so these
inputs mean the same at any lead time.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from jaxinv.base._types import Floats
from jaxinv.base.arrays._engines import Values, engine_of
from jaxinv.base.arrays._network import Layers, forward, random_layers
from jaxinv.model.system._inventory import Inventory
from jaxinv.optimise.general._description import Description

_FIRST_GAIN = 0.1  # of the last layers: at first all problems order about their mean demand
_LEAK = 0.1


class Weights(NamedTuple):
    """Both networks: `reading` turns a problem into adjustments of `ordering`."""

    reading: Layers
    ordering: Layers

    @classmethod
    def random(cls, features: int, longest: int, width: int, depth: int, seed: int) -> "Weights":
        """Untrained weights, for lead times up to the `longest`."""
        sizes = [max(longest, 1) + 2, *[width] * depth, 1]
        reading = [features, 3 * width // 2, 3 * width // 2, 2 * sum(sizes[1:])]
        return cls(
            random_layers(reading, _FIRST_GAIN, seed), random_layers(sizes, _FIRST_GAIN, seed + 1)
        )

    @property
    def longest(self) -> int:
        return len(self.ordering[0][0]) - 2

    def adjustments(self, features: Values) -> Layers:
        """The gain and the bias of each layer of `ordering`. Features lie along the last axis."""
        found = forward(self.reading, features, _LEAK)
        each, first = [], 0
        for _, bias in self.ordering:
            gain = found[..., first : first + len(bias)]
            shift = found[..., first + len(bias) : first + 2 * len(bias)]
            each.append((1 + gain, bias + shift))
            first += 2 * len(bias)
        return tuple(each)


def output(
    weights: Weights, adjustments: Layers, inputs: Float[Values, "lanes inputs"]
) -> Float[Values, " lanes"]:
    """How far each lane's order is above its mean demand. Each has its own adjustments."""
    engine = engine_of(inputs)
    signal = inputs
    for layer, ((matrix, _), (gain, bias)) in enumerate(
        zip(weights.ordering, adjustments, strict=True)
    ):
        signal = engine.xp.where(signal > 0, signal, 0) if layer else signal
        signal = engine.dot(signal, matrix) * gain + bias
    return signal[..., 0]


def inputs_of(problems: Description, inventory: Inventory) -> Float[Values, "lanes inputs"]:
    """The position, the stock on hand and the newest sums, each less its mean demand.

    The inventory is that of a padded system with a lane for each of `problems`.
    """
    xp = engine_of(inventory.on_hand).xp
    length = xp.maximum(problems.lead_time, 1)
    sums, newest = [], 0 * inventory.on_hand
    for count, order in enumerate([*inventory.due[::-1], 0], 1):
        newest = newest + xp.where(count < length, order, inventory.on_hand)
        sums.append(xp.where(count <= length, (newest - count * problems.mean) / count**0.5, 0))
    position = (inventory.position - length * problems.mean) / length**0.5
    return xp.stack([position, inventory.on_hand - problems.mean, *sums], -1)


def _from_neural_inputs(lead_time: int, longest: int) -> Floats:
    """The matrix that turns the inputs of a `Neural`, which sum the oldest orders, into these."""
    length = max(lead_time, 1)
    oldest = np.diag(np.sqrt(np.arange(length + 1.0)))[1:]  # column k: the sum of the oldest k
    matrix = np.zeros((length, longest + 2))
    matrix[-1, 0] = matrix[0, 1] = 1
    for count in range(1, length + 1):
        matrix[:, count + 1] = (oldest[:, length] - oldest[:, length - count]) / count**0.5
    return matrix


def layers_for(weights: Weights, features: Values, lead_time: int) -> Layers:
    """The layers of the `Neural` that orders as the general network does in one problem."""
    pairs = zip(weights.ordering, weights.adjustments(features), strict=True)
    (first, bias), *others = ((matrix * gain, bias) for (matrix, _), (gain, bias) in pairs)
    return ((_from_neural_inputs(lead_time, weights.longest) @ first, bias), *others)
