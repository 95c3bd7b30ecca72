"""Tells the robot's own points, and those of whatever it holds, from the scene's."""

from collections.abc import Mapping

import numpy as np

from ...robot.description.solids import transform
from ...robot.model import Robot
from ...support.arrays import Bools, Floats, floats
from ...support.jit import inner_kernel

_MARGIN = 0.015
"""m. Points this near the robot's spheres are its own, since no calibration is exact."""
_HELD_REACH = 0.3
"""How far (m) the fingers and what they hold may stand out from the hand's frame."""
_GROUP = 64
"""Spheres that follow each other are mostly of one link, so this many share a bounding box."""


class RobotShape:
    """The space that a robot takes up as it stands."""

    def __init__(self, robot: Robot, positions: Mapping[str, float]) -> None:
        """`positions` holds the arm's and the hand's joints, by name."""
        frames = robot.description.urdf.link_frames(positions)
        covers = robot.collision_models.link_spheres
        self.centres = np.concatenate([transform(frames[link], cover[:, :3]) for link, cover in covers.items()])
        """`(spheres, 3)`: the centres of the spheres that cover the robot, in the base frame."""
        self._radii = np.concatenate([cover[:, 3] for cover in covers.values()]) + _MARGIN
        self._hand = frames[robot.description.hand.frame][:3, 3]
        self.grasp_centre: Floats = robot.description.hand_frame(frames)[:3, 3]
        """`(3,)`: the point between the fingers, in the base frame."""
        urdf = robot.description.urdf
        first = urdf.joints[robot.description.arm.joints[0]]
        chain = urdf.joints_above(robot.description.hand.frame)
        self.base = (frames[first.parent] @ first.origin)[:3, 3]
        """Where the arm's first joint is, which need not be near the origin."""
        lengths = sum(np.linalg.norm(joint.origin[:3, 3]) for joint in chain[chain.index(first) + 1 :])
        travel = sum(max(-joint.lower, joint.upper) for joint in chain if joint.kind == "prismatic")
        self.reach = float(lengths + travel + _HELD_REACH)
        """A distance (m) from there that no part of the robot, or of what it holds, gets past."""

    def covers(self, points: Floats) -> Bools:
        """Return which of `(points, 3)` in the base frame are on the robot."""
        covered = np.zeros(len(points), bool)
        spheres = floats([*self.centres.T, self._radii])
        starts = np.arange(0, len(self._radii), _GROUP)
        lows = np.minimum.reduceat(self.centres - self._radii[:, None], starts)
        highs = np.maximum.reduceat(self.centres + self._radii[:, None], starts)
        _mark_covered(floats(points), spheres, floats(np.hstack([lows, highs])), covered)
        return covered

    def holds(self, points: Floats, surface_height: float) -> bool:
        """Whether these points are off the surface and at the hand, so part of an object in it."""
        near = np.linalg.norm(points - self._hand, axis=1)
        return bool(near.min() < 0.12 and near.max() < _HELD_REACH and self._hand[2] > surface_height + 0.09)


@inner_kernel
def _mark_covered(points: Floats, spheres: Floats, boxes: Floats, covered: Bools) -> None:
    """Mark the `(points, 3)` that are in any of the spheres `(4, spheres)`, given as x, y, z and radius.

    `boxes` has the lowest and the highest corner of each `_GROUP` of them, `(groups, 6)`.
    """
    for group in range(len(boxes)):
        first = group * _GROUP
        for row in range(len(points)):
            x = points[row, 0]
            y = points[row, 1]
            z = points[row, 2]
            is_over_low = (x >= boxes[group, 0]) & (y >= boxes[group, 1]) & (z >= boxes[group, 2])
            is_under_high = (x <= boxes[group, 3]) & (y <= boxes[group, 4]) & (z <= boxes[group, 5])
            if is_over_low & is_under_high and not covered[row]:
                for i in range(first, min(first + _GROUP, spheres.shape[1])):
                    square = (spheres[0, i] - x) ** 2 + (spheres[1, i] - y) ** 2 + (spheres[2, i] - z) ** 2
                    if square <= spheres[3, i] ** 2:
                        covered[row] = True
                        break
