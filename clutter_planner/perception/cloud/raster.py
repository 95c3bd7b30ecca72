"""A cloud laid out again as the image that its camera took, whether or not it came organised."""

from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
from scipy.spatial import cKDTree

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.jit import inner_kernel

Clearance = Callable[[Floats], Floats]
"""Gives how far (m) behind each of some points `(..., 3)` a camera saw something: negative if hidden, NaN if unseen."""

_MAX_PIXELS = 800
"""The most pixels along a side. A finer cloud shares them."""
_PITCH_RAYS = 1500
"""The number of rays, in the middle of the view, whose spacing is measured."""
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
        self.pitch, self._low, nearest, pixels = rasterise(optical, _MAX_PIXELS)
        seen = np.isfinite(nearest)
        near = least_round(nearest)
        far = -least_round(np.where(seen, -nearest, 0.0))
        self._depths = np.where(seen, nearest, np.where(np.isfinite(near), near, 0.0)).astype(np.float32)
        behind_near = depths - near.ravel()[pixels]
        before_far = far.ravel()[pixels] - depths
        step = self.pitch * depths
        at_jump = behind_near + before_far > 2 * (_EDGE_ON * step + _LEAST_JUMP)
        self.smeared: Bools = at_jump & (np.minimum(behind_near, before_far) > _STEEP * step + _LEAST_JUMP)

    def clearance(self, camera: Floats, points: Floats) -> Floats:
        """Return how far (m) behind each of `(..., 3)` points the camera saw something, or else NaN.

        `camera` is its optical frame in that of the points, `(4, 4)`.
        """
        corner = self._low - self.pitch / 2
        return depths_behind(self._depths, corner, self.pitch, np.linalg.inv(camera), points, np.nan)


def clearance(sights: Sequence[tuple[Raster, Floats]], points: Floats) -> Floats:
    """Return the most that any camera saw behind each point (m): negative if it is hidden, and NaN if out of view.

    Args:
        sights: Each camera's raster and its optical frame in the base frame, `(4, 4)`.
        points: `(..., 3)` in the base frame.
    """
    return reduce(np.fmax, (raster.clearance(camera, points) for raster, camera in sights))


def rasterise(optical: Floats, most: int) -> tuple[float, Floats, Floats, Ints]:
    """Lay a cloud `(points, 3)` in the optical frame out as an image, of about `most` pixels along a side at most.

    Returns:
        The angle between neighbouring rays (rad); x / z and y / z of the first pixel's ray; the image
        `(columns, rows)` of the nearest depths (m), with inf for none; and each point's pixel in the flattened image.
    """
    rays = np.stack([optical[:, 0], optical[:, 1]]) / optical[:, 2]
    low = rays.min(axis=1)
    off_centre = np.abs(rays - rays.mean(axis=1, keepdims=True)).sum(axis=0)
    middle = rays.T[np.argpartition(off_centre, min(_PITCH_RAYS, len(optical) - 1))[:_PITCH_RAYS]]
    spacing = float(np.median(cKDTree(middle).query(middle, 3)[0][:, 2]))
    pitch = float(max(spacing, (rays.max(axis=1) - low).max() / most, 1e-5))

    cells = np.rint((rays - low[:, None]) / pitch).astype(int)
    depths = np.full(cells.max(axis=1) + 1, np.inf)
    pixels = cells[0] * depths.shape[1] + cells[1]
    np.minimum.at(depths.ravel(), pixels, optical[:, 2])
    return pitch, low, depths, pixels


def least_round(image: Floats) -> Floats:
    """Return for each pixel the least of itself and its eight neighbours."""
    padded = np.pad(image, 1, mode="edge")
    columns = np.minimum(np.minimum(padded[:-2], padded[1:-1]), padded[2:])
    return np.minimum(np.minimum(columns[:, :-2], columns[:, 1:-1]), columns[:, 2:])


def depths_behind(
    image: Floats, corner: Floats, pitch: float, to_optical: Floats, points: Floats, unseen: float
) -> Floats:
    """Return how far (m) behind each point a depth image has something: negative if the point is hidden.

    Args:
        image: `(columns, rows)` depths (m) as C-ordered float32, with 0 for none.
        corner: x / z and y / z at the outer corner of its first pixel.
        pitch: The side of a pixel in those units.
        to_optical: `(4, 4)` from the frame of the points to the camera's optical frame.
        points: `(..., 3)` (m).
        unseen: What a point gets that is out of view, or at a pixel with no depth.
    """
    gaps = np.full(points.shape[:-1], unseen)
    lens = floats([[1 / pitch, 0, -corner[0] / pitch], [0, 1 / pitch, -corner[1] / pitch], [0, 0, 1]])
    _look_up(image, lens @ to_optical[:3], np.require(points, float, ["C", "W"]).reshape(-1, 3), gaps.reshape(-1))
    return gaps


@inner_kernel
def _look_up(image: Floats, projection: Floats, points: Floats, gaps: Floats) -> None:
    """Fill in the gaps of those `(points, 3)` that a `(3, 4)` projection takes to pixels with a depth."""
    for row in range(len(points)):
        x = points[row, 0]
        y = points[row, 1]
        z = points[row, 2]
        depth = projection[2, 0] * x + projection[2, 1] * y + projection[2, 2] * z + projection[2, 3]
        if depth > 1e-3:
            i = (projection[0, 0] * x + projection[0, 1] * y + projection[0, 2] * z + projection[0, 3]) / depth
            j = (projection[1, 0] * x + projection[1, 1] * y + projection[1, 2] * z + projection[1, 3]) / depth
            if 0 <= i < image.shape[0] and 0 <= j < image.shape[1] and image[int(i), int(j)] > 0:
                gaps[row] = image[int(i), int(j)] - depth
