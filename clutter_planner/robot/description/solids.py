"""The convex solids that a robot's links are made of."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...support.arrays import Floats, floats

_RING = 32


@dataclass(frozen=True, eq=False)
class Solid:
    kind: str
    """box, cylinder, sphere or mesh."""
    size: Floats
    """A box's sides, a cylinder's radius and length, a sphere's radius, or a mesh's vertices."""
    origin: Floats
    """4 x 4, from the solid's frame to its link's."""
    colour: tuple[float, ...] = (0.7, 0.7, 0.7, 1.0)

    def hull_points(self) -> Floats:
        """Points in the link's frame whose convex hull is the solid, to within half a percent."""
        angles = np.arange(_RING) * 2 * np.pi / _RING
        ring = np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)
        if self.kind == "box":
            points = floats(list(product((-0.5, 0.5), repeat=3))) * self.size
        elif self.kind == "cylinder":
            points = np.concatenate([ring * self.size[0] + (0, 0, end * self.size[1]) for end in (-0.5, 0.5)])
        elif self.kind == "sphere":
            latitudes = np.linspace(-np.pi / 2, np.pi / 2, _RING // 2 + 1)
            points = np.concatenate([ring * np.cos(a) + (0, 0, np.sin(a)) for a in latitudes]) * self.size[0]
        else:
            points = self.size
        return transform(self.origin, points)

    def surface_points(self, spacing: float) -> Floats:
        """Points over the surface, about `spacing` apart, with every edge and corner among them."""
        from scipy.spatial import ConvexHull  # Slow to import, and needed only to fill a cache.

        hull = ConvexHull(self.hull_points())
        patches = []
        for triangle in hull.points[hull.simplices]:
            count = int(np.linalg.norm(triangle - np.roll(triangle, 1, axis=0), axis=1).max() / spacing * 2) + 1
            i, j = np.triu_indices(count + 1)
            patches.append(np.stack([i, j - i, count - j], axis=1) @ triangle / count)
        points = np.concatenate([hull.points, *patches])
        # Keeping the outermost point of each cell keeps the edges sharp.
        points = points[np.argsort(-np.linalg.norm(points - points.mean(axis=0), axis=1), kind="stable")]
        cells = np.floor((points - points.min(axis=0)) / spacing).astype(np.int64) @ (1 << 40, 1 << 20, 1)
        return points[np.unique(cells, return_index=True)[1]]


def transform(matrix: Floats, points: Floats) -> Floats:
    return points @ matrix[:3, :3].T + matrix[:3, 3]


def euler_angles(matrix: Floats) -> Floats:
    """Roll, pitch and yaw about fixed axes, as URDF and SDF spell a rotation."""
    level = np.hypot(matrix[0, 0], matrix[1, 0])
    yaw = np.arctan2(matrix[1, 0], matrix[0, 0]) if level > 1e-9 else 0.0
    rest = rotation((0, 0, 1), -yaw)[:3, :3] @ matrix[:3, :3]
    return floats([np.arctan2(-rest[1, 2], rest[1, 1]), np.arctan2(-matrix[2, 0], level), yaw])


def rotation(axis: Floats | tuple[float, float, float], angle: float) -> Floats:
    """4 x 4, about a unit axis."""
    x, y, z = axis
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    matrix = np.eye(4)
    matrix[:3, :3] += np.sin(angle) * cross + (1 - np.cos(angle)) * cross @ cross
    return matrix
