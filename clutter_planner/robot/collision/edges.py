"""Tests of whether configurations, straight joint-space edges and paths are free of collision.

An edge is checked by conservative advancement: each clearance, divided by a bound on how fast it can shrink,
says how far along the edge that pair is known to be clear and need not be checked again. No obstacle, however thin,
can slip between two checks, and what is far away is checked once or twice.
"""

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inner_kernel
from ..kinematics.chain import forward
from .clearance import EXACT_WITHIN, EXACT_WITHIN_RADII, FAR, Checker, box_gap, obstacle_gap, pair_gap, sphere_centre

MIN_CLEARANCE = 0.001
"""m. A configuration nearer than this to anything counts as colliding, so every advance has a least length."""
_MAX_TILT_STEP = 0.1
"""rad. The most that a joint moves between two checks of an edge under a tilt limit, which is only sampled."""
_DENSE_STEP = 1.5 * _MAX_TILT_STEP
"""rad. A path on none of whose edges a joint moves farther than this is checked in one pass."""
_ADVANCING_CARE = 0.5
"""The `care` of `obstacle_gap` where a clearance sets the next stride: a tighter bound allows a longer one."""

_FIRST_STRIDE = 0.01
"""m of the robot's motion. The stride assumed at the start of an edge, before any clearance is known."""
_EDGE_HORIZON_STRIDES = 6
"""How many strides ahead clearances are sought along an edge. Looking farther costs more now and saves checks later."""
_EDGE_HORIZON_EXTRA = 0.1
"""m of the robot's motion added to that horizon, so that it stays useful after a short stride."""
_PATH_HORIZON_STRIDES = 4
"""How many strides ahead clearances are sought along a dense path."""
_PATH_HORIZON_EXTRA = 2
"""Edges added to that horizon, so that it stays useful after a short stride."""
_MAX_PATH_STRIDE = 4.0
"""Edges. The longest stride along a dense path, which bounds how seldom the tilt is checked."""


@inner_kernel
def _check_at(checker: Checker, q: Floats, here: float, due: float, horizon: float, least: float, care: float) -> float:
    """Check one configuration on an edge, and extend how far each pair is known to be clear.

    Args:
        checker: The robot and the obstacles, with `speeds` set for the edge.
        q: The configuration.
        here: The place of `q` along the edge.
        due: Only the pairs that are not known to be clear as far as this place are checked.
        horizon: How far beyond `here` it is worth proving a pair clear.
        least: The clearance required, in metres.
        care: How tightly clearances are bounded, as in `obstacle_gap`.

    Returns:
        The place up to which everything is known to be clear, or -1 if `q` lacks the clearance or tilts too far.
    """
    forward(checker.chain, q, checker.frames)
    model = checker.model
    boxes = checker.obstacles.boxes
    up = checker.upright
    hand = checker.frames[-1]
    if hand[2, 0] * up[0] + hand[2, 1] * up[1] + hand[2, 2] * up[2] < up[3]:
        return -1.0

    clear_until = checker.clear_until
    all_clear_until = FAR
    for group in range(len(model.roots) - 1, -1, -1):
        if model.frames[group] == 0:  # The base does not move.
            continue
        if clear_until[group, -1] < due:
            speed = checker.speeds[group, 0]
            radius = model.spheres[model.roots[group], 3]
            soonest = FAR
            x, y, z = sphere_centre(checker.frames, model.frames[group], model.spheres, model.roots[group])
            enough = max(horizon * speed, least)
            for obstacle in range(len(boxes)):
                if clear_until[group, obstacle] < due:
                    # The root sphere against the bounding box settles whatever is far away.
                    gap = box_gap(boxes, obstacle, x, y, z) - radius
                    if gap < min(enough, least + care * (EXACT_WITHIN + EXACT_WITHIN_RADII * radius)):
                        gap = obstacle_gap(checker, group, obstacle, enough, least, care)
                    if gap < least:
                        return -1.0
                    clear_until[group, obstacle] = here + gap / speed
                soonest = min(soonest, clear_until[group, obstacle])
            clear_until[group, -1] = soonest
        all_clear_until = min(all_clear_until, clear_until[group, -1])

    for pair in range(len(model.pairs)):
        if checker.pair_clear_until[pair] < due:
            a = model.pairs[pair, 0]
            b = model.pairs[pair, 1]
            slack = model.pair_slack[pair]
            speed = checker.speeds[b, model.frames[a]]
            gap = pair_gap(checker, a, b, max(horizon * speed, least) - slack, least - slack, care)
            if gap < least - slack:
                return -1.0
            checker.pair_clear_until[pair] = here + (gap + slack) / speed
        all_clear_until = min(all_clear_until, checker.pair_clear_until[pair])
    return all_clear_until


@inner_kernel
def _forget_clearances(checker: Checker) -> None:
    for group in range(len(checker.clear_until)):
        for obstacle in range(checker.clear_until.shape[1]):
            checker.clear_until[group, obstacle] = -1.0
    for pair in range(len(checker.pair_clear_until)):
        checker.pair_clear_until[pair] = -1.0


@inner_kernel
def is_clear(checker: Checker, q: Floats, least: float) -> bool:
    """Return whether configuration `q` is at least `least` (m) from every collision, and within the tilt limit."""
    _forget_clearances(checker)
    return _check_at(checker, q, 0.0, 0.0, 0.0, least, 0.0) >= 0.0


@inner_kernel
def is_free(checker: Checker, q: Floats) -> bool:
    """Return whether configuration `q` is at least `MIN_CLEARANCE` from every collision, and within the tilt limit."""
    return is_clear(checker, q, MIN_CLEARANCE)


