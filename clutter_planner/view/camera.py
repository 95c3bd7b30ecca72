"""Chooses where the viewer and the video look from."""

from dataclasses import dataclass

import mujoco
import numpy as np

from ..support.arrays import Floats


@dataclass(frozen=True)
class _Tuning:
    """The framing of a picture. A close-up shows the subject alone, and a wide shot shows the robot too."""

    close_up_size: float = 0.45
    """A subject whose bounding box has a shorter diagonal than this (m) gets a close-up."""
    close_up_rise: float = 0.12
    """How far above the subject's middle a close-up is aimed (m), to take in the hand."""
    close_up_distance: float = 0.4
    """A close-up's distance (m), before the subject's size is allowed for."""
    wide_share: float = 0.58
    """Where a wide shot is aimed, as a share of the way from the robot's base to the subject."""
    wide_min_height: float = 0.45
    """The least height at which a wide shot is aimed (m), to take in the arm."""
    wide_distance: float = 0.75
    """A wide shot's distance (m), before the subject's size is allowed for."""
    distance_per_size: float = 0.9
    """The distance that is added for each metre of the subject's diagonal."""
    azimuth: float = 48
    """The angle from the robot's line of sight to the camera's (degrees), so that the arm hides little."""
    elevation: float = -22
    """The camera's pitch (degrees), shallow enough to see under a shelf's ceiling."""


_TUNING = _Tuning()


def aim(camera: mujoco.MjvCamera, corners: Floats) -> None:
    """Point a camera over the robot's right shoulder, from where a shelf's open side shows.

    Args:
        camera: The camera, which is changed in place.
        corners: The points `(points, 3)` to take in, in the base frame (m).
    """
    low = corners.min(axis=0)
    high = corners.max(axis=0)
    middle = (low + high) / 2
    size = np.linalg.norm(high - low)
    if size < _TUNING.close_up_size:
        camera.lookat[:] = middle + (0, 0, _TUNING.close_up_rise)
        distance = _TUNING.close_up_distance
    else:
        camera.lookat[:2] = _TUNING.wide_share * middle[:2]
        camera.lookat[2] = max(middle[2], _TUNING.wide_min_height)
        distance = _TUNING.wide_distance
    camera.distance = distance + _TUNING.distance_per_size * size
    camera.azimuth = np.degrees(np.arctan2(middle[1], middle[0])) + _TUNING.azimuth
    camera.elevation = _TUNING.elevation
