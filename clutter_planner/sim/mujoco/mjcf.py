"""Writes a scene and its robot as a MuJoCo model."""

from xml.etree.ElementTree import Element

import numpy as np

from ...actions.common.in_hand import pose_in_hand, starting_grip
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...world.geometry.shapes import Box, Cylinder
from ...world.scene.goals import Stand
from ...world.scene.physical_ranges import OBJECT_FRICTION
from ...world.scene.scene import Scene
from ..colours import FIXTURE_COLOUR, object_colour
from ..solids import convex_solids, inertia
from ..truth import Truth, nominal_truth, simulated
from ..xml import add, to_text
from .mjcf_base import add_inertia, empty_model, mjcf_pose
from .mjcf_robot import add_robot, add_start
from .pusher import add_pusher


def world_xml(scene: Scene, robot: Robot | None, truth: Truth | None = None, closure: float | None = None) -> str:
    """Bodies are named `object:`, `surface:` or `obstacle:` and the scene's name; links keep their own."""
    truth = truth or nominal_truth(scene)
    scene = simulated(scene)
    root, world, assets = empty_model()
    _add_fixtures(world, scene, truth)
    poses = [_object_pose(scene, truth, index) for index in range(len(scene.objects))]
    grip = None
    if robot is not None and isinstance(scene.goal, Stand) and not scene.objects[-1].standing:
        grip = starting_grip(scene, robot, len(poses) - 1, scene.goal.grasp)
        poses[-1] = mjcf_pose(pose_in_hand(scene, grip, robot.start_configuration(scene.start)))
        closure = grip.closure
    for index, pose in enumerate(poses):
        _add_object(world, assets, scene, truth, index, pose)
    if robot is None:
        add_pusher(root, world, truth.finger_friction, scene)
    else:
        add_robot(root, world, assets, robot, truth.finger_friction)
        add_start(
            root,
            robot,
            robot.start_configuration(scene.start),
            poses,
            robot.rest_closure if closure is None else closure,
            grip is not None,
        )
    return to_text(root)


def _object_pose(scene: Scene, truth: Truth, index: int) -> dict[str, Floats]:
    x, y, yaw = truth.poses[index]
    return {
        "pos": floats([x, y, scene.supports[index].height]),
        "quat": floats([np.cos(yaw / 2), 0, 0, np.sin(yaw / 2)]),
    }


def _add_fixtures(world: Element, scene: Scene, truth: Truth) -> None:
    # Of two geoms in contact, the one of higher priority sets the friction.
    for surface, friction in zip(scene.surfaces, truth.surface_frictions, strict=True):
        body = add(world, "body", name=f"surface:{surface.name}", pos=surface.slab.center)
        add(
            body,
            "geom",
            type="box",
            size=floats(surface.slab.size) / 2,
            friction=friction,
            priority=1,
            rgba=FIXTURE_COLOUR,
        )
    for box in scene.obstacles:
        body = add(world, "body", name=f"obstacle:{box.name}", pos=box.center)
        add(
            body,
            "geom",
            type="box",
            size=floats(box.size) / 2,
            friction=OBJECT_FRICTION,
            rgba=(*FIXTURE_COLOUR[:3], 0.25),
        )
    lowest = min(0.0, *(box.bounds[0, 2] for box in scene.fixtures))
    add(
        add(world, "body", name="floor", pos=(0, 0, lowest - 0.7)),
        "geom",
        type="plane",
        size=(0, 0, 1),
        rgba=(0, 0, 0, 0),
    )


def _add_object(
    world: Element, assets: Element, scene: Scene, truth: Truth, index: int, pose: dict[str, Floats]
) -> None:
    item = scene.objects[index]
    mass = truth.masses[index]
    shape = item.shape
    body = add(world, "body", name=f"object:{item.name}", **pose)
    add(body, "freejoint")
    add_inertia(body, mass, floats([*shape.centre, shape.height / 2]), inertia(shape, mass))
    look = {"friction": OBJECT_FRICTION, "rgba": object_colour(scene, index)}
    middle = (0, 0, shape.height / 2)
    if isinstance(shape, Cylinder):
        add(body, "geom", type="cylinder", size=(shape.radius, shape.height / 2), pos=middle, **look)
    elif isinstance(shape, Box):
        add(body, "geom", type="box", size=floats(shape.size) / 2, pos=middle, **look)
    else:
        for number, points in enumerate(convex_solids(shape)):
            add(assets, "mesh", name=f"object_{index}_{number}", vertex=points)
            add(body, "geom", type="mesh", mesh=f"object_{index}_{number}", **look)
