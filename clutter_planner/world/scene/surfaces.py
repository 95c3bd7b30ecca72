"""The fixed parts of a scene: the surfaces that objects stand on, and obstacles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...support.errors import InputError
from ..checks import MAX_DISTANCE, check_metres, check_name, check_size, finite
from .goals import Place as Place
from .goals import Retrieve as Retrieve

USUAL_FRICTION = 0.35
"""The friction coefficient between objects and a surface, where none is given."""
SURFACE_THICKNESS = 0.02


@dataclass(frozen=True)
class Obstacle:
    """A fixed, axis-aligned box."""

    name: str
    center: tuple[float, float, float]
    size: tuple[float, float, float]

    def __post_init__(self) -> None:
        check_name(self.name)
        check_metres("center", finite("center", self.center, (3,)))
        check_size("size", self.size, (3,), MAX_DISTANCE)

    @property
    def bounds(self) -> Floats:
        """The lowest corner, then the highest."""
        return np.asarray(self.center) + np.outer([-0.5, 0.5], self.size)

    @property
    def polygon(self) -> shapely.Polygon:
        return shapely.box(*self.bounds[:, :2].ravel())


@dataclass(frozen=True)
class Surface:
    """A level, axis-aligned rectangle whose top is at `height`."""

    name: str
    center: tuple[float, float]
    size: tuple[float, float]
    height: float
    friction: float = USUAL_FRICTION

    def __post_init__(self) -> None:
        check_name(self.name)
        check_metres("center", finite("center", self.center, (2,)))
        check_size("size", self.size, (2,), MAX_DISTANCE)
        check_metres("height", finite("height", self.height, ()))
        if not 0.01 <= finite("friction", self.friction, ()) <= 3:
            raise InputError(f"friction: must be from 0.01 to 3, not {self.friction:g}")

    @cached_property
    def slab(self) -> Obstacle:
        middle = self.height - SURFACE_THICKNESS / 2
        return Obstacle(self.name, (*self.center, middle), (*self.size, SURFACE_THICKNESS))

    def inset(self, points: ArrayLike) -> Floats:
        """How far inside the nearest edge each point is; negative outside."""
        offset = np.abs(np.asarray(points)[..., :2] - self.center)
        return np.minimum(self.size[0] / 2 - offset[..., 0], self.size[1] / 2 - offset[..., 1])
