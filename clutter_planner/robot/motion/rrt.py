"""RRT-Connect in joint space, and shortcutting.

The trees and the shortcuts use the quick edge test. Only the path that comes of them is certified.
"""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inlined, inner_kernel, kernel
from ..collision.clearance import Checker
from ..collision.edges import free_waypoints, sampled_fraction
from ..kinematics.chain import forward
from ..kinematics.ik import converge

_RANGE = 0.6
_SHORTCUTS = 24
_SPACING = 0.03


@inlined
def _random(state: Ints) -> float:
    """Uniform on [0, 1). The state is the caller's, so results do not depend on threads."""
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 33) & 0x7FFFFFFF) / 2147483648.0


@inlined
def _distance(checker: Checker, a: Floats, b: Floats) -> float:
    """Joints count by how far they can move the hand, so that a turn of the wrist is cheap."""
    total = 0.0
    for joint in range(len(a)):
        total += ((a[joint] - b[joint]) * (0.2 + checker.model.levers[-1, joint])) ** 2
    return np.sqrt(total)


@inlined
def _blend(a: Floats, b: Floats, fraction: float, out: Floats) -> None:
    for joint in range(len(a)):
        out[joint] = a[joint] + fraction * (b[joint] - a[joint])


@inner_kernel
def _grow(
    checker: Checker, nodes: Floats, parents: Ints, size: int, target: Floats, reach: float, spacing: float
) -> int:
    """Adds a node towards the target: 2 if it got there, 1 if it got some way, 0 if nothing was added."""
    nearest = 0
    distance = 1e9
    for i in range(size):
        candidate = _distance(checker, nodes[i], target)
        if candidate < distance:
            nearest = i
            distance = candidate
    wanted = min(1.0, reach / (distance + 1e-12))
    _blend(nodes[nearest], target, wanted, nodes[size])
    fraction = sampled_fraction(checker, nodes[nearest], nodes[size], spacing)
    parents[size] = nearest
    if fraction >= 1.0:
        return 2 if wanted >= 1.0 else 1
    # Stopping well short of the obstacle leaves the new node room to grow.
    _blend(nodes[nearest], target, 0.7 * fraction * wanted, nodes[size])
    return 1 if fraction * wanted * distance > 0.03 else 0


@inner_kernel
def _sample(checker: Checker, around: Floats, state: Ints, work: Floats, sample: Floats) -> None:
    """Anywhere, or near a node, or near it with the hand merely shifted and turned about the vertical.

    The last kind slides along between a shelf and its ceiling, and keeps a held object upright.
    """
    chain = checker.chain
    kind = _random(state)
    for joint in range(len(sample)):
        low = chain.lower[joint]
        high = chain.upper[joint]
        if kind < 0.8:
            low = max(low, around[joint] - 0.5)
            high = min(high, around[joint] + 0.5)
        sample[joint] = low + _random(state) * (high - low)
    if kind > 0.5:
        return
    forward(chain, around, checker.frames)
    hand = checker.frames[-1]
    target = work[14:]
    yaw = _random(state) - 0.5
    for column in range(4):
        cos, sin = (np.cos(yaw), np.sin(yaw)) if column < 3 else (1.0, 0.0)
        target[0, column] = cos * hand[0, column] - sin * hand[1, column]
        target[1, column] = sin * hand[0, column] + cos * hand[1, column]
        target[2, column] = hand[2, column]
    for row in range(3):
        target[row, 3] += 0.3 * (_random(state) - 0.5)
    converge(chain, sample, target, 0.0, checker.frames, work)  # Short of the target is a fair sample too.


@kernel
def rrt_connect(checker: Checker, start: Floats, goal: Floats, seed: int, iterations: int) -> Floats:
    """Waypoints of a certainly free path, or none if `iterations` did not suffice. With 0 it tries a straight one."""
    state = np.full(1, seed, np.int64)
    spacing = _SPACING
    for _ in range(3):
        path = _search(checker, start, goal, state, iterations, spacing)
        if len(path) == 0 or free_waypoints(checker, path) == len(path):
            return path
        spacing /= 2.5
    return np.empty((0, len(start)))


