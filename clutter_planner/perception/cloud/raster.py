"""A cloud laid out again as the image that its camera took, whether or not it came organised."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import ndimage
from scipy.spatial import cKDTree

from ...robot.description.solids import transform
from ...support.arrays import Bools, Floats

Clearance = Callable[[Floats], Floats]
"""Gives how far (m) behind each of some points `(..., 3)` a camera saw something: negative if hidden, NaN if unseen."""

_MAX_PIXELS = 800
"""The most pixels along a side. A finer cloud shares them."""
_EDGE_ON = 9.0
"""The slope, in depth for each step across the rays, beyond which a camera measures no real surface: 84°."""
_STEEP = 2.0
"""The slope up to which a point beside a jump in depth still carries on its own surface: 63°."""
_LEAST_JUMP = 0.004
"""m. A smaller difference in depth may be noise, however close together the rays are."""


class Raster:
    """The nearest depth along each ray of a camera.

    Args:
        optical: The cloud `(points, 3)` in the camera's optical frame (m), all of it ahead of the camera.

    Attributes:
        pitch: The angle between neighbouring rays (rad).
        smeared: `(points,)`: which hang between a near and a far surface, as a camera makes them up at an edge.
    """

    def __init__(self, optical: Floats) -> None:
        depths = optical[:, 2]
        rays = np.stack([optical[:, 0], optical[:, 1]]) / depths
        self._low = rays.min(axis=1)
        self.pitch = max(_pitch_of(rays), np.ptp(rays, axis=1).max() / _MAX_PIXELS, 1e-5)
        cells = np.rint((rays - self._low[:, None]) / self.pitch).astype(int)
        nearest = np.full(cells.max(axis=1) + 1, np.inf)
        pixels = cells[0] * nearest.shape[1] + cells[1]
        np.minimum.at(nearest.ravel(), pixels, depths)

        seen = np.isfinite(nearest)
        near = ndimage.minimum_filter(nearest, 3)
        far = ndimage.maximum_filter(np.where(seen, nearest, 0.0), 3)
        self._depths = np.where(seen, nearest, near).astype(np.float32)
        behind_near = depths - near.ravel()[pixels]
        before_far = far.ravel()[pixels] - depths
        step = self.pitch * depths
        at_jump = behind_near + before_far > 2 * (_EDGE_ON * step + _LEAST_JUMP)
        self.smeared: Bools = at_jump & (np.minimum(behind_near, before_far) > _STEEP * step + _LEAST_JUMP)

    def clearance(self, optical: Floats) -> Floats:
        """Return how far (m) behind each of the points `(..., 3)` the camera saw something, or else NaN."""
        depths = optical[..., 2]
        cells = np.rint((optical[..., :2] / np.maximum(depths, 1e-3)[..., None] - self._low) / self.pitch)
        inside = (depths > 0) & ((cells >= 0) & (cells < self._depths.shape)).all(axis=-1)
        seen = self._depths[(cells[..., 0] * inside).astype(int), (cells[..., 1] * inside).astype(int)]
        return np.where(inside & np.isfinite(seen), seen - depths, np.nan)


def clearance(sights: Sequence[tuple[Raster, Floats]], points: Floats) -> Floats:
    """Return the most that any camera saw behind each point (m): negative if it is hidden, and NaN if out of view.

    Args:
        sights: Each camera's raster and its optical frame in the base frame, `(4, 4)`.
        points: `(..., 3)` in the base frame.
    """
    return np.fmax.reduce([raster.clearance(transform(np.linalg.inv(camera), points)) for raster, camera in sights])


def _pitch_of(rays: Floats) -> float:
    """Return the distance between neighbours among `(2, rays)`, from those nearest the middle."""
    off_centre = np.abs(rays - rays.mean(axis=1, keepdims=True)).sum(axis=0)
    middle = rays.T[np.argpartition(off_centre, min(1500, len(off_centre) - 1))[:1500]]
    return float(np.median(cKDTree(middle).query(middle, 3)[0][:, 2]))
