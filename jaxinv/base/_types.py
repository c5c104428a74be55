"""Type aliases."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Singles: TypeAlias = NDArray[np.float32]
Ints: TypeAlias = NDArray[np.int64]
Reals: TypeAlias = NDArray[np.floating]
Numbers: TypeAlias = NDArray[Any]
"""An array whose kind of entry is that of what it was made from."""
Objects: TypeAlias = NDArray[np.object_]
Dates: TypeAlias = NDArray[np.datetime64]
Bools: TypeAlias = NDArray[np.bool_]
Columns: TypeAlias = dict[str, Any]
"""A table, as columns of equal length."""
PyTree: TypeAlias = Any
