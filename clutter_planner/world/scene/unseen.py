"""Space on a surface that no camera has seen, and in which an object may be hidden."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ...support.arrays import Floats
from ...support.errors import InputError
from ..checks import check_metres, check_size, finite
from ..geometry.polygons import corners, simple_polygon

MAX_UNSEEN = 50
"""The most unseen spaces in a scene, which bounds the planner's work on them."""
HIDDEN_RADIUS = 0.025
"""m. The radius of the narrowest object that unseen space is taken to hold."""


@dataclass(frozen=True)
class _Tuning:
    """How the positions of a hidden object are sampled."""

    max_places: int = 200
    """The most positions that are returned for one space."""
    draws_per_place: int = 5
    """The points that are drawn for each position wanted, since only some of a bounding box is in the space."""
    radius_share: float = 0.9
    """The share of `HIDDEN_RADIUS` that must fit, so that a space that is only just wide enough has some positions."""
    min_area: float = 1e-6
    """m². A smaller region of possible positions counts as none."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class Unseen:
    """An upright prism of space on a surface that no camera has seen, and that may hide an object."""

    outline: tuple[tuple[float, float], ...]
    """The corners `(x, y)` from above, in m in the base frame. Either winding is accepted."""
    height: float
    """The height of the tallest object that could stand there unseen, in m."""
    behind: str = ""
    """The name of the object that hides the space, or "" if none does."""
    occupancy: float = 0.2
    """The probability that something stands in the space."""
    surface: str | None = None
    """The name of the surface that the space is on. By default, that of `behind` or the first that it overlaps."""

    def __post_init__(self) -> None:
        check_metres("outline", finite("outline", self.outline, (-1, 2)))
        object.__setattr__(self, "outline", tuple(map(tuple, corners(simple_polygon(self.outline)).tolist())))
        check_size("height", self.height, ())
        if not 0 <= finite("occupancy", self.occupancy, ()) <= 1:
            raise InputError(f"occupancy: must be from 0 to 1, not {self.occupancy:g}")

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The outline as a polygon, in m in the base frame."""
        return shapely.Polygon(self.outline)

    def places(self, free: shapely.Geometry) -> Floats:
        """Return positions at which the narrowest hidden object fits both in this space and in the region `free`.

        Returns:
            `(places, 2)` centres in m in the base frame, perhaps none. They are drawn uniformly with a fixed seed.
        """
        room = self.polygon.intersection(free).buffer(-_TUNING.radius_share * HIDDEN_RADIUS)
        if room.area < _TUNING.min_area:
            return np.zeros((0, 2))

        draws = _TUNING.draws_per_place * _TUNING.max_places
        points = np.random.default_rng(0).uniform(room.bounds[:2], room.bounds[2:], (draws, 2))
        return points[shapely.contains_xy(room, *points.T)][: _TUNING.max_places]
