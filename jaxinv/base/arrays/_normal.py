"""The standard normal law, without the slow import of `scipy.stats`."""

from typing import Any

import numpy as np
from scipy import special

from jaxinv.base._types import Floats


def normal_density(score: Any) -> Any:
    """The standard normal density at a number, or at each entry of an array."""
    return np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi)


def normal_loss(score: Floats) -> Floats:
    """E[(Z − score)⁺], for a standard normal Z."""
    return np.asarray(normal_density(score) - score * special.ndtr(-score))
