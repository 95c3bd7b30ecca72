"""Plans the pushes that make room: for a new object, or round one that is to be grasped."""

from dataclasses import replace

import shapely

from ...robot.model import Robot, load_robot
from ...support.errors import InputError, NoPlanError
from ...support.overhead import Stopwatch
from ...world.geometry.outlines import TOUCHING_HEIGHT
from ...world.plan.plan import Plan
from ...world.scene.goals import Clear, Place, Stand
from ...world.scene.scene import Scene, with_new_object
from ..evaluation.selection import timed
from ..search.occlusion import with_occlusion_hypotheses
from ..settings import Settings
from .with_arm import ArmPlacement
from .with_pusher import PusherPlacement


def plan_place(scene: Scene, settings: Settings | None = None, *, robot: Robot | None = None) -> Plan:
    """Plan the scene's `place` goal: push objects aside until the new one has room on the surface.

    An arm then sets the object down. The free pusher of `robot: none` only makes the room.

    Args:
        scene: The objects, their surfaces and the goal.
        settings: How to plan; the defaults if None.
        robot: The robot to plan for, in place of the one that the scene names.

    Returns:
        A plan with the new object's `placement`, and every object's `final_poses`.

    Raises:
        NoPlanError: If no plan is likely enough to succeed, with the reason.
        InputError: If the scene has no such goal, or its robot cannot be loaded.
    """
    if not isinstance(scene.goal, Place | Stand):
        raise InputError("goal: must be 'place' with the new object's name, shape and mass")
    return _plan(with_new_object(scene), settings or Settings(), robot)


def plan_clearing(
    scene: Scene,
    target: str | None = None,
    margin: float = 0.05,
    settings: Settings | None = None,
    *,
    robot: Robot | None = None,
) -> Plan:
    """Plan to push every other object away from a target, without touching it, so that it can be grasped.

    Args:
        scene: The objects and their surfaces.
        target: The name of the object to clear room round. If None, the scene's `clear` goal is planned.
        margin: The gap to leave all round `target`, in metres. The scene's goal has its own.
        settings: How to plan; the defaults if None.
        robot: The robot to plan for, in place of the one that the scene names.

    Returns:
        A plan with every object's `final_poses`. It has no actions if the target has the room already.

    Raises:
        NoPlanError: If no plan is likely enough to succeed, with the reason.
        InputError: If there is neither a target nor such a goal, or the robot cannot be loaded.
    """
    if target is not None:
        scene = replace(scene, goal=Clear(target, margin))
    if not isinstance(scene.goal, Clear):
        raise InputError("goal: must be 'clear' with the name of the target")
    return _plan(scene, settings or Settings(), robot)


def _plan(scene: Scene, settings: Settings, robot: Robot | None) -> Plan:
    if robot is None and scene.robot != "none":
        robot = load_robot(scene.robot)

    def plan(watch: Stopwatch) -> Plan:
        _check_area(scene)
        with_hypotheses = with_occlusion_hypotheses(scene)
        if robot is None:
            return PusherPlacement(with_hypotheses, settings, watch).plan()
        return ArmPlacement(with_hypotheses, robot, settings, watch).plan()

    return timed(plan, settings)


def _check_area(scene: Scene) -> None:
    """Raise NoPlanError if a new object could not fit on its surface however the others were arranged."""
    if not isinstance(scene.goal, Stand) or (surface := scene.destination()) is None:
        return
    new = scene.objects[scene.index(scene.goal.target)]
    taken = [
        item.footprint()
        for item, top in zip(scene.objects, scene.supports, strict=True)
        if top is surface and item is not new
    ]
    taken += [
        box.polygon
        for box in scene.fixtures[len(scene.slab_blocks) :]
        if box.bounds[0, 2] < surface.height + TOUCHING_HEIGHT < box.bounds[1, 2]
    ]

    free = surface.polygon.difference(shapely.union_all(taken)).area
    if new.shape.polygon.area > free:
        areas = f"{new.shape.polygon.area * 1e4:.0f} cm² against {free * 1e4:.0f} cm²"
        raise NoPlanError(f"'{new.name}' is larger than the free area of '{surface.name}' ({areas})")
    if new.shape.width > min(surface.size):
        raise NoPlanError(f"'{new.name}' is larger than '{surface.name}': it is wider whichever way it is turned")
