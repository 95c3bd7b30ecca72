"""Writes a scene and its robot as a MuJoCo model (MJCF)."""

from typing import Any
from xml.etree.ElementTree import Element

from ...actions.common.in_hand import pose_in_hand, starting_grip
from ...robot.model import Robot
from ...support.arrays import Floats, floats
from ...world.scene.goals import Stand
from ...world.scene.physical_ranges import OBJECT_FRICTION
from ...world.scene.scene import Scene
from ...world.scene.surfaces import Obstacle
from ..colours import FIXTURE_COLOUR, object_colour
from ..fixture_solids import mesh_solids, slab_solids
from ..truth import Truth, nominal_truth, simulated
from ..xml import add, to_text
from .mjcf_base import empty_model, mjcf_pose, yaw_quaternion
from .mjcf_objects import add_object
from .mjcf_robot import add_robot, add_start, firm_up_links
from .pusher import add_pusher

_FLOOR_DROP = 0.7
"""How far the invisible floor, which catches what falls, lies under the base and the lowest fixture (m)."""
_OBSTACLE_COLOUR = (*FIXTURE_COLOUR[:3], 0.25)
"""Obstacles are translucent, so that a shelf's walls do not hide what is in it."""


def world_xml(scene: Scene, robot: Robot | None, truth: Truth | None = None, closure: float | None = None) -> str:
    """Return the MJCF text of a scene and its robot.

    A body's name is `object:`, `surface:`, `obstacle:` or `link:`, followed by its name in the scene or the URDF.

    Args:
        scene: The scene. An object that is to be placed, and stands nowhere, starts in the robot's hand.
        robot: The robot, or None for the free pusher.
        truth: The true poses, masses and frictions; by default those that the scene states.
        closure: Where the fingers of an empty hand start, from 0 (open) to 1 (closed); by default at rest.
    """
    truth = truth or nominal_truth(scene)
    scene = simulated(scene)
    root, world, assets = empty_model()
    _add_fixtures(world, assets, scene, truth)

    poses = [_object_pose(scene, truth, index) for index in range(len(scene.objects))]
    grip = None
    if robot is not None and isinstance(scene.goal, Stand) and not scene.objects[-1].standing:
        grip = starting_grip(scene, robot, len(poses) - 1, scene.goal.grasp)
        poses[-1] = mjcf_pose(pose_in_hand(scene, grip, robot.start_configuration(scene.start)))
        closure = grip.closure
    for index, (item, pose) in enumerate(zip(scene.objects, poses, strict=True)):
        add_object(root, item, truth.masses[index], truth.traits.get(index), pose, object_colour(scene, index))
    _let_embedded_overlap(root, scene)

    if robot is None:
        add_pusher(root, world, truth.finger_friction, scene)
    else:
        add_robot(root, world, assets, robot, truth.finger_friction)
        if grip is not None:
            firm_up_links(root)
        start = robot.start_configuration(scene.start)
        closure = robot.rest_closure if closure is None else closure
        add_start(root, robot, start, poses, closure, holding=grip is not None)
    return to_text(root)


def _object_pose(scene: Scene, truth: Truth, index: int) -> dict[str, Floats]:
    """Return the `pos` and `quat` attributes of an object that rests on its surface, or on others."""
    x, y, yaw = truth.poses[index]
    return {"pos": floats([x, y, scene.heights(index)[0]]), "quat": yaw_quaternion(yaw)}


def _add_fixtures(world: Element, assets: Element, scene: Scene, truth: Truth) -> None:
    """Add the surfaces, the obstacles and the floor."""
    for surface, friction in zip(scene.surfaces, truth.surface_frictions, strict=True):
        # Of two geoms in contact, the one of higher priority sets the friction.
        material = {"friction": friction, "priority": 1, "rgba": FIXTURE_COLOUR}
        if surface.outline is None:
            _add_primitive(world, f"surface:{surface.name}", surface.slab, material)
        else:
            _add_hulls(world, assets, f"surface:{surface.name}", slab_solids(surface), material)

    for solid in scene.obstacles:
        material = {"friction": OBJECT_FRICTION, "rgba": _OBSTACLE_COLOUR}
        if solid.mesh is None:
            _add_primitive(world, f"obstacle:{solid.name}", solid, material)
        else:
            _add_hulls(world, assets, f"obstacle:{solid.name}", mesh_solids(solid), material)

    lowest = min(0.0, *(box.bounds[0, 2] for box in scene.fixtures))
    floor = add(world, "body", name="floor", pos=(0, 0, lowest - _FLOOR_DROP))
    add(floor, "geom", type="plane", size=(0, 0, 1), rgba=(0, 0, 0, 0))


def _let_embedded_overlap(root: Element, scene: Scene) -> None:
    """Keep the fixtures that an embedded object lies in from throwing it out."""
    obstacles = {solid.name for solid in scene.obstacles}
    for name in scene.embedded:
        for fixture in scene.fixtures_round(name):
            kind = "obstacle" if fixture in obstacles else "surface"
            add(add(root, "contact"), "exclude", body1=f"object:{name}", body2=f"{kind}:{fixture}")


def _add_primitive(world: Element, name: str, solid: Obstacle, material: dict[str, Any]) -> None:
    """Add a fixed body that is one box or one cylinder."""
    body = add(world, "body", name=name, **mjcf_pose(solid.pose) if any(solid.rpy) else {"pos": solid.center})
    half_size = floats(solid.size) / 2
    add(body, "geom", type=solid.kind, size=half_size if solid.kind == "box" else half_size[1:], **material)


def _add_hulls(world: Element, assets: Element, name: str, solids: list[Floats], material: dict[str, Any]) -> None:
    """Add a fixed body of convex meshes, each given by its points in the base frame."""
    body = add(world, "body", name=name)
    for points in solids:
        mesh_name = f"fixture_{len(assets)}"
        add(assets, "mesh", name=mesh_name, vertex=points)
        add(body, "geom", type="mesh", mesh=mesh_name, **material)
