"""Converts plans and trajectories to and from messages."""

import array
from collections.abc import Sequence

import numpy as np
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from clutter_planner import msg

from ...robot.description.robot_file import Description
from ...support.errors import InputError
from ...support.schema import within
from ...world.checks import check_pose, finite
from ...world.geometry.poses import Pose, as_pose
from ...world.io.plan_file import checked_trajectory
from ...world.plan.plan import Motion, Plan, Step
from ...world.plan.trajectory import Trajectory
from ..common.node import seconds, set_seconds
from .pose2d import Pose2D
from .scenes import grasp_from, grasp_message, outcomes_from, pose_from, pose_message, poses_from, poses_message


def trajectory_message(joints: Sequence[str], trajectory: Trajectory) -> JointTrajectory:
    """Return a trajectory of these joints as a message. Its effort limit, if any, is on every joint and point."""
    points = []
    for time, positions, velocities in zip(trajectory.times, trajectory.positions, trajectory.velocities, strict=True):
        point = JointTrajectoryPoint(positions=array.array("d", positions), velocities=array.array("d", velocities))
        if trajectory.effort:
            point.effort = [float(trajectory.effort)] * len(positions)
        set_seconds(point.time_from_start, time)
        points.append(point)
    return JointTrajectory(joint_names=list(joints), points=points)


def effort_of(points: Sequence[JointTrajectoryPoint]) -> float:
    """Return the effort limit of a trajectory's points: the largest on the last point, or 0 for no limit."""
    if not points:
        return 0.0
    efforts = finite("effort", points[-1].effort, (-1,))
    return float(np.abs(efforts).max(initial=0.0))


def plan_message(plan: Plan) -> msg.Plan:
    """Return a plan as a message, which leaves out its sketches, its seed and most of its statistics."""

    def motion_message(motion: Motion) -> msg.Motion:
        joints = plan.arm_joints if motion.group == "arm" else plan.hand_joints
        trajectory = trajectory_message(joints, motion.trajectory)
        return msg.Motion(
            group=motion.group, kind=motion.kind, trajectory=trajectory, holding=motion.holding, overlap=motion.overlap
        )

    steps = [
        msg.Step(
            type=step.type,
            object=step.object,
            motions=[motion_message(motion) for motion in step.motions],
            ends_at=[pose_message(step.ends_at)] if step.ends_at else [],
            also_moves=list(step.also_moves),
            carrying=step.carrying,
            leaves=poses_message(step.leaves, step.outcomes),
        )
        for step in plan.actions
    ]
    if_guesses_hold = plan.probability_if_guesses_hold
    return msg.Plan(
        robot=plan.robot,
        object_names=list(plan.object_poses),
        object_poses=[pose_message(pose) for pose in plan.object_poses.values()],
        actions=steps,
        success_probability=plan.success_probability,
        planning_time=plan.planning_time_s,
        goto_planner=plan.goto_planner,
        goto_fallbacks=list(plan.goto_fallbacks),
        placement=[pose_message(plan.placement)] if plan.placement else [],
        final_names=list(plan.final_poses),
        final_poses=[pose_message(pose) for pose in plan.final_poses.values()],
        grasp=grasp_message(plan.grasp),
        below_min_success=plan.below_min_success,
        first_action_probability=[] if plan.first_action_probability is None else [plan.first_action_probability],
        reveals=plan.reveals,
        partial=plan.partial,
        resumed=plan.resumed,
        guesses=list(plan.guesses),
        probability_if_guesses_hold=[] if if_guesses_hold is None else [if_guesses_hold],
    )


def _named_poses(kind: str, names: Sequence[str], poses: Sequence[Pose2D]) -> dict[str, Pose]:
    """Return the checked poses by name, from the message's fields `KIND_names` and `KIND_poses`."""
    if len(names) != len(poses):
        raise InputError(f"{kind}_poses: there must be one for each of {kind}_names")
    checked = [as_pose(check_pose(f"{kind}_poses", pose_from(pose))) for pose in poses]
    return dict(zip(names, checked, strict=True))


def _motion_from(motion: msg.Motion, robot: Description) -> Motion:
    joints = {"arm": robot.arm.joints, "hand": robot.hand.joints}.get(motion.group)
    if joints is None or joints != list(motion.trajectory.joint_names):
        raise InputError(f"trajectory.joint_names: are not those of the arm or the hand of '{robot.name}'")
    points = motion.trajectory.points
    times = [seconds(point.time_from_start) for point in points]
    positions = [point.positions for point in points]
    velocities = [point.velocities for point in points]
    trajectory = checked_trajectory(times, positions, velocities, effort_of(points), joints=len(joints))
    if not 0 <= motion.overlap < np.inf:
        raise InputError(f"overlap: must be a number of seconds from 0 up, not {motion.overlap}")
    return Motion(motion.kind, motion.group, trajectory, motion.holding, motion.overlap)


def _step_from(step: msg.Step, number: int, robot: Description) -> Step:
    motions = []
    for index, motion in enumerate(step.motions):
        with within(f"actions[{number}].motions[{index}]."):
            motions.append(_motion_from(motion, robot))
    with within(f"actions[{number}].leaves."):
        leaves = poses_from(step.leaves)
        outcomes = outcomes_from(step.leaves)
    return Step(
        type=step.type,
        object=step.object,
        motions=tuple(motions),
        ends_at=pose_from(step.ends_at[0]) if step.ends_at else None,
        also_moves=tuple(step.also_moves),
        carrying=step.carrying,
        leaves=leaves,
        outcomes=outcomes,
    )


def plan_from(plan: msg.Plan, robot: Description) -> Plan:
    """Return a Plan message as a Plan for this robot, with empty sketches.

    Raises:
        InputError: The message is malformed, has no motion, or names other joints than the robot's.
    """
    if not any(step.motions for step in plan.actions):
        raise InputError("actions: the plan has no motion")
    steps = tuple(_step_from(step, number, robot) for number, step in enumerate(plan.actions))
    return Plan(
        robot=plan.robot,
        arm_joints=tuple(robot.arm.joints),
        hand_joints=tuple(robot.hand.joints),
        object_poses=_named_poses("object", plan.object_names, plan.object_poses),
        actions=steps,
        success_probability=plan.success_probability,
        planning_time_s=plan.planning_time,
        goto_planner=plan.goto_planner or "builtin",
        goto_fallbacks=tuple(plan.goto_fallbacks),
        final_poses=_named_poses("final", plan.final_names, plan.final_poses),
        placement=pose_from(plan.placement[0]) if plan.placement else None,
        grasp=grasp_from(plan.grasp),
        first_action_probability=next(iter(plan.first_action_probability), None),
        reveals=plan.reveals,
        partial=plan.partial,
        resumed=plan.resumed,
        below_min_success=plan.below_min_success,
        guesses=tuple(plan.guesses),
        probability_if_guesses_hold=next(iter(plan.probability_if_guesses_hold), None),
    )
