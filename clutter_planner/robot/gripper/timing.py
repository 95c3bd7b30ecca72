"""Times the motions of the fingers."""

import numpy as np

from ...support.arrays import Floats, floats
from ...world.plan.trajectory import Trajectory
from ..description.robot_file import Description

SPEED_SHARES = {"shape": 0.8, "open": 0.5, "close": 0.4}
"""The share of the joints' speed limits for each kind of finger motion. Those that touch an object are slower."""
_MIN_DURATION = 0.1
"""s. A controller needs a few cycles even for fingers that are already there."""


def full_speed_time(description: Description, start: Floats, end: Floats) -> float:
    """Return the seconds from one set of hand joint positions to another, with every joint at its speed limit."""
    limits = floats([description.urdf.joints[name].velocity for name in description.hand.joints])
    return float((np.abs(end - start) / limits).max())


def time_fingers(
    description: Description, kind: str, start: Floats, end: Floats, speed: float = 1.0, at_least: float = 0.0
) -> Trajectory:
    """Time a move of the hand's joints from rest to rest.

    Args:
        description: The robot, for its joints' speed limits.
        kind: `shape`, `open` or `close`.
        start: The hand's joint positions before, `(hand joints,)`.
        end: The hand's joint positions after.
        speed: A factor of up to 1 that slows the move.
        at_least: The shortest duration wanted, in seconds.
    """
    # A cubic from rest to rest peaks at 1.5 times its mean speed.
    duration = 1.5 * full_speed_time(description, start, end) / (SPEED_SHARES[kind] * speed)
    positions = floats([start, end])
    return Trajectory(floats([0.0, max(duration, at_least, _MIN_DURATION)]), positions, np.zeros_like(positions))
