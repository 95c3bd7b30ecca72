"""Names for array types, and read-only copies for immutable data."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def floats(values: Any) -> Floats:
    """A fresh, writable, C-ordered float64 array: the one layout that kernels are compiled for."""
    return np.array(values, dtype=np.float64, order="C")


def frozen(values: ArrayLike) -> Floats:
    array = floats(values)
    array.setflags(write=False)
    return array
