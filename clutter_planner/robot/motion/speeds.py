"""How fast the hand may move in each kind of arm motion."""

import numpy as np

from ...mechanics.grasping import CARRY_ACCELERATION
from ...mechanics.pushing.toppling import quasi_static_share
from ...support.arrays import Floats

PUSH_SPEED = 0.08
"""m/s. An object let go at this speed, on a surface of friction 0.25, slides on for 1.3 mm."""
FREE_LIMITS = (0.6, CARRY_ACCELERATION)
"""The hand's speed in m/s and acceleration in m/s² where it touches nothing."""
NEAR_SPEEDS = {"push": PUSH_SPEED, "retreat": 0.15, "lift": 0.1, "lower": 0.06}
"""m/s, for the kinds of motion that begin or end against an object."""
_NEAR_ACCELERATION = 0.4
"""m/s², for those that may end against an object: well under what would tip it or leave it sliding."""
_LEAVING_KINDS = ("retreat", "lift")
"""These only take the hand away from what stands on the surface, so they may speed up as free motions do."""
_CAREFUL_HEIGHT = 0.02
"""m. A `lift` or a `lower` keeps to its near speed within this of its lowest point."""
_UPRIGHT_SPEED = 0.25
"""m/s, for the rest of it, which passes close by the objects."""


def contact_limits(kind: str, surface_friction: float) -> tuple[float, float]:
    """Return the limits on the hand's speed (m/s) and acceleration (m/s²) against an object.

    Args:
        kind: A key of `NEAR_SPEEDS`. Any other kind counts as a push.
        surface_friction: The friction coefficient of the surface. A slippery one lowers the limits.
    """
    share = quasi_static_share(surface_friction)
    acceleration = CARRY_ACCELERATION if kind in _LEAVING_KINDS else _NEAR_ACCELERATION * share**2
    return NEAR_SPEEDS.get(kind, PUSH_SPEED) * share, acceleration


def upright_limits(kind: str, surface_friction: float, heights: Floats) -> tuple[Floats, Floats]:
    """Return the same limits at each waypoint of a `lift` or a `lower`, given the hand's heights there in m."""
    speed, acceleration = contact_limits(kind, surface_friction)
    is_near = heights < heights.min() + _CAREFUL_HEIGHT
    return np.where(is_near, speed, _UPRIGHT_SPEED), np.where(is_near, acceleration, CARRY_ACCELERATION)