@kernel
def _search(checker: Checker, start: Floats, goal: Floats, state: Ints, iterations: int, spacing: float) -> Floats:
    joints = len(start)
    nodes = np.empty((2, iterations + 3, joints))
    parents = np.full((2, iterations + 3), -1)
    sizes = np.ones(2, np.int64)
    sample = np.empty(joints)
    work = np.empty((17, max(joints, 6)))
    _blend(start, start, 0.0, nodes[0, 0])
    _blend(goal, goal, 0.0, nodes[1, 0])
    side = 1
    for iteration in range(iterations + 1):
        if iteration > 0:
            side = 0 if sizes[0] + iteration % 2 <= sizes[1] else 1
            _sample(checker, nodes[side, int(_random(state) * sizes[side])], state, work, sample)
            if _grow(checker, nodes[side], parents[side], sizes[side], sample, _RANGE, spacing) == 0:
                continue
            sizes[side] += 1
        other = 1 - side
        newest = nodes[side, sizes[side] - 1]
        grown = _grow(checker, nodes[other], parents[other], sizes[other], newest, 1e6, spacing)
        sizes[other] += min(grown, 1)
        if grown == 2:
            return _shorten(checker, _trace(nodes, parents, sizes), state, spacing / 2)
    return np.empty((0, joints))


@kernel
def _trace(nodes: Floats, parents: Ints, sizes: Ints) -> Floats:
    """Both trees' last nodes are the same configuration."""
    path = np.empty((sizes[0] + sizes[1], nodes.shape[2]))
    low = sizes[0]
    node = sizes[0] - 1
    while node >= 0:
        low -= 1
        _blend(nodes[0, node], nodes[0, node], 0.0, path[low])
        node = parents[0, node]
    high = sizes[0]
    node = parents[1, sizes[1] - 1]
    while node >= 0:
        _blend(nodes[1, node], nodes[1, node], 0.0, path[high])
        high = high + 1
        node = parents[1, node]
    return path[low:high]


@inner_kernel
def _skip_waypoints(checker: Checker, path: Floats, count: int, spacing: float) -> int:
    kept = 1
    here = 0
    while here < count - 1:
        there = count - 1
        while there > here + 1 and sampled_fraction(checker, path[kept - 1], path[there], spacing) < 1.0:
            there -= 1
        _blend(path[there], path[there], 0.0, path[kept])
        kept = kept + 1
        here = there
    return kept


@kernel
def _shorten(checker: Checker, path: Floats, state: Ints, spacing: float) -> Floats:
    """Drops waypoints and pulls the rest taut. It adds none, since the arm stops at each."""
    count = _skip_waypoints(checker, path, len(path), spacing)
    moved = np.empty(path.shape[1])
    for _ in range(_SHORTCUTS if count > 2 else 0):
        i = 1 + int(_random(state) * (count - 2))
        along = _random(state)
        pull = _random(state)
        only = int(_random(state) * 2 * len(moved))
        _blend(path[i - 1], path[i + 1], along, moved)
        for joint in range(len(moved)):
            share = 1.0 if joint == only else (pull if only >= len(moved) else 0.0)
            moved[joint] = path[i, joint] + share * (moved[joint] - path[i, joint])
        before = _distance(checker, path[i - 1], path[i]) + _distance(checker, path[i], path[i + 1])
        after = _distance(checker, path[i - 1], moved) + _distance(checker, moved, path[i + 1])
        if (
            after < before - 0.03
            and sampled_fraction(checker, path[i - 1], moved, spacing) >= 1.0
            and sampled_fraction(checker, moved, path[i + 1], spacing) >= 1.0
        ):
            _blend(moved, moved, 0.0, path[i])
    return path[: _skip_waypoints(checker, path, count, spacing)]
