"""Where a simulated camera stands unless it is told."""

import numpy as np

from ..geometry.outlines import TOUCHING_HEIGHT
from .scene import Scene


def default_camera_pose(scene: Scene) -> list[float]:
    """x, y, z, roll, pitch, yaw of an optical frame: high over an open surface, or peering in under a ceiling."""
    if scene.camera is not None:
        return list(scene.camera)
    surface = scene.supports[0] if scene.objects else scene.surfaces[0]
    centre = np.array(surface.center)
    axis = int(np.abs(centre).argmax())
    inward = np.eye(2)[axis] * (np.sign(centre[axis]) or 1.0)
    front = centre - inward * surface.size[axis] / 2
    if ceiling := scene.ceiling_over((*centre, surface.height + TOUCHING_HEIGHT)):
        place = front - 0.25 * inward
        height = ceiling.bounds[0, 2] + 0.08
        dip = np.radians(40)
    else:
        place = front + 0.1 * inward
        height = surface.height + 0.85
        dip = np.radians(72)
    return [*place.tolist(), float(height), float(-np.pi / 2 - dip), 0.0, float(np.arctan2(*inward[::-1]) - np.pi / 2)]
