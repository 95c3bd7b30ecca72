"""Maps of where the hand can be put at one height and pitch, with arm configurations to start IK from."""

import functools
from contextlib import nullcontext

from ...support.arrays import Bools, Floats
from ...support.cache import Arrays, cached_arrays, digest
from ...support.jit import kernel_digest
from ...support.overhead import filling_cache, is_first_use
from ...world.geometry import poses as planar
from ..collision.clearance import CollisionModel
from ..description import solids
from . import mount, postures, reach_grid, reach_rings, turns
from .chain import Chain

_SOURCES = (mount, postures, reach_grid, reach_rings, turns, planar, solids)
"""The modules that a map is computed by. A change to one, or to a kernel that it calls, makes cached maps stale."""


class ReachMap:
    """A table of the planar hand poses that an arm reaches at one height and pitch, ignoring obstacles.

    The table is cached on disk.

    Args:
        chain: The arm's kinematics.
        model: The robot's spheres, for self-collision.
        home: The home configuration, `(joints,)`.
        height: The z of the grasp centre in the base frame, in metres.
        pitch: How far the hand points down from level, in radians.
    """

    def __init__(self, chain: Chain, model: CollisionModel, home: Floats, height: float, pitch: float) -> None:
        kind = reach_rings.ReachRings if reach_rings.turns_about_vertical(chain) else reach_grid.ReachGrid
        self._cells = kind(chain, model, home, height, pitch)
        key = digest(tuple(chain), tuple(model), home, height, pitch, _code_key())
        self._table = cached_arrays("robots", key, self._survey)

    def reachable(self, poses: Floats) -> Bools:
        """Return whether the arm reaches each planar hand pose, `(..., 3)` of x (m), y (m) and yaw (rad).

        The poses are in the base frame. Near the edge of the arm's workspace the answer may be wrong either way.
        """
        return self._cells.reachable(self._table, poses)

    def seeds(self, pose: Floats) -> Floats:
        """Return `(seeds, joints)`, the best first: configurations near those that reach one planar hand pose."""
        return self._cells.seeds(self._table, pose)

    def _survey(self) -> Arrays:
        # A new shape may call for a new height. Rings are quick enough to count against the timeout; a grid is not.
        is_counted = isinstance(self._cells, reach_rings.ReachRings) and not is_first_use()
        with nullcontext() if is_counted else filling_cache("Mapping where the arm can push"):
            return self._cells.survey()


@functools.cache
def _code_key() -> str:
    return digest([kernel_digest(module) for module in _SOURCES])
