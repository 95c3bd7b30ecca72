"""Inverse kinematics by damped least squares. Spare joints steer the arm away from its limits."""

import numpy as np

from ...support.arrays import Bools, Floats
from ...support.jit import inner_kernel, kernel
from .chain import Chain, fill_jacobian, forward

LINE_STEP = 0.01
MAX_JOINT_STEP = 0.12
"""Radians within one LINE_STEP. More is a jump: the line passes a singularity or changes branch."""

_LIMIT_MARGIN = 0.02
_TOLERANCE = 2e-5
_ANGLE_WEIGHT = 0.3


@inner_kernel
def _pose_error(hand: Floats, target: Floats, error: Floats) -> float:
    size = 0.0
    cosine = -0.5
    for row in range(3):
        b = (row + 1) % 3
        c = (row + 2) % 3
        error[row] = target[row, 3] - hand[row, 3]
        turn = 0.0
        for axis in range(3):
            turn += hand[b, axis] * target[c, axis] - hand[c, axis] * target[b, axis]
            cosine += 0.5 * hand[row, axis] * target[row, axis]
        error[row + 3] = 0.5 * turn
        size += error[row] ** 2
    sine = np.sqrt(error[3] ** 2 + error[4] ** 2 + error[5] ** 2)
    angle = _ANGLE_WEIGHT * np.arctan2(sine, cosine)
    for row in range(3, 6):
        error[row] *= angle / (sine + 1e-12)
    return np.sqrt(size + angle * angle)


@inner_kernel
def _solve_positive(matrix: Floats, vector: Floats) -> None:
    """Overwrites `vector` with the solution, for a 6 x 6 positive definite matrix."""
    for i in range(6):
        for j in range(i + 1, 6):
            factor = matrix[i, j] / matrix[i, i]
            vector[j] -= factor * vector[i]
            for k in range(j, 6):
                matrix[j, k] -= factor * matrix[i, k]
    for i in range(5, -1, -1):
        for j in range(i + 1, 6):
            vector[i] -= matrix[i, j] * vector[j]
        vector[i] /= matrix[i, i]


@inner_kernel
def converge(chain: Chain, q: Floats, target: Floats, steer: float, frames: Floats, work: Floats) -> bool:
    """Moves `q` to the target pose, first stepping by up to `steer` away from the limits."""
    jacobian = work[:6]
    matrix = work[6:12]
    error = work[12]
    change = work[13]
    best = 1e9
    stalled = 0
    for iteration in range(40):
        forward(chain, q, frames)
        size = _pose_error(frames[-1], target, error)
        if size < _TOLERANCE:
            return True
        stalled = stalled + 1 if size > 0.9 * best else 0
        if stalled > 3:
            return False
        best = min(best, size)
        fill_jacobian(chain, frames, jacobian)
        for joint in range(len(q)):
            low = q[joint] - chain.lower[joint]
            high = chain.upper[joint] - q[joint]
            crowding = max(0.0, 1 - low / 0.5) ** 2 - max(0.0, 1 - high / 0.5) ** 2
            change[joint] = steer * crowding if iteration == 0 else 0.0
            pull = 0.0
            for row in range(6):
                jacobian[row, joint] *= 1.0 if row < 3 else _ANGLE_WEIGHT
                pull += jacobian[row, joint] * error[row]
            if iteration > 0 and (low if pull < 0 else high) <= _LIMIT_MARGIN + 1e-9:
                for row in range(6):
                    jacobian[row, joint] = 0.0  # At its limit: the other joints must do the work.
        for row in range(6):
            for joint in range(len(q)):
                error[row] -= jacobian[row, joint] * change[joint]
            for column in range(row, 6):
                total = 0.05 * size * size + 1e-7 if row == column else 0.0
                for joint in range(len(q)):
                    total += jacobian[row, joint] * jacobian[column, joint]
                matrix[row, column] = total
        _solve_positive(matrix, error)
        for joint in range(len(q)):
            for row in range(6):
                change[joint] += jacobian[row, joint] * error[row]
            moved = q[joint] + min(max(change[joint], -0.7), 0.7)
            q[joint] = min(max(moved, chain.lower[joint] + _LIMIT_MARGIN), chain.upper[joint] - _LIMIT_MARGIN)
    return False


@kernel
def solve_ik(chain: Chain, target: Floats, seeds: Floats) -> tuple[Floats, Bools]:
    """A configuration that puts the hand at `target` (3 x 4) from each seed, and whether it converged."""
    joints = seeds.shape[1]
    frames = np.empty((joints + 2, 3, 4))
    work = np.empty((14, max(joints, 6)))
    solutions = seeds.copy()
    solved = np.zeros(len(seeds), np.bool_)
    for i in range(len(seeds)):
        solved[i] = converge(chain, solutions[i], target, 0.1, frames, work)
    return solutions, solved


@kernel
def follow_line(chain: Chain, start: Floats, shift: Floats) -> tuple[Floats, bool]:
    """Configurations that carry the hand straight along `shift` without turning it, LINE_STEP apart.

    Returns as many as can be reached without a jump, and whether that is all the way.
    """
    steps = max(int(np.ceil(np.sqrt(shift[0] ** 2 + shift[1] ** 2 + shift[2] ** 2) / LINE_STEP)), 1)
    joints = len(start)
    frames = np.empty((joints + 2, 3, 4))
    work = np.empty((14, max(joints, 6)))
    path = np.empty((steps + 1, joints))
    forward(chain, start, frames)
    target = frames[-1].copy()
    for joint in range(joints):
        path[0, joint] = start[joint]
    for i in range(1, steps + 1):
        for row in range(3):
            target[row, 3] += shift[row] / steps
        for joint in range(joints):
            path[i, joint] = path[i - 1, joint]
        if not converge(chain, path[i], target, 0.05, frames, work):
            return path[:i], False
        for joint in range(joints):
            if abs(path[i, joint] - path[i - 1, joint]) > MAX_JOINT_STEP:
                return path[:i], False
    return path, True
