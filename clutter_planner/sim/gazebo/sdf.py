"""Writes a scene as a world for Gazebo Harmonic. The robot is spawned into it from its own description."""

import re
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from ...perception.cloud.points import pose_matrix
from ...robot.description.solids import euler_angles
from ...support.arrays import Floats, floats
from ...world.geometry.meshes import hull_mesh
from ...world.geometry.shapes import Box, Cylinder, Shape
from ...world.scene.physical_ranges import OBJECT_FRICTION
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Obstacle, Surface
from ...world.scene.viewpoint import default_camera_pose
from ..colours import FIXTURE_COLOUR, LIGHT_DIRECTION, SKY_COLOUR, object_colour
from ..fixture_solids import mesh_file, surface_boxes
from ..mujoco.depth_camera import FIELD_OF_VIEW, HEIGHT, MAX_RANGE, WIDTH
from ..solids import box_cover, centre_of_mass, convex_solids, inertia
from ..truth import Truth, nominal_truth, simulated
from ..xml import spell, to_text

WORLD_NAME = "clutter"
CAMERA_TOPIC = "camera"
TIMESTEP = 0.004
"""The length of one step of Gazebo's physics (s)."""


@dataclass(frozen=True)
class _Tuning:
    """The friction, the floor and the camera of a Gazebo world."""

    object_friction: float = 3.0
    """An object's own coefficient of friction.

    Of two bodies in contact, the lower friction counts. This is high so that the surface sets the friction under
    an object, and the robot that on its fingers.
    """
    slab_angles: tuple[float, ...] = (np.radians(30), np.radians(60))
    """The yaw (rad) of the friction axes of a surface's extra slabs.

    DART limits friction along two axes separately, which steers a pushed object along one of them. So a surface is
    several slabs in one place, which share the load, each with its axes turned further.
    """
    floor_drop: float = 0.75
    """How far the middle of the floor, which catches what falls, lies under the base and the lowest fixture (m)."""
    lowest_floor: float = -20
    """The least height of the floor's middle (m)."""
    floor_size: tuple[float, float, float] = (10, 10, 0.1)
    """The size of the floor's box (m), which extends far beyond an arm's reach."""
    depth_sigma: float = 0.0015
    """The standard deviation of the camera's depths (m), which is the same at every range."""
    min_range: float = 0.05
    """The camera's near clipping distance (m)."""


_TUNING = _Tuning()
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "sensors": "Sensors",
}
"""Each system plugin's file and class. Naming any system turns off Gazebo's defaults, so those are named too."""
_OPTICAL_FROM_BODY = floats([[0, -1, 0], [0, 0, -1], [1, 0, 0]])
"""The rotation from a camera's body axes (x forward, z up) to its optical axes (z forward, y down)."""
_FRICTION_SCALE = np.pi / 4
"""Corrects a surface's friction: over all directions, limits on two axes resist 4 / pi times as much as one."""
_MANY_BOXES_MASK = 1
"""The collision mask of an object of many boxes. It meets one slab only, or its contacts would stall the solver."""
_EXTRA_SLAB_MASK = 2
"""The collision mask of a surface's extra slabs, which shares no bit with `_MANY_BOXES_MASK`."""


def nest(parent: Element, tag: str, content: Any = None, **attributes: str) -> Element:
    """Append a child element and return it. A dictionary as `content` becomes its children, and anything else text."""
    element = SubElement(parent, tag, attributes)
    if isinstance(content, dict):
        for key, value in content.items():
            nest(element, key, value)
    elif content is not None:
        element.text = spell(content)
    return element


def model_name(kind: str, index: int, name: str) -> str:
    """Return the name of the Gazebo model of one of a scene's parts.

    Gazebo builds scopes and topics from names, so only the ASCII letters and digits of the scene's name are kept.

    Args:
        kind: `object`, `surface` or `obstacle`.
        index: The part's index among the scene's parts of that kind, which keeps the name unique.
        name: The part's name in the scene.
    """
    return f"{kind}_{index}_{re.sub(r'[^A-Za-z0-9]+', '_', name)}"


