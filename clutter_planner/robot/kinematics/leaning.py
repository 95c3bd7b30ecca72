"""Straight lines on which an arm of five joints lets its hand lean, where it cannot keep it as it is."""

from collections.abc import Iterator

import numpy as np

from ...support.arrays import Floats, floats
from ..description.solids import rotation
from .chain import Chain, hand_pose, path_frames
from .ik import LINE_STEP, MAX_JOINT_STEP, follow_line, solve_ik

_LEANS = 0.02 * np.outer(np.arange(1, 7), (1, -1)).ravel()
"""rad. The further leans that are tried at a waypoint, the least first. They end at `MAX_JOINT_STEP`."""
_JUMP = 2 * MAX_JOINT_STEP
"""rad within one `LINE_STEP`. More is a change of branch. The links of a small arm turn far for each step."""
_MAX_LEAN = 0.25
"""rad. The most that a hand leans at the top of a move among the objects, by when it is all but clear of them."""


def follow_moves(chain: Chain, start: Floats, shifts: Floats, from_bottom: bool) -> Iterator[Floats | None]:
    """Yield a path for each straight move of the hand in turn, and end with None at one that is out of reach.

    Args:
        chain: The arm's kinematics.
        start: `(joints,)`: the configuration before the first move, or else after it.
        shifts: `(moves, 3)`: the hand's displacements in the base frame, in metres.
        from_bottom: Whether the first move is straight down, and `start` is where it ends. The hand may then lean at
            the top of that, and of a last move straight up.
    """
    for number, shift in enumerate(shifts):
        if from_bottom and number == 0:
            path = _rise(chain, start, -shift)
            path = None if path is None else floats(path[::-1])
        elif from_bottom and number == len(shifts) - 1 and not shift[:2].any():
            path = _rise(chain, start, shift)
        else:
            line, complete = follow_line(chain, start, shift)
            path = line if complete else None
        yield path
        if path is None:
            return
        start = path[-1]


def _rise(chain: Chain, start: Floats, shift: Floats) -> Floats | None:
    """Return the whole of `follow_line_leaning`, or None if that ends short or leans too far."""
    path = follow_line_leaning(chain, start, shift)
    first, last = path_frames(chain, floats(path[[0, -1]]))[:, -1]
    arrives = np.linalg.norm(last[:, 3] - first[:, 3] - shift) < LINE_STEP / 4
    return path if arrives and first[:, 0] @ last[:, 0] > np.cos(_MAX_LEAN) else None


def follow_line_leaning(chain: Chain, start: Floats, shift: Floats) -> Floats:
    """Find a path that carries the hand along a straight line, turning it about the wrist as little as it must.

    A small arm's wrist reaches its limit while an upright hand is still among the objects. An arm of six joints or
    more never leans. Collisions are not checked.

    Args:
        chain: The arm's kinematics.
        start: The first configuration, `(joints,)`.
        shift: The hand's displacement in the base frame, `(3,)` in metres.

    Returns:
        The path from `start`, `(waypoints, joints)` at most `LINE_STEP` apart, as far as it gets.
    """
    straight, complete = follow_line(chain, start, shift)
    if complete or len(start) >= 6:
        return straight

    path = list(straight)
    steps = int(np.ceil(np.linalg.norm(shift) / LINE_STEP))
    origin = hand_pose(chain, start)[:, 3]
    for step in range(len(path), steps + 1):
        if (q := _lean_to(chain, path[-1], origin + shift * step / steps)) is None:
            break
        path.append(q)
    return floats(path)


def _lean_to(chain: Chain, q: Floats, position: Floats) -> Floats | None:
    """Return a configuration near `q` with the hand at a `(3,)` position, turned about the last joint but one."""
    frames = path_frames(chain, floats(q[None]))[0]
    for lean in (0.0, *_LEANS):
        target = np.column_stack([rotation(frames[-3, :, 2], lean)[:3, :3] @ frames[-1, :, :3], position])
        solutions, solved = solve_ik(chain, floats(target), floats(q[None]))
        if solved[0] and np.abs(solutions[0] - q).max() < _JUMP:
            return solutions[0]
    return None
