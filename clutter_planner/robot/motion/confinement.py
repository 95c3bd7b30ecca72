"""Finds the postures that an arm could hold, but never get into.

In a deep shelf the elbow may have room behind the opening, though the upper arm is too long to swing through it. A path
planner cannot tell that from a hard query. For the first three joints alone the question is easy, and what those links
cannot do the whole arm cannot do either.
"""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats, floats
from ..collision.clearance import CollisionModel, Obstacles, clearances, make_checker
from ..collision.edges import MIN_CLEARANCE, free_fraction, is_free
from ..kinematics.chain import Chain
from ..kinematics.turns import nearest_equivalent
from .rrt import rrt_connect


@dataclass(frozen=True)
class _Tuning:
    """How much of the arm is tested, and how hard."""

    joints: int = 3
    """The joints nearest the base. In so few dimensions a random tree seldom misses a path."""
    iterations: int = 2000
    """Of the search for a path of those joints."""
    remembered: int = 8
    """How many of the postures that were searched for are tried first, each by a straight line."""


_TUNING = _Tuning()


class Confinement:
    """Tells which obstacle, if any, shuts a posture off from the one that the arm starts in.

    Args:
        chain: The arm's kinematics.
        model: The robot's spheres.
        obstacles: What never moves.
        start: The arm's `(joints,)` configuration at the start.
    """

    def __init__(self, chain: Chain, model: CollisionModel, obstacles: Obstacles, start: Floats) -> None:
        near_base = model.frames <= _TUNING.joints
        upper_arm = model._replace(
            roots=model.roots[near_base],
            frames=model.frames[near_base],
            levers=floats(model.levers[near_base]),
            pairs=np.zeros((0, 2), np.int64),
            pair_slack=np.zeros(0),
        )
        self._checker = make_checker(chain, upper_arm, obstacles)._replace(required_clearance=MIN_CLEARANCE)
        self._start = floats(start)
        self._applies = bool(near_base.any()) and is_free(self._checker, self._start)
        self._known: list[tuple[Floats, int | None]] = []

    def barrier(self, q: Floats) -> int | None:
        """Return the index of an obstacle that the arm cannot get past on its way to `q`, or None if it may get there.

        The posture `q`, `(joints,)`, must itself be free of collision.
        """
        if not self._applies:
            return None
        checker = self._checker
        posture = self._start.copy()
        posture[: _TUNING.joints] = nearest_equivalent(checker.chain, q, self._start)[: _TUNING.joints]
        if (fraction := free_fraction(checker, posture, self._start)) >= 1:
            return None
        for other, barrier in self._known[-_TUNING.remembered :]:
            if free_fraction(checker, posture, other) >= 1:
                return barrier

        barrier = None
        if not len(rrt_connect(checker, posture, self._start, 0, _TUNING.iterations)):
            stopped = posture + max(fraction, 0.0) * (self._start - posture)
            barrier = int(clearances(checker, stopped[None], 1.0)[0].argmin())
        self._known.append((posture, barrier))
        return barrier
