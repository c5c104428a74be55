"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Numeric: TypeAlias = Any
"""A Python number, a NumPy array, or a JAX array or tracer."""
PyTree: TypeAlias = Any
