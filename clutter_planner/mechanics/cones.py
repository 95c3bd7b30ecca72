"""Friction cones and motion cones of planar contacts."""

import numpy as np
from numpy.typing import ArrayLike

from ..support.arrays import Floats
from .limit_surface import LimitSurface


def friction_cone(points: ArrayLike, normals: ArrayLike, friction: float) -> Floats:
    """The edges of the cone of wrenches that the contacts can apply: left then right for each.

    Points are relative to the centre of friction; normals point into the object.
    """
    point, normal = np.reshape(points, (-1, 1, 2)), np.reshape(normals, (-1, 1, 2))
    normal = normal / np.linalg.norm(normal, axis=-1, keepdims=True)
    force = (normal + np.array([[friction], [-friction]]) * normal[..., ::-1] * [-1, 1]) / np.hypot(1, friction)
    torque = point[..., 0] * force[..., 1] - point[..., 1] * force[..., 0]
    return np.concatenate([force, torque[..., None]], axis=-1).reshape(-1, 3)


def twist_cone(surface: LimitSurface, points: ArrayLike, normals: ArrayLike, friction: float) -> Floats:
    """The edges of the cone of object twists under which all the contacts stick."""
    return surface.twist(friction_cone(points, normals, friction))


def motion_cone(surface: LimitSurface, point: ArrayLike, normal: ArrayLike, friction: float) -> Floats:
    """The left and right unit velocities of a point pusher between which its contact sticks."""
    twists = twist_cone(surface, point, normal, friction)
    velocities = twists[:, :2] + twists[:, 2:] * np.asarray(point)[::-1] * [-1, 1]
    return velocities / np.linalg.norm(velocities, axis=1, keepdims=True)
