"""Checks, made before anything moves, that a plan from outside fits the robot and the scene."""

import numpy as np

from ..robot.gripper.free_pusher import PUSHER_JOINTS
from ..robot.model import LIMIT_TOLERANCE, Robot
from ..support.errors import InputError
from ..world.geometry.poses import Pose, transform_points, wrap_angle
from ..world.geometry.shapes import Shape
from ..world.plan.plan import Plan
from ..world.plan.trajectory import Trajectory
from ..world.scene.scene import Scene, with_new_object

MAX_POSE_CHANGE = 0.01
"""m. How far an object may be from where a plan expects it, by default, before the plan counts as stale."""
_MAX_JUMP = 1e-3
"""rad. The most that a joint may differ between the end of one arm motion and the start of the next, for rounding."""
_SPEED_SLACK = 1.001
"""The factor by which a joint may pass its speed limit, so that rounding does not refuse a motion timed at it."""


def check_fits_robot(plan: Plan, robot: Robot | None) -> None:
    """Check that a plan's joints are the robot's, its arm motions join up, and none passes a position or speed limit.

    Args:
        plan: The plan to check.
        robot: The robot to run it on, or None for the free pusher, for which only the joint names are checked.

    Raises:
        InputError: If the plan does not fit. The message names the field at fault.
    """
    if robot is None:
        if (plan.arm_joints, plan.hand_joints) != (PUSHER_JOINTS, ()):
            raise InputError(f"arm_joints: the plan is for '{plan.robot}', and the scene has no robot")
        return
    _check_joint_names(plan, robot)

    reached = None
    for number, step in enumerate(plan.actions):
        for index, motion in enumerate(step.motions):
            field = f"actions[{number}].motions[{index}]"
            joints = plan.arm_joints if motion.group == "arm" else plan.hand_joints
            _check_limits(field, motion.trajectory, robot, joints)
            if motion.group == "arm":
                if reached is not None and np.abs(motion.trajectory.positions[0] - reached).max() > _MAX_JUMP:
                    raise InputError(f"{field}: does not start where the motion before it ends")
                reached = motion.trajectory.positions[-1]


def _check_joint_names(plan: Plan, robot: Robot) -> None:
    description = robot.description
    for field, planned, own in (
        ("arm_joints", plan.arm_joints, description.arm.joints),
        ("hand_joints", plan.hand_joints, description.hand.joints),
    ):
        if list(planned) != own:
            raise InputError(
                f"{field}: the plan is for '{plan.robot}', whose joints are not those of '{description.name}'"
            )


def _check_limits(field: str, trajectory: Trajectory, robot: Robot, names: tuple[str, ...]) -> None:
    """Raise `InputError` if a trajectory of the named joints passes a position or speed limit of the URDF."""
    implied_speeds = np.abs(np.diff(trajectory.positions, axis=0)) / np.diff(trajectory.times)[:, None]
    speeds = np.concatenate([implied_speeds, np.abs(trajectory.velocities)])
    for column, name in enumerate(names):
        joint = robot.description.urdf.joints[name]
        positions = trajectory.positions[:, column]
        if positions.min() < joint.lower - LIMIT_TOLERANCE or positions.max() > joint.upper + LIMIT_TOLERANCE:
            raise InputError(f"{field}: takes {name} outside its limits")
        if speeds[:, column].max() > joint.velocity * _SPEED_SLACK:
            raise InputError(f"{field}: moves {name} faster than its limit of {joint.velocity:g}")


def scene_change(plan: Plan, scene: Scene, tolerance: float = MAX_POSE_CHANGE) -> str | None:
    """Describe the first difference found between a scene and the one that a plan was made for.

    Args:
        plan: The plan, which records the poses that it expects.
        scene: The scene as it is. Objects that are not standing are checked only for having gone.
        tolerance: How far an object's outline may have moved, in m.

    Returns:
        A message about an object that has gone, appeared or moved, or None if there is none.
    """
    scene = with_new_object(scene)
    names = set(scene.poses)
    if gone := [name for name in plan.object_poses if name not in names]:
        return f"'{gone[0]}' is no longer in the scene"
    for item in scene.objects:
        if not item.standing:
            continue
        if item.name not in plan.object_poses:
            return f"'{item.name}' was not in the scene that was planned for"
        shift = _displacement(item.shape, plan.object_poses[item.name], item.pose)
        if shift > tolerance:
            return f"'{item.name}' has moved by {shift * 1000:.0f} mm since the plan was made"
    return None


def _displacement(shape: Shape, before: Pose, after: Pose) -> float:
    """Return the greater of the centre's shift and the rim's arc, in m. A turn that the symmetry hides is none."""
    centres = transform_points([before, after], shape.centre)
    shift = float(np.linalg.norm(np.diff(centres, axis=0)))
    if not shape.symmetry_angle:
        return shift
    rotation = abs(float(wrap_angle(after[2] - before[2], shape.symmetry_angle)))
    return max(shift, shape.bounding_radius * rotation)
