"""Joints that turn more than once round, so that several of their positions give the same pose."""

import numpy as np

from ...support.arrays import Bools, Floats
from .chain import TURN, Chain

_LIMIT_ROOM = 0.1
"""rad. Whole turns are added only where they leave this much room to the joint's limits."""


def can_wind(chain: Chain) -> Bools:
    """Return, for each joint, whether it turns more than once round."""
    return ~chain.sliding & (chain.upper - chain.lower > TURN)


def turns_towards(chain: Chain, path: Floats, near: Floats) -> Floats:
    """Return the whole turns that bring the start of a path nearest to a configuration, with all of it within limits.

    Args:
        chain: The arm's kinematics.
        path: `(..., waypoints, joints)`.
        near: `(joints,)`.

    Returns:
        `(..., joints)`, in radians: what to add to every waypoint.
    """
    fewest = np.ceil((chain.lower + _LIMIT_ROOM - path.min(axis=-2)) / TURN)
    most = np.floor((chain.upper - _LIMIT_ROOM - path.max(axis=-2)) / TURN)
    turns = np.rint((near - path[..., 0, :]) / TURN).clip(np.minimum(fewest, 0), np.maximum(most, 0))
    return np.where(chain.sliding, 0.0, TURN * turns)


def nearest_equivalent(chain: Chain, q: Floats, near: Floats) -> Floats:
    """Return configurations `(..., joints)` with the same poses as `q`, as near to `near` as whole turns bring them."""
    return q + turns_towards(chain, q[..., None, :], near)


def one_turn(chain: Chain, around: Floats) -> tuple[Floats, Floats]:
    """Return lower and upper bounds `(joints,)` that hold every pose once: the limits, cut to a turn about `around`."""
    winds = can_wind(chain)
    middle = np.clip(around, chain.lower + np.pi, chain.upper - np.pi)
    return np.where(winds, middle - np.pi, chain.lower), np.where(winds, middle + np.pi, chain.upper)
