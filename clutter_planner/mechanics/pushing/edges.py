"""How near the edge of its surface an object may come. Each margin is from the edge to the centre of mass."""

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Bools, Floats
from ...world.geometry.shapes import Shape

_SUPPORTED_SHARE = 0.75
"""The share of its tipping distance that a pushed object keeps on the surface. With less it rocks and turns in ways
that the limit surface does not describe."""
_START_SLACK = 0.001
"""m. How much nearer the edge a push may take an object that starts within its margin, so that it can slide along."""
_FALLS_WITHIN = 0.008
"""m. An object whose centre is pushed nearer the edge than this is taken to fall."""
_SET_DOWN_ROOM = 0.008
"""m. How far inside the edge the base of an object is set down, for the error of letting it go."""


def push_margin(shape: Shape, start_inset: ArrayLike = np.inf) -> Floats:
    """Return the metres that a planned push keeps, for an object that starts `start_inset` inside the edge."""
    return np.minimum(_SUPPORTED_SHARE * shape.tipping_distance, np.asarray(start_inset) - _START_SLACK)


def set_down_margin(shape: Shape) -> float:
    """Return the metres that an object keeps when it is set down."""
    return shape.tipping_distance + _SET_DOWN_ROOM


def falls(inset_before: Floats, inset_after: Floats) -> Bools:
    """Return whether a push that changes an object's distance from the edge like this sends it over."""
    return (inset_after < _FALLS_WITHIN) & (inset_after < inset_before - 1e-4)
