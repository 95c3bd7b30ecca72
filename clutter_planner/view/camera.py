"""Where the viewer and the video look from."""

import mujoco
import numpy as np

from ..support.arrays import Floats


def aim(camera: mujoco.MjvCamera, corners: Floats) -> None:
    """Over the robot's right shoulder, from where a shelf's open side shows."""
    low = corners.min(axis=0)
    high = corners.max(axis=0)
    middle = (low + high) / 2
    close_up = np.linalg.norm(high - low) < 0.45
    camera.lookat[:] = middle + (0, 0, 0.12) if close_up else (*0.58 * middle[:2], max(middle[2], 0.45))
    camera.azimuth = np.degrees(np.arctan2(middle[1], middle[0])) + 48
    camera.elevation = -22
    camera.distance = (0.4 if close_up else 0.75) + 0.9 * np.linalg.norm(high - low)
