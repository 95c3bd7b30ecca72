"""Checks a plan that comes from outside before anything moves."""

import numpy as np

from ..robot.gripper.free_pusher import PUSHER_JOINTS
from ..robot.model import LIMIT_TOLERANCE, Robot
from ..support.errors import InputError
from ..world.geometry.poses import transform_points, wrap_angle
from ..world.plan.plan import Plan
from ..world.plan.trajectory import Trajectory
from ..world.scene.scene import Scene, with_new_object

MAX_POSE_CHANGE = 0.01
_MAX_JUMP = 1e-3


def check_fits_robot(plan: Plan, robot: Robot | None) -> None:
    """The joints are the robot's, the motions join up, and none passes a position or speed limit."""
    if robot is None:
        if (plan.arm_joints, plan.hand_joints) != (PUSHER_JOINTS, ()):
            raise InputError(f"arm_joints: the plan is for '{plan.robot}', and the scene has no robot")
        return
    description = robot.description
    for field, planned, own in (
        ("arm_joints", plan.arm_joints, description.arm.joints),
        ("hand_joints", plan.hand_joints, description.hand.joints),
    ):
        if list(planned) != own:
            raise InputError(
                f"{field}: the plan is for '{plan.robot}', whose joints are not those of '{description.name}'"
            )
    reached = None
    for number, step in enumerate(plan.actions):
        for index, motion in enumerate(step.motions):
            field = f"actions[{number}].motions[{index}]"
            _check_limits(
                field,
                motion.trajectory,
                robot,
                plan.arm_joints if motion.group == "arm" else plan.hand_joints,
            )
            if motion.group == "arm":
                if reached is not None and np.abs(motion.trajectory.positions[0] - reached).max() > _MAX_JUMP:
                    raise InputError(f"{field}: does not start where the motion before it ends")
                reached = motion.trajectory.positions[-1]


def _check_limits(field: str, trajectory: Trajectory, robot: Robot, names: tuple[str, ...]) -> None:
    speeds = np.abs(np.diff(trajectory.positions, axis=0)) / np.diff(trajectory.times)[:, None]
    speeds = np.concatenate([speeds, np.abs(trajectory.velocities)])
    for column, name in enumerate(names):
        joint = robot.description.urdf.joints[name]
        positions = trajectory.positions[:, column]
        if positions.min() < joint.lower - LIMIT_TOLERANCE or positions.max() > joint.upper + LIMIT_TOLERANCE:
            raise InputError(f"{field}: takes {name} outside its limits")
        if speeds[:, column].max() > joint.velocity * 1.001:
            raise InputError(f"{field}: moves {name} faster than its limit of {joint.velocity:g}")


def scene_change(plan: Plan, scene: Scene, tolerance: float = MAX_POSE_CHANGE) -> str | None:
    """How the scene differs from the one planned for, if any outline has moved by more than `tolerance`."""
    scene = with_new_object(scene)
    names = set(scene.poses)
    if gone := [name for name in plan.object_poses if name not in names]:
        return f"'{gone[0]}' is no longer in the scene"
    for item in scene.objects:
        if not item.standing:
            continue
        if item.name not in plan.object_poses:
            return f"'{item.name}' was not in the scene that was planned for"
        then = plan.object_poses[item.name]
        shape = item.shape
        shift = float(np.linalg.norm(np.diff(transform_points([then, item.pose], shape.centre), axis=0)))
        if shape.symmetry_angle:
            shift = max(
                shift, shape.bounding_radius * abs(float(wrap_angle(item.pose[2] - then[2], shape.symmetry_angle)))
            )
        if shift > tolerance:
            return f"'{item.name}' has moved by {shift * 1000:.0f} mm since the plan was made"
    return None
