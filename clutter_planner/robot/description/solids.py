"""The convex solids that a robot's links are made of, and the rigid transforms that place them."""

from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np

from ...support.arrays import Floats, floats

_CIRCLE_POINTS = 32
"""The corners of the polygon that stands for a circle: enough to come within half a percent of its radius."""


@dataclass(frozen=True, eq=False)
class Solid:
    """One convex piece of a link's collision geometry."""

    kind: str
    """`box`, `cylinder`, `sphere` or `mesh`."""
    size: Floats
    """In metres: a box's sides, a cylinder's radius and length, a sphere's radius, or a mesh's `(vertices, 3)`."""
    origin: Floats
    """`(4, 4)`: the solid's pose in its link's frame."""
    colour: tuple[float, ...] = (0.7, 0.7, 0.7, 1.0)
    """Red, green, blue and alpha, each from 0 to 1."""
    source: tuple[Path, Floats] | None = None
    """The file and the scale of the mesh, if the solid is the convex hull of all of one."""

    def hull_points(self) -> Floats:
        """Return `(points, 3)` in the link's frame whose convex hull is the solid, to within half a percent."""
        angles = np.arange(_CIRCLE_POINTS) * 2 * np.pi / _CIRCLE_POINTS
        circle = np.stack([np.cos(angles), np.sin(angles), np.zeros_like(angles)], axis=1)
        if self.kind == "box":
            points = floats(list(product((-0.5, 0.5), repeat=3))) * self.size
        elif self.kind == "cylinder":
            radius, length = self.size
            points = np.concatenate([circle * radius + (0, 0, end * length) for end in (-0.5, 0.5)])
        elif self.kind == "sphere":
            latitudes = np.linspace(-np.pi / 2, np.pi / 2, _CIRCLE_POINTS // 2 + 1)
            parallels = [circle * np.cos(latitude) + (0, 0, np.sin(latitude)) for latitude in latitudes]
            points = np.concatenate(parallels) * self.size[0]
        else:
            points = self.size
        return transform(self.origin, points)

    def surface_points(self, spacing: float) -> Floats:
        """Return `(points, 3)` in the link's frame, about `spacing` (m) apart over the surface, edges and corners."""
        from scipy.spatial import ConvexHull  # Slow to import, and needed only to fill a cache.

        hull = ConvexHull(self.hull_points())
        triangles = hull.points[hull.simplices]
        longest_sides = np.linalg.norm(triangles - np.roll(triangles, 1, axis=1), axis=2).max(axis=1)
        divisions = (longest_sides / spacing * 2).astype(int) + 1
        grids = {count: _barycentric_grid(count) for count in set(divisions.tolist())}
        patches = [grids[count] @ triangle / count for triangle, count in zip(triangles, divisions, strict=True)]
        points = np.concatenate([hull.points, *patches])

        # Thin to one point a voxel. Keeping the outermost keeps the edges sharp.
        distances = np.linalg.norm(points - points.mean(axis=0), axis=1)
        x, y, z = (np.floor((column - column.min()) / spacing).astype(np.int64) for column in points.T)
        keys = x << 40 | y << 20 | z
        order = np.argsort(keys, kind="stable")
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        farthest = np.maximum.reduceat(distances[order], starts).repeat(np.diff(starts, append=len(order)))
        outermost = np.flatnonzero(distances[order] == farthest)
        return points[order[outermost[np.searchsorted(outermost, starts)]]]


def _barycentric_grid(divisions: int) -> Floats:
    """Return `(points, 3)`: every three whole numbers that add up to `divisions`."""
    i, j = np.triu_indices(divisions + 1)
    return floats(np.stack([i, j - i, divisions - j], axis=1))


def transform(matrix: Floats, points: Floats) -> Floats:
    """Apply a rigid transform, `(4, 4)` or `(3, 4)`, to points of shape `(..., 3)`."""
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def euler_angles(matrix: Floats) -> Floats:
    """Return a transform's roll, pitch and yaw (rad) about fixed axes, which is how URDF and SDF give a rotation."""
    cos_pitch = np.hypot(matrix[0, 0], matrix[1, 0])
    yaw = np.arctan2(matrix[1, 0], matrix[0, 0]) if cos_pitch > 1e-9 else 0.0
    without_yaw = rotation((0, 0, 1), -yaw)[:3, :3] @ matrix[:3, :3]
    roll = np.arctan2(-without_yaw[1, 2], without_yaw[1, 1])
    pitch = np.arctan2(-matrix[2, 0], cos_pitch)
    return floats([roll, pitch, yaw])


def rotation(axis: Floats | tuple[float, float, float], angle: float) -> Floats:
    """Return the `(4, 4)` transform that rotates by `angle` (rad) about a unit axis through the origin."""
    x, y, z = axis
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return matrix


def yaw_pitch_rotation(yaw: float, pitch: float) -> Floats:
    """Return the `(4, 4)` rotation whose x axis has the heading `yaw` and points down by `pitch` (rad), unrolled."""
    return rotation((0, 0, 1), yaw) @ rotation((0, 1, 0), pitch)
