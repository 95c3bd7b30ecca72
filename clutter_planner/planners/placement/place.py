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
    """Plans the scene's `place` goal. The plan has the `placement`, and every object's `final_poses`.

    Raises:
        NoPlanError: with the reason.
        InputError: if the scene has no such goal, or its robot cannot be loaded.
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
    """Plans to push everything `margin` metres away from `target`, without touching it, so that it can be grasped.

    Without a target, the scene's `clear` goal is planned.
    """
    scene = scene if target is None else replace(scene, goal=Clear(target, margin))
    if not isinstance(scene.goal, Clear):
        raise InputError("goal: must be 'clear' with the name of the target")
    return _plan(scene, settings or Settings(), robot)


def _plan(scene: Scene, settings: Settings, robot: Robot | None) -> Plan:
    robot = robot or (None if scene.robot == "none" else load_robot(scene.robot))

    def plan(watch: Stopwatch) -> Plan:
        _check_area(scene)
        whole = with_occlusion_hypotheses(scene)
        return (
            ArmPlacement(whole, robot, settings, watch) if robot else PusherPlacement(whole, settings, watch)
        ).plan()

    return timed(plan, settings)


def _check_area(scene: Scene) -> None:
    if not isinstance(scene.goal, Stand) or (surface := scene.destination()) is None:
        return
    new = scene.objects[scene.index(scene.goal.target)]
    taken = [
        item.footprint()
        for item, top in zip(scene.objects, scene.supports, strict=True)
        if top is surface and item is not new
    ]
    taken += [
        box.polygon for box in scene.obstacles if box.bounds[0, 2] < surface.height + TOUCHING_HEIGHT < box.bounds[1, 2]
    ]
    free = surface.slab.polygon.difference(shapely.union_all(taken)).area
    if new.shape.polygon.area > free:
        areas = f"{new.shape.polygon.area * 1e4:.0f} cm² against {free * 1e4:.0f} cm²"
        raise NoPlanError(f"'{new.name}' is larger than the free area of '{surface.name}' ({areas})")
    if new.shape.width > min(surface.size):
        raise NoPlanError(f"'{new.name}' is larger than '{surface.name}': it is wider whichever way it is turned")
