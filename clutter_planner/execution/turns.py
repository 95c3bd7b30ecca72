"""Arm configurations compared and joined up where joints are continuous, so that whole turns make no difference."""

import math
from dataclasses import replace

import numpy as np

from ..robot.description.robot_file import Description
from ..support.arrays import Floats
from ..world.plan.trajectory import Trajectory


def whole_turns(description: Description, differences: Floats) -> Floats:
    """Return the nearest whole turns (rad) in `(..., arm joints)` differences; 0 for a joint that has limits."""
    return np.where(description.continuous, math.tau * np.round(differences / math.tau), 0.0)


def arm_errors(description: Description, actual: Floats, expected: Floats) -> Floats:
    """Return how far apart `(..., arm joints)` configurations are in each joint, the short way for continuous ones."""
    differences = actual - expected
    return np.abs(differences - whole_turns(description, differences))


def turned_to(description: Description, trajectory: Trajectory, present: Floats) -> Trajectory:
    """Return the same motion of the arm, with its continuous joints starting in the turn that `present` has them in."""
    shift = whole_turns(description, present - trajectory.positions[0])
    return replace(trajectory, positions=trajectory.positions + shift) if shift.any() else trajectory
