"""Where the viewer and the video look from."""

import mujoco
import numpy as np

from ..world.scene import Scene


def aim(camera: mujoco.MjvCamera, scene: Scene) -> None:
    """Over the robot's right shoulder, from where a shelf's open side shows."""
    corners = np.concatenate([box.bounds for box in scene.fixtures])
    low, high = corners.min(axis=0), corners.max(axis=0)
    middle = (low + high) / 2
    camera.lookat[:] = (0.58 * middle[0], 0.58 * middle[1], max(middle[2], 0.45))
    camera.azimuth = np.degrees(np.arctan2(middle[1], middle[0])) + 48
    camera.elevation = -22
    camera.distance = 0.75 + 0.9 * np.linalg.norm(high - low)
