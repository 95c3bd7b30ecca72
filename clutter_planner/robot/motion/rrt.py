"""RRT-Connect in joint space, and shortcutting.

The trees and the shortcuts use the quick edge test. Only the path that comes of them is certified.
"""

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inlined, inner_kernel, kernel
from ..collision.clearance import Checker
from ..collision.edges import free_waypoints, sampled_fraction
from ..kinematics.chain import TURN, forward
from ..kinematics.ik import WORK_ROWS, converge

_SPACING = 0.03
"""m of the robot's motion between the checks of the quick edge test, in the first search."""
_SEARCHES = 3
"""How many searches are made, as long as each finds a path that then fails to be certified."""
_REFINEMENT = 2.5
"""The spacing is divided by this after such a failure, to catch what slipped between two checks."""

_BASE_LEVER = 0.2
"""m/rad. Added to each joint's lever in `_distance`, so that no joint moves for free."""
_RANGE = 0.6
"""The longest step of a tree towards a sample, in the weighted metres of `_distance`."""
_UNLIMITED_RANGE = 1e6
"""The range of a step that tries to join the trees, which goes as far as it can."""
_BACK_OFF = 0.7
"""The share of a blocked step's free part that is taken. Stopping well short leaves the new node room to grow."""
_MIN_PROGRESS = 0.03
"""Weighted metres. A blocked step with no more than this free adds no node."""

_NEAR_SHARE = 0.8
"""The share of samples that are drawn near a node. The rest are drawn anywhere, to explore."""
_NEAR_RANGE = 0.5
"""rad. How far each joint of a near sample may be from the node's."""
_HAND_SHIFT_SHARE = 0.5
"""The share of all samples, taken from the near ones, in which the hand is only shifted and turned."""
_HAND_SHIFT_WIDTH = 0.3
"""m. The side of the cube, centred on the node's hand, in which such a sample puts the hand."""
_SAMPLE_WORK_ROWS = WORK_ROWS + 3
"""The rows of scratch space for a sample: those of IK, then three for its target pose."""

_SHORTCUTS = 24
"""How many random moves of a waypoint are tried to shorten a path."""
_MIN_SAVING = 0.03
"""Weighted metres. A move that saves no more than this is not worth its collision checks."""

_TRAPPED = 0
"""The result of `_grow` when it adds no node."""
_ADVANCED = 1
"""The result of `_grow` when it adds a node on the way to the target."""
_REACHED = 2
"""The result of `_grow` when it adds a node at the target."""


@inlined
def _random(state: Ints) -> float:
    """Return a uniform number in [0, 1) from a linear congruential generator.

    The state is the caller's, so results do not depend on threads.
    """
    state[0] = state[0] * 6364136223846793005 + 1442695040888963407
    return ((state[0] >> 33) & 0x7FFFFFFF) / 2147483648.0


@inlined
def _distance(checker: Checker, a: Floats, b: Floats) -> float:
    """Return a distance (m) that weights each joint by how far it can move the hand, so that the wrist is cheap."""
    total = 0.0
    for joint in range(len(a)):
        total += ((a[joint] - b[joint]) * (_BASE_LEVER + checker.model.levers[-1, joint])) ** 2
    return np.sqrt(total)


@inlined
def _blend(a: Floats, b: Floats, fraction: float, out: Floats) -> None:
    """Write the configuration `fraction` of the way from `a` to `b` into `out`. With `b` the same as `a`, copy it."""
    for joint in range(len(a)):
        out[joint] = a[joint] + fraction * (b[joint] - a[joint])


@inner_kernel
def _grow(
    checker: Checker, nodes: Floats, parents: Ints, size: int, target: Floats, max_step: float, spacing: float
) -> int:
    """Extend a tree of `size` nodes from its nearest node towards a target, by at most `max_step`.

    The new node is written at index `size`, and the caller counts it. Returns `_REACHED`, `_ADVANCED` or `_TRAPPED`.
    """
    nearest = 0
    distance = 1e9
    for i in range(size):
        candidate = _distance(checker, nodes[i], target)
        if candidate < distance:
            nearest = i
            distance = candidate

    wanted = min(1.0, max_step / (distance + 1e-12))
    _blend(nodes[nearest], target, wanted, nodes[size])
    fraction = sampled_fraction(checker, nodes[nearest], nodes[size], spacing)
    parents[size] = nearest
    if fraction >= 1.0:
        return _REACHED if wanted >= 1.0 else _ADVANCED
    _blend(nodes[nearest], target, _BACK_OFF * fraction * wanted, nodes[size])
    return _ADVANCED if fraction * wanted * distance > _MIN_PROGRESS else _TRAPPED


