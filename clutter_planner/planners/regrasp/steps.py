"""One straight step of a regrasp: whether a pusher can make it, and the nearest that one can.

A state is the pads' centre in the object's frame, and the object's angle times the pads' limit-surface ratio. In
those terms the friction at the pads points along the step. On a straight step the pusher's wrench is then affine
in the position, so a step that sticks at both its ends sticks throughout.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inner_kernel


class Problem(NamedTuple):
    """Forces count in units of the pads' greatest friction."""

    faces: Floats
    """(pushers, faces, 3) of the generalised friction cones."""
    edges: Floats
    """(pushers, 4, 3) of the same."""
    weight: float
    ratio: float
    gravity_free_too: bool
    hold: float
    """The greatest load on the pads at which the pusher may change."""
    fence: Floats
    """Segments that the pads' centre must not cross."""


@inner_kernel
def holds(problem: Problem, state: Floats) -> bool:
    return problem.weight**2 * (1 + (state[0] / problem.ratio) ** 2) <= problem.hold**2


@inner_kernel
def sticks(problem: Problem, pusher: int, a: Floats, b: Floats) -> bool:
    fx = a[0] - b[0]
    fz = a[1] - b[1]
    turn = b[2] - a[2]
    size = np.sqrt(fx * fx + fz * fz + turn * turn)
    if size < 1e-9:
        return False
    fx = fx / size
    fz = fz / size
    turn = problem.ratio * turn / size
    first = turn + a[0] * fz - a[1] * fx
    last = turn + b[0] * fz - b[1] * fx
    for face in problem.faces[pusher]:
        least = face[0] * fx + face[1] * fz + min(face[2] * first, face[2] * last)
        if least + face[1] * problem.weight < 0.0 or (problem.gravity_free_too and least < 0.0):
            return False
    return True


@inner_kernel
def keeps_grasp(problem: Problem, a: Floats, b: Floats) -> bool:
    dx = b[0] - a[0]
    dz = b[1] - a[1]
    for side in problem.fence:
        ex = side[2] - side[0]
        ez = side[3] - side[1]
        px = side[0] - a[0]
        pz = side[1] - a[1]
        cross = dx * ez - dz * ex
        if cross != 0.0 and 0.0 <= (px * ez - pz * ex) / cross <= 1.0 and 0.0 <= (px * dz - pz * dx) / cross <= 1.0:
            return False
    return True


@inner_kernel
def _cone_edges(problem: Problem, pusher: int, state: Floats, rays: Floats) -> int:
    """Fills `rays` with the polyhedral motion cone's edges, as unit steps, and returns how many there are."""
    count = 0
    weight = 0.0 if problem.gravity_free_too else problem.weight
    load_z = -weight
    load_turn = weight * state[0] / problem.ratio
    for edge in problem.edges[pusher]:
        turn = (edge[2] - state[0] * edge[1] + state[1] * edge[0]) / problem.ratio
        a = edge[0] ** 2 + edge[1] ** 2 + turn**2
        b = edge[1] * load_z + turn * load_turn
        root = b * b - a * (load_z**2 + load_turn**2 - 1)
        if root >= 0.0 and np.sqrt(root) >= b:
            size = (np.sqrt(root) - b) / a
            rays[count, 0] = -size * edge[0]
            rays[count, 1] = -size * edge[1] - load_z
            rays[count, 2] = size * turn + load_turn
            count += 1
    return count


@inner_kernel
def _dot(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def project_step(problem: Problem, pusher: int, state: Floats, wanted: Floats, work: Floats, out: Floats) -> bool:
    """Puts in `out` the state nearest to `state + wanted` that the pusher reaches in one step, if there is one."""
    rays = work[:4]
    nearest = work[4]
    middle = work[5]
    count = _cone_edges(problem, pusher, state, rays)
    best = 0.0
    for i in range(count):
        for j in range(i, count):
            along_i = _dot(rays[i], wanted)
            along_j = _dot(rays[j], wanted)
            cosine = _dot(rays[i], rays[j])
            u = along_i
            v = 0.0
            if cosine**2 < 1 - 1e-9:
                u = (along_i - cosine * along_j) / (1 - cosine**2)
                v = (along_j - cosine * along_i) / (1 - cosine**2)
            if u >= 0.0 and v >= 0.0 and u * along_i + v * along_j > best:
                best = u * along_i + v * along_j
                for axis in range(3):
                    nearest[axis] = u * rays[i, axis] + v * rays[j, axis]
    if best < 0.01 * _dot(wanted, wanted):
        return False
    for axis in range(3):
        middle[axis] = 0.0
        for i in range(count):
            middle[axis] += np.sqrt(best) * rays[i, axis] / count
    # The polyhedron is not always inside the true cone, and the cone shifts along the step.
    for inward in (0.02, 0.1, 0.3, 0.7):
        for axis in range(3):
            out[axis] = state[axis] + (1 - inward) * nearest[axis] + inward * middle[axis]
        if sticks(problem, pusher, state, out):
            return True
    return False
