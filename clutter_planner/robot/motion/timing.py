"""Times a path as fast as the joints' and the hand's limits allow, from rest to rest, with bounded jerk.

The speed along the path is the time-optimal one, from a backward and a forward pass. That motion is sampled at even
times, and the samples become the control points of a cubic B-spline. Its velocities and accelerations are means of
theirs, so it keeps every limit, and a controller's cubic interpolation reproduces it exactly.
"""

from itertools import pairwise

import numpy as np

from ...support.arrays import Floats, Ints, floats
from ...support.jit import kernel
from ...world.plan.trajectory import Trajectory
from ..kinematics.chain import Chain, path_frames

KNOT_TIME = 0.02
"""s between waypoints. An acceleration takes this long to change, so jerk is at most twice its limit over this."""
SHARP_CORNER = 0.98
"""Corners sharper than this cosine are taken at a standstill, so that the timed path is the checked one."""
SPEED_SHARE = 0.9
"""The share of each joint's speed limit that is used. The rest leaves the controller room to correct errors."""
ACCELERATION_SHARE = 0.9
"""The same for its acceleration limit."""
_SPACING = 0.02
"""rad. A path is cut into edges on which no joint moves farther than this, so that the speed can vary along it."""
_LEAST_EDGES = 16
"""A short path is cut into at least about so many, to have room for speeding up and slowing down."""
_USED_SHARE = 0.999
"""Of the greatest squared speed that accelerations allow, since all of it could force the next to be 0."""
_HAND_ANGLES = np.radians([-67.5, -22.5, 22.5, 67.5])
"""From the hand's way towards its curve, the normals of an octagon that stands in for the disc of its acceleration."""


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


def sharp_corners(path: Floats) -> Ints:
    """Return the waypoints at which a path without repeated waypoints turns too sharply for the arm to keep moving."""
    edges = np.diff(path, axis=0)
    tangents = edges / np.linalg.norm(edges, axis=1, keepdims=True)
    return np.flatnonzero((tangents[:-1] * tangents[1:]).sum(axis=1) < SHARP_CORNER) + 1


def time_path(
    chain: Chain, path: Floats, hand_speed: float | Floats, hand_acceleration: float | Floats, scale: float
) -> Trajectory:
    """Time a path from rest to rest, stopping at its sharp corners.

    Args:
        chain: The arm's kinematics, and its joints' speed and acceleration limits.
        path: `(waypoints, joints)`, joined by straight lines in joint space.
        hand_speed: The limit on the speed of the grasp centre, in m/s: one for all, or one for each waypoint.
        hand_acceleration: The same for its acceleration, in m/s².
        scale: A factor on all speeds. Below 1 it slows everything alike.
    """
    limits = np.column_stack(np.broadcast_arrays(hand_speed, hand_acceleration, path[:, 0])[:2])
    moves = np.append(True, np.abs(np.diff(path, axis=0)).max(axis=1, initial=0.0) > 1e-8)
    path = path[moves]
    limits = limits[moves]
    if len(path) == 1:
        return Trajectory(np.zeros(1), path, np.zeros_like(path))

    # A spline rests at a control point that stands three times in a row.
    stops = [0, *sharp_corners(path), len(path) - 1]
    runs = [_even_samples(chain, path[first : last + 1], limits[first : last + 1]) for first, last in pairwise(stops)]
    controls = np.vstack([path[0], path[0], *(row for run in runs for row in (run, run[-1])), path[-1]])
    positions = (controls[:-2] + 4 * controls[1:-1] + controls[2:]) / 6
    positions[[0, -1]] = path[[0, -1]]

    # The samples keep the limits only as closely as the path was cut.
    speeds = np.abs(np.diff(controls, axis=0)) / (SPEED_SHARE * chain.max_speeds)
    accelerations = np.abs(np.diff(controls, 2, axis=0)) / chain.max_accelerations
    step = max(KNOT_TIME, speeds.max(), accelerations.max() ** 0.5) / scale
    return Trajectory(step * np.arange(len(positions)), positions, (controls[2:] - controls[:-2]) / (2 * step))


