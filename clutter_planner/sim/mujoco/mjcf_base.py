"""What every MuJoCo model here starts from."""

from xml.etree.ElementTree import Element

import mujoco
import numpy as np

from ...support.arrays import Floats, floats
from ..xml import add

TIMESTEP = 0.002


def empty_model() -> tuple[Element, Element, Element]:
    """The root, its world body and its assets."""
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
    add(add(root, "default"), "geom", solref=(0.015, 1), solimp=(0.95, 0.99, 0.001))
    visual = add(root, "visual")
    add(visual, "global", offwidth=1280, offheight=960)
    add(visual, "headlight", ambient=(0.45, 0.45, 0.45), diffuse=(0.45, 0.45, 0.45), specular=(0, 0, 0))
    add(visual, "quality", shadowsize=1024, offsamples=0)
    assets = add(root, "asset")
    world = add(root, "worldbody")
    add(
        assets,
        "texture",
        type="skybox",
        builtin="flat",
        rgb1=(0.93, 0.94, 0.96),
        rgb2=(0.93, 0.94, 0.96),
        width=8,
        height=8,
    )
    add(
        world,
        "light",
        pos=(0, -1, 3),
        dir=(0.3, 0.35, -1),
        directional="true",
        diffuse=(0.35, 0.35, 0.35),
        castshadow="false",
    )
    return root, world, assets


def mjcf_pose(matrix: Floats) -> dict[str, Floats]:
    quaternion = np.empty(4)
    mujoco.mju_mat2Quat(quaternion, floats(matrix[:3, :3]).ravel())
    return {"pos": matrix[:3, 3], "quat": quaternion}


def add_inertia(body: Element, mass: float, centre: Floats, tensor: Floats) -> None:
    add(body, "inertial", pos=centre, mass=mass, fullinertia=tensor[[0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2]])
