"""Chooses where to fix a camera, as a person who sets up a cell would."""

from dataclasses import dataclass
from itertools import product

import mujoco
import numpy as np

from ...robot.kinematics.mount import mount_of
from ...support.arrays import Floats, floats
from ...world.geometry.outlines import TOUCHING_HEIGHT
from ...world.geometry.spatial import spatial_pose
from ...world.scene.scene import Scene
from ...world.scene.viewpoint import default_camera_pose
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
    most_hidden: float = 0.15
    """The share of the surface that the robot may hide from the usual place of a wide camera."""
    probes: int = 15
    """That share is measured on a grid of this many points a side."""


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


def wide_camera_mount(world: World, written: Scene) -> list[float]:
    """Return the pose of a wide camera: the usual one, unless the robot at its start hides the surface from there.

    The camera then looks from that side of the surface from which the most of it shows. The objects have no say.

    Args:
        world: The world, which must have a robot.
        written: The scene as its file gives it. A camera that it places stays there.

    Returns:
        x, y, z (m) and roll, pitch, yaw (rad) of the optical frame in the base frame.
    """
    assert world.robot is not None
    surface = written.supports[0] if written.objects else written.surfaces[0]
    usual = default_camera_pose(written, mount_of(world.robot.chain, world.robot.home).position)
    steps = (np.arange(_TUNING.probes) + 0.5) / _TUNING.probes - 0.5
    spots = floats(list(product(steps, steps))) * surface.size + surface.center
    spots = np.insert(spots[surface.inset(spots) > 0], 2, surface.height + TOUCHING_HEIGHT, axis=1)
    model = world.model

    def hidden(mount: list[float]) -> tuple[float, float]:
        """Return the shares of the surface that anything but an object hides, and that the robot's moving links do."""
        eye = floats(mount[:3])
        geom = np.empty(1, np.int32)
        bodies = []
        for spot in spots:
            if 0 <= mujoco.mj_ray(model, world.data, eye, spot - eye, None, True, -1, geom) < 1:
                bodies.append(model.geom_bodyid[geom[0]])
        others = [body for body in bodies if body not in world.object_bodies]
        return len(others) / max(len(spots), 1), np.count_nonzero(model.body_weldid[others]) / max(len(spots), 1)

    if hidden(usual)[1] <= _TUNING.most_hidden:
        return usual
    sides = [default_camera_pose(written, floats(surface.center) + way) for way in (*np.eye(2), *-np.eye(2))]
    return min([usual, *sides], key=hidden)
