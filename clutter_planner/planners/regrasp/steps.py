"""One straight step of a regrasp: whether a pusher can make it, and the nearest step that a pusher can make.

A state is three lengths in m: the pads' centre `[x, z]` in the object's frame, and the object's angle times the
pads' limit-surface ratio. In those terms the friction at the pads points along the step. On a straight step the
pusher's wrench is then affine in the position, so a step that sticks at both its ends sticks throughout.
"""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats
from ...support.jit import inner_kernel

_MIN_PROGRESS = 0.01
"""The least squared length of a projected step, as a share of the wanted step's. Shorter ones are not worth a node."""
_INWARD_SHARES = (0.02, 0.1, 0.3, 0.7)
"""How far a projected step is moved towards the middle of the cone, in the order tried, until it sticks."""


class Problem(NamedTuple):
    """A regrasp task in the form that the kernels read. Forces count in units of the pads' greatest friction force."""

    faces: Floats
    """`(pushers, faces, 3)`: the inward normals of each pusher's generalised friction cone."""
    edges: Floats
    """`(pushers, 4, 3)`: the wrenches that span each of those cones."""
    weight: float
    """The object's weight, which acts along -z."""
    ratio: float
    """m. The pads' limit-surface ratio."""
    gravity_free_too: bool
    """Whether a step must also stick for a weightless object."""
    max_hold_load: float
    """The greatest load on the pads at which the pusher may change. At a load of 1 the object slips."""
    fence: Floats
    """`(segments, 4)`, m: x and z of both ends of each segment that the pads' centre must not cross."""


@inner_kernel
def holds(problem: Problem, state: Floats) -> bool:
    """Return whether the pads alone hold the object at this state, so that the pusher may change there."""
    return problem.weight**2 * (1 + (state[0] / problem.ratio) ** 2) <= problem.max_hold_load**2


@inner_kernel
def sticks(problem: Problem, pusher: int, a: Floats, b: Floats) -> bool:
    """Return whether a pusher sticks all along the straight step from state `a` to state `b`, by exact force balance.

    A step of no length gives False.
    """
    fx = a[0] - b[0]
    fz = a[1] - b[1]
    torque = b[2] - a[2]
    size = np.sqrt(fx * fx + fz * fz + torque * torque)
    if size < 1e-9:
        return False
    fx = fx / size
    fz = fz / size
    torque = problem.ratio * torque / size
    # Moved from the pads to the centre of mass, the torque differs between the ends of the step.
    torque_at_a = torque + a[0] * fz - a[1] * fx
    torque_at_b = torque + b[0] * fz - b[1] * fx
    for face in problem.faces[pusher]:
        least = face[0] * fx + face[1] * fz + min(face[2] * torque_at_a, face[2] * torque_at_b)
        if least + face[1] * problem.weight < 0.0 or (problem.gravity_free_too and least < 0.0):
            return False
    return True


@inner_kernel
def keeps_grasp(problem: Problem, a: Floats, b: Floats) -> bool:
    """Return whether the pads' centre gets from state `a` to state `b` without crossing the fence."""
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
    """Fill `rays` with the polyhedral motion cone's edges at a state, as unit steps, and return their number."""
    count = 0
    weight = 0.0 if problem.gravity_free_too else problem.weight
    load_z = -weight
    load_torque = weight * state[0] / problem.ratio
    for edge in problem.edges[pusher]:
        torque = (edge[2] - state[0] * edge[1] + state[1] * edge[0]) / problem.ratio
        # Scale the edge until it and the weight together reach the pads' limit surface, which is the unit sphere.
        a = edge[0] ** 2 + edge[1] ** 2 + torque**2
        b = edge[1] * load_z + torque * load_torque
        discriminant = b * b - a * (load_z**2 + load_torque**2 - 1)
        if discriminant >= 0.0 and np.sqrt(discriminant) >= b:
            size = (np.sqrt(discriminant) - b) / a
            rays[count, 0] = -size * edge[0]
            rays[count, 1] = -size * edge[1] - load_z
            rays[count, 2] = size * torque + load_torque
            count += 1
    return count


@inner_kernel
def _dot(a: Floats, b: Floats) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inner_kernel
def project_step(problem: Problem, pusher: int, state: Floats, wanted: Floats, work: Floats, out: Floats) -> bool:
    """Project a wanted step onto a pusher's motion cone.

    Args:
        problem: The task.
        pusher: The index of the pusher.
        state: The state at which the step starts.
        wanted: The wanted change of state.
        work: Scratch space, `(6, 3)` or longer. Its first six rows are overwritten.
        out: Receives a state near `state + wanted` that the pusher reaches in one sticking step.

    Returns:
        Whether there is such a state. If not, `out` is meaningless.
    """
    rays = work[:4]
    nearest = work[4]
    middle = work[5]
    count = _cone_edges(problem, pusher, state, rays)

    # Project onto each edge and each pair of edges. The longest projection is the nearest.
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
    if best < _MIN_PROGRESS * _dot(wanted, wanted):
        return False

    for axis in range(3):
        middle[axis] = 0.0
        for i in range(count):
            middle[axis] += np.sqrt(best) * rays[i, axis] / count
    # The polyhedron is not always inside the true cone, and the cone shifts along the step.
    for inward in _INWARD_SHARES:
        for axis in range(3):
            out[axis] = state[axis] + (1 - inward) * nearest[axis] + inward * middle[axis]
        if sticks(problem, pusher, state, out):
            return True
    return False
