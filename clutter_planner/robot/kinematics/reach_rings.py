"""The reach of an arm whose first joint turns about the vertical, and which is so the same all the way round."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.cache import Arrays
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import CollisionModel, make_checker, obstacles_from
from ..description.solids import yaw_pitch_rotation
from .chain import Chain
from .ik import solve_ik
from .mount import mount_of
from .postures import MAX_POSTURES, best_postures
from .turns import one_turn


@dataclass(frozen=True)
class _Tuning:
    """The resolution of the table, and how its IK seeds are found."""

    ring_width: float = 0.025
    """m. The size of a cell along the distance from the first axis."""
    five_joint_ring_width: float = 0.01
    """m. The same for an arm of five joints. Most are small, and reach a ring that is not much wider than a pile."""
    headings: int = 48
    """The number of cells in a full turn of the hand's heading."""
    vertical_cosine: float = 0.9999
    """The first axis counts as vertical if the cosine of its tilt is above this."""
    restarts: int = 8
    """From how many configurations IK starts in a cell, besides its neighbours': home, and random ones."""
    first_joint_range: float = 0.8
    """rad. The random ones keep the first joint within this of home, since the surveyed poses lie straight ahead."""


_TUNING = _Tuning()


def turns_about_vertical(chain: Chain) -> bool:
    """Return whether the arm's first joint turns about an upright axis."""
    return bool(abs(chain.origins[0, 2, 2]) > _TUNING.vertical_cosine and not chain.sliding[0])


class ReachRings:
    """Cells that span the distance from the first axis, and the hand's heading relative to its bearing from there.

    The arguments and the methods are those of `ReachMap`.
    """

    def __init__(self, chain: Chain, model: CollisionModel, home: Floats, height: float, pitch: float) -> None:
        self._chain = chain
        self._model = model
        self._home = home
        self._height = height
        self._pitch = pitch
        self._mount = mount_of(chain, home)
        self._width = _TUNING.ring_width if len(home) >= 6 else _TUNING.five_joint_ring_width
        self._rings = int(model.levers[-1, 0] / self._width) + 2

    def survey(self) -> Arrays:
        """Solve IK in every cell. Return `seeds`, `(rings, headings, seeds, joints)`, and the `counts` in use."""
        chain = self._chain
        rng = np.random.default_rng(0)
        seeds = np.zeros((self._rings, _TUNING.headings, MAX_POSTURES, len(self._home)))
        counts = np.zeros((self._rings, _TUNING.headings), int)
        checker = make_checker(chain, self._model, obstacles_from(EMPTY))
        bounds = one_turn(chain, self._home)
        yaws = self._mount.heading + np.arange(_TUNING.headings) * 2 * np.pi / _TUNING.headings
        orientations = [yaw_pitch_rotation(yaw, self._pitch) for yaw in yaws]
        positions = [(*self._mount.ahead(ring * self._width), self._height) for ring in range(self._rings)]
        for ring, heading in np.ndindex(counts.shape):
            target = orientations[heading]
            target[:3, 3] = positions[ring]
            neighbours = [seeds[cell][: counts[cell]] for cell in ((ring - 1, heading), (ring, heading - 1))]
            starts = np.concatenate([*neighbours, self._restarts(rng, bounds)])
            solutions, solved = solve_ik(chain, floats(target[:3]), starts)
            if solved.any():
                chosen = best_postures(checker, solutions[solved], self._home)
                counts[ring, heading] = len(chosen)
                for slot, q in enumerate(chosen):
                    seeds[ring, heading, slot] = q
        return {"seeds": seeds, "counts": counts}

    def reachable(self, table: Arrays, poses: Floats) -> Bools:
        """Look planar hand poses `(..., 3)` up in the result of `survey`."""
        ring, heading, _ = self._cells(poses)
        return table["counts"][ring, heading] > 0

    def seeds(self, table: Arrays, pose: Floats) -> Floats:
        """Return the configurations of a planar hand pose's cell, with the first joint turned to the pose's bearing."""
        chain = self._chain
        ring, heading, bearing = self._cells(pose)
        seeds = np.array(table["seeds"][ring, heading, : table["counts"][ring, heading]])
        turned = seeds[:, 0] + np.sign(chain.origins[0, 2, 2]) * (bearing - self._mount.heading)
        lower, upper = one_turn(chain, self._home)
        middle = (lower[0] + upper[0]) / 2
        seeds[:, 0] = (turned - middle + np.pi) % (2 * np.pi) + middle - np.pi
        return seeds

    def _cells(self, poses: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the ring and the heading of each pose's cell, and the pose's bearing (rad) from the first axis."""
        x = poses[..., 0] - self._mount.position[0]
        y = poses[..., 1] - self._mount.position[1]
        bearing = np.arctan2(y, x)
        ring = np.minimum(np.rint(np.hypot(x, y) / self._width).astype(int), self._rings - 1)
        heading = np.rint((poses[..., 2] - bearing) * _TUNING.headings / (2 * np.pi)).astype(int) % _TUNING.headings
        return ring, heading, bearing

    def _restarts(self, rng: np.random.Generator, bounds: tuple[Floats, Floats]) -> Floats:
        """Return home and some random configurations within the bounds, from which to start IK in one cell."""
        restarts = rng.uniform(*bounds, (_TUNING.restarts, len(self._home)))
        restarts[0] = self._home
        aside = rng.uniform(-_TUNING.first_joint_range, _TUNING.first_joint_range, _TUNING.restarts - 1)
        restarts[1:, 0] = self._home[0] + aside
        return restarts
