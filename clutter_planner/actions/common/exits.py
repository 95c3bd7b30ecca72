"""Finds the straight way by which a hand under a ceiling comes and goes: up as far as it can, then level and out."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...robot.collision.clearance import Checker
from ...robot.collision.edges import free_waypoints, waypoints_are_free
from ...robot.kinematics.chain import hand_pose
from ...robot.kinematics.ik import LINE_STEP, follow_line
from ...robot.kinematics.leaning import follow_line_leaning
from ...support.arrays import Floats, floats
from ...world.geometry.volumes import Volume
from ..context import PlanningContext

PAST_CEILING = 0.1
"""m. How far beyond the edge of a ceiling, such as the next shelf, the hand backs out."""
EXIT_RISES = (1.0, 0.6, 0.3, 0.0)
"""The shares of its rise after which the hand tries to back out, in the order tried."""
SPARE_WAYPOINTS = 2
"""A blocked line stops so many waypoints short, which leaves room to go on from there."""


@dataclass(frozen=True)
class _Tuning:
    """How high the hand goes before it backs out, and how far it must get."""

    headroom: float = 0.025
    """m between the top of a held object and the ceiling."""
    most_rise: float = 0.25
    """m. Little on a shelf is taller than this."""
    mouth: float = 0.06
    """m. The line may end this far inside the ceiling's edge. An arm near its base has to turn the hand from there."""


_TUNING = _Tuning()


class Exit(NamedTuple):
    """A way out from under a ceiling that is clear of the fixtures."""

    rise: float
    """m that the hand goes straight up first."""
    shift: Floats
    """`[dx, dy]` that it then goes, in metres in the base frame."""
    path: Floats
    """`(waypoints, joints)` of that level part."""

    def corridor(self, volume: Volume) -> Volume:
        """Return what a volume that moves with the hand sweeps on the level part."""
        return volume.raised(self.rise).swept(self.shift)


def outward_shift(context: PlanningContext, q: Floats) -> Floats | None:
    """Return the `[dx, dy]` in metres that takes the hand well out from under its ceiling; None if it has none."""
    return context.scene.way_out(hand_pose(context.robot.chain, q)[:, 3], PAST_CEILING, context.mount.position)


def free_line(checker: Checker, start: Floats, shift: Floats) -> Floats:
    """Return the path that moves the hand straight by `shift`, as far as that is free and within reach."""
    path = follow_line_leaning(checker.chain, start, shift)
    free = free_waypoints(checker, path)
    return path if free == len(path) else path[: max(free - SPARE_WAYPOINTS, 1)]


def straight_exit(
    context: PlanningContext, checker: Checker, q: Floats, outward: Floats, load_top: float
) -> Exit | None:
    """Return the highest way out for a hand that is under a ceiling, or None if the arm can follow none.

    Args:
        context: The scene and the robot.
        checker: The robot and the fixtures.
        q: The arm's `(joints,)` configuration.
        outward: Its `outward_shift`.
        load_top: The height of the top of what the hand holds, in metres in the base frame; `-inf` for nothing.
    """
    position = hand_pose(checker.chain, q)[:, 3]
    ceiling = context.scene.ceiling_over(position)
    assert ceiling is not None
    room = float(np.clip(ceiling.bounds[0, 2] - _TUNING.headroom - load_top, 0.0, _TUNING.most_rise))
    upward = free_line(checker, q, floats([0.0, 0.0, room])) if room > 2 * LINE_STEP else q[None]
    needed = max(int((np.linalg.norm(outward) - PAST_CEILING - _TUNING.mouth) / LINE_STEP), 0)
    for last in dict.fromkeys(max(round(share * len(upward)), 1) - 1 for share in EXIT_RISES):
        path = follow_line(checker.chain, upward[last], floats([*outward, 0.0]))[0][: needed + 1]
        if len(path) > needed and waypoints_are_free(checker, path):
            return Exit(float(hand_pose(checker.chain, path[0])[2, 3] - position[2]), outward, path)
    return None
