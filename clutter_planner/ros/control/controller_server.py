"""A FollowJointTrajectory controller on any plant, which behaves as ros2_control's does.

A bad goal is rejected, a new one replaces the old, and a cancel or a violated tolerance holds the position.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from control_msgs.action import FollowJointTrajectory
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.task import Future
from std_msgs.msg import Empty

from ...support.arrays import Floats, floats
from ...support.errors import InputError
from ...world.checks import finite
from ...world.plan.trajectory import Trajectory
from ..common.node import Node, seconds, set_seconds
from ..conversions.plans import effort_of
from .plant import Plant, position_at

EFFORT_TOPIC = "limits_effort"
"""A controller that publishes this topic in its namespace takes a trajectory's effort as a limit."""
_Result = FollowJointTrajectory.Result
_FEEDBACK_PERIOD = 0.1
"""Time (s) between feedback messages, by the plant's clock. They also show a client that the controller is alive."""


@dataclass(eq=False)
class _Goal:
    """The goal that a controller is following."""

    handle: Any
    trajectory: Trajectory
    began: float
    """The trajectory's start time (s) by the plant's clock."""
    path_tolerance: Floats
    """The error (rad) that each joint may have on the way; infinite where the goal sets none."""
    goal_tolerance: Floats
    """The error (rad) that each joint may have at the end; infinite where the goal sets none."""
    finished: Future = field(default_factory=Future)
    """Gets the action's result when the goal ends."""


