"""Inverse kinematics by damped least squares. Redundant joints steer the arm away from its limits."""

import numpy as np

from ...support.arrays import Bools, Floats
from ...support.jit import inner_kernel, kernel
from .chain import Chain, fill_jacobian, forward

LINE_STEP = 0.01
"""m. The most that the hand moves between waypoints of a line, so that the joint-space edges keep close to it."""
MAX_JOINT_STEP = 0.12
"""rad within one `LINE_STEP`. More is a jump: the line passes a singularity or changes branch."""
WORK_ROWS = 14
"""The rows of scratch space that `converge` needs: 6 for the Jacobian, 6 for the linear system, and two vectors."""

_TOLERANCE = 2e-5
"""m. The pose error, with its angle weighted, below which IK has converged."""
_FIVE_JOINT_TOLERANCE = 5e-4
"""m. An arm of five joints has converged once it gets no nearer than this. It has no joint to make up for axes that
are a little askew, as they are in a URDF that writes a right angle as 1.57."""
_ANGLE_WEIGHT = 0.3
"""m/rad. Turns an error of orientation into a length, so that one norm covers the whole pose."""
_MAX_ITERATIONS = 40
"""After this many iterations IK gives up."""
_PROGRESS_RATIO = 0.9
"""An iteration has stalled unless it brings the error down to this share of the best so far."""
_MAX_STALLS = 3
"""After more stalled iterations in a row than this IK gives up, so that an unreachable pose costs little."""
_DAMPING = 0.05
"""The damping for each unit of squared error: steady far from the target, and fast near it."""
_MIN_DAMPING = 1e-7
"""m². Added to the damping, to keep the linear system solvable at a singularity."""
_MAX_CHANGE = 0.7
"""rad. The most that a joint moves in one iteration, since the linearisation holds only nearby."""

_LIMIT_MARGIN = 0.02
"""rad. IK keeps the joints this far inside their limits."""
_STEERING_RANGE = 0.5
"""rad. A joint nearer than this to a limit is steered away from it."""
_SEED_STEERING = 0.1
"""rad. The most that a joint of a seed is steered."""
_LINE_STEERING = 0.05
"""rad. The most that a joint is steered at each waypoint of a line: well under `MAX_JOINT_STEP`."""


@inner_kernel
def _pose_error(hand: Floats, target: Floats, error: Floats) -> float:
    """Fill `error` with the shift and the weighted rotation vector from `hand` to `target`, and return its norm (m).

    Both poses are `(3, 4)`. They and the error are in the base frame.
    """
    squared_shift = 0.0
    cosine = -0.5  # The cosine of a rotation's angle is (trace - 1) / 2.
    for row in range(3):
        b = (row + 1) % 3
        c = (row + 2) % 3
        error[row] = target[row, 3] - hand[row, 3]
        cross = 0.0
        for axis in range(3):
            cross += hand[b, axis] * target[c, axis] - hand[c, axis] * target[b, axis]
            cosine += 0.5 * hand[row, axis] * target[row, axis]
        error[row + 3] = 0.5 * cross
        squared_shift += error[row] ** 2

    sine = np.sqrt(error[3] ** 2 + error[4] ** 2 + error[5] ** 2)
    angle = _ANGLE_WEIGHT * np.arctan2(sine, cosine)
    for row in range(3, 6):
        error[row] *= angle / (sine + 1e-12)
    return np.sqrt(squared_shift + angle * angle)


