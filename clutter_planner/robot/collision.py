"""Collision checks of a robot's spheres against prisms and against each other.

An edge is checked by conservative advancement: each clearance, over a bound on how fast it can shrink,
says how far it is safe to go before looking at that pair again. No obstacle, however thin, can slip between two
looks, and what is far away is looked at once or twice.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, floats
from ..support.jit import inlined, inner_kernel, kernel
from ..world.volumes import COS, SIN, TURNS, Volume
from .kinematics import Chain, forward

MIN_CLEARANCE = 0.001
"""A configuration nearer than this to anything counts as colliding."""
SQUEEZED_CLEARANCE = 0.004
"""What the two ends of a path should have, for a search to get away from them."""
_FAR = 1e3
_QUARTER = TURNS // 4
_MAX_TILT_STEP = 0.1
# A larger clearance need only be bounded from below, which spares most of the descent into a tree.
_EXACT_WITHIN = 0.01
_USUAL_SPHERES = 2500


class Body(NamedTuple):
    """A robot with its fingers fixed and perhaps an object in them: rigid groups, each a tree of spheres."""

    spheres: Floats
    """x, y, z in the group's frame, radius, and how far a leaf may bulge out of the true shape."""
    steps: Ints
    """From each sphere to its first child; 0 for a leaf."""
    roots: Ints
    frames: Ints
    """The chain frame that each group moves with."""
    levers: Floats
    """(groups, joints): the farthest that any point of the group moves for a unit move of the joint."""
    pairs: Ints
    """Groups to check against each other; the first is the nearer to the base."""
    pair_slack: Floats
    """The overlap allowed to each pair."""


class Obstacles(NamedTuple):
    extents: Floats
    """Support functions, as in a Volume."""
    boxes: Floats
    """The lowest corner and the highest."""


