"""The segments that a move is made of.

Each kind knows where it leaves the robot, what it does to the objects, and how it is timed. So the planner treats all
alike, and an action can bring a kind of its own.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np

from ..robot.collision.clearance import Checker, CollisionModel, make_checker
from ..robot.collision.edges import free_waypoints
from ..robot.gripper.preshapes import Preshape
from ..robot.gripper.timing import time_fingers, time_grasp
from ..robot.gripper.top_preshapes import TopPreshape
from ..robot.kinematics.chain import path_frames
from ..robot.motion.paths import PathQuery
from ..robot.motion.speeds import FREE_LIMITS, NEAR_SPEEDS, contact_limits, upright_limits
from ..robot.motion.timing import densify, time_path
from ..support.arrays import Floats, floats
from ..support.released import keeps_released_names
from ..world.plan.plan import Motion
from ..world.plan.trajectory import Trajectory
from .context import PlanningContext
from .grip import Grip

_ROLLOUT_SPACING = 0.02
"""rad. The most that a joint moves between the configurations at which a rollout looks for objects that are hit."""

HandPose = tuple[Preshape, Floats]
"""A preshape, and the `[x, y, yaw]` of its frame in the base frame."""


class Effects(Protocol):
    """What a segment can do to the objects. The planner's rollout applies each to all its particles."""

    def pass_by(
        self,
        model: CollisionModel,
        path: Floats,
        *,
        with_hand: bool = True,
        leaving: bool = False,
        around: int | None = None,
    ) -> None:
        """Fail the particles in which the robot touches an object along `path`, `(waypoints, joints)`."""

    def push(self, segment: "Push") -> None:
        """Slide the hand, and with it whatever it meets."""

    def close(self, segment: "Close") -> None:
        """Close the fingers, and fail the particles in which the grasp does not hold."""

    def open(self, segment: "Open") -> None:
        """Stand the held object on the surface, and open the fingers."""


class Segment:
    """One part of a move: a motion of the arm or of the fingers, or a transit that is yet to be planned."""

    leaving: bool = False
    """Whether it moves up and away, where rubbing against an object does no harm. Coming down on one does."""
    takes_hold: bool = False
    """Whether it ends with an object newly in the hand."""

    def end_state(self, q: Floats, closure: float) -> tuple[Floats, float]:
        """Return the arm's configuration and the fingers' closure after the segment, given those before it."""
        raise NotImplementedError

    def play(self, context: PlanningContext, effects: Effects, q: Floats) -> None:
        """Apply the segment to the objects, with the arm at `q` as it begins."""
        raise NotImplementedError

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Return the segment as a motion, slowed by the factor `speed`, with the hand's joints last sent `fingers`."""
        raise NotImplementedError

    def starts_near(self, q: Floats, tolerance: float) -> bool | None:
        """Return whether every joint starts within `tolerance` rad of `q`, or None if the arm does not move."""
        return None

    def clears_fixtures(self, context: PlanningContext) -> bool:
        """Prove that the robot touches neither itself nor a surface or obstacle, between the waypoints too."""
        return True

    def pieces(self) -> Sequence["Segment"]:
        """Return what a rollout plays for the segment, one after the other."""
        return (self,)

    def replanned(self, find_path: Callable[[PathQuery], Floats]) -> "Segment":
        """Return the segment with a path from another path planner, if any free path would do for it."""
        return self

    def turned(self, turns: Floats) -> "Segment | None":
        """Return the same motion with whole turns, `(joints,)` in rad, added to the joints; None if it cannot be."""
        return None

    def hand_poses(self) -> list[HandPose]:
        """Return the places at which a plot of the plan draws the hand."""
        return []

    def contact_key(self) -> Hashable | None:
        """Return what segments that meet an object in the same way share, or None if it meets none."""
        return None


@dataclass(frozen=True, eq=False)
class Transit(Segment):
    """Get to `q`, with the fingers at `closure`, by any free path.

    It stands in for the segments that the GoTo action plans once the order of the moves is settled.
    """

    q: Floats | None
    """`(joints,)`. None stands for the robot's home, or as near to it as keeps the held object upright."""
    closure: float
    """From 0 for open to 1 for shut."""
    grip: Grip | None = None
    """The object that is carried, if any."""

    def turned(self, turns: Floats) -> Segment:
        """Add the turns to `q`."""
        return self if self.q is None else replace(self, q=self.q + turns)


class FingerSegment(Segment):
    """A segment in which the fingers move while the arm keeps still."""

    def turned(self, turns: Floats) -> Segment:
        """Return the segment itself, which holds no configuration of the arm."""
        return self


