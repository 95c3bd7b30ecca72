"""Candidate places for a new object, by convolving its mask with the free part of the surface."""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import fft, ndimage

from ...support.arrays import Floats
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Shape
from ...world.scene.surfaces import Surface

_CELL = 0.005
_MAX_CELLS = 240
_YAW_STEP = np.radians(7.5)
_LEAST_SCORE = 0.1
# Every footprint on a crowded table is mostly free, so a plain proportion would hardly tell them apart.
_SHARPNESS = 16


def score_footprints(
    surface: Surface, shape: Shape, movable: Sequence[shapely.Polygon], fixed: Sequence[shapely.Polygon]
) -> tuple[Floats, Floats]:
    """Poses of the centre of mass at which the free share of the footprint peaks, and those shares, the best first.

    Each lies wholly on the surface, and clear of everything in `fixed`.
    """
    cell = max(_CELL, max(surface.size) / _MAX_CELLS)
    # An odd number of cells puts one at the middle, where a shape that barely fits must go.
    counts = (np.array(surface.size) / cell / 2).astype(int)
    xs, ys = (
        centre + cell * np.arange(-count, count + 1) for centre, count in zip(surface.center, counts, strict=True)
    )
    half = int(shape.bounding_radius / cell) + 1
    size = [fft.next_fast_len(len(axis) + 2 * half, real=True) for axis in (xs, ys)]
    layers = [fft.rfft2(_raster(polygons, xs, ys), size) for polygons in ([movable, fixed] if fixed else [movable])]
    offsets = cell * np.arange(-half, half + 1)
    outline = corners(shape.polygon) - shape.centre
    poses = [np.zeros((0, 3))]
    scores = [np.zeros(0)]
    for yaw in np.arange(0.0, shape.symmetry_angle - 1e-9, _YAW_STEP) if shape.symmetry_angle else [0.0]:
        turned = transform_points((0, 0, yaw), outline)
        mask = _raster([shapely.Polygon(-turned)], offsets, offsets)
        mask[half, half] = max(mask[half, half], mask.sum() == 0)
        spectrum = fft.rfft2(mask, size)
        covered = [fft.irfft2(layer * spectrum, size)[half : half + len(xs), half : half + len(ys)] for layer in layers]
        low, high = surface.slab.bounds[:, :2] - [turned.min(axis=0), turned.max(axis=0)]
        allowed = np.outer((xs >= low[0]) & (xs <= high[0]), (ys >= low[1]) & (ys <= high[1]))
        score = np.where(allowed & (covered[-1] < 0.5 if fixed else True), 1 - covered[0] / mask.sum(), 0.0).round(4)
        peaks = (score == ndimage.maximum_filter(score, 7)) & (score > _LEAST_SCORE)
        rows, columns = np.nonzero(peaks)
        poses.append(np.column_stack([xs[rows], ys[columns], np.full(len(rows), yaw)]))
        scores.append(score[peaks].astype(float))
    order = np.argsort(-np.concatenate(scores), kind="stable")
    return np.concatenate(poses)[order], np.concatenate(scores)[order]


def sample_by_score(scores: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Indices of different candidates, drawn with a chance that rises with the score, and then put in order."""
    keys = _SHARPNESS * np.log(scores) + rng.gumbel(size=len(scores))
    return np.sort(np.argsort(-keys)[:count])


def _raster(polygons: Sequence[shapely.Polygon], xs: Floats, ys: Floats) -> Floats:
    image = np.zeros((len(xs), len(ys)), np.float32)
    for polygon in polygons:
        left, bottom, right, top = polygon.bounds
        rows = slice(*np.searchsorted(xs, (left, right)))
        columns = slice(*np.searchsorted(ys, (bottom, top)))
        image[rows, columns] += shapely.contains_xy(polygon, xs[rows, None], ys[columns])
    return image.clip(0, 1)
