"""Operations on simple polygons that shapely lacks."""

from collections.abc import Iterable

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ..checks import finite

MAX_OUTLINE_POINTS = 1000


def corners(polygon: shapely.Polygon) -> Floats:
    """The outer ring, anticlockwise, without the closing point."""
    ring = floats(polygon.exterior.coords)[:-1]
    return ring if polygon.exterior.is_ccw else floats(ring[::-1])


def simple_polygon(outline: ArrayLike) -> shapely.Polygon:
    """Accepts either winding, a closing point and repeated points."""
    points = finite("outline", outline, (-1, 2))
    if len(points) > MAX_OUTLINE_POINTS:
        raise InputError(f"outline: more than the limit of {MAX_OUTLINE_POINTS} points")
    if len(np.unique(points, axis=0)) < 3 or shapely.multipoints(points).convex_hull.area < 1e-9:
        raise InputError("outline: encloses no area; it needs three points that are not in line")
    polygon = shapely.remove_repeated_points(shapely.Polygon(points))
    if not polygon.is_valid:
        raise InputError(f"outline: crosses or touches itself ({shapely.is_valid_reason(polygon)})")
    return polygon


def coarsen(polygon: shapely.Polygon, tolerance: float, most_corners: int) -> shapely.Polygon:
    """Simplifies by `tolerance`, or by as much more as it takes to leave `most_corners`."""
    while len((coarse := polygon.simplify(tolerance)).exterior.coords) > most_corners + 1:
        tolerance *= 1.3
    return coarse


def convex_pieces(polygon: shapely.Polygon) -> list[Floats]:
    """Triangulates, then merges neighbours while they stay convex (Hertel and Mehlhorn)."""
    if _is_convex(polygon):
        return [corners(polygon.convex_hull)]
    pieces: list[shapely.Polygon] = []
    waiting = list(shapely.constrained_delaunay_triangles(polygon).geoms)
    while waiting:
        piece = waiting.pop()
        for index, other in enumerate(pieces):
            if piece.intersects(other) and _is_convex(merged := piece.union(other)):
                del pieces[index]
                waiting.append(merged.convex_hull)
                break
        else:
            pieces.append(piece)
    return [corners(piece) for piece in pieces]


def _is_convex(region: shapely.Geometry) -> bool:
    return bool(region.convex_hull.area - region.area < 1e-9 * region.area)


def merged(polygons: Iterable[Floats]) -> list[Floats]:
    """The outlines of what these polygons cover together."""
    whole = shapely.union_all([shapely.Polygon(points).buffer(0.0005, quad_segs=1) for points in polygons])
    return [corners(part) for part in shapely.get_parts(whole.simplify(0.0005)) if part.area > 0]
