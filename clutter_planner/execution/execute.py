"""Open-loop execution: run a plan motion by motion, and stop as soon as the robot is not where the plan expects."""

from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from ..robot.gripper.timing import SPEED_SHARES, full_speed_time, time_fingers
from ..robot.model import Robot
from ..support.arrays import Floats
from ..support.errors import ExecutionError
from ..world.plan.plan import Motion, Plan, Step
from ..world.plan.trajectory import Trajectory
from .driver import Driver, OverlappingDriver
from .turns import arm_errors, turned_to

START_TOLERANCE = 0.02
"""rad. How far any arm joint may be from the plan's start, since only paths from there were checked for collisions."""
TRACKING_TOLERANCE = 0.05
"""rad. How far any arm joint may be from the end of a motion before the arm counts as having failed to follow it."""
_SAME_START = 0.08
"""Fingers that are within this share of their way from its planned start keep the planned timing."""


def execute(
    plan: Plan,
    robot: Robot,
    driver: Driver,
    on_motion: Callable[[Step, Motion], None] | None = None,
    *,
    accept_risk: bool = False,
) -> None:
    """Run a plan on a robot, checking the arm's position and the hand's hold as motions end.

    Args:
        plan: The plan to run.
        robot: The model of the robot that it is for.
        driver: The real or simulated robot.
        on_motion: Called with the step and the motion just before each motion starts.
        accept_risk: Whether to run a plan that is marked `below_min_success`.

    Raises:
        ExecutionError: With the cause `too_risky`, `wrong_start`, `tracking_error`, `empty_grasp` or `dropped`, or
            as raised by the driver.
    """
    check_risk(plan, accept_risk)
    check_start(plan, robot, driver)

    for step in plan.actions:
        shaping: Motion | None = None
        for motion, following in zip_longest(step.motions, step.motions[1:]):
            if on_motion:
                on_motion(step, motion)
            if motion.group == "arm":
                _move_arm(plan, robot, driver, motion, shaping)
                where = f"the end of the {motion.kind} for '{step.object}'"
                _check_arm(robot, driver, motion.trajectory.positions[-1], TRACKING_TOLERANCE, "tracking_error", where)
                shaping = None
            elif motion.overlap and following and following.group == "arm" and isinstance(driver, OverlappingDriver):
                shaping = motion
            else:
                driver.follow(plan.hand_joints, _retime_fingers(plan, robot, driver, motion))
            if motion.holding and hand_is_empty(robot, driver):
                if motion.kind == "close":
                    raise ExecutionError("empty_grasp", f"the fingers closed without finding '{step.held}'")
                raise ExecutionError("dropped", f"'{step.held}' left the hand during the {motion.kind}")


def _move_arm(plan: Plan, robot: Robot, driver: Driver, motion: Motion, shaping: Motion | None) -> None:
    """Run a motion of the arm, and with it the `shaping` of the fingers that has waited for it, if any."""
    trajectory = turned_to(robot.description, motion.trajectory, driver.positions(plan.arm_joints))
    if shaping and isinstance(driver, OverlappingDriver):
        driver.follow_both(trajectory, _retime_fingers(plan, robot, driver, shaping), shaping.overlap)
    else:
        driver.follow(plan.arm_joints, trajectory)


def check_start(plan: Plan, robot: Robot, driver: Driver) -> None:
    """Raise `ExecutionError` (`wrong_start`) if the plan moves the arm, and the arm is not where that begins."""
    if first := next((motion.trajectory for motion in plan.motions if motion.group == "arm"), None):
        _check_arm(robot, driver, first.positions[0], START_TOLERANCE, "wrong_start", "where the plan starts")


def check_risk(plan: Plan, accept_risk: bool) -> None:
    """Raise `ExecutionError` (`too_risky`) for a plan marked `below_min_success`, unless the risk is accepted."""
    if plan.below_min_success and not accept_risk:
        rate = f"it succeeds only {plan.assurance:.0%} of the time, which is less than was asked for"
        raise ExecutionError("too_risky", f"the plan is marked below_min_success: {rate}; accept the risk to run it")


