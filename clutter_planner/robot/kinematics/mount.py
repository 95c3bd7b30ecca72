"""Where an arm stands in the base frame, and which way it faces. A URDF's root may be anywhere."""

from typing import NamedTuple

import numpy as np

from ...support.arrays import Floats, floats
from .chain import Chain, path_frames

_MIN_OUTREACH = 0.01
"""m. A hand that is nearer than this to the arm's axis at home does not tell which way the arm faces."""
_DECIMALS = 9
"""A mount is rounded to so many decimals, so that an arm at the origin is there exactly."""


class Mount(NamedTuple):
    """The place about which an arm works, in the base frame."""

    position: Floats
    """`(3,)`, m: the origin of the arm's first turning joint, at home."""
    heading: float
    """rad. The bearing of the hand from there, at home."""

    def outward(self, points: Floats) -> Floats:
        """Return the level offsets `(..., 2)` of points `(..., 2 or more)` from the arm's axis, in metres."""
        return points[..., :2] - self.position[:2]

    def ahead(self, distance: float) -> Floats:
        """Return the `[x, y]` that lies `distance` metres in front of the arm."""
        return self.position[:2] + distance * floats([np.cos(self.heading), np.sin(self.heading)])


def mount_of(chain: Chain, home: Floats) -> Mount:
    """Return the mount of an arm whose home configuration is `home`, `(joints,)`."""
    frames = path_frames(chain, floats(home)[None])[0]
    shoulder = frames[1 + chain.sliding.argmin()]
    x, y = frames[-1, :2, 3] - shoulder[:2, 3]
    if np.hypot(x, y) < _MIN_OUTREACH:
        x, y = shoulder[:2, 0]
    return Mount(shoulder[:, 3].round(_DECIMALS), round(float(np.arctan2(y, x)), _DECIMALS))
