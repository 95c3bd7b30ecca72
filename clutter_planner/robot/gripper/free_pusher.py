"""The stand-in for `robot: none`: a 2 x 8 cm block that can be put down anywhere and slid along the surface."""

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.outlines import pack_outlines
from ...world.geometry.shapes import Box
from ...world.plan.trajectory import Trajectory

PUSHER_JOINTS = ("pusher_x", "pusher_y", "pusher_z", "pusher_yaw")
"""z is the height of its underside, and it pushes along its own x."""
PUSHER_SIZE = (0.02, 0.08, 0.02)
PUSHER_HEIGHTS = (0.001, 0.001 + PUSHER_SIZE[2])
"""Above the surface as it pushes, which is too low to topple anything."""
PUSHER = pack_outlines([Box(PUSHER_SIZE).core], [PUSHER_HEIGHTS])

_RAMP = 0.2
_TURNING_RADIUS = 0.15


def glide(start: Floats, end: Floats, speed: float) -> Trajectory:
    """A straight move from rest to rest, with a steady speed between two short ramps."""
    steady = max(float(np.linalg.norm((end - start) * (1, 1, 1, _TURNING_RADIUS))) / speed, 1.5 * _RAMP)
    velocity = (end - start) / steady
    return Trajectory(
        floats([0.0, _RAMP, steady, steady + _RAMP]),
        floats([start, start + velocity * _RAMP / 2, end - velocity * _RAMP / 2, end]),
        np.outer([0.0, 1.0, 1.0, 0.0], velocity),
    )
