"""The names of NumPy arrays, by what they hold. An array that may be JAX's too is `Values`."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]
Dates: TypeAlias = NDArray[np.datetime64]
Objects: TypeAlias = NDArray[np.object_]
Columns: TypeAlias = dict[str, Any]
"""A table, as columns of equal length."""
PyTree: TypeAlias = Any
