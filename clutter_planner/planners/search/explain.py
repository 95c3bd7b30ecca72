"""Says why there is no plan."""

from collections import Counter

import numpy as np

from ...actions.context import GRASPED, SET_DOWN, SWEPT, PlanningContext
from ...actions.interface import StandAt
from ...robot.collision.clearance import MAX_SELF_OVERLAP, clearances, make_checker, obstacles_from
from ...robot.collision.edges import MIN_CLEARANCE
from ...support.arrays import Floats
from ...support.errors import NoPlanError
from ...world.geometry.volumes import union
from .backward import BackwardSearch

# A plan that was stopped part way leaves the hand against an object, and the next must be able to leave.
_MAX_START_OVERLAP = 0.025


def check_start(context: PlanningContext, start: Floats) -> None:
    """Refuses an arm that begins in collision, since no path could leave from there."""
    robot = context.robot
    scene = context.scene
    volume = union([*context.objects, context.fixtures])
    names = [scene.objects[owner].name for owner in volume.owner if owner < context.fixed_column]
    names += [box.name for box in scene.fixtures]
    margins = np.where(volume.owner < context.fixed_column, -_MAX_START_OVERLAP, 0.002)
    margins[context.layout.presence[volume.owner] < 1] = -1.0  # Nothing stands where the arm is.
    checker = make_checker(
        robot.chain, robot.collision_models.empty_handed(robot.rest_closure), obstacles_from(volume, 0, margins)
    )
    to_obstacles, in_pairs = clearances(checker, start[None], 0.01)
    where = "its start" if scene.start else "its home position (give the scene a 'start')"
    if to_obstacles.min() < MIN_CLEARANCE:
        name = names[to_obstacles.argmin()]
        raise NoPlanError(f"the robot touches '{name}' at {where}", [name])
    if in_pairs.min(initial=0.0) < -MAX_SELF_OVERLAP:
        raise NoPlanError(f"the robot collides with itself at {where}")


def explain(
    search: BackwardSearch, context: PlanningContext, target: int, goal: object, setbacks: Counter[str]
) -> NoPlanError:
    names = [item.name for item in context.scene.objects]
    if search.first_blockers is None:
        return _unreachable_target(context, target, goal)
    blockers = sorted(search.first_blockers)
    stuck = [index for index, _ in search.dead_ends.most_common(3) if index != target]
    parts = []
    if blockers:
        parts.append(f"'{names[target]}' is blocked by " + ", ".join(f"'{names[index]}'" for index in blockers))
    parts += [f"'{names[index]}' {why_stuck(context, index)}" for index in stuck]
    parts += [setback for setback, _ in setbacks.most_common(1)]
    reason = "; ".join(parts) or f"no way to move '{names[target]}' was completed"
    return NoPlanError(reason, dict.fromkeys(names[index] for index in (*blockers, *stuck)))


def grasp_refusals(context: PlanningContext, index: int) -> str:
    """Why no kind of grasp that was tried applies to the object at all, or nothing if one does."""
    refusals = context.refusals[index]
    tried = sorted(context.grasps_tried[index])
    if any(kind not in refusals for kind in tried):
        return ""
    return "; ".join(dict.fromkeys(refusals[kind] for kind in tried))


def _unreachable_target(context: PlanningContext, target: int, goal: object) -> NoPlanError:
    scene = context.scene
    name = scene.objects[target].name
    centre = context.layout.nominal[target, :2]
    if refusal := grasp_refusals(context, target):
        return NoPlanError(f"'{name}' cannot be grasped: {refusal}")
    if SET_DOWN in context.refusals[target]:
        return NoPlanError(f"'{name}' cannot be stood at the goal's 'to': it is out of reach, or taken")
    near = np.linalg.norm(context.layout.nominal[:, :2] - centre, axis=1) - context.layout.bounding_radii < 0.25
    fixed = [item.name for index, item in enumerate(scene.objects) if near[index] and not item.movable]
    causes = ["is out of the arm's reach", "hits a fixture", "pushes it off the surface"]
    causes += [f"hits '{other}', which is not movable" for other in fixed[:3]]
    if isinstance(goal, StandAt):
        causes.append("cannot stand it at the goal's 'to'")
    level = f"; from the side, {why}" if (why := context.refusals[target].get(GRASPED)) else ""
    return NoPlanError(f"every grasp of '{name}' that was tried " + ", or ".join(causes) + level, fixed)


def why_stuck(context: PlanningContext, index: int) -> str:
    ways = {why: way for way, why in reversed(context.refusals[index].items())}
    refusals = [f"cannot be {way} ({why})" for why, way in reversed(ways.items())]
    if not context.may_push:
        refusals.append("may not be pushed")
    elif SWEPT not in context.refusals[index] or not refusals:
        refusals.append("cannot be moved out of the way with the allowed actions in the room there is")
    return " and ".join(refusals)
