"""Takes apart objects of one height that touch all round, as they do after a shove.

They show neither crease nor waist. So familiar shapes are peeled off their ground plan, from the outside in.
"""

from collections.abc import Sequence

import numpy as np
import shapely
from scipy import fft

from ..support.arrays import Floats, Ints
from ..world.polygons import corners
from ..world.poses import transform_points
from ..world.shapes import Shape
from .segments import CELL, cell_centres, ground_cover

_YAW_STEP = np.radians(7.5)
_LEAST_FILLED = 0.88
_RING = (0.002, 0.009)
_STRAY = 0.006
_MOST_STRAYS = 0.04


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


def split_heap(points: Floats, shapes: Sequence[Shape]) -> list[Ints]:
    """The rows of each object, or nothing unless two or more of the shapes account for nearly all the points."""
    cover, corner = ground_cover(points, 0.015, 3, hollows=False)
    fitting = [shape for shape in shapes if shape.polygon.area < 0.7 * cover.sum() * CELL**2]
    turned = [(shape, yaw) for shape in fitting for yaw in np.arange(0, shape.period or 1e-9, _YAW_STEP)]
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
