"""Stable prehensile pushing (Chavan-Dafle and Rodriguez, 2018), with each finger as an array of point contacts.

A contact that slides gives a known force. One that sticks, as in pivoting or rolling, may give any in its cone.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ..pushing.cones import nearest_in_cone
from .motion_cone import GRAVITY, Pusher

_FACETS = 16
_STICKING = 1e-9


@dataclass(frozen=True, eq=False)
class Pinch:
    """Two fingers alike, whose contacts share `force` each evenly. Points are about the centre of mass."""

    points: Floats
    force: float
    friction: float

    @classmethod
    def point(cls, centre: ArrayLike, force: float, friction: float) -> "Pinch":
        return cls(floats([centre]), force, friction)

    @classmethod
    def line(cls, start: ArrayLike, end: ArrayLike, force: float, friction: float, count: int = 3) -> "Pinch":
        return cls(np.linspace(floats(start), floats(end), count), force, friction)

    @classmethod
    def patch(cls, centre: ArrayLike, radius: float, force: float, friction: float, rings: int = 2) -> "Pinch":
        return cls(floats(centre) + disc_points(radius, rings), force, friction)


def disc_points(radius: float, rings: int) -> Floats:
    """The centre, and rings of 6, 12, ... points, each of which stands for the same area."""
    counts = 6 * np.arange(1, rings + 1)
    radii = radius * np.sqrt((1 + counts.cumsum() - counts / 2) / (1 + counts.sum()))
    angles = [2 * np.pi * np.arange(count) / count for count in counts]
    return np.vstack(
        [(0, 0), *(r * np.column_stack([np.cos(a), np.sin(a)]) for r, a in zip(radii, angles, strict=True))]
    )


def is_stable_push(pinch: Pinch, pusher: Pusher, twist: ArrayLike, mass: float) -> bool:
    """Whether the pusher can stick to the object while giving it this twist, with gravity along -z."""
    motion = floats(twist)
    most = 2 * pinch.friction * pinch.force / len(pinch.points)
    slips = motion[:2] + motion[2] * pinch.points[:, ::-1] * (-1, 1)
    speeds = np.linalg.norm(slips, axis=1)
    sliding = speeds > _STICKING * np.linalg.norm(motion)
    needed = _wrenches(pinch.points[sliding], most * slips[sliding] / speeds[sliding, None]).sum(axis=0)
    needed += (0.0, mass * GRAVITY, 0.0)
    if sliding.all():
        return bool(pusher.can_give(needed))
    # Each sticking contact gives a blend of its cone's corners. A row for each holds its shares to a sum of 1.
    stuck = pinch.points[~sliding]
    angles = 2 * np.pi * np.arange(_FACETS) / _FACETS
    corners = most * np.column_stack([np.cos(angles), np.sin(angles)])
    blends = np.hstack(
        [np.vstack([_wrenches(point, corners) for point in stuck]), np.eye(len(stuck)).repeat(_FACETS, 0)]
    )
    generators = np.vstack([np.pad(pusher.edges, ((0, 0), (0, len(stuck)))), blends])
    wanted = np.concatenate([needed, np.ones(len(stuck))])
    return bool(np.linalg.norm(nearest_in_cone(generators, wanted) - wanted) < 1e-8)


def _wrenches(points: Floats, forces: Floats) -> Floats:
    return np.column_stack([forces, points[..., 0] * forces[:, 1] - points[..., 1] * forces[:, 0]])
