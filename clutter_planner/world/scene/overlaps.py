"""How far the solids of a scene may lie in one another."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ..geometry.outlines import TOUCHING_HEIGHT
from ..geometry.poses import Pose, transform_points
from ..geometry.shapes import Shape

MAX_OVERLAP = 0.01
"""m. The deepest overlap that a scene accepts, since perceived objects that touch often overlap a little."""
_MAX_OVERLAP_SHARE = 0.4
"""The share of the smaller outline that an overlap may cover. It catches objects too thin to overlap deeply."""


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

    def outline_between(self, low: float, high: float) -> shapely.Geometry:
        """Return the outline of the part between two heights (m), all in the base frame."""
        own = self.shape.outline_between(low - self.bottom, high - self.bottom)
        return shapely.transform(own, lambda points: transform_points(self.pose, points))


def meet_deeply(one: Placed, other: Placed | shapely.Polygon, low: float, high: float) -> bool:
    """Return whether a shape lies deep in another, or in an upright prism's outline, from `low` to `high` (m).

    Unlike `lies_deep_in` this goes slice by slice, so that a rim may overhang a low neighbour.
    """
    levels = np.linspace(low, high, int((high - low) / MAX_OVERLAP) + 2)
    middles = (levels[:-1] + levels[1:]) / 2
    for middle in middles:
        span = (middle - TOUCHING_HEIGHT, middle + TOUCHING_HEIGHT)
        theirs = other.outline_between(*span) if isinstance(other, Placed) else other
        if lies_deep_in(one.outline_between(*span), span, theirs, span):
            return True
    return False
