"""Writes a scene as a world for Gazebo Harmonic. The robot is spawned into it from its own description."""

import re
from typing import Any
from xml.etree.ElementTree import Element, SubElement

import numpy as np
from numpy.typing import ArrayLike

from ...perception.cloud.points import pose_matrix
from ...robot.description.solids import euler_angles
from ...support.arrays import Floats, floats
from ...world.geometry.shapes import Box, Cylinder, Shape
from ...world.scene.physical_ranges import OBJECT_FRICTION
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Obstacle
from ...world.scene.viewpoint import default_camera_pose
from ..colours import FIXTURE_COLOUR, object_colour
from ..mujoco.depth_camera import FIELD_OF_VIEW, HEIGHT, MAX_RANGE, WIDTH
from ..solids import box_cover, inertia
from ..truth import Truth, nominal_truth, simulated
from ..xml import spell, to_text

WORLD_NAME = "clutter"
CAMERA_TOPIC = "camera"
TIMESTEP = 0.004
# Naming any system turns off Gazebo's defaults, so those are named too.
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "sensors": "Sensors",
}
_OPTICAL_FROM_BODY = floats([[0, -1, 0], [0, 0, -1], [1, 0, 0]])
_DEPTH_NOISE = 0.0015
# Of two bodies in contact, the lower friction counts. So the surface sets the friction under an object, and
# the robot that on its fingers.
_OBJECT_FRICTION = 3.0
# DART limits friction along two axes separately, which steers a pushed object along one of them. So a surface is
# several slabs in one place, which share the load, each with its axes turned further.
_FRICTION_TURNS = np.radians([30, 60])
# Over all directions, two such limits resist 4 / pi times as much as one.
_FRICTION_SCALE = np.pi / 4
# These masks share no bit. An object of many boxes meets one slab only, or its contacts would stall the solver.
_MANY_BOXES = 1
_TURNED_SLAB = 2


def nest(parent: Element, tag: str, content: Any = None, **attributes: str) -> Element:
    """A dictionary becomes children, and anything else text."""
    element = SubElement(parent, tag, attributes)
    if isinstance(content, dict):
        for key, value in content.items():
            nest(element, key, value)
    elif content is not None:
        element.text = spell(content)
    return element


def model_name(kind: str, index: int, name: str) -> str:
    """Gazebo builds scopes and topics from names, so only letters and digits of the scene's are kept."""
    return f"{kind}_{index}_{re.sub(r'[^A-Za-z0-9]+', '_', name)}"


def camera_body_pose(optical: Floats) -> Floats:
    """x, y, z, roll, pitch, yaw of the frame with x forward and z up, which Gazebo's points are in."""
    return np.append(optical[:3, 3], euler_angles(optical[:3, :3] @ _OPTICAL_FROM_BODY))


def world_sdf(scene: Scene, truth: Truth | None = None, camera_pose: Floats | None = None) -> str:
    """`camera_pose` is the optical frame, 4 x 4; by default one that suits the scene."""
    truth = truth or nominal_truth(scene)
    scene = simulated(scene)
    root = Element("sdf", version="1.9")
    world = nest(root, "world", name=WORLD_NAME)
    # DART's own collision checker gives a cylinder on a table one point of contact, on which it never rests.
    physics = {"max_step_size": TIMESTEP, "real_time_factor": 1, "dart": {"collision_detector": "ode"}}
    nest(world, "physics", physics, name="default", type="dart")
    for file, system in _SYSTEMS.items():
        nest(world, "plugin", filename=f"gz-sim-{file}-system", name=f"gz::sim::systems::{system}")
    nest(world, "scene", {"ambient": (0.6, 0.6, 0.6, 1), "background": (0.93, 0.94, 0.96, 1), "shadows": "false"})
    nest(world, "light", {"direction": (0.3, 0.35, -1), "diffuse": (0.6, 0.6, 0.6, 1)}, name="sun", type="directional")
    for index, (surface, friction) in enumerate(zip(scene.surfaces, truth.surface_frictions, strict=True)):
        _add_surface(world, model_name("surface", index, surface.name), surface.slab, _FRICTION_SCALE * friction)
    for index, box in enumerate(scene.obstacles):
        _add_fixture(world, model_name("obstacle", index, box.name), box, OBJECT_FRICTION)
    lowest = min(0.0, *(box.bounds[0, 2] for box in scene.fixtures))
    _add_fixture(world, "floor", Obstacle("floor", (0, 0, max(lowest - 0.75, -20)), (10, 10, 0.1)), 1.0, seen=False)
    for index in range(len(scene.objects)):
        if scene.objects[index].standing:
            _add_object(world, scene, truth, index)
    _add_camera(world, pose_matrix(default_camera_pose(scene)) if camera_pose is None else camera_pose)
    return '<?xml version="1.0"?>\n' + to_text(root)


