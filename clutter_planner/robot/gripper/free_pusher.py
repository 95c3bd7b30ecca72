"""The stand-in for `robot: none`: a 2 x 8 cm block that can be put down anywhere and slid along the surface."""

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.outlines import pack_outlines
from ...world.geometry.shapes import Box
from ...world.plan.trajectory import Trajectory

PUSHER_JOINTS = ("pusher_x", "pusher_y", "pusher_z", "pusher_yaw")
"""The pusher's coordinates in the base frame (m, m, m, rad). z is that of its underside; it pushes along its own x."""
PUSHER_SIZE = (0.02, 0.08, 0.02)
"""m. The block's depth along the push, its width and its height."""
PUSHER_HEIGHTS = (0.001, 0.001 + PUSHER_SIZE[2])
"""m. The block's bottom and top above the surface as it pushes, which is too low to topple anything."""
PUSHER = pack_outlines([Box(PUSHER_SIZE).core], [PUSHER_HEIGHTS])
"""The block's outline from above, in its own frame."""

_RAMP = 0.2
"""s. How long the pusher takes to reach its steady speed, and to stop."""
_TURNING_RADIUS = 0.15
"""m. A turn counts as the arc at this radius, so that one speed bounds both sliding and turning."""


def glide(start: Floats, end: Floats, speed: float) -> Trajectory:
    """Time a straight move of the pusher from rest to rest, with a steady speed between two short ramps.

    Args:
        start: The values of `PUSHER_JOINTS` before the move, `(4,)`.
        end: Their values after it.
        speed: The steady speed, in m/s. A very short move is slower, to leave time between the ramps.
    """
    distance = float(np.linalg.norm((end - start) * (1, 1, 1, _TURNING_RADIUS)))
    braking_starts = max(distance / speed, 1.5 * _RAMP)
    velocity = (end - start) / braking_starts
    return Trajectory(
        floats([0.0, _RAMP, braking_starts, braking_starts + _RAMP]),
        floats([start, start + velocity * _RAMP / 2, end - velocity * _RAMP / 2, end]),
        np.outer([0.0, 1.0, 1.0, 0.0], velocity),
    )
