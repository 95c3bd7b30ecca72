"""An object in the hand, as planning sees it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..robot.collision.clearance import CollisionModel
from ..robot.collision.spheres import cover_prism
from ..robot.description.solids import rotation, transform
from ..robot.gripper.preshapes import Preshape
from ..robot.model import Robot
from ..support.arrays import Floats, floats
from ..support.released import keeps_released_names
from ..world.geometry.volumes import Volume, make_volume


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Grip:
    """An object in the hand. Poses and volume are in the posture's frame."""

    robot: Robot
    index: int
    preshape: Preshape
    closure: float
    """Where the fingers stall."""
    poses: Floats
    volume: Volume

    @cached_property
    def _prism(self) -> tuple[Floats, Floats]:
        """The outline that it is likely to be within, and its bottom and top about the grasp centre."""
        likely = make_volume((self.volume.mean + self.volume.spread).max(axis=0), self.volume.heights[0])
        return likely.rings(stride=2)[0], likely.heights[0] - self.preshape.height

    @cached_property
    def collision_model(self) -> CollisionModel:
        spheres = cover_prism(self._prism[0], *self._prism[1])
        spheres[:, :3] = transform(rotation((0, 1, 0), -self.preshape.pitch), spheres[:, :3])
        return self.robot.collision_models.holding(self.closure, spheres)

    @cached_property
    def hull(self) -> Floats:
        """Points round the object, in the hand's frame."""
        rings = [np.pad(self._prism[0], ((0, 0), (0, 1)), constant_values=z) for z in self._prism[1]]
        return transform(rotation((0, 1, 0), -self.preshape.pitch), np.vstack(rings))

    @property
    def up(self) -> Floats:
        """The object's vertical, in the hand's frame."""
        return floats([-np.sin(self.preshape.pitch), 0.0, np.cos(self.preshape.pitch)])
