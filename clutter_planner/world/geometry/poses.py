"""Planar poses `[x, y, yaw]`, in m and rad. All but `as_pose` and `mean_pose` broadcast over leading axes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats

Pose: TypeAlias = tuple[float, float, float]
"""A planar pose: x and y in m, and the yaw in rad, anticlockwise from above."""


def as_pose(values: ArrayLike) -> Pose:
    """Return three numbers as a tuple of Python floats."""
    x, y, yaw = np.asarray(values, dtype=float).tolist()
    return (x, y, yaw)


def wrap_angle(angle: ArrayLike, period: float = 2 * np.pi) -> Floats:
    """Return the equivalent angle (rad) from `-period / 2` up to `period / 2`."""
    return (np.asarray(angle) + period / 2) % period - period / 2


def transform_points(pose: ArrayLike, points: ArrayLike) -> Floats:
    """Transform points from the frame of `pose` to its parent frame.

    Args:
        pose: `(..., 3)` poses in the parent frame.
        points: `(..., 2)` points in the pose's frame, in m. Any further columns are ignored.

    Returns:
        `(..., 2)` points in the parent frame.
    """
    pose = np.asarray(pose, dtype=float)
    points = np.asarray(points, dtype=float)
    cos = np.cos(pose[..., 2])
    sin = np.sin(pose[..., 2])
    x = points[..., 0]
    y = points[..., 1]

    moved_x = pose[..., 0] + cos * x - sin * y
    moved = np.empty((*moved_x.shape, 2))
    moved[..., 0] = moved_x
    moved[..., 1] = pose[..., 1] + sin * x + cos * y
    return moved


def compose(parent: ArrayLike, child: ArrayLike) -> Floats:
    """Return the pose `child`, which is given in the frame of `parent`, in the frame that `parent` is given in.

    Both are `(..., 3)`. The yaws are added and not wrapped.
    """
    parent = np.asarray(parent, dtype=float)
    child = np.asarray(child, dtype=float)
    yaw = parent[..., 2] + child[..., 2]
    poses = np.empty((*yaw.shape, 3))
    poses[..., :2] = transform_points(parent, child)
    poses[..., 2] = yaw
    return poses


def invert(pose: ArrayLike) -> Floats:
    """Return the `(..., 3)` inverse of a pose: that of its parent frame in its own frame."""
    pose = np.asarray(pose, dtype=float)
    return compose(pose * [0, 0, -1], pose * [-1, -1, 0])


def relative(frame: ArrayLike, pose: ArrayLike) -> Floats:
    """Return `pose` as seen from `frame`. Both are `(..., 3)` poses in the same parent frame."""
    return compose(invert(frame), pose)


def mean_pose(poses: Floats) -> Floats:
    """Return the mean of `(samples, 3)` poses, with the circular mean of their yaws."""
    yaw = np.arctan2(np.sin(poses[:, 2]).mean(), np.cos(poses[:, 2]).mean())
    return np.array([*poses[:, :2].mean(axis=0), yaw])
