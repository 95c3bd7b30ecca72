"""The reach of an arm that has no symmetry to use, such as one on a lift, on a rail or on a wall."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.cache import Arrays
from ...support.jit import kernel
from ...world.geometry.poses import compose, relative
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import Checker, CollisionModel, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import yaw_pitch_rotation
from .chain import Chain, path_frames
from .ik import WORK_ROWS, converge, solve_ik
from .mount import mount_of
from .postures import best_postures
from .turns import nearest_equivalent, one_turn


@dataclass(frozen=True)
class _Tuning:
    """The resolution of the grid, and how its IK seeds are found."""

    cell: float = 0.05
    """m. The side of a cell."""
    headings: int = 24
    """The number of cells in a full turn of the hand's heading."""
    survey_restarts: int = 4
    """From how many random configurations IK starts in a cell, if it fails from those of the neighbours."""
    pose_restarts: int = 12
    """From how many it starts for a pose that a plan may use, to offer a choice of postures."""


_TUNING = _Tuning()


def shoulder_travel(chain: Chain, home: Floats) -> tuple[Floats, float]:
    """Bound where the hand can be.

    Returns:
        `(corners, 3)`: where the first turning joint is, in the base frame, with the sliding joints before it at
            their limits. Then the greatest distance (m) of the grasp centre from that joint.
    """
    first = int(chain.sliding.argmin())
    ends = product(*zip(chain.lower[:first], chain.upper[:first], strict=True))
    corners = path_frames(chain, floats([[*slides, *home[first:]] for slides in ends]))[:, first + 1, :, 3]
    travels = np.where(chain.sliding, np.maximum(np.abs(chain.lower), np.abs(chain.upper)), 0.0)
    return corners, float(np.linalg.norm(chain.origins[first + 1 :, :, 3], axis=1).sum() + travels[first:].sum())


class ReachGrid:
    """Cells that span the hand's x, y and heading in the frame of the arm's mount.

    The arguments and the methods are those of `ReachMap`.
    """

    def __init__(self, chain: Chain, model: CollisionModel, home: Floats, height: float, pitch: float) -> None:
        self._chain = chain
        self._model = model
        self._home = home
        self._height = height
        self._pitch = pitch
        mount = mount_of(chain, home)
        self._frame = floats([*mount.position[:2], mount.heading])

        corners, self._length = shoulder_travel(chain, home)
        corners[:, :2] = relative(self._frame, corners)[:, :2]
        self._low = corners.min(axis=0)
        self._high = corners.max(axis=0)
        # The outermost cells are out of reach, and stand for everything beyond them.
        self._first = np.floor((self._low[:2] - self._length) / _TUNING.cell).astype(int) - 1
        last = np.ceil((self._high[:2] + self._length) / _TUNING.cell).astype(int) + 1
        self._shape = (*(last - self._first + 1), _TUNING.headings)

    def survey(self) -> Arrays:
        """Solve IK in every cell. Return whether each is `reached`, and one of the `seeds` that reach it."""
        chain = self._chain
        columns, rows, headings = self._shape
        centres = np.zeros((columns, rows, 3))
        centres[..., :2] = (np.moveaxis(np.indices((columns, rows)), 0, -1) + self._first) * _TUNING.cell
        points = centres + (0.0, 0.0, self._height)
        in_range = np.linalg.norm(points - points.clip(self._low, self._high), axis=-1) <= self._length
        points[..., :2] = compose(self._frame, centres)[..., :2]
        yaws = self._frame[2] + np.arange(headings) * 2 * np.pi / headings
        orientations = floats([yaw_pitch_rotation(yaw, self._pitch)[:3] for yaw in yaws])

        checker = make_checker(chain, self._model, obstacles_from(EMPTY))
        seeds = np.zeros((*self._shape, len(self._home)))
        reached = np.zeros(self._shape, bool)
        restarts = self._random(columns * rows)
        _fill(checker, points, orientations, in_range, restarts, _TUNING.survey_restarts, seeds, reached)
        return {"seeds": nearest_equivalent(chain, seeds, self._home).astype(np.float32), "reached": reached}

    def reachable(self, table: Arrays, poses: Floats) -> Bools:
        """Look planar hand poses `(..., 3)` up in the result of `survey`."""
        return table["reached"][self._cells(poses)]

    def seeds(self, table: Arrays, pose: Floats) -> Floats:
        """Return the best configurations that reach a planar hand pose, or else the one of its cell."""
        cell = self._cells(pose)
        own = floats(table["seeds"][cell][None])[: int(table["reached"][cell])]
        target = yaw_pitch_rotation(pose[2], self._pitch)[:3]
        target[:, 3] = (*pose[:2], self._height)
        starts = np.vstack([own, self._home, self._random(_TUNING.pose_restarts)])
        solutions, solved = solve_ik(self._chain, floats(target), starts)
        checker = make_checker(self._chain, self._model, obstacles_from(EMPTY))
        best = best_postures(checker, solutions[solved], self._home)
        return floats(best) if best else own

    def _cells(self, poses: Floats) -> tuple[Ints, Ints, Ints]:
        """Return the column, the row and the heading of each pose's cell."""
        local = relative(self._frame, poses)
        place = (np.rint(local[..., :2] / _TUNING.cell).astype(int) - self._first).clip(
            0, np.array(self._shape[:2]) - 1
        )
        heading = np.rint(local[..., 2] * _TUNING.headings / (2 * np.pi)).astype(int) % _TUNING.headings
        return place[..., 0], place[..., 1], heading

    def _random(self, count: int) -> Floats:
        """Return `(count, joints)` configurations from all over the joints' ranges; always the same ones."""
        return np.random.default_rng(0).uniform(*one_turn(self._chain, self._home), (count, len(self._home)))


@kernel
def _fill(
    checker: Checker,
    points: Floats,
    orientations: Floats,
    in_range: Bools,
    restarts: Floats,
    tries: int,
    seeds: Floats,
    reached: Bools,
) -> None:
    """Fill `seeds` and `reached`, starting IK from three neighbouring cells and then from `tries` of the restarts."""
    columns, rows, headings, joints = seeds.shape
    frames = np.empty((joints + 2, 3, 4))
    work = np.empty((WORK_ROWS, max(joints, 6)))
    target = np.empty((3, 4))
    drawn = 0
    for cell in range(columns * rows * headings):
        i = cell // (rows * headings)
        j = cell // headings % rows
        k = cell % headings
        if not in_range[i, j]:
            continue
        for row in range(3):
            for column in range(3):
                target[row, column] = orientations[k, row, column]
            target[row, 3] = points[i, j, row]

        q = seeds[i, j, k]
        for attempt in range(3 + tries):
            if attempt < 3:
                neighbour = (i - int(attempt == 0), j - int(attempt == 1), k - int(attempt == 2))
                if not reached[neighbour]:
                    continue
                start = seeds[neighbour]
            else:
                drawn += 1
                start = restarts[drawn % len(restarts)]
            for joint in range(joints):
                q[joint] = start[joint]
            if converge(checker.chain, q, target, 0.0, frames, work) and is_free(checker, q):
                reached[i, j, k] = True
                break
