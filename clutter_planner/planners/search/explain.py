"""Says why there is no plan."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from ...actions.common.arm import REACHED
from ...actions.context import GRASPED, SET_DOWN, SWEPT, PlanningContext
from ...actions.interface import Goal, StandAt
from ...robot.collision.clearance import MAX_SELF_OVERLAP, clearances, make_checker, obstacles_from
from ...robot.collision.edges import MIN_CLEARANCE
from ...support.arrays import Floats
from ...support.errors import NoPlanError
from ...world.geometry.volumes import union
from .backward import BackwardSearch


@dataclass(frozen=True)
class _Tuning:
    """What counts as a collision at the start, and how much a reason says."""

    max_start_overlap: float = 0.025
    """m. A plan that was stopped part way leaves the hand against an object, and the next must be able to leave."""
    fixture_margin: float = 0.002
    """m that the robot must be clear of surfaces and obstacles at the start."""
    enough_clearance: float = 0.01
    """m. Greater clearances are not measured."""
    near_target: float = 0.25
    """m from the target's centre to an immovable object's bounding circle, within which it is named as a cause."""
    max_names: int = 3
    """The most stuck or immovable objects that a reason describes."""


_TUNING = _Tuning()


def check_start(context: PlanningContext, start: Floats) -> None:
    """Raise NoPlanError if the arm is in collision at the configuration `start`, since no path could leave there."""
    robot = context.robot
    scene = context.scene
    volume = union([*context.objects, context.fixtures])
    names = [scene.objects[owner].name for owner in volume.owner if owner < context.fixture_column]
    names += [box.name for box in scene.fixtures]

    margins = np.where(volume.owner < context.fixture_column, -_TUNING.max_start_overlap, _TUNING.fixture_margin)
    # Nothing hidden stands where the arm is, so occlusion hypotheses are shrunk away.
    margins[context.layout.presence[volume.owner] < 1] = -1.0
    model = robot.collision_models.empty_handed(robot.rest_closure)
    checker = make_checker(robot.chain, model, obstacles_from(volume, 0, margins))
    to_obstacles, in_pairs = clearances(checker, start[None], _TUNING.enough_clearance)

    where = "its start" if scene.start else "its home position (give the scene a 'start')"
    if to_obstacles.min() < MIN_CLEARANCE:
        name = names[to_obstacles.argmin()]
        raise NoPlanError(f"the robot touches '{name}' at {where}", [name])
    if in_pairs.min(initial=0.0) < -MAX_SELF_OVERLAP:
        raise NoPlanError(f"the robot collides with itself at {where}")


def explain(search: BackwardSearch, target: int, goal: Goal, setbacks: Counter[str]) -> NoPlanError:
    """Return the error that says why a backward search gave no plan, and names the objects in the way.

    Args:
        search: The search, after it has run.
        target: The index of the object that it was for.
        goal: What that object was to achieve.
        setbacks: How often each kind of failure spoiled a complete sequence of moves.
    """
    context = search.context
    if search.first_blockers is None:
        return _unreachable_target(context, target, goal)

    names = [item.name for item in context.scene.objects]
    blockers = sorted(search.first_blockers)
    stuck = [index for index, _ in search.dead_ends.most_common(_TUNING.max_names) if index != target]
    parts = []
    for how, indices in (
        ("lies under", context.loads(target)),
        ("is blocked by", set(blockers) - context.loads(target)),
    ):
        if indices:
            parts.append(f"'{names[target]}' {how} " + ", ".join(f"'{names[index]}'" for index in sorted(indices)))
    parts += [f"'{names[index]}' {why_stuck(context, index)}" for index in stuck]
    parts += [setback for setback, _ in setbacks.most_common(1)]
    reason = "; ".join(parts) or f"no way to move '{names[target]}' was completed"
    return NoPlanError(reason, dict.fromkeys(names[index] for index in (*blockers, *stuck)))


def grasp_refusals(context: PlanningContext, index: int) -> str:
    """Return why no kind of grasp that was tried applies to an object at all, or an empty string if one does."""
    refusals = context.refusals[index]
    tried = sorted(context.grasps_tried[index])
    if any(kind not in refusals for kind in tried):
        return ""
    return "; ".join(dict.fromkeys(refusals[kind] for kind in tried))


def why_stuck(context: PlanningContext, index: int) -> str:
    """Return why an object could not be moved, as words that follow its name: "cannot be swept (...)"."""
    # Each reason is given once, for the first way of moving that it ruled out.
    way_by_reason = {why: way for way, why in reversed(context.refusals[index].items())}
    refusals = [f"cannot be {way} ({why})" for why, way in reversed(way_by_reason.items())]
    if context.scene.objects[index].is_raised:
        refusals = refusals or ["cannot be lifted off and set down in the room there is"]
    elif not context.may_push:
        refusals.append("may not be pushed")
    elif SWEPT not in context.refusals[index] or not refusals:
        refusals.append("cannot be moved out of the way with the allowed actions in the room there is")
    return " and ".join(refusals)


def _unreachable_target(context: PlanningContext, target: int, goal: Goal) -> NoPlanError:
    """Return the error for a target that has no move, even with every movable object out of the way."""
    scene = context.scene
    layout = context.layout
    name = scene.objects[target].name
    if fixed := [
        scene.objects[index].name for index in sorted(context.loads(target)) if not scene.objects[index].movable
    ]:
        return NoPlanError(f"'{fixed[0]}' lies on '{name}', and is not movable", fixed)
    if refusal := grasp_refusals(context, target):
        return NoPlanError(f"'{name}' cannot be grasped: {refusal}")
    if SET_DOWN in context.refusals[target]:
        return NoPlanError(f"'{name}' cannot be stood at the goal's 'to': it is out of reach, or taken")

    distances = np.linalg.norm(layout.nominal[:, :2] - layout.nominal[target, :2], axis=1)
    near = distances - layout.bounding_radii < _TUNING.near_target
    fixed = [item.name for index, item in enumerate(scene.objects) if near[index] and not item.movable]
    causes = ["is out of the arm's reach", "hits a fixture", "pushes it off the surface"]
    causes += [f"hits '{other}', which is not movable" for other in fixed[: _TUNING.max_names]]
    if isinstance(goal, StandAt):
        causes.append("cannot stand it at the goal's 'to'")

    reason = f"every grasp of '{name}' that was tried " + ", or ".join(causes)
    if why := context.refusals[target].get(REACHED):
        reason += f"; where the arm has room for one, {why}"
    if why := context.refusals[target].get(GRASPED):
        reason += f"; from the side, {why}"
    return NoPlanError(reason, fixed)
