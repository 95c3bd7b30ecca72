"""The fixture that an arm regrasps against: a station for each pusher, with a rail where the task has that pusher."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ..scene.regrasp_task import Feature, RegraspTask
from .plan import Plan


@dataclass(frozen=True)
class _Tuning:
    """The dimensions of a station's rail and of the post that carries it."""

    rail_depth: float = 0.04
    """m. How far a rail reaches back from its contact face, where the object leaves room."""
    depth_factor: float = 0.7
    """The factor by which a rail that runs into the object is made shallower."""
    depth_tries: int = 8
    """The number of depths that are tried. The last is kept if none fits."""
    finger_clearance: float = 0.008
    """m. A block is thinner than the object by this on each side, since the fingers pass on both sides of it."""
    min_thickness: float = 0.003
    """m. The thinnest that a block is made, however thin the object."""
    side_clearance: float = 0.0005
    """m. The gap between a rail's end and a wall of the object, and the overlap that counts as mere contact."""
    wall_probe_depth: float = 0.002
    """m. How far behind the contact face a wall is looked for beside a rail's end."""
    post_width: float = 0.012
    """m. The width of a post in the task's plane."""
    post_clearance: float = 0.005
    """m. A post that would come this near to the object is left out."""


_TUNING = _Tuning()


@dataclass(frozen=True, eq=False)
class Block:
    """One box of the fixture, in any orientation."""

    name: str
    pose: Floats
    """The `(4, 4)` transform of the box's centre in the robot's base frame."""
    size: Floats
    """The `(3,)` full lengths along the box's own axes, in m."""
    friction: float
    """The friction coefficient between the box and the object."""

    @property
    def corners(self) -> Floats:
        """The `(8, 3)` corners of the box, in m in the robot's base frame."""
        sides = (-0.5, 0.5)
        unit_cube = floats(np.meshgrid(sides, sides, sides)).reshape(3, -1).T
        return unit_cube * self.size @ self.pose[:3, :3].T + self.pose[:3, 3]


@dataclass(frozen=True, eq=False)
class ArmRegrasp:
    """An in-hand regrasp as the motions of an arm, with the fixture that they push the object against."""

    plan: Plan
    """The arm's and the gripper's motions. A step's `object` names its pusher."""
    fixture: tuple[Block, ...]
    """The boxes that the fixture is built from."""
    mount: Floats
    """The `(4, 4)` transform of the task's gripper frame, whose y runs between the fingers, in the hand's frame."""


def in_plane(poses: Floats) -> Floats:
    """Return the `(..., 4, 4)` transforms of `(..., 3)` poses `[x, z, angle]` in the x-z plane."""
    x, z, angle = np.moveaxis(floats(poses), -1, 0)
    matrices = np.zeros((*x.shape, 4, 4)) + np.eye(4)
    matrices[..., 0, 0] = np.cos(angle)
    matrices[..., 2, 2] = np.cos(angle)
    matrices[..., 2, 0] = np.sin(angle)
    matrices[..., 0, 2] = -np.sin(angle)
    matrices[..., 0, 3] = x
    matrices[..., 2, 3] = z
    return matrices


def planar_pose(matrix: Floats) -> Floats:
    """Return the pose `[x, z, angle]` of a `(4, 4)` transform in the x-z plane. This inverts `in_plane`."""
    return floats([matrix[0, 3], matrix[2, 3], np.arctan2(matrix[2, 0], matrix[0, 0])])


def rail_outlines(task: RegraspTask, feature: Feature, width: float, floor: float) -> list[shapely.Polygon]:
    """Return the rectangle of a pusher's rail, and then that of a post under it if the object leaves room for one.

    Args:
        task: The task, in whose object's frame the rectangles are.
        feature: The pusher that the rail stands for.
        width: The least length of the rail's contact face, in m.
        floor: The z that the post reaches down to, in m in the object's frame.
    """
    normal = task.normal(feature)
    middle = np.mean([feature.start, feature.end], axis=0)
    along = normal[::-1] * (-1, 1)
    half_length = max(float(np.linalg.norm(np.subtract(feature.end, feature.start))), width) / 2
    ends = [middle - half_length * along, middle + half_length * along]

    # In a hollow, a rail must not rub on the wall beside it.
    for end, inward in zip(ends, (along, -along), strict=True):
        probe = shapely.Point(end - _TUNING.wall_probe_depth * normal)
        trim = _TUNING.side_clearance if task.polygon.dwithin(probe, _TUNING.side_clearance / 2) else 0.0
        end += trim * inward

    for depth in _TUNING.rail_depth * _TUNING.depth_factor ** np.arange(_TUNING.depth_tries):
        rail = shapely.Polygon([*ends, *(end - depth * normal for end in ends[::-1])])
        if not rail.intersects(task.polygon.buffer(-_TUNING.side_clearance)):
            break

    x, z = middle - (depth - _TUNING.post_width / 2) * normal
    left = x - _TUNING.post_width / 2
    right = x + _TUNING.post_width / 2
    post = shapely.Polygon([(left, floor), (right, floor), (right, z), (left, z)])
    return [rail] if post.dwithin(task.polygon, _TUNING.post_clearance) else [rail, post]


def block(name: str, rectangle: shapely.Polygon, station: Floats, task: RegraspTask, friction: float) -> Block:
    """Extrude a rectangle of the task's plane into a box that is thin enough for the fingers to pass.

    Args:
        name: The box's name.
        rectangle: The rectangle in the object's frame, as `rail_outlines` gives it.
        station: The `(4, 4)` transform, in the base frame, of the object's frame when it is at this station.
        task: The task, which gives the object's thickness.
        friction: The friction coefficient between the box and the object.
    """
    a, b, c = floats(rectangle.exterior.coords)[:3]
    x, z = (a + c) / 2
    dx, dz = b - a
    pose = station @ in_plane(floats([x, z, np.arctan2(dz, dx)]))
    thickness = max(task.thickness - 2 * _TUNING.finger_clearance, _TUNING.min_thickness)
    size = floats([np.linalg.norm(b - a), thickness, np.linalg.norm(c - b)])
    return Block(name, pose, size, friction)
