"""An in-hand regrasp: the task, and the pushes that do it.

The plane is x right and z up, with angles anticlockwise. Points are in the object's frame, whose origin is its
centre of mass and whose -z gravity stays along. A pose is the object's `[x, z, angle]` about the pads' centre.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...support.schema import within
from ..checks import MAX_OBJECT_SIZE, check_mass, check_metres, check_name, check_pose, check_size, finite
from ..geometry.polygons import corners, simple_polygon
from ..geometry.poses import Pose, as_pose, invert

MAX_PUSHERS = 32
GOAL_TOLERANCE = (0.001, np.radians(1))
_ON_OUTLINE = 0.0002
_MAX_FORCE = 1000.0


def _check_friction(friction: float, least: float) -> None:
    if not least <= finite("friction", friction, ()) <= 3:
        raise InputError(f"friction: must be from {least:g} to 3, not {friction:g}")


@dataclass(frozen=True)
class PinchGrip:
    force: float
    """Of each of the two fingers."""
    friction: float
    pad_radius: float

    def __post_init__(self) -> None:
        if not 0 < finite("force", self.force, ()) <= _MAX_FORCE:
            raise InputError(f"force: must be over 0 and at most {_MAX_FORCE:g} N, not {self.force:g}")
        _check_friction(self.friction, 0.01)
        check_size("pad_radius", self.pad_radius, (), 0.2)


@dataclass(frozen=True)
class Feature:
    """A part of the environment that can push on the outline between two points, or at one."""

    name: str
    start: tuple[float, float]
    end: tuple[float, float]
    friction: float

    def __post_init__(self) -> None:
        check_name(self.name)
        check_metres("from", finite("from", self.start, (2,)), MAX_OBJECT_SIZE)
        check_metres("to", finite("to", self.end, (2,)), MAX_OBJECT_SIZE)
        _check_friction(self.friction, 0.0)


@dataclass(frozen=True)
class RegraspTask:
    outline: Sequence[tuple[float, float]]
    mass: float
    grip: PinchGrip
    pushers: Sequence[Feature]
    start: Pose
    goal: Pose
    thickness: float = 0.025
    """Between the fingers. Only the arm's motions depend on it."""

    def __post_init__(self) -> None:
        with within("object."):
            check_metres("outline", finite("outline", self.outline, (-1, 2)), MAX_OBJECT_SIZE)
            if not self.polygon.convex_hull.contains(shapely.Point(0, 0)):
                raise InputError("outline: its origin must be the centre of mass, and lies outside it")
            check_mass(self.mass)
            check_size("thickness", self.thickness, ())
        if not 0 < len(self.pushers) <= MAX_PUSHERS:
            raise InputError(f"pushers: there are {len(self.pushers)}, and the limit is 1 to {MAX_PUSHERS}")
        for index, pusher in enumerate(self.pushers):
            with within(f"pushers[{index}] ({pusher.name})."):
                if any(other.name == pusher.name for other in self.pushers[:index]):
                    raise InputError(f"name: '{pusher.name}' is a duplicate name")
                self.normal(pusher)
        for field in ("start", "goal"):
            object.__setattr__(self, field, pose := as_pose(check_pose(field, getattr(self, field))))
            if self.inset(pose) <= 0:
                x, z = pad_centre(pose)
                raise InputError(f"{field}: is off the object: the pads would be at ({x:.4g}, {z:.4g}) in its frame")

    @cached_property
    def polygon(self) -> shapely.Polygon:
        return simple_polygon(self.outline)

    def inset(self, pose: ArrayLike) -> float:
        """How far inside the outline the pads' centre is; negative outside."""
        point = shapely.Point(pad_centre(pose))
        return float(self.polygon.exterior.distance(point)) * (1 if self.polygon.contains(point) else -1)

    def normal(self, pusher: Feature) -> Floats:
        """Into the object. A line may bridge a hollow, as a table does between two feet."""
        ends = floats([pusher.start, pusher.end])
        for field, gap in zip(
            ("from", "to"), shapely.distance(self.polygon.exterior, shapely.points(ends)), strict=True
        ):
            if gap > _ON_OUTLINE:
                raise InputError(f"{field}: is {gap * 1000:.3g} mm off the object's outline")
        if (length := np.linalg.norm(ends[1] - ends[0])) < _ON_OUTLINE:
            ring = corners(self.polygon)
            sides = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
            along = np.diff(
                sides[shapely.distance(shapely.linestrings(sides), shapely.Point(ends[0])) <= _ON_OUTLINE], axis=1
            )[:, 0]
            mean = (along / np.linalg.norm(along, axis=1, keepdims=True)).sum(axis=0)
            return mean[::-1] * (-1, 1) / np.linalg.norm(mean)
        line = shapely.LineString(ends)
        left = (ends[1] - ends[0])[::-1] * (-1, 1) / length
        if self.polygon.buffer(-1.5 * _ON_OUTLINE).intersects(line):
            raise InputError("to: the line from 'from' cuts through the object, and must lie on its outline")
        beside = [self.polygon.intersection(line.buffer(0.003 * side, single_sided=True)).area for side in (1, -1)]
        return left if beside[0] >= beside[1] else -left


def pad_centre(poses: ArrayLike) -> Floats:
    """Where the pads are in the object's frame."""
    return invert(poses)[..., :2]
