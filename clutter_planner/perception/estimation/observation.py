"""What was measured of one object and of the space round it, which is all that a shape is fitted to."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
import shapely
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints, floats
from ...world.geometry.polygons import corners
from ..cloud.neighbours import nearest
from ..cloud.points import VOXEL, Voxels
from ..segmentation.segments import hull_of
from ..visibility.free_space import FreeSpace


@dataclass(frozen=True)
class _Tuning:
    """How noise is taken out of the points and allowed for."""

    least_noise: float = 0.0008
    """m. Averaging in voxels moves points by this much, even from a perfect camera."""
    neighbours: int = 9
    """The number of points, itself included, that a point is smoothed among."""
    surface_neighbours: int = 12
    """How dense the points are is measured by the distance to this many."""
    sparse: float = 1.8
    """A point is an outlier if that distance is this many times the usual. On a surface's edge it is 1.4 times."""
    least_height: float = 0.005
    """m. Nothing is taken to be lower."""
    lid_depth: float = 0.01
    """m. Points that face up within this of the highest are of a flat top, if there are enough."""
    lid_points: int = 10
    """That many are enough."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Observation:
    """One object's points with their surroundings, in m in the base frame."""

    voxels: Voxels
    sight: FreeSpace
    bottom: float
    """The height of the object's lowest point."""
    ground: Callable[[Floats], Floats] | None = None
    """Gives the height of the objects that it rests on under `(points, 2 or more)`, or -inf beside them."""

    @cached_property
    def noise(self) -> float:
        """The standard deviation of a point about the true surface."""
        # The camera's is measured mostly on the support, which it may see at another angle than the object.
        own = float(np.median(np.abs(self._shifts))) / 0.6745
        return max(float(np.median(self.voxels.scatter)), own, _TUNING.least_noise)

    @cached_property
    def _shifts(self) -> Floats:
        return smoothing_shifts(self.voxels.points, self.voxels.normals, _TUNING.neighbours)

    @cached_property
    def spacing(self) -> float:
        """The distance between neighbouring points on a surface that faces the camera."""
        return max(float(np.median(self.voxels.spacing)), VOXEL)

    @property
    def tolerance(self) -> float:
        """The distance from a surface beyond which a point is not on it."""
        return 2 * self.noise + 0.001

    @property
    def surface_doubt(self) -> float:
        """The standard deviation of a fitted surface where it was seen: an edge may be anywhere between two rays."""
        return float(np.hypot(self.noise / 2, self.spacing / 3))

    @cached_property
    def points(self) -> Floats:
        """The `(points, 3)` with much of their noise taken out, since a hull would keep the worst of it."""
        return self.voxels.points + self.voxels.normals * self._shifts.clip(-2 * self.noise, 2 * self.noise)[:, None]

    @cached_property
    def tree(self) -> cKDTree:
        """A search tree of `points`."""
        return cKDTree(self.points, balanced_tree=False)

    @cached_property
    def hull(self) -> shapely.Polygon:
        """The convex outline of the points from above."""
        return hull_of(self.points)

    @cached_property
    def heading(self) -> float:
        """The direction (rad) of the long side of the smallest rectangle round `hull`."""
        sides = np.diff(corners(self.hull.oriented_envelope)[:3], axis=0)
        x, y = sides[np.linalg.norm(sides, axis=1).argmax()]
        return float(np.arctan2(y, x))

    @property
    def breadth(self) -> float:
        """The middle one of the points' length, width and height."""
        along = np.array([np.cos(self.heading), np.sin(self.heading)])
        outline = corners(self.hull)
        return float(np.median([np.ptp(outline @ along), np.ptp(outline @ (along[::-1] * (-1, 1))), self.height]))

    @cached_property
    def top(self) -> float:
        """The height of the object's top: the middle of a flat top's noise, or else the highest point."""
        heights = self.points[:, 2]
        # A few points of what stands on it may have come along.
        high = np.percentile(heights, 97)
        lid = heights[(heights > high - _TUNING.lid_depth) & (self.voxels.normals[:, 2] > 0.9)]
        is_flat = len(lid) > _TUNING.lid_points and high - np.median(lid) < self.noise * 1.5
        is_flat = is_flat and heights.max() - high < _TUNING.lid_depth
        return max(float(np.median(lid) if is_flat else heights.max()), self.bottom + _TUNING.least_height)

    @property
    def height(self) -> float:
        """The distance from `bottom` to `top`."""
        return self.top - self.bottom

    @cached_property
    def camera(self) -> Floats:
        """The position of the camera that saw the most of the object."""
        return self.sight.seen_from(self.voxels.points)

    @cached_property
    def away(self) -> Floats:
        """The level unit vector `(2,)` from the camera to the object."""
        away = self.points[:, :2].mean(axis=0) - self.camera[:2]
        length = np.linalg.norm(away)
        return away / length if length > 1e-6 else floats([1.0, 0.0])

    def is_empty(self, points: Floats) -> Bools:
        """Return for `(..., 3)` points whether a camera saw farther behind each than noise explains."""
        return self.sight.gap(points) > self.tolerance

    def is_shadowed(self, points: Floats) -> Bools:
        """Return for `(points, 3)` whether the camera's line of sight to each passes through the object."""
        own = self.points - self.camera
        distance = float(np.linalg.norm(own[0]))
        rays = [each / np.linalg.norm(each, axis=1, keepdims=True) for each in (own, points - self.camera)]
        return np.isfinite(cKDTree(rays[0]).query(rays[1], distance_upper_bound=self.spacing / distance)[0])

    def floor(self, points: Floats) -> Floats:
        """Return the lowest height that the object can reach under each of `(points, 3)`."""
        if self.ground is None:
            return np.full(len(points), self.bottom)
        return np.maximum(np.minimum(self.ground(points), points[:, 2] - VOXEL), self.bottom)


def without_outliers(voxels: Voxels) -> Voxels:
    """Return the voxels that have as many neighbours as those of a surface do.

    The others are mostly what is left of smeared edges, and a single one of them would draw a hull out to a spike.
    """
    if len(voxels) < 4 * _TUNING.surface_neighbours:
        return voxels
    gaps = nearest(voxels.points, voxels.points, _TUNING.surface_neighbours)[0][:, -1]
    return voxels[gaps < _TUNING.sparse * np.median(gaps)]


def smoothing_shifts(points: Floats, normals: Floats, neighbours: int) -> Floats:
    """Return how far points in 2D or 3D must move along their normals to be on the surface of their neighbours.

    A chord of a circle is square to the sum of the normals at its ends, so that a curved surface does not shrink.
    """
    if len(points) <= neighbours:
        return np.zeros(len(points))
    spatial = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    rows = nearest(spatial, spatial, neighbours)[1]
    theirs = normals.take(rows, axis=0)
    weights = np.einsum("pkd,pd->pk", theirs, normals).clip(0.0) ** 2 + 1e-9
    rises = np.einsum("pkd,pkd->pk", points.take(rows, axis=0) - points[:, None], theirs + normals[:, None]) / 2
    return (weights * rises).sum(axis=1) / weights.sum(axis=1)


@lru_cache(maxsize=256)
def thinned(count: int, most: int) -> Ints:
    """Return the indices of at most `most` out of `count` rows, evenly spread and the same each time. Read-only."""
    # Rows come in the order of a grid, with which an even stride would fall into step.
    rows = np.sort(np.random.default_rng(0).permutation(count)[:most])
    rows.setflags(write=False)
    return rows
