"""Reads from a MuJoCo simulation how objects lie, and on what."""

from collections.abc import Sequence
from dataclasses import replace

import mujoco
import numpy as np

from ...support.arrays import Floats, Ints
from ...world.geometry.mesh_shapes import Mesh, Solid
from ...world.geometry.shapes import Shape
from ...world.geometry.spatial import roll_pitch_yaw, spatial_pose
from ...world.scene.objects import SceneObject

_LEAST_LIFT = 0.1
"""An object rests on another that bears more than this share of its weight."""


def body_pose(data: mujoco.MjData, body: int) -> Floats:
    """Return a body's pose `(4, 4)` in the base frame."""
    pose = np.eye(4)
    pose[:3, :3] = data.xmat[body].reshape(3, 3)
    pose[:3, 3] = data.xpos[body]
    return pose


def turned(shape: Shape, rotation: Floats) -> Shape:
    """Return a shape as it is after a rotation `(3, 3)` about its origin, stood on its lowest point again."""
    if isinstance(shape, Mesh):
        return replace(shape, rpy=roll_pitch_yaw(_padded(rotation) @ spatial_pose(np.zeros(3), shape.rpy)))
    return Solid(shape.mesh.vertices @ rotation.T, shape.mesh.faces, getattr(shape, "doubts", None))


def _padded(rotation: Floats) -> Floats:
    pose = np.eye(4)
    pose[:3, :3] = rotation
    return pose


def as_it_lies(item: SceneObject, pose: Floats, height: float, rests_on: Sequence[str]) -> SceneObject:
    """Return an object whose shape is turned as it lies, so that a planar pose and an elevation place it.

    Args:
        item: The object.
        pose: The pose `(4, 4)` of its shape's frame in the base frame.
        height: The height of its surface (m).
        rests_on: The names of the objects that bear it. With none, it is taken to be on the surface.
    """
    yaw = roll_pitch_yaw(pose)[2]
    tilt = spatial_pose(np.zeros(3), (0, 0, -yaw))[:3, :3] @ pose[:3, :3]
    lowest = (item.shape.mesh.vertices @ tilt[2]).min() + pose[2, 3] - height
    elevation = max(float(lowest), 0.0) if rests_on else 0.0
    planar = (pose[0, 3], pose[1, 3], yaw)
    return replace(item, shape=turned(item.shape, tilt), pose=planar, elevation=elevation, rests_on=rests_on)


def bearers(model: mujoco.MjModel, data: mujoco.MjData, bodies: Ints) -> list[list[int]]:
    """Return for each of the bodies the places, among them, of those whose contacts bear some of its weight."""
    # Sleeping bodies have no contacts, so this works on a copy in which all are awake.
    awake = mujoco.MjData(model)
    awake.qpos[:] = data.qpos
    awake.ctrl[:] = data.ctrl
    mujoco.mj_forward(model, awake)

    lifts = np.zeros((model.nbody, model.nbody))
    wrench = np.zeros(6)
    for number, contact in enumerate(awake.contact):
        mujoco.mj_contactForce(model, awake, number, wrench)
        first, second = model.geom_bodyid[contact.geom]
        upward = wrench[:3] @ contact.frame.reshape(3, 3)[:, 2]  # On the second body.
        lifts[second, first] += upward
        lifts[first, second] -= upward
    weights = -model.opt.gravity[2] * model.body_mass[bodies]
    borne = lifts[np.ix_(bodies, bodies)] > _LEAST_LIFT * weights[:, None]
    return [np.flatnonzero(row).tolist() for row in borne]