def _add_solid(link: Element, pose: ArrayLike, geometry: dict, friction: float, colour: ArrayLike | None) -> Element:
    """Returns the collision's `surface`."""
    name = f"solid_{len(link.findall('collision'))}"
    shape = {"pose": pose, "geometry": geometry}
    surface = nest(nest(link, "collision", shape, name=name), "surface")
    nest(surface, "friction", {"ode": {"mu": friction, "mu2": friction}})
    if colour is not None:
        nest(link, "visual", shape | {"material": {"ambient": colour, "diffuse": colour}}, name=f"{name}_look")
    return surface


def _add_fixture(world: Element, name: str, box: Obstacle, friction: float, seen: bool = True) -> Element:
    model = nest(world, "model", {"static": "true", "pose": (*box.center, 0, 0, 0)}, name=name)
    link = nest(model, "link", name="body")
    _add_solid(link, np.zeros(6), {"box": {"size": box.size}}, friction, FIXTURE_COLOUR if seen else None)
    return link


def _add_surface(world: Element, name: str, slab: Obstacle, friction: float) -> None:
    link = _add_fixture(world, name, slab, friction)
    for turn in _FRICTION_TURNS:
        surface = _add_solid(link, np.zeros(6), {"box": {"size": slab.size}}, friction, None)
        nest(surface.findall("friction/ode")[0], "fdir1", (np.cos(turn), np.sin(turn), 0))
        nest(surface, "contact", {"collide_bitmask": _TURNED_SLAB})


def _add_object(world: Element, scene: Scene, truth: Truth, index: int) -> None:
    item = scene.objects[index]
    mass = truth.masses[index]
    x, y, yaw = truth.poses[index]
    pose = (x, y, scene.supports[index].height, 0, 0, yaw)
    link = nest(nest(world, "model", {"pose": pose}, name=model_name("object", index, item.name)), "link", name="body")
    tensor = inertia(item.shape, mass)
    moments = {f"i{'xyz'[row]}{'xyz'[column]}": tensor[row, column] for row in range(3) for column in range(row, 3)}
    centre = (*item.shape.centre, item.shape.height / 2, 0, 0, 0)
    nest(link, "inertial", {"pose": centre, "mass": mass, "inertia": moments})
    geometries = _geometries(item.shape)
    for place, geometry in geometries:
        surface = _add_solid(link, place, geometry, _OBJECT_FRICTION, object_colour(scene, index))
        if len(geometries) > 1:
            nest(surface, "contact", {"collide_bitmask": _MANY_BOXES})


def _geometries(shape: Shape) -> list[tuple[tuple[float, ...], dict]]:
    middle = (0, 0, shape.height / 2, 0, 0, 0)
    if isinstance(shape, Cylinder):
        return [(middle, {"cylinder": {"radius": shape.radius, "length": shape.height}})]
    if isinstance(shape, Box):
        return [(middle, {"box": {"size": shape.size}})]
    # Boxes keep the world one file, and every version of Gazebo's engine collides them well.
    return [
        ((x, y, shape.height / 2, 0, 0, yaw), {"box": {"size": (length, depth, shape.height)}})
        for x, y, yaw, length, depth in box_cover(shape)
    ]


def _add_camera(world: Element, optical: Floats) -> None:
    model = nest(world, "model", {"static": "true", "pose": camera_body_pose(optical)}, name="camera")
    camera = {
        "horizontal_fov": FIELD_OF_VIEW,
        "image": {"width": WIDTH, "height": HEIGHT},
        "clip": {"near": 0.05, "far": MAX_RANGE},
        "noise": {"type": "gaussian", "mean": 0, "stddev": _DEPTH_NOISE},
    }
    sensor = {"topic": CAMERA_TOPIC, "update_rate": 1, "always_on": "true", "camera": camera}
    nest(nest(model, "link", name="body"), "sensor", sensor, name="rgbd", type="rgbd_camera")
