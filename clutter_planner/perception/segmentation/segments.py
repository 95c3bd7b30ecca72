"""One object's voxels, and measures of the ground and the heights that points take up."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from ...support.arrays import Bools, Floats, Ints

MIN_VOXELS = 14
"""The fewest voxels of an object: a face of about 2 cm by 2 cm."""
CELL = 0.003
"""m. The grid of `ground_cover`."""


@dataclass(frozen=True, eq=False)
class Segment:
    """The voxels of what is taken to be one object."""

    rows: Ints
    """Its rows in the voxels that were segmented."""
    single: float = 1.0
    """The chance that it is exactly one whole object."""
    given: bool = False
    """Whether it comes from a user's mask, and so must be neither split nor joined."""


def hull_of(points: Floats) -> shapely.Polygon:
    """Return the convex hull from above of two or more `(points, 3)`, grown by 1 mm so that it has an area."""
    return shapely.LineString(points[:, :2]).convex_hull.buffer(0.001, quad_segs=1)


def span_of(points: Floats) -> tuple[float, float]:
    """Return the z (m) of the bottom and of the top of `(points, 3)`, but for strays."""
    low, high = np.percentile(points[:, 2], (3, 97))
    return float(low), float(high)


def ground_cover(points: Floats, margin: float, closing: int, hollows: bool = True) -> tuple[Bools, Floats]:
    """The ground under the points, with gaps and perhaps hollows filled, as a grid; and the grid's corner."""
    corner = points[:, :2].min(axis=0) - margin
    cells = np.rint((points[:, :2] - corner) / CELL).astype(int)
    grid = np.zeros(cells.max(axis=0) + round(margin / CELL) + 1, bool)
    grid[tuple(cells.T)] = True
    grown = ndimage.distance_transform_edt(~grid) <= closing
    grown = ndimage.binary_fill_holes(grown) if hollows else grown
    return (ndimage.distance_transform_edt(grown) > closing - 0.5) | grid, corner


def cell_centres(shape: tuple[int, ...], corner: Floats) -> Floats:
    """Return the x and y (m) of each cell of a grid that `ground_cover` made, as `(*shape, 2)`."""
    return corner + CELL * np.moveaxis(np.indices(shape), 0, -1)
