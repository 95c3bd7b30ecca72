"""The criteria for a plan's success, which the planner's estimate and the physics trials share."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Ints
from ..geometry.poses import transform_points, wrap_angle
from ..geometry.shapes import Shape
from .scene import Scene

MAX_BYSTANDER_SHIFT = 0.01
"""m. An object that the plan does not mean to move counts as disturbed if it shifts by more than this."""
HOLD_TIME = 2.0
"""s. A retrieved object must stay in the hand for this long after the plan ends, to show that the grasp holds."""
MIN_LIFT = 0.02
"""m. A held object counts as lifted once its bottom is this far above its surface."""
GOAL_DISTANCE = 0.02
"""m. An object stands at its goal only if its centre of mass is within this of where it should be."""
GOAL_ANGLE = np.radians(15)
"""rad. An object stands at its goal only if its yaw is within this of the goal's, up to its symmetry."""


def stands_at(shape: Shape, poses: ArrayLike, goal: ArrayLike) -> Bools:
    """Return whether each of the `(..., 3)` poses of a shape's origin is within tolerance of the pose `goal`.

    Yaw counts only as far as the shape's symmetry lets it be seen.
    """
    poses = np.asarray(poses)
    goal = np.asarray(goal)
    offset = transform_points(poses, shape.centre) - transform_points(goal, shape.centre)
    near = np.linalg.norm(offset, axis=-1) <= GOAL_DISTANCE
    if not shape.symmetry_angle:
        return near
    return near & (np.abs(wrap_angle(poses[..., 2] - goal[2], shape.symmetry_angle)) <= GOAL_ANGLE)


def is_withdrawn(scene: Scene, index: int, centre: ArrayLike, base: ArrayLike = (0.0, 0.0)) -> bool:
    """Return whether a held object is lifted and out of the clutter.

    Out means clear of its surface's edge, or else above every other object on that surface with no shelf overhead.

    Args:
        scene: The scene that the object was taken from.
        index: The object's index in the scene.
        centre: The position `[x, y, z]` of the object's middle, in m in the base frame.
        base: Where the robot stands, as `[x, y]` or `[x, y, z]` in m.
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
    return bool(bottom > max(tops, default=-np.inf)) and scene.way_out(centre, base=base) is None


def neighbours(scene: Scene, index: int) -> Ints:
    """Return the indices of the other objects on the same surface as this one, without occlusion hypotheses."""
    own = scene.supports[index]
    others = [
        other
        for other, surface in enumerate(scene.supports)
        if surface is own and other != index and scene.objects[other].is_real
    ]
    return np.array(others, np.int64)
