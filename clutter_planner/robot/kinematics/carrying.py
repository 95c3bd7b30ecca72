"""Where an arm brings an object that it has retrieved."""

from itertools import product

import numpy as np

from ...support.arrays import Floats, floats
from ...world.geometry.volumes import EMPTY
from ..collision.clearance import CollisionModel, make_checker, obstacles_from
from ..collision.edges import is_free
from ..description.solids import rotation
from .chain import Chain, hand_pose
from .ik import solve_ik

_LIMIT_ROOM = 0.08


def carrying_pose(chain: Chain, model: CollisionModel, home: Floats, pitch: float) -> Floats:
    """The hand at that pitch, pointing away from the base, as near as it gets to where it is at home."""
    place = hand_pose(chain, home)[:, 3]
    rng = np.random.default_rng(0)
    bearing = np.arctan2(place[1], place[0])
    checker = make_checker(chain, model, obstacles_from(EMPTY))
    seeds = np.vstack([home, home + rng.normal(0.0, 0.5, (7, len(home)))])
    shifts = product(np.arange(-0.1, 0.41, 0.05), np.arange(-0.6, 0.11, 0.05))
    for out, up in sorted(shifts, key=lambda shift: np.hypot(*shift)):
        target = (rotation((0, 0, 1), bearing) @ rotation((0, 1, 0), pitch))[:3]
        target[:, 3] = place + (out * np.cos(bearing), out * np.sin(bearing), up)
        solutions, solved = solve_ik(chain, floats(target), floats(seeds))
        for q in sorted(solutions[solved], key=lambda q: float(np.abs(q - home).sum())):
            room = np.minimum(q - chain.lower, chain.upper - q).min()
            if room > _LIMIT_ROOM and np.abs(q - home).max() < 2.0 and is_free(checker, q):
                return floats(q)
    return home
