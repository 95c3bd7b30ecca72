"""Poses in space as `(4, 4)` matrices, and their relation to roll, pitch and yaw and to planar poses."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from ...support.errors import InputError
from .poses import Pose

MAX_FRAME_TILT = 0.005
"""rad. A frame counts as level up to this tilt, which puts a point 1 m away out by 5 mm."""


def spatial_pose(position: ArrayLike, rpy: ArrayLike) -> Floats:
    """Return the `(4, 4)` pose at a position (m) with a roll, pitch and yaw (rad) about fixed axes, as in URDF."""
    pose = np.eye(4)
    for axis, angle in enumerate(np.asarray(rpy, float)):
        turn = np.eye(4)
        plane = [(axis + 1) % 3, (axis + 2) % 3]
        turn[np.ix_(plane, plane)] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        pose = turn @ pose
    pose[:3, 3] = position
    return pose


def roll_pitch_yaw(pose: Floats) -> tuple[float, float, float]:
    """Return the angles (rad) that `spatial_pose` takes for a `(4, 4)` pose's rotation."""
    cos_pitch = np.hypot(pose[0, 0], pose[1, 0])
    yaw = float(np.arctan2(pose[1, 0], pose[0, 0])) if cos_pitch > 1e-9 else 0.0
    unturned = spatial_pose((0, 0, 0), (0, 0, -yaw)) @ pose
    return float(np.arctan2(-unturned[1, 2], unturned[1, 1])), float(np.arctan2(-pose[2, 0], cos_pitch)), yaw


def level_pose(pose: Floats) -> Pose:
    """Return the `(x, y, yaw)` of a frame's `(4, 4)` pose, or raise InputError if its z axis is not up."""
    tilt = float(np.arccos(np.clip(pose[2, 2], -1, 1)))
    if tilt > MAX_FRAME_TILT:
        raise InputError(
            f"is not level: its z axis leans {np.degrees(tilt):.1f}° from the base frame's, and surfaces and "
            f"standing objects need a frame within {np.degrees(MAX_FRAME_TILT):.1f}°"
        )
    return float(pose[0, 3]), float(pose[1, 3]), float(np.arctan2(pose[1, 0], pose[0, 0]))
