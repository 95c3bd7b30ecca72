"""The pieces that an action's motion is made of. The planner checks, simulates and times them alike."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..robot.collision.clearance import CollisionModel
from ..robot.collision.spheres import cover_prism
from ..robot.description.solids import rotation, transform
from ..robot.gripper.preshapes import Preshape
from ..robot.model import Robot
from ..robot.motion.paths import PathQuery
from ..robot.motion.timing import densify
from ..support.arrays import Floats, floats
from ..support.released import keeps_released_names
from ..world.geometry.volumes import Volume, make_volume

_DENSE = 0.02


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


@dataclass(frozen=True, eq=False)
class Transit:
    """Get to `q`, with the fingers at `closure`, by any free path. GoTo fills it in once the plan stands."""

    q: Floats | None
    """None stands for the robot's home, or as near to it as keeps the held object upright."""
    closure: float
    grip: Grip | None = None


@dataclass(frozen=True, eq=False)
class Travel:
    """Follow `path`, touching nothing."""

    kind: str
    path: Floats
    closure: float
    grip: Grip | None = None
    leaving: bool = False
    """Moving up and away, where rubbing against an object does no harm. Coming down on one does."""
    query: PathQuery | None = None
    """Given where any other answer to it would do as well as `path`."""

    @cached_property
    def dense_path(self) -> Floats:
        return densify(self.path, _DENSE) if len(self.path) > 1 else self.path


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Push:
    """Follow `path`, which slides the posture straight from `pose` by `shift`, over a surface."""

    kind: str
    path: Floats
    preshape: Preshape
    pose: Floats
    shift: Floats
    surface_height: float
    grip: Grip | None = None
    """An object in the hand, which is then part of the posture's outline."""


@dataclass(frozen=True, eq=False)
class Reshape:
    """Move the fingers in free space."""

    closure: float


@dataclass(frozen=True, eq=False)
class Close:
    grip: Grip
    pose: Floats
    surface_height: float


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Open:
    """Let go of the object with the posture's frame at `pose`."""

    grip: Grip
    preshape: Preshape
    pose: Floats
    surface_height: float


Segment = Transit | Travel | Push | Reshape | Close | Open