@inner_kernel
def _solve_positive_definite(matrix: Floats, vector: Floats) -> None:
    """Solve a symmetric positive definite 6 x 6 system in place, leaving the solution in `vector`.

    Only the upper triangle of `matrix` is read, and it is overwritten.
    """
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
    """Move a configuration, in place, until the hand is at a target pose, and return whether it got there.

    Args:
        chain: The arm's kinematics.
        q: `(joints,)`: the seed. Left wherever the iteration ends, also on failure.
        target: The wanted `(3, 4)` pose of the hand frame, in the base frame.
        steer: The most that the first iteration moves a joint away from a near limit, in radians.
        frames: Scratch space, `(joints + 2, 3, 4)`.
        work: Scratch space of at least `WORK_ROWS` rows and `max(joints, 6)` columns.
    """
    jacobian = work[:6]
    matrix = work[6:12]
    error = work[12]
    change = work[13]
    best = 1e9
    stalled = 0

    for iteration in range(_MAX_ITERATIONS):
        forward(chain, q, frames)
        error_norm = _pose_error(frames[-1], target, error)
        if error_norm < _TOLERANCE:
            return True
        stalled = stalled + 1 if error_norm > _PROGRESS_RATIO * best else 0
        if stalled > 0 and len(q) < 6 and error_norm < _FIVE_JOINT_TOLERANCE:
            return True
        if stalled > _MAX_STALLS:
            return False
        best = min(best, error_norm)

        # Weight the Jacobian, steer away from near limits, and lock the joints that are pulled into theirs.
        fill_jacobian(chain, frames, jacobian)
        for joint in range(len(q)):
            room_below = q[joint] - chain.lower[joint]
            room_above = chain.upper[joint] - q[joint]
            repulsion = (
                max(0.0, 1 - room_below / _STEERING_RANGE) ** 2 - max(0.0, 1 - room_above / _STEERING_RANGE) ** 2
            )
            change[joint] = steer * repulsion if iteration == 0 else 0.0
            pull = 0.0
            for row in range(6):
                jacobian[row, joint] *= 1.0 if row < 3 else _ANGLE_WEIGHT
                pull += jacobian[row, joint] * error[row]
            if iteration > 0 and (room_below if pull < 0 else room_above) <= _LIMIT_MARGIN + 1e-9:
                for row in range(6):
                    jacobian[row, joint] = 0.0  # At its limit: the other joints must do the work.

        # Solve (J Jᵀ + damping) y = error, for the error that is left once the steering has moved the hand.
        for row in range(6):
            for joint in range(len(q)):
                error[row] -= jacobian[row, joint] * change[joint]
            for column in range(row, 6):
                total = _DAMPING * error_norm * error_norm + _MIN_DAMPING if row == column else 0.0
                for joint in range(len(q)):
                    total += jacobian[row, joint] * jacobian[column, joint]
                matrix[row, column] = total
        _solve_positive_definite(matrix, error)

        # Step by the steering plus Jᵀ y.
        for joint in range(len(q)):
            for row in range(6):
                change[joint] += jacobian[row, joint] * error[row]
            moved = q[joint] + min(max(change[joint], -_MAX_CHANGE), _MAX_CHANGE)
            q[joint] = min(max(moved, chain.lower[joint] + _LIMIT_MARGIN), chain.upper[joint] - _LIMIT_MARGIN)
    return False


@kernel
def solve_ik(chain: Chain, target: Floats, seeds: Floats) -> tuple[Floats, Bools]:
    """Solve for a hand pose from each of several seeds. Collisions are not checked.

    Args:
        chain: The arm's kinematics.
        target: The wanted `(3, 4)` pose of the hand frame, in the base frame.
        seeds: `(seeds, joints)`: the configurations to start from.

    Returns:
        The configuration reached from each seed, `(seeds, joints)`.
        Whether each puts the hand at the target, `(seeds,)`.
    """
    joints = seeds.shape[1]
    frames = np.empty((joints + 2, 3, 4))
    work = np.empty((WORK_ROWS, max(joints, 6)))
    solutions = seeds.copy()
    solved = np.zeros(len(seeds), np.bool_)
    for i in range(len(seeds)):
        solved[i] = converge(chain, solutions[i], target, _SEED_STEERING, frames, work)
    return solutions, solved


@kernel
def follow_line(chain: Chain, start: Floats, shift: Floats) -> tuple[Floats, bool]:
    """Find a path that carries the hand along a straight line without turning it. Collisions are not checked.

    Args:
        chain: The arm's kinematics.
        start: The first configuration, `(joints,)`.
        shift: The hand's displacement in the base frame, `(3,)` in metres.

    Returns:
        The path from `start`, `(waypoints, joints)` at most `LINE_STEP` apart, as far as it gets without a jump.
        Whether that is all the way.
    """
    steps = max(int(np.ceil(np.sqrt(shift[0] ** 2 + shift[1] ** 2 + shift[2] ** 2) / LINE_STEP)), 1)
    joints = len(start)
    frames = np.empty((joints + 2, 3, 4))
    work = np.empty((WORK_ROWS, max(joints, 6)))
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
        if not converge(chain, path[i], target, _LINE_STEERING, frames, work):
            return path[:i], False
        for joint in range(joints):
            if abs(path[i, joint] - path[i - 1, joint]) > MAX_JOINT_STEP:
                return path[:i], False
    return path, True
