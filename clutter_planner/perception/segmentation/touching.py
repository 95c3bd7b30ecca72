"""Takes apart objects of one height that touch all round, as they do after a shove.

They show neither crease nor waist. So familiar shapes are peeled off their ground plan, from the outside in.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy import fft
from scipy.sparse.csgraph import connected_components

from ...support.arrays import Floats, Ints
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Box, Shape
from ..cloud.points import Voxels
from ..estimation.fitting import HEIGHT_TOLERANCE, fit_object
from ..estimation.tracker import Sighting, size_change
from ..visibility.free_space import FreeSpace
from .segments import CELL, cell_centres, ground_cover

_LOOSE = 0.9
_SAME_SIZE = 0.004
_MOST_SHAPES = 4
_YAW_STEP = np.radians(7.5)
_LEAST_FILLED = 0.88
_RING = (0.002, 0.009)
_STRAY = 0.006
_MOST_STRAYS = 0.04


def separate_touching(
    voxels: Voxels, sightings: list[Sighting], sight: FreeSpace, known: Sequence[Shape], earlier: Sequence[Shape]
) -> list[Sighting]:
    """Replaces what has no plain shape of its own by several objects that have, where that accounts for it."""
    familiar = [*known, *earlier, *(seen.fit.shape for seen in sightings if seen.fit.is_plain)]
    bearing = [seen.rests_on for seen in sightings]
    doubtful = [seen for seen in sightings if not seen.rests_on and seen not in bearing and _is_doubtful(voxels, seen)]

    def pieces_of(heap: list[Sighting]) -> list[Sighting]:
        rows, bottom = np.concatenate([seen.voxels for seen in heap]), heap[0].bottom
        shapes, pieces = _as_tall(heap[0].fit.shape.height, familiar), []
        for part in _peel(voxels.points[rows], shapes):
            # Nothing shows how large an object in the middle is, so it gets the size of those that it resembles.
            fit = fit_object(voxels[rows[part]], bottom, sight, list(dict.fromkeys([*known, *shapes])))
            if not fit.is_plain:
                return []
            pieces.append(Sighting(replace(fit, is_known=fit.is_known and fit.shape in known), bottom, rows[part]))
        return pieces

    # A cut at a waist may have gone through an object, so those that touch are first tried together.
    heaps = [heap for heap in _touching(doubtful) if len(heap) > 1] + [[seen] for seen in doubtful]
    for heap in heaps:
        if heap[0] in sightings and (pieces := pieces_of(heap)):
            first = sightings.index(heap[0])
            sightings = [*sightings[:first], *pieces, *(seen for seen in sightings[first:] if seen not in heap)]
    return sightings


def _is_doubtful(voxels: Voxels, seen: Sighting) -> bool:
    """Round two cans a box fits well enough, since the camera cannot see into its corners; but they stay bare."""
    if seen.fit.is_plain and not seen.fit.is_known and isinstance(seen.fit.shape, Box):
        covered = ground_cover(voxels.points[seen.voxels], 0.015, 3)[0].sum() * CELL**2
        return bool(covered < _LOOSE * seen.fit.footprint.area)
    return not seen.fit.is_plain


def _touching(sightings: list[Sighting]) -> list[list[Sighting]]:
    """Groups of one height, each in the order given."""
    footprints = np.array([seen.fit.footprint for seen in sightings], object)
    heights = np.array([seen.fit.shape.height for seen in sightings])
    linked = (shapely.distance(footprints[:, None], footprints) < _STRAY) & (
        np.abs(heights[:, None] - heights) < HEIGHT_TOLERANCE
    )
    count, groups = connected_components(linked, directed=False)
    return [[sightings[index] for index in np.flatnonzero(groups == group)] for group in range(count)]


def _as_tall(height: float, familiar: Sequence[Shape]) -> list[Shape]:
    shapes: list[Shape] = []
    for shape in familiar:
        is_new = all(type(other) is not type(shape) or size_change(shape, other) > _SAME_SIZE for other in shapes)
        if is_new and abs(shape.height - height) < HEIGHT_TOLERANCE:
            shapes.append(shape)
    return shapes[:_MOST_SHAPES]


class _Stencil:
    """One shape at one yaw, on a grid that wraps round."""

    def __init__(self, shape: Shape, yaw: float, size: tuple[int, ...]) -> None:
        self.outline, self._size = transform_points((0, 0, yaw), corners(shape.polygon) - shape.centre), size
        x, y = np.meshgrid(*(CELL * fft.fftfreq(cells, 1 / cells) for cells in size), indexing="ij")
        polygon = shapely.Polygon(self.outline)
        inside, near, far = (shapely.contains_xy(polygon.buffer(grown), x, y) for grown in (-0.002, *_RING))
        self._spectra = fft.rfft2([mask / max(mask.sum(), 1) for mask in (inside, far & ~near)]).conj()

    def best_place(self, cover_spectrum: Floats) -> tuple[float, int]:
        """The cell on which it is full and has most empty ground round it, with a score that is 0 if there is none."""
        filled, crowded = fft.irfft2(cover_spectrum * self._spectra, self._size)
        scores = np.where(filled > _LEAST_FILLED, 3 * filled - crowded, 0.0)
        return float(scores.max()), int(scores.argmax())


def _peel(points: Floats, shapes: Sequence[Shape]) -> list[Ints]:
    """The rows of each object, or nothing unless two or more of the shapes account for nearly all the points."""
    cover, corner = ground_cover(points, 0.015, 3, hollows=False)
    fitting = [shape for shape in shapes if shape.polygon.area < 0.7 * cover.sum() * CELL**2]
    turned = [(shape, yaw) for shape in fitting for yaw in np.arange(0, shape.symmetry_angle or 1e-9, _YAW_STEP)]
    stencils = [_Stencil(shape, yaw, cover.shape) for shape, yaw in turned]
    centres, footprints = cell_centres(cover.shape, corner), []
    while stencils:
        spectrum = fft.rfft2(cover)
        places = [(*stencil.best_place(spectrum), stencil) for stencil in stencils]
        score, cell, best = max(places, key=lambda place: place[0])
        if score == 0:
            break
        footprints.append(shapely.Polygon(best.outline + centres.reshape(-1, 2)[cell]))
        cover &= ~shapely.contains_xy(footprints[-1], centres[..., 0], centres[..., 1])
        stencils = [stencil for score, _, stencil in places if score > 0]
    if len(footprints) < 2:
        return []
    gaps = shapely.distance(np.array(footprints)[:, None], shapely.points(points[:, :2]))
    if (gaps.min(axis=0) > _STRAY).mean() > _MOST_STRAYS:
        return []
    owners = gaps.argmin(axis=0)
    return [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
