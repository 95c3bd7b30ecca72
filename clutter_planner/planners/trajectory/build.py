"""Times a plan's segments, and notes what each step does to the objects and what it looks like."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Segment, finger_motion
from ...support.arrays import Floats
from ...world.geometry.poses import as_pose, mean_pose, transform_points
from ...world.geometry.volumes import Volume
from ...world.plan.plan import Motion, Plan, Sketch, Step
from ...world.scene.goals import Find, Stand
from ..evaluation.estimate import estimated_probability
from ..evaluation.guesses import describe_guesses
from ..evaluation.rollout import Rollout
from ..search.choices import Choice
from ..settings import Settings

SKETCHED_SAMPLES = 30
"""How many particles a step's sketch shows of each object."""


@dataclass(frozen=True)
class _Tuning:
    """How much detail a plan keeps. More makes its file larger."""

    outcomes: int = 200
    """How many particles a step keeps as the ways in which a chain push may end."""
    outline_stride: int = 3
    """A sketched outline has a side for one in this many of a volume's directions."""
    outline_decimals: int = 4
    """Its corners, in metres, are rounded to this many decimals."""
    region_deviations: float = 2.0
    """The standard deviations by which a sketched negative goal region is grown."""


_TUNING = _Tuning()


def build_plan(
    context: PlanningContext,
    choices: Sequence[Choice],
    segments: Sequence[Sequence[Segment]],
    rollout: Rollout,
    settings: Settings,
    held: Grip | None = None,
) -> Plan:
    """Time a sequence of moves, and make a plan of it with the outcome and success probability of its rollout.

    Args:
        context: The scene before the first move.
        choices: The moves, in order.
        segments: Each move's segments, with its transits planned.
        rollout: The moves played out over particles that had no part in choosing them. At least one must succeed.
        settings: For the speed, the seed, and whether the plan is for a closed loop.
        held: What is in the hand at the start.
    """
    scene = context.scene
    description = context.robot.description
    motions = _timed_motions(context, segments, settings.speed, held)
    steps = tuple(
        _step(context, rollout, number, choice, segments[number], motions[number], held)
        for number, choice in enumerate(choices)
    )

    final = rollout.final_poses()
    count = len(rollout.alive)
    checked_steps = 1 if settings.closed_loop else max(len(choices), 1)
    lost_anyway = sum(lost for (step, _), lost in rollout.failures.items() if step < checked_steps)
    moved = dict.fromkeys(index for choice in choices for index in (choice.index, *choice.move.also_moves))
    guesses = describe_guesses([scene.objects[index] for index in moved], rollout)
    first_action = estimated_probability(int((rollout.lost_at > 0).sum()), count)
    is_sure = rollout.sure.all() and rollout.trust == 1
    return Plan(
        description.name,
        tuple(description.arm.joints),
        tuple(description.hand.joints),
        scene.poses,
        steps,
        estimated_probability(int((rollout.alive & rollout.sure).sum()), count) * rollout.trust,
        settings.seed,
        placement=final[scene.goal.target] if isinstance(scene.goal, Stand) else None,
        final_poses=final,
        grasp=rollout.final_grasp(),
        first_action_probability=first_action if settings.closed_loop else None,
        reveals=isinstance(scene.goal, Find),
        guesses=guesses,
        probability_if_guesses_hold=None if is_sure else estimated_probability(count - lost_anyway, count),
    )


def _timed_motions(
    context: PlanningContext, steps: Sequence[Sequence[Segment]], speed: float, held: Grip | None
) -> list[tuple[Motion, ...]]:
    """Return the motions of each step's segments, slowed by the factor `speed`."""
    closure = 1.0 if held else context.robot.rest_closure
    fingers = context.robot.description.hand_positions(closure)
    timed = []
    for number, segments in enumerate(steps):
        motions = []
        if number == 0:
            # The fingers may be anywhere when a plan starts, so it first puts them where it takes them to be.
            motions.append(finger_motion(context, "close" if held else "shape", fingers, closure, speed))
        for segment in segments:
            motion = segment.timed(context, fingers, speed)
            if motion.group == "hand":
                fingers = motion.trajectory.positions[-1]
            motions.append(motion)
        timed.append(tuple(motions))
    return timed


def _step(
    context: PlanningContext,
    rollout: Rollout,
    number: int,
    choice: Choice,
    segments: Sequence[Segment],
    motions: tuple[Motion, ...],
    held: Grip | None,
) -> Step:
    """Return step `number` of the plan, with the poses in which the rollout has it leave the objects."""
    scene = context.scene
    layout = context.layout
    name = scene.objects[choice.index].name
    before = layout.shape_poses(rollout.before_steps[number][rollout.alive][:SKETCHED_SAMPLES])
    after = layout.shape_poses(rollout.after_steps[number][rollout.alive])
    own_after = after[:, choice.index] if choice.move.ends else np.zeros((0, 3))

    ends_at = as_pose(mean_pose(own_after)) if len(own_after) else None
    also_moves = tuple(scene.objects[index].name for index in choice.move.also_moves)
    leaves = {scene.objects[index].name: as_pose(mean_pose(after[:, index])) for index in choice.move.also_moves}
    if ends_at is not None:
        leaves[name] = ends_at

    outcomes = {}
    if also_moves:
        # Particles in which the plan goes on to fail count too: they are the ones that a closed loop is for.
        samples = layout.shape_poses(rollout.after_steps[number][: _TUNING.outcomes])
        outcomes = {moved: samples[:, scene.index(moved)] for moved in leaves}

    sketch = Sketch(
        before={item.name: before[:, i] for i, item in enumerate(scene.objects) if item.standing and item.is_real},
        after=own_after[:SKETCHED_SAMPLES],
        hands=_hand_outlines(segments),
        capture_region=tuple(choice.move.capture_region()),
        negative_goal_region=_region_outlines(choice.region, scene.heights(choice.index)),
    )
    carrying = scene.objects[held.index].name if held and held.index != choice.index else ""
    chance = estimated_probability(int((rollout.lost_at > number).sum()), int((rollout.lost_at >= number).sum()))
    return Step(choice.action, name, motions, ends_at, sketch, also_moves, carrying, leaves, outcomes, chance)


def _hand_outlines(segments: Sequence[Segment]) -> tuple[tuple[Floats, ...], ...]:
    """Return the polygons of the hand, seen from above, at each pose that the segments want drawn."""
    outlines = []
    for segment in segments:
        for preshape, pose in segment.hand_poses():
            polygons = transform_points(pose, preshape.volume.rings(stride=_TUNING.outline_stride))
            outlines.append(tuple(polygons.round(_TUNING.outline_decimals)))
    return tuple(outlines)


def _region_outlines(volume: Volume, heights: tuple[float, float]) -> tuple[Floats, ...]:
    """Return a polygon, seen from above, for each piece of a volume that reaches between two heights."""
    bottom, top = heights
    pieces = np.flatnonzero((volume.heights[:, 0] < top) & (volume.heights[:, 1] > bottom))
    polygons = volume.select(pieces).rings(_TUNING.region_deviations, _TUNING.outline_stride)
    return tuple(polygons.round(_TUNING.outline_decimals))
