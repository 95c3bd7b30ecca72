"""How near the edge of its surface an object may come. Each margin is from the edge to the centre of mass."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Floats
from ...world.geometry.shapes import Shape


@dataclass(frozen=True)
class _Tuning:
    """The margins to a surface's edge."""

    supported_share: float = 0.75
    """The share of its tipping distance that a pushed object keeps on the surface.

    With less it rocks and turns in ways that the limit surface does not describe.
    """
    start_slack: float = 0.001
    """m. How much nearer the edge a push may take an object that starts within its margin, so it can slide along."""
    falls_within: float = 0.008
    """m. An object whose centre is pushed nearer the edge than this is taken to fall."""
    least_approach: float = 1e-4
    """m. An object must come this much nearer the edge to fall, so that one that merely stands there does not."""
    set_down_room: float = 0.008
    """m. How far inside the edge the base of an object is set down, for the error of letting it go."""


_TUNING = _Tuning()


def push_margin(shape: Shape, start_inset: ArrayLike = np.inf) -> Floats:
    """Return the margin in m that a planned push keeps, for an object that starts `start_inset` m inside the edge."""
    return np.minimum(_TUNING.supported_share * shape.tipping_distance, np.asarray(start_inset) - _TUNING.start_slack)


def set_down_margin(shape: Shape) -> float:
    """Return the margin in m that an object keeps when it is set down."""
    return shape.tipping_distance + _TUNING.set_down_room


def falls(inset_before: Floats, inset_after: Floats) -> Bools:
    """Return whether an object falls, given its centre's distance inside the edge in m before and after a push."""
    return (inset_after < _TUNING.falls_within) & (inset_after < inset_before - _TUNING.least_approach)
