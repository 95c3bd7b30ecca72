"""The fixed parts of a scene: the surfaces that objects stand on, and obstacles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ..checks import MAX_DISTANCE, check_friction, check_metres, check_name, check_size, finite

USUAL_FRICTION = 0.35
"""The friction coefficient between objects and a surface, where none is given."""
SURFACE_THICKNESS = 0.02
"""m. A scene gives only a surface's top, so every surface is taken to be a slab of this thickness."""


@dataclass(frozen=True)
class Obstacle:
    """A fixed box, aligned with the base frame's axes, that the robot must not touch."""

    name: str
    """The obstacle's name, which is unique among the scene's obstacles."""
    center: tuple[float, float, float]
    """The middle `(x, y, z)` of the box, in m in the base frame."""
    size: tuple[float, float, float]
    """The full lengths along x, y and z, in m."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_metres("center", finite("center", self.center, (3,)))
        check_size("size", self.size, (3,), MAX_DISTANCE)

    @property
    def bounds(self) -> Floats:
        """The lowest corner and then the highest, as a `(2, 3)` array in m in the base frame."""
        return np.asarray(self.center) + np.outer([-0.5, 0.5], self.size)

    @property
    def polygon(self) -> shapely.Polygon:
        """The rectangle that the box covers from above, in m in the base frame."""
        return shapely.box(*self.bounds[:, :2].ravel())


@dataclass(frozen=True)
class Surface:
    """A level rectangle, aligned with the base frame's axes, that objects stand on: a table top or a shelf."""

    name: str
    """The surface's name, which is unique among the scene's surfaces."""
    center: tuple[float, float]
    """The middle `(x, y)` of the rectangle, in m in the base frame."""
    size: tuple[float, float]
    """The full lengths along x and y, in m."""
    height: float
    """The z of the top, in m in the base frame."""
    friction: float = USUAL_FRICTION
    """The friction coefficient between the surface and the objects on it, from 0.01 to 3."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_metres("center", finite("center", self.center, (2,)))
        check_size("size", self.size, (2,), MAX_DISTANCE)
        check_metres("height", finite("height", self.height, ()))
        check_friction(self.friction)

    @cached_property
    def slab(self) -> Obstacle:
        """The surface as a solid box, which reaches 2 cm down from its top."""
        middle = self.height - SURFACE_THICKNESS / 2
        return Obstacle(self.name, (*self.center, middle), (*self.size, SURFACE_THICKNESS))

    def inset(self, points: ArrayLike) -> Floats:
        """Return how far (m) inside the nearest edge each point is; negative outside.

        Args:
            points: `(..., 2)` points in the base frame. Any further columns, such as a pose's yaw, are ignored.
        """
        offset = np.abs(np.asarray(points)[..., :2] - self.center)
        return np.minimum(self.size[0] / 2 - offset[..., 0], self.size[1] / 2 - offset[..., 1])
