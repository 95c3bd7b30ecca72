"""Times a path as fast as the joints' and the hand's limits allow, from rest to rest."""

import numpy as np

from ...support.arrays import Floats, floats
from ...support.jit import kernel
from ...world.plan.trajectory import Trajectory
from ..kinematics.chain import Chain, path_frames

_SPACING = 0.02
# Sharper corners than this cosine are taken at a standstill, so that the timed path is the checked one.
_SMOOTH_CORNER = 0.98
# Leaves the controller room to correct errors.
_USABLE = 0.9


def densify(path: Floats, spacing: float) -> Floats:
    """The same polyline with no joint moving more than `spacing` between waypoints, and none repeated."""
    counts = np.ceil(np.abs(np.diff(path, axis=0)).max(axis=1) / spacing - 1e-7).astype(int)
    edges = np.repeat(np.arange(len(counts)), counts)
    fractions = (np.arange(len(edges)) - np.repeat(counts.cumsum() - counts, counts)) / counts[edges]
    return floats(np.concatenate([path[edges] + fractions[:, None] * (path[edges + 1] - path[edges]), path[-1:]]))


def time_path(chain: Chain, path: Floats, hand_speed: float, hand_acceleration: float, scale: float) -> Trajectory:
    """`hand_speed` and `hand_acceleration` bound the grasp centre; `scale` slows everything alike."""
    points = densify(path, _SPACING)
    if len(points) == 1:
        return Trajectory(np.zeros(1), points, np.zeros_like(points))
    # A midpoint on every edge lets the arm move between two stops in a row.
    points = np.insert(points, np.arange(1, len(points)), (points[:-1] + points[1:]) / 2, axis=0)
    hand = floats(path_frames(chain, points)[:, -1, :, 3])
    times, velocities = _time_points(chain, points, hand, hand_speed, hand_acceleration)
    return Trajectory(times / scale, points, velocities * scale)


@kernel
def _time_points(
    chain: Chain, points: Floats, hand: Floats, hand_speed: float, hand_acceleration: float
) -> tuple[Floats, Floats]:
    """A forward and a backward pass over the speed along the path."""
    count, joints = points.shape
    lengths = np.zeros(count - 1)
    rates = np.empty(count - 1)
    tangents = np.empty((count - 1, joints))
    speeds = np.full(count, 1e9)
    for i in range(count - 1):
        for joint in range(joints):
            lengths[i] += (points[i + 1, joint] - points[i, joint]) ** 2
        lengths[i] = np.sqrt(lengths[i])
        travel = 1e-18
        for axis in range(3):
            travel += (hand[i + 1, axis] - hand[i, axis]) ** 2
        gearing = np.sqrt(travel) / lengths[i]
        fastest = hand_speed / gearing
        rates[i] = hand_acceleration / gearing
        for joint in range(joints):
            tangents[i, joint] = (points[i + 1, joint] - points[i, joint]) / lengths[i]
            share = abs(tangents[i, joint]) + 1e-12
            fastest = min(fastest, _USABLE * chain.max_speeds[joint] / share)
            # 70 % of each joint's acceleration changes speed, and the rest turns corners.
            rates[i] = min(rates[i], 0.7 * chain.max_accelerations[joint] / share)
        speeds[i] = min(speeds[i], fastest)
        speeds[i + 1] = fastest
    speeds[0] = 0.0
    speeds[-1] = 0.0
    for i in range(1, count - 1):
        cosine = 0.0
        for joint in range(joints):
            cosine += tangents[i - 1, joint] * tangents[i, joint]
            bend = abs(tangents[i, joint] - tangents[i - 1, joint]) / min(lengths[i - 1], lengths[i]) + 1e-12
            speeds[i] = min(speeds[i], np.sqrt(0.3 * chain.max_accelerations[joint] / bend))
        if cosine < _SMOOTH_CORNER:
            speeds[i] = 0.0
    for i in range(count - 1):
        speeds[i + 1] = min(speeds[i + 1], np.sqrt(speeds[i] ** 2 + 2 * rates[i] * lengths[i]))
    for i in range(count - 2, -1, -1):
        speeds[i] = min(speeds[i], np.sqrt(speeds[i + 1] ** 2 + 2 * rates[i] * lengths[i]))
    times = np.zeros(count)
    velocities = np.zeros((count, joints))
    for i in range(1, count):
        times[i] = times[i - 1] + 2 * lengths[i - 1] / (speeds[i - 1] + speeds[i])
        if i < count - 1:
            for joint in range(joints):
                velocities[i, joint] = speeds[i] * (tangents[i - 1, joint] + tangents[i, joint]) / 2
    return times, velocities
