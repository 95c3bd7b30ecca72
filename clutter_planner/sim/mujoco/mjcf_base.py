"""The solver settings, lighting and small helpers that every MuJoCo model here is built from."""

from xml.etree.ElementTree import Element

import mujoco
import numpy as np

from ...support.arrays import Floats, floats
from ..colours import LIGHT_DIRECTION, SKY_COLOUR
from ..xml import add

TIMESTEP = 0.002
"""The length of one step of physics (s), which is MuJoCo's default."""
SERVO_LAG = 0.02
"""A position servo's damping over its stiffness (s): how far it would trail a set point that moves steadily."""
ROBOT_MASKS = {"contype": 3, "conaffinity": 1}
"""The collision masks of a robot's geoms. They meet ordinary geoms, and those with `GRIPPED_MASKS`."""
GRIPPED_MASKS = {"contype": 0, "conaffinity": 2}
"""The collision masks of geoms that meet only the robot."""
SLIDING_MASKS = {"contype": 4, "conaffinity": 4}
"""The collision masks of geoms that meet each other and ordinary geoms, but not the robot."""


def empty_model() -> tuple[Element, Element, Element]:
    """Start an MJCF model that has its solver settings and lighting, and no bodies.

    Returns:
        The root element, its `worldbody` and its `asset` element.
    """
    root = Element("mujoco", model="clutter_planner")
    add(
        root,
        "compiler",
        angle="radian",
        inertiafromgeom="false",
        boundmass=1e-4,
        boundinertia=1e-8,
        balanceinertia="true",
    )
    # With the default pyramidal cone a pushed object drifts sideways by millimetres.
    add(root, "option", timestep=TIMESTEP, cone="elliptic", impratio=10, integrator="implicitfast")
    defaults = add(root, "default")
    add(defaults, "geom", solref=(0.015, 1), solimp=(0.95, 0.99, 0.001), conaffinity=5)

    visual = add(root, "visual")
    add(visual, "global", offwidth=1280, offheight=960)
    add(visual, "headlight", ambient=(0.45, 0.45, 0.45), diffuse=(0.45, 0.45, 0.45), specular=(0, 0, 0))
    add(visual, "quality", shadowsize=1024, offsamples=0)

    assets = add(root, "asset")
    sky = SKY_COLOUR[:3]
    add(assets, "texture", type="skybox", builtin="flat", rgb1=sky, rgb2=sky, width=8, height=8)

    world = add(root, "worldbody")
    grey = (0.35, 0.35, 0.35)
    add(world, "light", pos=(0, -1, 3), dir=LIGHT_DIRECTION, directional="true", diffuse=grey, castshadow="false")
    return root, world, assets


def mjcf_pose(matrix: Floats) -> dict[str, Floats]:
    """Return a transform `(4, 4)` as MJCF's attributes `pos` (m) and `quat` (w, x, y, z)."""
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, floats(matrix[:3, :3]).ravel())
    return {"pos": matrix[:3, 3], "quat": quaternion}


def yaw_quaternion(yaw: float) -> Floats:
    """Return the quaternion (w, x, y, z) of a rotation by `yaw` (rad) about z."""
    return floats([np.cos(yaw / 2), 0, 0, np.sin(yaw / 2)])


def add_inertia(body: Element, mass: float, centre: Floats, tensor: Floats) -> None:
    """Give a body its mass properties.

    Args:
        body: The `body` element.
        mass: The mass (kg).
        centre: The centre of mass `(3,)` in the body's frame (m).
        tensor: The inertia `(3, 3)` about the centre of mass, in the body's axes (kg m²).
    """
    entries = tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]]  # xx, yy, zz, xy, xz, yz
    add(body, "inertial", pos=centre, mass=mass, fullinertia=entries)
