"""Where a level hand can be put, with arm configurations to start IK from."""

import numpy as np

from ...support.arrays import Bools, Floats, floats
from ...support.cache import Arrays, cached_arrays, digest, source_digest
from ...support.overhead import filling_cache
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import CollisionModel, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import rotation
from . import ik
from .chain import Chain, path_frames
from .ik import solve_ik

_RING = 0.025
_HEADINGS = 48
_SEEDS = 6
_RESTARTS = 8


class ReachMap:
    """For one height and pitch, a table over the distance from the first axis and the heading.

    An arm whose first joint turns about the vertical is the same all the way round. Any other arm gets
    one cell that is always reachable, and IK finds out the rest.
    """

    def __init__(self, chain: Chain, model: CollisionModel, home: Floats, height: float, pitch: float) -> None:
        self._chain = chain
        axis = chain.origins[0, :, 2]
        self._spin = float(np.sign(axis[2])) if abs(axis[2]) > 0.9999 and not chain.sliding[0] else 0.0
        self._centre = chain.origins[0, :2, 3]
        key = digest(tuple(chain), tuple(model), home, height, pitch, source_digest(__file__, ik.__file__))
        arrays = cached_arrays("robots", key, lambda: self._survey(model, home, height, pitch))
        self._seeds = arrays["seeds"]
        self._counts = arrays["counts"]

    def reachable(self, poses: Floats) -> Bools:
        """For planar hand poses. Near the edge of the workspace it may be wrong either way."""
        ring, heading, _ = self._cells(poses)
        return self._counts[ring, heading] > 0

    def seeds(self, pose: Floats) -> Floats:
        """Configurations near those that reach the pose, the best first."""
        ring, heading, bearing = self._cells(pose)
        seeds = floats(self._seeds[ring, heading, : self._counts[ring, heading]])
        middle = (self._chain.lower[0] + self._chain.upper[0]) / 2
        if self._spin:
            seeds[:, 0] = (seeds[:, 0] + self._spin * bearing - middle + np.pi) % (2 * np.pi) + middle - np.pi
        return seeds

    def _cells(self, poses: Floats) -> tuple[Floats, Floats, Floats]:
        x = poses[..., 0] - self._centre[0]
        y = poses[..., 1] - self._centre[1]
        bearing = np.arctan2(y, x)
        rings, headings = self._counts.shape
        ring = np.minimum(np.rint(np.hypot(x, y) / _RING).astype(int), rings - 1)
        return (
            ring,
            np.rint((poses[..., 2] - bearing) * headings / (2 * np.pi)).astype(int) % headings,
            bearing,
        )

    def _survey(self, model: CollisionModel, home: Floats, height: float, pitch: float) -> Arrays:
        chain = self._chain
        rng = np.random.default_rng(0)
        if not self._spin:
            anywhere = np.concatenate([[home], rng.uniform(chain.lower, chain.upper, (19, len(home)))])
            return {"seeds": anywhere[None, None], "counts": np.full((1, 1), len(anywhere))}
        rings = int(model.levers[-1, 0] / _RING) + 2
        seeds = np.zeros((rings, _HEADINGS, _SEEDS, len(home)))
        counts = np.zeros((rings, _HEADINGS), int)
        checker = make_checker(chain, model, obstacles_from(EMPTY))
        with filling_cache("Mapping where the arm can push"):
            for ring, heading in np.ndindex(counts.shape):
                target = rotation((0, 0, 1), heading * 2 * np.pi / _HEADINGS) @ rotation((0, 1, 0), pitch)
                target[:3, 3] = (self._centre[0] + ring * _RING, self._centre[1], height)
                restarts = rng.uniform(chain.lower, chain.upper, (_RESTARTS, len(home)))
                restarts[0] = home
                restarts[1:, 0] = rng.uniform(-0.8, 0.8, _RESTARTS - 1)
                known = [seeds[cell][: counts[cell]] for cell in ((ring - 1, heading), (ring, heading - 1))]
                solutions, solved = solve_ik(chain, floats(target[:3]), np.concatenate([*known, restarts]))
                chosen: list[Floats] = []
                for q in self._ranked(solutions[solved], home):
                    if all(np.abs(q - other).max() > 0.5 for other in chosen) and is_free(checker, q):
                        chosen.append(q)
                        seeds[ring, heading, len(chosen) - 1] = q
                        counts[ring, heading] = len(chosen)
                        if len(chosen) == _SEEDS:
                            break
        return {"seeds": seeds, "counts": counts}

    def _ranked(self, solutions: Floats, home: Floats) -> Floats:
        """A high elbow keeps the arm over the clutter, and room to the limits lets the push go on."""
        lift = path_frames(self._chain, solutions)[:, 1:, 2, 3].sum(axis=1)
        room = np.minimum(solutions - self._chain.lower, self._chain.upper - solutions).min(axis=1)
        score = lift + 0.5 * np.minimum(room, 0.3) - 0.04 * np.abs(solutions - home).sum(axis=1)
        return solutions[np.argsort(-score, kind="stable")]
