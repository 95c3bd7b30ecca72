"""How hard the fingers squeeze, from the efforts of their joints through the hand's linkage."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, floats
from ..description.robot_file import Description

_MIN_NARROWING = 1e-6
"""m. A step of closing counts only if it takes the gap this far below all before it, so that its force is finite."""


class Strength(NamedTuple):
    """The force with which each side of a hand presses on what is between its fingertips."""

    gaps: Floats
    """`(steps,)`, m, rising: the gaps between the fingertips."""
    forces: Floats
    """`(steps,)`, N: the force at each."""

    def squeeze(self, width: float) -> float:
        """Return the force (N) of each side on an object that is `width` metres across."""
        return float(np.interp(width, self.gaps, self.forces))


def strength_of(description: Description, closures: Floats, apertures: Floats) -> Strength:
    """Find a hand's strength by virtual work: what the motors do in a step, less friction, is force times narrowing.

    Args:
        description: The robot, for its joints' efforts and dry friction.
        closures: `(closures,)`, rising from 0 (open) to 1 (closed).
        apertures: `(closures,)`: the gap between the fingertips at each, in metres.
    """
    urdf = description.urdf
    driven = description.hand.joints
    opened, closed = (dict(zip(driven, description.hand_positions(end), strict=True)) for end in (0.0, 1.0))
    work = 0.0
    for joint in urdf.joints.values():
        effort = joint.effort if joint.name in driven else 0.0
        work += (effort - joint.friction) * abs(urdf.position(joint, closed) - urdf.position(joint, opened))

    narrowing = -np.diff(np.minimum.accumulate(apertures))
    steps = np.flatnonzero(narrowing > _MIN_NARROWING)[::-1]
    if not len(steps):
        return Strength(floats(apertures[:1]), np.zeros(1))
    forces = max(work, 0.0) * np.diff(closures)[steps] / narrowing[steps]
    return Strength(apertures[steps + 1] + narrowing[steps] / 2, forces)