def slowed(plan: Plan, speed: float, joint_speed: float = np.inf) -> Plan:
    """Return the plan at `speed` times its pace, with no joint of the arm faster than `joint_speed` rad/s."""

    def slow(motion: Motion) -> Motion:
        limit = joint_speed if motion.group == "arm" else np.inf
        return replace(motion, trajectory=motion.trajectory.slowed(speed, limit), overlap=motion.overlap / speed)

    steps = tuple(replace(step, motions=tuple(map(slow, step.motions))) for step in plan.actions)
    return replace(plan, actions=steps)


def open_hand(robot: Robot, driver: Driver) -> None:
    """Open the fingers fully from wherever they are, letting go of anything that they hold."""
    move_fingers(robot, driver, robot.description.hand_positions(0.0))


def move_fingers(robot: Robot, driver: Driver, goal: Floats) -> None:
    """Take the fingers from wherever they are to the positions `goal`, at the pace at which they open."""
    joints = robot.description.hand.joints
    driver.follow(joints, time_fingers(robot.description, "open", driver.positions(joints), goal))


def finger_closures(robot: Robot, driver: Driver) -> Floats:
    """Return how far each closing joint of the hand has gone, from 0 (open) to 1 (shut)."""
    opened = robot.description.hand_positions(0.0)
    closed = robot.description.hand_positions(1.0)
    moving = opened != closed
    return (driver.positions(robot.description.hand.joints) - opened)[moving] / (closed - opened)[moving]


def hand_is_empty(robot: Robot, driver: Driver) -> bool:
    """Return whether every closing joint of the hand has gone so far that nothing can be between the fingers."""
    return bool(finger_closures(robot, driver).min() > robot.description.hand.empty_closure)


def _check_arm(robot: Robot, driver: Driver, expected: Floats, tolerance: float, cause: str, where: str) -> None:
    """Raise `ExecutionError` with `cause` if any arm joint is more than `tolerance` rad from `expected`."""
    joints = robot.description.arm.joints
    continuous = robot.description.continuous
    limits = (np.where(continuous, -np.inf, robot.chain.lower), np.where(continuous, np.inf, robot.chain.upper))
    # An arm that rests a hair past a limit may be pulled back to it by its controller.
    errors = arm_errors(robot.description, driver.positions(joints).clip(*limits), expected.clip(*limits))
    if not errors.max() <= tolerance:
        raise ExecutionError(cause, f"{joints[errors.argmax()]} is {errors.max():.3f} rad from {where}")


def _retime_fingers(plan: Plan, robot: Robot, driver: Driver, motion: Motion) -> Trajectory:
    """Return a motion from where the fingers are to the planned goal, at about the planned pace.

    Fingers stop wherever the object does, so the plan cannot know where their next motion starts.
    """
    planned = motion.trajectory
    starts_closed = np.array_equal(planned.positions[0], robot.description.hand_positions(1.0))
    if starts_closed and not np.ptp(planned.positions, axis=0).any():
        return planned  # This only keeps up the grip on an object that is in the hand already.

    present = driver.positions(plan.hand_joints)
    goal = planned.positions[-1]
    needed = full_speed_time(robot.description, present, goal)
    expected = full_speed_time(robot.description, planned.positions[0], goal)
    if full_speed_time(robot.description, present, planned.positions[0]) < _SAME_START * expected:
        fading = np.outer(1 - planned.times / planned.duration, present - planned.positions[0])
        return replace(planned, positions=planned.positions + fading)

    at_planned_pace = planned.duration * min(needed / max(expected, 1e-9), 1.0)
    kind = motion.kind if motion.kind in SPEED_SHARES else "shape"
    retimed = time_fingers(robot.description, kind, present, goal, at_least=at_planned_pace)
    return replace(retimed, effort=planned.effort)
