"""Traces the outline of the surface, including the parts that objects hide."""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import ndimage

from ...support.arrays import Bools, Floats
from ...world.geometry.polygons import coarsen
from ..cloud.points import Voxels
from ..cloud.polygons import are_over
from ..cloud.raster import Clearance
from .planes import thickness
from .support_surface import Support


@dataclass(frozen=True)
class _Tuning:
    """How closely the outline follows what was seen."""

    cell: float = 0.01
    """m. The grid on which the surface is mapped."""
    least_bay: float = 0.035
    """m. The radius of the smallest bay that is cut from the outline. The rays leave smaller gaps."""
    tolerance: float = 0.006
    """m. The outline is simplified by this."""
    most_corners: int = 20
    """Each corner costs the planner time."""
    square: float = 0.02
    """m. An outline that is everywhere within this of a rectangle is that rectangle."""


_TUNING = _Tuning()


def trace_outline(
    voxels: Voxels, support: Support, ground: Floats, clearance: Clearance
) -> tuple[shapely.Polygon, list[shapely.Polygon]]:
    """Return the surface's outline, and the bays cut from it that may only be too dark or shiny to measure.

    Args:
        voxels: All that was seen, in the base frame.
        support: The surface.
        ground: `(points, 2)` that the surface is known to reach, such as the feet of objects and of walls.
        clearance: What the cameras saw behind any point.
    """
    hull = shapely.convex_hull(shapely.union(support.outline, shapely.multipoints(ground)))
    outline = hull
    doubtful = []
    if support.is_seen:
        for bay, is_open in _bays(voxels, support.height, hull, ground, clearance):
            rest = outline.difference(bay)
            # A bay that would part the surface, or leave a hole, is no part of its outline.
            rest = rest.buffer(-_TUNING.cell, join_style="mitre").buffer(_TUNING.cell, join_style="mitre")
            if rest.geom_type == "Polygon" and not rest.interiors and rest.area > 0.2 * hull.area:
                outline = rest
                doubtful += [] if is_open else [bay.intersection(hull).convex_hull]
    for rectangle in (outline.envelope, outline.oriented_envelope):
        if outline.buffer(_TUNING.square, join_style="mitre").covers(rectangle):
            return shapely.set_precision(rectangle, 1e-4), doubtful
    return shapely.set_precision(coarsen(outline, _TUNING.tolerance, _TUNING.most_corners), 1e-4), doubtful


def _bays(
    voxels: Voxels, height: float, hull: shapely.Polygon, ground: Floats, clearance: Clearance
) -> list[tuple[shapely.Polygon, bool]]:
    """Return the regions of the hull where the surface is neither seen nor hidden, and if each is seen through."""
    size = max(_TUNING.cell, hull.length / 1000)
    low, high = np.reshape(hull.bounds, (2, 2)) + [[-0.1], [0.1]]
    shape = tuple(((high - low) / size).astype(int) + 1)

    def marked(points: Floats) -> Bools:
        cells = np.rint((points - low) / size)
        grid = np.zeros(shape, bool)
        grid[tuple(cells[((cells >= 0) & (cells < shape)).all(axis=1)].astype(int).T)] = True
        return grid

    rises = voxels.points[:, 2] - height
    drops = voxels.eyes[:, 2] - voxels.points[:, 2]
    crossings = (voxels.points + (voxels.points - voxels.eyes) * (rises / drops.clip(1e-6))[:, None])[:, :2]
    below = rises < -2 * thickness(voxels)
    taken = marked(np.vstack([crossings[~below & (drops > 0)], voxels.points[~below & (rises < 0.1), :2], ground]))
    centres = low + size * np.moveaxis(np.indices(shape), 0, -1)
    taken |= clearance(np.insert(centres, 2, height, axis=-1)) < 0  # The robot hides it too, and leaves no voxels.
    through = marked(crossings[below])

    # Far away the rays meet the surface further apart.
    level = np.abs(rises) < thickness(voxels)
    strides = voxels.spacing[level] / (-voxels.rays[level, 2]).clip(0.05)
    radius = max(_TUNING.least_bay, 1.5 * strides.max(initial=0)) / size
    free = ndimage.distance_transform_edt(ndimage.distance_transform_edt(~taken) <= radius) <= radius - 0.5
    inside = are_over(hull.buffer(2 * size), centres)
    deep = are_over(hull.buffer(-_TUNING.least_bay), centres)
    parts = ndimage.label(free & inside)[0]
    bays = []
    for part in np.unique(parts[deep & (parts > 0)]):
        # Only the parts that reach well inside count, or a bay would run all round the hull.
        own = (parts == part) & (ndimage.distance_transform_edt(~(deep & (parts == part))) < 2 * radius)
        x, y = centres[own].T
        squares = shapely.box(x - 0.51 * size, y - 0.51 * size, x + 0.51 * size, y + 0.51 * size)
        bays.append((shapely.union_all(squares).simplify(size), bool(through[own].mean() > 0.1)))
    return bays
