"""Maps of where the hand can be put at one height and pitch, with arm configurations to start IK from."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Bools, Floats, Ints, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.overhead import filling_cache
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import Checker, CollisionModel, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import yaw_pitch_rotation
from . import ik
from .chain import Chain, path_frames
from .ik import solve_ik


@dataclass(frozen=True)
class _Tuning:
    """The resolution of a reach map, and how its IK seeds are found and ranked."""

    ring_width: float = 0.025
    """m. The size of a cell along the distance from the first axis."""
    headings: int = 48
    """The number of cells in a full turn of the hand's heading."""
    vertical_cosine: float = 0.9999
    """The first axis counts as vertical if the cosine of its tilt is above this."""
    seeds_per_cell: int = 6
    """The most configurations that a cell keeps."""
    distinct_seeds: float = 0.5
    """rad. A cell's configurations differ by more than this in some joint, so that IK finds different solutions."""
    restarts: int = 8
    """From how many configurations IK starts in a cell, besides its neighbours': home, and random ones."""
    first_joint_range: float = 0.8
    """rad. The random ones keep the first joint within this of zero, since the surveyed poses lie along +x."""
    unmapped_seeds: int = 19
    """How many random configurations, besides home, are the seeds of an arm that cannot be mapped."""
    room_weight: float = 0.5
    """m/rad. What room to the nearest joint limit is worth in the ranking, against the summed heights of the frames."""
    enough_room: float = 0.3
    """rad. More room than this earns nothing."""
    home_weight: float = 0.04
    """m/rad. What the joints' summed distance from home costs in the ranking."""


_TUNING = _Tuning()


