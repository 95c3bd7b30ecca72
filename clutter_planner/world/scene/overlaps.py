"""How far the solids of a scene may lie in one another."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..geometry.outlines import TOUCHING_HEIGHT
from ..geometry.poses import Pose, transform_points
from ..geometry.shapes import Shape
from .surfaces import Fixture

MAX_OVERLAP = 0.01
"""m. The deepest overlap that a scene accepts, since perceived objects that touch often overlap a little."""
_MAX_OVERLAP_SHARE = 0.4
"""The share of the smaller outline that an overlap may cover. It catches objects too thin to overlap deeply."""


_DEEPEST_WALL = 2 * MAX_OVERLAP
"""m. How far the thin wall of a hollow shape may be inside another solid."""
_HARMLESS_OVERHANG = 0.006
"""m. An object slides out from under a lip this narrow as it is lifted, and moves the other by no more."""


def lies_deep_in(outline: shapely.Polygon, span: ArrayLike, other: shapely.Polygon, other_span: ArrayLike) -> bool:
    """Return whether two upright prisms, each an outline and its bottom and top, overlap more than a scene allows."""
    bottoms, tops = np.transpose([np.asarray(span), np.asarray(other_span)])
    if tops.min() - bottoms.max() <= TOUCHING_HEIGHT or not outline.intersects(other):
        return False
    shared = outline.intersection(other)
    swallowed = shared.area > _MAX_OVERLAP_SHARE * min(outline.area, other.area)
    return bool(swallowed or not shared.buffer(-MAX_OVERLAP / 2).is_empty)


class Placed(NamedTuple):
    """A shape where it stands."""

    shape: Shape
    pose: Pose
    """The pose of the shape's origin in the base frame."""
    bottom: float
    """The height of its lowest point, in m in the base frame."""

    @property
    def heights(self) -> tuple[float, float]:
        """The z of its bottom and of its top, in m."""
        return self.bottom, self.bottom + self.shape.height

    def outline_between(self, low: float, high: float) -> shapely.Geometry:
        """Return the outline of the part between two heights (m), all in the base frame."""
        own = self.shape.outline_between(low - self.bottom, high - self.bottom)
        return shapely.transform(own, lambda points: transform_points(self.pose, points))


def collide(one: Placed, other: Placed | Fixture) -> bool:
    """Return whether a shape lies deeper in another, or in a fixture, than a scene allows.

    Shapes are compared slice by slice, so that a rim may overhang a low neighbour.
    """
    bottom, top = other.heights if isinstance(other, Placed) else other.bounds[:, 2]
    low = max(one.bottom, bottom)
    high = min(one.heights[1], top)
    if high - low <= TOUCHING_HEIGHT:
        return False
    has_walls = not all(placed.shape.is_prism for placed in (one, other) if isinstance(placed, Placed))

    def meet(span: tuple[float, float]) -> bool:
        theirs = other.outline_between(*span) if isinstance(other, Placed) else other.polygon
        own = one.outline_between(*span)
        # A thin wall shares little area with what it cuts through, however far in it goes.
        cut_through = own.intersects(theirs.buffer(-_DEEPEST_WALL)) or theirs.intersects(own.buffer(-_DEEPEST_WALL))
        return lies_deep_in(own, span, theirs, span) or (has_walls and cut_through)

    if not meet((low, high)):
        return False
    levels = np.linspace(low, high, int((high - low) / MAX_OVERLAP) + 2)
    return any(meet((z - TOUCHING_HEIGHT, z + TOUCHING_HEIGHT)) for z in (levels[:-1] + levels[1:]) / 2)


def overhangs(upper: Placed, lower: Placed) -> bool:
    """Return whether one shape is over a good part of another, so that it would be lifted with it.

    Of two shapes, at most one overhangs the other.
    """
    heights = []
    for placed, other in ((upper, lower), (lower, upper)):
        shared = other.outline_between(-np.inf, np.inf).buffer(-_HARMLESS_OVERHANG)
        points = placed.shape.samples.points
        within = shapely.contains_xy(shared, *transform_points(placed.pose, points[:, :2]).T)
        if not within.any():
            return False
        heights.append(placed.bottom + points[within, 2].mean())
    return bool(heights[0] > heights[1])
