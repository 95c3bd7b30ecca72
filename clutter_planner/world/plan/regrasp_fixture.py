"""The fixture of a regrasp: a station for each push, at which a rail stands where the task has that pusher."""

from dataclasses import dataclass

import numpy as np
import shapely

from ...support.arrays import Floats, floats
from ..scene.regrasp_task import Feature, RegraspTask
from .plan import Plan

_RAIL_DEPTH = 0.04
_POST_WIDTH = 0.012
# The fingers pass on both sides of a rail.
_FINGER_ROOM = 0.008
_SIDE_ROOM = 0.0005


@dataclass(frozen=True, eq=False)
class Block:
    """A box of the fixture."""

    name: str
    pose: Floats
    """4 x 4, in the robot's base frame."""
    size: Floats
    friction: float

    @property
    def corners(self) -> Floats:
        signs = floats(np.meshgrid(*[(-0.5, 0.5)] * 3)).reshape(3, -1).T
        return signs * self.size @ self.pose[:3, :3].T + self.pose[:3, 3]


@dataclass(frozen=True, eq=False)
class ArmRegrasp:
    """A regrasp as motions of an arm."""

    plan: Plan
    fixture: tuple[Block, ...]
    mount: Floats
    """4 x 4: the task's gripper frame, whose y runs between the fingers, in the hand's frame."""


def in_plane(poses: Floats) -> Floats:
    """4 x 4 matrices of planar poses `[x, z, angle]`."""
    x, z, angle = np.moveaxis(floats(poses), -1, 0)
    matrices = np.zeros((*x.shape, 4, 4)) + np.eye(4)
    matrices[..., 0, 0] = matrices[..., 2, 2] = np.cos(angle)
    matrices[..., 2, 0] = np.sin(angle)
    matrices[..., 0, 2] = -np.sin(angle)
    matrices[..., 0, 3] = x
    matrices[..., 2, 3] = z
    return matrices


def planar_pose(matrix: Floats) -> Floats:
    return floats([matrix[0, 3], matrix[2, 3], np.arctan2(matrix[2, 0], matrix[0, 0])])


def rail_outlines(task: RegraspTask, feature: Feature, width: float, floor: float) -> list[shapely.Polygon]:
    """The rail, at least `width` long, and a post from it down to `floor` if the object leaves room for one."""
    normal = task.normal(feature)
    middle = np.mean([feature.start, feature.end], axis=0)
    along = normal[::-1] * (-1, 1)
    half = max(float(np.linalg.norm(np.subtract(feature.end, feature.start))), width) / 2
    ends = [middle - half * along, middle + half * along]
    for end, inward in zip(
        ends, (along, -along), strict=True
    ):  # In a hollow, a rail must not rub on the wall beside it.
        end += _SIDE_ROOM * inward * task.polygon.dwithin(shapely.Point(end - 0.002 * normal), _SIDE_ROOM / 2)
    for depth in _RAIL_DEPTH * 0.7 ** np.arange(8):
        rail = shapely.Polygon([*ends, *(end - depth * normal for end in ends[::-1])])
        if not rail.intersects(task.polygon.buffer(-_SIDE_ROOM)):
            break
    x, z = middle - (depth - _POST_WIDTH / 2) * normal
    post = shapely.Polygon(
        [(x - _POST_WIDTH / 2, floor), (x + _POST_WIDTH / 2, floor), (x + _POST_WIDTH / 2, z), (x - _POST_WIDTH / 2, z)]
    )
    return [rail] if post.dwithin(task.polygon, 0.005) else [rail, post]


def block(name: str, rectangle: shapely.Polygon, station: Floats, task: RegraspTask, friction: float) -> Block:
    """A rectangle of the object's plane as a box, when the object's frame is at `station`."""
    a, b, c, _ = floats(rectangle.exterior.coords)[:4]
    pose = station @ in_plane(floats([*(a + c) / 2, np.arctan2(*(b - a)[::-1])]))
    size = floats([np.linalg.norm(b - a), max(task.thickness - 2 * _FINGER_ROOM, 0.003), np.linalg.norm(c - b)])
    return Block(name, pose, size, friction)
