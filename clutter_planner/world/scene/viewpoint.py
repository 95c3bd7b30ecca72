"""The default pose of a simulated camera."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..geometry.outlines import TOUCHING_HEIGHT
from .scene import Scene


@dataclass(frozen=True)
class _Tuning:
    """Where the camera stands: high over an open surface, or in front of a covered one to see in under its ceiling."""

    open_inset: float = 0.1
    """How far in from an open surface's front edge the camera is, in m."""
    open_height: float = 0.85
    """The camera's height above an open surface, in m."""
    open_dip: float = np.radians(72)
    """How far below the horizontal it looks at an open surface, in rad."""
    covered_setback: float = 0.25
    """How far in front of a covered surface's front edge the camera is, in m."""
    covered_rise: float = 0.08
    """The camera's height above the underside of the ceiling, in m."""
    covered_dip: float = np.radians(40)
    """How far below the horizontal it looks at a covered surface, in rad."""


_TUNING = _Tuning()


def default_camera_pose(scene: Scene, base: ArrayLike = (0.0, 0.0)) -> list[float]:
    """Return the scene's own camera pose, or else one that looks from the robot's side at the first object's surface.

    Args:
        scene: The scene.
        base: Where the robot stands, as `[x, y]` or `[x, y, z]` in m.

    Returns:
        x, y, z (m) and roll, pitch, yaw (rad) of the camera's optical frame in the base frame.
    """
    if scene.camera is not None:
        return list(scene.camera)

    surface = scene.supports[0] if scene.objects else scene.surfaces[0]
    centre = np.array(surface.center)
    outward = centre - np.asarray(base)[:2]
    axis = int(np.abs(outward).argmax())
    inward = np.eye(2)[axis] * (np.sign(outward[axis]) or 1.0)
    front = centre - inward * surface.size[axis] / 2

    ceiling = scene.ceiling_over((*centre, surface.height + TOUCHING_HEIGHT))
    if ceiling and ceiling.bounds[0, 2] < surface.height + _TUNING.open_height:
        position = front - _TUNING.covered_setback * inward
        height = ceiling.bounds[0, 2] + _TUNING.covered_rise
        dip = _TUNING.covered_dip
    else:
        position = front + _TUNING.open_inset * inward
        height = surface.height + _TUNING.open_height
        dip = _TUNING.open_dip

    # An optical frame looks along its z axis, with x to the right and y down.
    roll = float(-np.pi / 2 - dip)
    yaw = float(np.arctan2(inward[1], inward[0]) - np.pi / 2)
    return [*position.tolist(), float(height), roll, 0.0, yaw]