@inner_kernel
def _set_speeds(checker: Checker, start: Floats, end: Floats) -> float:
    """Fill `checker.speeds` for an edge, and return the farthest (m) that any point of the robot may move along it."""
    fastest = 1e-9
    for group in range(len(checker.speeds)):
        total = 1e-9
        for joint in range(len(start) - 1, -1, -1):
            total += checker.model.levers[group, joint] * abs(end[joint] - start[joint])
            checker.speeds[group, joint] = total  # As seen from the frame before this joint.
        fastest = max(fastest, total)
    return fastest


@inner_kernel
def _walk_edge(checker: Checker, start: Floats, end: Floats, spacing: float, least: float) -> float:
    """Advance along an edge, and return the last fraction of it that was checked and had the clearance `least` (m).

    With `spacing` 0, all of the edge before that fraction is certainly free, and -1 means that the start is not.
    Otherwise the start is taken to be free, and every stride lets the robot move by at least `spacing` (m), unless a
    tilt limit shortens it.
    """
    fastest = _set_speeds(checker, start, end)
    largest_move = 1e-9
    _forget_clearances(checker)
    for joint in range(len(start)):
        largest_move = max(largest_move, abs(end[joint] - start[joint]))
    min_stride = spacing / fastest
    max_stride = _MAX_TILT_STEP / largest_move if checker.upright[3] > -1 else 1.0
    # A sampled walk begins one stride in, and a certain one at the start.
    done, here, stride = (
        (0.0, min(min_stride, 1.0), min_stride) if spacing > 0 else (-1.0, 0.0, _FIRST_STRIDE / fastest)
    )

    while done < 1.0:
        for joint in range(len(start)):
            checker.q[joint] = start[joint] + here * (end[joint] - start[joint])
        horizon = min(1.0 - here, _EDGE_HORIZON_STRIDES * stride + _EDGE_HORIZON_EXTRA / fastest)
        due = here + min(stride, 1.0 - here) + 1e-12
        until = _check_at(checker, checker.q, here, due, horizon, least, 0.0 if spacing > 0 else _ADVANCING_CARE)
        if until < 0.0:
            break
        stride = min(max(until - here, min_stride), max_stride)
        done = here
        here = 1.0 if here + stride > 1.0 - 1e-9 else here + stride
    return done


@inner_kernel
def sampled_fraction(checker: Checker, start: Floats, end: Floats, spacing: float) -> float:
    """Return the fraction of an edge that seems free, checked at most once in each `spacing` (m) of the robot's motion.

    This is a quick guess that only `free_fraction` can confirm. Asking for `checker.required_clearance` at each check
    makes it a good one.
    """
    return _walk_edge(checker, start, end, spacing, checker.required_clearance)


@inner_kernel
def free_fraction(checker: Checker, start: Floats, end: Floats) -> float:
    """Return the fraction of an edge that is certainly free: 1 for all of it, and -1 if not even its start is."""
    return _walk_edge(checker, start, end, 0.0, MIN_CLEARANCE)


@inner_kernel
def free_waypoints(checker: Checker, path: Floats) -> int:
    """Return how many waypoints of a path, `(waypoints, joints)`, can certainly be reached along it without contact."""
    if len(path) > 2 and _is_dense(path):
        return _walk_path(checker, path, 0.0, MIN_CLEARANCE)
    if not is_free(checker, path[0]):
        return 0
    for i in range(1, len(path)):
        if free_fraction(checker, path[i - 1], path[i]) < 1.0:
            return i
    return len(path)


@inner_kernel
def waypoints_are_free(checker: Checker, path: Floats) -> bool:
    """Return whether a path seems free, by a quick test for `checker.required_clearance` at most once an edge.

    The last waypoint is tested first. Only `free_waypoints` certifies the motion between the waypoints.
    """
    return is_clear(checker, path[-1], checker.required_clearance) and (
        len(path) == 1 or _walk_path(checker, path, 1.0, checker.required_clearance) == len(path)
    )


@inner_kernel
def _is_dense(path: Floats) -> bool:
    for i in range(1, len(path)):
        for joint in range(path.shape[1]):
            if abs(path[i, joint] - path[i - 1, joint]) > _DENSE_STEP:
                return False
    return True


@inner_kernel
def _walk_path(checker: Checker, path: Floats, min_stride: float, least: float) -> int:
    """Advance along a path of short edges in one pass, and return how many waypoints are reached with `least` (m).

    One clearance can then vouch for many edges. Places and strides along the path are counted in edges.
    """
    last = len(path) - 1
    joints = path.shape[1]
    # An edge on which every joint makes its largest move bounds the speeds on all edges.
    for joint in range(joints):
        checker.q[joint] = path[0, joint]
        for i in range(last):
            checker.q[joint] = max(checker.q[joint], path[0, joint] + abs(path[i + 1, joint] - path[i, joint]))
    _set_speeds(checker, path[0], checker.q)
    _forget_clearances(checker)

    done = -1.0
    here = 0.0
    stride = 1.0
    while done < last:
        i = min(int(here), last - 1)
        for joint in range(joints):
            checker.q[joint] = path[i, joint] + (here - i) * (path[i + 1, joint] - path[i, joint])
        due = here + stride + 1e-12
        horizon = min(last - here, _PATH_HORIZON_STRIDES * stride + _PATH_HORIZON_EXTRA)
        until = _check_at(checker, checker.q, here, due, horizon, least, _ADVANCING_CARE)
        if until < 0.0:
            break
        stride = min(max(until - here, min_stride), _MAX_PATH_STRIDE)
        done = here
        here = min(here + stride, float(last))
    return int(np.floor(done)) + 1
