"""Arithmetic on heading indices: angles in the plane, counted in steps of `HEADING_STEP` (5 degrees) from the x axis.

In the actions, a `heading` is where the hand points and a `direction` is where it travels. Both are heading indices.
A `relative_direction` is the direction less the heading: 0 pushes with the hand's front, and 18 with its left side.
"""

import numpy as np

from ...support.arrays import Floats, Ints
from ...world.geometry.volumes import HEADING_COUNT, HEADING_STEP, Volume

QUARTER_TURN = HEADING_COUNT // 4
"""Heading steps in a right angle."""


def planar_poses(positions: Floats, headings: Ints) -> Floats:
    """Return `(rows, 3)` poses `[x, y, yaw]` from `(rows, 2)` positions and `(rows,)` heading indices."""
    return np.column_stack([positions, headings * HEADING_STEP])


def side_extents(volume: Volume, direction: int) -> tuple[float, float]:
    """Return the metres that a volume extends to the left and to the right of the line from its origin that way."""
    sides = [(direction + QUARTER_TURN) % HEADING_COUNT, (direction - QUARTER_TURN) % HEADING_COUNT]
    left, right = volume.mean[:, sides].max(axis=0)
    return left, right


def turned_pieces(pieces: Floats, headings: Ints) -> Floats:
    """Turn `(pieces, HEADING_COUNT)` support functions to each heading, giving `(headings, pieces, HEADING_COUNT)`."""
    return pieces[:, (np.arange(HEADING_COUNT) - headings[:, None]) % HEADING_COUNT].swapaxes(0, 1)
