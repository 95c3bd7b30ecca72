"""T-RRT* over grasps. A transition test keeps the tree near the goal, and rewiring saves changes of pusher.

The `steps` module defines the states.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, Ints
from ...support.jit import inner_kernel, kernel
from .steps import Problem, holds, keeps_grasp, project_step, sticks

_GOAL_BIAS = 0.1
"""The share of samples that are the goal itself, which draws the tree towards it."""
_NEIGHBOURHOOD = 2.5
"""The radius within which nodes are rewired, in steps."""
_STEP_COST = 0.01
"""The cost of one step's length. A change of pusher costs 1, so that the number of pushes comes first."""
_CHANGE_PENALTY = 0.2
"""In steps: how much nearer the sample another pusher must get for the tree to change to it."""
_REWIRE_PENALTY = 0.5
"""The further cost of a rewiring that changes a node's pusher, since its children may then need a change too."""
_HEATING = 1.3
"""The factor on the temperature after a step away from the goal is refused, so that the tree can leave a dead end."""
_MIN_TEMPERATURE = 0.05
"""The first and lowest temperature, in steps. It is low so that few steps lead away from the goal until they must."""
_NEAR_GOAL_PENALTY = 0.3
"""The cost of ending on any goal state but the best. It is under 1, so that saving a push is worth it."""
_TIE_BREAK = 0.01
"""The weight of a path's cost in the tree when paths are ranked, small so that it only decides between equals."""
_NO_PATH = 1000
"""The number of pushes that stands for a node from which the goal is not reached."""
_WORST_SCORE = 999.0
"""The score that a path must beat. It is just under `_NO_PATH`, which rules those out."""


class Tree(NamedTuple):
    """The search tree, in arrays of fixed capacity. Node 0 is the start."""

    states: Floats
    """`(nodes, 3)`: the state of each node."""
    parents: Ints
    """`(nodes,)`: the node from which each is reached."""
    pushers: Ints
    """`(nodes,)`: the pusher that brings the object to each node, or -1 for the start."""
    step: float
    """m. The length of one extension of the tree."""


@inner_kernel
def _distance(a: Floats, b: Floats) -> float:
    return np.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


@inner_kernel
def _edge_cost(tree: Tree, parent: int, pusher: int, state: Floats) -> float:
    """Return the cost of going from the node `parent` to a state: its length, plus 1 if the pusher changes."""
    return (tree.pushers[parent] != pusher) + _STEP_COST * _distance(tree.states[parent], state) / tree.step


@inner_kernel
def _cost(tree: Tree, node: int) -> float:
    """Return the cost of the tree's path from the start to a node."""
    total = 0.0
    while node > 0:
        total += _edge_cost(tree, tree.parents[node], tree.pushers[node], tree.states[node])
        node = tree.parents[node]
    return total


@inner_kernel
def _joining_pusher(problem: Problem, tree: Tree, node: int, state: Floats) -> int:
    """Return a pusher that takes the object from a node straight to a state, the node's own if it can; or -1."""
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
    """Write into `out` one step from a node towards the sample, and return its pusher, or -1 if there is none.

    The stable check takes the straight step or nothing. With `project`, a step that fails it is projected onto each
    pusher's motion cone, and the one that ends nearest the sample is taken.
    """
    here = tree.states[node]
    wanted = work[6]  # The rows before are those of `project_step`.
    projected = work[7]
    share = min(1.0, tree.step / (_distance(here, sample) + 1e-12))
    for axis in range(3):
        wanted[axis] = share * (sample[axis] - here[axis])
        out[axis] = here[axis] + wanted[axis]
    found = _joining_pusher(problem, tree, node, out)

    best = 1e9
    for pusher in range(len(problem.faces) if project and found < 0 else 0):
        changes = tree.pushers[node] >= 0 and pusher != tree.pushers[node]
        if (holds(problem, here) or not changes) and project_step(problem, pusher, here, wanted, work, projected):
            miss = _distance(projected, sample) + _CHANGE_PENALTY * tree.step * changes
            if miss < best and keeps_grasp(problem, here, projected):
                found = pusher
                best = miss
                out[0] = projected[0]
                out[1] = projected[1]
                out[2] = projected[2]
    return found


