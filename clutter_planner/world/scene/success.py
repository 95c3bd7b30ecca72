"""What it means for a plan to succeed. The planner's estimate and the physics trials share it."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Ints
from ..geometry.poses import transform_points, wrap_angle
from ..geometry.shapes import Shape
from .scene import Scene

MAX_BYSTANDER_SHIFT = 0.01
HOLD_TIME = 2.0
MIN_LIFT = 0.02
GOAL_DISTANCE = 0.02
GOAL_ANGLE = np.radians(15)


def stands_at(shape: Shape, poses: ArrayLike, goal: ArrayLike) -> Bools:
    """Yaw counts only as far as the shape's symmetry lets it be seen."""
    poses = np.asarray(poses)
    goal = np.asarray(goal)
    offset = transform_points(poses, shape.centre) - transform_points(goal, shape.centre)
    near = np.linalg.norm(offset, axis=-1) <= GOAL_DISTANCE
    if not shape.symmetry_angle:
        return near
    return near & (np.abs(wrap_angle(poses[..., 2] - goal[2], shape.symmetry_angle)) <= GOAL_ANGLE)


def is_withdrawn(scene: Scene, index: int, centre: ArrayLike) -> bool:
    """Whether an object held with its middle at `centre` is lifted, and out of the clutter.

    Out means clear of its surface's edge, or else above every other object with nothing overhead.
    """
    x, y, z = np.asarray(centre)
    shape = scene.objects[index].shape
    surface = scene.supports[index]
    bottom = z - shape.height / 2
    if bottom < surface.height + MIN_LIFT:
        return False
    if surface.inset((x, y)) < -shape.bounding_radius:
        return True
    tops = [scene.heights(i)[1] for i, other in enumerate(scene.supports) if other is surface and i != index]
    return bool(bottom > max(tops, default=-np.inf)) and scene.ceiling_over(centre) is None


def neighbours(scene: Scene, index: int) -> Ints:
    """The other objects on the same surface."""
    own = scene.supports[index]
    return np.array(
        [
            other
            for other, top in enumerate(scene.supports)
            if top is own and other != index and scene.objects[other].is_real
        ],
        np.int64,
    )
