"""A robot behind two trajectory controllers and `joint_states`, as a Driver."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from ...robot.model import Robot
from ...support.arrays import Floats
from ...support.errors import ExecutionError
from ...world.plan.trajectory import Trajectory
from ..common.node import Node
from ..common.threads import wait_for
from .controller_client import Controller
from .joint_states import JointStates

# The controller's clock started a little before or after ours, so the arm may be anywhere in this window.
_TIME_WINDOW = np.linspace(-1.0, 1.0, 201)
_OVERDUE = 3.0
_ARRIVED = 0.005
_SETTLING_TIME = 1.0


class RosDriver:
    def __init__(self, node: Node, robot: Robot) -> None:
        self._node = node
        config = node.config
        self._arm_joints = robot.description.arm.joints
        self._all_joints = [*self._arm_joints, *robot.description.hand.joints]
        self.joints = JointStates(node, self._all_joints)
        self._arm = Controller(node, config["arm_controller"], config["tracking_tolerance"])
        self._hand = Controller(node, config["hand_controller"], None)
        self.watch: Callable[[float], None] = lambda elapsed: None
        """Polled during a motion with the seconds since it began. It may raise to stop the robot."""

    def wait_until_ready(self, timeout: float, check: Callable[[], None], controllers: bool = True) -> None:
        needed = (self._arm, self._hand) if controllers else ()

        def lacking() -> str:
            if absent := [controller.name for controller in needed if not controller.is_ready()]:
                return f"there is no FollowJointTrajectory server on {' or '.join(absent)}"
            stale = self.joints.stale(self._all_joints, self._node.config["joint_state_timeout"])
            missing = [name for name in self._all_joints if name == stale or not self.joints.has([name])]
            return f"joint_states has no recent position for {', '.join(missing)}" if missing else ""

        if not wait_for(lambda: not lacking(), timeout, check):
            raise ExecutionError("not_ready", lacking())
        for controller in needed:
            if not controller.answers(timeout, check):
                raise ExecutionError("not_ready", f"{controller.name} does not answer")

    def positions(self, joints: Sequence[str]) -> Floats:
        return self.joints.positions(joints)

    def follow(self, joints: Sequence[str], trajectory: Trajectory) -> None:
        is_arm = list(joints) == self._arm_joints
        began = math.nan

        def check(started: bool) -> None:
            nonlocal began
            began = self._node.now() if started and math.isnan(began) else began
            elapsed = self._node.now() - began if started else 0.0
            self.watch(elapsed)
            if name := self.joints.stale(self._all_joints, self._node.config["joint_state_timeout"]):
                raise ExecutionError("stale_joint_states", f"joint_states has stopped reporting {name}")
            if elapsed > trajectory.duration + _OVERDUE:
                raise ExecutionError("tracking_error", f"the motion is {_OVERDUE:g} s overdue")
            if is_arm and started:
                self._check_tracking(trajectory, elapsed)

        check(False)
        (self._arm if is_arm else self._hand).follow(joints, trajectory, check)
        if is_arm:
            # The result may overtake the last joint states, and a real arm is still closing in.
            ended = self._node.now()
            goal = trajectory.positions[-1]
            wait_for(
                lambda: (
                    np.abs(self.positions(joints) - goal).max() < _ARRIVED or self._node.now() > ended + _SETTLING_TIME
                ),
                math.inf,
                lambda: check(False),
            )

    def _check_tracking(self, trajectory: Trajectory, elapsed: float) -> None:
        """The controller is asked to check this too, but not every controller does."""
        if self.joints.stale(self._arm_joints, 0.1):
            return  # Old readings show nothing of where the arm is.
        errors = np.abs(trajectory.sample(elapsed + _TIME_WINDOW)[0] - self.positions(self._arm_joints))
        nearest = errors[errors.max(axis=1).argmin()]
        if nearest.max() > self._node.config["tracking_tolerance"]:
            raise ExecutionError(
                "tracking_error", f"{self._arm_joints[nearest.argmax()]} is {nearest.max():.2f} rad off its path"
            )