class ControllerServer:
    """The action server `NAME/follow_joint_trajectory` for the joints of one plant.

    All of it runs on the node's spinning thread. Its owner must call `supervise` regularly, or no goal finishes.
    With `dry_run`, it rejects every goal.
    """

    def __init__(self, node: Node, name: str, plant: Plant, joints: Sequence[str], dry_run: bool = False) -> None:
        self._dry_run = dry_run
        self._node = node
        self._name = name
        self._plant = plant
        self._joints = list(joints)
        self._goal: _Goal | None = None
        self._reported_at = 0.0
        if getattr(plant, "limits_effort", False):
            node.create_publisher(Empty, f"{name}/{EFFORT_TOPIC}", 1)
        self.server = ActionServer(
            node,
            FollowJointTrajectory,
            f"{name}/follow_joint_trajectory",
            self._run,
            callback_group=node.concurrent,
            goal_callback=self._accept_or_reject,
            cancel_callback=lambda _: CancelResponse.ACCEPT,
        )

    def _admitted_trajectory(self, message: Any) -> Trajectory:
        """Return a JointTrajectory message as the plant would follow it, or raise InputError if it is bad."""
        if self._dry_run:
            raise InputError("this is a dry run")
        if sorted(message.joint_names) != sorted(self._joints) or not message.points:
            raise InputError(f"a trajectory needs points, and exactly the joints {', '.join(self._joints)}")
        order = [message.joint_names.index(name) for name in self._joints]
        shape = (len(message.points), len(self._joints))
        times = floats([seconds(point.time_from_start) for point in message.points])
        positions = finite("positions", [point.positions for point in message.points], shape)[:, order]
        given = [point.velocities or [0.0] * shape[1] for point in message.points]
        velocities = finite("velocities", given, shape)[:, order]
        if times[0] < 0 or (np.diff(times) <= 0).any() or velocities[-1].any():
            raise InputError("time_from_start must keep rising, and the last point must be at rest")

        # A first point in the future is approached from where the joints are.
        if times[0] > 0:
            times = np.append(0.0, times)
            velocities = np.vstack([np.zeros(shape[1]), velocities])
            positions = np.vstack([self._plant.positions(), positions])
        if not message.points[0].velocities and len(times) > 2:
            velocities[1:-1] = np.gradient(positions, times, axis=0)[1:-1]
        return self._plant.admit(Trajectory(times, positions, velocities, effort_of(message.points)))

    def _accept_or_reject(self, goal: Any) -> GoalResponse:
        try:
            self._admitted_trajectory(goal.trajectory)
        except InputError as error:
            self._node.warn_throttled(f"{self._name} rejected a goal: {error}")
            return GoalResponse.REJECT
        return GoalResponse.ACCEPT

    def _tolerances(self, given: Sequence[Any]) -> Floats:
        """Return each joint's position tolerance (rad), which is infinite where none is given."""
        limits = {tolerance.name: tolerance.position for tolerance in given if tolerance.position > 0}
        return floats([limits.get(name, np.inf) for name in self._joints])

    async def _run(self, handle: Any) -> Any:
        """Start an accepted goal in place of the running one, and await its result."""
        if self._goal:
            self._finish(_Result.INVALID_GOAL, "a new goal replaced this one")
        request = handle.request
        try:
            trajectory = self._admitted_trajectory(request.trajectory)
        except InputError as error:  # The plant has changed since the goal was accepted.
            self._plant.hold()
            handle.abort()
            return _Result(error_code=_Result.INVALID_GOAL, error_string=str(error))

        path_tolerance = self._tolerances(request.path_tolerance)
        goal_tolerance = self._tolerances(request.goal_tolerance)
        began = self._plant.begin(trajectory, seconds(request.trajectory.header.stamp))
        goal = _Goal(handle, trajectory, began, path_tolerance, goal_tolerance)
        self._goal = goal

        result = await goal.finished
        if handle.is_cancel_requested:
            handle.canceled()
        elif result.error_code == _Result.SUCCESSFUL:
            handle.succeed()
        else:
            handle.abort()
        return result

    def _finish(self, code: int, text: str = "") -> None:
        assert self._goal
        self._goal.finished.set_result(_Result(error_code=code, error_string=text))
        self._goal = None

    def _hold(self, code: int, text: str) -> None:
        self._plant.hold()
        self._finish(code, text)

    def stop(self, reason: str) -> None:
        """Abort the running goal with this reason, if there is one, and hold the position."""
        if self._goal:
            self._hold(_Result.INVALID_GOAL, reason)

    def supervise(self) -> None:
        """End the running goal if it is done, cancelled or off its trajectory, and otherwise send its feedback."""
        if not (goal := self._goal):
            return
        now = self._plant.time()
        overtime = now - goal.began - goal.trajectory.duration
        desired = position_at(goal.trajectory, now - goal.began)
        actual = self._plant.positions()
        errors = np.abs(desired - actual)
        excess = errors - (goal.path_tolerance if overtime < 0 else goal.goal_tolerance)
        worst = f"{self._joints[excess.argmax()]} is {errors[excess.argmax()]:.2f} rad off"

        if goal.handle.is_cancel_requested:
            self._hold(_Result.SUCCESSFUL, "")
        elif fault := self._plant.fault():
            self._hold(_Result.PATH_TOLERANCE_VIOLATED, fault)
        elif overtime < 0 and excess.max() > 0:
            self._hold(_Result.PATH_TOLERANCE_VIOLATED, f"{worst} its path")
        elif overtime >= 0 and excess.max() <= 0 and self._plant.at_rest():
            self._finish(_Result.SUCCESSFUL)
        elif overtime > (seconds(goal.handle.request.goal_time_tolerance) or np.inf):
            self._hold(_Result.GOAL_TOLERANCE_VIOLATED, f"{worst} its goal")
        elif now > self._reported_at + _FEEDBACK_PERIOD:
            self._reported_at = now
            feedback = FollowJointTrajectory.Feedback(joint_names=self._joints)
            set_seconds(feedback.desired.time_from_start, max(now - goal.began, 0.0))
            feedback.desired.positions = desired.tolist()
            feedback.actual.positions = actual.tolist()
            feedback.error.positions = (desired - actual).tolist()
            goal.handle.publish_feedback(feedback)
