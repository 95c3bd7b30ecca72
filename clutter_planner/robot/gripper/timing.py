"""Times the motions of the fingers."""

import numpy as np

from ...support.arrays import Floats, floats
from ...world.plan.trajectory import Trajectory
from ..description.robot_file import Description

SPEED_SHARES = {"shape": 0.8, "open": 0.5, "close": 0.4}
"""The share of the joints' speed limits for each kind of finger motion. Those that touch an object are slower."""
_MIN_DURATION = 0.1
"""s. A controller needs a few cycles even for fingers that are already there."""
_RAMP_TIME = 0.06
"""s in which the fingers change their speed."""
_STALL_MARGIN = 0.1
"""The closure past that at which the first finger is expected to stall by which all have, and the object is seated."""
_SQUEEZE_SHARE = 0.9
"""The share of the speed limits at which the set points go on from there. The fingers themselves stand still."""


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
    cruise = full_speed_time(description, start, end) / (SPEED_SHARES[kind] * speed)
    if cruise <= _RAMP_TIME:
        # A cubic from rest to rest peaks at 1.5 times its mean speed.
        positions = floats([start, end])
        return Trajectory(floats([0.0, max(1.5 * cruise, at_least, _MIN_DURATION)]), positions, 0 * positions)
    return _in_stages(start, end, [1.0], [max(cruise, at_least - _RAMP_TIME)])


def time_grasp(description: Description, start: Floats, stall: float, speed: float = 1.0) -> Trajectory:
    """Time the closing of the fingers on an object: gently until they have stalled, and then quickly to shut.

    Args:
        description: The robot, for its joints' speed limits.
        start: The hand's joint positions before, `(hand joints,)`.
        stall: The closure at which the first finger is expected to stall, from 0 for open to 1 for shut.
        speed: A factor of up to 1 that slows the move.
    """
    shut = description.hand_positions(1.0)
    whole = full_speed_time(description, start, shut)
    rest = full_speed_time(description, description.hand_positions(min(stall + _STALL_MARGIN, 1.0)), shut)
    stages = [(whole - rest) / (SPEED_SHARES["close"] * speed), rest / (_SQUEEZE_SHARE * speed)]
    if min(stages) <= _RAMP_TIME:
        return time_fingers(description, "close", start, shut, speed)
    return _in_stages(start, shut, [1 - rest / whole, rest / whole], stages)


def _in_stages(start: Floats, end: Floats, shares: list[float], durations: list[float]) -> Trajectory:
    """Return a straight move that goes each share of its way at an even speed, in that many seconds, with ramps."""
    # Each change of speed is spread over a ramp about the moment at which it would be made at once.
    speeds = np.concatenate([[0.0], np.divide(shares, durations), [0.0]])
    rates = np.column_stack([speeds[:-1], speeds[1:]])
    offsets = floats([-_RAMP_TIME / 2, _RAMP_TIME / 2])
    times = np.cumsum([_RAMP_TIME / 2, *durations])[:, None] + offsets
    done = np.cumsum([0.0, *shares])[:, None] + offsets * rates
    positions = start + np.outer(done, end - start)
    positions[-1] = end
    return Trajectory(times.ravel(), positions, np.outer(rates, end - start))
