"""Where the frames that messages arrive in are, relative to the frame that scenes are planned in."""

import numpy as np

from ...support.arrays import Floats
from ...support.errors import InputError


class Frames:
    """The poses of named frames in the base frame."""

    def __init__(self, base: str) -> None:
        self.base = base
        """The name of the frame that scenes are planned in."""

    def pose_of(self, frame: str, stamp: float | None = None) -> Floats:
        """Return a frame's `(4, 4)` pose in the base frame, at a ROS time in seconds or else as last known.

        An empty name stands for the base frame.

        Raises:
            InputError: If the frame's pose is not known.
        """
        if frame not in ("", self.base):
            raise InputError(f"must be '{self.base}', not '{frame}'")
        return np.eye(4)
