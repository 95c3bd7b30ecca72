"""Runs a plan motion by motion, and stops as soon as the robot is not where the plan takes it to be."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..robot.gripper.closure import EMPTY_CLOSURE
from ..robot.gripper.timing import full_speed_time, time_fingers
from ..robot.model import Robot
from ..support.arrays import Floats
from ..support.errors import ExecutionError
from ..world.plan.plan import Motion, Plan, Step
from ..world.plan.trajectory import Trajectory
from .driver import Driver

START_TOLERANCE = 0.02
TRACKING_TOLERANCE = 0.05


def execute(
    plan: Plan,
    robot: Robot,
    driver: Driver,
    on_motion: Callable[[Step, Motion], None] | None = None,
    *,
    accept_risk: bool = False,
) -> None:
    """Raises ExecutionError with the cause `too_risky`, `wrong_start`, `tracking_error`, `empty_grasp` or `dropped`."""
    check_risk(plan, accept_risk)
    if (first := next((motion for motion in plan.motions if motion.group == "arm"), None)) is None:
        return
    _check_arm(robot, driver, first.trajectory.positions[0], START_TOLERANCE, "wrong_start", "where the plan starts")
    for step in plan.actions:
        for motion in step.motions:
            if on_motion:
                on_motion(step, motion)
            if motion.group == "arm":
                driver.follow(plan.arm_joints, motion.trajectory)
                where = f"the end of the {motion.kind} for '{step.object}'"
                _check_arm(robot, driver, motion.trajectory.positions[-1], TRACKING_TOLERANCE, "tracking_error", where)
            else:
                driver.follow(plan.hand_joints, _from_present(plan, robot, driver, motion.trajectory))
            if motion.holding and hand_is_empty(robot, driver):
                if motion.kind == "close":
                    raise ExecutionError("empty_grasp", f"the fingers closed without finding '{step.held}'")
                raise ExecutionError("dropped", f"'{step.held}' left the hand during the {motion.kind}")


def check_risk(plan: Plan, accept_risk: bool) -> None:
    if plan.below_min_success and not accept_risk:
        rate = f"it succeeds only {plan.assurance:.0%} of the time, which is less than was asked for"
        raise ExecutionError("too_risky", f"the plan is marked below_min_success: {rate}; accept the risk to run it")


def slowed(plan: Plan, speed: float, joint_speed: float = np.inf) -> Plan:
    """The plan at `speed` times its pace, with no joint of the arm faster than `joint_speed`."""

    def slow(motion: Motion) -> Motion:
        limit = joint_speed if motion.group == "arm" else np.inf
        return replace(motion, trajectory=motion.trajectory.slowed(speed, limit))

    return replace(plan, actions=tuple(replace(step, motions=tuple(map(slow, step.motions))) for step in plan.actions))


def open_hand(robot: Robot, driver: Driver) -> None:
    joints = robot.description.hand.joints
    opened = robot.description.hand_positions(0.0)
    driver.follow(joints, time_fingers(robot.description, "open", driver.positions(joints), opened))


def hand_is_empty(robot: Robot, driver: Driver) -> bool:
    opened = robot.description.hand_positions(0.0)
    closed = robot.description.hand_positions(1.0)
    moving = opened != closed
    closures = (driver.positions(robot.description.hand.joints) - opened)[moving] / (closed - opened)[moving]
    return bool(closures.min() > EMPTY_CLOSURE)


def _check_arm(robot: Robot, driver: Driver, expected: Floats, tolerance: float, cause: str, where: str) -> None:
    joints = robot.description.arm.joints
    limits = (robot.chain.lower, robot.chain.upper)
    # An arm that rests a hair past a limit may be pulled back to it by its controller.
    errors = np.abs(driver.positions(joints).clip(*limits) - expected.clip(*limits))
    if not errors.max() <= tolerance:
        raise ExecutionError(cause, f"{joints[errors.argmax()]} is {errors.max():.3f} rad from {where}")


def _from_present(plan: Plan, robot: Robot, driver: Driver, planned: Trajectory) -> Trajectory:
    """Fingers stop wherever the object does, so each of their motions starts from where they are."""
    if (
        np.array_equal(planned.positions[0], robot.description.hand_positions(1.0))
        and not np.ptp(planned.positions, axis=0).any()
    ):
        return planned  # It only keeps up the grip on an object that is in the hand already.
    present = driver.positions(plan.hand_joints)
    goal = planned.positions[-1]
    needed = full_speed_time(robot.description, present, goal)
    expected = full_speed_time(robot.description, planned.positions[0], goal)
    at_planned_pace = planned.duration * min(needed / max(expected, 1e-9), 1.0)
    return time_fingers(robot.description, "shape", present, goal, at_least=at_planned_pace)
