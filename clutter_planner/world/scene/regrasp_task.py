"""The task of an in-hand regrasp: an object in a pinch grip, the features that can push it, and a goal.

The plane is x right and z up, with angles anticlockwise. Points are in the object's frame, whose origin is its centre
of mass, and gravity stays along that frame's -z. A pose is the object's `[x, z, angle]` about the pads' centre, in m
and rad.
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
from ..checks import (
    MAX_OBJECT_SIZE,
    check_friction,
    check_mass,
    check_metres,
    check_name,
    check_pose,
    check_size,
    finite,
)
from ..geometry.polygons import corners, simple_polygon
from ..geometry.poses import Pose, as_pose, invert

MAX_PUSHERS = 32
"""The most pushers in one task, which bounds the search's work."""
GOAL_TOLERANCE = (0.001, np.radians(1))
"""The distance (m) and the angle (rad) within which the goal pose counts as reached."""


@dataclass(frozen=True)
class _Tuning:
    """The limits and tolerances with which a task is checked."""

    max_force: float = 1000.0
    """N. A larger grip force is taken for a mistake."""
    max_pad_radius: float = 0.2
    """m. A larger pad is taken for a mistake in millimetres."""
    on_outline: float = 0.0002
    """m. A point this near to the outline is on it, and a pusher shorter than this is a point."""
    side_probe_width: float = 0.003
    """m. The width of the strips beside a line pusher that are compared to find which side the object is on."""


_TUNING = _Tuning()


@dataclass(frozen=True)
class PinchGrip:
    """A parallel-jaw grip with a round pad on each finger."""

    force: float
    """The normal force of each of the two fingers, in N."""
    friction: float
    """The friction coefficient between a pad and the object."""
    pad_radius: float
    """The radius of a pad's contact patch, in m."""

    def __post_init__(self) -> None:
        if not 0 < finite("force", self.force, ()) <= _TUNING.max_force:
            raise InputError(f"force: must be over 0 and at most {_TUNING.max_force:g} N, not {self.force:g}")
        check_friction(self.friction)
        check_size("pad_radius", self.pad_radius, (), _TUNING.max_pad_radius)


@dataclass(frozen=True)
class Feature:
    """A pusher: a part of the environment that can push on the object's outline along a line, or at a point."""

    name: str
    """The name that a plan knows the pusher by. It is unique within a task."""
    start: tuple[float, float]
    """One end `(x, z)` of the contact, in m in the object's frame. A task file calls this `from`."""
    end: tuple[float, float]
    """The other end, which is the same as `start` for a point. A task file calls this `to`."""
    friction: float
    """The friction coefficient between the pusher and the object."""

    def __post_init__(self) -> None:
        check_name(self.name)
        check_metres("from", finite("from", self.start, (2,)), MAX_OBJECT_SIZE)
        check_metres("to", finite("to", self.end, (2,)), MAX_OBJECT_SIZE)
        check_friction(self.friction, least=0.0)


@dataclass(frozen=True)
class RegraspTask:
    """The task of moving an object from one pose in the grip to another by pushing it against fixed features."""

    outline: Sequence[tuple[float, float]]
    """The object's corners `(x, z)`, convex or not, in m about its centre of mass."""
    mass: float
    """The object's mass, in kg."""
    grip: PinchGrip
    """The grip that holds the object."""
    pushers: Sequence[Feature]
    """The features that the object may be pushed against."""
    start: Pose
    """The object's first pose `(x, z, angle)` about the pads' centre, in m and rad."""
    goal: Pose
    """The pose to reach, in the same terms as `start`."""
    thickness: float = 0.025
    """The object's size between the fingers, in m. Only the arm's motions depend on it."""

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
                self.normal(pusher)  # This refuses a pusher that is off the outline.

        for field in ("start", "goal"):
            pose = as_pose(check_pose(field, getattr(self, field)))
            object.__setattr__(self, field, pose)
            if self.inset(pose) <= 0:
                x, z = pad_centre(pose)
                raise InputError(f"{field}: is off the object: the pads would be at ({x:.4g}, {z:.4g}) in its frame")

    @cached_property
    def polygon(self) -> shapely.Polygon:
        """The outline as a polygon, in m in the object's frame."""
        return simple_polygon(self.outline)

    def inset(self, pose: ArrayLike) -> float:
        """Return how far (m) inside the outline the pads' centre is with the object at `pose`; negative outside."""
        point = shapely.Point(pad_centre(pose))
        distance = float(self.polygon.exterior.distance(point))
        return distance if self.polygon.contains(point) else -distance

    def normal(self, pusher: Feature) -> Floats:
        """Return a pusher's unit normal `[x, z]` in the object's frame, which points into the object.

        A line pusher may bridge a hollow, as a table does between two feet.

        Raises:
            InputError: If an end of the pusher is off the outline, or its line cuts through the object.
        """
        ends = floats([pusher.start, pusher.end])
        gaps = shapely.distance(self.polygon.exterior, shapely.points(ends))
        for field, gap in zip(("from", "to"), gaps, strict=True):
            if gap > _TUNING.on_outline:
                raise InputError(f"{field}: is {gap * 1000:.3g} mm off the object's outline")

        length = np.linalg.norm(ends[1] - ends[0])
        if length < _TUNING.on_outline:
            return self._normal_at(ends[0])

        line = shapely.LineString(ends)
        if self.polygon.buffer(-1.5 * _TUNING.on_outline).intersects(line):
            raise InputError("to: the line from 'from' cuts through the object, and must lie on its outline")
        left = (ends[1] - ends[0])[::-1] * (-1, 1) / length
        area_left = self.polygon.intersection(line.buffer(_TUNING.side_probe_width, single_sided=True)).area
        area_right = self.polygon.intersection(line.buffer(-_TUNING.side_probe_width, single_sided=True)).area
        return left if area_left >= area_right else -left

    def _normal_at(self, point: Floats) -> Floats:
        """Return the inward unit normal at a point of the outline. At a corner it bisects the two sides."""
        ring = corners(self.polygon)
        sides = np.stack([ring, np.roll(ring, -1, axis=0)], axis=1)
        touching = shapely.distance(shapely.linestrings(sides), shapely.Point(point)) <= _TUNING.on_outline
        along = np.diff(sides[touching], axis=1)[:, 0]
        tangent = (along / np.linalg.norm(along, axis=1, keepdims=True)).sum(axis=0)
        return tangent[::-1] * (-1, 1) / np.linalg.norm(tangent)


def pad_centre(poses: ArrayLike) -> Floats:
    """Return the `(..., 2)` positions of the pads' centre in the object's frame, for `(..., 3)` poses of the object."""
    return invert(poses)[..., :2]
