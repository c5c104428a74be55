"""Networks that learnt from other histories. `experiments/pretrain.py` makes them."""

import functools
import json
from pathlib import Path

import numpy as np

from jaxinv.base.arrays._network import Layers

WEIGHTS = Path(__file__).with_name("pretrained.json")


def as_layers(stored: list[list[object]]) -> Layers:
    return tuple(
        (np.array(weights, np.float32), np.array(bias, np.float32)) for weights, bias in stored
    )


@functools.cache
def pretrained(name: str) -> Layers:
    """The layers of the shipped network for the "forecast", or for the "orders"."""
    return as_layers(json.loads(WEIGHTS.read_text())[name])
