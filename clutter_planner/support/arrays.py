"""Aliases for array types, and functions that copy values into float arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]


def floats(values: Any) -> Floats:
    """Return a new, writable, C-ordered float64 array, the one layout that kernels are compiled for."""
    return np.array(values, dtype=np.float64, order="C")


def frozen(values: ArrayLike) -> Floats:
    """Return a read-only float64 copy of the values, for use in immutable data."""
    array = floats(values)
    array.setflags(write=False)
    return array