class ArmSegment(Segment):
    """A segment in which the arm follows a path while the fingers keep still."""

    kind: str
    path: Floats
    grip: Grip | None

    def end_state(self, q: Floats, closure: float) -> tuple[Floats, float]:
        """Return the path's last waypoint, and the closure unchanged."""
        return self.path[-1], closure

    def starts_near(self, q: Floats, tolerance: float) -> bool:
        """Compare the path's first waypoint with `q`."""
        return bool(np.abs(self.path[0] - q).max() <= tolerance)

    def _timed(self, context: PlanningContext, speed: float, *, in_contact: bool) -> Motion:
        friction = min(surface.friction for surface in context.scene.supports)
        chain = context.robot.chain
        limits: tuple[float | Floats, float | Floats] = (
            contact_limits(self.kind, friction) if in_contact else FREE_LIMITS
        )
        if self.kind in ("lift", "lower"):
            limits = upright_limits(self.kind, friction, path_frames(chain, floats(self.path))[:, -1, 2, 3])
        trajectory = time_path(chain, self.path, *limits, speed)
        return Motion(self.kind, "arm", trajectory, holding=self.grip is not None)

    def _is_free(self, context: PlanningContext, closure: float) -> bool:
        return free_waypoints(context.bare_checker(closure), self.path) == len(self.path)


@dataclass(frozen=True, eq=False)
class Travel(ArmSegment):
    """Follow `path`, touching nothing."""

    kind: str
    """`goto`, or the slower `lift` or `lower`."""
    path: Floats
    """`(waypoints, joints)`, joined by straight lines in joint space."""
    closure: float
    """From 0 for open to 1 for shut."""
    grip: Grip | None = None
    """The object that is carried, if any."""
    leaving: bool = False
    query: PathQuery | None = None
    """The query that `path` answers, where any other answer would do as well."""
    around: int | None = None
    """The object that the open fingers come down round, or rise from. `Close` tests whether they land on it."""
    checker: Checker | None = None
    """What `path` was proved clear of, where it may be blended with the free motions next to it."""
    is_foreign: bool = False
    """Whether `path` comes from another path planner."""

    @cached_property
    def dense_path(self) -> Floats:
        """The same path, with its waypoints near enough for a rollout to check those alone."""
        return densify(self.path, _ROLLOUT_SPACING) if len(self.path) > 1 else self.path

    def play(self, context: PlanningContext, effects: Effects, q: Floats) -> None:
        """Check that neither the robot nor what it carries touches an object."""
        model = self.grip.collision_model if self.grip else context.robot.collision_models.empty_handed(self.closure)
        effects.pass_by(model, self.dense_path, leaving=self.leaving, around=self.around)

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Time the path, slowly if its kind begins or ends against an object."""
        return self._timed(context, speed, in_contact=self.kind in NEAR_SPEEDS)

    def clears_fixtures(self, context: PlanningContext) -> bool:
        """Prove the path free for the robot, and for a carried object wherever that is off its surface."""
        if not self._is_free(context, self.closure):
            return False
        if self.grip is None:
            return True
        carried = floats({"goto": self.path, "lift": self.path[-1:]}.get(self.kind, self.path[:1]))
        checker = make_checker(context.robot.chain, self.grip.collision_model, context.fixed_obstacles)
        return free_waypoints(checker, carried) == len(carried)

    def replanned(self, find_path: Callable[[PathQuery], Floats]) -> Segment:
        """Replace the path, unless it is a straight line of the hand that must stay as it is."""
        return self if self.query is None else replace(self, path=find_path(self.query), is_foreign=True)

    def turned(self, turns: Floats) -> Segment:
        """Add the turns to the path, which then answers no query."""
        return replace(self, path=self.path + turns, query=None)


@dataclass(frozen=True, eq=False)
class Flow(Segment):
    """Follow free paths one after the other without stopping."""

    parts: tuple[Travel, ...]
    """The paths, which lie on the trajectory."""
    trajectory: Trajectory
    """The whole motion at full speed."""
    checker: Checker
    """What it is clear of as it begins."""

    def end_state(self, q: Floats, closure: float) -> tuple[Floats, float]:
        """Return where the last part ends, and the closure unchanged."""
        return self.parts[-1].end_state(q, closure)

    def starts_near(self, q: Floats, tolerance: float) -> bool:
        """Compare the first waypoint with `q`."""
        return self.parts[0].starts_near(q, tolerance)

    def pieces(self) -> Sequence[Segment]:
        """Return the parts."""
        return self.parts

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Slow the trajectory."""
        return Motion("goto", "arm", self.trajectory.slowed(speed), holding=self.parts[0].grip is not None)

    def clears_fixtures(self, context: PlanningContext) -> bool:
        """Prove each part free."""
        return all(part.clears_fixtures(context) for part in self.parts)


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Push(ArmSegment):
    """Slide the hand straight over a surface, pushing whatever it meets."""

    kind: str
    """`push`, or `retreat` for backing away from what was pushed."""
    path: Floats
    """`(waypoints, joints)` that take the hand along the line."""
    preshape: Preshape
    pose: Floats
    """The `[x, y, yaw]` of the preshape's frame at the start, in the base frame."""
    shift: Floats
    """`[dx, dy]` from the start to the end, in metres."""
    surface_height: float
    """m, in the base frame."""
    grip: Grip | None = None
    """An object in the hand, which is then part of the preshape's outline."""

    def play(self, context: PlanningContext, effects: Effects, q: Floats) -> None:
        """Push with the hand, and check at both ends that the arm behind it touches nothing."""
        model = context.robot.collision_models.empty_handed(self.preshape.closure)
        effects.pass_by(model, self.path[:1], with_hand=False)
        effects.push(self)
        effects.pass_by(model, self.path[-1:], with_hand=False)

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Time the path slowly enough for an object to stop when the hand does."""
        return self._timed(context, speed, in_contact=True)

    def clears_fixtures(self, context: PlanningContext) -> bool:
        """Prove the path free for the robot."""
        return self._is_free(context, self.preshape.closure)

    def turned(self, turns: Floats) -> Segment:
        """Add the turns to the path."""
        return replace(self, path=self.path + turns)

    def hand_poses(self) -> list[HandPose]:
        """Return both ends of a push, and nothing for a retreat."""
        end = self.pose + (*self.shift, 0.0)
        return [(self.preshape, self.pose), (self.preshape, end)] if self.kind == "push" else []

    def contact_key(self) -> Hashable | None:
        """Return where a push starts, and None for a retreat."""
        return self.pose.tobytes() if self.kind == "push" else None


def finger_motion(context: PlanningContext, kind: str, fingers: Floats, closure: float, speed: float) -> Motion:
    """Return a `shape`, `close` or `open` motion from the hand joint positions `fingers` to a closure."""
    description = context.robot.description
    trajectory = time_fingers(description, kind, fingers, description.hand_positions(closure), speed)
    return Motion(kind, "hand", trajectory, holding=kind == "close")


@dataclass(frozen=True, eq=False)
class Reshape(FingerSegment):
    """Move the fingers in free space."""

    closure: float
    """From 0 for open to 1 for shut."""
    overlap: float = 0.0
    """s of the next motion, at full speed, that are free wherever the fingers are on their way."""

    def end_state(self, q: Floats, closure: float) -> tuple[Floats, float]:
        """Return the arm unchanged, and the new closure."""
        return q, self.closure

    def play(self, context: PlanningContext, effects: Effects, q: Floats) -> None:
        """Check that the fingers end clear of every object."""
        effects.pass_by(context.robot.collision_models.empty_handed(self.closure), floats(q[None]))

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Time the fingers' move to the new closure."""
        return replace(finger_motion(context, "shape", fingers, self.closure, speed), overlap=self.overlap / speed)


