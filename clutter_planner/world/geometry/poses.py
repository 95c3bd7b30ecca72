"""Planar poses `[x, y, yaw]`. Every function broadcasts over leading axes."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats

Pose: TypeAlias = tuple[float, float, float]


def as_pose(values: ArrayLike) -> Pose:
    x, y, yaw = np.asarray(values, dtype=float).tolist()
    return (x, y, yaw)


def wrap_angle(angle: ArrayLike, period: float = 2 * np.pi) -> Floats:
    return (np.asarray(angle) + period / 2) % period - period / 2


def transform_points(pose: ArrayLike, points: ArrayLike) -> Floats:
    """Takes points from the pose's frame to its parent's."""
    pose = np.asarray(pose, dtype=float)
    points = np.asarray(points, dtype=float)
    cos = np.cos(pose[..., 2])
    sin = np.sin(pose[..., 2])
    x = points[..., 0]
    y = points[..., 1]
    first = pose[..., 0] + cos * x - sin * y
    moved = np.empty((*first.shape, 2))
    moved[..., 0] = first
    moved[..., 1] = pose[..., 1] + sin * x + cos * y
    return moved


def compose(parent: ArrayLike, child: ArrayLike) -> Floats:
    parent = np.asarray(parent, dtype=float)
    child = np.asarray(child, dtype=float)
    yaw = parent[..., 2] + child[..., 2]
    poses = np.empty((*yaw.shape, 3))
    poses[..., :2] = transform_points(parent, child)
    poses[..., 2] = yaw
    return poses


def invert(pose: ArrayLike) -> Floats:
    pose = np.asarray(pose, dtype=float)
    return compose(pose * [0, 0, -1], pose * [-1, -1, 0])


def relative(frame: ArrayLike, pose: ArrayLike) -> Floats:
    """`pose` as seen from `frame`."""
    return compose(invert(frame), pose)


def mean_pose(poses: Floats) -> Floats:
    yaw = np.arctan2(np.sin(poses[:, 2]).mean(), np.cos(poses[:, 2]).mean())
    return np.array([*poses[:, :2].mean(axis=0), yaw])
