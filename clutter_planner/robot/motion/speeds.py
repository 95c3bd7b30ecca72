"""How fast the hand may move in each kind of arm motion."""

from ...mechanics.grasping import CARRY_ACCELERATION
from ...mechanics.pushing.toppling import quasi_static_share

PUSH_SPEED = 0.08
"""m/s. An object let go at this speed, on a surface of friction 0.25, slides on for 1.3 mm."""
FREE_LIMITS = (0.6, CARRY_ACCELERATION)
"""The hand's speed in m/s and acceleration in m/s² where it touches nothing."""
NEAR_SPEEDS = {"push": PUSH_SPEED, "retreat": 0.15, "lift": 0.1, "lower": 0.06}
"""m/s, for the kinds of motion that begin or end against an object."""
_NEAR_ACCELERATION = 0.4
"""m/s², for the same kinds: well under what would tip an object or leave it sliding."""


def contact_limits(kind: str, surface_friction: float) -> tuple[float, float]:
    """Return the limits on the hand's speed (m/s) and acceleration (m/s²) against an object.

    Args:
        kind: A key of `NEAR_SPEEDS`. Any other kind counts as a push.
        surface_friction: The friction coefficient of the surface. A slippery one lowers the limits.
    """
    share = quasi_static_share(surface_friction)
    return NEAR_SPEEDS.get(kind, PUSH_SPEED) * share, _NEAR_ACCELERATION * share**2
