"""Stable prehensile pushing (Chavan-Dafle and Rodriguez, 2018), with each finger as an array of point contacts.

A contact that slides gives a known force. One that sticks, as in pivoting or rolling, may give any in its cone.
Points are `[x, z]` in m from the centre of mass, in the object's frame.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ..pushing.cones import nearest_in_cone
from .motion_cone import GRAVITY, Pusher

_FACETS = 16
"""The corners of the polygon that stands for a sticking contact's circle of friction forces, to keep the test linear.
"""
_STICKING = 1e-9
"""The slip, relative to the size of the twist, up to which a finger contact counts as sticking. It allows for rounding.
"""


@dataclass(frozen=True, eq=False)
class Pinch:
    """A grasp by two identical fingers, each an array of point contacts."""

    points: Floats
    """`(contacts, 2)`, m: where each finger touches the object."""
    force: float
    """N. The force of each finger, which its contacts share evenly."""
    friction: float
    """The friction coefficient between finger and object."""

    @classmethod
    def point(cls, centre: ArrayLike, force: float, friction: float) -> "Pinch":
        """Return a pinch whose fingers touch at one point each."""
        return cls(floats([centre]), force, friction)

    @classmethod
    def line(cls, start: ArrayLike, end: ArrayLike, force: float, friction: float, count: int = 3) -> "Pinch":
        """Return a pinch whose fingers touch along a line, as `count` evenly spaced contacts."""
        return cls(np.linspace(floats(start), floats(end), count), force, friction)

    @classmethod
    def patch(cls, centre: ArrayLike, radius: float, force: float, friction: float, rings: int = 2) -> "Pinch":
        """Return a pinch with round pads of `radius` m, as the contacts that `disc_points` gives."""
        return cls(floats(centre) + disc_points(radius, rings), force, friction)


def disc_points(radius: float, rings: int) -> Floats:
    """Return `(points, 2)` that stand for equal areas of a disc: its centre, then rings of 6, 12, ... points."""
    counts = 6 * np.arange(1, rings + 1)
    radii = radius * np.sqrt((1 + counts.cumsum() - counts / 2) / (1 + counts.sum()))
    angles = [2 * np.pi * np.arange(count) / count for count in counts]
    circles = [r * np.column_stack([np.cos(a), np.sin(a)]) for r, a in zip(radii, angles, strict=True)]
    return np.vstack([(0, 0), *circles])


def is_stable_push(pinch: Pinch, pusher: Pusher, twist: ArrayLike, mass: float) -> bool:
    """Return whether the pusher can stick to the object while giving it a twist, with gravity along -z.

    Args:
        pinch: The grasp in which the object slides.
        pusher: The contacts that push it.
        twist: `[vx, vz, omega]` of the object against the fingers, about its centre of mass.
        mass: The object's mass in kg.
    """
    motion = floats(twist)
    max_friction = 2 * pinch.friction * pinch.force / len(pinch.points)
    slips = motion[:2] + motion[2] * pinch.points[:, ::-1] * (-1, 1)
    speeds = np.linalg.norm(slips, axis=1)
    sliding = speeds > _STICKING * np.linalg.norm(motion)
    needed = _wrenches(pinch.points[sliding], max_friction * slips[sliding] / speeds[sliding, None]).sum(axis=0)
    needed += (0.0, mass * GRAVITY, 0.0)
    if sliding.all():
        return bool(pusher.can_give(needed))

    # Each sticking contact gives a blend of its cone's corners. One more equation each makes its shares sum to 1.
    stuck = pinch.points[~sliding]
    angles = 2 * np.pi * np.arange(_FACETS) / _FACETS
    corners = max_friction * np.column_stack([np.cos(angles), np.sin(angles)])
    corner_wrenches = np.vstack([_wrenches(point, corners) for point in stuck])
    blends = np.hstack([corner_wrenches, np.eye(len(stuck)).repeat(_FACETS, axis=0)])
    generators = np.vstack([np.pad(pusher.edges, ((0, 0), (0, len(stuck)))), blends])
    wanted = np.concatenate([needed, np.ones(len(stuck))])
    return bool(np.linalg.norm(nearest_in_cone(generators, wanted) - wanted) < 1e-8)


def _wrenches(points: Floats, forces: Floats) -> Floats:
    """Return the `(forces, 3)` wrenches about the origin of `(forces, 2)` forces, at one point or at one each."""
    return np.column_stack([forces, points[..., 0] * forces[:, 1] - points[..., 1] * forces[:, 0]])