def camera_body_pose(optical: Floats) -> Floats:
    """Return the pose of a camera's body frame (x forward, z up), which is the frame of Gazebo's points.

    Args:
        optical: The camera's optical frame in the base frame, `(4, 4)`.

    Returns:
        x, y, z (m) and roll, pitch, yaw (rad) in the base frame.
    """
    return np.append(optical[:3, 3], euler_angles(optical[:3, :3] @ _OPTICAL_FROM_BODY))


def world_sdf(scene: Scene, truth: Truth | None = None, camera_pose: Floats | None = None) -> str:
    """Return the SDF text of a world with a scene's fixtures, its standing objects and a depth camera.

    Args:
        scene: The scene.
        truth: The true poses, masses and frictions; by default those that the scene states.
        camera_pose: The optical frame in the base frame, `(4, 4)`; by default one that suits the scene.
    """
    truth = truth or nominal_truth(scene)
    scene = simulated(scene)
    root = Element("sdf", version="1.9")
    world = nest(root, "world", name=WORLD_NAME)
    _add_settings(world)

    for index, (surface, friction) in enumerate(zip(scene.surfaces, truth.surface_frictions, strict=True)):
        _add_surface(world, model_name("surface", index, surface.name), surface, _FRICTION_SCALE * friction)
    for index, box in enumerate(scene.obstacles):
        _add_fixture(world, model_name("obstacle", index, box.name), box, OBJECT_FRICTION)
    _add_floor(world, scene)
    for index, item in enumerate(scene.objects):
        if item.standing:
            _add_object(world, scene, truth, index)

    _add_camera(world, pose_matrix(default_camera_pose(scene)) if camera_pose is None else camera_pose)
    return '<?xml version="1.0"?>\n' + to_text(root)


