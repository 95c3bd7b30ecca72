"""Which space the cameras have seen to be empty."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from itertools import product

import numpy as np
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints
from ..cloud.raster import depths_behind, least_round, rasterise

_MAX_CELLS = 700
"""The most pixels along a side of a rebuilt depth image. A finer camera's are merged."""
_DEPTH_MARGIN = 0.012
"""m. A camera must see this far behind a point to show it empty, which allows for noise and for calibration."""


class DepthImage:
    """A depth image rebuilt from the points, so that it does not matter whether the cloud was organised.

    Args:
        optical: The `(points, 3)` in the optical frame (m).
        camera: The optical frame in the base frame, `(4, 4)`.
    """

    def __init__(self, optical: Floats, camera: Floats) -> None:
        self._to_optical = np.linalg.inv(camera)
        pitch, self._low, depth, _ = rasterise(optical, _MAX_CELLS)
        self.pitch = pitch
        """The angle (rad) between neighbouring rays."""

        # The nearest of the neighbours, so that nothing at an object's very edge passes for empty.
        nearest = least_round(depth)
        self._depth = np.where(np.isfinite(nearest), nearest, 0.0).astype(np.float32)
        # Each entry is for the space between four rays.
        filled = np.where(np.isfinite(depth), depth, self._depth).astype(np.float32)
        pairs = np.minimum(filled[:-1], filled[1:])
        self._between = np.minimum(pairs[:, :-1], pairs[:, 1:])

    def is_empty(self, points: Floats) -> Bools:
        """Return for `(..., 3)` points in the base frame whether the camera saw something well behind each."""
        return self._behind(points, self._depth, 0.5) > _DEPTH_MARGIN

    def gap(self, points: Floats) -> Floats:
        """Return how far (m) the camera saw behind each of `(..., 3)` points in the base frame, with no margin.

        It is about 0 on a surface that was seen, and negative where a point is hidden or out of view.
        """
        return self._behind(points, self._between, 0.0)

    def cropped(self, points: Floats) -> "DepthImage":
        """Return the part of the image that holds all of `(points, 3)` in the base frame."""
        x, y, z = self._to_optical[:3, :3] @ points.T + self._to_optical[:3, 3:]
        cells = (np.array([x, y]) / np.maximum(z, 1e-3) - self._low[:, None]) / self.pitch
        first, last = np.clip([cells.min(axis=1), cells.max(axis=1) + 2], 0, self._depth.shape).astype(int)
        part = copy(self)
        part._low = self._low + self.pitch * first
        part._depth = self._depth[first[0] : last[0], first[1] : last[1]].copy()
        part._between = self._between[first[0] : last[0], first[1] : last[1]].copy()
        return part

    def moved(self, motion: Floats) -> "DepthImage":
        """Return the image as if its camera and all that it saw had made a `(4, 4)` motion in the base frame."""
        image = copy(self)
        image._to_optical = self._to_optical @ np.linalg.inv(motion)
        return image

    def _behind(self, points: Floats, depths: Floats, shift: float) -> Floats:
        """Return the depths (m) of an image past the points. Its cells start `shift` pixels before the rays."""
        return depths_behind(depths, self._low - shift * self.pitch, self.pitch, self._to_optical, points, -np.inf)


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

    def gap(self, points: Floats) -> Floats:
        """Return the farthest (m) that a camera saw behind each of `(..., 3)` points, as `DepthImage.gap` does."""
        gaps = np.full(points.shape[:-1], -np.inf)
        for image in self._images:
            np.maximum(gaps, image.gap(points), out=gaps)
        return gaps

    def images_round(self, points: Floats, margin: float) -> list[DepthImage]:
        """Return the parts of the images that show `(points, 3)` in the base frame and `margin` (m) round them."""
        low = points.min(axis=0) - margin
        high = points.max(axis=0) + margin
        corners = np.array(list(product(*zip(low, high, strict=True))))
        return [image.cropped(corners) for image in self._images]

    def with_images(self, images: Sequence[DepthImage]) -> "FreeSpace":
        """Return this space together with that which more images show to be empty."""
        return FreeSpace([*self._images, *images], self._points, self.origins, self._sources)

    def seen_from(self, points: Floats) -> Floats:
        """Return the position of the camera that saw the most of these points."""
        if len(self.origins) == 1:
            return self.origins[0]
        return self.origins[np.bincount(self._sources[self._tree.query(points)[1]]).argmax()]

    @cached_property
    def _tree(self) -> cKDTree:
        return cKDTree(self._points, balanced_tree=False)
