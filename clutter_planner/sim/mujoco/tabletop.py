"""A few objects on a bare table in MuJoCo, to find out how they come to rest."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from xml.etree.ElementTree import Element

import mujoco
import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, Ints
from ...world.geometry.spatial import spatial_pose
from ...world.scene.objects import SceneObject
from ...world.scene.surfaces import USUAL_FRICTION
from ..colours import FIXTURE_COLOUR
from ..traits import Traits, usual_traits
from ..xml import add, to_text
from .bodies import body_pose
from .mjcf_base import TIMESTEP, empty_model, mjcf_pose
from .mjcf_objects import add_object


@dataclass(frozen=True)
class _Tuning:
    """When objects count as being at rest."""

    glance: float = 0.25
    """s. Objects are at rest if they hardly move in this time."""
    creep: float = 0.0002
    """m. How far any point of them may move in that time."""
    patience: float = 5.0
    """s. Objects that still move after this long do not come to rest."""
    watch: float = 1.5
    """s. Objects stay as they were put only if they are at rest within this time."""
    slack: float = 0.002
    """m. How far any point of them may move in that time, and how deep they may lie in each other."""


_TUNING = _Tuning()


def lying_pose(item: SceneObject, pose: ArrayLike | None = None) -> Floats:
    """Return the `(4, 4)` pose of an object over a surface at z = 0, at a planar pose that is by default its own."""
    x, y, yaw = np.asarray(item.pose if pose is None else pose)
    return spatial_pose((x, y, item.elevation), (0, 0, yaw))


class Tabletop:
    """A simulation of some objects on a wide table, whose top is at z = 0.

    Args:
        objects: The objects, for their names, shapes and masses.
        poses: The `(4, 4)` pose at which each one's shape starts; by default where the object says that it lies.
        traits: Each one's traits; by default the usual ones.
        extend: A function that adds more to the model, given its root element.
    """

    def __init__(
        self,
        objects: Sequence[SceneObject],
        poses: Sequence[Floats] | None = None,
        traits: Sequence[Traits | None] | None = None,
        extend: Callable[[Element], None] | None = None,
    ) -> None:
        poses = poses or [lying_pose(item) for item in objects]
        traits = traits or [usual_traits(USUAL_FRICTION)] * len(objects)
        root, world, _ = empty_model()
        middle = np.mean(poses, axis=0)[:2, 3]
        side = 2 + np.ptp(poses, axis=0)[:2, 3].max()
        add(world, "geom", type="box", size=(side, side, 0.05), pos=(*middle, -0.05), friction=USUAL_FRICTION)
        for item, pose, own in zip(objects, poses, traits, strict=True):
            add_object(root, item, item.mass, own, mjcf_pose(pose), FIXTURE_COLOUR)
        if extend:
            extend(root)

        self.model = mujoco.MjModel.from_xml_string(to_text(root))
        self.data = mujoco.MjData(self.model)
        self.bodies: Ints = np.arange(len(objects)) + 1
        """`(objects,)`: MuJoCo's body id of each object."""
        self._extremes = [_extremes(item.shape.mesh.vertices) for item in objects]
        mujoco.mj_forward(self.model, self.data)

    @property
    def poses(self) -> Floats:
        """`(objects, 4, 4)`: the present pose of each object's shape."""
        return np.array([body_pose(self.data, body) for body in self.bodies])

    def run(self, duration: float) -> Floats:
        """Simulate that many seconds, and return how far (m) the farthest-moved point of each object has gone."""
        before = self.poses
        mujoco.mj_step(self.model, self.data, round(duration / TIMESTEP))
        moves = zip(self._extremes, self.poses - before, strict=True)
        return np.array([np.linalg.norm(points @ move[:3, :3].T + move[:3, 3], axis=1).max() for points, move in moves])

    def keep_awake(self) -> None:
        """Go on simulating objects that have become slow, which MuJoCo otherwise stops until they are touched."""
        self.model.opt.enableflags = 0

    def settle(self) -> bool:
        """Simulate until all is at rest, and return whether that happened within a few seconds."""
        self.keep_awake()  # A ball would fall asleep at the end of a swing.
        glances = round(_TUNING.patience / _TUNING.glance)
        return any(self.run(_TUNING.glance).max() < _TUNING.creep for _ in range(glances))

    def restless(self) -> Ints:
        """Simulate for a moment, and return the indices of the objects that do not stay as they lie."""
        gone = np.zeros(len(self.bodies))
        for _ in range(round(_TUNING.watch / _TUNING.glance)):
            moves = self.run(_TUNING.glance)
            gone += moves
            if ((moves == 0) | (gone > _TUNING.slack)).all():  # What sleeps does not move at all.
                break
        return np.flatnonzero((gone > _TUNING.slack) | (moves > _TUNING.creep))

    def overlapping(self) -> Ints:
        """Return the indices of the objects that lie deeper in another than touching explains."""
        pairs = self.model.geom_bodyid[self.data.contact.geom[self.data.contact.dist < -_TUNING.slack]]
        return np.unique(pairs[np.isin(pairs, self.bodies).all(axis=1)]) - 1

    def lower(self, index: int, step: float) -> None:
        """Move an object straight down, `step` (m) at a time, until it first touches something."""
        while self.data.xipos[self.bodies[index], 2] > 0:
            if (self.model.geom_bodyid[self.data.contact.geom] == self.bodies[index]).any():
                return
            self.data.qpos[7 * index + 2] -= step
            mujoco.mj_fwdPosition(self.model, self.data)


def _extremes(vertices: Floats) -> Floats:
    """Return the `(6, 3)` vertices that lie farthest along each axis, either way."""
    return vertices[np.concatenate([vertices.argmin(axis=0), vertices.argmax(axis=0)])]
