"""The standard normal law, without the slow import of `scipy.stats`."""

from typing import Any

import numpy as np


def normal_density(score: Any) -> Any:
    """Of a number or an array, in the same form."""
    return np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)
