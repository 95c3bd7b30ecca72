"""Finds the configuration to which an arm brings an object that it has retrieved."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import CollisionModel, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import yaw_pitch_rotation
from .chain import Chain, hand_pose
from .ik import solve_ik
from .mount import mount_of
from .turns import nearest_equivalent


@dataclass(frozen=True)
class _Tuning:
    """The numbers that bound the search for a carrying configuration."""

    outward_range: tuple[float, float] = (-0.1, 0.41)
    """m. The shifts tried for the hand, from its place at home, away from the base. The end is excluded."""
    upward_range: tuple[float, float] = (-0.6, 0.11)
    """m. The shifts tried for the hand upwards. The end is excluded."""
    shift_step: float = 0.05
    """m. The spacing of the shifts in both directions."""
    random_seeds: int = 7
    """From how many random configurations near home IK starts, besides home itself."""
    seed_deviation: float = 0.5
    """rad. The standard deviation of each joint of those from home."""
    limit_room: float = 0.08
    """rad. How far every joint must stay from its limits."""
    max_from_home: float = 2.0
    """rad. No joint may be this far from home, so that the arm stays in a similar configuration."""
    max_lean: float = 0.45
    """rad. An arm of five joints goes home itself if its object leans no more there. Upright, it may be far lower."""


_TUNING = _Tuning()


def carrying_pose(chain: Chain, model: CollisionModel, home: Floats, pitch: float) -> Floats:
    """Find a configuration with the hand at a pitch, pointing away from the base, as near its home position as it gets.

    Args:
        chain: The arm's kinematics.
        model: The robot's spheres, for self-collision.
        home: The home configuration, `(joints,)`.
        pitch: How far the hand points down from level, in radians.

    Returns:
        The configuration, `(joints,)`, or `home` if none is found.
    """
    at_home = hand_pose(chain, home)
    if len(home) < 6 and at_home[2, :3] @ yaw_pitch_rotation(0.0, pitch)[2, :3] > np.cos(_TUNING.max_lean):
        return home
    home_position = at_home[:, 3]
    bearing = mount_of(chain, home).heading
    checker = make_checker(chain, model, obstacles_from(EMPTY))
    rng = np.random.default_rng(0)
    seeds = np.vstack([home, home + rng.normal(0.0, _TUNING.seed_deviation, (_TUNING.random_seeds, len(home)))])
    outward_shifts = np.arange(*_TUNING.outward_range, _TUNING.shift_step)
    upward_shifts = np.arange(*_TUNING.upward_range, _TUNING.shift_step)

    for out, up in sorted(product(outward_shifts, upward_shifts), key=lambda shift: np.hypot(*shift)):
        target = yaw_pitch_rotation(bearing, pitch)[:3]
        target[:, 3] = home_position + (out * np.cos(bearing), out * np.sin(bearing), up)
        solutions, solved = solve_ik(chain, floats(target), floats(seeds))
        for q in sorted(
            nearest_equivalent(chain, solutions[solved], home), key=lambda q: float(np.abs(q - home).sum())
        ):
            room = np.minimum(q - chain.lower, chain.upper - q).min()
            if room > _TUNING.limit_room and np.abs(q - home).max() < _TUNING.max_from_home and is_free(checker, q):
                return floats(q)
    return home