def _even_samples(chain: Chain, path: Floats, limits: Floats) -> Floats:
    """Return where the quickest motion along a smooth path is at even times, at least `KNOT_TIME` of it apart.

    `limits` are the hand's speed and acceleration at each waypoint, `(waypoints, 2)`.
    """
    places = np.append(0.0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
    grid = np.linspace(0.0, places[-1], max(int(places[-1] / _SPACING), _LEAST_EDGES) + 1)
    points = interpolated(grid, places, path)
    hand_limits = interpolated(grid, places, limits)
    motion = np.hstack([points, path_frames(chain, points)[:, -1, :, 3]])
    tangents = np.gradient(motion, grid[1], axis=0)
    curvatures = np.pad(np.diff(motion, 2, axis=0), ((1, 1), (0, 0)), "edge") / grid[1] ** 2

    # Each acceleration is `tangent * u + curvature * x`, for the path's squared speed x and acceleration u.
    hand_rates = np.linalg.norm(tangents[:, -3:], axis=1, keepdims=True) + 1e-9
    ahead = (tangents[:, -3:] * curvatures[:, -3:]).sum(axis=1, keepdims=True) / hand_rates
    aside = np.sqrt(np.maximum((curvatures[:, -3:] ** 2).sum(axis=1, keepdims=True) - ahead**2, 0.0))
    cos = np.cos(_HAND_ANGLES)
    hand_bounds = hand_limits[:, 1:] * cos.max()
    joint_bounds = ACCELERATION_SHARE * chain.max_accelerations
    per_u = np.hstack([tangents[:, :-3] / joint_bounds, hand_rates * cos / hand_bounds])
    per_x = np.hstack([curvatures[:, :-3] / joint_bounds, (ahead * cos + aside * np.sin(_HAND_ANGLES)) / hand_bounds])
    joint_rates = (np.abs(tangents[:, :-3]) / (SPEED_SHARE * chain.max_speeds)).max(axis=1)
    fastest = 1 / np.maximum(joint_rates, hand_rates[:, 0] / hand_limits[:, 0])
    # Along an edge u is its change of x over twice its length, and the limits hold at both its ends.
    per_change = per_u / (2 * grid[1])
    per_start = np.hstack([per_x[:-1] - per_change[:-1], -per_change[1:]])
    per_end = np.hstack([per_change[:-1], per_x[1:] + per_change[1:]])
    signs = np.where(per_end < 0, -1.0, 1.0)
    speeds = np.sqrt(_squared_speeds(floats(signs * per_start), floats(signs * per_end), fastest**2))

    durations = 2 * grid[1] / (speeds[:-1] + speeds[1:])
    starts = np.append(0.0, durations.cumsum())
    times = np.linspace(0.0, starts[-1], int(np.ceil(starts[-1] / KNOT_TIME)) + 1)
    edges = np.minimum(np.searchsorted(starts, times, side="right") - 1, len(durations) - 1)
    since = times - starts[edges]
    reached = grid[edges] + since * (speeds[edges] + since * np.diff(speeds)[edges] / durations[edges] / 2)
    samples = _on_spline(points, reached / grid[1])
    samples[[0, -1]] = path[[0, -1]]
    return samples


def _on_spline(points: Floats, places: Floats) -> Floats:
    """Return the cubic B-spline of some points at places that count them from 0, which spreads out their kinks."""
    controls = np.pad(points, ((1, 1), (0, 0)), "reflect", reflect_type="odd")
    spans = np.minimum(places.astype(int), len(points) - 2)
    t = (places - spans)[:, None]
    weights = ((1 - t) ** 3, 4 - 6 * t**2 + 3 * t**3, 1 + 3 * t + 3 * t**2 - 3 * t**3, t**3)
    return floats(sum(weight * controls[spans + number] for number, weight in enumerate(weights)) / 6)


def interpolated(wanted: Floats, places: Floats, rows: Floats) -> Floats:
    """Return the rows that lie at the `wanted` places, on straight lines between those at the rising `places`."""
    return floats([np.interp(wanted, places, column) for column in rows.T]).T.copy()


@kernel
def _squared_speeds(per_start: Floats, per_end: Floats, most: Floats) -> Floats:
    """Return the greatest squared speeds at the points of a path, from rest to rest, by reachability analysis.

    Each is at most `most`. On each edge, those at its ends keep `|per_start * start + per_end * end| <= 1` in every
    column, where `per_end` is not negative. The method is that of Pham and Pham's TOPP-RA (2018).
    """
    edges, columns = per_start.shape
    squares = most.copy()
    squares[-1] = 0.0
    for i in range(edges - 1, 0, -1):
        # The fastest start for which some end meets all the limits and is no faster than the next edge allows.
        slowness = 1 / squares[i]
        for a in range(columns):
            slowness = max(slowness, per_start[i, a], -per_start[i, a] / (1 + per_end[i, a] * squares[i + 1]))
            for b in range(a):
                cross = per_start[i, a] * per_end[i, b] - per_start[i, b] * per_end[i, a]
                slowness = max(slowness, abs(cross) / (per_end[i, a] + per_end[i, b] + 1e-12))
        squares[i] = _USED_SHARE / slowness if slowness * squares[i] > 1 + 1e-9 else squares[i]
    squares[0] = 0.0
    for i in range(edges):
        for a in range(columns):
            squares[i + 1] = min(squares[i + 1], max(1 - per_start[i, a] * squares[i], 0.0) / (per_end[i, a] + 1e-12))
    return squares
