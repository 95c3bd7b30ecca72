"""Covers a shape with a few upright convex prisms, which is the form in which planning avoids it."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely

from ...support.arrays import Floats
from .polygons import coarsen, corners


@dataclass(frozen=True)
class _Tuning:
    """How closely the prisms follow a shape. Each one more slows every collision check a little."""

    min_thickness: float = 0.008
    """m. The thinnest layer."""
    max_layers: int = 12
    """The most layers before like ones are merged."""
    tolerance: float = 0.004
    """m. How far a prism may stand out of a small shape, which is about the room that a finger needs anyway."""
    tolerance_share: float = 0.03
    """It may stand out of a large shape by this share of its length."""
    max_splits: int = 4
    """A layer's outline is halved at most so many times, which gives a ring 16 pieces."""
    corner_tolerance: float = 0.0003
    """m. A prism's outline is simplified by at least this."""
    max_corners: int = 24
    """The most corners of a prism."""


_TUNING = _Tuning()


class Piece(NamedTuple):
    """An upright convex prism, in a shape's own axes."""

    corners: Floats
    """`(corners, 2)` points about the shape's centre of mass, anticlockwise, in m."""
    bottom: float
    """m above the shape's lowest point."""
    top: float
    """m above the shape's lowest point."""


def cover_in_layers(
    outline_between: Callable[[float, float], shapely.Geometry], height: float, centre: Floats
) -> list[Piece]:
    """Return prisms that hold all of a shape, and leave its hollows and undercuts free.

    Args:
        outline_between: Gives the shape's outline from above between two heights, as `Shape.outline_between` does.
        height: The shape's height, in m.
        centre: Its centre of mass `[x, y]`, in m.
    """
    length = np.ptp(np.reshape(outline_between(0.0, height).bounds, (2, 2)), axis=0).max()
    tolerance = max(_TUNING.tolerance, _TUNING.tolerance_share * length)
    count = int(np.clip(height / _TUNING.min_thickness, 1, _TUNING.max_layers))
    slices = list(pairwise(np.linspace(0.0, height, count + 1).tolist()))

    # A layer grows upwards for as long as it stays near each slice in it.
    layers = [slices[0]]
    room = outline_between(*slices[0]).buffer(tolerance, quad_segs=3)
    for low, high in slices[1:]:
        own_room = outline_between(low, high).buffer(tolerance, quad_segs=3)
        room = room.intersection(own_room)
        if room.contains(outline_between(layers[-1][0], high)):
            layers[-1] = (layers[-1][0], high)
        else:
            layers.append((low, high))
            room = own_room

    return [
        Piece(corners(coarsen(hull, _TUNING.corner_tolerance, _TUNING.max_corners)) - centre, low, high)
        for low, high in layers
        for hull in _convex_cover(outline_between(low, high), tolerance, _TUNING.max_splits)
    ]


def _convex_cover(region: shapely.Geometry, tolerance: float, splits: int) -> list[shapely.Polygon]:
    """Return convex polygons that hold a region, and stand out of it by `tolerance` (m) if `splits` cuts can do it."""
    hull = region.convex_hull
    if hull.area < 1e-9:
        return []
    spare = hull.difference(region.buffer(tolerance, quad_segs=2))
    if spare.area < tolerance**2 / 4 or not splits:
        return [hull]

    # Of the cuts through the largest gap, take the one that leaves the least air in the two hulls.
    middle = np.array(max(shapely.get_parts(spare), key=lambda part: part.area).centroid.coords[0])
    angles = np.linspace(0, np.pi, 8, endpoint=False)
    along = hull.length * np.column_stack([np.cos(angles), np.sin(angles)])
    across = along[:, ::-1] * (-1, 1)
    sides = [np.stack([-along, along, along + side * across, side * across - along], axis=1) for side in (1, -1)]
    halves = shapely.intersection(region, shapely.polygons(middle + np.array(sides)))
    best = shapely.area(shapely.convex_hull(halves)).sum(axis=0).argmin()
    return [piece for half in halves[:, best] for piece in _convex_cover(half, tolerance, splits - 1)]