@inner_kernel
def _connect_and_rewire(problem: Problem, tree: Tree, new: int) -> None:
    """Give the new node its cheapest parent, then make it the parent of the neighbours for which that is cheaper."""
    state = tree.states[new]
    cost = _cost(tree, new)
    radius = _NEIGHBOURHOOD * tree.step
    for node in range(new):
        if node == 0 or _distance(tree.states[node], state) < radius:
            pusher = _joining_pusher(problem, tree, node, state)
            through = _cost(tree, node) + _edge_cost(tree, node, pusher, state) if pusher >= 0 else cost
            if through < cost:
                tree.parents[new] = node
                tree.pushers[new] = pusher
                cost = through

    for node in range(1, new):
        if _distance(tree.states[node], state) < radius:
            pusher = _joining_pusher(problem, tree, new, tree.states[node])
            # The node's children count on its pusher, unless the pusher may change there.
            allowed = pusher >= 0 and (pusher == tree.pushers[node] or holds(problem, tree.states[node]))
            change = pusher != tree.pushers[node]
            if allowed and cost + _edge_cost(tree, new, pusher, tree.states[node]) + _REWIRE_PENALTY * change < _cost(
                tree, node
            ):
                tree.parents[node] = new
                tree.pushers[node] = pusher


@kernel
def grow(
    problem: Problem, start: Floats, goals: Floats, draws: Floats, step: float, project: bool, enough: int
) -> Floats:
    """Grow a tree from the start, and return the path with the fewest pushes that it finds to a goal.

    Args:
        problem: The task.
        start: The state at the start.
        goals: `(goals, 3)`: states that count as the goal, the best first.
        draws: `(samples, 5)`: for each iteration a random state, then two numbers from 0 to 1, for the goal bias and
            the transition test.
        step: The length of one extension, in m.
        project: Whether to project steps onto the motion cones, or only to check them.
        enough: The search stops at a path with no more pushes than this.

    Returns:
        `(states, 4)`, from the goal back to the start: each state, and the pusher that brings the object there. There
            are no rows if no path was found.
    """
    size = 1
    capacity = len(draws) + 2
    tree = Tree(np.empty((capacity, 3)), np.zeros(capacity, np.int64), np.full(capacity, -1), step)
    work = np.empty((8, 3))
    arrivals = np.full(capacity, -1)
    temperature = _MIN_TEMPERATURE * step
    tree.states[0] = start

    for iteration in range(len(draws) + 1):
        if iteration > 0:  # The first only tries to go straight from the start to a goal.
            draw = draws[iteration - 1]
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

            # The transition test: a step away from the goal is kept with a probability that the temperature sets.
            rise = _distance(tree.states[size], goals[0]) - _distance(tree.states[nearest], goals[0])
            if rise > 0.0:
                if draw[4] > np.exp(-rise / temperature):
                    temperature *= _HEATING
                    continue
                temperature = max(temperature / 2 ** (rise / step), _MIN_TEMPERATURE * step)
            tree.parents[size] = nearest
            tree.pushers[size] = pusher
            _connect_and_rewire(problem, tree, size)
            size += 1

        for goal in range(len(goals)):
            if arrivals[size - 1] < 0 and _joining_pusher(problem, tree, size - 1, goals[goal]) >= 0:
                arrivals[size - 1] = goal
        if arrivals[size - 1] >= 0 and _count_pushes(problem, tree, size - 1, goals[arrivals[size - 1]]) <= enough:
            break
    return _best_path(problem, tree, arrivals[:size], goals)


@inner_kernel
def _count_pushes(problem: Problem, tree: Tree, node: int, goal: Floats) -> int:
    """Return the number of pushes from the start through a node to a goal state, or at least `_NO_PATH`."""
    later = _joining_pusher(problem, tree, node, goal)
    count = 1 if later >= 0 else _NO_PATH
    while node > 0:
        count = count + (tree.pushers[node] != later)
        later = tree.pushers[node]
        node = tree.parents[node]
    return count


@kernel
def _best_path(problem: Problem, tree: Tree, arrivals: Ints, goals: Floats) -> Floats:
    """Return the best path as `grow` does. `arrivals` holds the goal that each node reaches in one step, or -1."""
    last = -1
    least = _WORST_SCORE
    for node in range(len(arrivals)):
        if arrivals[node] >= 0:
            score = _count_pushes(problem, tree, node, goals[arrivals[node]]) + _NEAR_GOAL_PENALTY * (
                arrivals[node] > 0
            )
            score += _TIE_BREAK * _cost(tree, node)
            if score < least:
                last = node
                least = score

    path = np.empty((len(arrivals) + 1, 4))
    count = 0
    if last >= 0:
        path[0, :3] = goals[arrivals[last]]
        path[0, 3] = _joining_pusher(problem, tree, last, goals[arrivals[last]])
        for count in range(1, len(path)):
            path[count, :3] = tree.states[last]
            path[count, 3] = tree.pushers[last]
            if last == 0:
                return path[: count + 1]
            last = tree.parents[last]
    return path[:0]
