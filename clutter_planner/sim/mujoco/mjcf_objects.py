"""Writes an object into a MuJoCo model as a free body."""

from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import ArrayLike

from ...support.arrays import Floats, floats
from ...world.geometry.shapes import Box, Cylinder
from ...world.scene.objects import SceneObject
from ...world.scene.physical_ranges import OBJECT_FRICTION
from ..solids import centre_of_mass, convex_solids, inertia
from ..traits import Traits
from ..xml import add
from .mjcf_base import GRIPPED_MASKS, SLIDING_MASKS, add_inertia

_OWN_FRICTION = 3
"""The priority of a geom that sets the friction of all its contacts. It is above a surface's and a link's."""
_UNDRAWN = 3
"""A group of geoms that MuJoCo does not draw."""
_GRIP_STIFFNESS = 1e6
"""N/m. The stiffness of a contact between the robot and an object with traits.

MuJoCo's contacts are by default as soft as the object is light. A gripper then sinks 5 mm into a strawberry, and a cup
creeps out of it at 3 mm/s.
"""
_GRIP_TIME = 0.01
"""s. The time constant of such a contact."""
_IMPEDANCES = (0.95, 0.9999)
"""The least impedance of such a contact, which is that of all others, and the greatest that MuJoCo allows."""


def add_object(
    root: Element, item: SceneObject, mass: float, traits: Traits | None, pose: dict[str, Floats], colour: ArrayLike
) -> None:
    """Add an object as a cylinder, a box, or convex meshes. The body's frame is the shape's.

    Args:
        root: The model's root element.
        item: The object, for its name and shape.
        mass: Its true mass (kg).
        traits: Its own balance and frictions. Without them it is uniform, and what it touches sets the friction.
        pose: The body's `pos` and `quat`.
        colour: Its RGBA colour.
    """
    shape = item.shape
    world = root.findall("worldbody")[0]
    assets = root.findall("asset")[0]
    body = add(world, "body", name=f"object:{item.name}", **pose)
    add(body, "freejoint")
    add_inertia(body, mass, centre_of_mass(shape) + (traits.centre_shift if traits else 0), inertia(shape, mass))

    middle = (0, 0, shape.height / 2)
    geoms: list[dict[str, Any]] = []
    if isinstance(shape, Cylinder):
        geoms.append({"type": "cylinder", "size": (shape.radius, shape.height / 2), "pos": middle})
    elif isinstance(shape, Box):
        geoms.append({"type": "box", "size": floats(shape.size) / 2, "pos": middle})
    else:
        for points in convex_solids(shape):
            geoms.append({"type": "mesh", "mesh": f"object_{len(assets)}"})
            add(assets, "mesh", name=geoms[-1]["mesh"], vertex=points)
    for material in _materials(traits, mass):
        for geom in geoms:
            add(body, "geom", rgba=colour, **geom, **material)

    option = root.findall("option")[0]
    if traits and option.find("flag") is None:
        add(option, "flag", sleep="enable")  # Bodies of many pieces then cost nothing until they are touched.


def _materials(traits: Traits | None, mass: float) -> list[dict[str, Any]]:
    """Return the attributes of each copy of an object's geoms. A geom has one friction, so two need two copies."""
    if traits is None:
        return [{"friction": OBJECT_FRICTION}]
    # Spinning on a point is resisted as rolling is, by the small patch that the load flattens.
    frictions = (traits.sliding_friction, traits.rolling_resistance, traits.rolling_resistance)
    impedance = np.clip(1 - mass / _GRIP_TIME**2 / _GRIP_STIFFNESS, *_IMPEDANCES)
    firm = {"solref": (_GRIP_TIME, 1), "solimp": (impedance, impedance, 0.001)}
    return [
        {"friction": frictions, "condim": 6, "priority": _OWN_FRICTION, **SLIDING_MASKS},
        {"friction": traits.finger_friction, "priority": _OWN_FRICTION, "group": _UNDRAWN, **firm, **GRIPPED_MASKS},
    ]
