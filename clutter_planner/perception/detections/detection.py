"""One object as a 3D detector reports it."""

from dataclasses import dataclass

import numpy as np

from ...support.arrays import Bools, Floats
from ...support.errors import InputError
from ...world.checks import MAX_OBJECT_SIZE, check_metres, finite
from ..formats.intrinsics import rigid_pose


@dataclass(frozen=True, eq=False)
class Detection:
    """A box round an object, in any orientation. Metres and radians, in the robot's base frame."""

    class_id: str
    """What the object is. If the catalogue has this name, its shape and mass are used."""
    pose: Floats
    """The middle of the box and its axes, `(4, 4)`."""
    size: Floats
    """The full lengths along those axes. They may be zeros for an object of the catalogue."""
    covariance: Floats | None = None
    """`(6, 6)`: of the position, and of small turns about the base frame's axes. None if the detector gives none."""
    score: float = 1.0
    """The detector's confidence, which only settles which of two overlapping boxes gives way."""
    track: str = ""
    """What the detector calls this very object from one report to the next, if it follows objects."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "pose", rigid_pose("pose", self.pose))
        object.__setattr__(self, "size", finite("size", self.size, (3,)))
        if self.size.min() < 0:
            raise InputError(f"size: must not be negative, but has {self.size.min():g}")
        check_metres("size", self.size, MAX_OBJECT_SIZE)
        finite("score", self.score, ())
        if self.covariance is not None:
            object.__setattr__(self, "covariance", finite("covariance", self.covariance, (6, 6)))

    @property
    def corners(self) -> Floats:
        """The box's corners `(8, 3)`."""
        return (np.indices((2, 2, 2)).reshape(3, -1).T - 0.5) * self.size @ self.pose[:3, :3].T + self.pose[:3, 3]

    def covers(self, points: Floats, margin: float) -> Bools:
        """Return which points `(..., 3)` lie in the box, once that has grown by `margin` (m) on every side."""
        with np.errstate(invalid="ignore"):
            return (np.abs((points - self.pose[:3, 3]) @ self.pose[:3, :3]) <= self.size / 2 + margin).all(axis=-1)
