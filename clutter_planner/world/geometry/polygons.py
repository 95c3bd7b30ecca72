"""Operations on simple polygons that shapely lacks."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ..checks import finite


@dataclass(frozen=True)
class _Tuning:
    """The limits and tolerances of the polygon operations."""

    max_outline_points: int = 1000
    """The most points in a given outline, which bounds the work on it."""
    min_area: float = 1e-9
    """m². Points that enclose less than this are taken to be in line."""
    tolerance_growth: float = 1.3
    """The factor by which `coarsen` raises its tolerance after each try that leaves too many corners."""
    merge_tolerance: float = 0.0005
    """m. `merged` grows polygons by this, so that those that touch fuse, and simplifies the result by as much."""


_TUNING = _Tuning()


def corners(polygon: shapely.Polygon) -> Floats:
    """Return the `(corners, 2)` points of a polygon's outer ring, anticlockwise and without the closing point."""
    ring = floats(polygon.exterior.coords)[:-1]
    return ring if polygon.exterior.is_ccw else floats(ring[::-1])


def convex_hull(points: Floats) -> shapely.Geometry:
    """Return the convex hull of `(points, 2)`. Going by way of a line spares making an object of each point."""
    return shapely.linestrings(np.vstack([points, points[:1]])).convex_hull


def simple_polygon(outline: ArrayLike) -> shapely.Polygon:
    """Return the polygon with these `(points, 2)` corners. Either winding, a closing point and repeats are accepted.

    Raises:
        InputError: If the outline has too many points, encloses no area, or crosses or touches itself.
    """
    points = finite("outline", outline, (-1, 2))
    if len(points) > _TUNING.max_outline_points:
        raise InputError(f"outline: more than the limit of {_TUNING.max_outline_points} points")
    if len(np.unique(points, axis=0)) < 3 or shapely.multipoints(points).convex_hull.area < _TUNING.min_area:
        raise InputError("outline: encloses no area; it needs three points that are not in line")
    polygon = shapely.remove_repeated_points(shapely.Polygon(points))
    if not polygon.is_valid:
        raise InputError(f"outline: crosses or touches itself ({shapely.is_valid_reason(polygon)})")
    return polygon


def coarsen(polygon: shapely.Polygon, tolerance: float, most_corners: int) -> shapely.Polygon:
    """Simplify a polygon by `tolerance` (m), or by as much more as it takes to leave at most `most_corners`."""
    while len((coarse := polygon.simplify(tolerance)).exterior.coords) > most_corners + 1:
        tolerance *= _TUNING.tolerance_growth
    return coarse


def convex_pieces(polygon: shapely.Polygon) -> list[Floats]:
    """Split a polygon into convex pieces, and return the `(corners, 2)` points of each.

    The method is Hertel and Mehlhorn's: triangulate, then merge neighbours while they stay convex.
    """
    if _is_convex(polygon):
        return [corners(polygon.convex_hull)]

    pieces: list[shapely.Polygon] = []
    waiting = list(shapely.constrained_delaunay_triangles(polygon).geoms)
    while waiting:
        piece = waiting.pop()
        for index, other in enumerate(pieces):
            if piece.intersects(other) and _is_convex(joined := piece.union(other)):
                del pieces[index]
                waiting.append(joined.convex_hull)
                break
        else:
            pieces.append(piece)
    return [corners(piece) for piece in pieces]


def _is_convex(region: shapely.Geometry) -> bool:
    return bool(region.convex_hull.area - region.area < 1e-9 * region.area)


def merged(polygons: Iterable[Floats]) -> list[Floats]:
    """Return the outer outlines of the union of polygons. Each polygon and outline is a `(corners, 2)` array."""
    grown = [shapely.Polygon(points).buffer(_TUNING.merge_tolerance, quad_segs=1) for points in polygons]
    whole = shapely.union_all(grown).simplify(_TUNING.merge_tolerance)
    return [corners(part) for part in shapely.get_parts(whole) if part.area > 0]
