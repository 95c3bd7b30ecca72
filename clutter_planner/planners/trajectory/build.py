"""Times a plan's legs, and notes what each step looks like."""

from collections.abc import Sequence

import numpy as np

from ...actions.context import PlanningContext
from ...actions.grip import Grip
from ...actions.segments import Segment, finger_motion
from ...support.arrays import Floats
from ...world.geometry.poses import as_pose, mean_pose, transform_points
from ...world.geometry.volumes import Volume
from ...world.plan.plan import Plan, Sketch, Step
from ...world.scene.goals import Find, Stand
from ..evaluation.estimate import estimated_probability
from ..evaluation.rollout import Rollout
from ..search.backward import Choice
from ..settings import Settings

SKETCHED_SAMPLES = 30
_SKETCH_STRIDE = 3
_OUTCOMES = 200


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
    final = rollout.final_poses()
    count = len(rollout.alive)
    lost_first = sum(lost for (step, _), lost in rollout.failures.items() if step == 0)
    return Plan(
        description.name,
        tuple(description.arm.joints),
        tuple(description.hand.joints),
        scene.poses,
        _steps(context, choices, segments, rollout, settings.speed, held),
        estimated_probability(int(rollout.alive.sum()), count),
        settings.seed,
        placement=final[scene.goal.target] if isinstance(scene.goal, Stand) else None,
        final_poses=final,
        grasp=rollout.final_grasp(),
        first_action_probability=estimated_probability(count - lost_first, count) if settings.closed_loop else None,
        reveals=isinstance(scene.goal, Find),
    )


def _steps(
    context: PlanningContext,
    choices: Sequence[Choice],
    segments: Sequence[Sequence[Segment]],
    rollout: Rollout,
    speed: float,
    held: Grip | None,
) -> tuple[Step, ...]:
    scene = context.scene
    steps = []
    closure = 1.0 if held else context.robot.rest_closure
    fingers = context.robot.description.hand_positions(closure)
    for number, (choice, own) in enumerate(zip(choices, segments, strict=True)):
        # The fingers may be anywhere when a plan starts, so it first puts them where it takes them to be.
        motions = [] if number else [finger_motion(context, "close" if held else "shape", fingers, closure, speed)]
        for segment in own:
            motions.append(segment.timed(context, fingers, speed))
            if motions[-1].group == "hand":
                fingers = motions[-1].trajectory.positions[-1]
        item = scene.objects[choice.index]
        ends = context.layout.shape_poses(rollout.after_steps[number][rollout.alive])
        after = ends[:, choice.index] if choice.move.ends else ends[:0, 0]
        before = context.layout.shape_poses(rollout.before_steps[number][rollout.alive][:SKETCHED_SAMPLES])
        sketch = Sketch(
            {
                other.name: before[:, index]
                for index, other in enumerate(scene.objects)
                if other.standing and other.is_real
            },
            after[:SKETCHED_SAMPLES],
            _hands(own),
            tuple(choice.move.capture_region()),
            _outline(choice.region, scene.heights(choice.index)),
        )
        ends_at = as_pose(mean_pose(after)) if len(after) else None
        others = tuple(scene.objects[index].name for index in choice.move.also_moves)
        leaves = {scene.objects[index].name: as_pose(mean_pose(ends[:, index])) for index in choice.move.also_moves}
        leaves |= {item.name: ends_at} if ends_at else {}
        carrying = scene.objects[held.index].name if held and held.index != choice.index else ""
        # Those in which the plan goes on to fail count too: they are the ones that a closed loop is for.
        ways = context.layout.shape_poses(rollout.after_steps[number][:_OUTCOMES])
        outcomes = {name: ways[:, scene.index(name)] for name in leaves} if others else {}
        more = (others, carrying, leaves, outcomes)
        steps.append(Step(choice.action, item.name, tuple(motions), ends_at, sketch, *more))
    return tuple(steps)


def _hands(segments: Sequence[Segment]) -> tuple[tuple[Floats, ...], ...]:
    places = [place for segment in segments for place in segment.hand_poses()]
    return tuple(
        tuple(transform_points(pose, preshape.volume.rings(stride=_SKETCH_STRIDE)).round(4))
        for preshape, pose in places
    )


def _outline(volume: Volume, heights: tuple[float, float]) -> tuple[Floats, ...]:
    """The pieces of a volume between two heights, from above, at two standard deviations."""
    between = np.flatnonzero((volume.heights[:, 0] < heights[1]) & (volume.heights[:, 1] > heights[0]))
    return tuple(volume.select(between).rings(2.0, _SKETCH_STRIDE).round(4))
