"""Takes the parts of a scene from the level frame that they are given in to the base frame."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...support.arrays import Floats
from ..geometry.poses import Pose, as_pose, compose, transform_points, wrap_angle
from ..geometry.spatial import level_pose, spatial_pose
from .beliefs import Belief, Gaussian, Samples
from .objects import SceneObject
from .unseen import Unseen


def placed_parts(parts: dict[str, Any], frame: Floats) -> dict[str, Any]:
    """Return `Scene`'s arguments with the surfaces, obstacles, objects and unseen spaces in the base frame.

    Args:
        parts: The arguments, in another frame.
        frame: That frame's `(4, 4)` pose in the base frame.

    Raises:
        InputError: If the frame is not level.
    """
    if np.array_equal(frame, np.eye(4)):
        return parts
    planar = level_pose(frame)
    return parts | {
        "surfaces": [surface.placed(frame) for surface in parts["surfaces"]],
        "obstacles": [obstacle.placed(frame) for obstacle in parts["obstacles"]],
        "objects": [_placed_object(item, planar) for item in parts["objects"]],
        "unseen": [_placed_unseen(space, planar) for space in parts["unseen"]],
    }


def placed_pose(pose: Pose, frame: Pose) -> Pose:
    """Return an `(x, y, yaw)` that is given in a level frame at the planar pose `frame`, in the base frame."""
    if not any(frame):
        return pose
    x, y, yaw = compose(frame, pose)
    return as_pose((x, y, wrap_angle(yaw)))


def _placed_object(item: SceneObject, frame: Pose) -> SceneObject:
    pose = placed_pose(item.pose, frame)
    belief: Belief
    if isinstance(item.belief, Samples):
        # The samples turn by just as much as the pose, so that they stay on its side of the wrap.
        belief = Samples(compose(frame, item.belief.poses) + (0, 0, pose[2] - item.pose[2] - frame[2]))
    else:
        turn = spatial_pose((0, 0, 0), (0, 0, frame[2]))[:3, :3]
        belief = Gaussian(turn @ item.belief.covariance @ turn.T)
    return replace(item, pose=pose, belief=belief)


def _placed_unseen(space: Unseen, frame: Pose) -> Unseen:
    return replace(space, outline=tuple(map(tuple, transform_points(frame, space.outline).tolist())))