class ReachMap:
    """A table of the planar hand poses that an arm reaches at one height and pitch, ignoring obstacles.

    An arm whose first joint turns about the vertical is the same all the way round, so the cells span only the
    distance from that axis and the heading relative to the bearing. Any other arm gets one cell that is always
    reachable, and IK finds out the rest. The table is cached on disk.

    Args:
        chain: The arm's kinematics.
        model: The robot's spheres, for self-collision.
        home: The home configuration, `(joints,)`.
        height: The z of the grasp centre in the base frame, in metres.
        pitch: How far the hand points down from level, in radians.
    """

    def __init__(self, chain: Chain, model: CollisionModel, home: Floats, height: float, pitch: float) -> None:
        self._chain = chain
        axis = chain.origins[0, :, 2]
        turns_about_vertical = abs(axis[2]) > _TUNING.vertical_cosine and not chain.sliding[0]
        self._axis_sign = float(np.sign(axis[2])) if turns_about_vertical else 0.0
        self._centre = chain.origins[0, :2, 3]

        key = digest(tuple(chain), tuple(model), home, height, pitch, source_digest(__file__, ik.__file__))
        arrays = cached_arrays("robots", key, lambda: self._survey(model, home, height, pitch))
        self._seeds = arrays["seeds"]
        self._counts = arrays["counts"]

    def reachable(self, poses: Floats) -> Bools:
        """Return whether the arm reaches each planar hand pose, `(..., 3)` of x (m), y (m) and yaw (rad).

        The poses are in the base frame. Near the edge of the arm's workspace the answer may be wrong either way.
        """
        ring, heading, _ = self._cells(poses)
        return self._counts[ring, heading] > 0

    def seeds(self, pose: Floats) -> Floats:
        """Return `(seeds, joints)`, the best first: configurations near those that reach one planar hand pose."""
        ring, heading, bearing = self._cells(pose)
        seeds = floats(self._seeds[ring, heading, : self._counts[ring, heading]])
        if self._axis_sign:
            # Turn the first joint to the pose's bearing, and wrap it to within half a turn of its range's middle.
            middle = (self._chain.lower[0] + self._chain.upper[0]) / 2
            turned = seeds[:, 0] + self._axis_sign * bearing
            seeds[:, 0] = (turned - middle + np.pi) % (2 * np.pi) + middle - np.pi
        return seeds

    def _cells(self, poses: Floats) -> tuple[Ints, Ints, Floats]:
        """Return the ring and the heading of each pose's cell, and the pose's bearing (rad) from the first axis."""
        x = poses[..., 0] - self._centre[0]
        y = poses[..., 1] - self._centre[1]
        bearing = np.arctan2(y, x)
        rings, headings = self._counts.shape
        ring = np.minimum(np.rint(np.hypot(x, y) / _TUNING.ring_width).astype(int), rings - 1)
        heading = np.rint((poses[..., 2] - bearing) * headings / (2 * np.pi)).astype(int) % headings
        return ring, heading, bearing

    def _survey(self, model: CollisionModel, home: Floats, height: float, pitch: float) -> Arrays:
        """Solve IK in every cell. Return `seeds`, `(rings, headings, seeds, joints)`, and the `counts` in use."""
        chain = self._chain
        rng = np.random.default_rng(0)
        if not self._axis_sign:
            scattered = rng.uniform(chain.lower, chain.upper, (_TUNING.unmapped_seeds, len(home)))
            anywhere = np.concatenate([[home], scattered])
            return {"seeds": anywhere[None, None], "counts": np.full((1, 1), len(anywhere))}

        arm_length = model.levers[-1, 0]
        rings = int(arm_length / _TUNING.ring_width) + 2
        seeds = np.zeros((rings, _TUNING.headings, _TUNING.seeds_per_cell, len(home)))
        counts = np.zeros((rings, _TUNING.headings), int)
        checker = make_checker(chain, model, obstacles_from(EMPTY))
        with filling_cache("Mapping where the arm can push"):
            for ring, heading in np.ndindex(counts.shape):
                target = yaw_pitch_rotation(heading * 2 * np.pi / _TUNING.headings, pitch)
                target[:3, 3] = (self._centre[0] + ring * _TUNING.ring_width, self._centre[1], height)
                neighbours = [seeds[cell][: counts[cell]] for cell in ((ring - 1, heading), (ring, heading - 1))]
                starts = np.concatenate([*neighbours, self._restarts(rng, home)])
                solutions, solved = solve_ik(chain, floats(target[:3]), starts)

                chosen = _distinct_and_free(checker, self._ranked(solutions[solved], home))
                counts[ring, heading] = len(chosen)
                for slot, q in enumerate(chosen):
                    seeds[ring, heading, slot] = q
        return {"seeds": seeds, "counts": counts}

    def _restarts(self, rng: np.random.Generator, home: Floats) -> Floats:
        """Return home and some random configurations, from which to start IK in one cell."""
        restarts = rng.uniform(self._chain.lower, self._chain.upper, (_TUNING.restarts, len(home)))
        restarts[0] = home
        restarts[1:, 0] = rng.uniform(-_TUNING.first_joint_range, _TUNING.first_joint_range, _TUNING.restarts - 1)
        return restarts

    def _ranked(self, solutions: Floats, home: Floats) -> Floats:
        """Sort configurations, the best first.

        A high elbow keeps the arm over the clutter, and room to the joint limits lets a push go on.
        """
        summed_heights = path_frames(self._chain, solutions)[:, 1:, 2, 3].sum(axis=1)
        room = np.minimum(solutions - self._chain.lower, self._chain.upper - solutions).min(axis=1)
        useful_room = np.minimum(room, _TUNING.enough_room)
        from_home = np.abs(solutions - home).sum(axis=1)
        score = summed_heights + _TUNING.room_weight * useful_room - _TUNING.home_weight * from_home
        return solutions[np.argsort(-score, kind="stable")]


def _distinct_and_free(checker: Checker, ranked: Floats) -> list[Floats]:
    """Return the first configurations that are free of collision and unlike each other, as many as a cell keeps."""
    chosen: list[Floats] = []
    for q in ranked:
        if all(np.abs(q - other).max() > _TUNING.distinct_seeds for other in chosen) and is_free(checker, q):
            chosen.append(q)
            if len(chosen) == _TUNING.seeds_per_cell:
                break
    return chosen
