"""An object in the hand, as planning sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..robot.collision.clearance import CollisionModel
from ..robot.collision.spheres import cover_points, cover_prism
from ..robot.description.solids import rotation, transform
from ..robot.gripper.preshapes import Preshape
from ..robot.model import Robot
from ..support.arrays import Floats, floats
from ..support.released import keeps_released_names
from ..world.geometry.poses import transform_points
from ..world.geometry.shapes import Shape
from ..world.geometry.surface_samples import SAMPLE_SPACING
from ..world.geometry.volumes import Volume, make_volume

_MOST_GROWTH = 0.008
"""m. A sphere grows by no more, since it grows downwards too, and must clear the surface once it is lifted."""


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Grip:
    """An object in the hand, with the uncertainty of how it sits there."""

    robot: Robot
    index: int
    """The object's number in the scene."""
    preshape: Preshape
    """The open hand that closed on it."""
    closure: float
    """Where the fingers stall, from 0 for open to 1 for shut."""
    poses: Floats
    """`(samples, 3)` poses `[x, y, yaw]` of its centre of mass, in the preshape's frame."""
    volume: Volume
    """The space that it takes, in the preshape's frame."""
    section: Floats | None = None
    """`(corners, 2)`, m about its centre of mass: the part that fingertips pinch from above. None is all of it."""
    shape: Shape | None = None
    """The object's shape. Without it, the object counts as the prism round `volume`."""

    @cached_property
    def collision_model(self) -> CollisionModel:
        """The robot's collision model with the fingers stalled and spheres round the object."""
        outline, (bottom, top) = self._prism
        is_prism = self.shape is None or self.shape.is_prism
        spheres = cover_prism(outline, bottom, top) if is_prism else self._surface_spheres()
        spheres[:, :3] = self._to_hand_frame(spheres[:, :3])
        return self.robot.collision_models.holding(self.closure, spheres)

    @cached_property
    def hull(self) -> Floats:
        """The `(points, 3)` corners of a prism round the object, in metres in the hand's frame."""
        outline, heights = self._prism
        rings = [np.pad(outline, ((0, 0), (0, 1)), constant_values=z) for z in heights]
        return self._to_hand_frame(np.vstack(rings))

    @property
    def up(self) -> Floats:
        """The object's vertical, as a unit vector in the hand's frame."""
        return floats([-np.sin(self.preshape.pitch), 0.0, np.cos(self.preshape.pitch)])

    @cached_property
    def _prism(self) -> tuple[Floats, Floats]:
        """The object's outline grown by one standard deviation, and its bottom and top about the grasp centre."""
        likely = make_volume((self.volume.mean + self.volume.spread).max(axis=0), self.volume.heights[0])
        return likely.rings(stride=2)[0], likely.heights[0] - self.preshape.height

    def _surface_spheres(self) -> Floats:
        """Return spheres on the object's surface, grown by one standard deviation, about the grasp centre."""
        assert self.shape is not None
        points, _, doubts = self.shape.samples
        spheres, members = cover_points(points - (*self.shape.centre, self.preshape.height), SAMPLE_SPACING)
        placed = transform_points(self.poses[:, None], spheres[:, :2])
        spheres[:, :2] = placed.mean(axis=0)
        guessed = np.bincount(members, doubts) / np.bincount(members)
        spheres[:, 3:] += np.hypot(np.linalg.norm(placed.std(axis=0), axis=1), guessed).clip(max=_MOST_GROWTH)[:, None]
        return spheres

    def _to_hand_frame(self, points: Floats) -> Floats:
        """Turn `(points, 3)` from the level frame at the grasp centre into the hand's, which is pitched."""
        return transform(rotation((0, 1, 0), -self.preshape.pitch), points)
