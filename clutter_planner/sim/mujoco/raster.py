"""Finds the nearest triangle at each pixel of a pinhole camera, which is far cheaper than casting a ray for each."""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import kernel

_EDGE = 1e-9
"""A pixel this near a triangle's edge, as a share of the triangle, is inside, so that none falls between two."""


@kernel
def rasterise(triangles: Floats, focal_length: float, width: int, height: int) -> tuple[Floats, Ints]:
    """Draw triangles into a depth buffer.

    Args:
        triangles: `(triangles, 3, 3)` corners in the optical frame (m), all in front of the camera.
        focal_length: In pixels. The optical axis goes through the middle of the image.
        width: The image's width in pixels.
        height: Its height.

    Returns:
        `(height, width)` reciprocals of the depth (1/m), and indices of the triangle seen. Where there is none, they
        are 0 and -1.
    """
    nearness = np.zeros((height, width))
    seen = np.full((height, width), -1, np.int64)
    u = np.empty(3)
    v = np.empty(3)
    w = np.empty(3)
    for index in range(len(triangles)):
        for corner in range(3):
            w[corner] = 1 / triangles[index, corner, 2]
            u[corner] = focal_length * triangles[index, corner, 0] * w[corner] + (width - 1) / 2
            v[corner] = focal_length * triangles[index, corner, 1] * w[corner] + (height - 1) / 2
        area = (u[1] - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (v[1] - v[0])
        if abs(area) < _EDGE:
            continue
        for row in range(max(int(np.ceil(min(v[0], v[1], v[2]))), 0), min(int(max(v[0], v[1], v[2])) + 1, height)):
            for column in range(
                max(int(np.ceil(min(u[0], u[1], u[2]))), 0), min(int(max(u[0], u[1], u[2])) + 1, width)
            ):
                second = ((column - u[0]) * (v[2] - v[0]) - (u[2] - u[0]) * (row - v[0])) / area
                third = ((u[1] - u[0]) * (row - v[0]) - (column - u[0]) * (v[1] - v[0])) / area
                first = 1 - second - third
                here = first * w[0] + second * w[1] + third * w[2]
                if min(first, second, third) >= -_EDGE and here > nearness[row, column]:
                    nearness[row, column] = here
                    seen[row, column] = index
    return nearness, seen
