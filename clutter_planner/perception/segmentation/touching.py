"""Takes apart objects of one height that touch all round, as they do after a shove.

They show neither crease nor waist. So familiar shapes are peeled off their ground plan, from the outside in.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import shapely
from scipy import fft
from scipy.sparse.csgraph import connected_components

from ...support.arrays import Floats, Ints
from ...world.geometry.polygons import corners
from ...world.geometry.poses import transform_points
from ...world.geometry.shapes import Box, Shape
from ..cloud.points import Voxels
from ..estimation.fit import Sighting
from ..estimation.fitting import FIT_ERRORS, HEIGHT_TOLERANCE, fit_plain
from ..estimation.matching import size_change
from ..estimation.observation import Observation
from ..estimation.stacks import is_over
from ..visibility.free_space import FreeSpace
from .segments import CELL, cell_centres, ground_cover


@dataclass(frozen=True)
class _Tuning:
    """Which objects may be several, and how shapes are laid on their ground plan."""

    loose: float = 0.9
    """A box may be several objects if its points cover less than this share of it."""
    same_size: float = 0.004
    """m. Shapes that differ by less are tried only once."""
    most_shapes: int = 4
    """The most shapes that are tried on one group."""
    yaw_step: float = np.radians(7.5)
    """rad between the turns of a shape that are tried."""
    least_filled: float = 0.88
    """The share of a shape's outline that points must cover."""
    ring: tuple[float, float] = (0.002, 0.009)
    """m. A shape is at the outside of a group if the ground is bare between these distances round it."""
    stray: float = 0.006
    """m. A point that is farther than this from every shape is not accounted for."""
    most_strays: float = 0.04
    """The share of the points that may be so."""
    most_tiles: int = 2
    """The most boxes that one object is split into, unless they are known or were seen apart before."""
    margin: float = 0.015
    """m of bare ground round a group's plan."""


_TUNING = _Tuning()


def separate_touching(
    voxels: Voxels, sightings: list[Sighting], sight: FreeSpace, known: Sequence[Shape], earlier: Sequence[Shape]
) -> list[Sighting]:
    """Replace what has no plain shape of its own by several objects that have, where that accounts for it.

    Args:
        voxels: What was seen above the surface, in the base frame.
        sightings: The objects so far.
        sight: The space that was seen to be empty.
        known: The catalogue's shapes.
        earlier: The shapes in the last cloud.
    """
    plain = [seen.fit.shape for seen in sightings if seen.fit.is_plain]
    familiar = [shape for shape in (*known, *earlier, *plain) if shape.is_prism]
    doubtful = [seen for seen in sightings if _is_doubtful(seen) and not _is_stacked(seen, sightings)]

    def pieces_of(group: list[Sighting]) -> list[Sighting]:
        rows = np.concatenate([seen.voxels for seen in group])
        bottom = group[0].fit.bottom
        shapes = _as_tall(group[0].fit.shape.height, familiar)
        pieces = []
        for part in _peel(voxels.points[rows], shapes):
            own = voxels[rows[part]]
            # Nothing shows how large an object in the middle is, so it gets the size of those that it resembles.
            fit = fit_plain(Observation(own, sight, bottom), list(dict.fromkeys([*known, *shapes])))
            if fit is None or not fit.is_plain:
                return []
            fit = replace(fit, is_known=fit.is_known and fit.shape in known)
            pieces.append(Sighting(fit, rows[part], own, group[0].surface_height))
        # Any slab can be tiled with boxes, so that alone is no evidence for many of them.
        boxes = sum(isinstance(piece.fit.shape, Box) and not piece.fit.is_known for piece in pieces)
        before = sum(abs(shape.height - group[0].fit.shape.height) < HEIGHT_TOLERANCE for shape in earlier)
        return pieces if boxes <= max(before, len(group), _TUNING.most_tiles) else []

    # A cut at a waist may have gone through an object, so those that touch are first tried together.
    groups = [group for group in _touching(doubtful) if len(group) > 1] + [[seen] for seen in doubtful]
    for group in groups:
        with suppress(*FIT_ERRORS):
            if group[0] in sightings and (pieces := pieces_of(group)):
                first = sightings.index(group[0])
                sightings = [*sightings[:first], *pieces, *sightings[first:]]
                sightings = [seen for seen in sightings if seen not in group]
    return sightings


