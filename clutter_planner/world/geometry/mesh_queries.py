"""Kernels that tell where points lie with respect to a set of triangles, which is `(triangles, 3, 3)` in m."""

import numpy as np

from ...support.arrays import Floats, floats
from ...support.jit import inner_kernel, kernel

_RAY_OFFSET = (1.3e-7, 1.7e-7, 2.3e-7)
"""m. Rays start this far from their point, so that none runs exactly through an edge of a regular mesh."""


class Interior:
    """Tells which points lie inside a mesh: those from which a ray leaves it in each direction along each axis.

    That holds for parts that overlap and for a mesh that is inside out, and an open shell encloses nothing.
    """

    def __init__(self, triangles: Floats) -> None:
        self._triangles = floats(triangles)
        self._boxes = _boxes(self._triangles)

    def holds(self, point: Floats | tuple[float, float, float]) -> bool:
        """Return whether the point `[x, y, z]` is inside. One on the surface may count either way."""
        return bool(_is_enclosed(self._triangles, self._boxes, floats(point) + _RAY_OFFSET))


def nearest_points(triangles: Floats, points: Floats) -> Floats:
    """Return the place on the triangles that is nearest to each of `(points, 3)`."""
    return _nearest_points(floats(triangles), _boxes(triangles), floats(points))


def _boxes(triangles: Floats) -> Floats:
    """Return `(6, triangles)`: the least x, y and z of each triangle, and then the greatest."""
    a, b, c = triangles.transpose(1, 2, 0)
    return floats(np.concatenate([np.minimum(np.minimum(a, b), c), np.maximum(np.maximum(a, b), c)]))


@kernel
def _is_enclosed(triangles: Floats, boxes: Floats, point: Floats) -> bool:
    """Return whether the faces that each of the six rays crosses, counted by the way that they face, add up to any."""
    for axis in range(3):
        u = (axis + 1) % 3
        v = (axis + 2) % 3
        ahead = 0
        behind = 0
        for i in range(len(triangles)):
            if not (boxes[u, i] <= point[u] <= boxes[u + 3, i] and boxes[v, i] <= point[v] <= boxes[v + 3, i]):
                continue
            facing = 0
            height = 0.0
            for corner in range(3):
                # Twice the area that the opposite edge makes with the ray, which is this corner's weight.
                a = triangles[i, (corner + 1) % 3]
                b = triangles[i, (corner + 2) % 3]
                weight = (a[u] - point[u]) * (b[v] - point[v]) - (a[v] - point[v]) * (b[u] - point[u])
                facing += int(weight > 0) - int(weight < 0)
                height += weight * (triangles[i, corner, axis] - point[axis])
            if abs(facing) == 3 and height * facing > 0:
                ahead += facing
            elif abs(facing) == 3:
                behind += facing
        if ahead == 0 or behind == 0:
            return False
    return True


@inner_kernel
def _approach(triangle: Floats, point: Floats, least: float, nearest: Floats) -> float:
    """Return the lesser of `least` and a point's squared distance to a triangle. If that is less, set `nearest`."""
    a = triangle[0]
    b = triangle[1]
    c = triangle[2]
    nx = (b[1] - a[1]) * (c[2] - a[2]) - (b[2] - a[2]) * (c[1] - a[1])
    ny = (b[2] - a[2]) * (c[0] - a[0]) - (b[0] - a[0]) * (c[2] - a[2])
    nz = (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
    normal_squared = nx * nx + ny * ny + nz * nz
    is_over_face = normal_squared > 1e-24
    for corner in range(3):
        start = triangle[corner]
        end = triangle[(corner + 1) % 3]
        ex = end[0] - start[0]
        ey = end[1] - start[1]
        ez = end[2] - start[2]
        x = point[0] - start[0]
        y = point[1] - start[1]
        z = point[2] - start[2]
        if (ey * z - ez * y) * nx + (ez * x - ex * z) * ny + (ex * y - ey * x) * nz <= 0:
            is_over_face = False
        share = min(max((x * ex + y * ey + z * ez) / (ex * ex + ey * ey + ez * ez + 1e-30), 0.0), 1.0)
        squared = (x - share * ex) ** 2 + (y - share * ey) ** 2 + (z - share * ez) ** 2
        if squared < least:
            least = squared
            nearest[0] = start[0] + share * ex
            nearest[1] = start[1] + share * ey
            nearest[2] = start[2] + share * ez

    if is_over_face:
        over = ((point[0] - a[0]) * nx + (point[1] - a[1]) * ny + (point[2] - a[2]) * nz) / normal_squared
        if over * over * normal_squared < least:
            least = over * over * normal_squared
            nearest[0] = point[0] - over * nx
            nearest[1] = point[1] - over * ny
            nearest[2] = point[2] - over * nz
    return least


@kernel
def _nearest_points(triangles: Floats, boxes: Floats, points: Floats) -> Floats:
    """Compute `nearest_points`, passing over each triangle whose box is farther than the nearest so far."""
    nearest = np.zeros((len(points), 3))
    for row in range(len(points)):
        least = 1e18
        for i in range(len(triangles)):
            to_box = 0.0
            for axis in range(3):
                to_box += max(boxes[axis, i] - points[row, axis], points[row, axis] - boxes[axis + 3, i], 0.0) ** 2
            if to_box < least:
                least = _approach(triangles[i], points[row], least, nearest[row])
    return nearest
