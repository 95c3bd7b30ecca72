"""T-RRT* over grasps. A transition test keeps the tree near the goal, and rewiring spares changes of pusher."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inner_kernel, kernel
from .steps import Problem, holds, keeps_grasp, project_step, sticks

_GOAL_BIAS = 0.1
_NEIGHBOURHOOD = 2.5
# A change of pusher costs 1, and each step's length this.
_STEP_COST = 0.01
_HEATING = 1.3
_COLD = 0.05


class Tree(NamedTuple):
    states: Floats
    parents: Ints
    pushers: Ints
    """The one that brings the object to each state."""
    step: float


@inner_kernel
def _distance(a: Floats, b: Floats) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inner_kernel
def _edge_cost(tree: Tree, parent: int, pusher: int, state: Floats) -> float:
    return (tree.pushers[parent] != pusher) + _STEP_COST * _distance(tree.states[parent], state) / tree.step


@inner_kernel
def _cost(tree: Tree, node: int) -> float:
    total = 0.0
    while node > 0:
        total += _edge_cost(tree, tree.parents[node], tree.pushers[node], tree.states[node])
        node = tree.parents[node]
    return total


@inner_kernel
def _join(problem: Problem, tree: Tree, node: int, state: Floats) -> int:
    """A pusher that takes the object from a node straight to a state, the node's own for choice; or -1."""
    here = tree.states[node]
    own = tree.pushers[node]
    found = -1
    if own >= 0 and sticks(problem, own, here, state):
        found = own
    elif own < 0 or holds(problem, here):
        for pusher in range(len(problem.faces)):
            if found < 0 and sticks(problem, pusher, here, state):
                found = pusher
    return found if found >= 0 and keeps_grasp(problem, here, state) else -1


@inner_kernel
def _propagate(
    problem: Problem, tree: Tree, node: int, sample: Floats, project: bool, work: Floats, out: Floats
) -> int:
    """One step towards the sample. The stable check takes it as it is or not at all; the motion cone bends it."""
    here = tree.states[node]
    wanted = work[6]
    bent = work[7]
    share = min(1.0, tree.step / (_distance(here, sample) + 1e-12))
    for axis in range(3):
        wanted[axis] = share * (sample[axis] - here[axis])
        out[axis] = here[axis] + wanted[axis]
    found = _join(problem, tree, node, out)
    best = 1e9
    for pusher in range(len(problem.faces) if project and found < 0 else 0):
        changes = tree.pushers[node] >= 0 and pusher != tree.pushers[node]
        if (holds(problem, here) or not changes) and project_step(problem, pusher, here, wanted, work, bent):
            miss = _distance(bent, sample) + 0.2 * tree.step * changes
            if miss < best and keeps_grasp(problem, here, bent):
                found = pusher
                best = miss
                out[0] = bent[0]
                out[1] = bent[1]
                out[2] = bent[2]
    return found


@inner_kernel
def _connect_and_rewire(problem: Problem, tree: Tree, new: int) -> None:
    state = tree.states[new]
    cost = _cost(tree, new)
    radius = _NEIGHBOURHOOD * tree.step
    for node in range(new):
        if node == 0 or _distance(tree.states[node], state) < radius:
            pusher = _join(problem, tree, node, state)
            through = _cost(tree, node) + _edge_cost(tree, node, pusher, state) if pusher >= 0 else cost
            if through < cost:
                tree.parents[new] = node
                tree.pushers[new] = pusher
                cost = through
    for node in range(1, new):
        if _distance(tree.states[node], state) < radius:
            pusher = _join(problem, tree, new, tree.states[node])
            # The node's children count on its pusher, unless the pusher may change there.
            allowed = pusher >= 0 and (pusher == tree.pushers[node] or holds(problem, tree.states[node]))
            change = pusher != tree.pushers[node]
            if allowed and cost + _edge_cost(tree, new, pusher, tree.states[node]) + 0.5 * change < _cost(tree, node):
                tree.parents[node] = new
                tree.pushers[node] = pusher


@kernel
def grow(
    problem: Problem, start: Floats, goals: Floats, draws: Floats, step: float, project: bool, enough: int
) -> Floats:
    """Rows of a state and the pusher that brings the object there, from the goal back; none if there is no way.

    Each row of `draws` is a state and two numbers from 0 to 1. `goals` are states that count as the goal, the
    best first. It stops at a way with no more than `enough` pushes.
    """
    size = 1
    most = len(draws) + 2
    tree = Tree(np.empty((most, 3)), np.zeros(most, np.int64), np.full(most, -1), step)
    work = np.empty((8, 3))
    arrivals = np.full(most, -1)
    temperature = _COLD * step
    tree.states[0] = start
    for turn in range(len(draws) + 1):
        if turn > 0:
            draw = draws[turn - 1]
            sample = goals[0] if draw[3] < _GOAL_BIAS else draw[:3]
            nearest = 0
            least = 1e9
            for node in range(size):
                distance = _distance(tree.states[node], sample)
                if distance < least:
                    nearest = node
                    least = distance
            pusher = _propagate(problem, tree, nearest, sample, project, work, tree.states[size])
            if pusher < 0:
                continue
            rise = _distance(tree.states[size], goals[0]) - _distance(tree.states[nearest], goals[0])
            if rise > 0.0:
                if draw[4] > np.exp(-rise / temperature):
                    temperature *= _HEATING
                    continue
                temperature = max(temperature / 2 ** (rise / step), _COLD * step)
            tree.parents[size] = nearest
            tree.pushers[size] = pusher
            _connect_and_rewire(problem, tree, size)
            size += 1
        for goal in range(len(goals)):
            if arrivals[size - 1] < 0 and _join(problem, tree, size - 1, goals[goal]) >= 0:
                arrivals[size - 1] = goal
        if arrivals[size - 1] >= 0 and _pushes(problem, tree, size - 1, goals[arrivals[size - 1]]) <= enough:
            break
    return _best_way(problem, tree, arrivals[:size], goals)


@inner_kernel
def _pushes(problem: Problem, tree: Tree, node: int, goal: Floats) -> int:
    later = _join(problem, tree, node, goal)
    count = 1 if later >= 0 else 1000
    while node > 0:
        count = count + (tree.pushers[node] != later)
        later = tree.pushers[node]
        node = tree.parents[node]
    return count


@kernel
def _best_way(problem: Problem, tree: Tree, arrivals: Ints, goals: Floats) -> Floats:
    last = -1
    least = 999.0
    for node in range(len(arrivals)):
        if arrivals[node] >= 0:
            score = _pushes(problem, tree, node, goals[arrivals[node]]) + 0.3 * (arrivals[node] > 0)
            score += 0.01 * _cost(tree, node)
            if score < least:
                last = node
                least = score
    way = np.empty((len(arrivals) + 1, 4))
    count = 0
    if last >= 0:
        way[0, :3] = goals[arrivals[last]]
        way[0, 3] = _join(problem, tree, last, goals[arrivals[last]])
        for count in range(1, len(way)):
            way[count, :3] = tree.states[last]
            way[count, 3] = tree.pushers[last]
            if last == 0:
                return way[: count + 1]
            last = tree.parents[last]
    return way[:0]
