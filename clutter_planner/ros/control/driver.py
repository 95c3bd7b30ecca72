"""The executor's `Driver`: a robot behind two trajectory controllers and the topic `joint_states`."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.errors import ExecutionError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import wait_for
from .controller_client import Controller
from .joint_states import JointStates

_TIME_WINDOW = np.linspace(-1.0, 1.0, 201)
"""Offsets (s) along a trajectory where the arm may be, as the controller's clock starts a little off from ours."""


@dataclass(frozen=True)
class _Tuning:
    """The limits by which a motion is judged."""

    max_overtime: float = 3.0
    """Time (s) by which a motion may outlast its trajectory before it counts as stuck."""
    arrival_tolerance: float = 0.005
    """How near (rad) every joint must be to its goal for the arm to have arrived."""
    settling_time: float = 1.0
    """The longest wait (s) for that after the controller's result, since a real arm may stay a little off."""
    max_reading_age: float = 0.1
    """The oldest joint state (s) that tracking is judged by. Older ones show nothing of where the arm is."""


_TUNING = _Tuning()


class RosDriver:
    """A `Driver` that sends each motion to the arm's or the hand's controller, and watches the joint states.

    Its calls block, so they must not be made on the thread that spins the node.

    Attributes:
        joints: The latest joint states of the arm and the hand.
    """

    def __init__(self, node: Node, robot: Robot) -> None:
        self._node = node
        config = node.config
        self._arm_joints = robot.description.arm.joints
        self._all_joints = [*self._arm_joints, *robot.description.hand.joints]
        self.joints = JointStates(node, self._all_joints)
        self._arm = Controller(node, config["arm_controller"], config["tracking_tolerance"])
        self._hand = Controller(node, config["hand_controller"], path_tolerance=None)
        self.watch: Callable[[float], None] = lambda elapsed: None
        """Polled during a motion with the seconds since it began. It may raise to stop the robot."""

    def wait_until_ready(self, timeout: float, check: Callable[[], None], controllers: bool = True) -> None:
        """Wait until there are recent joint states and both controllers answer.

        Args:
            timeout: The longest wait (s) for all to appear, and then for each controller's answer.
            check: Called while waiting. It may raise to give up.
            controllers: Whether the controllers are needed. In a dry run they are not.

        Raises:
            ExecutionError: Something is still missing, which the message names.
        """
        needed = (self._arm, self._hand) if controllers else ()

        def what_is_missing() -> str:
            if absent := [controller.name for controller in needed if not controller.is_ready()]:
                return f"there is no FollowJointTrajectory server on {' or '.join(absent)}"
            stale = self.joints.stale(self._all_joints, self._node.config["joint_state_timeout"])
            missing = [name for name in self._all_joints if name == stale or not self.joints.has([name])]
            return f"joint_states has no recent position for {', '.join(missing)}" if missing else ""

        if not wait_for(lambda: not what_is_missing(), timeout, check):
            raise ExecutionError("not_ready", what_is_missing())
        for controller in needed:
            if not controller.answers(timeout, check):
                raise ExecutionError("not_ready", f"{controller.name} does not answer")

    def positions(self, joints: Sequence[str]) -> Floats:
        """Return the joints' latest positions, or raise ExecutionError if one has never been reported."""
        return self.joints.positions(joints)

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        """Move the arm's joints or the hand's along a trajectory, and return when they have finished.

        Raises:
            ExecutionError: The joint states stop, the controller is lost, or the motion strays or is overdue. The robot
                is told to hold its position first.
        """
        is_arm = list(joints) == self._arm_joints
        began = math.nan

        def check(started: bool) -> None:
            nonlocal began
            if started and math.isnan(began):
                began = self._node.now()
            elapsed = self._node.now() - began if started else 0.0
            self.watch(elapsed)
            if name := self.joints.stale(self._all_joints, self._node.config["joint_state_timeout"]):
                raise ExecutionError("stale_joint_states", f"joint_states has stopped reporting {name}")
            if elapsed > trajectory.duration + _TUNING.max_overtime:
                raise ExecutionError("tracking_error", f"the motion is {_TUNING.max_overtime:g} s overdue")
            if is_arm and started:
                self._check_tracking(trajectory, elapsed)

        check(started=False)
        controller = self._arm if is_arm else self._hand
        controller.follow(joints, trajectory, check)
        if is_arm:
            self._wait_for_arrival(trajectory.positions[-1], lambda: check(started=False))

    def _wait_for_arrival(self, goal: Floats, check: Callable[[], None]) -> None:
        """Let the arm settle: the result may overtake the last joint states, and a real arm is still closing in."""
        deadline = self._node.now() + _TUNING.settling_time

        def has_settled() -> bool:
            error = np.abs(self.positions(self._arm_joints) - goal).max()
            return bool(error < _TUNING.arrival_tolerance or self._node.now() > deadline)

        wait_for(has_settled, math.inf, check)

    def _check_tracking(self, trajectory: Trajectory, elapsed: float) -> None:
        """Raise if the arm is off its path. The controller is asked to check this too, but not every one does."""
        if self.joints.stale(self._arm_joints, _TUNING.max_reading_age):
            return
        errors = np.abs(trajectory.sample(elapsed + _TIME_WINDOW)[0] - self.positions(self._arm_joints))
        nearest = errors[errors.max(axis=1).argmin()]
        if nearest.max() > self._node.config["tracking_tolerance"]:
            raise ExecutionError(
                "tracking_error", f"{self._arm_joints[nearest.argmax()]} is {nearest.max():.2f} rad off its path"
            )