def _is_doubtful(seen: Sighting) -> bool:
    """Return whether a sighting may be several objects of one height, whose tops then make one level."""
    fit = seen.fit
    if seen.given or fit.is_known or fit.is_hollow:
        return False
    if isinstance(fit.shape, Box):
        # Round two cans a box fits well enough, since the camera cannot see into its corners; but they stay bare.
        covered = ground_cover(seen.measured.points, _TUNING.margin, 3)[0].sum() * CELL**2
        return bool(covered < _TUNING.loose * fit.footprint.area)
    tops = seen.measured.points[seen.measured.normals[:, 2] > 0.9, 2]
    return not fit.is_plain and (tops > fit.top - HEIGHT_TOLERANCE).sum() > 0.8 * len(tops)


def _is_stacked(seen: Sighting, sightings: Sequence[Sighting]) -> bool:
    return any(is_over(seen, other) or is_over(other, seen) for other in sightings if other is not seen)


def _touching(sightings: list[Sighting]) -> list[list[Sighting]]:
    """Return the groups of one height that touch, each in the order given."""
    footprints = np.array([seen.fit.footprint for seen in sightings], object)
    heights = np.array([seen.fit.shape.height for seen in sightings])
    is_near = shapely.distance(footprints[:, None], footprints) < _TUNING.stray
    is_as_tall = np.abs(heights[:, None] - heights) < HEIGHT_TOLERANCE
    count, groups = connected_components(is_near & is_as_tall, directed=False)
    return [[sightings[index] for index in np.flatnonzero(groups == group)] for group in range(count)]


def _as_tall(height: float, familiar: Sequence[Shape]) -> list[Shape]:
    """Return a few different shapes that have this height (m)."""
    shapes: list[Shape] = []
    for shape in familiar:
        same = (type(other) is type(shape) and size_change(shape, other) <= _TUNING.same_size for other in shapes)
        if abs(shape.height - height) < HEIGHT_TOLERANCE and not any(same):
            shapes.append(shape)
    return shapes[: _TUNING.most_shapes]


class _Stencil:
    """One shape at one yaw, on a grid that wraps round."""

    def __init__(self, shape: Shape, yaw: float, size: tuple[int, ...]) -> None:
        self.outline = transform_points((0, 0, yaw), corners(shape.polygon) - shape.centre)
        self._size = size
        x, y = np.meshgrid(*(CELL * fft.fftfreq(cells, 1 / cells) for cells in size), indexing="ij")
        polygon = shapely.Polygon(self.outline)
        inside, near, far = (shapely.contains_xy(polygon.buffer(grown), x, y) for grown in (-0.002, *_TUNING.ring))
        self._spectra = fft.rfft2([mask / max(mask.sum(), 1) for mask in (inside, far & ~near)]).conj()

    def best_place(self, cover_spectrum: Floats) -> tuple[float, int]:
        """Return a score, 0 for none, and the cell on which the shape is full and has most bare ground round it."""
        filled, crowded = fft.irfft2(cover_spectrum * self._spectra, self._size)
        scores = np.where(filled > _TUNING.least_filled, 3 * filled - crowded, 0.0)
        return float(scores.max()), int(scores.argmax())


def _peel(points: Floats, shapes: Sequence[Shape]) -> list[Ints]:
    """Return the rows of each object, or nothing unless two or more of the shapes account for nearly all the points."""
    if not shapes:
        return []
    cover, corner = ground_cover(points, _TUNING.margin, 3, hollows=False)
    fitting = [shape for shape in shapes if shape.polygon.area < 0.7 * cover.sum() * CELL**2]
    yaws = {shape: np.arange(0, shape.symmetry_angle or 1e-9, _TUNING.yaw_step) for shape in fitting}
    stencils = [_Stencil(shape, yaw, cover.shape) for shape in fitting for yaw in yaws[shape]]
    centres = cell_centres(cover.shape, corner)
    footprints = []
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
    if (gaps.min(axis=0) > _TUNING.stray).mean() > _TUNING.most_strays:
        return []
    owners = gaps.argmin(axis=0)
    return [np.flatnonzero(owners == owner) for owner in np.unique(owners)]
