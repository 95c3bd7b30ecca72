"""Whether configurations, edges and paths are free of collision.

An edge is checked by conservative advancement: each clearance, over a bound on how fast it can shrink,
says how far it is safe to go before looking at that pair again. No obstacle, however thin, can slip between two
looks, and what is far away is looked at once or twice.
"""

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inner_kernel
from ..kinematics.chain import forward
from .clearance import EXACT_WITHIN, FAR, Checker, box_gap, obstacle_gap, pair_gap, sphere_centre

MIN_CLEARANCE = 0.001
"""A configuration nearer than this to anything counts as colliding."""
_MAX_TILT_STEP = 0.1


@inner_kernel
def _look(checker: Checker, q: Floats, here: float, due: float, ahead: float, least: float, care: float) -> float:
    """Renews the leases that end before `due`, by up to `ahead`, with `q` at `here` along the edge.

    Returns where the first lease ends, or -1 if `q` is not `least` clear.
    """
    forward(checker.chain, q, checker.frames)
    model = checker.model
    boxes = checker.obstacles.boxes
    up = checker.upright
    hand = checker.frames[-1]
    if hand[2, 0] * up[0] + hand[2, 1] * up[1] + hand[2, 2] * up[2] < up[3]:
        return -1.0
    clear_until = checker.clear_until
    first = FAR
    for group in range(len(model.roots) - 1, -1, -1):
        if model.frames[group] == 0:
            continue
        if clear_until[group, -1] < due:
            speed = checker.speeds[group, 0]
            radius = model.spheres[model.roots[group], 3]
            soonest = FAR
            x, y, z = sphere_centre(checker.frames, model.frames[group], model.spheres, model.roots[group])
            enough = max(ahead * speed, least)
            for obstacle in range(len(boxes)):
                if clear_until[group, obstacle] < due:
                    gap = box_gap(boxes, obstacle, x, y, z) - radius
                    if gap < min(enough, least + care * (EXACT_WITHIN + 0.3 * radius)):
                        gap = obstacle_gap(checker, group, obstacle, enough, least, care)
                    if gap < least:
                        return -1.0
                    clear_until[group, obstacle] = here + gap / speed
                soonest = min(soonest, clear_until[group, obstacle])
            clear_until[group, -1] = soonest
        first = min(first, clear_until[group, -1])
    for pair in range(len(model.pairs)):
        if checker.pair_clear_until[pair] < due:
            a = model.pairs[pair, 0]
            b = model.pairs[pair, 1]
            slack = model.pair_slack[pair]
            speed = checker.speeds[b, model.frames[a]]
            gap = pair_gap(checker, a, b, max(ahead * speed, least) - slack, least - slack, care)
            if gap < least - slack:
                return -1.0
            checker.pair_clear_until[pair] = here + (gap + slack) / speed
        first = min(first, checker.pair_clear_until[pair])
    return first


@inner_kernel
def _forget_clearances(checker: Checker) -> None:
    for group in range(len(checker.clear_until)):
        for obstacle in range(checker.clear_until.shape[1]):
            checker.clear_until[group, obstacle] = -1.0
    for pair in range(len(checker.pair_clear_until)):
        checker.pair_clear_until[pair] = -1.0


@inner_kernel
def is_clear(checker: Checker, q: Floats, least: float) -> bool:
    _forget_clearances(checker)
    return _look(checker, q, 0.0, 0.0, 0.0, least, 0.0) >= 0.0


@inner_kernel
def is_free(checker: Checker, q: Floats) -> bool:
    return is_clear(checker, q, MIN_CLEARANCE)


@inner_kernel
def _set_speeds(checker: Checker, start: Floats, end: Floats) -> float:
    """Returns the greatest: the most that any point may move along the edge."""
    fastest = 1e-9
    for group in range(len(checker.speeds)):
        total = 1e-9
        for joint in range(len(start) - 1, -1, -1):
            total += checker.model.levers[group, joint] * abs(end[joint] - start[joint])
            checker.speeds[group, joint] = total  # As seen from the frame before this joint.
        fastest = max(fastest, total)
    return fastest


@inner_kernel
def _walk(checker: Checker, start: Floats, end: Floats, spacing: float, least: float) -> float:
    """The last fraction of the edge that was looked at and `least` clear; with no `spacing`, all before it is free."""
    fastest = _set_speeds(checker, start, end)
    longest = 1e-9
    _forget_clearances(checker)
    for joint in range(len(start)):
        longest = max(longest, abs(end[joint] - start[joint]))
    shortest = spacing / fastest
    most = _MAX_TILT_STEP / longest if checker.upright[3] > -1 else 1.0
    done, here, stride = (0.0, min(shortest, 1.0), shortest) if spacing > 0 else (-1.0, 0.0, 0.01 / fastest)
    while done < 1.0:
        for joint in range(len(start)):
            checker.q[joint] = start[joint] + here * (end[joint] - start[joint])
        ahead = min(1.0 - here, 6 * stride + 0.1 / fastest)
        until = _look(
            checker, checker.q, here, here + min(stride, 1.0 - here) + 1e-12, ahead, least, 0.0 if spacing > 0 else 0.5
        )
        if until < 0.0:
            break
        stride = min(max(until - here, shortest), most)
        done = here
        here = 1.0 if here + stride > 1.0 - 1e-9 else here + stride
    return done


@inner_kernel
def sampled_fraction(checker: Checker, start: Floats, end: Floats, spacing: float) -> float:
    """How much of the edge seems free, looking no more often than the robot may have moved by `spacing`.

    It is a quick guess that only `free_fraction` can confirm. Asking for some clearance makes it a good one.
    """
    return _walk(checker, start, end, spacing, checker.required_clearance)


@inner_kernel
def free_fraction(checker: Checker, start: Floats, end: Floats) -> float:
    """How much of the straight joint-space edge is certainly free: 1 for all of it, -1 for not even its start."""
    return _walk(checker, start, end, 0.0, MIN_CLEARANCE)


@inner_kernel
def free_waypoints(checker: Checker, path: Floats) -> int:
    """How many of the path's waypoints can be reached along it without contact."""
    if len(path) > 2 and _is_dense(path):
        return _follow(checker, path, 0.0, MIN_CLEARANCE)
    if not is_free(checker, path[0]):
        return 0
    for i in range(1, len(path)):
        if free_fraction(checker, path[i - 1], path[i]) < 1.0:
            return i
    return len(path)


@inner_kernel
def waypoints_are_free(checker: Checker, path: Floats) -> bool:
    """A quick test that looks at the waypoints alone, the last first."""
    return is_clear(checker, path[-1], checker.required_clearance) and (
        len(path) == 1 or _follow(checker, path, 1.0, checker.required_clearance) == len(path)
    )


@inner_kernel
def _is_dense(path: Floats) -> bool:
    for i in range(1, len(path)):
        for joint in range(path.shape[1]):
            if abs(path[i, joint] - path[i - 1, joint]) > 1.5 * _MAX_TILT_STEP:
                return False
    return True


@inner_kernel
def _follow(checker: Checker, path: Floats, shortest: float, least: float) -> int:
    """Walks a path of short edges as one, so that a lease outlasts many. Places along it count in edges."""
    last = len(path) - 1
    joints = path.shape[1]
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
        until = _look(checker, checker.q, here, here + stride + 1e-12, min(last - here, 4 * stride + 2), least, 0.5)
        if until < 0.0:
            break
        stride = min(max(until - here, shortest), 4.0)
        done = here
        here = min(here + stride, float(last))
    return int(np.floor(done)) + 1
