"""Plans and trajectories to and from messages."""

import array
from collections.abc import Sequence

import numpy as np
from geometry_msgs.msg import Pose2D
from trajectory_msgs.msg import JointTrajectory, JointTrajectoryPoint

from clutter_planner import msg

from ...robot.description.robot_file import Description
from ...support.errors import InputError
from ...support.schema import within
from ...world.checks import check_pose, finite
from ...world.geometry.poses import Pose, as_pose
from ...world.io.plan_file import checked_trajectory
from ...world.plan.plan import Motion, Plan, Sketch, Step
from ...world.plan.trajectory import Trajectory
from ..common.node import seconds, set_seconds
from .scenes import grasp_from, grasp_message, outcomes_from, pose_from, pose_message, poses_from, poses_message


def trajectory_message(joints: Sequence[str], trajectory: Trajectory) -> JointTrajectory:
    points = []
    for time, positions, velocities in zip(trajectory.times, trajectory.positions, trajectory.velocities, strict=True):
        point = JointTrajectoryPoint(positions=array.array("d", positions), velocities=array.array("d", velocities))
        point.effort = [float(trajectory.effort)] * len(positions) * bool(trajectory.effort)
        set_seconds(point.time_from_start, time)
        points.append(point)
    return JointTrajectory(joint_names=list(joints), points=points)


def effort_of(points: Sequence[JointTrajectoryPoint]) -> float:
    return float(np.abs(finite("effort", points[-1].effort, (-1,))).max(initial=0.0)) if points else 0.0


def plan_message(plan: Plan) -> msg.Plan:
    def motion_message(motion: Motion) -> msg.Motion:
        trajectory = trajectory_message(
            plan.arm_joints if motion.group == "arm" else plan.hand_joints, motion.trajectory
        )
        return msg.Motion(group=motion.group, kind=motion.kind, trajectory=trajectory, holding=motion.holding)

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
        resumed=plan.resumed,
    )


def _named_poses(kind: str, names: Sequence[str], poses: Sequence[Pose2D]) -> dict[str, Pose]:
    if len(names) != len(poses):
        raise InputError(f"{kind}_poses: there must be one for each of {kind}_names")
    checked = [as_pose(check_pose(f"{kind}_poses", pose_from(pose))) for pose in poses]
    return dict(zip(names, checked, strict=True))


def plan_from(plan: msg.Plan, robot: Description) -> Plan:
    if not any(motion.group == "arm" for step in plan.actions for motion in step.motions):
        raise InputError("actions: the plan has no motion of the arm")
    joints = {"arm": robot.arm.joints, "hand": robot.hand.joints}
    steps = []
    for number, step in enumerate(plan.actions):
        motions = []
        for index, motion in enumerate(step.motions):
            with within(f"actions[{number}].motions[{index}]."):
                if joints.get(motion.group) != list(motion.trajectory.joint_names):
                    raise InputError(f"trajectory.joint_names: are not those of the arm or the hand of '{robot.name}'")
                points = motion.trajectory.points
                times = [seconds(point.time_from_start) for point in points]
                columns = ([p.positions for p in points], [p.velocities for p in points])
                trajectory = checked_trajectory(times, *columns, effort_of(points), joints=len(joints[motion.group]))
            motions.append(Motion(motion.kind, motion.group, trajectory, motion.holding))
        ends_at = pose_from(step.ends_at[0]) if step.ends_at else None
        others = tuple(step.also_moves)
        with within(f"actions[{number}].leaves."):
            more = (others, step.carrying, poses_from(step.leaves), outcomes_from(step.leaves))
        steps.append(Step(step.type, step.object, tuple(motions), ends_at, Sketch(), *more))
    return Plan(
        plan.robot,
        tuple(joints["arm"]),
        tuple(joints["hand"]),
        _named_poses("object", plan.object_names, plan.object_poses),
        tuple(steps),
        plan.success_probability,
        planning_time_s=plan.planning_time,
        goto_planner=plan.goto_planner or "builtin",
        goto_fallbacks=tuple(plan.goto_fallbacks),
        final_poses=_named_poses("final", plan.final_names, plan.final_poses),
        placement=pose_from(plan.placement[0]) if plan.placement else None,
        grasp=grasp_from(plan.grasp),
        first_action_probability=next(iter(plan.first_action_probability), None),
        reveals=plan.reveals,
        resumed=plan.resumed,
        below_min_success=plan.below_min_success,
    )