@dataclass(frozen=True, eq=False)
class Close(FingerSegment):
    """Close the fingers until they stall on an object."""

    grip: Grip
    """How the object is expected to sit in the hand afterwards."""
    pose: Floats
    """The `[x, y, yaw]` of the preshape's frame, in the base frame."""
    surface_height: float
    """m, in the base frame."""
    takes_hold = True

    def end_state(self, q: Floats, closure: float) -> tuple[Floats, float]:
        """Return the arm unchanged, and the closure at which the fingers stall."""
        return q, self.grip.closure

    def play(self, context: PlanningContext, effects: Effects, q: Floats) -> None:
        """Close the fingers on the object, which may slide it and its neighbours."""
        effects.close(self)

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Command the fingers fully shut. Their effort limit stalls them on the object."""
        trajectory = time_grasp(context.robot.description, fingers, self.grip.closure, speed)
        return Motion("close", "hand", trajectory, holding=True)

    def hand_poses(self) -> list[HandPose]:
        """Return the pose of a grasp from above. A level one is drawn with the push before it."""
        return [(self.grip.preshape, self.pose)] if isinstance(self.grip.preshape, TopPreshape) else []

    def contact_key(self) -> Hashable:
        """Return the grip."""
        return self.grip


@keeps_released_names
@dataclass(frozen=True, eq=False)
class Open(FingerSegment):
    """Let go of an object that stands on a surface."""

    grip: Grip
    preshape: Preshape
    """What the fingers open to."""
    pose: Floats
    """The `[x, y, yaw]` of the preshape's frame, in the base frame."""
    surface_height: float
    """m, in the base frame."""

    def end_state(self, q: Floats, closure: float) -> tuple[Floats, float]:
        """Return the arm unchanged, and the closure of the open preshape."""
        return q, self.preshape.closure

    def play(self, context: PlanningContext, effects: Effects, q: Floats) -> None:
        """Release the object, and check that it and the opening fingers have room."""
        effects.open(self)

    def timed(self, context: PlanningContext, fingers: Floats, speed: float) -> Motion:
        """Time the fingers' move from where they have stalled to the open preshape."""
        stalled = context.robot.description.hand_positions(self.grip.closure)
        return finger_motion(context, "open", stalled, self.preshape.closure, speed)

    def hand_poses(self) -> list[HandPose]:
        """Return the pose at which the object is let go."""
        return [(self.preshape, self.pose)]
