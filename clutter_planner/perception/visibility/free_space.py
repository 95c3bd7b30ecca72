"""Which space the cameras have seen to be empty."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...robot.description.solids import transform
from ...support.arrays import Bools, Floats, Ints

_MAX_CELLS = 700
_DEPTH_MARGIN = 0.012


class DepthImage:
    """A depth image rebuilt from the points, so that it does not matter whether the cloud was organised."""

    def __init__(self, optical: Floats, camera: Floats) -> None:
        self._to_optical = np.linalg.inv(camera)
        rays = np.stack([optical[:, 0], optical[:, 1]]) / optical[:, 2]
        self._low, span = rays.min(axis=1), np.ptp(rays, axis=1)
        off_centre = np.abs(rays - rays.mean(axis=1, keepdims=True)).sum(axis=0)
        middle = rays.T[np.argpartition(off_centre, min(1500, len(optical) - 1))[:1500]]
        self.pitch = max(float(np.median(cKDTree(middle).query(middle, 3)[0][:, 2])), span.max() / _MAX_CELLS, 1e-5)
        """The angle between neighbouring rays."""
        cells = np.rint((rays - self._low[:, None]) / self.pitch).astype(int)
        depth = np.full(cells.max(axis=1) + 1, np.inf)
        np.minimum.at(depth.ravel(), cells[0] * depth.shape[1] + cells[1], optical[:, 2])
        # The nearest of the neighbours, so that nothing at an object's very edge passes for empty.
        depth = ndimage.minimum_filter(depth, 3)
        self._depth = np.where(np.isfinite(depth), depth, 0.0)

    def is_empty(self, points: Floats) -> Bools:
        """For points in the base frame, whether the camera saw something well behind each."""
        x, y, z = np.moveaxis(transform(self._to_optical, points), -1, 0)
        i, j = (np.rint((u / np.maximum(z, 1e-3) - low) / self.pitch) for u, low in zip((x, y), self._low, strict=True))
        inside = (z > 0) & (i >= 0) & (j >= 0) & (i < self._depth.shape[0]) & (j < self._depth.shape[1])
        return inside & (self._depth[(i * inside).astype(int), (j * inside).astype(int)] > z + _DEPTH_MARGIN)


class FreeSpace:
    """The space that any of several views has seen to be empty.

    Args:
        images: The views' depth images.
        points: What the views saw, `(points, 3)` in the base frame.
        origins: Where each view's camera was, `(views, 3)`, newest first.
        sources: For each point, its view's row in `origins`.
    """

    def __init__(self, images: Sequence[DepthImage], points: Floats, origins: Floats, sources: Ints) -> None:
        self._images = images
        self._points = points
        self._sources = sources
        self.origins = origins

    def is_empty(self, points: Floats) -> Bools:
        """For points in the base frame, whether a camera saw something well behind each."""
        empty = np.zeros(points.shape[:-1], bool)
        for image in self._images:
            empty |= image.is_empty(points)
        return empty

    def seen_from(self, points: Floats) -> Floats:
        """Return the position of the camera that saw the most of these points."""
        if len(self.origins) == 1:
            return self.origins[0]
        return self.origins[np.bincount(self._sources[self._tree.query(points)[1]]).argmax()]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._points, balanced_tree=False)
