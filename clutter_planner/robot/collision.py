"""Collision checks of a robot's spheres against prisms and against each other.

An edge is checked by conservative advancement: each clearance, over a bound on how fast it can shrink,
says how far it is safe to go before looking again. No obstacle, however thin, can slip between two looks.
"""

from typing import NamedTuple

import numpy as np

from ..support.arrays import Floats, Ints, floats
from ..support.jit import inner_kernel, kernel
from ..world.volumes import COS, SIN, TURNS, Volume
from .kinematics import Chain, forward

MIN_CLEARANCE = 0.001
"""A configuration nearer than this to anything counts as colliding."""
SQUEEZED_CLEARANCE = 0.004
"""What the two ends of a path should have, for a search to get away from them."""
_FAR = 1e3
# A larger clearance need only be bounded from below, which spares most of the descent into a tree.
_EXACT_WITHIN = 0.01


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
    east, north, west, south = extents[:, :: TURNS // 4].T
    bottom, top = (volume.heights + margin * [-1, 1]).T
    return Obstacles(floats(extents), floats(np.stack([-west, -south, bottom, east, north, top], axis=1)))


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
    )


@inner_kernel
def _place(frames: Floats, f: int, spheres: Floats, i: int) -> tuple[float, float, float]:
    x, y, z = spheres[i, 0], spheres[i, 1], spheres[i, 2]
    return (
        frames[f, 0, 0] * x + frames[f, 0, 1] * y + frames[f, 0, 2] * z + frames[f, 0, 3],
        frames[f, 1, 0] * x + frames[f, 1, 1] * y + frames[f, 1, 2] * z + frames[f, 1, 3],
        frames[f, 2, 0] * x + frames[f, 2, 1] * y + frames[f, 2, 2] * z + frames[f, 2, 3],
    )


