"""Says why there is no plan."""

from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...actions.common.grasps import grasp_refusal
from ...actions.common.pinches import find_pinches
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
    """The most immovable objects that a reason names."""
    outline_stride: int = 3
    """The outline of the room that a grasp needs has a side for one in this many directions."""


_TUNING = _Tuning()
_BETTER_PLACE = "It would help to have it well within reach and away from walls and edges, or its pose more exact"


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


class Refusal(NamedTuple):
    """Why a search gave no plan."""

    error: NoPlanError
    """Says what is in the way."""
    remedy: str
    """What would change that, as a sentence with no full stop."""


def explain(search: BackwardSearch, target: int, goal: Goal, setbacks: Counter[str], closed_loop: bool) -> Refusal:
    """Say why a backward search gave no plan, which objects are in the way, and what would change that.

    Args:
        search: The search, after it has run.
        target: The index of the object that it was for.
        goal: What that object was to achieve.
        setbacks: How often each kind of failure spoiled a complete sequence of moves.
        closed_loop: Whether steps that only bring the goal nearer were looked for too.
    """
    context = search.context
    if search.first_choice is None:
        return _unreachable_target(context, target, goal)

    names = [item.name for item in context.scene.objects]
    blockers = sorted(search.first_choice.in_the_way)
    stuck = [index for index, _ in search.dead_ends.most_common() if index != target]
    stuck = sorted(stuck, key=lambda index: index not in blockers)[:1]
    parts = []
    for how, indices in (
        ("lies under", context.loads(target)),
        ("is blocked by", set(blockers) - context.loads(target)),
    ):
        if indices:
            parts.append(f"'{names[target]}' {how} " + ", ".join(f"'{names[index]}'" for index in sorted(indices)))
    parts += [f"'{names[index]}' {why_stuck(context, index)}" for index in stuck]
    parts += [setback for setback, _ in setbacks.most_common(1) if not stuck]
    reason = "; ".join(parts) or f"no way to move '{names[target]}' was completed"

    volume = search.first_choice.move.volume
    bottom, top = context.scene.heights(target)
    level = np.flatnonzero((volume.heights[:, 0] < top) & (volume.heights[:, 1] > bottom))
    needed = volume.select(level).rings(stride=_TUNING.outline_stride)
    error = NoPlanError(reason, dict.fromkeys(names[index] for index in (*blockers, *stuck)), needed=needed)
    return Refusal(error, _remedy_for_blockers(context, blockers, stuck, closed_loop))


def _remedy_for_blockers(context: PlanningContext, blockers: list[int], stuck: list[int], closed_loop: bool) -> str:
    """Return what would help a target that has a move, which those objects block."""
    scene = context.scene
    if not blockers:
        return "More room round it, or a more exact pose, would help"
    by_hand = " and ".join(f"'{scene.objects[index].name}'" for index in stuck if index in blockers)
    them = "it" if len(blockers) == 1 else "them"
    remedies = [f"taking {by_hand or them} away by hand"]
    if (
        len(scene.surfaces) == 1
        and scene.way_out((*context.likeliest[blockers[0], :2], scene.heights(blockers[0])[1])) is not None
    ):
        remedies.insert(0, "another surface within reach to put things on")
    if not closed_loop:
        remedies.insert(0, "a closed loop (which needs no whole plan)")
    listed = ", or ".join(remedies)
    return f"{listed[0].upper()}{listed[1:]} would help"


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


def _unreachable_target(context: PlanningContext, target: int, goal: Goal) -> Refusal:
    """Say why a target has no move, even with every movable object out of the way."""
    scene = context.scene
    layout = context.layout
    item = scene.objects[target]
    name = item.name
    if fixed := [
        scene.objects[index].name for index in sorted(context.loads(target)) if not scene.objects[index].movable
    ]:
        error = NoPlanError(f"'{fixed[0]}' lies on '{name}', and is not movable", fixed)
        return Refusal(error, "Take it off by hand, or mark it as movable")
    if refusal := grasp_refusals(context, target):
        suits = not grasp_refusal(context.robot, item) or not isinstance(find_pinches(context.robot, item), str)
        remedy = _BETTER_PLACE if suits else "It takes another hand, or another way of standing"
        return Refusal(NoPlanError(f"'{name}' cannot be grasped: {refusal}"), remedy if item.graspable else "")
    if SET_DOWN in context.refusals[target]:
        error = NoPlanError(f"'{name}' cannot be stood at the goal's 'to': it is out of reach, or taken")
        return Refusal(error, "Choose a free place that is nearer to the robot")
    if barrier := context.barriers.get(target):
        reason = f"every grasp of '{name}' is shut off: the elbow would have to be behind '{barrier}'"
        error = NoPlanError(f"{reason}, and the arm is too long to swing in past that", [barrier])
        return Refusal(error, f"Stand the robot farther from '{barrier}', or bring '{name}' nearer to the opening")

    distances = np.linalg.norm(layout.nominal[:, :2] - layout.nominal[target, :2], axis=1)
    near = distances - layout.bounding_radii < _TUNING.near_target
    fixed = [other.name for index, other in enumerate(scene.objects) if near[index] and not other.movable]
    causes = ["is out of the arm's reach", "hits a fixture", "pushes it off the surface"]
    causes += [f"hits '{other}', which is not movable" for other in fixed[: _TUNING.max_names]]
    if isinstance(goal, StandAt):
        causes.append("cannot stand it at the goal's 'to'")

    reason = f"every grasp of '{name}' that was tried " + ", or ".join(causes)
    if why := context.refusals[target].get(GRASPED):
        reason += f"; from the side, {why}"
    real = [other for other in fixed if scene.objects[scene.index(other)].is_real]
    return Refusal(NoPlanError(reason, fixed), f"Marking '{real[0]}' as movable would help" if real else _BETTER_PLACE)
