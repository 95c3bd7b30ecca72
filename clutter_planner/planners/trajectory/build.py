"""Times a plan's legs, and notes what each step looks like."""

from collections.abc import Sequence

import numpy as np

from ...actions.context import PlanningContext
from ...actions.segments import Close, Grip, Open, Push, Reshape, Segment, Travel
from ...mechanics.pushing.toppling import quasi_static_share
from ...robot.gripper.preshapes import Preshape
from ...robot.gripper.top_preshapes import TopPreshape
from ...robot.model import Robot
from ...robot.motion.timing import time_path
from ...support.arrays import Floats, floats
from ...world.geometry.poses import as_pose, mean_pose, transform_points
from ...world.geometry.volumes import Volume
from ...world.plan.plan import Motion, Sketch, Step
from ...world.plan.trajectory import Trajectory
from ..evaluation.rollout import Rollout
from ..search.backward import Choice

PUSH_SPEED = 0.08
"""Metres a second. An object let go at this speed on friction 0.25 slides on for 1.3 mm."""
_PUSH_ACCELERATION = 0.4
_FREE_SPEED = 0.6
_FREE_ACCELERATION = 1.5
_CONTACT_SPEEDS = {"push": PUSH_SPEED, "retreat": 0.15, "lift": 0.1, "lower": 0.06}
# Shares of the finger joints' speed limits. Closing fingers push the object too.
_FINGER_SPEEDS = {"shape": 0.8, "open": 0.5, "close": 0.4}
SKETCHED_SAMPLES = 30
_SKETCH_STRIDE = 3
_OUTCOMES = 200


def build_plan(
    context: PlanningContext,
    choices: Sequence[Choice],
    segments: Sequence[Sequence[Segment]],
    rollout: Rollout,
    speed: float,
    held: Grip | None = None,
) -> tuple[Step, ...]:
    robot = context.robot
    scene = context.scene
    steps = []
    closure = 1.0 if held else robot.rest_closure
    for number, (choice, own) in enumerate(zip(choices, segments, strict=True)):
        # The fingers may be anywhere when a plan starts, so it first puts them where it takes them to be.
        motions = [] if number else [_finger_motion(robot, "close" if held else "shape", closure, closure, speed)]
        for segment in own:
            if isinstance(segment, Travel | Push):
                motions.append(_arm_motion(robot, segment, context, speed))
                continue
            kind, target = _finger_target(segment)
            motions.append(_finger_motion(robot, kind, closure, target, speed))
            closure = target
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


def _arm_motion(robot: Robot, segment: Travel | Push, context: PlanningContext, speed: float) -> Motion:
    limits = (_FREE_SPEED, _FREE_ACCELERATION)
    if segment.kind in _CONTACT_SPEEDS or isinstance(segment, Push):
        slippery = quasi_static_share(min(top.friction for top in context.scene.supports))
        limits = (_CONTACT_SPEEDS.get(segment.kind, PUSH_SPEED) * slippery, _PUSH_ACCELERATION * slippery**2)
    return Motion(segment.kind, "arm", time_path(robot.chain, segment.path, *limits, speed), segment.grip is not None)


def _finger_target(segment: Segment) -> tuple[str, float]:
    if isinstance(segment, Close):
        return "close", 1.0
    if isinstance(segment, Open):
        return "open", segment.preshape.closure
    assert isinstance(segment, Reshape)
    return "shape", segment.closure


def _finger_motion(robot: Robot, kind: str, start: float, end: float, speed: float) -> Motion:
    description = robot.description
    positions = floats([description.hand_positions(start), description.hand_positions(end)])
    limits = floats([description.urdf.joints[name].velocity for name in description.hand.joints])
    # A cubic from rest to rest peaks at 1.5 times its mean speed.
    duration = 1.5 * (np.abs(positions[1] - positions[0]) / limits).max() / (_FINGER_SPEEDS[kind] * speed)
    trajectory = Trajectory(floats([0.0, max(duration, 0.1)]), positions, np.zeros_like(positions))
    return Motion(kind, "hand", trajectory, kind == "close")


def _hands(segments: Sequence[Segment]) -> tuple[tuple[Floats, ...], ...]:
    poses: list[tuple[Preshape, Floats]] = []
    for segment in segments:
        if isinstance(segment, Push) and segment.kind == "push":
            poses += [(segment.preshape, segment.pose), (segment.preshape, segment.pose + (*segment.shift, 0.0))]
        elif isinstance(segment, Open):
            poses.append((segment.preshape, segment.pose))
        elif isinstance(segment, Close) and isinstance(segment.grip.preshape, TopPreshape):
            poses.append((segment.grip.preshape, segment.pose))
    return tuple(
        tuple(transform_points(pose, preshape.volume.rings(stride=_SKETCH_STRIDE)).round(4)) for preshape, pose in poses
    )


def _outline(volume: Volume, heights: tuple[float, float]) -> tuple[Floats, ...]:
    """The pieces of a volume between two heights, from above, at two standard deviations."""
    between = np.flatnonzero((volume.heights[:, 0] < heights[1]) & (volume.heights[:, 1] > heights[0]))
    return tuple(volume.select(between).rings(2.0, _SKETCH_STRIDE).round(4))
