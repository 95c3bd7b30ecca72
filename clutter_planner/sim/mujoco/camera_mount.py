"""Chooses where to fix a camera with a usual field of view, as a person who sets up a cell would."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from ...robot.kinematics.mount import mount_of
from ...support.arrays import Floats, floats
from ...world.geometry.outlines import TOUCHING_HEIGHT
from ...world.geometry.spatial import spatial_pose
from .rendering import Renderer
from .rgbd_camera import FIELD_OF_VIEW
from .world import World


@dataclass(frozen=True)
class _Tuning:
    """The mounts to choose from. All look at the middle of the surface from the robot's side."""

    open_dips: tuple[float, ...] = (np.radians(60),)
    """rad. How far below the horizontal the camera looks at an open surface."""
    covered_dips: tuple[float, ...] = (np.radians(30), np.radians(20))
    """rad. The same for a surface with a ceiling, which it must see in under."""
    bearings: tuple[float, ...] = (0.0, -0.2, 0.2, -0.4, 0.4)
    """rad. How far it may stand to either side of the line from the robot."""
    ceiling: float = 0.85
    """m. A ceiling higher than this over the surface is not in the camera's way."""
    distances: tuple[float, float] = (0.7, 1.0)
    """m. The least and the greatest distance. Between them it is that at which the whole width is in view."""
    aim_height: float = 0.08
    """m. How far above the surface it aims."""
    size: tuple[int, int] = (160, 120)
    """The pixels of the picture on which a mount is judged."""


_TUNING = _Tuning()


def camera_mount(world: World) -> list[float]:
    """Return the scene's own camera pose, or else the mount from which the robot at its start hides least.

    Returns:
        x, y, z (m) and roll, pitch, yaw (rad) of the optical frame in the base frame.
    """
    scene = world.scene
    if scene.camera is not None:
        return list(scene.camera)

    surface = scene.supports[0] if scene.objects else scene.surfaces[0]
    base = mount_of(world.robot.chain, world.robot.home).position[:2] if world.robot else np.zeros(2)
    outward = floats(surface.center) - base
    depth, width = np.array(surface.size)[:: 1 if abs(outward[0]) >= abs(outward[1]) else -1]
    distance = np.clip(depth / 2 + width / 2 / np.tan(FIELD_OF_VIEW / 2), *_TUNING.distances)
    ceiling = scene.ceiling_over((*surface.center, surface.height + TOUCHING_HEIGHT))
    covered = ceiling is not None and ceiling.bounds[0, 2] < surface.height + _TUNING.ceiling
    aim = floats([*surface.center, surface.height + _TUNING.aim_height])

    mounts = []
    for dip, bearing in product(_TUNING.covered_dips if covered else _TUNING.open_dips, _TUNING.bearings):
        # An optical frame looks along its z axis, with x to the right and y down.
        angles = (-np.pi / 2 - dip, 0.0, np.arctan2(outward[1], outward[0]) + bearing - np.pi / 2)
        mounts.append(floats([*aim - distance * spatial_pose(aim, angles)[:3, 2], *angles]).round(4))

    renderer = Renderer(world)

    def view(mount: Floats) -> float:
        """Return a score that is higher the more shows of every object, and above all of the most hidden."""
        labels = renderer.render(spatial_pose(mount[:3], mount[3:]), _TUNING.size, FIELD_OF_VIEW).labels
        return float(np.log1p(np.bincount(labels.ravel(), minlength=len(scene.objects) + 1)[1:]).sum())

    return max(mounts, key=view).tolist()
