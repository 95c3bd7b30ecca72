"""Friction cones and motion cones of planar contacts."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from .limit_surface import LimitSurface


def friction_cone(points: ArrayLike, normals: ArrayLike, friction: float) -> Floats:
    """The edges of the cone of wrenches that the contacts can apply: left then right for each.

    Points are relative to the centre of friction; normals point into the object.
    """
    point = np.reshape(points, (-1, 1, 2))
    normal = np.reshape(normals, (-1, 1, 2))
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


def cone_faces(edges: Floats) -> Floats:
    """Inward unit normals that bound the cone of these edges. A flat cone has both sides of its plane among them."""
    units = edges / np.linalg.norm(edges, axis=1, keepdims=True)
    _, sizes, axes = np.linalg.svd(units)
    across = axes[np.count_nonzero(sizes > 1e-9) :]
    spanning = np.concatenate([units, across])
    normals = np.cross(spanning[:, None], spanning).reshape(-1, 3)
    normals = np.concatenate([normals, units]) if len(across) > 1 else normals
    normals = normals[np.linalg.norm(normals, axis=1) > 1e-9]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    normals = normals[(normals @ units.T).min(axis=1) > -1e-10]
    return normals[np.unique(normals.round(9) + 0.0, axis=0, return_index=True)[1]]


def nearest_in_cone(edges: Floats, vector: Floats) -> Floats:
    from scipy.optimize import nnls  # Slow to import.

    return nnls(edges.T, vector)[0] @ edges if len(edges) else 0 * vector
