"""How far points lie inside a polygon."""

import numpy as np

from ...support.arrays import Floats
from ...support.jit import kernel
from .outlines import signed_distance


@kernel
def polygon_insets(outline: Floats, points: Floats) -> Floats:
    """Return how far (m) each of `(points, 2)` is inside a simple `(corners, 2)` polygon; negative outside."""
    insets = np.empty(len(points))
    for i in range(len(points)):
        insets[i] = -signed_distance(outline, 0, len(outline), points[i, 0], points[i, 1])
    return insets
