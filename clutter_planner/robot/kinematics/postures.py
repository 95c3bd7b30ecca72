"""Chooses among the configurations that put the hand at one pose."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Floats
from ..collision.clearance import Checker
from ..collision.edges import is_free
from .chain import Chain, path_frames
from .turns import nearest_equivalent

MAX_POSTURES = 6
"""The most configurations that are kept for one pose of the hand."""


@dataclass(frozen=True)
class _Tuning:
    """How configurations are ranked, and told apart."""

    distinct: float = 0.5
    """rad. Those kept differ by more than this in some joint, so that IK finds different solutions from them."""
    room_weight: float = 0.5
    """m/rad. What room to the nearest joint limit is worth in the ranking, against the summed heights of the frames."""
    enough_room: float = 0.3
    """rad. More room than this earns nothing."""
    home_weight: float = 0.04
    """m/rad. What the joints' summed distance from home costs in the ranking."""


_TUNING = _Tuning()


def best_postures(checker: Checker, solutions: Floats, home: Floats) -> list[Floats]:
    """Return the best of `(solutions, joints)` that are free of collision and unlike each other, the best first."""
    chosen: list[Floats] = []
    ranked = _ranked(checker.chain, nearest_equivalent(checker.chain, solutions, home), home)
    alike = np.abs(ranked[:, None] - ranked).max(axis=2) <= _TUNING.distinct
    passed_over = np.zeros(len(ranked), bool)
    for row, q in enumerate(ranked):
        if not passed_over[row] and is_free(checker, q):
            chosen.append(q)
            passed_over |= alike[row]
            if len(chosen) == MAX_POSTURES:
                break
    return chosen


def _ranked(chain: Chain, solutions: Floats, home: Floats) -> Floats:
    """Sort configurations, the best first.

    A high elbow keeps the arm over the clutter, and room to the joint limits lets a push go on.
    """
    summed_heights = path_frames(chain, solutions)[:, 1:, 2, 3].sum(axis=1)
    room = np.minimum(solutions - chain.lower, chain.upper - solutions).min(axis=1)
    useful_room = np.minimum(room, _TUNING.enough_room)
    from_home = np.abs(solutions - home).sum(axis=1)
    score = summed_heights + _TUNING.room_weight * useful_room - _TUNING.home_weight * from_home
    return solutions[np.argsort(-score, kind="stable")]