def obstacles_from(volume: Volume, spreads: float = 0.0, margins: Floats | float = 0.0) -> Obstacles:
    """Each piece grown by that many standard deviations, and by its margin on every side."""
    margin = np.zeros((len(volume.owner), 1)) + np.reshape(margins, (-1, 1))
    extents = volume.mean + spreads * volume.spread + margin
    boxes = np.empty((len(extents), 6))
    boxes[:, :2], boxes[:, 3:5] = -extents[:, TURNS // 2 :: _QUARTER], extents[:, : TURNS // 2 : _QUARTER]
    boxes[:, 2::3] = volume.heights + margin * (-1.0, 1.0)
    return Obstacles(floats(extents), boxes)


class Checker(NamedTuple):
    """Everything that a check needs, with its working arrays. Not to be shared between threads."""

    chain: Chain
    body: Body
    obstacles: Obstacles
    upright: Floats
    """A direction in the hand's frame, and the least that it must point upwards: -1 allows any tilt."""
    elbow_room: float
    """The clearance that the quick tests ask for, so that what they pass is likely to be certified."""
    frames: Floats
    stack: Ints
    speeds: Floats
    q: Floats
    leases: Floats
    """(groups, obstacles + 1): how far along the present edge each is known to be clear; the last is their least."""
    pair_leases: Floats


def make_checker(chain: Chain, body: Body, obstacles: Obstacles, upright: Floats | None = None) -> Checker:
    joints, groups = len(chain.lower), len(body.frames)
    return Checker(
        chain,
        body,
        obstacles,
        floats([0, 0, 1, -2] if upright is None else upright),
        SQUEEZED_CLEARANCE - 0.0005,
        np.empty((joints + 2, 3, 4)),
        np.empty((256, 2), np.int64),
        np.ones((groups, joints + 2)),
        np.empty(joints),
        np.empty((groups, len(obstacles.boxes) + 1)),
        np.empty(len(body.pairs)),
    )


@inlined
def _place(frames: Floats, f: int, spheres: Floats, i: int) -> tuple[float, float, float]:
    x, y, z = spheres[i, 0], spheres[i, 1], spheres[i, 2]
    return (
        frames[f, 0, 0] * x + frames[f, 0, 1] * y + frames[f, 0, 2] * z + frames[f, 0, 3],
        frames[f, 1, 0] * x + frames[f, 1, 1] * y + frames[f, 1, 2] * z + frames[f, 1, 3],
        frames[f, 2, 0] * x + frames[f, 2, 1] * y + frames[f, 2, 2] * z + frames[f, 2, 3],
    )


@inlined
def _box_gap(boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    dx, dy = max(boxes[i, 0] - x, x - boxes[i, 3]), max(boxes[i, 1] - y, y - boxes[i, 4])
    dz = max(boxes[i, 2] - z, z - boxes[i, 5])
    deepest = max(dx, dy, dz)
    return deepest if deepest <= 0 else np.sqrt(max(dx, 0.0) ** 2 + max(dy, 0.0) ** 2 + max(dz, 0.0) ** 2)


@inlined
def _is_box(extents: Floats, i: int) -> bool:
    """Whether the prism fills its bounding box, to a millimetre."""
    for k in range(0, TURNS, _QUARTER):
        if (extents[i, k] + extents[i, (k + _QUARTER) % TURNS]) * 0.5**0.5 > extents[i, k + _QUARTER // 2] + 0.001:
            return False
    return True


@inlined
def _prism_gap(extents: Floats, boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    """A lower bound on the distance from a point, tight to a thousandth; negative inside."""
    side = -_FAR
    for k in range(TURNS):
        side = max(side, x * COS[k] + y * SIN[k] - extents[i, k])
    level = max(boxes[i, 2] - z, z - boxes[i, 5])
    return np.sqrt(side * side + level * level) if side > 0 and level > 0 else max(side, level)


@inlined
def _obstacle_gap(checker: Checker, group: int, obstacle: int, enough: float, stop: float, care: float) -> float:
    """A group's clearance, or `enough` if it is more. The search ends at the first one under `stop`.

    With no `care` it looks only as closely as it takes to tell that, and the clearance may be much understated.
    """
    spheres, steps, stack = checker.body.spheres, checker.body.steps, checker.stack
    extents, boxes = checker.obstacles
    stack[0, 0], size, is_box = checker.body.roots[group], 1, _is_box(extents, obstacle)
    while size > 0 and enough >= stop:
        size -= 1
        i = stack[size, 0]
        x, y, z = _place(checker.frames, checker.body.frames[group], spheres, i)
        gap = _box_gap(boxes, obstacle, x, y, z) - spheres[i, 3]
        if gap < enough and not is_box:
            gap = _prism_gap(extents, boxes, obstacle, x, y, z) - spheres[i, 3]
        if gap < enough and (steps[i] == 0 or gap > max(stop, 0.0) + care * (_EXACT_WITHIN + 0.3 * spheres[i, 3])):
            enough = gap
        elif gap < enough:
            stack[size, 0], stack[size + 1, 0] = i + steps[i], i + steps[i] + 1
            size += 2
    return enough


@inlined
def _pair_gap(checker: Checker, a: int, b: int, enough: float, stop: float, care: float) -> float:
    body, stack = checker.body, checker.stack
    spheres, steps = body.spheres, body.steps
    stack[0, 0], stack[0, 1], size = body.roots[a], body.roots[b], 1
    while size > 0 and enough >= stop:
        size -= 1
        i, j = stack[size, 0], stack[size, 1]
        ax, ay, az = _place(checker.frames, body.frames[a], spheres, i)
        bx, by, bz = _place(checker.frames, body.frames[b], spheres, j)
        gap = np.sqrt((ax - bx) ** 2 + (ay - by) ** 2 + (az - bz) ** 2) - spheres[i, 3] - spheres[j, 3]
        if gap >= enough:
            continue
        if steps[i] + steps[j] == 0 or gap > max(stop, 0.0) + care * (
            _EXACT_WITHIN + 0.3 * (spheres[i, 3] + spheres[j, 3])
        ):
            enough = gap
            continue
        split_first = steps[j] == 0 or (steps[i] != 0 and spheres[i, 3] > spheres[j, 3])
        for child in range(2):
            stack[size, 0] = i + steps[i] + child if split_first else i
            stack[size, 1] = j if split_first else j + steps[j] + child
            size += 1
    return enough


@inner_kernel
def _look(checker: Checker, q: Floats, here: float, due: float, ahead: float, least: float, care: float) -> float:
    """Renews the leases that end before `due`, by up to `ahead`, with `q` at `here` along the edge.

    Returns where the first lease ends, or -1 if `q` is not `least` clear.
    """
    forward(checker.chain, q, checker.frames)
    body, boxes, up, hand = checker.body, checker.obstacles.boxes, checker.upright, checker.frames[-1]
    if hand[2, 0] * up[0] + hand[2, 1] * up[1] + hand[2, 2] * up[2] < up[3]:
        return -1.0
    leases, first = checker.leases, _FAR
    for group in range(len(body.roots) - 1, -1, -1):
        if body.frames[group] == 0:
            continue
        if leases[group, -1] < due:
            speed, radius, soonest = checker.speeds[group, 0], body.spheres[body.roots[group], 3], _FAR
            x, y, z = _place(checker.frames, body.frames[group], body.spheres, body.roots[group])
            enough = max(ahead * speed, least)
            for obstacle in range(len(boxes)):
                if leases[group, obstacle] < due:
                    gap = _box_gap(boxes, obstacle, x, y, z) - radius
                    if gap < min(enough, least + care * (_EXACT_WITHIN + 0.3 * radius)):
                        gap = _obstacle_gap(checker, group, obstacle, enough, least, care)
                    if gap < least:
                        return -1.0
                    leases[group, obstacle] = here + gap / speed
                soonest = min(soonest, leases[group, obstacle])
            leases[group, -1] = soonest
        first = min(first, leases[group, -1])
    for pair in range(len(body.pairs)):
        if checker.pair_leases[pair] < due:
            a, b, slack = body.pairs[pair, 0], body.pairs[pair, 1], body.pair_slack[pair]
            speed = checker.speeds[b, body.frames[a]]
            gap = _pair_gap(checker, a, b, max(ahead * speed, least) - slack, least - slack, care)
            if gap < least - slack:
                return -1.0
            checker.pair_leases[pair] = here + (gap + slack) / speed
        first = min(first, checker.pair_leases[pair])
    return first


@inner_kernel
def _end_leases(checker: Checker) -> None:
    for group in range(len(checker.leases)):
        for obstacle in range(checker.leases.shape[1]):
            checker.leases[group, obstacle] = -1.0
    for pair in range(len(checker.pair_leases)):
        checker.pair_leases[pair] = -1.0


@inner_kernel
def is_clear(checker: Checker, q: Floats, least: float) -> bool:
    _end_leases(checker)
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
            total += checker.body.levers[group, joint] * abs(end[joint] - start[joint])
            checker.speeds[group, joint] = total  # As seen from the frame before this joint.
        fastest = max(fastest, total)
    return fastest


@inner_kernel
def _walk(checker: Checker, start: Floats, end: Floats, spacing: float, least: float) -> float:
    """The last fraction of the edge that was looked at and `least` clear; with no `spacing`, all before it is free."""
    fastest, longest = _set_speeds(checker, start, end), 1e-9
    _end_leases(checker)
    for joint in range(len(start)):
        longest = max(longest, abs(end[joint] - start[joint]))
    shortest, most = spacing / fastest, _MAX_TILT_STEP / longest if checker.upright[3] > -1 else 1.0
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
        done, here = here, (1.0 if here + stride > 1.0 - 1e-9 else here + stride)
    return done


@inner_kernel
def sampled_fraction(checker: Checker, start: Floats, end: Floats, spacing: float) -> float:
    """How much of the edge seems free, looking no more often than the robot may have moved by `spacing`.

    It is a quick guess that only `free_fraction` can confirm. Asking for some clearance makes it a good one.
    """
    return _walk(checker, start, end, spacing, checker.elbow_room)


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
    return is_clear(checker, path[-1], checker.elbow_room) and (
        len(path) == 1 or _follow(checker, path, 1.0, checker.elbow_room) == len(path)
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
    last, joints = len(path) - 1, path.shape[1]
    for joint in range(joints):
        checker.q[joint] = path[0, joint]
        for i in range(last):
            checker.q[joint] = max(checker.q[joint], path[0, joint] + abs(path[i + 1, joint] - path[i, joint]))
    _set_speeds(checker, path[0], checker.q)
    _end_leases(checker)
    done, here, stride = -1.0, 0.0, 1.0
    while done < last:
        i = min(int(here), last - 1)
        for joint in range(joints):
            checker.q[joint] = path[i, joint] + (here - i) * (path[i + 1, joint] - path[i, joint])
        until = _look(checker, checker.q, here, here + stride + 1e-12, min(last - here, 4 * stride + 2), least, 0.5)
        if until < 0.0:
            break
        stride = min(max(until - here, shortest), 4.0)
        done, here = here, min(here + stride, float(last))
    return int(np.floor(done)) + 1


@kernel
def clearances(checker: Checker, path: Floats, enough: float) -> tuple[Floats, Floats]:
    """The least clearance over the configurations, up to `enough`, to each obstacle and within each pair."""
    body = checker.body
    to_obstacles, in_pairs = np.full(len(checker.obstacles.boxes), enough), np.full(len(body.pairs), enough)
    for i in range(len(path)):
        forward(checker.chain, path[i], checker.frames)
        for group in range(len(body.frames)):
            if body.frames[group] > 0:
                for obstacle in range(len(to_obstacles)):
                    to_obstacles[obstacle] = _obstacle_gap(checker, group, obstacle, to_obstacles[obstacle], -_FAR, 1.0)
        for pair in range(len(in_pairs)):
            in_pairs[pair] = _pair_gap(checker, body.pairs[pair, 0], body.pairs[pair, 1], in_pairs[pair], -_FAR, 1.0)
    return to_obstacles, in_pairs


@inner_kernel
def _list_spheres(checker: Checker, path: Floats, last_frame: int, rows: Floats) -> int:
    """Fills as many rows as there are, and returns how many it needs."""
    body, stack, (extents, boxes), count = checker.body, checker.stack, checker.obstacles, 0
    for waypoint in range(len(path)):
        forward(checker.chain, path[waypoint], checker.frames)
        for group in range(len(body.frames)):
            if not 0 < body.frames[group] <= last_frame:
                continue
            root = body.roots[group]
            root_x, root_y, root_z = _place(checker.frames, body.frames[group], body.spheres, root)
            for obstacle in range(len(boxes)):
                stack[0, 0], size = (
                    root,
                    int(_box_gap(boxes, obstacle, root_x, root_y, root_z) <= body.spheres[root, 3]),
                )
                while size > 0:
                    size -= 1
                    i = stack[size, 0]
                    x, y, z = _place(checker.frames, body.frames[group], body.spheres, i)
                    radius = body.spheres[i, 3]
                    if (
                        _box_gap(boxes, obstacle, x, y, z) > radius
                        or _prism_gap(extents, boxes, obstacle, x, y, z) > radius
                    ):
                        continue
                    if body.steps[i] != 0:
                        stack[size, 0], stack[size + 1, 0] = i + body.steps[i], i + body.steps[i] + 1
                        size += 2
                        continue
                    if count < len(rows):
                        rows[count, 0], rows[count, 1], rows[count, 2] = x, y, z
                        rows[count, 3], rows[count, 4], rows[count, 5] = radius, body.spheres[i, 4], obstacle
                    count += 1
    return count


def spheres_near(checker: Checker, path: Floats, last_frame: int) -> Floats:
    """The leaves on frames up to `last_frame` that touch an obstacle at any waypoint.

    A row holds a sphere's five columns in the base frame, then the obstacle's index.
    """
    rows = np.empty((_USUAL_SPHERES, 6))
    if (count := _list_spheres(checker, path, last_frame, rows)) > len(rows):
        _list_spheres(checker, path, last_frame, rows := np.empty((count, 6)))
    return rows[:count]