@inner_kernel
def _sample(checker: Checker, around: Floats, state: Ints, work: Floats, sample: Floats) -> None:
    """Draw a configuration into `sample`.

    It lies anywhere, or near the node `around`, or near it with the hand merely shifted and turned about the vertical.
    The last kind slides along between a shelf and its ceiling, and keeps a held object upright.
    """
    chain = checker.chain
    kind = _random(state)
    for joint in range(len(sample)):
        low = chain.lower[joint]
        high = chain.upper[joint]
        if kind < _NEAR_SHARE:
            low = max(low, around[joint] - _NEAR_RANGE)
            high = min(high, around[joint] + _NEAR_RANGE)
        elif high - low > TURN and not chain.sliding[joint]:  # Half a turn either way holds every pose.
            low = max(low, around[joint] - TURN / 2)
            high = min(high, around[joint] + TURN / 2)
        sample[joint] = low + _random(state) * (high - low)
    if kind > _HAND_SHIFT_SHARE:
        return

    forward(chain, around, checker.frames)
    hand = checker.frames[-1]
    target = work[WORK_ROWS:]
    yaw = _random(state) - 0.5  # Up to half a radian either way.
    for column in range(4):
        # The hand's axes turn, and its position does not.
        cos, sin = (np.cos(yaw), np.sin(yaw)) if column < 3 else (1.0, 0.0)
        target[0, column] = cos * hand[0, column] - sin * hand[1, column]
        target[1, column] = sin * hand[0, column] + cos * hand[1, column]
        target[2, column] = hand[2, column]
    for row in range(3):
        target[row, 3] += _HAND_SHIFT_WIDTH * (_random(state) - 0.5)
    converge(chain, sample, target, 0.0, checker.frames, work)  # Short of the target is a fair sample too.


@kernel
def rrt_connect(checker: Checker, start: Floats, goal: Floats, seed: int, iterations: int) -> Floats:
    """Find a short path between two configurations that is certainly free of collision.

    Args:
        checker: The robot, the obstacles and the limit on the hand's tilt.
        start: The first configuration, `(joints,)`.
        goal: The last configuration, `(joints,)`.
        seed: The seed of the random numbers.
        iterations: The most samples that one search draws. With 0, only the straight path is tried.

    Returns:
        `(waypoints, joints)`, with no rows if no path was found.
    """
    state = np.full(1, seed, np.int64)
    spacing = _SPACING
    for _ in range(_SEARCHES):
        path = _search(checker, start, goal, state, iterations, spacing)
        if len(path) == 0 or free_waypoints(checker, path) == len(path):
            return path
        spacing /= _REFINEMENT
    return np.empty((0, len(start)))


@kernel
def _search(checker: Checker, start: Floats, goal: Floats, state: Ints, iterations: int, spacing: float) -> Floats:
    """Grow tree 0 from the start and tree 1 from the goal, and return a shortened, uncertified path, or no rows."""
    joints = len(start)
    nodes = np.empty((2, iterations + 3, joints))
    parents = np.full((2, iterations + 3), -1)
    sizes = np.ones(2, np.int64)
    sample = np.empty(joints)
    work = np.empty((_SAMPLE_WORK_ROWS, max(joints, 6)))
    _blend(start, start, 0.0, nodes[0, 0])
    _blend(goal, goal, 0.0, nodes[1, 0])

    # Iteration 0 draws no sample, and so tries the straight path.
    side = 1
    for iteration in range(iterations + 1):
        if iteration > 0:
            # The smaller tree grows, and ties alternate.
            side = 0 if sizes[0] + iteration % 2 <= sizes[1] else 1
            _sample(checker, nodes[side, int(_random(state) * sizes[side])], state, work, sample)
            if _grow(checker, nodes[side], parents[side], sizes[side], sample, _RANGE, spacing) == _TRAPPED:
                continue
            sizes[side] += 1
        other = 1 - side
        newest = nodes[side, sizes[side] - 1]
        grown = _grow(checker, nodes[other], parents[other], sizes[other], newest, _UNLIMITED_RANGE, spacing)
        sizes[other] += min(grown, 1)
        if grown == _REACHED:
            return _shorten(checker, _join_trees(nodes, parents, sizes), state, spacing / 2)
    return np.empty((0, joints))


@kernel
def _join_trees(nodes: Floats, parents: Ints, sizes: Ints) -> Floats:
    """Return the path from the start to the goal through two trees whose last nodes are the same configuration."""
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
    """Drop, in place, those of the first `count` waypoints that a straight edge can skip. Return how many are left."""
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
    """Shorten a path by dropping waypoints and pulling the rest taut. None is added, since the arm stops at each."""
    count = _skip_waypoints(checker, path, len(path), spacing)
    moved = np.empty(path.shape[1])
    for _ in range(_SHORTCUTS if count > 2 else 0):
        # Move a waypoint towards the line between its neighbours: one joint all the way, or every joint part of it.
        i = 1 + int(_random(state) * (count - 2))
        along = _random(state)
        pull = _random(state)
        only_joint = int(_random(state) * 2 * len(moved))
        _blend(path[i - 1], path[i + 1], along, moved)
        for joint in range(len(moved)):
            share = 1.0 if joint == only_joint else (pull if only_joint >= len(moved) else 0.0)
            moved[joint] = path[i, joint] + share * (moved[joint] - path[i, joint])

        before = _distance(checker, path[i - 1], path[i]) + _distance(checker, path[i], path[i + 1])
        after = _distance(checker, path[i - 1], moved) + _distance(checker, moved, path[i + 1])
        if (
            after < before - _MIN_SAVING
            and sampled_fraction(checker, path[i - 1], moved, spacing) >= 1.0
            and sampled_fraction(checker, moved, path[i + 1], spacing) >= 1.0
        ):
            _blend(moved, moved, 0.0, path[i])
    return path[: _skip_waypoints(checker, path, count, spacing)]
