"""Candidate places for a new object, by convolving its mask with the free part of the surface."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy import fft, ndimage

from ...support.arrays import Floats, Ints
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Shape
from ...world.scene.surfaces import Surface


@dataclass(frozen=True)
class _Tuning:
    """The resolution of the convolution, and how candidates are picked from it."""

    cell: float = 0.005
    """m. The side of a cell of the grid."""
    max_cells: int = 240
    """A surface longer than this many cells gets larger ones, which bounds the work."""
    yaw_step: float = np.radians(7.5)
    """rad between the orientations that are tried."""
    peak_window: int = 7
    """A candidate has the best score in a square of this many cells a side."""
    least_score: float = 0.1
    """A footprint with no more than this share free is not a candidate."""
    sharpness: int = 16
    """The power of its score that a candidate's chance goes with.

    Every footprint on a full table is mostly free, so a plain proportion would hardly tell them apart.
    """


_TUNING = _Tuning()


def score_footprints(
    surface: Surface, shape: Shape, movable: Sequence[shapely.Polygon], fixed: Sequence[shapely.Polygon]
) -> tuple[Floats, Floats]:
    """Find the poses at which the free share of a shape's footprint peaks.

    Args:
        surface: The surface that each footprint must lie wholly on.
        shape: The new object's shape.
        movable: Outlines in the base frame that lower the score of a footprint that they overlap.
        fixed: Outlines in the base frame that no footprint may overlap.

    Returns:
        `(candidates, 3)` poses of the centre of mass in the base frame, and their free shares, the best first.
    """
    cell = max(_TUNING.cell, max(surface.size) / _TUNING.max_cells)
    # An odd number of cells puts one at the middle, where a shape that barely fits must go.
    half_x, half_y = (np.array(surface.size) / cell / 2).astype(int)
    xs = surface.center[0] + cell * np.arange(-half_x, half_x + 1)
    ys = surface.center[1] + cell * np.arange(-half_y, half_y + 1)

    half_mask = int(shape.bounding_radius / cell) + 1
    size = [fft.next_fast_len(len(axis) + 2 * half_mask, real=True) for axis in (xs, ys)]
    on_surface = (slice(half_mask, half_mask + len(xs)), slice(half_mask, half_mask + len(ys)))
    movable_spectrum = fft.rfft2(_raster(movable, xs, ys), size)
    blocked = _raster(fixed, xs, ys)
    if surface.outline is not None:
        # The cells at the edge count too, so that a footprint cannot hang over it between their centres.
        blocked[surface.inset(np.stack(np.meshgrid(xs, ys, indexing="ij"), axis=-1)) < cell] = 1.0
    fixed_spectrum = fft.rfft2(blocked, size) if blocked.any() else None

    outline = corners(shape.polygon) - shape.centre
    yaws = np.arange(0.0, shape.symmetry_angle - 1e-9, _TUNING.yaw_step) if shape.symmetry_angle else [0.0]
    poses = [np.zeros((0, 3))]
    scores = [np.zeros(0)]
    for yaw in yaws:
        turned = transform_points((0, 0, yaw), outline)
        mask = _mirrored_mask(turned, cell, half_mask)
        spectrum = fft.rfft2(mask, size)

        low, high = surface.slab.bounds[:, :2] - [turned.min(axis=0), turned.max(axis=0)]
        allowed = np.outer((xs >= low[0]) & (xs <= high[0]), (ys >= low[1]) & (ys <= high[1]))
        if fixed_spectrum is not None:
            fixed_cells = fft.irfft2(fixed_spectrum * spectrum, size)[on_surface]
            allowed &= fixed_cells < 0.5
        movable_cells = fft.irfft2(movable_spectrum * spectrum, size)[on_surface]
        # Rounding keeps the transform's noise from making peaks in a level stretch.
        score = np.where(allowed, 1 - movable_cells / mask.sum(), 0.0).round(4)

        peaks = (score == ndimage.maximum_filter(score, _TUNING.peak_window)) & (score > _TUNING.least_score)
        rows, columns = np.nonzero(peaks)
        poses.append(np.column_stack([xs[rows], ys[columns], np.full(len(rows), yaw)]))
        scores.append(score[peaks].astype(float))

    order = np.argsort(-np.concatenate(scores), kind="stable")
    return np.concatenate(poses)[order], np.concatenate(scores)[order]


def sample_by_score(scores: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Draw up to `count` different candidates, with a chance that rises with the score. Return their sorted indices."""
    # The largest keys after adding Gumbel noise are a weighted sample without replacement.
    keys = _TUNING.sharpness * np.log(scores) + rng.gumbel(size=len(scores))
    return np.sort(np.argsort(-keys)[:count])


def _mirrored_mask(outline: Floats, cell: float, half: int) -> Floats:
    """Return an outline's image, `2 * half + 1` cells a side, mirrored so that convolving with it counts overlap."""
    offsets = cell * np.arange(-half, half + 1)
    mask = _raster([shapely.Polygon(-outline)], offsets, offsets)
    if not mask.any():  # The outline is so thin that it misses every cell's centre.
        mask[half, half] = 1.0
    return mask


def _raster(polygons: Sequence[shapely.Polygon], xs: Floats, ys: Floats) -> Floats:
    """Return an `(xs, ys)` image that is 1 at the grid points inside any polygon, and 0 elsewhere."""
    image = np.zeros((len(xs), len(ys)), np.float32)
    for polygon in polygons:
        left, bottom, right, top = polygon.bounds
        rows = slice(*np.searchsorted(xs, (left, right)))
        columns = slice(*np.searchsorted(ys, (bottom, top)))
        image[rows, columns] += shapely.contains_xy(polygon, xs[rows, None], ys[columns])
    return image.clip(0, 1)