def _add_settings(world: Element) -> None:
    """Add the physics engine, the system plugins and the lighting."""
    # DART's own collision checker gives a cylinder on a table one point of contact, on which it never rests.
    physics = {"max_step_size": TIMESTEP, "real_time_factor": 1, "dart": {"collision_detector": "ode"}}
    nest(world, "physics", physics, name="default", type="dart")
    for file, system in _SYSTEMS.items():
        nest(world, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{system}")
    grey = (0.6, 0.6, 0.6, 1)
    nest(world, "scene", {"ambient": grey, "background": SKY_COLOUR, "shadows": "false"})
    nest(world, "light", {"direction": LIGHT_DIRECTION, "diffuse": grey}, name="sun", type="directional")


def _add_solid(link: Element, pose: ArrayLike, geometry: dict, friction: float, colour: ArrayLike | None) -> Element:
    """Add a collision to a link, and a visual unless `colour` is None. Return the collision's `surface` element."""
    name = f"solid_{len(link.findall('collision'))}"
    shape = {"pose": pose, "geometry": geometry}
    collision = nest(link, "collision", shape, name=name)
    surface = nest(collision, "surface")
    nest(surface, "friction", {"ode": {"mu": friction, "mu2": friction}})
    if colour is not None:
        nest(link, "visual", shape | {"material": {"ambient": colour, "diffuse": colour}}, name=f"{name}_look")
    return surface


def _add_static(world: Element, name: str, pose: ArrayLike) -> Element:
    """Add a static model at x, y, z (m), roll, pitch and yaw (rad), and return its link."""
    return nest(nest(world, "model", {"static": "true", "pose": pose}, name=name), "link", name="body")


def _add_fixture(world: Element, name: str, solid: Obstacle, friction: float, visible: bool = True) -> None:
    """Add a static box, cylinder or mesh. A mesh is named as a file in the cache."""
    geometry: dict[str, Any] = {"box": {"size": solid.size}}
    if solid.mesh is not None:
        geometry = {"mesh": {"uri": f"file://{mesh_file(solid.mesh)}"}}
    elif solid.kind == "cylinder":
        geometry = {"cylinder": {"radius": solid.size[0] / 2, "length": solid.size[2]}}
    link = _add_static(world, name, (*solid.center, *solid.rpy))
    _add_solid(link, np.zeros(6), geometry, friction, FIXTURE_COLOUR if visible else None)


def _add_floor(world: Element, scene: Scene) -> None:
    lowest = min(0.0, *(box.bounds[0, 2] for box in scene.fixtures))
    height = max(lowest - _TUNING.floor_drop, _TUNING.lowest_floor)
    _add_fixture(world, "floor", Obstacle("floor", (0, 0, height), _TUNING.floor_size), friction=1.0, visible=False)


def _add_surface(world: Element, name: str, top: Surface, friction: float) -> None:
    """Add a support surface as visible slabs, and extra slabs in the same places whose friction axes are turned."""
    link = _add_static(world, name, (*top.slab.center, 0, 0, 0))
    boxes = [(*top.center, 0.0, *top.size)] if top.outline is None else surface_boxes(top)
    for x, y, yaw, length, depth in boxes:
        pose = (x - top.center[0], y - top.center[1], 0, 0, 0, yaw)
        geometry = {"box": {"size": (length, depth, top.thickness)}}
        _add_solid(link, pose, geometry, friction, FIXTURE_COLOUR)
        for angle in _TUNING.slab_angles:
            surface = _add_solid(link, pose, geometry, friction, colour=None)
            nest(surface.findall("friction/ode")[0], "fdir1", (np.cos(angle), np.sin(angle), 0))
            nest(surface, "contact", {"collide_bitmask": _EXTRA_SLAB_MASK})


def _add_object(world: Element, scene: Scene, truth: Truth, index: int) -> None:
    """Add one of the scene's objects as a free model that rests on its surface, or on others."""
    item = scene.objects[index]
    x, y, yaw = truth.poses[index]
    pose = (x, y, scene.heights(index)[0], 0, 0, yaw)
    model = nest(world, "model", {"pose": pose}, name=model_name("object", index, item.name))
    link = nest(model, "link", name="body")

    mass = truth.masses[index]
    tensor = inertia(item.shape, mass)
    moments = {f"i{'xyz'[row]}{'xyz'[column]}": tensor[row, column] for row in range(3) for column in range(row, 3)}
    shift = truth.traits[index].centre_shift if index in truth.traits else 0.0
    centre = (*centre_of_mass(item.shape) + shift, 0, 0, 0)
    nest(link, "inertial", {"pose": centre, "mass": mass, "inertia": moments})

    geometries = _geometries(item.shape)
    for solid_pose, geometry in geometries:
        surface = _add_solid(link, solid_pose, geometry, _TUNING.object_friction, object_colour(scene, index))
        if len(geometries) > 1:
            nest(surface, "contact", {"collide_bitmask": _MANY_BOXES_MASK})


def _geometries(shape: Shape) -> list[tuple[tuple[float, ...], dict]]:
    """Return the pose in the shape's frame and the SDF geometry of each solid that the shape is made of."""
    middle = (0, 0, shape.height / 2, 0, 0, 0)
    if isinstance(shape, Cylinder):
        return [(middle, {"cylinder": {"radius": shape.radius, "length": shape.height}})]
    if isinstance(shape, Box):
        return [(middle, {"box": {"size": shape.size}})]
    if not shape.is_prism:
        files = [mesh_file(hull_mesh(points)) for points in convex_solids(shape)]
        return [((0, 0, 0, 0, 0, 0), {"mesh": {"uri": f"file://{file}"}}) for file in files]
    # Boxes keep the world one file, and every version of Gazebo's engine collides them well.
    return [
        ((x, y, shape.height / 2, 0, 0, yaw), {"box": {"size": (length, depth, shape.height)}})
        for x, y, yaw, length, depth in box_cover(shape)
    ]


def _add_camera(world: Element, optical: Floats) -> None:
    """Add a fixed RGB-D camera with the image size, field of view and range of the MuJoCo one."""
    model = nest(world, "model", {"static": "true", "pose": camera_body_pose(optical)}, name="camera")
    link = nest(model, "link", name="body")
    camera = {
        "horizontal_fov": FIELD_OF_VIEW,
        "image": {"width": WIDTH, "height": HEIGHT},
        "clip": {"near": _TUNING.min_range, "far": MAX_RANGE},
        "noise": {"type": "gaussian", "mean": 0, "stddev": _TUNING.depth_sigma},
    }
    sensor = {"topic": CAMERA_TOPIC, "update_rate": 1, "always_on": "true", "camera": camera}
    nest(link, "sensor", sensor, name="rgbd", type="rgbd_camera")
