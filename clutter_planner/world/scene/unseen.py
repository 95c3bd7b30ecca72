"""Space on a surface that no camera has seen, and the object that may stand in it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from ...support.arrays import Floats
from ...support.errors import InputError
from ..checks import check_metres, check_size, finite
from ..geometry.polygons import corners, simple_polygon

MAX_UNSEEN = 50
HIDDEN_RADIUS = 0.025
"""Of the narrowest object that unseen space is taken to hold."""
_PLACES = 200


@dataclass(frozen=True)
class Unseen:
    outline: tuple[tuple[float, float], ...]
    """In the base frame."""
    height: float
    """Of the tallest object that could stand there unseen."""
    behind: str = ""
    """The object that hides it, if one does."""
    occupancy: float = 0.2
    """The chance that something stands in it."""
    surface: str | None = None

    def __post_init__(self) -> None:
        check_metres("outline", finite("outline", self.outline, (-1, 2)))
        object.__setattr__(self, "outline", tuple(map(tuple, corners(simple_polygon(self.outline)).tolist())))
        check_size("height", self.height, ())
        if not 0 <= finite("occupancy", self.occupancy, ()) <= 1:
            raise InputError(f"occupancy: must be from 0 to 1, not {self.occupancy:g}")

    @cached_property
    def polygon(self) -> shapely.Polygon:
        return shapely.Polygon(self.outline)

    def places(self, free: shapely.Geometry) -> Floats:
        """Centres, spread evenly, at which the narrowest hidden object fits both in here and in `free`."""
        room = self.polygon.intersection(free).buffer(-0.9 * HIDDEN_RADIUS)
        if room.area < 1e-6:
            return np.zeros((0, 2))
        points = np.random.default_rng(0).uniform(room.bounds[:2], room.bounds[2:], (5 * _PLACES, 2))
        return points[shapely.contains_xy(room, *points.T)][:_PLACES]