@inner_kernel
def _box_gap(boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    return max(boxes[i, 0] - x, x - boxes[i, 3], boxes[i, 1] - y, y - boxes[i, 4], boxes[i, 2] - z, z - boxes[i, 5])


@inner_kernel
def _prism_gap(extents: Floats, boxes: Floats, i: int, x: float, y: float, z: float) -> float:
    """A lower bound on the distance from a point, tight to a thousandth; negative inside."""
    side = -_FAR
    for k in range(TURNS):
        side = max(side, x * COS[k] + y * SIN[k] - extents[i, k])
    level = max(boxes[i, 2] - z, z - boxes[i, 5])
    return np.sqrt(side * side + level * level) if side > 0 and level > 0 else max(side, level)


@inner_kernel
def _obstacle_gap(checker: Checker, group: int, obstacle: int, enough: float, stop: float) -> float:
    """A group's clearance, or `enough` if it is more. The search ends at the first one under `stop`."""
    spheres, steps, stack = checker.body.spheres, checker.body.steps, checker.stack
    extents, boxes = checker.obstacles
    stack[0, 0], size = checker.body.roots[group], 1
    while size > 0 and enough >= stop:
        size -= 1
        i = stack[size, 0]
        x, y, z = _place(checker.frames, checker.body.frames[group], spheres, i)
        if _box_gap(boxes, obstacle, x, y, z) - spheres[i, 3] >= enough:
            continue
        gap = _prism_gap(extents, boxes, obstacle, x, y, z) - spheres[i, 3]
        if gap < enough and (steps[i] == 0 or gap > _EXACT_WITHIN + 0.3 * spheres[i, 3]):
            enough = gap
        elif gap < enough:
            stack[size, 0], stack[size + 1, 0] = i + steps[i], i + steps[i] + 1
            size += 2
    return enough


@inner_kernel
def _pair_gap(checker: Checker, a: int, b: int, enough: float, stop: float) -> float:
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
        if steps[i] + steps[j] == 0 or gap > _EXACT_WITHIN + 0.3 * (spheres[i, 3] + spheres[j, 3]):
            enough = gap
            continue
        split_first = steps[j] == 0 or (steps[i] != 0 and spheres[i, 3] > spheres[j, 3])
        for child in range(2):
            stack[size, 0] = i + steps[i] + child if split_first else i
            stack[size, 1] = j if split_first else j + steps[j] + child
            size += 1
    return enough


@inner_kernel
def _safe_advance(checker: Checker, q: Floats, wanted: float, least: float) -> float:
    """How far along the present edge, up to `wanted`, no contact can occur. -1 if `q` is not `least` clear."""
    forward(checker.chain, q, checker.frames)
    body, boxes, up, hand = checker.body, checker.obstacles.boxes, checker.upright, checker.frames[-1]
    if hand[2, 0] * up[0] + hand[2, 1] * up[1] + hand[2, 2] * up[2] < up[3]:
        return -1.0
    for group in range(len(body.roots) - 1, -1, -1):
        if body.frames[group] == 0:
            continue
        speed, radius = checker.speeds[group, 0], body.spheres[body.roots[group], 3]
        x, y, z = _place(checker.frames, body.frames[group], body.spheres, body.roots[group])
        for obstacle in range(len(boxes)):
            enough = max(wanted * speed, least)
            if _box_gap(boxes, obstacle, x, y, z) - radius < enough:
                gap = _obstacle_gap(checker, group, obstacle, enough, least)
                if gap < least:
                    return -1.0
                if gap < enough:
                    wanted = gap / speed
    for pair in range(len(body.pairs)):
        a, b, slack = body.pairs[pair, 0], body.pairs[pair, 1], body.pair_slack[pair]
        speed = checker.speeds[b, body.frames[a]]
        enough = max(wanted * speed, least) - slack
        gap = _pair_gap(checker, a, b, enough, least - slack)
        if gap < enough:
            if gap < least - slack:
                return -1.0
            wanted = (gap + slack) / speed
    return wanted


@inner_kernel
def is_free(checker: Checker, q: Floats) -> bool:
    return _safe_advance(checker, q, 0.0, MIN_CLEARANCE) >= 0.0


@inner_kernel
def _set_speeds(checker: Checker, start: Floats, end: Floats) -> None:
    for group in range(len(checker.speeds)):
        total = 1e-9
        for joint in range(len(start) - 1, -1, -1):
            total += checker.body.levers[group, joint] * abs(end[joint] - start[joint])
            checker.speeds[group, joint] = total  # As seen from the frame before this joint.


@inner_kernel
def sampled_fraction(checker: Checker, start: Floats, end: Floats, spacing: float) -> float:
    """How much of the edge seems free, looking each time that the robot may have moved by `spacing`.

    It is a quick guess that only `free_fraction` can confirm. Asking for some clearance makes it a good one.
    """
    _set_speeds(checker, start, end)
    fastest = 1e-9
    for group in range(len(checker.speeds)):
        fastest = max(fastest, checker.speeds[group, 0])
    looks = int(fastest / spacing) + 1
    for look in range(1, looks + 1):
        for joint in range(len(start)):
            checker.q[joint] = start[joint] + look / looks * (end[joint] - start[joint])
        if _safe_advance(checker, checker.q, 0.0, checker.elbow_room) < 0.0:
            return (look - 1) / looks
    return 1.0


@inner_kernel
def free_fraction(checker: Checker, start: Floats, end: Floats) -> float:
    """How much of the straight joint-space edge is certainly free: 1 for all of it, -1 for not even its start."""
    _set_speeds(checker, start, end)
    longest = 1e-9
    for joint in range(len(start)):
        longest = max(longest, abs(end[joint] - start[joint]))
    done, ahead = -1.0, 0.0
    while done < 1.0:
        for joint in range(len(start)):
            checker.q[joint] = start[joint] + ahead * (end[joint] - start[joint])
        # The cap keeps the tilt in view, and spares the exact distances of all that is far away.
        advance = _safe_advance(checker, checker.q, min(1.0 - ahead, 0.1 / longest), MIN_CLEARANCE)
        if advance < 0.0:
            break
        done, ahead = ahead, (1.0 if ahead + advance > 1.0 - 1e-9 else ahead + advance)
    return done


@inner_kernel
def free_waypoints(checker: Checker, path: Floats) -> int:
    """How many of the path's waypoints can be reached along it without contact."""
    if not is_free(checker, path[0]):
        return 0
    for i in range(1, len(path)):
        if free_fraction(checker, path[i - 1], path[i]) < 1.0:
            return i
    return len(path)


@inner_kernel
def waypoints_are_free(checker: Checker, path: Floats) -> bool:
    """A quick test that looks at the waypoints alone, the last first."""
    for i in range(len(path) - 1, -1, -1):  # noqa: SIM110 (numba has no generator expressions)
        if _safe_advance(checker, path[i], 0.0, checker.elbow_room) < 0.0:
            return False
    return True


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
                    to_obstacles[obstacle] = _obstacle_gap(checker, group, obstacle, to_obstacles[obstacle], -_FAR)
        for pair in range(len(in_pairs)):
            in_pairs[pair] = _pair_gap(checker, body.pairs[pair, 0], body.pairs[pair, 1], in_pairs[pair], -_FAR)
    return to_obstacles, in_pairs


@kernel
def spheres_near(checker: Checker, path: Floats, last_frame: int) -> Floats:
    """The leaves on frames up to `last_frame` that touch an obstacle at any waypoint.

    A row holds a sphere's five columns in the base frame, then the obstacle's index.
    """
    body, stack, (extents, boxes) = checker.body, checker.stack, checker.obstacles
    rows, count = np.empty((0, 6)), 0
    for filling in range(2):
        rows, count = np.empty((count, 6)), 0
        for waypoint in range(len(path)):
            forward(checker.chain, path[waypoint], checker.frames)
            for group in range(len(body.frames)):
                for obstacle in range(len(boxes) if 0 < body.frames[group] <= last_frame else 0):
                    stack[0, 0], size = body.roots[group], 1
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
                        if filling:
                            rows[count, 0], rows[count, 1], rows[count, 2] = x, y, z
                            rows[count, 3], rows[count, 4], rows[count, 5] = (
                                radius,
                                body.spheres[i, 4],
                                obstacle,
                            )
                        count += 1
    return rows
