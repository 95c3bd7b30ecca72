"""Times a path as fast as the joints' and the hand's limits allow, from rest to rest."""

import numpy as np

from ...support.arrays import Floats, floats
from ...support.jit import kernel
from ...world.plan.trajectory import Trajectory
from ..kinematics.chain import Chain, path_frames

_SPACING = 0.02
"""rad. A path is cut into edges on which no joint moves farther than this, so that the speed can vary along it."""
_SMOOTH_CORNER = 0.98
"""Corners sharper than this cosine are taken at a standstill, so that the timed path is the checked one."""
_SPEED_SHARE = 0.9
"""The share of each joint's speed limit that is used. The rest leaves the controller room to correct errors."""
_TANGENTIAL_SHARE = 0.7
"""The share of each joint's acceleration limit that changes the speed along the path."""
_CORNERING_SHARE = 0.3
"""The rest of each joint's acceleration limit, which turns corners."""


def densify(path: Floats, spacing: float) -> Floats:
    """Return the same polyline with no joint moving more than `spacing` (rad) between waypoints, and none repeated."""
    largest_moves = np.abs(np.diff(path, axis=0)).max(axis=1)
    counts = np.ceil(largest_moves / spacing - 1e-7).astype(int)

    # For each new waypoint, the edge that it lies on and how far along.
    edges = np.repeat(np.arange(len(counts)), counts)
    first_on_edge = np.repeat(counts.cumsum() - counts, counts)
    fractions = (np.arange(len(edges)) - first_on_edge) / counts[edges]
    points = path[edges] + fractions[:, None] * (path[edges + 1] - path[edges])
    return floats(np.concatenate([points, path[-1:]]))


def time_path(chain: Chain, path: Floats, hand_speed: float, hand_acceleration: float, scale: float) -> Trajectory:
    """Time a path from rest to rest, stopping at its sharp corners.

    Args:
        chain: The arm's kinematics, and its joints' speed and acceleration limits.
        path: `(waypoints, joints)`, joined by straight lines in joint space.
        hand_speed: The limit on the speed of the grasp centre, in m/s.
        hand_acceleration: The limit on its acceleration along the path, in m/s².
        scale: A factor on all speeds. Below 1 it slows everything alike.
    """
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
    """Return the time (s) and the joint velocities at each point, by a forward and a backward pass over the speed.

    `hand` holds the grasp centre at each point, `(points, 3)`. Lengths and speeds along the path are in joint space.
    """
    count, joints = points.shape
    lengths = np.zeros(count - 1)
    accelerations = np.empty(count - 1)
    tangents = np.empty((count - 1, joints))
    speeds = np.full(count, 1e9)

    # Bound the speed and the acceleration on each edge, by the hand's limits and by each joint's.
    for i in range(count - 1):
        for joint in range(joints):
            lengths[i] += (points[i + 1, joint] - points[i, joint]) ** 2
        lengths[i] = np.sqrt(lengths[i])
        squared_hand_travel = 1e-18
        for axis in range(3):
            squared_hand_travel += (hand[i + 1, axis] - hand[i, axis]) ** 2
        hand_per_joint = np.sqrt(squared_hand_travel) / lengths[i]
        fastest = hand_speed / hand_per_joint
        accelerations[i] = hand_acceleration / hand_per_joint
        for joint in range(joints):
            tangents[i, joint] = (points[i + 1, joint] - points[i, joint]) / lengths[i]
            share = abs(tangents[i, joint]) + 1e-12
            fastest = min(fastest, _SPEED_SHARE * chain.max_speeds[joint] / share)
            accelerations[i] = min(accelerations[i], _TANGENTIAL_SHARE * chain.max_accelerations[joint] / share)
        speeds[i] = min(speeds[i], fastest)
        speeds[i + 1] = fastest

    # Rest at both ends, and slow down for the corners.
    speeds[0] = 0.0
    speeds[-1] = 0.0
    for i in range(1, count - 1):
        cosine = 0.0
        for joint in range(joints):
            cosine += tangents[i - 1, joint] * tangents[i, joint]
            curvature = abs(tangents[i, joint] - tangents[i - 1, joint]) / min(lengths[i - 1], lengths[i]) + 1e-12
            speeds[i] = min(speeds[i], np.sqrt(_CORNERING_SHARE * chain.max_accelerations[joint] / curvature))
        if cosine < _SMOOTH_CORNER:
            speeds[i] = 0.0

    # Keep to speeds that the arm can accelerate to, and then brake from.
    for i in range(count - 1):
        speeds[i + 1] = min(speeds[i + 1], np.sqrt(speeds[i] ** 2 + 2 * accelerations[i] * lengths[i]))
    for i in range(count - 2, -1, -1):
        speeds[i] = min(speeds[i], np.sqrt(speeds[i + 1] ** 2 + 2 * accelerations[i] * lengths[i]))

    times = np.zeros(count)
    velocities = np.zeros((count, joints))
    for i in range(1, count):
        times[i] = times[i - 1] + 2 * lengths[i - 1] / (speeds[i - 1] + speeds[i])
        if i < count - 1:
            for joint in range(joints):
                velocities[i, joint] = speeds[i] * (tangents[i - 1, joint] + tangents[i, joint]) / 2
    return times, velocities
