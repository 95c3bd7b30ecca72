"""Friction cones and motion cones of planar contacts."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats
from .limit_surface import LimitSurface


def friction_cone(points: ArrayLike, normals: ArrayLike, friction: float) -> Floats:
    """Return the edges of the generalised friction cone: the cone of wrenches that some point contacts can apply.

    Args:
        points: `(contacts, 2)`, in m from the centre of friction.
        normals: `(contacts, 2)`, pointing into the object, of any length.
        friction: The friction coefficient at the contacts.

    Returns:
        `(2 * contacts, 3)`: wrenches `[fx, fy, torque]` of unit force, the left edge and then the right for each
            contact.
    """
    point = np.reshape(points, (-1, 1, 2))
    normal = np.reshape(normals, (-1, 1, 2))
    normal = normal / np.linalg.norm(normal, axis=-1, keepdims=True)
    tangential = np.array([[friction], [-friction]]) * normal[..., ::-1] * [-1, 1]
    force = (normal + tangential) / np.hypot(1, friction)
    torque = point[..., 0] * force[..., 1] - point[..., 1] * force[..., 0]
    return np.concatenate([force, torque[..., None]], axis=-1).reshape(-1, 3)


def twist_cone(surface: LimitSurface, points: ArrayLike, normals: ArrayLike, friction: float) -> Floats:
    """Return the `(2 * contacts, 3)` edges of the cone of object twists under which all the contacts stick.

    The contacts are given as for `friction_cone`.
    """
    return surface.twist(friction_cone(points, normals, friction))


def motion_cone(surface: LimitSurface, point: ArrayLike, normal: ArrayLike, friction: float) -> Floats:
    """Return `(2, 2)`: the left and right unit velocities of a point pusher between which its contact sticks.

    The contact is given as for `friction_cone`.
    """
    twists = twist_cone(surface, point, normal, friction)
    velocities = twists[:, :2] + twists[:, 2:] * np.asarray(point)[::-1] * [-1, 1]
    return velocities / np.linalg.norm(velocities, axis=1, keepdims=True)


def cone_faces(edges: Floats) -> Floats:
    """Return the `(faces, 3)` inward unit normals that bound the cone of these `(edges, 3)` vectors.

    A flat cone has both sides of its plane among them.
    """
    units = edges / np.linalg.norm(edges, axis=1, keepdims=True)
    _, singular_values, axes = np.linalg.svd(units)
    rank = np.count_nonzero(singular_values > 1e-9)
    null_space = axes[rank:]

    # Every face is spanned by two edges or, where the cone is flat, by an edge and a direction out of its plane.
    spanning = np.concatenate([units, null_space])
    normals = np.cross(spanning[:, None], spanning).reshape(-1, 3)
    if len(null_space) > 1:  # A single ray is also bounded from behind.
        normals = np.concatenate([normals, units])
    normals = normals[np.linalg.norm(normals, axis=1) > 1e-9]
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    inward = normals[(normals @ units.T).min(axis=1) > -1e-10]
    _, distinct = np.unique(inward.round(9) + 0.0, axis=0, return_index=True)  # Adding 0 turns -0.0 into 0.0.
    return inward[distinct]


def nearest_in_cone(edges: Floats, vector: Floats) -> Floats:
    """Return the point nearest to `vector` in the cone spanned by the rows of `edges`, or zero if there are none."""
    from scipy.optimize import nnls  # Slow to import.

    return nnls(edges.T, vector)[0] @ edges if len(edges) else 0 * vector
