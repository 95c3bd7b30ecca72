"""Tests a whole cloud against a polygon, several times as fast as shapely tests its points one by one."""

import numpy as np
import shapely

from ...support.arrays import Bools, Floats, floats
from ...support.jit import inner_kernel

_BATCH = 256
"""The points that meet the edges together. Neighbours in a cloud are near each other, so most edges miss them all."""


def are_over(region: shapely.Geometry, points: Floats) -> Bools:
    """Return which of `(..., 2 or more)` points lie in a region from above. One on its edge may count either way.

    The region is a polygon, which may have holes, or several that do not overlap. Anything else holds no point.
    """
    vertices, rings = shapely.get_coordinates(shapely.get_rings(shapely.get_parts(region)), return_index=True)
    edges = np.hstack([vertices[:-1], vertices[1:]])[rings[:-1] == rings[1:]]
    inside = np.zeros(points.shape[:-1], bool)
    _cross(floats(edges), floats(points[..., 0]).ravel(), floats(points[..., 1]).ravel(), inside.reshape(-1))
    return inside


@inner_kernel
def _cross(edges: Floats, xs: Floats, ys: Floats, inside: Bools) -> None:
    """Flip a point's entry in `inside` for each of the edges, rows of x, y, x, y, that a ray from it along y meets."""
    for start in range(0, len(xs), _BATCH):
        x = xs[start : start + _BATCH]
        y = ys[start : start + _BATCH]
        flags = inside[start : start + _BATCH]
        low = high = x[0]
        for i in range(len(x)):
            low = min(low, x[i])
            high = max(high, x[i])
        for edge in range(len(edges)):
            from_x = edges[edge, 0]
            from_y = edges[edge, 1]
            to_x = edges[edge, 2]
            if from_x != to_x and max(from_x, to_x) >= low and min(from_x, to_x) <= high:
                slope = (edges[edge, 3] - from_y) / (to_x - from_x)
                for i in range(len(x)):
                    flags[i] ^= ((from_x > x[i]) != (to_x > x[i])) & (y[i] < from_y + slope * (x[i] - from_x))
